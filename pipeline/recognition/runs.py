"""Latin type and close numerals, which cannot be cut first and read afterwards.

Where the cutter sees such a run, the network `runs` reads along it. For each step it says whether a
glyph starts, which glyph is there, and whether a return mark stands beside the line.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from mojiflow.dictionaries.shipped import model_path, open_network
from mojiflow.dictionaries.vision.cells import CUTTER_STRIDE_PX, EM_PX, run_planes
from mojiflow.dictionaries.vision.running import run_along
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey, Ints

_STEPS_AN_EM = EM_PX // CUTTER_STRIDE_PX
# From the first of these beliefs of the cutter's in a run, to the second, `runs` takes over.
LEAST_BELIEF, _FULL_BELIEF = 0.1, 0.4
_CONTEXT_STEPS = 3 * _STEPS_AN_EM // 2
_GUESSES = 6
# The rest is the say of the classifier, which knows more kinds of glyph.
_TRUST = 0.95
# These have twins among Japanese signs, such as △, Ⅱ, 〔 and 「, which only the classifier knows.
_TWINS = tuple("ΔΠ[]()⟨⟩")
_LEAST_MARK, _LEAST_MARK_STEPS = 0.6, 2


class Guesses(NamedTuple):
    """The arrays have a row a span."""

    letters: Ints
    """Indices into `names`."""
    chances: Floats
    left: Floats
    """The probability that is left to the classifier: 1 outside a run."""
    names: tuple[str, ...]


class ReturnMark(NamedTuple):
    line: int
    start_px: float
    end_px: float
    text: str
    chance: float


@cache
def _alphabets(path: Path) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The first letter is no glyph and the second any other. The first mark is none."""
    notes = open_network(path).get_modelmeta().custom_metadata_map
    return tuple(json.loads(notes["letters"])), tuple(json.loads(notes["marks"]))


def stretches(flags: np.ndarray) -> np.ndarray:
    """The start and the stop of each stretch of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _widened(values: np.ndarray, steps: int) -> np.ndarray:
    return np.asarray(cv2.dilate(values[None], np.ones((1, 2 * steps + 1), np.uint8))[0])


@kernel(fastmath=True)
def _guess(scores: Floats, rows: Ints, ends: Floats, letters: Ints, chances: Floats) -> None:
    """Steps near a span's middle say most. Where they disagree, the span is no one glyph."""
    mean = np.empty(scores.shape[1], np.float32)
    for span in range(len(ends)):
        start, end = ends[span]
        total, best, mean[:] = 1e-6, 0.0, 0
        for step in range(int(start), min(int(end) + 1, len(rows))):
            weight = max((end - start) / 2 + 0.25 - abs(step + 0.5 - (start + end) / 2), 0)
            if rows[step] >= 0 and weight > 0:
                own, top = scores[rows[step]], np.float32(-99)
                for letter in range(len(mean)):
                    mean[letter] += np.float32(weight) * own[letter]
                    top = max(top, own[letter])
                total, best = total + weight, best + weight * float(top)
        mean /= np.float32(total)
        agreement = np.exp(mean.max() - best / total)
        for rank in range(letters.shape[1]):
            letters[span, rank] = np.argmax(mean)
            chances[span, rank] = np.exp(mean[letters[span, rank]] - best / total)
            mean[letters[span, rank]] = -99
        chances[span] *= agreement / chances[span].sum()


class Runs:
    """What `runs` says of a page. Steps are counted through all its strips, from these `firsts`."""

    def __init__(
        self, strips: Sequence[Grey], verticals: Sequence[bool], firsts: Ints, belief: Floats
    ) -> None:
        self._firsts, self._verticals, path = firsts, verticals, model_path("runs")
        self._letters, self._marks = _alphabets(path)
        self.share = ((_widened(belief, 2) - LEAST_BELIEF) / (_FULL_BELIEF - LEAST_BELIEF)).clip(
            0, 1
        )
        """How much of the say it has at each step."""
        wanted, windows = _widened(self.share, _CONTEXT_STEPS) > 0, []
        for line in np.flatnonzero(np.maximum.reduceat(self.share, firsts[:-1])).tolist():
            own = stretches(wanted[firsts[line] : firsts[line + 1]]).tolist()
            windows += [(line, start, stop) for start, stop in own]
        parts = [strips[n][:, a * CUTTER_STRIDE_PX : b * CUTTER_STRIDE_PX] for n, a, b in windows]
        answers, places = run_along(path, parts, [verticals[n] for n, *_ in windows], run_planes)
        self._answers = np.concatenate([own[0] for own in answers])
        self._rows = np.full(len(belief), -1, np.int32)
        for (line, start, stop), place in zip(windows, places, strict=True):
            self._rows[firsts[line] + start : firsts[line] + stop] = place + np.arange(stop - start)

    def cuts(self, chances: Floats) -> Floats:
        """The cutter's starts and covers, with these in their place within the runs."""
        steps = np.flatnonzero(self.share)
        own = (1 + np.tanh(self._answers[self._rows[steps], :2].T / 2)) / 2
        chances = chances[:2].copy()
        chances[:, steps] += self.share[steps] * (own - chances[:, steps])
        return chances

    def guesses(self, line: Ints, extent_px: Floats) -> Guesses:
        ends = (self._firsts[line, None] + extent_px / CUTTER_STRIDE_PX).astype(np.float64)
        middles = np.minimum(ends.mean(axis=1).astype(int), self._firsts[line + 1] - 1)
        rows = np.flatnonzero(say := _TRUST * self.share[middles])
        letters, chances = (np.zeros((len(line), _GUESSES), kind) for kind in ("i4", "f4"))
        found = letters[rows], chances[rows]
        scores = np.ascontiguousarray(self._answers[:, 2 : 2 + len(self._letters)])
        _guess(scores, self._rows, ends[rows], *found)
        letters[rows], chances[rows] = found
        letters[np.isin(letters, [n for n, own in enumerate(self._letters) if own in _TWINS])] = 1
        # Part of a glyph that is left to the classifier is its to judge as well.
        other = (chances * (letters < 2)).sum(axis=1) / chances.sum(axis=1).clip(1e-30)
        chances *= say[:, None] * (letters >= 2)
        return Guesses(letters, chances, (1 - say * (1 - other)).astype("f4"), self._letters)

    def marks(self) -> list[ReturnMark]:
        steps, found = np.flatnonzero(self.share), []
        scores = self._answers[self._rows[steps], -len(self._marks) :]
        marked = np.zeros(len(self.share), bool)
        marked[steps] = scores[:, 1:].max(axis=1) > scores[:, 0]
        for start, stop in stretches(marked).tolist():
            line = int(np.searchsorted(self._firsts, start, side="right")) - 1
            mean = self._answers[self._rows[start:stop], -len(self._marks) :].mean(axis=0)
            chances = np.exp(mean - np.logaddexp.reduce(mean))
            sure = 1 - chances[0] > _LEAST_MARK and stop - start >= _LEAST_MARK_STEPS
            if sure and self._verticals[line]:
                a, b = (CUTTER_STRIDE_PX * float(at - self._firsts[line]) for at in (start, stop))
                best = 1 + int(chances[1:].argmax())
                found.append(ReturnMark(line, a, b, self._marks[best], float(chances[best])))
        return found
