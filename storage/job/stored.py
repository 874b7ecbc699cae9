"""Stored pages as the records that the stages use, for work that needs no image."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.edits.placing import proofread
from mojiflow.storage.edits.proof import Proof
from mojiflow.storage.edits.rows import rows_of
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import StoredFile
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.schemas import EDITED_TABLES, SCHEMAS
from mojiflow.storage.job.tables import (
    Rows,
    cells_from,
    figures_from,
    glyphs_from,
    lattice_from,
    lines_from,
    origin_rows,
    provenance_rows,
)
from mojiflow.storage.job.versions import DamagedFileError, fetch
from mojiflow.storage.records import Cell, Figure, Glyphs, Lattice, Line

_LARGE_BYTES = 8_000_000
"""From this size a file is a merged part's, which many books and partitions read in turn."""
_WINDOW_ROWS = 32_768
"""The features that are decoded at once: those of some twenty pages, 6 MB."""


@dataclass(frozen=True)
class StoredPage:
    """A page that was read. `glyphs.span` indexes the lattice and the features."""

    source: str
    page: int
    lines: list[Line]
    lattice: Lattice
    features: NDArray[np.int8]
    glyphs: Glyphs
    vouched: Mapping[int, str] = field(default_factory=dict)
    """What a person says that some spans are. The empty text is no character."""


def _contents(root: Location, file: StoredFile) -> bytes:
    return (_fetch_and_keep if file.size >= _LARGE_BYTES else fetch)(root, file)


_fetch_and_keep = lru_cache(maxsize=4)(fetch)


def part_rows(
    root: Location, part: Part, table: str, columns: Sequence[str] | None = None
) -> pa.Table:
    """A part's rows of a table, checked against its commit record."""
    if table in EDITED_TABLES and part.pages_behind():
        rows = pa.concat_tables([_no_rows(table), *PartReader(root, part).pieces(table)])
        return rows if columns is None else rows.select(columns)
    if table in part.tables:
        try:
            data = fetch(root, part.tables[table])
        except DamagedFileError:
            if part.proofread is None:
                raise
            return part_rows(root, _reapplying(part), table, columns)
        rows = pq.ParquetFile(pa.BufferReader(data)).read(columns, use_threads=False)
        return with_later_columns(rows, table, columns)
    return implied_rows(part, table).select(SCHEMAS[table].names if columns is None else columns)


def _reapplying(part: Part) -> Part:
    """The same rows from the machine's files, which stay when later edits replace the others."""
    return replace(part.unedited(), edits=part.edits)


def _with_estimate(page: pa.Table, proof: Proof) -> pa.Table:
    """An edited page keeps the machine's estimate, until a person vouches for all of it."""
    (own,) = proof.machine("pages").select(["estimated_error", "error_cause"]).to_pylist()
    own = {"estimated_error": 0.0, "error_cause": None} if proof.checked else own
    return pa.Table.from_pylist([page.to_pylist()[0] | own], SCHEMAS["pages"])


def with_later_columns(rows: pa.Table, table: str, columns: Sequence[str] | None) -> pa.Table:
    """Columns that came into being after the file was written are null."""
    wanted = SCHEMAS[table].names if columns is None else list(columns)
    for name in wanted:
        if name not in rows.schema.names:
            column = SCHEMAS[table].field(name)
            rows = rows.append_column(column, pa.nulls(rows.num_rows, column.type))
    return rows.select(wanted)


def implied_rows(part: Part, table: str) -> pa.Table:
    """The rows of a table that came into being after the part was written."""
    if table == "provenance":
        return provenance_rows([page.key for page in part.pages], part.version, part.models)
    if table == "origins":
        text_from = "import" if part.engine else "image"
        rows = (origin_rows(page.key, None, text_from) for page in part.pages if not page.failed)
        return pa.concat_tables([_no_rows(table), *rows])
    return _no_rows(table)


@cache
def _no_rows(table: str) -> pa.Table:
    return SCHEMAS[table].empty_table()


def _places(keys: pa.Table) -> dict[PageKey, slice]:
    """Where each page's rows are. They always lie together."""
    if not keys.num_rows:
        return {}
    source, page = keys["source"], keys["page"]
    turns = pc.or_(pc.not_equal(source[1:], source[:-1]), pc.not_equal(page[1:], page[:-1]))
    starts = [0, *(np.flatnonzero(turns.to_numpy()) + 1).tolist()]
    found = zip(source.take(starts).to_pylist(), page.take(starts).to_pylist(), strict=True)
    return {
        key: slice(*ends)
        for key, ends in zip(found, pairwise([*starts, keys.num_rows]), strict=True)
    }


class _PagedFile:
    """A table's file, of which only the row groups last used are held decoded."""

    def __init__(self, data: bytes) -> None:
        self._file = pq.ParquetFile(pa.BufferReader(data))
        self.places = _places(self._file.read(["source", "page"], use_threads=False))
        groups = map(self._file.metadata.row_group, range(self._file.num_row_groups))
        self._starts = np.cumsum([0, *(group.num_rows for group in groups)]).tolist()
        self._groups: dict[int, pa.Table] = {}

    def group_of(self, row: int) -> int:
        return bisect_right(self._starts, row) - 1

    def group(self, number: int) -> pa.Table:
        if number not in self._groups:
            # Two, since the pages of merged parts may alternate.
            self._groups = dict(list(self._groups.items())[-1:])
            self._groups[number] = self._file.read_row_group(number, use_threads=False)
        return self._groups[number]

    def rows(self, place: slice) -> pa.Table:
        first, last = self.group_of(place.start), self.group_of(place.stop - 1)
        groups = pa.concat_tables(map(self.group, range(first, last + 1)))
        return groups.slice(place.start - self._starts[first], place.stop - place.start)


class PartReader:
    """One part, page by page. Each file is read once, when it is first needed.

    Rows show the part's edits, whether or not its files do yet. The records of the stages (lines,
    lattices and pages) make sense only of a part that is `unedited`.
    """

    def __init__(self, root: Location, part: Part, *, unadapted: bool = False) -> None:
        self._root, self._part = root, part
        if unadapted and part.unadapted_lattices:
            self._part = replace(part, tables={**part.tables, "lattices": part.unadapted_lattices})
        self._files: dict[StoredFile, _PagedFile] = {}
        self._behind = part.pages_behind()
        self._proofs: dict[PageKey, tuple[Rows, list[Edit]]] = {}
        self._labels: dict[int, tuple[str, ...]] = {}
        self._feature_window = slice(0, 0), np.empty((0, 0), np.int8)

    def rows(self, table: str, key: PageKey) -> pa.Table:
        if table in EDITED_TABLES and key in self._behind:
            return self._edited(key)[0][table]
        try:
            return self._stored(self._part, key, table)
        except DamagedFileError:
            if self._part.proofread is None:
                raise
            self._part = _reapplying(self._part)
            self._behind = self._part.pages_behind()
            return self.rows(table, key)

    def pieces(self, table: str) -> Iterator[pa.Table]:
        """All of a table's rows."""
        return (self.rows(table, page.key) for page in self._part.pages)

    def file_for(self, table: str) -> StoredFile | None:
        """The table's file, if it already has the rows that the edits give."""
        try:
            stored = ((key, self._stored(self._part, key, table)) for key in sorted(self._behind))
            same = all(rows.equals(self.rows(table, key)) for key, rows in stored)
        except DamagedFileError:
            return None
        return self._part.tables[table] if same else None

    def with_edits(self, edits: Mapping[PageKey, tuple[Edit, ...]]) -> "PartReader":
        """A reader with other edits, which shares the files that this one has read."""
        reader = PartReader(self._root, replace(self._part.unedited(), edits=edits))
        reader._files = self._files
        return reader

    def proof(self, key: PageKey) -> Proof:
        """A page with its edits, to be edited further."""
        machine = cache(partial(self._stored, self._part.unedited(), key))
        return proofread(key, machine, self._part.edits.get(key, ()))

    def unplaced(self) -> list[Edit]:
        """The part's edits that do not fit their pages."""
        listed = set(self._part.proofread.unplaced if self._part.proofread else ())
        return [
            edit
            for key, own in self._part.edits.items()
            for edit in (self._edited(key)[1] if key in self._behind else own)
            if key in self._behind or edit.edit in listed
        ]

    def _edited(self, key: PageKey) -> tuple[Rows, list[Edit]]:
        if key not in self._proofs:
            proof = self.proof(key)
            rows = rows_of(proof)
            rows |= {"pages": _with_estimate(rows["pages"], proof)}
            self._proofs[key] = rows, proof.unplaced
        return self._proofs[key]

    def _stored(self, part: Part, key: PageKey, table: str) -> pa.Table:
        if table not in part.tables:
            pages = [page for page in part.pages if page.key == key]
            return implied_rows(replace(part, pages=pages), table)
        file = self._opened(part.tables[table])
        if key not in file.places:
            return _no_rows(table)
        return with_later_columns(file.rows(file.places[key]), table, None)

    def lines(self, key: PageKey) -> list[Line]:
        return lines_from(self.rows("layout", key), self.rows("paragraphs", key))

    def cells(self, key: PageKey) -> list[Cell]:
        return cells_from(self.rows("cells", key))

    def figures(self, key: PageKey) -> list[Figure]:
        return figures_from(self.rows("figures", key))

    def lattice(self, key: PageKey) -> Lattice:
        file, rows = self._file("lattices"), self.rows("lattices", key)
        if key not in file.places:
            return lattice_from(rows)
        # One tuple of labels for many pages, since decoders prepare their tables for each new one.
        if (group := file.group_of(file.places[key].start)) not in self._labels:
            candidates = pc.list_flatten(file.group(group)["candidates"])
            self._labels = {group: tuple(pc.unique(candidates).to_pylist())}
        return lattice_from(rows, self._labels[group])

    def features(self, key: PageKey) -> NDArray[np.int8]:
        place = self._file("lattices").places.get(key)
        if place is None:
            return np.empty((0, self._array.shape[1]), np.int8)
        window, rows = self._feature_window
        if not window.start <= place.start <= place.stop <= window.stop:
            window = slice(place.start, max(place.stop, place.start + _WINDOW_ROWS))
            rows = np.asarray(self._array[window])
            self._feature_window = window, rows
        return rows[place.start - window.start : place.stop - window.start]

    def all_features(self) -> NDArray[np.int8]:
        """A row for each row of the part's lattices. A part with no spans gives shape (0, 0)."""
        return np.asarray(self._array[:])

    def page(self, key: PageKey) -> StoredPage:
        glyphs = glyphs_from(self.rows("glyphs", key))
        return StoredPage(*key, self.lines(key), self.lattice(key), self.features(key), glyphs)

    def __iter__(self) -> Iterator[StoredPage]:
        return (self.page(page.key) for page in self._part.pages if not page.failed)

    @cached_property
    def _array(self) -> Any:
        import zarr
        from zarr.core.buffer import cpu
        from zarr.storage import MemoryStore

        if not self._part.features:
            if self._file("lattices").places:
                cause = "it was made with --no-features"
                if self._part.engine:
                    cause = f"{self._part.pages[0].source} was imported; `run --reread` makes them"
                elif self._part.lacks:
                    cause = (
                        f"those of {self._part.pages[0].source} are lost; `run` makes them again"
                    )
                raise UsageError(f"{self._root} has no features: {cause}")
            return np.empty((0, 0), np.int8)
        objects = {
            file.path.rpartition("/")[2]: cpu.Buffer.from_bytes(_contents(self._root, file))
            for file in self._part.features
        }
        return zarr.open_array(MemoryStore(objects), mode="r")  # type: ignore[arg-type]

    def _file(self, table: str) -> _PagedFile:
        return self._opened(self._part.tables[table])

    def _opened(self, file: StoredFile) -> _PagedFile:
        if file not in self._files:
            self._files[file] = _PagedFile(_contents(self._root, file))
        return self._files[file]
