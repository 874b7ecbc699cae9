"""The tables `books` and `book_pages`, and keeping their files up to date."""

from collections.abc import Sequence
from itertools import accumulate

import pyarrow as pa

from mojiflow.storage.catalogue.own import drop_other_descriptions
from mojiflow.storage.catalogue.settling import Mapper
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.catalogue.stored import (
    BOOK_PAGES,
    BOOK_TABLES,
    BOOKS,
    clear_strays,
    read_stored,
    write_stored,
)
from mojiflow.storage.errors import UsageError
from mojiflow.storage.job.folder import JobFolder

__all__ = ["BOOK_TABLES", "book_table", "update_books"]

_PAGES = pa.schema(
    {
        "source": pa.string(),
        "page": pa.int32(),
        "book": pa.string(),
        "sequence": pa.int32(),
        "folio": pa.string(),
    }
)


def book_table(job: JobFolder, name: str, columns: Sequence[str] | None = None) -> pa.Table:
    """Either table as it should be now, whatever its file holds."""
    shelf = Shelf(job)
    known = shelf.columns if name == BOOKS else _PAGES.names
    for column in columns or ():
        if column not in known:
            raise UsageError(f"{name} has no column {column!r}: {', '.join(known)}")
    rows = _books(shelf) if name == BOOKS else _book_pages(shelf)
    return rows if columns is None else rows.select(list(columns))


def update_books(job: JobFolder, mapper: Mapper = map) -> None:
    """Only the holder of the job's lock may. Pages are read only of the books that changed."""
    shelf = Shelf(job)
    settler, books = shelf.settler, shelf.books.values()
    settler.prepare(books, mapper)
    starts = accumulate((book.pages for book in books), initial=0)
    notes = {book.name: settler.note(book, at) for book, at in zip(books, starts, strict=False)}
    job.log.guard()
    if settler.stored.rows is None or notes != settler.stored.notes:
        write_stored(job.root, BOOK_PAGES, _book_pages(shelf), notes)
    rows, old = _books(shelf), read_stored(job.root, BOOKS)
    if old.rows is None or not rows.equals(old.rows) or shelf.described != old.notes:
        write_stored(job.root, BOOKS, rows, shelf.described)
    for table in BOOK_TABLES:
        clear_strays(job.root, table)
    drop_other_descriptions(job.root, job.documents)


def _books(shelf: Shelf) -> pa.Table:
    types = {
        name: pa.int32() if name in ("year", "pages") else pa.string() for name in shelf.columns
    }
    return pa.Table.from_pylist(list(map(shelf.fields, shelf.books.values())), pa.schema(types))


def _book_pages(shelf: Shelf) -> pa.Table:
    settler, pieces = shelf.settler, [_PAGES.empty_table()]
    settler.prepare(shelf.books.values())
    for book in shelf.books.values():
        if (note := settler.fresh_note(book)) and settler.stored.rows is not None:
            pieces.append(settler.stored.rows.slice(note["start"], book.pages))
        else:
            pieces.append(
                pa.table(list(map(list, zip(*shelf.pages(book), strict=True))), schema=_PAGES)
            )
    return pa.concat_tables(pieces).combine_chunks()
