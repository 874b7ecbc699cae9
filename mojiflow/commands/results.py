"""Commands for judging a job's results."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from mojiflow import api
from mojiflow.api.common import choose_where
from mojiflow.commands import (
    add_body_only,
    add_output,
    add_unedited,
    add_where,
    counted,
    write_result,
)
from mojiflow.commands.books import add_choice
from mojiflow.storage.errors import UsageError, printable
from mojiflow.storage.fs.files import local_path, put, to_json, to_json_lines
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder

log = logging.getLogger(__name__)

_SHOWN_CONFUSIONS = 20
_CLUSTER_PAGES = 20_000
"""From here on, a report takes longer than starting a local cluster."""


def eval(args: Namespace) -> int:
    """Measure a job's error rate against transcriptions."""
    from mojiflow.analytics.evaluation.errors import evaluate

    folder = None if args.truth is None else local_path(args.truth)
    options = {name: getattr(args, name) for name in ("encoding", "body_only", "unedited")}
    result = evaluate(locate(args.job), folder, **options)
    write_result(to_json(result) if args.json else printable("".join(_table(result))).encode())
    return 0


def _table(result: dict[str, Any]) -> Iterator[str]:
    yield f"{'':10}{'strict CER':>18}{'folded CER':>18}\n"
    yield _cells("characters", "before", "after", "before", "after", "mended", "made", "page")
    for row in result["pages"]:
        page = "" if row["page"] is None else f" p. {row['page']}"
        yield _row(row, row["source"] + page + " (failed)" * row["failed"])
    yield _row(result["total"], "all")
    if confusions := result["confusions"][:_SHOWN_CONFUSIONS]:
        yield f"\n{'times':>10}  printed → read\n"
        for pair in confusions:
            truth, text = (pair[side] or "(nothing)" for side in ("truth", "text"))
            yield f"{pair['count']:10}  {truth} → {text}\n"
    if sample := result["sample"]:
        yield "\nFrom {pages} of the sample's {drawn} pages, for all {among}:\n".format(**sample)
        for how in ("strict", "folded"):
            yield "  {} CER {cer:.2%}, 95% interval {low:.2%} to {high:.2%}\n".format(
                how, **sample[how]
            )


def sample(args: Namespace) -> int:
    """Draw pages at random to be checked, so that `eval` can tell the whole job's error rate."""
    job = api.open_job(args.job)
    pages = job.sample(args.pages, seed=args.seed, only=args.only, where=args.where)
    if args.json:
        write_result(to_json_lines(pages))
    else:
        lines = (f"{own['source']}\t{own['page']}\t{own['folio'] or ''}\n" for own in pages)
        write_result(printable("".join(lines)).encode())
    log.info(
        "drew %s; check them in `mojiflow view --edit`, or transcribe them, and run `eval`",
        counted(len(pages), "page"),
    )
    return 0


def _row(row: dict[str, Any], name: str) -> str:
    rates = (row[how][when] for how in ("strict", "folded") for when in ("cer_before", "cer_after"))
    shown = ("-" if rate is None else f"{rate:.2%}" for rate in rates)
    return _cells(row["folded"]["characters"], *shown, row["mended"], row["made"], name)


def _cells(*cells: object) -> str:
    # The name comes last, since nothing lines up after characters of mixed widths.
    return "{:>10}{:>9}{:>9}{:>9}{:>9}{:>8}{:>6}  {}\n".format(*cells)


def report(args: Namespace) -> int:
    """Write an HTML report of a job's progress and quality."""
    from mojiflow.analytics.report.page import report
    from mojiflow.analytics.report.words import usual_language
    from mojiflow.pipeline.cluster.mapper import map_on

    job, output = JobFolder(locate(args.job)), locate(args.output)
    if isinstance(output, Path) and output.is_dir():
        raise UsageError(f"{output} is a folder; name a file, such as report.html")
    if not output.name.lower().endswith((".html", ".htm")) and output.exists():
        raise UsageError(f"{output} exists and is no HTML file; choose another name")
    where = choose_where(args.workers, args.scheduler, None)
    if where is None and sum(own.pages for own in job.documents) < _CLUSTER_PAGES:
        where = 0
    put(output, report(job, partial(map_on, where), args.lang or usual_language()), durable=False)
    log.info("wrote %s", args.output)
    return 0


def view(args: Namespace) -> int:
    """Check a job's text against its scans in a web browser, and with --edit mend it."""
    from mojiflow.analytics.viewer.server import Viewer

    with Viewer(locate(args.job), args.port, edit=args.edit) as viewer, suppress(KeyboardInterrupt):
        write_result(f"{viewer.url}\n".encode())
        log.info("open this address in a browser; Ctrl-C stops the viewer")
        viewer.serve_forever()
    return 0


def _eval_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument(
        "truth",
        nargs="?",
        metavar="TRUTH_DIR",
        help="a folder of NAME.gt.txt files (default: the job's checked pages)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--encoding", metavar="NAME", help="that of the files (default: detected)")
    add_body_only(parser)
    add_unedited(parser)


def _sample_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--pages", type=int, default=50, metavar="N", help="default: 50")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--json", action="store_true", help="print an object for each page")
    add_choice(parser)


def _report_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    add_output(parser, "FILE.html", "the file to write")
    parser.add_argument("--lang", choices=("en", "ja"), help="default: by the locale")
    add_where(parser)


def _view_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--port", type=int, default=0, help="on 127.0.0.1 (default: a free one)")
    parser.add_argument("--edit", action="store_true", help="allow proofreading")


COMMANDS = [
    (sample, _sample_arguments),
    (eval, _eval_arguments),
    (report, _report_arguments),
    (view, _view_arguments),
]
