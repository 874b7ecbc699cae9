"""Leave out of a page's text what the PDF already has as text, so that nothing is copied twice."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from mojiflow.storage.job.readings import Glyph, ReadLine, ReadPage
from mojiflow.storage.records import TypedText

_AGREEING = 0.5
"""A font of which less is what we read maps to wrong characters, and cannot be searched."""
_WHOLE_LINE = 0.8
"""The rest of a line that is so far typed is only cut otherwise."""


def without_doubles(page: ReadPage, typed: TypedText | None, fields: np.ndarray) -> ReadPage:
    """`fields` are the boxes of the annotations that hold their own text."""
    glyphs = [glyph for line in page.lines for glyph in line.glyphs]
    boxes = np.array([glyph.box for glyph in glyphs]).reshape(-1, 4)
    doubled = _holds(fields, boxes).any(axis=0)
    if typed is not None and glyphs:
        doubled |= _typed(glyphs, boxes, typed)
    flags = iter(np.atleast_1d(doubled).tolist())
    lines = [own for line in page.lines for own in _rest(line, [next(flags) for _ in line.glyphs])]
    return replace(page, lines=lines)


def _holds(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """For each outer box, whether it has the middle of each inner one."""
    x, y = (inner[:, 0] + inner[:, 2]) / 2, (inner[:, 1] + inner[:, 3]) / 2
    x0, y0, x1, y1 = outer.T[..., None]
    return (x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)


def _typed(glyphs: list[Glyph], boxes: np.ndarray, typed: TypedText) -> np.ndarray:
    ours, theirs = np.nonzero(_holds(boxes, typed.box) | _holds(typed.box, boxes).T)
    agree = np.zeros(len(typed.text), bool)
    for glyph, character in zip(ours, theirs, strict=True):
        a, b = (
            unicodedata.normalize("NFKC", x) for x in (glyphs[glyph].text, typed.text[character])
        )
        agree[character] |= bool(b) and b in a
    met = np.unique(theirs)
    fonts = int(typed.font.max()) + 1
    agreeing = np.bincount(typed.font[met], agree[met], fonts)
    sound = agreeing >= _AGREEING * np.bincount(typed.font[met], minlength=fonts)
    usable = sound[typed.font] & np.array([bool(text) for text in typed.text])
    return np.isin(np.arange(len(glyphs)), ours[usable[theirs]])


def _rest(line: ReadLine, doubled: list[bool]) -> Iterator[ReadLine]:
    if sum(doubled) < _WHOLE_LINE * len(doubled):
        for is_doubled, run in groupby(zip(doubled, line.glyphs, strict=True), lambda x: x[0]):
            if not is_doubled:
                yield replace(line, glyphs=[glyph for _, glyph in run])
