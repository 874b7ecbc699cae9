"""The printed numbers of the pages that hits lie on."""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.catalogue.stored import BOOK_PAGES, read_stored
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import WORKING, JobFolder


def folios_of(root: Location, pages: Collection[PageKey]) -> dict[PageKey, str | None]:
    """From the table that the last writer left, since opening a large job takes longer than a
    search. Where that may be out of date, the books are settled afresh."""
    folios: dict[PageKey, str | None] = {}
    rows = None if (root / WORKING).exists() else read_stored(root, BOOK_PAGES).rows
    if rows is not None:
        sources = pa.array({source for source, _ in pages}, pa.string())
        rows = rows.filter(pc.is_in(rows["source"], sources))
        keys = zip(rows["source"].to_pylist(), rows["page"].to_pylist(), strict=True)
        folios = dict(zip(keys, rows["folio"].to_pylist(), strict=True))
    if lacking := {key[0] for key in pages if key not in folios}:
        shelf = Shelf(JobFolder(root))
        books = list({shelf.book_of(own) for own in lacking if own in shelf.places.documents})
        shelf.settler.prepare(books)
        folios |= {(own.source, own.page): own.folio for book in books for own in shelf.pages(book)}
    return folios
