"""The command that writes a job's results as files."""

import logging
from argparse import ArgumentParser, Namespace

from mojiflow import api
from mojiflow.commands import add_body_only, add_output, add_unedited, add_where, counted
from mojiflow.options import EXPORT_FORMATS, TRANSCRIPTIONS

log = logging.getLogger(__name__)


def export(args: Namespace) -> int:
    """Write a job's results as text, Markdown, CSV, Excel, ALTO, PAGE, hOCR or searchable PDF."""
    written = api.open_job(args.job).export(
        args.output,
        format=args.format,
        body_only=args.body_only,
        modernize=args.modernize,
        unedited=args.unedited,
        workers=args.workers,
        scheduler=args.scheduler,
    )
    log.info("wrote %s to %s", counted(written, "file"), args.output)
    return 0


def _export_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    add_output(parser, "DIR", "the folder to write to")
    parser.add_argument(
        "--format", choices=(*EXPORT_FORMATS, TRANSCRIPTIONS), default="txt", help="default: txt"
    )
    add_body_only(parser)
    parser.add_argument("--modernize", action="store_true", help="write modern kanji forms")
    add_unedited(parser)
    add_where(parser)


COMMANDS = [(export, _export_arguments)]
