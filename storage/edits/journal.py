"""The table `edits`, to which rows are only ever added.

Each save puts its last file again, whole, with the new rows at the end. A file for each save would
leave a proofread archive with hundreds of thousands.
"""

import re
from collections.abc import Container, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mojiflow.storage.edits.edit import EDITS, Edit, void
from mojiflow.storage.edits.homes import Homes
from mojiflow.storage.errors import cause_of
from mojiflow.storage.fs.files import DamagedRecordError
from mojiflow.storage.fs.locations import Location, read_bytes
from mojiflow.storage.fs.lock import Guard, locked
from mojiflow.storage.fs.spares import names_in_either, put_twice, read_either
from mojiflow.storage.job.schemas import EDIT_SCHEMA

_FILE_NAME = re.compile(r"[0-9]{9}\.parquet")
_FILE_ROWS = 2000
"""So many are written in a few milliseconds. No save touches a file that has them."""
_SAVE_SECONDS = 10
"""How long a save waits for that of another process."""
_TURN_SECONDS = 120
_CORNERS = ("x0", "y0", "x1", "y1")
_PLAIN = [field.name for field in fields(Edit) if field.name not in ("box", "anchors")]


def edits_locked(root: Location) -> AbstractContextManager[Guard]:
    return locked(root, f"{EDITS}/.lock", _SAVE_SECONDS)


def turn(root: Location) -> AbstractContextManager[object]:
    """Held by a writer that is soon done, so that another waits for it and is not refused."""
    edited = isinstance(root, Path) and (root / EDITS).exists()
    return locked(root, f"{EDITS}/.turn", _TURN_SECONDS) if edited else nullcontext()


def file_names(root: Location) -> list[str]:
    return list(filter(_FILE_NAME.fullmatch, names_in_either(root, EDITS)))


class Journal(Homes):
    """A job's edits as of the last `refresh`. Only the holder of the edits' lock may change it."""

    def __init__(self, root: Location) -> None:
        super().__init__()
        self._root = root
        self.edits: list[Edit] = []
        """As they are stored, each under the page that it was made on."""
        self._last_name, self._last_data, self._last_rows = "", b"", EDIT_SCHEMA.empty_table()
        self.refresh()

    @property
    def last_step(self) -> int:
        return self.edits[-1].step if self.edits else 0

    def refresh(self) -> None:
        """Take in what others have added."""
        for name in file_names(self._root):
            if name >= self._last_name:
                read_either(self._root, f"{EDITS}/{name}", self._look_at)

    def append(self, edits: Sequence[Edit]) -> int:
        """Store these as one step, and return its number once it would survive a power cut."""
        step, first = self.last_step + 1, len(self.edits) + 1
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        rows = as_table(
            [replace(edit, edit=n, step=step, time=time) for n, edit in enumerate(edits, first)]
        )
        name = f"{first:09d}.parquet"
        if 0 < self._last_rows.num_rows < _FILE_ROWS:
            name, rows = self._last_name, pa.concat_tables([self._last_rows, rows])
        self._take(self._root / EDITS / name, store_rows(self._root, name, rows))
        return step

    def _look_at(self, file: Location) -> None:
        if (file.name, data := read_bytes(file)) != (self._last_name, self._last_data):
            self._take(file, data)

    def _take(self, file: Location, data: bytes) -> None:
        rows = read_rows(file, data)
        known = self._last_rows.num_rows if file.name == self._last_name else 0
        for edit in edits_in(rows[known:]):
            if edit.edit != len(self.edits) + 1:
                raise DamagedRecordError(
                    f"{self._root / EDITS} lacks the edits from number {len(self.edits) + 1}"
                )
            self.edits.append(edit)
            self.take(edit)
        self._last_name, self._last_data, self._last_rows = file.name, data, rows


def erase(root: Location, numbers: Container[int]) -> None:
    """Leave nothing of these edits but their numbers. The earliest go first, so that after a kill
    no edit is left without the rows that have moved it."""
    for name in file_names(root):
        edits = stored_edits(root, name)
        if any(edit.edit in numbers for edit in edits):
            kept = [void(e.edit, e.step) if e.edit in numbers else e for e in edits]
            store_rows(root, name, as_table(kept))


def stored_edits(root: Location, name: str) -> list[Edit]:
    """Those of one file."""
    return edits_in(read_either(root, f"{EDITS}/{name}", lambda f: read_rows(f, read_bytes(f))))


def store_rows(root: Location, name: str, rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(rows.combine_chunks(), sink, compression="zstd", write_page_checksum=True)
    put_twice(root, f"{EDITS}/{name}", data := bytes(sink.getvalue()))
    return data


def read_rows(file: object, data: bytes) -> pa.Table:
    try:
        opened = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        return opened.read(use_threads=False).select(EDIT_SCHEMA.names).cast(EDIT_SCHEMA)
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise DamagedRecordError(f"{file} is damaged: {cause_of(error)}") from error


def as_table(edits: Sequence[Edit]) -> pa.Table:
    rows = [
        {name: getattr(edit, name) for name in _PLAIN}
        | dict(zip(_CORNERS, edit.box or (), strict=False))
        | {"anchors": [edge for box in edit.anchors for edge in box]}
        for edit in edits
    ]
    return pa.Table.from_pylist(rows, EDIT_SCHEMA)


def edits_in(rows: pa.Table) -> list[Edit]:
    return list(map(_parse, rows.to_pylist()))


def _parse(row: dict[str, Any]) -> Edit:
    edges = row["anchors"]
    return Edit(
        **{name: row[name] for name in _PLAIN},
        box=None if row["x0"] is None else (row["x0"], row["y0"], row["x1"], row["y1"]),
        anchors=tuple(zip(*(edges[n::4] for n in range(4)), strict=True)),
    )
