"""The invisible text of a PDF page, set so that readers find it whole, in order and in place.

Coordinates here are the upright page's pixels, with y downwards. A vertical line is a horizontal
one turned clockwise, which readers follow better than they do vertical fonts.
"""

import math
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from mojiflow.storage.pdf_font import DESCENT, STEPS, Codes
from mojiflow.storage.readings import ReadLine, ReadPage

_AHEAD = {"horizontal": (1, 0), "vertical": (0, 1), "right-to-left": (-1, 0)}
_MOST_DRIFT_EM = 0.45
"""Poppler breaks a line where its baseline has strayed by half the size of the type."""
_TOLERATED_DRIFT_EM = 0.9
"""Up to here a line that drifts no more than it may is within a quarter em of its glyphs."""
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
    longest = max(run.length / run.line.em for run in runs)
    return math.atan(slope) if abs(slope) * longest > _TOLERATED_DRIFT_EM else 0.0


def text_operators(page: ReadPage, turn: float, codes: Codes) -> Iterator[str]:
    """The text for a page whose image is turned back by `turn`, about the origin."""
    lines = _lines(page)
    ems: dict[tuple[int, str], list[float]] = {}
    for line in lines:
        ems.setdefault((line.block, line.role), []).append(line.em)
    # Poppler takes a change of size for the start of another block.
    sizes = {key: max(median(own), 1) for key, own in ems.items()}
    for line in lines:
        yield from _set(_run(page, line, turn), sizes[line.block, line.role], codes)


def _cells(run: _Run) -> Iterator[tuple[str, float]]:
    """Each character with the place where it ends, which is where the next begins."""
    glyphs = run.line.glyphs
    for n, glyph in enumerate(glyphs):
        last = n + 1 == len(glyphs)
        stop = glyph.offset + len(glyph.text)
        spaces = "" if last else run.line.text[stop : glyphs[n + 1].offset]
        end = run.ends[n] if last or spaces else (run.ends[n] + run.starts[n + 1]) / 2
        for count, character in enumerate(glyph.text, 1):
            yield character, run.starts[n] + (end - run.starts[n]) * count / len(glyph.text)
        for character in spaces:
            yield character, run.starts[n + 1]


def _set(run: _Run, size: float, codes: Codes) -> Iterator[str]:
    limit = _MOST_DRIFT_EM * size / max(run.length, 1)
    slope = min(max(run.slope(), -limit), limit)
    origin, step = run.starts[0], size / STEPS
    centres = (run.starts + run.ends) / 2
    baseline = np.median(run.middles - slope * (centres - origin)) + (0.5 - DESCENT) * size
    offsets, shown = [0], []
    for character, end in _cells(run):
        steps = max(1, round((end - origin) / step) - offsets[-1])
        shown.append(codes.code(character, steps))
        offsets.append(offsets[-1] + steps)
    x, y = _AHEAD[run.line.direction]
    # Pdfium sorts pieces that begin at one height from left to right, which would reverse the
    # columns. A column's last character is therefore a piece of its own.
    split = len(shown) - 1 if y else 0
    for first, stop in ((0, split), (split, len(shown))):
        if first < stop:
            along = origin + offsets[first] * step
            across = baseline + slope * (along - origin)
            axes = (x - slope * y, y + slope * x, y, -x)
            matrix = (
                *(size * axis for axis in axes),
                along * x - across * y,
                along * y + across * x,
            )
            yield f"{' '.join(f'{n:.3f}' for n in matrix)} Tm <{''.join(shown[first:stop])}> Tj"
