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
from mojiflow.pipeline.correction.decode import Decoder
from mojiflow.pipeline.correction.weights import NONE
from mojiflow.pipeline.layout.track import Track, source_boxes
from mojiflow.pipeline.recognition.typed_places import Places, place, tracks_for, upright
from mojiflow.pipeline.recognition.typed_trust import trusted
from mojiflow.storage.records import TYPED, TYPED_AFTER_SPACE, Lattice, TypedText

_SHARED = 0.5
"""Two extents that share this much of the shorter are at one place."""
_NEAR_EM = 0.12
"""A glyph's span may stray so far from its ink."""
_LONGEST_CELL = 3
"""Digits or letters that are set across a vertical line."""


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
    """Tracks are added at the end, for text that lies on none."""
    boxes = upright(typed.box, upright_shape, rotation)
    places = place(boxes, tracks)
    kept = trusted(typed, places, lattice)
    if not kept.any():
        return tracks, lattice, features
    paths = _best_paths(lattice, len(tracks))
    missed = np.flatnonzero(kept & (places.track < 0))
    usual = float(np.median([track.em for track in tracks]))
    added = tracks_for(boxes[missed], usual, 2 * sum(t.vertical for t in tracks) > len(tracks))
    found = place(boxes[missed], added)
    places.track[missed] = np.where(found.track < 0, -1, found.track + len(tracks))
    places.extent[missed] = found.extent
    tracks, spans = [*tracks, *added], _Spans(lattice)
    for number, track in enumerate(tracks):
        own = np.flatnonzero(kept & (places.track == number))
        characters = list(_characters(typed, boxes, places, own, track.vertical))
        spans.add_line(number, characters, paths.get(number, np.empty(0, int)))
    return tracks, spans.lattice(tracks, upright_shape, rotation), spans.features(features)


def _best_paths(lattice: Lattice, lines: int) -> dict[int, np.ndarray]:
    runs = [[number] for number in range(lines)]
    spans = Decoder(lattice, NONE).read(runs, np.zeros(lines, bool))[0].spans
    return {number: spans[lattice.line[spans] == number] for number in range(lines)}


def _characters(
    typed: TypedText, boxes: np.ndarray, places: Places, own: np.ndarray, vertical: bool
) -> Iterator[_Character]:
    """A line's characters in order, as the labels that they become."""
    cells: list[list[int]] = []
    for at in own[np.argsort(places.extent[own].sum(axis=1), kind="stable")].tolist():
        last = cells[-1] if cells else []
        # Bold type and shadows are often made by drawing a character twice.
        if any(typed.text[n] == typed.text[at] and _coincide(boxes[n], boxes[at]) for n in last):
            continue
        level = bool(last) and _shared(places.extent[last[-1]], places.extent[at]) > _SHARED
        if vertical and level and len(last) < _LONGEST_CELL:
            last.append(at)
        else:
            cells.append([at])
    for cell in map(sorted, cells):
        text, spaced = "".join(typed.text[at] for at in cell), bool(typed.spaced[cell[0]])
        start, end = places.extent[cell].min(), places.extent[cell].max()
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

    def add_line(self, line: int, characters: list[_Character], path: np.ndarray) -> None:
        old, cut = self._old, 0
        rows = np.flatnonzero(old.line == line)
        if not characters:
            self._rows += ((row, line, old.start[row], old.end[row]) for row in rows.tolist())
            return
        extents = np.array([(own.start, own.end) for own in characters])
        starts, ends = old.extent[path].T[..., None]
        overlaps = np.minimum(ends, extents[:, 1] + _NEAR_EM) - np.maximum(
            starts, extents[:, 0] - _NEAR_EM
        )
        covered = overlaps.clip(min=0).sum(axis=1) > _SHARED * (ends - starts)[:, 0]
        covered |= (overlaps > extents[:, 1] - extents[:, 0]).any(axis=1)
        items: list[tuple[float, _Character | int]] = [(c.start + c.end, c) for c in characters]
        items += ((old.extent[row].sum(), row) for row in path[~covered].tolist())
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
