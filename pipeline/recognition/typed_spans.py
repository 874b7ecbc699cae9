"""Put a PDF's own characters into the lattice, in place of what the classifier made of them.

Each becomes the only span at its place, with one candidate. What they leave uncovered keeps its
spans, so a picture with words in it is still read.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple
from unicodedata import category

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.layout.track import Track, source_boxes
from mojiflow.pipeline.recognition.first import read_first
from mojiflow.pipeline.recognition.typed_places import (
    Places,
    astray,
    extents_on,
    part_overprints,
    place,
    runs,
    upright,
)
from mojiflow.pipeline.recognition.typed_trust import trusted
from mojiflow.storage.records import TYPED, TYPED_AFTER_SPACE, Lattice, TypedText

_SHARED = 0.5
"""Two extents that share this much of the shorter are at one place."""
_NEAR_EM = 0.12
"""A glyph's span may stray so far from its ink."""
_LONGEST_CELL = 3
"""Digits or letters that are set across a vertical line."""
_RULE_EM = 0.3
"""What is thinner than this among typed characters, and is not typed, is a rule of their grid."""
_SLIVER_EM = 0.15
_GRID_PITCH_EM = 1.12
_LARGEST_EM = 1.7
"""A larger character, as of a watermark, does not account for a picture's words under it."""


class _Character(NamedTuple):
    text: str
    start: float
    end: float
    spaced: bool


def with_typed_text(
    typed: TypedText,
    tracks: list[Track],
    lattice: Lattice,
    features: NDArray[np.int8],
    upright_shape: tuple[int, ...],
    rotation: int,
) -> tuple[list[Track], Lattice, NDArray[np.int8]]:
    """Tracks are added at the end, for text that lies on none or across them.

    A track that has lost all its spans to those is marked as ruby, so that no ruby belongs to it.
    """
    if not tracks:
        return tracks, lattice, features
    boxes = upright(typed.box, upright_shape, rotation)
    places, usual = place(boxes, tracks), float(np.median([track.em for track in tracks]))
    texts = np.array(typed.text)
    strays = astray(boxes, texts, places.track, tracks, usual)
    kept = trusted(typed, places, lattice, strays)
    if not kept.any():
        return tracks, lattice, features
    found, paths, tracks = places.track.copy(), _best_paths(lattice, len(tracks)), list(tracks)
    # What a crossed track would have left is no line.
    left = np.bincount(found[kept & (found >= 0) & ~strays], minlength=len(tracks))
    gone = np.bincount(found[kept & (found >= 0) & strays], minlength=len(tracks))
    moved = np.flatnonzero(kept & (strays | (found < 0) | (gone > left)[found]))
    vertical = 2 * sum(track.vertical for track in tracks) > len(tracks)
    places.track[moved] = -1
    body = boxes[kept & (places.track >= 0)]
    for run, track in runs(boxes[moved], texts[moved], usual, vertical):
        if track.em > _LARGEST_EM * usual and _meet(boxes[moved[run]], body).any():
            continue  # A watermark would cut into the order of the lines under it.
        places.track[moved[run]] = len(tracks)
        places.extent[moved[run]] = extents_on(track, boxes[moved[run]])
        tracks.append(track)
    spans = _Spans(lattice)
    for number, track in enumerate(tracks):
        own = kept & (places.track == number)
        characters = list(_characters(typed, boxes, places, np.flatnonzero(own), track.vertical))
        path = paths.get(number, np.empty(0, int))
        free = ~_covered(lattice.extent[path], characters)
        if free.any():
            near = (typed.box[:, 2:] - typed.box[:, :2]).max(axis=1) < _LARGEST_EM * track.em
            free &= ~_meet(lattice.box[path], typed.box[kept & (near | bool(characters))])
            thin = np.diff(lattice.extent[path])[:, 0] < _RULE_EM
            among = _on_a_grid(lattice.extent[path], characters) | (gone[number] > left[number])
            among |= _slivers(lattice.extent[path], characters)
            free &= ~(thin & among) | _meet(lattice.box[path], typed.box[~kept])
        spans.add_line(number, characters, None if free.all() and not characters else path[free])
        if len(path) and not characters and not free.any():
            tracks[number] = replace(track, ruby=True)
    return tracks, spans.lattice(tracks, upright_shape, rotation), spans.features(features)


def _covered(extents: np.ndarray, characters: list[_Character]) -> np.ndarray:
    """Which spans of a line are of the same ink as its characters."""
    low, high = np.array([(own.start, own.end) for own in characters]).reshape(-1, 2).T
    starts, ends = extents.T[..., None]
    overlaps = np.minimum(ends, high + _NEAR_EM) - np.maximum(starts, low - _NEAR_EM)
    mostly = overlaps.clip(min=0).sum(axis=1) > _SHARED * (ends - starts)[:, 0]
    return mostly | (overlaps > high - low).any(axis=1)


def _on_a_grid(extents: np.ndarray, characters: list[_Character]) -> np.ndarray:
    """Which spans lie between two characters of a spaced line that has no place free there."""
    middles = np.array([(own.start + own.end) / 2 for own in characters])
    steps = np.diff(middles)
    if len(steps) < 3 or (pitch := np.quantile(steps, 0.25)) < _GRID_PITCH_EM:
        return np.zeros(len(extents), bool)
    return np.r_[False, steps < 1.4 * pitch, False][np.searchsorted(middles, extents.mean(axis=1))]


def _slivers(extents: np.ndarray, characters: list[_Character]) -> np.ndarray:
    """Which spans are what a clip or a cover has left of the character after a Japanese one."""
    ends = np.array([own.end for own in characters if own.text.isalpha() and own.text > "ぁ"])
    follows = (np.abs(extents[:, :1] - ends - _RULE_EM / 2) < _RULE_EM).any(axis=1)
    return follows & (extents[:, 1] - extents[:, 0] < _SLIVER_EM)


def _meet(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which spans' boxes hold the middle of another box, or have their own middle in one."""
    apart = np.abs((spans[:, :2] + spans[:, 2:])[:, None] - (others[:, :2] + others[:, 2:]))
    own, other = (spans[:, 2:] - spans[:, :2])[:, None], others[:, 2:] - others[:, :2]
    return ((apart < own).all(axis=2) | (apart < other).all(axis=2)).any(axis=1)


def _best_paths(lattice: Lattice, lines: int) -> dict[int, np.ndarray]:
    spans = read_first(lattice).spans
    return {number: spans[lattice.line[spans] == number] for number in range(lines)}


def _characters(
    typed: TypedText, boxes: np.ndarray, places: Places, own: np.ndarray, vertical: bool
) -> Iterator[_Character]:
    """A line's characters in order, as the labels that they become."""
    cells: list[list[int]] = []
    extents, texts = places.extent[own], np.array([typed.text[at] for at in own], str)
    after_space = typed.spaced[own] | part_overprints(boxes[own], texts, extents)
    boxes = boxes[own]
    for at in np.argsort(extents.sum(axis=1), kind="stable").tolist():
        last = cells[-1] if cells else []
        # Bold type and shadows are often made by drawing a character twice.
        if any(texts[n] == texts[at] and _coincide(boxes[n], boxes[at]) for n in last):
            continue
        level = bool(last) and _shared(extents[last[-1]], extents[at]) > _SHARED
        if vertical and level and len(last) < _LONGEST_CELL:
            last.append(at)
        else:
            cells.append([at])
    for cell in map(sorted, cells):
        text, spaced = "".join(texts[cell]), bool(after_space[cell[0]])
        start, end = extents[cell].min(), extents[cell].max()
        is_ligature = len(cell) == 1 and all(category(own) != "Mn" for own in text)
        parts = list(text) if is_ligature else [text]
        edges = np.linspace(start, end, len(parts) + 1).tolist()
        for n, part in enumerate(parts):
            yield _Character(part, edges[n], edges[n + 1], spaced and not n)


def _shared(a: np.ndarray, b: np.ndarray) -> float:
    return float((min(a[1], b[1]) - max(a[0], b[0])) / max(min(a[1] - a[0], b[1] - b[0]), 1e-6))


def _coincide(a: np.ndarray, b: np.ndarray) -> bool:
    return min(_shared(a[::2], b[::2]), _shared(a[1::2], b[1::2])) > _SHARED


class _Spans:
    """The new lattice in the making. Each span stands on a row of the old one."""

    def __init__(self, old: Lattice) -> None:
        self._old = old
        self._rows: list[tuple[int, int, int, int]] = []
        """The old row or -1, the line, and the first and the last cut."""
        self._typed: dict[int, _Character] = {}

    def add_line(self, line: int, characters: list[_Character], path: np.ndarray | None) -> None:
        """`path` is what stays of the line's best reading, or None if the line stays as it is."""
        old, cut = self._old, 0
        rows = np.flatnonzero(old.line == line)
        if path is None:
            self._rows += ((row, line, old.start[row], old.end[row]) for row in rows.tolist())
            return
        items: list[tuple[float, _Character | int]] = [(c.start + c.end, c) for c in characters]
        items += ((old.extent[row].sum(), row) for row in path.tolist())
        ordered = (item for _, item in sorted(items, key=lambda pair: pair[0]))
        for item in ordered:
            if isinstance(item, _Character):
                # Its features are those of the span that lies most like it.
                misses = np.abs(old.extent[rows] - (item.start, item.end)).sum(axis=1)
                self._typed[len(self._rows)] = item
                self._rows.append((rows[misses.argmin()] if len(rows) else -1, line, cut, cut + 1))
                cut += 1
                continue
            first, last = old.start[item], old.end[item]
            inside = rows[(old.start[rows] >= first) & (old.end[rows] <= last)]
            self._rows += (
                (r, line, old.start[r] - first + cut, old.end[r] - first + cut) for r in inside
            )
            cut += last - first

    def features(self, old: NDArray[np.int8]) -> NDArray[np.int8]:
        rows = np.array([row for row, *_ in self._rows])
        return np.where(rows[:, None] < 0, np.int8(0), old[rows])

    def lattice(self, tracks: list[Track], shape: tuple[int, ...], rotation: int) -> Lattice:
        old, (rows, line, start, end) = self._old, np.array(self._rows, np.int32).T.copy()
        copied = ("box", "extent", "cut_cost", "candidates", "costs")
        new = replace(
            old, line=line, start=start, end=end, **{n: getattr(old, n)[rows] for n in copied}
        )
        at, characters = np.array(list(self._typed)), self._typed.values()
        numbers = {label: number for number, label in enumerate(old.labels)}
        others = sorted({own.text for own in characters} - numbers.keys())
        numbers |= {label: number for number, label in enumerate(others, len(old.labels))}
        new.extent[at] = [(own.start, own.end) for own in characters]
        new.cut_cost[at] = [TYPED_AFTER_SPACE if own.spaced else TYPED for own in characters]
        new.candidates[at], new.costs[at] = -1, np.inf
        new.candidates[at, 0], new.costs[at, 0] = [numbers[own.text] for own in characters], 0
        for number, group in groupby(at, lambda row: line[row]):
            own = list(group)
            outlines = tracks[number].outlines(new.extent[own] * EM_PX)
            new.box[own] = source_boxes(outlines, shape, rotation)
        return replace(new, labels=(*old.labels, *others))
