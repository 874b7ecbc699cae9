"""The command that takes in what other engines have read."""

from argparse import ArgumentParser, Namespace

from mojiflow.api.importing import import_ocr
from mojiflow.commands import add_output, add_settings, add_where, add_words
from mojiflow.commands.job import report_outcome


def _import(args: Namespace) -> int:
    """Take another engine's ALTO, hOCR, PAGE, NDLOCR files or text into a job, and correct it."""
    job = import_ocr(
        args.inputs,
        args.output,
        images=args.images,
        workers=args.workers,
        scheduler=args.scheduler,
        language=args.language,
        words=args.words,
        encoding=args.encoding,
        retry_failed=args.retry_failed,
        catalogue=args.catalogue,
        progress=True,
    )
    return report_outcome(job, args.output)


_import.__name__ = "import"


def _import_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="files, folders, archives, patterns or @FILE"
    )
    add_output(parser, "JOB", "the job folder, new or to be added to")
    parser.add_argument(
        "--images", action="append", metavar="DIR", help="a folder or an archive of the scans"
    )
    add_where(parser)
    add_settings(parser, "language")
    add_words(parser)
    parser.add_argument("--catalogue", metavar="FILE", help="the list of the books: CSV or Excel")
    parser.add_argument("--retry-failed", action="store_true", help="try failed pages again")


COMMANDS = [(_import, _import_arguments)]
