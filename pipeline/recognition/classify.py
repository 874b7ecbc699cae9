"""Candidate characters for each span, with the classifier's priors moved to suit the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import SPECK, STRANGER, WRONG_CUT, read_charset
from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX, PLANES, cut_cells
from mojiflow.dictionaries.vision.cnn import classify_cells
from mojiflow.pipeline.recognition.segment import Spans
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import MAX_CANDIDATES, Floats, Grey, Ints

_KINDS = 8
_PLAIN, _HIRAGANA, _HENTAIGANA, _SMALL_KANA, _NEW_FORM, _OLD_FORM, _STRANGER, _HALF_WIDTH = range(
    _KINDS
)
# The jōyō list of 2010 took up these old forms, so they say nothing of a book's age.
_TIMELESS = "塡填剝剥頰頬𠮟叱"
# Where nearly all glyphs are sure, one that fits no class is a stranger; where many are not, it is
# damaged. These are shares of doubtful glyphs, and what a stranger costs at each.
_STRANGER_COSTS = (0.02, 0.12), (-3.2, 3.0)
_SURE_COST = 0.2
# A span with no likely class can still be passed over, as a speck of this cost.
_LAST_RESORT = 15.0
_CELLS_AT_ONCE = 2048
# This spares the large network a third of its cells, and changes hardly a character.
_STAKE_POWER = 1.5
# The large network is not asked about a span of which `runs` leaves it less than this.
_LEAST_SAY = 0.15
# At these probabilities of a bracket, the classifier takes back so much of the say.
_BRACKET_SAY = (0.1, 0.6), (0, 0.95)
# Unicode has these forms for Chinese alone. In Japanese they are designs of the usual kanji.
_DESIGNS = {"查": "査", "别": "別", "凑": "湊"}
# In a vertical line 一 has half an em of room on each side. With less it is a stroke of 三.
_STROKE_EM, _ROOM_EM, _CROWDED_COST = 0.3, 0.3, np.float32(3)


@dataclass(frozen=True)
class _Classes:
    labels: tuple[str, ...]
    label_of: Ints
    kind_of: Ints
    kind_shares: np.ndarray
    bracket: np.ndarray
    subtle: np.ndarray
    """Whether each is an old form that is within a stroke of the new."""


@cache
def _classes(path: Path) -> _Classes:
    charset = read_charset(path)
    numbers = {label: i for i, label in enumerate(dict.fromkeys(charset.labels))}
    label_of = np.array([numbers[label] for label in charset.labels], np.int32)
    label_of[WRONG_CUT] = -1
    for design, usual in _DESIGNS.items():
        if design in charset.index and usual in numbers:
            label_of[charset.index[design]] = numbers[usual]
    modern = set(charset.old_forms.values())

    def kind(shape: str) -> int:
        if shape in scripts.HALF_WIDTH_KANA:
            return _HALF_WIDTH
        if shape in _TIMELESS:
            return _PLAIN
        if shape in scripts.SMALL_KANA:
            return _SMALL_KANA
        if scripts.is_hentaigana(shape) or scripts.is_hiragana(shape):
            return _HENTAIGANA if scripts.is_hentaigana(shape) else _HIRAGANA
        return _OLD_FORM if shape in charset.old_forms else _NEW_FORM if shape in modern else _PLAIN

    kind_of = np.array([kind(shape) for shape in charset.shapes], np.int32)
    kind_of[STRANGER] = _STRANGER
    bracket = np.array([shape in tuple("〔〕[]「」【】") for shape in charset.shapes])
    subtle = np.array(["\uf900" <= shape <= "\ufaff" for shape in charset.shapes])
    shares = np.bincount(kind_of, charset.shares, _KINDS)
    return _Classes(tuple(numbers), label_of, kind_of, shares, bracket, subtle)


@lru_cache(maxsize=4)
def _with_letters(charset: Path, letters: tuple[str, ...]) -> tuple[tuple[str, ...], Ints]:
    """The classifier's labels with these after them, and the number of each of these."""
    every = dict.fromkeys((*_classes(charset).labels, *letters, *scripts.RETURN_MARKS))
    numbers = {label: i for i, label in enumerate(every)}
    return tuple(numbers), np.array([numbers[letter] for letter in letters], np.int32)


def _class_costs(known: _Classes, classes: Ints, costs: Floats) -> Floats:
    """A book has hentaigana or none, and old kanji or new. The sure glyphs say which."""
    seen = np.bincount(known.kind_of[classes[costs[:, 0] < _SURE_COST, 0]], minlength=_KINDS)
    extra = np.zeros(_KINDS, np.float32)
    surprise = np.log(known.kind_shares + 1e-9) - np.log(
        seen + np.array([1, 20, 0.3, 1, 2, 1, 1, 1])
    )
    extra[_HENTAIGANA] = np.clip(surprise[_HENTAIGANA] - surprise[_HIRAGANA], 0, 4)
    oldness = np.clip(surprise[_NEW_FORM] - surprise[_OLD_FORM], -3, 1.5)
    extra[_OLD_FORM], extra[_NEW_FORM] = max(-oldness, 0), max(oldness, 0)
    # Small kana came into general use with the new kanji.
    extra[_SMALL_KANA] = np.clip(
        np.log((seen[_OLD_FORM] + 1) / (seen[_NEW_FORM] + 3 * seen[_SMALL_KANA] + 1)) * 1.5, 0, 3
    )
    # Half-width kana come in words, and only with computers.
    extra[_HALF_WIDTH] = 4 / (1 + seen[_HALF_WIDTH] ** 2 / 4)
    characters = max(1, (classes[:, 0] > STRANGER).sum())
    sure = ((classes[:, 0] > STRANGER) & (costs[:, 0] < _SURE_COST)).sum()
    extra[_STRANGER] = np.interp(1 - sure / characters, *_STRANGER_COSTS)
    # A subtle old form is believed only in the company of others.
    return np.asarray(extra[known.kind_of] + known.subtle * 4 / (1 + seen[_OLD_FORM]), np.float32)


@kernel
def merge_candidates(labels: Ints, costs: Floats, speck: int) -> tuple[Ints, Floats]:
    """Add up the probabilities of equal labels, drop negative ones, and sort. No row is empty."""
    merged = np.full((len(labels), MAX_CANDIDATES), -1, np.int32)
    merged_costs = np.full(merged.shape, np.inf, np.float32)
    for row in range(len(labels)):
        own = np.where(labels[row] < 0, 0, np.exp(-costs[row].astype(np.float64)))
        for i in range(len(own)):
            for j in range(i):
                if labels[row, i] == labels[row, j]:
                    own[j], own[i] = own[j] + own[i], 0
        merged[row, 0], merged_costs[row, 0] = speck, _LAST_RESORT
        for rank in range(MAX_CANDIDATES):
            best = np.argmax(own)
            if own[best] > 0:
                merged[row, rank], merged_costs[row, rank] = (
                    labels[row, best],
                    max(0, -np.log(own[best])),
                )
                own[best] = 0
    return merged, merged_costs


def _crowded_strokes(spans: Spans, verticals: Sequence[bool]) -> np.ndarray:
    """The thin spans of vertical lines that have ink close before or after them."""
    crowded, units = np.zeros(len(spans.line), bool), np.flatnonzero(spans.end - spans.start == 1)
    line, (starts, ends) = spans.line[units], spans.extent_px[units].T / EM_PX
    close = (starts[1:] - ends[:-1] < _ROOM_EM) & (line[1:] == line[:-1])
    crowded[units[1:][close]] = crowded[units[:-1][close]] = True
    crowded[units] &= (ends - starts < _STROKE_EM) & np.array(verticals, bool)[line]
    return crowded


def _stakes(spans: Spans) -> np.ndarray:
    """How much each span matters, by how likely the cutter finds it that it is a glyph."""
    starts, ends = (spans.line.astype(np.int64) << 20 | cuts for cuts in (spans.start, spans.end))
    # The first span from each cut costs what that cut alone does.
    following = np.searchsorted(starts, ends).clip(max=len(starts) - 1)
    closing = np.where(starts[following] == ends, spans.cut_cost[following], 0)
    return np.asarray(np.exp(-_STAKE_POWER * (spans.cut_cost + closing)))


def classify_spans(
    strips: Sequence[Grey], verticals: Sequence[bool], spans: Spans
) -> tuple[Ints, Floats, tuple[str, ...], NDArray[np.int8]]:
    """Candidates, their costs, the labels that they index, and features."""
    left = spans.guesses.left if spans.guesses else np.ones(len(spans.line), np.float32)
    results, stakes = [], _stakes(spans) * left * (left > _LEAST_SAY)
    for first in range(0, max(len(spans.line), 1), _CELLS_AT_ONCE):
        line, extent = (c[first : first + _CELLS_AT_ONCE] for c in (spans.line, spans.extent_px))
        cells = [cut_cells(strips[i], extent[line == i], verticals[i]) for i in np.unique(line)]
        cells.append(np.empty((0, PLANES, CELL_PX, CELL_PX), np.uint8))
        results.append(
            classify_cells(np.concatenate(cells), stakes[first : first + _CELLS_AT_ONCE])
        )
    classes, costs, features = (np.concatenate(column) for column in zip(*results, strict=True))
    known = _classes(model_path("charset"))
    # The shifts are shared out again, so that a glyph that is plainly of a rare kind stays cheap.
    shifted = costs + _class_costs(known, classes[left > 0.5], costs[left > 0.5])[classes]
    shifted += np.log(
        (np.exp(-shifted).sum(axis=1) + 1e-30) / (np.exp(-costs).sum(axis=1) + 1e-30)
    )[:, None]
    labels = np.where(classes < 0, -1, known.label_of[classes])
    if "一" in known.labels:
        is_one = labels == known.labels.index("一")
        shifted += _CROWDED_COST * (is_one & _crowded_strokes(spans, verticals)[:, None])
    names = known.labels
    if guesses := spans.guesses:
        names, numbers = _with_letters(model_path("charset"), guesses.names)
        labels = np.hstack([labels, numbers[guesses.letters]])
        # `runs` has seen few Japanese brackets beside figures, and takes 〕 for a 1 or a J.
        claim = np.interp((np.exp(-costs) * known.bracket[classes]).sum(axis=1), *_BRACKET_SAY)
        left, chances = left + (1 - left) * claim, guesses.chances * (1 - claim)[:, None]
        with np.errstate(divide="ignore"):
            shifted = np.hstack([shifted - np.log(left)[:, None], -np.log(chances)])
        shifted = shifted.astype(np.float32)
    candidates, merged_costs = merge_candidates(labels, shifted, known.label_of[SPECK])
    return candidates, merged_costs, names, features
