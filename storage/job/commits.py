"""The commit log, which alone says which files hold a job's results."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import DamagedRecordError, StoredFile, field, put, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, Url, names_in

COMMITS = "commits"
_RECORD_NAME = re.compile(r"[0-9]{9}\.json")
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
    """CPU time by stage."""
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
        self.damaged: dict[int, str] = {}
        """What is wrong with each record that cannot be read."""
        names = filter(_RECORD_NAME.fullmatch, names_in(self._folder))
        self._last = max((int(name.removesuffix(".json")) for name in names), default=0)
        # By number, since a listing made during a run may show a record but not the one before.
        with ThreadPoolExecutor(_READING_THREADS) as pool:
            each = pool.map if isinstance(root, Url) else map
            for add, remove in each(self._read, range(1, self._last + 1)):
                self._apply(add, remove)

    def require_whole(self) -> None:
        for fault in self.damaged.values():
            raise MojiflowError(f"{fault}; see `mojiflow verify`")

    def blank_damaged_records(self) -> None:
        """Give up what those records held, so that their pages are pending."""
        if self.damaged:
            self.commit([])
        for number in self.damaged:
            put(self._file(number), _record([], []))
        self.damaged = {}

    def commit(self, add: Sequence[Part], remove: Sequence[str] = ()) -> None:
        """Drop and add parts in one step."""
        self.guard()
        put(self._file(self._last + 1), _record(add, remove))
        self._last += 1
        self._apply(add, remove)

    def part_of_page(self) -> dict[PageKey, Part]:
        """Where each committed page is."""
        return {(p.source, p.page): part for part in self.parts.values() for p in part.pages}

    def _file(self, number: int) -> Location:
        return self._folder / f"{number:09d}.json"

    def _read(self, number: int) -> tuple[list[Part], list[str]]:
        try:
            return read_json(self._file(number), _parse_commit)
        except MissingFileError:
            self.damaged[number] = f"{self._file(number)} is missing"
        except DamagedRecordError as error:
            self.damaged[number] = str(error)
        return [], []

    def _apply(self, add: Sequence[Part], remove: Sequence[str]) -> None:
        for name in remove:
            self.parts.pop(name, None)
        self.parts.update((part.name, part) for part in add)


def _record(add: Sequence[Part], remove: Sequence[str]) -> bytes:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    return to_json({"time": time, "remove": list(remove), "add": [asdict(part) for part in add]})


def _parse_commit(record: Any) -> tuple[list[Part], list[str]]:
    add = [Part.parse(part) for part in field(record, "add", list)]
    return add, [str(name) for name in field(record, "remove", list)]


def _parse_file(record: Any) -> StoredFile:
    return StoredFile(
        field(record, "path", str), field(record, "size", int), field(record, "sha256", str)
    )
