"""Commands that make a job, and say how far it is."""

import logging
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from mojiflow import api
from mojiflow.commands import add_body_only, add_output, add_settings, counted, write_result
from mojiflow.options import CHOICES, EXPORT_FORMATS
from mojiflow.storage.errors import printable
from mojiflow.storage.estimates import BAD_ERROR, in_words
from mojiflow.storage.fs.files import to_json
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.commits import models_id
from mojiflow.storage.job.folder import JobFolder, Status

log = logging.getLogger(__name__)

EXIT_FAILED_PAGES = 3
_FAILURES_SHOWN = 10
_BAD_PAGES_SHOWN = 5


def run(args: Namespace) -> int:
    """Read images into a job folder, or resume one."""
    job = api.run(
        args.inputs,
        args.output,
        workers=args.workers,
        scheduler=args.scheduler,
        words=args.words,
        encoding=args.encoding,
        retry_failed=args.retry_failed,
        reread=args.reread,
        force_ocr=args.force_ocr,
        features=not args.no_features,
        progress=True,
        **{name: getattr(args, name) for name in CHOICES},
    )
    folder = JobFolder(locate(job.path))
    counts = folder.status()
    for line in [*_failures(folder, counts), _summary(counts)]:
        log.info("%s", line)
    if counts.pending:
        log.warning("the pending pages belong to other inputs; run those again to finish the job")
    log.info("%s", _quality(counts, args.output))
    return EXIT_FAILED_PAGES if counts.failed else 0


def _run_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="files, folders, archives, patterns, URLs, IIIF manifests, or @FILE for a list",
    )
    add_output(parser, "JOB", "the job folder, new or to be resumed")
    add_where(parser)
    _add_reading(parser)
    _add_words(parser)
    parser.add_argument(
        "--no-features", action="store_true", help="store no features; `adapt` needs them"
    )
    parser.add_argument("--retry-failed", action="store_true", help="read failed pages again")
    parser.add_argument(
        "--reread", action="store_true", help="read again the pages that older models read"
    )


def add_where(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="local worker processes (default: one a core; 0 works in this process)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="join a running Dask cluster")


def _add_reading(parser: ArgumentParser) -> None:
    add_settings(parser, *CHOICES)
    parser.add_argument("--force-ocr", action="store_true", help="never use a PDF's own text")


def _add_words(parser: ArgumentParser) -> None:
    parser.add_argument("--words", metavar="FILE", help="your own words: a list, or a CSV file")
    parser.add_argument("--encoding", metavar="NAME", help="that of your lists (default: detected)")


def correct(args: Namespace) -> int:
    """Correct a job's text again from its stored lattices, with no images."""
    job = api.open_job(args.job)
    job.correct(
        language=args.language,
        words=args.words,
        encoding=args.encoding,
        undo=args.undo,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=True,
    )
    log.info("%s", _settings(job.status()))
    return 0


def _correct_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument(
        "--language", choices=CHOICES["language"], help="the language model (default: the job's)"
    )
    _add_words(parser)
    parser.add_argument("--undo", action="store_true", help="restore the result before the last")
    add_where(parser)


def read(args: Namespace) -> int:
    """Read one document to the screen or into a file, with no job."""
    text = api.read(
        args.image,
        body_only=args.body_only,
        words=args.words,
        encoding=args.encoding,
        force_ocr=args.force_ocr,
        pages=args.pages,
        output=args.output,
        format=args.format,
        workers=args.workers,
        progress=True,
        **{name: getattr(args, name) for name in CHOICES},
    )
    if args.output is None:
        write_result(text.encode())
    return 0


def _read_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("image", metavar="DOC", help="an image, a PDF or a IIIF manifest")
    parser.add_argument("--pages", metavar="LIST", help="such as 1-3,7,10- (default: all)")
    parser.add_argument("-o", "--output", metavar="FILE", help="write this file; do not print")
    parser.add_argument(
        "--format", choices=EXPORT_FORMATS, help="default: by FILE's suffix, or txt"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="default: one a core, for a long document"
    )
    _add_reading(parser)
    _add_words(parser)
    add_body_only(parser)


def status(args: Namespace) -> int:
    """Show how far a job is, and which pages failed or look bad."""
    folder = JobFolder(locate(args.job))
    counts = folder.status()
    if args.json:
        write_result(to_json(asdict(counts)))
        return 0
    lines = [
        _summary(counts),
        f"documents: {counts.documents}; skipped files: {counts.skipped}",
        _settings(counts),
        *_models(folder, counts),
        _quality(counts, args.job),
        *_worst(folder),
        *_failures(folder, counts),
    ]
    write_result(printable("\n".join(lines) + "\n").encode())
    return 0


def _status_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def verify(args: Namespace) -> int:
    """Check every file of a job, so that the next run mends what is missing or damaged."""
    job = api.open_job(args.job)
    faults = job.verify()
    if not faults:
        log.info("no fault found; %s", _summary(job.status()))
        return 0
    write_result(printable("".join(f"{fault}\n" for fault in faults)).encode())
    log.error("%s; run the job again on its inputs to mend it", counted(len(faults), "fault"))
    return 1


def _verify_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")


def merge(args: Namespace) -> int:
    """Merge a job's many small files into few large ones."""
    api.open_job(args.job).merge(workers=args.workers, scheduler=args.scheduler, progress=True)
    return 0


def _merge_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    add_where(parser)


def _summary(counts: Status) -> str:
    pages = counted(counts.pages, "page")
    return f"{pages}: {counts.done} done, {counts.failed} failed, {counts.pending} pending"


def _quality(counts: Status, job: str) -> str:
    limit = f"an estimated error of {BAD_ERROR:.0%} or more"
    if not counts.bad:
        return f"no page looks bad: none has {limit}"
    verb = "looks" if counts.bad == 1 else "look"
    return (
        f"{counted(counts.bad, 'page')} {verb} bad, with {limit}; "
        f"`mojiflow view {shlex.quote(job)}` shows the worst first"
    )


def _worst(folder: JobFolder) -> list[str]:
    return [
        f"bad: {own.source}, page {own.page}: {in_words(own.error, own.cause)}"
        for own in folder.bad_pages()[:_BAD_PAGES_SHOWN]
    ]


def _settings(counts: Status) -> str:
    chosen = [f"{name} {value}" for name, value in counts.settings.items() if value is not None]
    adapted = f"; adapted: {counted(counts.adapted, 'page')}" if counts.adapted else ""
    return f"settings: {', '.join(chosen)}{adapted}"


def _models(folder: JobFolder, counts: Status) -> list[str]:
    older = {models_id(part.models) for part in folder.older_parts()}
    return [
        f"models {name}: {counted(pages, 'page')} "
        + ("(older; `run --reread` reads them again)" if name in older else "(the latest run's)")
        for name, pages in counts.read_by.items()
    ]


def _failures(folder: JobFolder, counts: Status) -> list[str]:
    lines = [
        f"failed: {row['source']}, page {row['page']} ({row['stage']}): {row['cause']}"
        for row in folder.failures(_FAILURES_SHOWN)
    ]
    if counts.failed > len(lines):
        lines.append(f"failed: {counts.failed - len(lines)} more, listed in the errors table")
    return lines


COMMANDS = [
    (run, _run_arguments),
    (read, _read_arguments),
    (status, _status_arguments),
    (verify, _verify_arguments),
    (correct, _correct_arguments),
    (merge, _merge_arguments),
]
