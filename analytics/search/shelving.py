"""The books' fields for a question, without going through a large job's list of documents."""

import json
from contextlib import suppress
from typing import Any

from mojiflow.analytics.search.stretches import stamp_of_books
from mojiflow.storage.catalogue.shelf import Book, Shelf
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import put, to_json
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.fs.spares import bytes_or_none
from mojiflow.storage.job.folder import DERIVED, JobFolder

_FILE = "books.json"


class _Remembered(Shelf):
    """It knows its books by name and by their fields, but not their documents."""

    def __init__(self, columns: list[str], rows: list[dict[str, Any]]) -> None:
        self.columns, self._rows = columns, {row["book"]: row for row in rows}
        self.books = {name: Book(name, []) for name in self._rows}

    def value(self, book: Book, column: str) -> Any:
        return super().value(book, column) if column == "decade" else self._rows[book.name][column]


def shelf_of(root: Location, only: tuple[str, ...] = ()) -> Shelf:
    """One that can choose the books named `only`, and tell their fields."""
    file, stamp = root / DERIVED / _FILE, stamp_of_books(root)
    with suppress(ValueError, KeyError, TypeError):
        kept = json.loads(bytes_or_none(file) or b"")
        if stamp and kept["stamp"] == stamp:
            shelf: Shelf = _Remembered(kept["columns"], kept["rows"])
            return shelf if shelf.books.keys() >= set(only) else _whole(root)
    shelf = _whole(root)
    if stamp and stamp == stamp_of_books(root):
        rows = list(map(shelf.fields, shelf.books.values()))
        with suppress(MojiflowError):  # The job may be read-only.
            put(
                file,
                to_json({"stamp": stamp, "columns": shelf.columns, "rows": rows}),
                durable=False,
            )
    return shelf


def _whole(root: Location) -> Shelf:
    return Shelf(JobFolder(root, documents_only=True))
