"""Hits with their context and what it takes to cite them."""

from collections.abc import Sequence

import pyarrow as pa

from mojiflow.analytics.search.hits import Hit
from mojiflow.storage.catalogue.shelf import Shelf

_SCHEMA = pa.schema(
    {"book": pa.string(), "title": pa.string(), "year": pa.int32(), "folio": pa.string()}
    | dict.fromkeys(["before", "text", "after"], pa.string())
    | {"errors": pa.float64(), "source": pa.string(), "page": pa.int32(), "role": pa.string()}
    | dict.fromkeys(["x0", "y0", "x1", "y1"], pa.int32())
)


def concordance(hits: Sequence[Hit], shelf: Shelf) -> pa.Table:
    books = {hit.book for hit in hits} & shelf.books.keys()
    fields = {
        name: {column: shelf.value(shelf.books[name], column) for column in ("title", "year")}
        for name in books
    }
    rows = [
        vars(hit) | fields.get(hit.book, {}) | dict(zip(_SCHEMA.names[-4:], hit.box, strict=True))
        for hit in hits
    ]
    return pa.Table.from_pylist(rows, _SCHEMA)
