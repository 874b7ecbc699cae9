"""How far each book is, from the commit records alone."""

from collections import Counter
from typing import NamedTuple

from mojiflow.storage.catalogue.shelf import Shelf


class Progress(NamedTuple):
    book: str
    pages: int
    done: int
    failed: int
    pending: int
    bad: int


def progress_by_book(shelf: Shelf) -> list[Progress]:
    job = shelf.job
    listed = shelf.places.documents
    pages = (
        page for part in job.log.parts.values() for page in part.pages if page.source in listed
    )
    outcomes = Counter((shelf.book_of(page.source), page.failed) for page in pages)
    bad = Counter(shelf.book_of(own.source) for own in job.bad_pages() if own.source in listed)
    rows = []
    for book in shelf.books.values():
        done, failed = outcomes[book, False], outcomes[book, True]
        rows.append(
            Progress(book.name, book.pages, done, failed, book.pages - done - failed, bad[book])
        )
    return rows
