"""The command that reads a job again with its books' own glyphs."""

import logging
from argparse import ArgumentParser, Namespace

from mojiflow import api
from mojiflow.commands import add_where, counted

log = logging.getLogger(__name__)


def adapt(args: Namespace) -> int:
    """Read a job's doubtful glyphs again by each book's sure ones, with no images."""
    job = api.open_job(args.job)
    job.adapt(
        teach=args.teach,
        encoding=args.encoding,
        undo=args.undo,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=True,
    )
    log.info("the job now has %s", counted(job.status().adapted, "adapted page"))
    return 0


def _adapt_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument(
        "--teach", metavar="FILE", help="a CSV file of source, page, glyph and its right character"
    )
    parser.add_argument("--encoding", metavar="NAME", help="that of the file (default: detected)")
    parser.add_argument("--undo", action="store_true", help="restore the result before adapting")
    add_where(parser)


COMMANDS = [(adapt, _adapt_arguments)]
