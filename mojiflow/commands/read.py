"""The command that reads one document or book with no job."""

from argparse import ArgumentParser, Namespace

from mojiflow import api
from mojiflow.commands import add_body_only, add_reading, add_words, write_result
from mojiflow.commands.export import add_delivery
from mojiflow.options import CHOICES, EXPORT_FORMATS


def read(args: Namespace) -> int:
    """Read one document or book to the screen or into a file, with no job."""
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
        unify=args.unify,
        pdfa=args.pdfa,
        **{name: getattr(args, name) for name in CHOICES},
    )
    if args.output is None:
        write_result(text.encode())
    return 0


def _read_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "image", metavar="DOC", help="an image, a PDF, a IIIF manifest, or a folder or zip of scans"
    )
    parser.add_argument("--pages", metavar="LIST", help="such as 1-3,7,10- (default: all)")
    parser.add_argument("-o", "--output", metavar="FILE", help="write this file; do not print")
    parser.add_argument(
        "--format", choices=EXPORT_FORMATS, help="default: by FILE's suffix, or txt"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="default: one a core, for a long document"
    )
    add_reading(parser)
    add_words(parser)
    add_body_only(parser)
    add_delivery(parser)


COMMANDS = [(read, _read_arguments)]
