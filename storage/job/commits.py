"""The commit log, which alone says which files hold a job's results."""

import dataclasses
import hashlib
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.fs.files import DamagedRecordError, StoredFile, field, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, Url
from mojiflow.storage.fs.spares import either_exists, names_in_either, put_twice, read_either

COMMITS = "commits"
ENGINE = "engine"
"""Among the models of an imported part, it has the engine's name in place of a digest."""
_RECORD_NAME = re.compile(r"[0-9]{9}\.json")
_READING_THREADS = 16
"""A remote store answers each request slowly, but many at once."""

PageKey = tuple[str, int]
"""A page's source and its number."""


def models_id(models: Mapping[str, str]) -> str:
    """A short name for a set of models."""
    return hashlib.sha256(to_json(sorted(models.items()))).hexdigest()[:12]


@dataclass(frozen=True, slots=True)
class PageEntry:
    """A page that a part holds."""

    source: str
    page: int
    failed: bool
    error: float | None = None
    """Its estimated error, so that bad pages are found with no table. Format 1 records none."""
    cause: str | None = None

    @classmethod
    def parse(cls, record: Any) -> "PageEntry":
        key = field(record, "source", str), field(record, "page", int)
        error = None if record.get("error") is None else field(record, "error", float)
        cause = None if record.get("cause") is None else sys.intern(field(record, "cause", str))
        return cls(*key, field(record, "failed", bool), error, cause)

    @property
    def key(self) -> PageKey:
        return self.source, self.page


@dataclass(frozen=True)
class Proofread:
    """How far edits have been written into a part's tables."""

    step: int
    """The last one that touched any of its pages."""
    unedited: dict[str, StoredFile]
    """The machine's file of each table that the edits changed."""
    unplaced: list[int]
    """The numbers of the edits that did not fit."""

    @classmethod
    def parse(cls, record: Any) -> "Proofread":
        files = {name: _parse_file(f) for name, f in field(record, "unedited", dict).items()}
        return cls(field(record, "step", int), files, field(record, "unplaced", list))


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
    models: dict[str, str]
    """The digests of the models that read the pages, and of those that last corrected them."""
    unadapted_lattices: StoredFile | None = None
    """If the part is adapted, the lattices that the classifier gave it."""
    proofread: Proofread | None = None
    lacks: tuple[str, ...] = ()
    """The tables, or `features`, that were lost and that a repair could only make up for."""
    edits: Mapping[PageKey, tuple[Edit, ...]] = dataclasses.field(
        default_factory=dict, compare=False, repr=False
    )
    """All those of its pages when the job was opened. They are no part of its record."""

    def table_files(self) -> list[StoredFile]:
        unedited = self.proofread.unedited.values() if self.proofread else ()
        return [*self.tables.values(), *unedited, *filter(None, [self.unadapted_lattices])]

    def unedited(self) -> "Part":
        """The part as the machine wrote it."""
        tables = self.tables | self.proofread.unedited if self.proofread else self.tables
        return replace(self, tables=tables, proofread=None, edits={})

    def last_step(self) -> int:
        return max((edits[-1].step for edits in self.edits.values()), default=0)

    def pages_behind(self) -> set[PageKey]:
        """Those with edits that its files do not show yet."""
        step = self.proofread.step if self.proofread else 0
        return {key for key, edits in self.edits.items() if edits[-1].step > step}

    def record(self) -> dict[str, Any]:
        record = asdict(replace(self, edits={}))
        del record["edits"]
        return record

    @property
    def engine(self) -> str:
        """The engine that its pages were imported from. Empty if we read them."""
        return self.models.get(ENGINE, "")

    @property
    def done(self) -> int:
        """How many of its pages did not fail."""
        return sum(not page.failed for page in self.pages)

    @classmethod
    def parse(cls, record: Any, unrecorded_models: dict[str, str]) -> "Part":
        models = field(record, "models", dict) if "models" in record else unrecorded_models
        return cls(
            field(record, "name", str),
            [PageEntry.parse(page) for page in field(record, "pages", list)],
            {name: _parse_file(f) for name, f in field(record, "tables", dict).items()},
            [_parse_file(f) for f in field(record, "features", list)],
            field(record, "source_sha256", dict),
            field(record, "seconds", dict),
            field(record, "version", str),
            _shared(tuple((name, field(models, name, str)) for name in models)),
            _parse_file(file) if (file := record.get("unadapted_lattices")) else None,
            Proofread.parse(own) if (own := record.get("proofread")) else None,
            tuple(record.get("lacks", ())),
        )


@lru_cache(maxsize=16)
def _shared(models: tuple[tuple[str, str], ...]) -> dict[str, str]:
    """One dictionary for the tens of thousands of parts that have the same models."""
    return dict(models)


def record_names(root: Location, revision: int) -> list[str]:
    return list(filter(_RECORD_NAME.fullmatch, names_in_either(root, f"{COMMITS}/{revision}")))


class _Commit(NamedTuple):
    add: Sequence[Part] = ()
    remove: Sequence[str] = ()
    hold: Sequence[Part] = ()

    def record(self) -> bytes:
        return to_json(
            {
                "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
                "remove": list(self.remove),
                "add": [part.record() for part in self.add],
                "hold": [part.record() for part in self.hold],
            }
        )


class CommitLog:
    """One revision's records, replayed. Only the holder of the job's lock may commit.

    A part of format 1 records no models, and is given `unrecorded_models`.
    """

    def __init__(
        self,
        root: Location,
        revision: int,
        guard: Callable[[], None] = lambda: None,
        unrecorded_models: Mapping[str, str] | None = None,
    ) -> None:
        self.parts: dict[str, Part] = {}
        self.held: dict[str, Part] = {}
        """Pages that were read again, and wait to take the place of their earlier results."""
        self._unrecorded_models = dict(unrecorded_models or {})
        self.guard = guard
        """Raises if the lock has been lost."""
        self.removed: set[str] = set()
        """The names of the parts that have been replaced or dropped."""
        self._root, self._revision = root, revision
        self.damaged: dict[int, str] = {}
        """What is wrong with each record that cannot be read."""
        names = record_names(root, revision)
        self.records = max((int(name.removesuffix(".json")) for name in names), default=0)
        # By number, since a listing made during a run may show a record but not the one before.
        with ThreadPoolExecutor(_READING_THREADS) as pool:
            each = pool.map if isinstance(root, Url) else map
            for commit in each(self._read, range(1, self.records + 1)):
                self._apply(commit)

    def catch_up(self) -> list[Part]:
        """Replay the records that have been added since, and return the parts that they add."""
        added: list[Part] = []
        while either_exists(self._root, self.path(self.records + 1)):
            self.records += 1
            self._apply(commit := self._read(self.records))
            added += commit.add
        return added

    def require_whole(self) -> None:
        for fault in self.damaged.values():
            raise DamagedRecordError(fault)

    def blank_damaged_records(self) -> None:
        """Give up what those records held, so that their pages are pending."""
        if self.damaged:
            self.commit([])
        for number in self.damaged:
            put_twice(self._root, self.path(number), _Commit().record())
        self.damaged = {}

    def commit(
        self, add: Sequence[Part], remove: Sequence[str] = (), hold: Sequence[Part] = ()
    ) -> None:
        """Drop, add and hold parts in one step."""
        self.guard()
        commit = _Commit(add, remove, hold)
        put_twice(self._root, self.path(self.records + 1), commit.record())
        self.records += 1
        self._apply(commit)

    def part_of_page(self) -> dict[PageKey, Part]:
        """Where each committed page is."""
        return {p.key: part for part in self.parts.values() for p in part.pages}

    def path(self, number: int) -> str:
        """That of a record, within the job."""
        return f"{COMMITS}/{self._revision}/{number:09d}.json"

    def _read(self, number: int) -> _Commit:
        try:
            return read_either(self._root, self.path(number), lambda f: read_json(f, self._parse))
        except MissingFileError:
            self.damaged[number] = f"{self._root / self.path(number)} is missing"
        except DamagedRecordError as error:
            self.damaged[number] = error.fault
        return _Commit()

    def _parse(self, record: Any) -> _Commit:
        add, held = field(record, "add", list), record.get("hold", [])
        return _Commit(
            [Part.parse(part, self._unrecorded_models) for part in add],
            [str(name) for name in field(record, "remove", list)],
            [Part.parse(part, self._unrecorded_models) for part in held],
        )

    def _apply(self, commit: _Commit) -> None:
        self.removed.update(commit.remove)
        for name in commit.remove:
            self.parts.pop(name, None)
            self.held.pop(name, None)
        self.parts.update((part.name, part) for part in commit.add)
        self.held.update((part.name, part) for part in commit.hold)


def _parse_file(record: Any) -> StoredFile:
    return StoredFile(
        field(record, "path", str), field(record, "size", int), field(record, "sha256", str)
    )
