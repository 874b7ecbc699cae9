"""Keep an index of a job in step with its results: that of search, or that of glyphs.

A shard is named after the digests of the tables that it was made from, so it cannot be stale: it
is either wanted or not. The catalogue lists the shards that made up the job at one moment.
"""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.arrayfile import Arrays, map_arrays, pack, unpack
from mojiflow.storage.fs.files import field, put, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, read_bytes, remove
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import DERIVED, JobFolder
from mojiflow.storage.job.stamp import commit_stamp, stamp_of

log = logging.getLogger(__name__)

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Calls a function on each item, wherever it likes, and gives the results in any order."""

KIND = "mojiflow search 1"
SHARD_PAGES = 1024
"""About 1.5 million characters, which a worker indexes in a second or two and 300 MB."""
_CATALOGUE = "catalogue.json"
_SUFFIX = ".shard"
# Each mapped shard holds a file open, and many systems allow a process only 1,024 or fewer.
_MOST_MAPPED = 200


@dataclass(frozen=True)
class Design:
    """What tells one index from another."""

    folder: str
    kind: str
    build: Callable[[Location, Sequence[Part]], Arrays]
    unedited: bool = False
    """It is of the machine's reading, so no edit makes it stale."""


def _text_arrays(root: Location, parts: Sequence[Part]) -> Arrays:
    from mojiflow.analytics.search.shard import shard_arrays

    return shard_arrays(root, parts)


_TEXT = Design("search", KIND, _text_arrays)


@dataclass(frozen=True)
class _Catalogue:
    kind: str
    stamp: str
    shards: dict[str, list[str]]
    """The digests of each shard's parts."""

    @classmethod
    def parse(cls, record: Any) -> "_Catalogue":
        shards = {
            name: list(map(str, parts)) for name, parts in field(record, "shards", dict).items()
        }
        if not all(map(str.isalnum, shards)):
            raise ValueError("a shard's name is no digest")
        return cls(field(record, "kind", str), field(record, "stamp", str), shards)


def _digest(value: object) -> str:
    return hashlib.sha256(to_json(value)).hexdigest()[:24]


def _part_digest(part: Part) -> str:
    """The same before and after its edits are written into its files."""
    tables, steps = part.unedited().tables, [part.last_step()] * bool(part.edits)
    digests = (tables[name].sha256 for name in ("lines", "glyphs", "lattices"))
    return _digest([part.name, *digests, *steps])


def _pages(parts: Iterable[Part]) -> int:
    return sum(len(part.pages) for part in parts)


def index_pages(task: tuple[Design, Location, str, list[Part]]) -> tuple[str, bytes | None]:
    """Build and store one shard. If the job cannot be written to, hand the shard back."""
    design, root, name, parts = task
    data = pack(design.kind, design.build(root, parts))
    try:
        put(root / DERIVED / design.folder / f"{name}{_SUFFIX}", data)
    except MojiflowError:
        return name, data
    return name, None


class ShardLostError(MojiflowError):
    """A shard went between being listed and being used."""


class SearchIndex:
    """Not for several threads at once."""

    def __init__(self, root: Location, design: Design = _TEXT) -> None:
        self._root, self._design, self._folder = root, design, root / DERIVED / design.folder
        self._stamp_of = commit_stamp if design.unedited else stamp_of
        self._kind = f"{design.kind} {Folder().digest()}"
        self._catalogue = _Catalogue(self._kind, "", {})
        self._open: dict[str, Arrays] = {}

    def shards(self, mapper: Mapper) -> Iterator[Arrays]:
        """All that is committed now. Whatever the index lacks is built first."""
        stamp = self._stamp_of(self._root)
        if stamp != self._catalogue.stamp:
            known = [self._catalogue, *filter(None, [self._stored_catalogue()])]
            if stamp == known[-1].stamp and all(map(self._shard, known[-1].shards)):
                self._catalogue = known[-1]
            else:
                self._catalogue = self._update(stamp, known[::-1], mapper)
            self._keep_only(self._catalogue)
        for name in self._catalogue.shards:
            if (shard := self._shard(name)) is None:
                self._catalogue = _Catalogue(self._kind, "", self._catalogue.shards)
                raise ShardLostError(f"{self._folder / name}{_SUFFIX} went during the search")
            yield shard

    def _keep_only(self, catalogue: _Catalogue) -> None:
        self._open = {name: s for name, s in self._open.items() if name in catalogue.shards}

    def _stored_catalogue(self) -> _Catalogue | None:
        try:
            stored = read_json(self._folder / _CATALOGUE, _Catalogue.parse)
        except MojiflowError:
            return None
        return stored if stored.kind == self._kind else None

    def _shard(self, name: str) -> Arrays | None:
        if name in self._open:
            return self._open[name]
        file = self._folder / f"{name}{_SUFFIX}"
        try:
            local = isinstance(file, Path)
            kind = self._design.kind
            shard = map_arrays(kind, Path(str(file))) if local else unpack(kind, read_bytes(file))
        except MissingFileError:
            return None
        if shard and (len(self._open) < _MOST_MAPPED or not local):
            self._open[name] = shard
        return shard

    def _plan(self, parts: dict[str, Part], known: list[_Catalogue]) -> dict[str, list[str]]:
        """Keep the shards whose parts are all still there, and share out the other parts."""
        groups, loose = [], dict(parts)
        for name, own in (shard for catalogue in known for shard in catalogue.shards.items()):
            if all(digest in loose for digest in own) and self._shard(name):
                groups.append([loose.pop(digest) for digest in own])
        groups.sort(key=_pages, reverse=True)
        # Small shards are taken in with the new parts, or a growing job would have thousands.
        rest = list(loose.values())
        while groups and _pages(groups[-1]) < min(SHARD_PAGES // 2, 2 * _pages(rest)):
            rest += groups.pop()
        room = 0
        for part in sorted(rest, key=lambda part: part.name):
            if room <= 0:
                groups.append([])
                room = SHARD_PAGES
            groups[-1].append(part)
            room -= len(part.pages)
        digests = [list(map(_part_digest, group)) for group in groups]
        return {_digest([self._kind, own]): own for own in digests}

    def _update(self, stamp: str | None, known: list[_Catalogue], mapper: Mapper) -> _Catalogue:
        job = JobFolder(self._root, unedited=self._design.unedited)
        parts = {_part_digest(part): part for part in job.parts()}
        # If the job moved on while it was read, no stamp is known to describe these parts.
        stamp = stamp if stamp == self._stamp_of(self._root) else None
        catalogue = _Catalogue(self._kind, stamp or "", self._plan(parts, known))
        tasks = [
            (self._design, self._root, name, [parts[digest] for digest in own])
            for name, own in catalogue.shards.items()
            if not self._shard(name)
        ]
        stored = True
        if tasks:
            log.info("indexing %d of the job's pages", sum(_pages(own) for *_, own in tasks))
            for name, data in mapper(index_pages, tasks):
                if data and (shard := unpack(self._design.kind, data)):
                    self._open[name], stored = shard, False
        self._keep_only(catalogue)  # Windows deletes no file that is mapped.
        if stored:
            self._publish(catalogue)
        else:
            log.warning("cannot write to %s, so the index is only kept in memory", self._folder)
        return catalogue

    def _publish(self, catalogue: _Catalogue) -> None:
        """Failing costs only time: the next search works the catalogue out again."""
        with suppress(MojiflowError):
            put(self._folder / _CATALOGUE, to_json(vars(catalogue)))
            for name in names_in(self._folder):
                if name.endswith(_SUFFIX) and name.removesuffix(_SUFFIX) not in catalogue.shards:
                    with suppress(MojiflowError):  # Windows keeps a file that a viewer has mapped.
                        remove(self._folder / name)
