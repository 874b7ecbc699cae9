"""The commit log, which alone says which files hold a job's results."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from mojiflow.storage.files import StoredFile, field, put, read_json, to_json
from mojiflow.storage.locations import Location, Url, names_in

COMMITS = "commits"
_RECORD_NAME = re.compile(r"[0-9]+\.json")
_READING_THREADS = 16
"""A remote store answers each request slowly, but many at once."""

PageKey = tuple[str, int]
"""A page's source and its number."""


@dataclass(frozen=True, slots=True)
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
    unadapted_lattices: StoredFile | None = None
    """If the part is adapted, the lattices that the classifier gave it."""

    def table_files(self) -> list[StoredFile]:
        return [*self.tables.values(), *filter(None, [self.unadapted_lattices])]

    @classmethod
    def parse(cls, record: Any) -> "Part":
        return cls(
            field(record, "name", str),
            [
                PageEntry(field(p, "source", str), field(p, "page", int), field(p, "failed", bool))
                for p in field(record, "pages", list)
            ],
            {name: _parse_file(f) for name, f in field(record, "tables", dict).items()},
            [_parse_file(f) for f in field(record, "features", list)],
            field(record, "source_sha256", dict),
            field(record, "seconds", dict),
            field(record, "version", str),
            _parse_file(file) if (file := record.get("unadapted_lattices")) else None,
        )


class CommitLog:
    """One revision's records, replayed. Only the holder of the job's lock may commit."""

    def __init__(
        self, root: Location, revision: int, guard: Callable[[], None] = lambda: None
    ) -> None:
        self.parts: dict[str, Part] = {}
        self.guard = guard
        """Raises if the lock has been lost."""
        self._folder = root / COMMITS / str(revision)
        names = filter(_RECORD_NAME.fullmatch, names_in(self._folder))
        records = sorted((int(name.removesuffix(".json")), name) for name in names)
        self._last = records[-1][0] if records else 0
        files = [self._folder / name for _, name in records]
        with ThreadPoolExecutor(_READING_THREADS) as pool:
            each = pool.map if isinstance(root, Url) else map
            for add, remove in each(lambda file: read_json(file, _parse_commit), files):
                self._apply(add, remove)

    def commit(self, add: Sequence[Part], remove: Sequence[str] = ()) -> None:
        """Drop and add parts in one step."""
        record = {
            "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "remove": list(remove),
            "add": [asdict(part) for part in add],
        }
        self.guard()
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
