"""The table `edits`, to which rows are only ever added.

Each save puts its last file again, whole, with the new rows at the end. A file for each save would
leave a proofread archive with hundreds of thousands.
"""

import re
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mojiflow.storage.edits.edit import EDITS, Edit
from mojiflow.storage.errors import MojiflowError, cause_of
from mojiflow.storage.fs.files import put
from mojiflow.storage.fs.locations import Location, names_in, read_bytes
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.schemas import EDIT_SCHEMA

_FILE_NAME = re.compile(r"[0-9]{9}\.parquet")
_FILE_ROWS = 2000
"""So many are written in a few milliseconds. A file that has them is never touched again."""
_CORNERS = ("x0", "y0", "x1", "y1")
_PLAIN = [field.name for field in fields(Edit) if field.name not in ("box", "anchors")]


class Journal:
    """A job's edits as of the last `refresh`. Only the holder of the edits' lock may append."""

    def __init__(self, root: Location) -> None:
        self._folder = root / EDITS
        self.edits: list[Edit] = []
        self.by_page: dict[PageKey, tuple[Edit, ...]] = {}
        self.by_step: dict[int, list[Edit]] = {}
        self._last_name, self._last_data, self._last_rows = "", b"", EDIT_SCHEMA.empty_table()
        self.refresh()

    @property
    def last_step(self) -> int:
        return self.edits[-1].step if self.edits else 0

    def refresh(self) -> None:
        """Take in what others have added."""
        for name in sorted(filter(_FILE_NAME.fullmatch, names_in(self._folder))):
            if name >= self._last_name:
                data = read_bytes(self._folder / name)
                if (name, data) != (self._last_name, self._last_data):
                    self._take(name, data)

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
        sink = pa.BufferOutputStream()
        pq.write_table(rows.combine_chunks(), sink, compression="zstd", write_page_checksum=True)
        data = bytes(sink.getvalue())
        put(self._folder / name, data)
        self._take(name, data)
        return step

    def _take(self, name: str, data: bytes) -> None:
        try:
            file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
            rows = file.read(use_threads=False).select(EDIT_SCHEMA.names).cast(EDIT_SCHEMA)
            known = self._last_rows.num_rows if name == self._last_name else 0
            new = [_parse(row) for row in rows[known:].to_pylist()]
        except (pa.ArrowException, OSError, KeyError, ValueError) as error:
            raise MojiflowError(
                f"{self._folder / name} is damaged ({cause_of(error)}); restore it from a backup"
            ) from error
        for edit in new:
            if edit.edit != len(self.edits) + 1:
                raise MojiflowError(
                    f"{self._folder} lacks the edits from number {len(self.edits) + 1}; "
                    "restore it from a backup"
                )
            self.edits.append(edit)
            self.by_page[edit.key] = (*self.by_page.get(edit.key, ()), edit)
            self.by_step.setdefault(edit.step, []).append(edit)
        self._last_name, self._last_data, self._last_rows = name, data, rows


def as_table(edits: Sequence[Edit]) -> pa.Table:
    rows = [
        {name: getattr(edit, name) for name in _PLAIN}
        | dict(zip(_CORNERS, edit.box or (), strict=False))
        | {"anchors": [edge for box in edit.anchors for edge in box]}
        for edit in edits
    ]
    return pa.Table.from_pylist(rows, EDIT_SCHEMA)


def _parse(row: dict[str, Any]) -> Edit:
    edges = row["anchors"]
    return Edit(
        **{name: row[name] for name in _PLAIN},
        box=None if row["x0"] is None else (row["x0"], row["y0"], row["x1"], row["y1"]),
        anchors=tuple(zip(*(edges[n::4] for n in range(4)), strict=True)),
    )
