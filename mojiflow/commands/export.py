"""Commands that write a job's results as files."""

import logging
from argparse import ArgumentParser, Namespace

from mojiflow import api
from mojiflow.commands import add_body_only, add_output, counted
from mojiflow.options import EXPORT_FORMATS

log = logging.getLogger(__name__)


def export(args: Namespace) -> int:
    """Write a job's text, one file a document."""
    job = api.open_job(args.job)
    written = job.export(args.output, format=args.format, body_only=args.body_only)
    log.info("wrote %s to %s", counted(written, "file"), args.output)
    return 0


def _export_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    add_output(parser, "DIR", "the folder to write to")
    parser.add_argument("--format", choices=EXPORT_FORMATS, default="txt", help="default: txt")
    add_body_only(parser)


COMMANDS = [(export, _export_arguments)]
