"""The commit log, which alone says which files hold a job's results."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mojiflow.storage.files import StoredFile, field, put, read_json, to_json

COMMITS = "commits"
_RECORD_NAME = re.compile(r"[0-9]+\.json")

PageKey = tuple[str, int]
"""A page's source and its number."""


@dataclass(frozen=True)
class PageEntry:
    """A page that a part holds."""

    source: str
    page: int
    failed: bool


@dataclass(frozen=True)
class Part:
    """The files written for one batch of pages. It is also the worker's receipt."""

    name: str
    pages: list[PageEntry]
    tables: dict[str, StoredFile]
    features: list[StoredFile]
    """The files of one Zarr array; none where the pages have no spans."""
    source_sha256: dict[str, str]
    """The digests of the documents whose first page is here."""
    seconds: dict[str, float]
    """Wall time by stage."""
    version: str

    @classmethod
    def parse(cls, record: Any) -> "Part":
        return cls(
            field(record, "name", str),
            [
                PageEntry(field(p, "source", str), field(p, "page", int), field(p, "failed", bool))
                for p in field(record, "pages", list)
            ],
            {name: _parse_file(file) for name, file in field(record, "tables", dict).items()},
            [_parse_file(file) for file in field(record, "features", list)],
            field(record, "source_sha256", dict),
            field(record, "seconds", dict),
            field(record, "version", str),
        )


class CommitLog:
    """One revision's records, replayed. Only the holder of the job's lock may commit."""

    def __init__(self, root: Path, revision: int) -> None:
        self.parts: dict[str, Part] = {}
        self._folder = root / COMMITS / str(revision)
        self._last = 0
        records = (p for p in self._folder.glob("*.json") if _RECORD_NAME.fullmatch(p.name))
        for path in sorted(records, key=lambda path: int(path.stem)):
            self._apply(*read_json(path, _parse_commit))
            self._last = int(path.stem)

    def commit(self, add: Sequence[Part], remove: Sequence[str] = ()) -> None:
        """Drop and add parts in one step."""
        record = {
            "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "remove": list(remove),
            "add": [asdict(part) for part in add],
        }
        put(self._folder / f"{self._last + 1:09d}.json", to_json(record))
        self._last += 1
        self._apply(add, remove)

    def part_of_page(self) -> dict[PageKey, Part]:
        """Where each committed page is."""
        return {(p.source, p.page): part for part in self.parts.values() for p in part.pages}

    def _apply(self, add: Sequence[Part], remove: Sequence[str]) -> None:
        for name in remove:
            self.parts.pop(name, None)
        self.parts.update((part.name, part) for part in add)


def _parse_commit(record: Any) -> tuple[list[Part], list[str]]:
    add = [Part.parse(part) for part in field(record, "add", list)]
    return add, [str(name) for name in field(record, "remove", list)]


def _parse_file(record: Any) -> StoredFile:
    return StoredFile(
        field(record, "path", str), field(record, "size", int), field(record, "sha256", str)
    )
