"""Straighten each line into a strip, without the ink of smaller or larger type that abuts it."""

from collections.abc import Iterator
from itertools import chain

import cv2
import numpy as np

from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX
from mojiflow.pipeline.layout.cleaning import clean_ink
from mojiflow.pipeline.layout.track import (
    OVERRUN_EM,
    POINTS,
    Track,
    Tracks,
    dot,
    touching,
    values_at,
)
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey

# Smaller type is enlarged by cubics, which keep it sharp and take three times as long.
_SMALL_EM_PX = 27
# Short pieces keep the pixels in the cache, and within OpenCV's limit of 32,767 a side.
_PIECE_PX = 2048
_SIZE_RATIO, _NOTE_RATIO = 1.25, 1.15
# Between the lines of a note there is less than this share of the ink within them.
_VALLEY = 0.4
# A longer note may curve with the page.
_NOTE_EM, _NOTE_GAP_EM = 20, 1.3
# In the larger type's ems: how far the ends may overlap or stand apart, and the border be sought.
_OVERLAP_EM, _GAP_EM, _SEARCH_EM = 0.9, 0.5, 0.45


@kernel
def _grid(path: np.ndarray, across: np.ndarray, first: float, step: float, count: int) -> Floats:
    """The x and the y of a strip's pixels. `first` and `step` count in the path's points."""
    grid, middles = np.empty((2, CELL_PX, count), np.float32), np.empty(count, np.float32)
    for axis in range(2):
        for column in range(count):
            place = first + column * step
            at = min(max(int(place), 0), POINTS - 2)
            middles[column] = path[at, axis] + (place - at) * (path[at + 1, axis] - path[at, axis])
        for row in range(CELL_PX):
            offset = np.float32((row + 0.5 - CELL_PX / 2) * across[axis])
            for column in range(count):
                grid[axis, row, column] = offset + middles[column]
    return grid


def _straightened(page: Grey, tracks: Tracks) -> Iterator[Grey]:
    steps, size = tracks.em / EM_PX, np.array(page.shape[::-1])
    # Sampling skips pixels when it shrinks, so large type is first averaged over a step.
    blurs = np.maximum(1, np.round(steps + 0.2)).astype(int)
    reach = ((OVERRUN_EM + 0.15) * tracks.em + blurs + 2)[:, None]
    low = np.clip(tracks.boxes[:, :2] - reach, 0, size - 1).astype(int)
    high = np.clip(tracks.boxes[:, 2:] + reach, low + 1, size).astype(int)
    paths = tracks.points - (low + blurs[:, None] % 2 / 2)[:, None]
    widths = np.ceil((tracks.glyphs + 2 * OVERRUN_EM) * EM_PX).astype(int)
    paces, across = (POINTS - 1) / (tracks.glyphs * EM_PX), tracks.normal * steps[:, None]
    at_edge = (low == 0).any(axis=1) | (high == size).any(axis=1)
    columns = (own.tolist() for own in (low, high, blurs, widths, paces, tracks.light))
    for number, ((x0, y0), (x1, y1), blur, width, pace, light) in enumerate(
        zip(*columns, strict=True)
    ):
        crop = page[y0:y1, x0:x1] if blur == 1 else cv2.blur(page[y0:y1, x0:x1], (blur, blur))
        # Beyond the picture lies paper. Repeating its edge would smear the glyphs of a tight crop.
        paper = (
            float(np.percentile(crop[::3, ::3], 25 if light else 75)) if at_edge[number] else 0.0
        )
        quality = cv2.INTER_CUBIC if tracks.em[number] < _SMALL_EM_PX else cv2.INTER_LINEAR
        pieces = []
        for start in range(0, width, _PIECE_PX):
            first, count = (start + 0.5 - OVERRUN_EM * EM_PX) * pace, min(_PIECE_PX, width - start)
            xs, ys = _grid(paths[number], across[number], first, pace, count)
            pieces.append(cv2.remap(crop, xs, ys, quality, None, cv2.BORDER_CONSTANT, paper))
        strip = np.hstack(pieces) if len(pieces) > 1 else pieces[0]
        yield np.asarray(~strip if light else strip, np.uint8)


def _abutments(tracks: Tracks, reach: float, ratio: float) -> Iterator[tuple[int, int, np.ndarray]]:
    """A track, one of its ends, and the smaller tracks that abut there, the nearest first."""
    for end in (0, 1):
        tips, others = tracks.points[:, -end], tracks.points[:, end - 1]
        a, b = touching(np.tile(tips, 2) + np.outer(tracks.em, (-2, -2, 2, 2)), np.tile(others, 2))
        steps = (others[b] - tips[a]) / tracks.em[a, None]
        gaps = dot(steps, tracks.heading[a]) * (2 * end - 1)
        own = (ratio * tracks.em[b] < tracks.em[a]) & ~tracks.ruby[a] & ~tracks.ruby[b]
        own &= (tracks.vertical[a] == tracks.vertical[b]) & (gaps > -_OVERLAP_EM) & (gaps < reach)
        own &= np.abs(dot(steps, tracks.normal[a])) < 0.45
        a, b = (side[own][np.argsort(gaps[own])] for side in (a, b))
        for number in np.unique(a).tolist():
            yield number, end, b[a == number]


def _is_note(page: Grey, ends: np.ndarray, across: np.ndarray) -> bool:
    """Whether a stretch of a line has print on both sides of a blank middle."""
    shares = np.array([-0.3, -0.2, -0.04, 0, 0.04, 0.2, 0.3])[:, None, None]
    greys = values_at(page, np.linspace(ends[0], ends[1], 200) + shares * across, 1.0)
    ink = np.abs(greys - np.median(greys)).mean(axis=1)
    return bool(ink[2:5].min() < _VALLEY * min(ink[:2].mean(), ink[5:].mean()))


def square_notes(page: Grey, tracks: Tracks) -> Tracks:
    """The two lines of a note run with the line around them, up to it, and do not overlap.

    The detector sees that the type is smaller there, but may find only one band for the two.
    """
    gone, notes = np.zeros(len(tracks), bool), dict[int, list[Track]]()
    for host, end, own in _abutments(tracks, _NOTE_GAP_EM, _NOTE_RATIO):
        em, heading, normal = tracks.em[host], tracks.heading[host], tracks.normal[host]
        tip = tracks.points[host, -end]
        # The line's band may run on over the note's first glyphs.
        inner = tip + heading * em * (0.5 - end)
        tip = inner if _is_note(page, np.array([inner, tip]), normal * em) else tip
        for line in notes.get(own.min(), ()):  # The line goes on at the note's other end.
            line.points[end - 1] += (tip - line.points[end - 1]) @ heading * heading
        if gone[own].any() or tracks.glyphs[own].max() > _NOTE_EM:
            continue
        along = (tracks.points[own][:, [0, -1]] - tip) @ heading
        ends = tip + np.sort([0, along.max() if end else along.min()])[:, None] * heading
        sides = np.sort((tracks.middle[own] - tip) @ normal)[[0, -1]]
        if len(own) != 2 or not 0.35 < np.ptp(sides) / em < 0.8:
            if np.abs(along).max() < em or not _is_note(page, ends, normal * em):
                continue
            sides = np.array([-0.25, 0.25]) * em
        size, vertical = min(tracks.em[own].mean(), 1.03 * np.ptp(sides)), tracks.vertical[host]
        notes[own.min()] = [Track(ends + side * normal, size, bool(vertical)) for side in sides]
        gone[own] = True
    return tracks[~gone] + Tracks.of([*chain(*notes.values())]) if notes else tracks


def _wipe_abutting(tracks: Tracks, strips: list[Grey]) -> None:
    """Where the type changes size, the blankest place near the join parts the strips."""

    def column(number: int, point: np.ndarray, end: int) -> int:
        along = (point - tracks.points[number, -end]) @ tracks.heading[number] / tracks.em[number]
        return max(0, round(float(along + end * tracks.glyphs[number] + OVERRUN_EM) * EM_PX))

    for host, end, own in _abutments(tracks, _GAP_EM, _SIZE_RATIO):
        # The smaller type's end is known the more exactly.
        near = 0.75 * tracks.points[own[0], end - 1] + 0.25 * tracks.points[host, -end]
        at, reach = column(host, near, end), round(_SEARCH_EM * EM_PX)
        columns = np.arange(at - reach, at + reach + 1).clip(0, strips[host].shape[1] - 1)
        at = columns[np.argmin(strips[host][:, columns].mean(axis=0) + 0.5 * np.abs(columns - at))]
        border = tracks.at(np.array([host]), np.array([at / EM_PX - OVERRUN_EM]))[0]
        for other, after in ((host, end), *((small, 1 - end) for small in own.tolist())):
            at = column(other, border, after)
            strips[other][:, slice(at, None) if after else slice(at)] = 0


def cut_strips(page: Grey, tracks: Tracks, ghost: float = 0.0) -> list[Grey]:
    """`ghost` is how dark the print is that shows through, as a share of the page's own."""
    strips = [clean_ink(strip, ghost) for strip in _straightened(page, tracks)]
    _wipe_abutting(tracks, strips)
    return strips
