"""The command that writes a job's results as files."""

import logging
from argparse import ArgumentParser, BooleanOptionalAction, Namespace

from mojiflow import api
from mojiflow.commands import add_body_only, add_output, add_unedited, add_where, counted
from mojiflow.commands.books import add_choice
from mojiflow.options import EXPORT_FORMATS, TRANSCRIPTIONS

log = logging.getLogger(__name__)


def export(args: Namespace) -> int:
    """Write a job's results by file or by book, as text, Markdown, Excel, PDF, TEI, METS, ...."""
    written = api.open_job(args.job).export(
        args.output,
        format=args.format,
        body_only=args.body_only,
        modernize=args.modernize,
        unedited=args.unedited,
        by_book=args.by_book,
        only=args.only,
        where=args.where,
        unify=args.unify,
        pdfa=args.pdfa,
        workers=args.workers,
        scheduler=args.scheduler,
    )
    log.info("wrote %s to %s", counted(written, "file"), args.output)
    return 0


def add_delivery(parser: ArgumentParser) -> None:
    parser.add_argument("--pdfa", action="store_true", help="write PDF/A-2b")
    parser.add_argument(
        "--unify",
        action=BooleanOptionalAction,
        help="replace compatibility ideographs by the usual kanji (default: in tei, mets, pdf)",
    )


def _export_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    add_output(parser, "DIR", "the folder to write to")
    parser.add_argument(
        "--format", choices=(*EXPORT_FORMATS, TRANSCRIPTIONS), default="txt", help="default: txt"
    )
    parser.add_argument("--by-book", action="store_true", help="a file for each book")
    add_choice(parser)
    add_delivery(parser)
    add_body_only(parser)
    parser.add_argument("--modernize", action="store_true", help="write modern kanji forms")
    add_unedited(parser)
    add_where(parser)


COMMANDS = [(export, _export_arguments)]
