"""The invisible text of a PDF page, set so that readers find it whole, in order and in place.

Coordinates here are the upright page's pixels, with y downwards. A vertical line is a horizontal
one turned clockwise, which readers follow better than they do vertical fonts.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise, permutations
from statistics import median
from typing import NamedTuple

import numpy as np

from mojiflow.storage.export.pdf.font import DESCENT, OVERSIZES, STEPS, Codes
from mojiflow.storage.job.readings import ReadLine, ReadPage

_AHEAD: dict[str, tuple[float, float]] = {
    "horizontal": (1, 0),
    "vertical": (0, 1),
    "right-to-left": (-1, 0),
}
_MOST_DRIFT_EM = 0.45
"""Poppler breaks a horizontal line that strays by half an em and, with -raw, any other."""
_TOLERATED_DRIFT_EM = 0.7
"""What a line may leave unfollowed: its ends are then a third of an em from its glyphs."""
_SPACE_EM = 0.4
"""Poppler takes a wide space for the gap between columns, so its neighbours share in it."""
_JOINED_PITCH = 1.35
"""Poppler keeps lines in one block, and so in order, up to 1.5 nominal sizes apart."""
_SAME_SIZE = 1.2
"""Type within this factor of the page's usual size is set at it: Poppler parts blocks at 5%."""
_TIER_GAP = 1.02
"""Poppler reads across a gap between tiers or columns of less than one nominal size."""
_MOST_TRIM_EM = 0.7
"""What a line's first or last character may give up to widen such a gap."""
_LEAST_TIER_LINES = 3
_LEVEL_EM = 0.75
_LEAD_STEPS = 2 * STEPS
"""Pdfium takes two pieces for level if they begin within half a character's width."""
_LEAST_GLYPHS = 5
"""A shorter line says little about the slope."""


class _Run(NamedTuple):
    """A line, measured along its direction and across it, towards the glyphs' feet."""

    line: ReadLine
    starts: np.ndarray
    ends: np.ndarray
    middles: np.ndarray

    @property
    def length(self) -> float:
        return float(self.ends[-1] - self.starts[0])

    @property
    def most_drift(self) -> float:
        return _MOST_DRIFT_EM * self.line.em * (self.line.direction == "horizontal")

    def slope(self) -> float:
        along = (self.starts + self.ends) / 2
        along = along - along.mean()
        if len(along) < _LEAST_GLYPHS or not along.any():
            return 0.0
        return float(along @ self.middles / (along @ along))


def _run(page: ReadPage, line: ReadLine, turn: float) -> _Run:
    boxes = np.array([page.upright(glyph.box) for glyph in line.glyphs], float)
    centres, halves = (boxes[:, 2:] + boxes[:, :2]) / 2, (boxes[:, 2:] - boxes[:, :2]) / 2
    x, y = _AHEAD[line.direction]
    reach = halves @ (abs(x), abs(y))
    x, y = x * math.cos(turn) - y * math.sin(turn), x * math.sin(turn) + y * math.cos(turn)
    along = centres @ (x, y)
    return _Run(line, along - reach, along + reach, centres @ (-y, x))


def _lines(page: ReadPage) -> list[ReadLine]:
    return [line for line in page.lines if line.glyphs and line.role != "ruby"]


def skew(page: ReadPage) -> float:
    """How far the print is turned clockwise, in radians, or 0 if text can follow it as it lies."""
    runs = [_run(page, line, 0) for line in _lines(page) if len(line.glyphs) >= _LEAST_GLYPHS]
    if not runs:
        return 0.0
    slope = median(run.slope() for run in runs)
    left = max((abs(slope) * run.length - run.most_drift) / run.line.em for run in runs)
    return math.atan(slope) if left > _TOLERATED_DRIFT_EM else 0.0


def _oversize(page: ReadPage) -> float:
    """How much larger than the type its nominal size must be for the page's line spacing."""
    runs = [_run(page, line, 0) for line in _lines(page)]
    pitches = [
        abs(b.middles[0] - a.middles[0]) / max(a.line.em, 1)
        for a, b in pairwise(runs)
        if (a.line.block, a.line.direction) == (b.line.block, b.line.direction)
    ]
    needed = median(pitches or [0]) / _JOINED_PITCH
    return next((size for size in OVERSIZES if size >= needed), OVERSIZES[-1])


class _Piece(NamedTuple):
    """Characters that are shown in one go, each with its width in steps."""

    start: float
    cells: list[tuple[str, int]]


def text_layer(
    page: ReadPage,
    turn: float,
    *,
    sideways: bool = False,
    marked: Callable[[ReadLine, str], str] = lambda _, operators: operators,
) -> tuple[list[str], Codes]:
    """The operators and the font for a page that is turned back by `turn`, about the origin.

    A page that viewers show `sideways` has its rows standing and its columns lying. `marked`
    may wrap the operators of each piece of a line.
    """
    oversize = _oversize(page)
    pieces = list(_pieces(page, turn, oversize, sideways))
    codes = Codes(oversize, (cell for *_, cells in pieces for cell in cells))
    return [
        marked(
            line,
            f"{' '.join(f'{number:.3f}' for number in matrix)} Tm "
            f"<{''.join(codes.code(*cell) for cell in cells)}> Tj",
        )
        for line, matrix, cells in pieces
    ], codes


def _pieces(
    page: ReadPage, turn: float, oversize: float, sideways: bool
) -> Iterator[tuple[ReadLine, tuple[float, ...], list[tuple[str, int]]]]:
    lines, level = _lines(page), math.inf
    usual = median([line.em for line in lines for _ in line.glyphs] or [1])
    for run in _parted([_run(page, line, turn) for line in lines], usual, oversize):
        line = run.line
        size = max(usual if 1 / _SAME_SIZE < line.em / usual < _SAME_SIZE else line.em, 1)
        pieces = [_Piece(run.starts[0], _widths(run, size / STEPS))]
        if (line.direction == "vertical") != sideways:
            pieces = _staggered(pieces[0], size, level)
            level = pieces[-1].start
        for piece in pieces:
            yield line, _matrix(run, piece.start, size, size * oversize), piece.cells


def _parted(runs: list[_Run], em: float, oversize: float) -> list[_Run]:
    """Draw the text back from each narrow gap between two blocks."""
    blocks: dict[tuple[int, str], list[_Run]] = {}
    for run in runs:
        blocks.setdefault((run.line.block, run.line.direction), []).append(run)
    tiers = {key: own for key, own in blocks.items() if len(own) >= _LEAST_TIER_LINES}
    limits = {key: [-math.inf, math.inf] for key in blocks}
    for upper, lower in permutations(tiers, 2):
        above, below = ([run.middles[0] for run in tiers[key]] for key in (upper, lower))
        facing = upper[1] == lower[1] and min(above) < max(below) and min(below) < max(above)
        end = max(run.ends[-1] for run in tiers[upper])
        start = min(run.starts[0] for run in tiers[lower])
        trim = (_TIER_GAP * oversize * em - (start - end)) / 2
        if facing and 0 < trim < _MOST_TRIM_EM * em:
            limits[upper][1] = min(limits[upper][1], end - trim)
            limits[lower][0] = max(limits[lower][0], start + trim)
    parted = []
    for run in runs:
        low, high = limits[run.line.block, run.line.direction]
        parted.append(
            run._replace(starts=run.starts.clip(low, high), ends=run.ends.clip(low, high))
        )
    return parted


def _staggered(column: _Piece, size: float, level: float) -> list[_Piece]:
    """Pdfium sorts successive pieces that begin level from left to right, which reverses columns.

    So a column ends with a piece of its own, of two characters, since one has no direction. Where
    that is not enough, the next column begins earlier, with a space.
    """
    step, (start, cells) = size / STEPS, column
    if abs(start - level) < _LEVEL_EM * size:
        start, cells = start - _LEAD_STEPS * step, [(" ", _LEAD_STEPS), *cells]
    before = sum(steps for _, steps in cells[:-2])
    if before < 2 * _LEVEL_EM * STEPS:
        return [_Piece(start, cells)]
    return [_Piece(start, cells[:-2]), _Piece(start + before * step, cells[-2:])]


def _cells(run: _Run) -> Iterator[tuple[str, float]]:
    """Each character with the place where it ends, which is where the next begins."""
    glyphs = run.line.glyphs
    for n, glyph in enumerate(glyphs):
        last = n + 1 == len(glyphs)
        stop = glyph.offset + len(glyph.text)
        spaces = "" if last else run.line.text[stop : glyphs[n + 1].offset]
        gap, margin = 0 if last else run.starts[n + 1] - run.ends[n], _SPACE_EM * run.line.em
        share = min(max(gap - margin, 0) / 2, margin) if spaces else gap / 2
        end = run.ends[n] + share
        for count, character in enumerate(glyph.text, 1):
            yield character, run.starts[n] + (end - run.starts[n]) * count / len(glyph.text)
        for character in spaces:
            yield character, run.starts[n + 1] - share


def _widths(run: _Run, step: float) -> list[tuple[str, int]]:
    """Rounded so that the errors do not add up."""
    cells, reached = [], 0
    for character, end in _cells(run):
        steps = max(1, round((end - run.starts[0]) / step) - reached)
        cells.append((character, steps))
        reached += steps
    return cells


def _matrix(run: _Run, along: float, size: float, nominal: float) -> tuple[float, ...]:
    """The text matrix at a place on the line."""
    limit = run.most_drift / max(run.length, 1)
    slope = min(max(run.slope(), -limit), limit)
    centres = (run.starts + run.ends) / 2
    across = float(np.median(run.middles - slope * (centres - along))) + (0.5 - DESCENT) * size
    x, y = _AHEAD[run.line.direction]
    axes = (x - slope * y, y + slope * x, y, -x)
    return *(nominal * axis for axis in axes), along * x - across * y, along * y + across * x
