"""Commands that make a job and keep it."""

import logging
import shlex
from argparse import ArgumentParser, Namespace

from mojiflow import api
from mojiflow.commands import (
    add_output,
    add_reading,
    add_where,
    add_words,
    counted,
    write_result,
)
from mojiflow.commands.status import failure_lines, progress_line, quality_line, settings_line
from mojiflow.options import CHOICES
from mojiflow.storage.errors import printable
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder

log = logging.getLogger(__name__)

EXIT_FAILED_PAGES = 3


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
        catalogue=args.catalogue,
        features=not args.no_features,
        progress=True,
        **{name: getattr(args, name) for name in CHOICES},
    )
    return report_outcome(job, args.output)


def report_outcome(job: api.Job, name: str) -> int:
    """Say how a job stands after it was filled, and return the exit status."""
    folder = JobFolder(locate(job.path))
    counts = folder.status()
    for line in [*failure_lines(folder, counts), progress_line(counts)]:
        log.info("%s", line)
    if counts.pending:
        log.warning("the pending pages belong to other inputs; run those again to finish the job")
    log.info("%s", quality_line(folder, counts, name))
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
    add_reading(parser)
    add_words(parser)
    parser.add_argument(
        "--no-features", action="store_true", help="store no features; `adapt` needs them"
    )
    parser.add_argument("--catalogue", metavar="FILE", help="the list of the books: CSV or Excel")
    parser.add_argument("--retry-failed", action="store_true", help="read failed pages again")
    parser.add_argument(
        "--reread", action="store_true", help="read again the pages that older models read"
    )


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
    log.info("%s", settings_line(job.status()))
    return 0


def _correct_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument(
        "--language", choices=CHOICES["language"], help="the language model (default: the job's)"
    )
    add_words(parser)
    parser.add_argument("--undo", action="store_true", help="restore the result before the last")
    add_where(parser)


def verify(args: Namespace) -> int:
    """Check every file of a job, or repair what is missing or damaged."""
    job = api.open_job(args.job)
    lines = job.verify(repair=args.repair, workers=args.workers, scheduler=args.scheduler)
    write_result(printable("".join(f"{line}\n" for line in lines)).encode())
    if args.repair:
        outcome = "a run on the scans restores what can be" if lines else "nothing is lost"
        log.info("the job is sound, and %s; %s", outcome, progress_line(job.status()))
    elif lines:
        repair = f"mojiflow verify {shlex.quote(args.job)} --repair"
        log.error("%s; `%s` saves what it can", counted(len(lines), "fault"), repair)
        return 1
    else:
        log.info("no fault found; %s", progress_line(job.status()))
    return 0


def _verify_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument(
        "--repair", action="store_true", help="rebuild what the sound files allow; delete nothing"
    )
    add_where(parser, default="this process")


def merge(args: Namespace) -> int:
    """Merge a job's many small files into few large ones."""
    api.open_job(args.job).merge(workers=args.workers, scheduler=args.scheduler, progress=True)
    return 0


def _merge_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    add_where(parser)


COMMANDS = [
    (run, _run_arguments),
    (verify, _verify_arguments),
    (correct, _correct_arguments),
    (merge, _merge_arguments),
]
