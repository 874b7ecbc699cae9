"""Look for doubts, and for misreadings that recur, in one stretch of pages after another.

A stretch's glyphs are read from the job's own files when its turn comes, and nothing is stored.
"""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mojiflow.analytics.proofreading.doubts import SURE, ranked
from mojiflow.analytics.proofreading.glyph_index import NO_FEATURES, directions, shard_arrays
from mojiflow.analytics.proofreading.live import LiveJob, reading_of
from mojiflow.analytics.proofreading.spots import Spot
from mojiflow.analytics.proofreading.spreading import Example, recurrences
from mojiflow.storage.catalogue.shelf import Book
from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.edits.lettering import units_of
from mojiflow.storage.edits.proof import Fix
from mojiflow.storage.fs.arrayfile import Arrays
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.versions import DamagedFileError
from mojiflow.storage.records import UNKNOWN, around

STRETCH_PAGES = 100
"""So many pages are read in about a second, and their glyphs take some 40 MB."""
_KEPT_STRETCHES = 4
_CONTEXT = 4
_LONGEST_RUN = 3
"""A longer run that was retyped is no misreading that could recur."""
_MOST_EXAMPLES = 8
"""Each takes a scan of the stretch. A line with more fixes than this was retyped outright."""


Stretch = list[PageKey]
"""Successive pages of a book, or all those of some short books."""


def _pieces(pages: int) -> int:
    return max(-(-pages // STRETCH_PAGES), 1)


class Finder:
    """Threads may share one."""

    def __init__(self, live: LiveJob) -> None:
        self._live, self._lock = live, threading.Lock()
        self._kept: dict[object, Arrays] = {}
        self._tried = False

    def _groups(self) -> list[list[Book]]:
        """Books that are too short to learn much from are looked through together."""
        groups, room = list[list[Book]](), 0
        for book in self._live.shelf.books.values():
            if book.pages > room or not groups:
                groups.append([])
                room = STRETCH_PAGES
            groups[-1].append(book)
            room -= book.pages
        return groups

    def count(self) -> int:
        """The number of stretches."""
        return sum(_pieces(sum(book.pages for book in own)) for own in self._groups())

    def stretches(self, start: PageKey | None = None) -> Iterator[Stretch]:
        """All of them. Those of this page's book come first, the nearest first."""
        shelf, groups = self._live.shelf, self._groups()
        if start and start[0] in shelf.places.documents:
            home = shelf.book_of(start[0])
            first = next((n for n, books in enumerate(groups) if home in books), 0)
            groups = groups[first:] + groups[:first]
        for books in groups:
            keys = [key for book in books for key in book.keys()]  # noqa: SIM118
            count = _pieces(len(keys))
            ends = list(pairwise(len(keys) * n // count for n in range(count + 1)))
            if start in keys:
                at = keys.index(start) + 1 / 2
                ends.sort(key=lambda own: max(own[0] - at, at - own[1]))
            yield from (keys[first:stop] for first, stop in ends)

    def shard(self, stretch: Stretch) -> Arrays:
        try:
            return self._shard(stretch)
        except DamagedFileError:  # The job was revised meanwhile.
            self._live.reopen()
            return self._shard(stretch)

    def _shard(self, stretch: Stretch) -> Arrays:
        parts: dict[str, tuple[Part, list[PageKey]]] = {}
        for key in stretch:
            if part := self._live.stored_part(key):
                parts.setdefault(part.name, (part.unedited(), []))[1].append(key)
        name = tuple((reading_of(part), *keys) for part, keys in parts.values())
        with self._lock:
            shard = self._kept.pop(name, None) or shard_arrays(self._live.root, [*parts.values()])
            self._kept = dict([*self._kept.items(), (name, shard)][-_KEPT_STRETCHES:])
        return shard

    def prepare(self, key: PageKey) -> None:
        """Read a page's stretch, so that its first grid waits for no file, model or kernel."""
        shard = self.shard(next(self.stretches(key)))
        if len(shard["text"]) and not self._tried:
            self._tried = True
            list(recurrences(shard, example_at(shard, [0], UNKNOWN)))

    def doubts(self, start: PageKey | None = None) -> Iterator[Spot]:
        for shard in map(self.shard, self.stretches(start)):
            if len(shard["text"]):
                yield from (_spot(shard, row, 1, None, risk) for row, risk in ranked(shard))

    def look_alikes(self, fixes: Sequence[tuple[PageKey, Fix]]) -> Iterator[list[Spot]]:
        """Those of each stretch, the likeliest first. The fixes are of one page."""
        home = self.shard(next(self.stretches(start := fixes[0][0])))
        examples = {
            (own.read, own.text): own for key, fix in fixes for own in examples_of(home, key, fix)
        }
        for stretch in self.stretches(start) if examples else ():
            yield list(_recurring(self.shard(stretch), [*examples.values()][:_MOST_EXAMPLES]))


def _recurring(shard: Arrays, examples: Sequence[Example]) -> Iterator[Spot]:
    """No glyph is in two of them."""
    if not len(shard["text"]):
        return
    found = [(*own, example) for example in examples for own in recurrences(shard, example)]
    taken: set[int] = set()
    for likelihood, row, example in sorted(found, key=lambda own: -own[0]):
        if taken.isdisjoint(rows := range(row, row + len(example.read))):
            taken.update(rows)
            yield _spot(shard, row, len(rows), example.text, likelihood)


def examples_of(shard: Arrays, key: PageKey, fix: Fix) -> Iterator[Example]:
    """A run that keeps its number of glyphs is so many fixes, each of which may recur alone."""
    if not len(shard["text"]):
        return
    units = [unit for _, unit in units_of(fix.text)[0]]
    runs = [(fix.glyphs, fix.text)]
    if len(units) == len(fix.glyphs):
        runs = [([glyph], unit) for glyph, unit in zip(fix.glyphs, units, strict=True)]
    for page in np.flatnonzero((shard["sources"] == key[0]) & (shard["pages"][:, 0] == key[1])):
        start, stop = shard["page_starts"][page : page + 2]
        boxes = map(tuple, shard["boxes"][start:stop].tolist())
        row_of = {box: row for row, box in enumerate(boxes, start)}
        for glyphs, text in runs:
            rows = [row_of[glyph.box] for glyph in glyphs if glyph.box in row_of]
            read = shard["labels"][shard["text"][rows]].tolist()
            short = max(len(rows), len(text)) <= _LONGEST_RUN
            if short and len(rows) == len(glyphs) and "".join(read) != text:
                example = example_at(shard, rows, text)
                if example.space != NO_FEATURES:
                    yield replace(example, alone=not text and not fix.line.text)


def example_at(shard: Arrays, rows: Sequence[int], text: str) -> Example:
    at = np.array(rows)
    return Example(
        read=tuple(shard["labels"][shard["text"][at]].tolist()),
        vectors=directions(shard["features"][at]),
        space=str(shard["spaces"][shard["space"][at[0]]]),
        text=text,
        sure=bool(shard["confidence"][at].min() >= SURE),
        strangeness=float(shard["strangeness"][at].mean()),
    )


def _spot(shard: Arrays, row: int, count: int, proposal: str | None, likelihood: float) -> Spot:
    page, line = np.searchsorted(shard["page_starts"], row, "right") - 1, shard["line"][row]
    first, last = np.searchsorted(shard["line"], np.array([line, line + 1], shard["line"].dtype))
    labels, at = shard["labels"], row - first
    texts = labels[shard["text"][first:last]].tolist()
    source, (number, width, height) = str(shard["sources"][page]), shard["pages"][page].tolist()
    box, text = around(shard["boxes"][row : row + count].tolist()), "".join(texts[at : at + count])
    setting: dict[str, Any] = {n: str(labels[shard[f"{n}s"][line]]) for n in ("role", "direction")}
    edit = Edit(source, number, "glyph", width, height, box, text, "", "".join(texts), **setting)
    return Spot(
        *(source, number, box, text, proposal, likelihood),
        before="".join(texts[:at][-_CONTEXT:]),
        after="".join(texts[at + count :][:_CONTEXT]),
        _edit=edit,
        _line_box=tuple(shard["line_boxes"][line].tolist()),
        _em=float(shard["ems"][line]),
        _reading=str(shard["readings"][page]),
        _rotation=int(shard["rotations"][page]),
        _confidence=float(shard["confidence"][row : row + count].min()),
    )
