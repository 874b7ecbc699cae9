"""Look through all of a job's glyphs for doubts, and for misreadings that recur."""

import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mojiflow.analytics.proofreading.doubts import SURE, ranked
from mojiflow.analytics.proofreading.glyph_index import GLYPHS, directions
from mojiflow.analytics.proofreading.spots import Spot
from mojiflow.analytics.proofreading.spreading import Example, recurrences
from mojiflow.analytics.search.index import SearchIndex, ShardLostError
from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.edits.lettering import units_of
from mojiflow.storage.edits.proof import Fix
from mojiflow.storage.fs.arrayfile import Arrays
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.versions import DamagedFileError
from mojiflow.storage.records import UNKNOWN, around

_CONTEXT = 4
_LONGEST_RUN = 3
"""A longer stretch that was retyped is no misreading that could recur."""
_MOST_EXAMPLES = 8
"""Each takes a scan of the job. A line with more fixes than this was retyped outright."""


class Finder:
    """Threads may share one. The first call builds whatever the index lacks."""

    def __init__(self, root: Location) -> None:
        self._index, self._lock = SearchIndex(root, GLYPHS), threading.Lock()

    def shards(self) -> list[Arrays]:
        with self._lock:
            try:
                found = list(self._index.shards(map))
            except (ShardLostError, DamagedFileError):  # The job was revised meanwhile.
                found = list(self._index.shards(map))
        return [shard for shard in found if len(shard["text"])]

    def prepare(self) -> None:
        """Build the index and try it once, so that the first grid waits for no model or kernel."""
        for shard in self.shards()[:1]:
            list(recurrences(shard, example_at(shard, [0], UNKNOWN)))

    def doubts(self) -> Iterator[Spot]:
        shards = self.shards()
        for number, row in ranked(shards):
            yield _spot(shards[number], int(row), 1, None, float(shards[number]["risk"][row]))

    def look_alikes(self, fixes: Sequence[tuple[PageKey, Fix]]) -> Iterator[Spot]:
        """The likeliest first. No glyph is in two of them."""
        shards, found = self.shards(), []
        examples = {
            (own.read, own.text): own for key, fix in fixes for own in examples_of(shards, key, fix)
        }
        for example in list(examples.values())[:_MOST_EXAMPLES]:
            found += [
                (likelihood, number, row, example)
                for number, shard in enumerate(shards)
                for likelihood, row in recurrences(shard, example)
            ]
        taken: set[tuple[int, int]] = set()
        for likelihood, number, row, example in sorted(found, key=lambda own: -own[0]):
            glyphs = {(number, row + at) for at in range(len(example.read))}
            if taken.isdisjoint(glyphs):
                taken |= glyphs
                yield _spot(shards[number], row, len(glyphs), example.text, likelihood)


def examples_of(shards: Sequence[Arrays], key: PageKey, fix: Fix) -> Iterator[Example]:
    """A run that keeps its number of glyphs is so many fixes, each of which may recur alone."""
    units = [unit for _, unit in units_of(fix.text)[0]]
    runs = [(fix.glyphs, fix.text)]
    if len(units) == len(fix.glyphs):
        runs = [([glyph], unit) for glyph, unit in zip(fix.glyphs, units, strict=True)]
    for shard in shards:
        here = (shard["sources"] == key[0]) & (shard["pages"][:, 0] == key[1])
        for page in np.flatnonzero(here):
            start, stop = shard["page_starts"][page : page + 2]
            boxes = map(tuple, shard["boxes"][start:stop].tolist())
            row_of = {box: row for row, box in enumerate(boxes, start)}
            for glyphs, text in runs:
                rows = [row_of[glyph.box] for glyph in glyphs if glyph.box in row_of]
                read = shard["labels"][shard["text"][rows]].tolist()
                short = max(len(rows), len(text)) <= _LONGEST_RUN
                if short and len(rows) == len(glyphs) and "".join(read) != text:
                    yield example_at(shard, rows, text)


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
    )
