"""The files of the tables `books` and `book_pages`.

Each is one file, which is replaced in one step, so no reader meets a row twice. Its footer has
notes on what the rows were made from. A file that is missing or damaged is simply made again.
"""

import json
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from mojiflow.storage.fs.files import put, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, read_bytes, remove

BOOKS, BOOK_PAGES = BOOK_TABLES = ("books", "book_pages")
_FILE = "all.parquet"
_NOTES = b"mojiflow"


class Stored(NamedTuple):
    rows: pa.Table | None
    notes: dict[str, Any]


def read_stored(root: Location, table: str) -> Stored:
    try:
        data = pa.BufferReader(read_bytes(root / table / _FILE))
        file = pq.ParquetFile(data, page_checksum_verification=True)
        notes = dict(json.loads(file.metadata.metadata[_NOTES]))
        return Stored(file.read(use_threads=False).replace_schema_metadata(), notes)
    except (MissingFileError, pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        return Stored(None, {})


def write_stored(root: Location, table: str, rows: pa.Table, notes: dict[str, Any]) -> None:
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink, rows.schema, compression="zstd", write_page_checksum=True
    ) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata({_NOTES: to_json(notes)})
    put(root / table / _FILE, bytes(sink.getvalue()))


def clear_strays(root: Location, table: str) -> None:
    for name in names_in(root / table):
        if name != _FILE:
            remove(root / table / name)
