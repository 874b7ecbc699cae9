"""Stored pages as the records that the stages use, for work that needs no image."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import StoredFile
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.schemas import SCHEMAS
from mojiflow.storage.job.tables import cells_from, glyphs_from, lattice_from, lines_from
from mojiflow.storage.job.versions import fetch
from mojiflow.storage.records import Cell, Glyphs, Lattice, Line


@dataclass(frozen=True)
class StoredPage:
    """A page that was read. `glyphs.span` indexes the lattice and the features."""

    source: str
    page: int
    lines: list[Line]
    lattice: Lattice
    features: NDArray[np.int8]
    glyphs: Glyphs


def read_table(root: Location, file: StoredFile, columns: Sequence[str] | None = None) -> pa.Table:
    """One file's rows, checked against its commit record."""
    return pq.ParquetFile(pa.BufferReader(fetch(root, file))).read(columns, use_threads=False)


def part_rows(
    root: Location, part: Part, table: str, columns: Sequence[str] | None = None
) -> pa.Table:
    """A part's rows of a table. One that was written before the table existed has none."""
    if table in part.tables:
        return read_table(root, part.tables[table], columns)
    return SCHEMAS[table].empty_table().select(SCHEMAS[table].names if columns is None else columns)


def read_features(root: Location, part: Part) -> NDArray[np.int8]:
    """A row for each row of the part's lattices. A part with no spans gives shape (0, 0)."""
    import zarr
    from zarr.core.buffer import cpu
    from zarr.storage import MemoryStore

    if not part.features:
        if read_table(root, part.tables["lattices"], ["span"]).num_rows:
            raise UsageError(f"{root} has no features: it was made with --no-features")
        return np.empty((0, 0), np.int8)
    objects = {
        file.path.rpartition("/")[2]: cpu.Buffer.from_bytes(fetch(root, file))
        for file in part.features
    }
    return np.asarray(zarr.open_array(MemoryStore(objects), mode="r")[:])  # type: ignore[arg-type]


class PartReader:
    """One part, page by page. Each file is read once, when it is first needed."""

    def __init__(self, root: Location, part: Part, *, unadapted: bool = False) -> None:
        self._root, self._part = root, part
        if unadapted and part.unadapted_lattices:
            self._part = replace(part, tables={**part.tables, "lattices": part.unadapted_lattices})
        self._tables: dict[str, tuple[pa.Table, dict[PageKey, slice]]] = {}

    def rows(self, table: str, key: PageKey) -> pa.Table:
        whole, ranges = self._table(table)
        return whole[ranges[key]] if key in ranges else SCHEMAS[table].empty_table()

    def lines(self, key: PageKey) -> list[Line]:
        return lines_from(self.rows("layout", key), self.rows("paragraphs", key))

    def cells(self, key: PageKey) -> list[Cell]:
        return cells_from(self.rows("cells", key))

    def lattice(self, key: PageKey) -> Lattice:
        return lattice_from(self.rows("lattices", key), self._labels)

    def features(self, key: PageKey) -> NDArray[np.int8]:
        return self._features[self._table("lattices")[1].get(key, slice(0))]

    def page(self, key: PageKey) -> StoredPage:
        glyphs = glyphs_from(self.rows("glyphs", key))
        return StoredPage(*key, self.lines(key), self.lattice(key), self.features(key), glyphs)

    def __iter__(self) -> Iterator[StoredPage]:
        return (self.page((p.source, p.page)) for p in self._part.pages if not p.failed)

    @cached_property
    def _features(self) -> NDArray[np.int8]:
        return read_features(self._root, self._part)

    @cached_property
    def _labels(self) -> tuple[str, ...]:
        """One tuple for the whole part, since decoders prepare their tables for each new one."""
        return tuple(
            pc.unique(pc.list_flatten(self._table("lattices")[0]["candidates"])).to_pylist()
        )

    def _table(self, name: str) -> tuple[pa.Table, dict[PageKey, slice]]:
        if name not in self._tables:
            whole = part_rows(self._root, self._part, name)
            ranges, start = {}, 0
            keys = zip(whole["source"].to_pylist(), whole["page"].to_pylist(), strict=True)
            for key, rows in groupby(keys):
                ranges[key] = slice(start, start := start + len(list(rows)))
            self._tables[name] = whole, ranges
        return self._tables[name]
