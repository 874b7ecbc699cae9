"""Write a batch of pages as a part: a Parquet file a table, and one Zarr array of features."""

import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from mojiflow.storage.fs.files import StoredFile
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import PageRef
from mojiflow.storage.job.commits import PageEntry, Part
from mojiflow.storage.job.folder import FEATURES
from mojiflow.storage.job.schemas import SCHEMAS
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.tables import Rows, failed_page_rows
from mojiflow.storage.job.versions import store, store_aside

_CHUNK_ROWS = 2048
"""About a page and a half, so that one glyph's features are had without reading a whole part."""


@dataclass(frozen=True)
class PageResult:
    """A page that is ready to be stored, read or failed."""

    ref: PageRef
    rows: Rows
    features: NDArray[np.int8] | None = None

    @classmethod
    def failure(cls, ref: PageRef, stage: str, cause: str) -> "PageResult":
        return cls(ref, failed_page_rows((ref.document.source, ref.page), stage, cause))


def write_part(
    root: Location,
    pages: Sequence[PageResult],
    source_sha256: Mapping[str, str],
    seconds: Mapping[str, float],
) -> Part:
    """Write the files. They count for nothing until the part that is returned is committed."""
    started = time.thread_time()
    name = _fresh_name(pages[0].ref.ordinal)
    rows = [page.rows for page in pages]
    tables = {
        table: store(root, f"{table}/{name}.parquet", parquet(table, rows)) for table in SCHEMAS
    }
    features = [p.features for p in pages if p.features is not None and len(p.features)]
    feature_files = _write_features(root, name, np.concatenate(features)) if features else []
    spent = {**seconds, "write": time.thread_time() - started}
    return Part(
        name=name,
        pages=[PageEntry(p.ref.document.source, p.ref.page, "errors" in p.rows) for p in pages],
        tables=tables,
        features=feature_files,
        source_sha256=dict(source_sha256),
        seconds={stage: round(value, 4) for stage, value in spent.items()},
        version=installed_version(),
    )


def copy_part(root: Location, part: Part, pages: Sequence[PageEntry]) -> Part | None:
    """Write a new part with only some of a part's pages; None if there are none."""
    if not pages:
        return None
    name, reader = _fresh_name(int(part.name.partition("-")[0])), PartReader(root, part)
    sources = {page.source for page in pages}
    keys = [(page.source, page.page) for page in pages]
    rows = [{table: reader.rows(table, key) for table in part.tables} for key in keys]
    tables = {t: store(root, f"{t}/{name}.parquet", parquet(t, rows)) for t in part.tables}
    unadapted = None
    if part.unadapted_lattices:
        original = PartReader(root, part, unadapted=True)
        data = parquet("lattices", [{"lattices": original.rows("lattices", key)} for key in keys])
        unadapted = store_aside(root, tables["lattices"].path, data)
    kept = [reader.features(key) for key in keys] if part.features else []
    return replace(
        part,
        name=name,
        pages=list(pages),
        tables=tables,
        features=_write_features(root, name, np.concatenate(kept)) if any(map(len, kept)) else [],
        source_sha256={s: digest for s, digest in part.source_sha256.items() if s in sources},
        unadapted_lattices=unadapted,
    )


def _fresh_name(ordinal: int) -> str:
    """A new one on every attempt: a task that runs twice never touches a committed file."""
    return f"{ordinal:09d}-{uuid.uuid4().hex[:12]}"


def parquet(table: str, pages: Sequence[Rows]) -> bytes:
    """One table's file for these pages."""
    pieces = [page[table] for page in pages if table in page]
    rows = pa.concat_tables(pieces) if pieces else SCHEMAS[table].empty_table()
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink, compression="zstd")
    return bytes(sink.getvalue())


def _write_features(root: Location, name: str, features: NDArray[np.int8]) -> list[StoredFile]:
    # Zarr neither syncs nor checksums its files, so it writes to memory and we store the result.
    objects: dict[str, Any] = {}
    rows, width = features.shape
    chunk_rows = min(rows, _CHUNK_ROWS)
    array = zarr.create_array(
        MemoryStore(objects),
        shape=features.shape,
        dtype=features.dtype,
        chunks=(chunk_rows, width),
        shards=(-(-rows // chunk_rows) * chunk_rows, width),
        compressors=ZstdCodec(level=1, checksum=True),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=("span", "feature"),
        config={"write_empty_chunks": True},
    )
    array[:] = features
    return [
        store(root, f"{FEATURES}/{name}/{key}", objects[key].to_bytes()) for key in sorted(objects)
    ]


@cache
def installed_version() -> str:
    return metadata.version("mojiflow")
