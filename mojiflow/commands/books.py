"""The commands that describe a job's books, and the flags with which others choose among them."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict

from mojiflow import api
from mojiflow.commands import counted, write_result
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.errors import printable
from mojiflow.storage.fs.files import to_json, to_json_lines
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder

log = logging.getLogger(__name__)


def add_choice(parser: ArgumentParser) -> None:
    """They become `args.only` and `args.where`, for `Choice.parse`."""
    parser.add_argument(
        "--only", action="append", metavar="NAME", help="a book, or a folder of books; repeatable"
    )
    parser.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="books by a catalogue field, such as year=1920..1929; repeatable",
    )


def catalogue(args: Namespace) -> int:
    """Give a job the archive's list of its books: CSV, TSV or Excel."""
    fit = api.open_job(args.job).catalogue(args.file, key=args.key, encoding=args.encoding)
    if args.json:
        write_result(to_json(asdict(fit)))
    else:
        log.info("catalogued %s, by the column %s", counted(fit.books, "book"), fit.key)
    return 0


def books(args: Namespace) -> int:
    """List a job's books, and their pages that are missing, repeated or out of order."""
    if args.json:
        rows = api.open_job(args.job).books(only=args.only, where=args.where)
        write_result(to_json_lines(rows))
    else:
        write_result(printable("".join(_listing(args))).encode())
    return 0


def _listing(args: Namespace) -> Iterator[str]:
    from mojiflow.storage.catalogue.choice import Choice
    from mojiflow.storage.catalogue.wording import fault_lines, numbered_as

    shelf = Shelf(JobFolder(locate(args.job)))
    chosen = Choice.parse(args.only, args.where).books(shelf)
    shelf.settler.prepare(chosen)
    for book in chosen:
        fields = shelf.fields(book)
        told = [
            str(fields[name]) for name in ("title", "creator", "publisher", "year") if fields[name]
        ]
        yield ": ".join(filter(None, [book.name, ", ".join(told)])) + "\n"
        numbers = numbered_as(shelf.pagination(book).folios)
        numbers = f"pages {numbers}" if numbers else "no page numbers"
        yield f"  {counted(book.pages, 'scan')}; {numbers}\n"
        yield from (f"  {line}\n" for line in fault_lines(book, shelf.pagination(book).faults))


def _catalogue_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("file", metavar="FILE", help="the list, with a row for each book")
    parser.add_argument(
        "--key", metavar="COLUMN", help="the one that names the books (default: found)"
    )
    parser.add_argument("--encoding", metavar="NAME", help="that of the file (default: detected)")
    parser.add_argument("--json", action="store_true", help="print all that does not match")


def _books_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--json", action="store_true", help="print an object for each book")
    add_choice(parser)


COMMANDS = [(catalogue, _catalogue_arguments), (books, _books_arguments)]
