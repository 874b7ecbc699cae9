"""Keep an index of a job in step with its results: that of search, or that of glyphs.

A shard is named after the digests of the tables that it was made from, so it cannot be stale: it
is either wanted or not. The catalogue lists the shards that made up the job at one moment.
"""

import hashlib
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.arrayfile import Arrays, map_arrays, pack, release, unpack
from mojiflow.storage.fs.files import field, put, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, read_bytes, remove
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import DERIVED, JobFolder
from mojiflow.storage.job.stamp import commit_stamp

log = logging.getLogger(__name__)

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Calls a function on each item, wherever it likes, and gives the results in any order."""

SHARD_PAGES = 1024
"""About 1.5 million characters, which a worker indexes in a second or two and 300 MB."""
_CATALOGUE = "catalogue.json"
_SUFFIX = ".shard"
# Each mapped shard holds a file open, and many systems allow a process only 1,024 or fewer.
_MOST_MAPPED = 200
_MOST_RESIDENT = 16
"""Shards whose pages stay in this process between questions: some 500 MB."""


class Unit(NamedTuple):
    """What a shard is made of, and holds whole."""

    digest: str
    pages: int
    content: Any


def part_digest(part: Part) -> str:
    """The same before and after its edits are written into its files."""
    tables, steps = part.unedited().tables, [part.last_step()] * bool(part.edits)
    digests = (tables[name].sha256 for name in ("lines", "glyphs", "lattices"))
    return digest([part.name, *digests, *steps])


def whole_parts(job: JobFolder) -> Iterator[Unit]:
    return (Unit(part_digest(part), len(part.pages), part) for part in job.parts())


@dataclass(frozen=True)
class Design:
    """What tells one index from another."""

    folder: str
    kind: str
    build: Callable[[Location, Sequence[Any]], Arrays]
    """From the contents of some units."""
    units: Callable[[JobFolder], Iterable[Unit]] = whole_parts
    stamp: Callable[[Location], str | None] = commit_stamp
    unedited: bool = False
    """It is of the machine's reading, so no edit makes it stale."""


@dataclass(frozen=True)
class Companion:
    """More arrays for each shard, in a file beside it that is made only when they are wanted."""

    suffix: str
    kind: str
    build: Callable[[Arrays], Arrays]


@dataclass(frozen=True)
class _Catalogue:
    kind: str
    stamp: str
    shards: dict[str, list[str]]
    """The digests of each shard's units."""

    @classmethod
    def parse(cls, record: Any) -> "_Catalogue":
        shards = {
            name: list(map(str, parts)) for name, parts in field(record, "shards", dict).items()
        }
        if not all(map(str.isalnum, shards)):
            raise ValueError("a shard's name is no digest")
        return cls(field(record, "kind", str), field(record, "stamp", str), shards)


def digest(value: object) -> str:
    return hashlib.sha256(to_json(value)).hexdigest()[:24]


def _stem(file: str) -> str:
    return file.partition(".")[0]


def _pages(units: Iterable[Unit]) -> int:
    return sum(unit.pages for unit in units)


def _load(kind: str, file: Location) -> Arrays | None:
    try:
        return map_arrays(kind, file) if isinstance(file, Path) else unpack(kind, read_bytes(file))
    except MissingFileError:
        return None


def _arrays(*sources: tuple[str, Location | Arrays]) -> Arrays:
    """Those of some files, each with its kind."""
    arrays: Arrays = {}
    for kind, source in sources:
        if (own := source if isinstance(source, dict) else _load(kind, source)) is None:
            raise ShardLostError(f"{source} went during the search")
        arrays |= own
    return arrays


def _stored(file: Location, data: bytes) -> tuple[str, bytes | None]:
    """If the job cannot be written to, the data is handed back."""
    try:
        put(file, data)
    except MojiflowError:
        return file.name, data
    return file.name, None


def index_pages(task: tuple[Design, Location, Location, list[Unit]]) -> tuple[str, bytes | None]:
    """Build and store one shard."""
    design, root, file, units = task
    return _stored(file, pack(design.kind, design.build(root, [own.content for own in units])))


def index_more(
    task: tuple[Companion, Location, str, Location | Arrays],
) -> tuple[str, bytes | None]:
    """Build and store one shard's companion."""
    companion, file, kind, source = task
    return _stored(file, pack(companion.kind, companion.build(_arrays((kind, source)))))


class ShardLostError(MojiflowError):
    """A shard went between being listed and being used."""


class SearchIndex:
    """Not for several threads at once."""

    def __init__(self, root: Location, design: Design) -> None:
        self._root, self._design, self._folder = root, design, root / DERIVED / design.folder
        self._kind = f"{design.kind} {Folder().digest()}"
        self._catalogue = _Catalogue(self._kind, "", {})
        self._open: dict[str, Arrays] = {}
        """By the names of their files."""
        self._unstored: set[str] = set()

    def shards(self, mapper: Mapper, companion: Companion | None = None) -> Iterator[Arrays]:
        """All that is committed now. Whatever the index lacks is built first."""
        stamp = self._design.stamp(self._root)
        if stamp != self._catalogue.stamp:
            known = [self._catalogue, *filter(None, [self._stored_catalogue()])]
            if stamp == known[-1].stamp and all(map(self._shard, known[-1].shards)):
                self._catalogue = known[-1]
            else:
                self._catalogue = self._update(stamp, known[::-1], mapper)
            self._keep_only(self._catalogue)
        if companion:
            self._complete(companion, mapper)
        for name in self._catalogue.shards:
            shard = self._shard(name)
            more = self._file(name + companion.suffix, companion.kind) if companion else {}
            if shard is None or more is None:
                self._catalogue = _Catalogue(self._kind, "", self._catalogue.shards)
                raise ShardLostError(f"{self._folder / name}{_SUFFIX} went during the search")
            yield shard | more
            # Or a question that goes through all of the index would end up with it in memory.
            if len(self._catalogue.shards) > _MOST_RESIDENT:
                release(shard)
                release(more)

    def loaders(self, mapper: Mapper, companion: Companion) -> list[Callable[[], Arrays]]:
        """As `shards`, but as functions that can be sent to other processes."""
        deque(self.shards(mapper, companion), maxlen=0)
        kinds = {_SUFFIX: self._design.kind, companion.suffix: companion.kind}
        return [
            partial(_arrays, *((kind, self._source(name + end)) for end, kind in kinds.items()))
            for name in self._catalogue.shards
        ]

    def _source(self, file: str) -> Location | Arrays:
        return self._open[file] if file in self._unstored else self._folder / file

    def _complete(self, companion: Companion, mapper: Mapper) -> None:
        tasks = [
            (
                companion,
                self._folder / (name + companion.suffix),
                self._design.kind,
                self._source(name + _SUFFIX),
            )
            for name in self._catalogue.shards
            if self._file(name + companion.suffix, companion.kind) is None
        ]
        if tasks:
            log.info("finding the %s of the job's text, which is done once", companion.suffix[1:])
            self._take(companion.kind, mapper(index_more, tasks))

    def _take(self, kind: str, built: Iterable[tuple[str, bytes | None]]) -> bool:
        """Whether all of it was stored."""
        stored = True
        for file, data in built:
            if data and (arrays := unpack(kind, data)) is not None:
                self._open[file], stored = arrays, False
                self._unstored.add(file)
        if not stored:
            log.warning("cannot write to %s, so the index is only kept in memory", self._folder)
        return stored

    def _keep_only(self, catalogue: _Catalogue) -> None:
        self._open = {f: own for f, own in self._open.items() if _stem(f) in catalogue.shards}

    def _stored_catalogue(self) -> _Catalogue | None:
        try:
            stored = read_json(self._folder / _CATALOGUE, _Catalogue.parse)
        except MojiflowError:
            return None
        return stored if stored.kind == self._kind else None

    def _shard(self, name: str) -> Arrays | None:
        return self._file(name + _SUFFIX, self._design.kind)

    def _file(self, name: str, kind: str) -> Arrays | None:
        if name in self._open:
            return self._open[name]
        arrays, local = _load(kind, self._folder / name), isinstance(self._folder, Path)
        if arrays is not None and (len(self._open) < _MOST_MAPPED or not local):
            self._open[name] = arrays
        return arrays

    def _plan(self, units: dict[str, Unit], known: list[_Catalogue]) -> dict[str, list[str]]:
        """Keep the shards whose units are all still there, and share out the other units."""
        groups, loose = [], dict(units)
        for name, own in (shard for catalogue in known for shard in catalogue.shards.items()):
            if all(unit in loose for unit in own) and self._shard(name):
                groups.append([loose.pop(unit) for unit in own])
        groups.sort(key=_pages, reverse=True)
        # Small shards are taken in with the new units, or a growing job would have thousands.
        rest = list(loose.values())
        while groups and _pages(groups[-1]) < min(SHARD_PAGES // 2, 2 * _pages(rest)):
            rest += groups.pop()
        room, wanted = 0, {unit.digest for unit in rest}
        for unit in (unit for unit in units.values() if unit.digest in wanted):
            if unit.pages > room:
                groups.append([])
                room = SHARD_PAGES
            groups[-1].append(unit)
            room -= unit.pages
        digests = [[unit.digest for unit in group] for group in groups]
        return {digest([self._kind, own]): own for own in digests}

    def _update(self, stamp: str | None, known: list[_Catalogue], mapper: Mapper) -> _Catalogue:
        job = JobFolder(self._root, unedited=self._design.unedited)
        units = {unit.digest: unit for unit in self._design.units(job)}
        # If the job moved on while it was read, no stamp is known to describe these units.
        stamp = stamp if stamp == self._design.stamp(self._root) else None
        catalogue = _Catalogue(self._kind, stamp or "", self._plan(units, known))
        tasks = [
            (self._design, self._root, self._folder / (name + _SUFFIX), [units[x] for x in own])
            for name, own in catalogue.shards.items()
            if not self._shard(name)
        ]
        if tasks:
            log.info("indexing about %d of the job's pages", sum(_pages(own) for *_, own in tasks))
        stored = not tasks or self._take(self._design.kind, mapper(index_pages, tasks))
        self._keep_only(catalogue)  # Windows deletes no file that is mapped.
        if stored:
            self._publish(catalogue)
        return catalogue

    def _publish(self, catalogue: _Catalogue) -> None:
        """Failing costs only time: the next search works the catalogue out again."""
        with suppress(MojiflowError):
            put(self._folder / _CATALOGUE, to_json(vars(catalogue)))
            for name in names_in(self._folder):
                if name != _CATALOGUE and _stem(name) and _stem(name) not in catalogue.shards:
                    with suppress(MojiflowError):  # Windows keeps a file that a viewer has mapped.
                        remove(self._folder / name)
