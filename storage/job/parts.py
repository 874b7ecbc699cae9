"""Write a batch of pages as a part: a Parquet file a table, and one Zarr array of features."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
from mojiflow.storage.job.stored import PartReader, part_rows
from mojiflow.storage.job.tables import Rows, failed_page_rows, page_entries, provenance_rows
from mojiflow.storage.job.versions import store, store_aside

_CHUNK_ROWS = 2048
"""About a page and a half, so that one glyph's features are had without reading a whole part."""
_GROUP_ROWS = 100_000
"""About the row group that DuckDB itself writes. As spans, that is some sixty pages, or 20 MB."""
_SMALL_BYTES = 2_000_000
"""Such a file decodes to about one row group, and is copied faster whole than page by page."""

_SAME: Mapping[str, str] = {}

Excerpt = tuple[Part, Sequence[PageEntry]]
"""Some pages of a part."""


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
    models: Mapping[str, str] | None = None,
) -> Part:
    """Write the files. They count for nothing until the part that is returned is committed."""
    started = time.thread_time()
    name = _fresh_name(pages[0].ref.ordinal)
    entries = page_entries(pa.concat_tables(page.rows["pages"] for page in pages))
    provenance = provenance_rows([page.key for page in entries], installed_version(), models or {})
    rows = [*(page.rows for page in pages), {"provenance": provenance}]
    tables = {
        t: store(root, f"{t}/{name}.parquet", parquet(t, (own[t] for own in rows if t in own)))
        for t in SCHEMAS
    }
    features = _write_features(root, name, (p.features for p in pages if p.features is not None))
    spent = {**seconds, "write": time.thread_time() - started}
    return Part(
        name=name,
        pages=entries,
        tables=tables,
        features=features,
        source_sha256=dict(source_sha256),
        seconds={stage: round(value, 4) for stage, value in spent.items()},
        version=installed_version(),
        models=dict(models or {}),
    )


def copy_pages(
    root: Location, excerpts: Sequence[Excerpt], names: Mapping[str, str] = _SAME
) -> Part:
    """Write a new part with some pages of others, which have the same models and adaptation.

    It has the machine's reading: edits are applied to it afterwards. `names` are new ones for
    some of its documents.
    """
    excerpts = [(part.unedited(), pages) for part, pages in excerpts]
    first = excerpts[0][0]
    name = _fresh_name(min(int(part.name.partition("-")[0]) for part, _ in excerpts))

    def copied(table: str, *, unadapted: bool = False) -> bytes:
        pieces = (x for own in excerpts for x in _rows(root, own, table, unadapted))
        return parquet(table, (_renamed(rows, names) for rows in pieces))

    tables = {table: store(root, f"{table}/{name}.parquet", copied(table)) for table in SCHEMAS}
    unadapted = None
    if first.unadapted_lattices:
        unadapted = store_aside(root, tables["lattices"].path, copied("lattices", unadapted=True))
    features = []
    if any(part.features for part, _ in excerpts):
        readers = ((PartReader(root, part), pages) for part, pages in excerpts)
        features = _write_features(
            root, name, (r.features(p.key) for r, own in readers for p in own)
        )
    seconds: dict[str, float] = {}
    for part, pages in excerpts:
        for stage, spent in part.seconds.items():
            seconds[stage] = round(seconds.get(stage, 0) + spent * len(pages) / len(part.pages), 4)
    return replace(
        first,
        name=name,
        pages=[
            replace(p, source=names.get(p.source, p.source)) for _, own in excerpts for p in own
        ],
        tables=tables,
        features=features,
        source_sha256={
            names.get(page.source, page.source): part.source_sha256[page.source]
            for part, pages in excerpts
            for page in pages
            if page.source in part.source_sha256
        },
        seconds=seconds,
        unadapted_lattices=unadapted,
    )


def _renamed(rows: pa.Table, names: Mapping[str, str]) -> pa.Table:
    if not names:
        return rows
    coded = rows["source"].combine_chunks().dictionary_encode()
    new = pa.array([names.get(own, own) for own in coded.dictionary.to_pylist()], pa.string())
    return rows.set_column(0, "source", new.take(coded.indices))


def _rows(root: Location, excerpt: Excerpt, table: str, unadapted: bool) -> Iterator[pa.Table]:
    part, pages = excerpt
    small = table in part.tables and part.tables[table].size < _SMALL_BYTES
    if small and pages == part.pages and not unadapted:
        yield part_rows(root, part, table)
    else:
        reader = PartReader(root, part, unadapted=unadapted)
        yield from (reader.rows(table, page.key) for page in pages)


def without_pages(
    root: Location,
    parts: Iterable[Part],
    unwanted: Callable[[PageEntry], bool],
    names: Mapping[str, str] = _SAME,
) -> list[Part]:
    """A copy of each part with its other pages, if it has any."""
    rests = ((part, [page for page in part.pages if not unwanted(page)]) for part in parts)
    return [copy_pages(root, [(part, pages)], names) for part, pages in rests if pages]


def _fresh_name(ordinal: int) -> str:
    """A new one on every attempt: a task that runs twice never touches a committed file."""
    return f"{ordinal:09d}-{uuid.uuid4().hex[:12]}"


class TableFile:
    """One table's file in the making. Only the rows of its last row group are held as they are."""

    def __init__(self, table: str) -> None:
        self._sink = pa.BufferOutputStream()
        self._writer = pq.ParquetWriter(self._sink, SCHEMAS[table], compression="zstd")
        self._pieces: list[pa.Table] = []
        self._rows, self._empty = 0, SCHEMAS[table].empty_table()

    def add(self, rows: pa.Table) -> None:
        if rows.num_rows:
            self._pieces.append(rows)
            self._rows += rows.num_rows
        if self._rows >= _GROUP_ROWS:
            self._flush()

    def finish(self) -> bytes:
        self._flush()
        if self._empty is not None:  # Arrow 18 cannot read a file that has no row group.
            self._writer.write_table(self._empty)
        self._writer.close()
        return bytes(self._sink.getvalue())

    def _flush(self) -> None:
        if self._pieces:
            self._writer.write_table(pa.concat_tables(self._pieces).combine_chunks())
            self._empty = None
        self._pieces, self._rows = [], 0


def parquet(table: str, pieces: Iterable[pa.Table]) -> bytes:
    """One table's file with these rows."""
    file = TableFile(table)
    for rows in pieces:
        file.add(rows)
    return file.finish()


def _write_features(
    root: Location, name: str, pages: Iterable[NDArray[np.int8]]
) -> list[StoredFile]:
    # Copies, since a page's rows may be a view that would keep its neighbours' in memory.
    pieces = [page.copy() for page in pages if len(page)]
    if not pieces:
        return []
    features = np.concatenate(pieces)
    del pieces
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
