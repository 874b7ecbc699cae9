"""Lay the characters of a PDF's own text on the tracks that were found in its image."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mojiflow.pipeline.layout.track import OVERRUN_EM, Track
from mojiflow.storage.records import Ints

_ACROSS_EM = 0.55
"""A comma's middle is about 0.4 em off its line's, and ruby's 0.75."""
_BEYOND_EM = 1.0
"""The detector may stop short of a line's last mark."""
_LARGEST_EM = 1.7
"""A larger character is of another line, whatever lies under it."""
_RUN_STEP_EM = 2.6
"""The boxes of a form are up to two ems apart, and a digit's ink is less than an em."""
_LEAST_RUN, _LEAST_RUN_EM = 4, 2.5
"""A shorter run may be digits that are set across a column."""
_STRAIGHT_EM = 1.5
_OVERHANGING = ["f", "j", "ff", "fi", "fl", "ffi", "ffl"]
_CLASHING = 0.4
"""Of the smaller box, both ways. Kerned letters share less."""
_INK_EM = 0.9


class Places(NamedTuple):
    track: np.ndarray
    """Each character's, or -1."""
    extent: np.ndarray
    """The ends of its ink along that track, as the lattice's extents are."""


def upright(boxes: Ints, upright_shape: tuple[int, ...], rotation: int) -> np.ndarray:
    """The inverse of `source_boxes`."""
    height, width = upright_shape[:: -1 if rotation % 180 else 1]
    turned = boxes.astype(float)
    for _ in range(rotation // 90):
        x0, y0, x1, y1 = turned.T
        turned, width, height = np.stack([height - y1, x0, height - y0, x1], 1), height, width
    return turned


def place(boxes: np.ndarray, tracks: list[Track]) -> Places:
    middles, sides = (boxes[:, :2] + boxes[:, 2:]) / 2, boxes[:, 2:] - boxes[:, :2]
    places = Places(np.full(len(boxes), -1), np.zeros((len(boxes), 2)))
    nearest = np.full(len(boxes), np.inf)
    for number, track in enumerate(tracks):
        along = (middles - track.points[0]) @ track.heading / track.em
        across = np.abs((middles - track.middle) @ track.normal) / track.em
        beyond = np.maximum(-along, along - track.length / track.em).clip(min=0)
        # The detector may take a raised digit or a full stop for ruby.
        distance = across + beyond + (_ACROSS_EM + _BEYOND_EM) * track.ruby
        on = (across < _ACROSS_EM) & (beyond < _BEYOND_EM) & (distance < nearest)
        on &= sides @ np.abs(track.normal) < _LARGEST_EM * track.em
        nearest[on], places.track[on] = distance[on], number
        places.extent[on] = extents_on(track, boxes[on])
    return places


def extents_on(track: Track, boxes: np.ndarray) -> np.ndarray:
    along = ((boxes[:, :2] + boxes[:, 2:]) / 2 - track.points[0]) @ track.heading
    half = (boxes[:, 2:] - boxes[:, :2]) @ np.abs(track.heading) / 2
    return np.stack([along - half, along + half], 1) / track.em + OVERRUN_EM


def runs(
    boxes: np.ndarray, texts: np.ndarray, usual_em: float, vertical: bool
) -> Iterator[tuple[slice, Track]]:
    """The stretches of characters that follow each other along a line, in the order of the PDF."""
    if not len(boxes):
        return
    middles = (boxes[:, :2] + boxes[:, 2:]) / 2
    sizes = np.maximum((boxes[:, 2:] - boxes[:, :2]).max(axis=1) / _INK_EM, usual_em / 2)
    # Two marks in a row do not tell the size of their type.
    reach = np.max([np.pad(sizes, 1, "edge")[n:][: len(sizes) - 1] for n in range(4)], axis=0)
    reach = np.minimum(reach, 2 * np.maximum(sizes[1:], sizes[:-1]))
    steps = np.diff(middles, axis=0)
    axes = np.abs(steps).argmax(axis=1)
    follows = (steps.max(axis=1) < _RUN_STEP_EM * reach) & (
        (np.abs(steps).min(axis=1) < _ACROSS_EM * reach) & (steps.min(axis=1) > -reach / 2)
    )
    follows &= ~_steps_back(boxes, texts)
    for at in range(1, len(follows)):
        follows[at] &= not follows[at - 1] or axes[at] == axes[at - 1]
    for first, stop in pairwise([0, *(np.flatnonzero(~follows) + 1).tolist(), len(boxes)]):
        axis = int(axes[first] if stop - first > 1 else vertical)
        low, high = boxes[first:stop, :2].min(axis=0), boxes[first:stop, 2:].max(axis=0)
        points = np.array([(low + high) / 2] * 2)
        points[:, axis] = low[axis], max(high[axis], low[axis] + 1)
        yield slice(first, stop), Track(points, float(sizes[first:stop].max()), bool(axis))


def astray(
    boxes: np.ndarray, texts: np.ndarray, numbers: np.ndarray, tracks: list[Track], usual_em: float
) -> np.ndarray:
    """The characters of each run that the detector did not follow. `numbers` are their tracks'.

    On a grid the picture hardly says which way the lines go, and the order of typing does.
    """
    found = np.zeros(len(boxes), bool)
    for run, line in runs(boxes, texts, usual_em, False):
        breadth = (boxes[run, 2:].max(axis=0) - boxes[run, :2].min(axis=0)) @ np.abs(line.normal)
        is_long = run.stop - run.start >= _LEAST_RUN and line.length > _LEAST_RUN_EM * line.em
        if is_long and breadth < _STRAIGHT_EM * line.em:
            under = [tracks[n] for n in np.unique(numbers[run]) if n >= 0]
            crossed = any(abs(own.heading @ line.heading) < 0.5 for own in under)
            ruby = {own.ruby for own in under}
            found[run] = crossed or len(ruby) > 1 or (numbers[run].min() < 0 and True not in ruby)
    return found


def part_overprints(boxes: np.ndarray, texts: np.ndarray, extents: np.ndarray) -> np.ndarray:
    """Where two texts of one line are printed over each other, give each half of that stretch.

    `extents` are changed in place. Returns the characters with which the second texts begin.
    """
    middles, opens = extents.mean(axis=1), np.zeros(len(boxes), bool)
    turns = (np.diff(middles) < -_ACROSS_EM) | _steps_back(boxes, texts)
    for first, stop in pairwise([*(np.flatnonzero(turns) + 1).tolist(), len(boxes)]):
        new = np.arange(first, stop)
        clashes = _clash(boxes[:first, None], texts[:first, None], boxes[new], texts[new])
        under, over = np.nonzero(clashes)
        if len(under):
            both = np.r_[under, new[over]]
            low, high = extents[both].min(), extents[both].max()
            within = np.flatnonzero((extents[:stop, 1] > low) & (extents[:stop, 0] < high))
            low, high = extents[within].min(), extents[within].max()
            is_second = (within >= first) == (middles[first] > middles[:first].min() - _ACROSS_EM)
            extents[within] = (extents[within] + np.where(is_second, high, low)[:, None]) / 2
            opens[within[is_second][:1]] = True
    return opens


def _steps_back(boxes: np.ndarray, texts: np.ndarray) -> np.ndarray:
    """Whether each character is printed over the one before it. An f overhangs its neighbours."""
    sides, overhangs = boxes[:, 2:] - boxes[:, :2], np.isin(texts, _OVERHANGING)
    is_close = np.abs(np.diff(boxes[:, :2] + sides / 2, axis=0)) < _CLASHING * sides[:-1]
    clash = _clash(boxes[1:], texts[1:], boxes[:-1], texts[:-1])
    return clash & is_close.all(axis=1) & ~overhangs[1:] & ~overhangs[:-1]


def _clash(a: np.ndarray, a_texts: np.ndarray, b: np.ndarray, b_texts: np.ndarray) -> np.ndarray:
    """Whether different letters are printed over each other."""
    shared = np.minimum(a[..., 2:], b[..., 2:]) - np.maximum(a[..., :2], b[..., :2])
    smaller = np.minimum(a[..., 2:] - a[..., :2], b[..., 2:] - b[..., :2])
    are_letters = np.strings.isalnum(a_texts) & np.strings.isalnum(b_texts)
    return (shared > _CLASHING * smaller).all(axis=-1) & are_letters & (a_texts != b_texts)
