"""A lattice's first reading: by shapes alone, so that layout never depends on the language."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mojiflow.dictionaries.language.folding import among, is_hiragana, label_codes
from mojiflow.pipeline.recognition.confidence import calibrate
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Ints, Lattice

CUT_WEIGHT, SPECK_COST = 0.7, 1.0
"""How much the cutter has to say beside the classifier, and what passing over ink costs."""
SHARPNESS = 0.8
"""Costs are tempered by this before they become a posterior."""
LEAST_CONFIDENCE = 0.08
"""Below this a guess is more misleading than useful."""
# A line whose glyphs are on average this doubtful is a picture, an ornament or dirt.
_LEAST_LINE_CONFIDENCE = 0.35
# Any blot resembles some one character.
_LEAST_LONE_CONFIDENCE = 0.6
_LEAST_CELL_CONFIDENCE = 0.2
_EMPHASIS_MARKS = "○〇●・ヽ丶、,△▲◎。°oO0"
_CORNERS = "┌┐└┘├┤┬┴┼"
_DIRT_MARKS = "*.,'\"`´^_:;"


@dataclass(frozen=True)
class FirstReading:
    """A row a glyph, line by line. Specks are left out."""

    spans: np.ndarray
    line: Ints
    texts: np.ndarray
    codes: Ints
    confidence: np.ndarray


@lru_cache(maxsize=8)
def label_columns(labels: tuple[str, ...]) -> tuple[np.ndarray, Ints]:
    """The labels as an array, and a code point for each, which is 0 for a speck."""
    return np.array(labels, object), label_codes(labels)


@kernel
def cheapest_paths(line: Ints, start: Ints, end: Ints, costs: Floats) -> np.ndarray:
    """Whether each span is on the cheapest way from its line's first cut to its last."""
    chosen, first = np.zeros(len(line), np.bool_), 0
    while first < len(line):
        stop, last = first, 0
        while stop < len(line) and line[stop] == line[first]:
            stop, last = stop + 1, max(last, end[stop])
        best, through = np.full(last + 1, np.inf), np.full(last + 1, -1)
        best[0] = 0
        for row in range(first, stop):
            if best[start[row]] + costs[row] < best[end[row]]:
                best[end[row]], through[end[row]] = best[start[row]] + costs[row], row
        while through[last] >= 0:
            chosen[through[last]], last = True, start[through[last]]
        first = stop
    return chosen


def read_first(lattice: Lattice) -> FirstReading:
    texts, codes = label_columns(lattice.labels)
    costs = lattice.costs + np.float32(SPECK_COST) * (codes[lattice.candidates] == 0)
    whole = costs.min(axis=1) + np.float32(CUT_WEIGHT) * lattice.cut_cost
    spans = np.flatnonzero(cheapest_paths(lattice.line, lattice.start, lattice.end, whole))
    labels = lattice.candidates[spans, costs[spans].argmin(axis=1)]
    spans, labels = spans[codes[labels] > 0], labels[codes[labels] > 0]
    best = costs[spans].min(axis=1)
    support = 1 / np.exp(SHARPNESS * (best[:, None] - costs[spans])).sum(axis=1)
    confidence = calibrate(support, best)
    return FirstReading(spans, lattice.line[spans], texts[labels], codes[labels], confidence)


def hold_text(roles: Sequence[str], confidence: np.ndarray, line: Ints, codes: Ints) -> np.ndarray:
    """Whether each line is text, not hatching, dirt, a frame or a row of emphasis marks.

    There is a role for each line. The other arrays have a row a glyph.
    """
    count = np.bincount(line, minlength=len(roles))

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(line, values, len(count)) / np.maximum(count, 1)

    least = np.where(count == 1, _LEAST_LONE_CONFIDENCE, _LEAST_LINE_CONFIDENCE)
    ruby, in_cell = (
        np.array([role == own for role in roles], bool) for own in ("ruby", "table_cell")
    )
    # Better a doubtful cell than one that seems empty. Nor does dirt read as nothing but kana.
    least[in_cell | (ruby & (mean(is_hiragana(codes)) == 1))] = _LEAST_CELL_CONFIDENCE
    return (
        (mean(confidence) >= least)
        & (mean(confidence < LEAST_CONFIDENCE) <= 0.5)
        & (mean(among(codes, _DIRT_MARKS)) < 1)
        & ~((mean(among(codes, _CORNERS)) > 0) & (mean(among(codes, _CORNERS + "-―")) == 1))
        & ~(ruby & (mean(among(codes, _EMPHASIS_MARKS)) == 1))
    )
