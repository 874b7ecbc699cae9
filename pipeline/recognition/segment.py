"""Candidate cuts along each line, and the spans between them that could be one character."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.vision.cells import (
    CUTTER_STRIDE_PX,
    EM_PX,
    LONGEST_EM,
    USUAL_EM,
    cutter_planes,
)
from mojiflow.dictionaries.vision.running import run_along
from mojiflow.pipeline.recognition.runs import LEAST_BELIEF, Guesses, ReturnMark, Runs
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey, Ints

_STEPS_AN_EM = EM_PX / CUTTER_STRIDE_PX
# A place is a candidate cut if a glyph starts there with this probability.
_LEAST_CUT = 0.03
# The cutter is never trusted beyond this, so that the classifier and the language can overrule it.
_SUREST_CUT = 0.995
# A span that passes over cuts of this total cost is hopeless: about one sure cut.
_MOST_SKIPPED = 4.0
# Ink that is too long for a glyph gets a cut of this probability. In its line, glyphs may be of
# double width, and the cuts within them cost no more than this.
_FORCED, _WIDE_COST = 0.5, 1.0


@dataclass(frozen=True)
class Spans:
    """A page's candidate spans, sorted by line, start and end."""

    line: Ints
    start: Ints
    end: Ints
    extent_px: Floats
    """Shape (spans, 2): the ink's ends in the line's strip."""
    cut_cost: Floats
    guesses: Guesses | None = None
    """What was read with the cuts, within runs of Latin type and of numerals."""
    marks: Sequence[ReturnMark] = ()


@kernel
def _find_cuts(starts: Floats, covered: Floats) -> list[tuple[float, float]]:
    """The position and probability of each peak. Ink is never left too long without a cut."""
    cuts = [(0.0, 0.0)][:0]
    last = -np.inf
    for i in range(len(starts)):
        low, high = max(i - 1, 0), min(i + 2, len(starts))
        mass = moment = 0.0
        peak = True
        for k in range(low, high):
            mass += starts[k]
            moment += starts[k] * (k + 0.5)
            peak &= starts[k] < starts[i] if k < i else starts[k] <= starts[i]
        if peak and mass > _LEAST_CUT and i - last > 1.5:
            last = moment / mass
            cuts.append((last, min(mass, _SUREST_CUT)))
        elif (
            covered[i] > 0.5
            and i - last > USUAL_EM * _STEPS_AN_EM + 2
            and starts[i : i + 3].sum() < _LEAST_CUT
        ):
            last = float(i)
            cuts.append((last, _FORCED))
    return cuts


@kernel
def _ink_end(covered: Floats, start: float, limit: float) -> float:
    """Where the last covered step between two places ends."""
    # The step just before the next cut may already hold the next glyph's ink.
    first, last = int(start), min(int(limit - 0.5), len(covered))
    level = min(0.5, 0.7 * covered[first : max(last, first + 1)].max())
    for i in range(last - 1, first - 1, -1):
        if covered[i] >= level:
            end = i + covered[i] + covered[min(i + 1, len(covered) - 1)]
            return max(min(end, limit), start + 1)
    return start + 1


@kernel
def _has_wide_glyph(cuts: list[tuple[float, float]], covered: Floats) -> bool:
    """Whether ink that is too long for a glyph has no likely cut."""
    likely = [int(at) for at, probability in cuts if probability > _FORCED] + [len(covered)]
    for i in range(len(likely) - 1):
        if covered[likely[i] : likely[i + 1]].sum() > (USUAL_EM + 0.15) * _STEPS_AN_EM:
            return True
    return False


@kernel
def find_spans(starts: Floats, covered: Floats, flat: bool = False) -> Floats:
    """Rows of first cut, last cut, start and end in pixels, and cost, from the cutter's answers.

    Only a `flat`, horizontal line may have glyphs of double width.
    """
    cuts = _find_cuts(starts, covered)
    rows, doubled = [], flat and _has_wide_glyph(cuts, covered)
    for i, (start, probability) in enumerate(cuts):
        skipped = 0.0
        for j in range(i + 1, len(cuts) + 1):
            end = _ink_end(covered, start, cuts[j][0] if j < len(cuts) else len(covered))
            wide = doubled and j > i + 1 and end - start > (USUAL_EM + 0.1) * _STEPS_AN_EM
            longest = (LONGEST_EM if doubled else USUAL_EM) * _STEPS_AN_EM
            if j > i + 1 and (end - start > longest or skipped > _MOST_SKIPPED * (1 + doubled)):
                break
            end = end if wide else min(end, start + USUAL_EM * _STEPS_AN_EM)
            cost = (min(skipped, _WIDE_COST) if wide else skipped) - np.log(probability)
            rows.append(
                (float(i), float(j), start * CUTTER_STRIDE_PX, end * CUTTER_STRIDE_PX, cost)
            )
            if j < len(cuts):
                skipped -= np.log(1 - cuts[j][1])
    table = np.empty((len(rows), 5), np.float32)
    for k, row in enumerate(rows):
        table[k] = row
    return table


@kernel
def _spans_of_page(starts: Floats, covered: Floats, firsts: Ints, flat: np.ndarray) -> Floats:
    """The rows of `find_spans` for every line, each with the line's number after it."""
    tables = [
        find_spans(starts[firsts[n] : firsts[n + 1]], covered[firsts[n] : firsts[n + 1]], flat[n])
        for n in range(len(flat))
    ]
    joined, at = np.empty((sum([len(table) for table in tables]), 6), np.float32), 0
    for line, table in enumerate(tables):
        joined[at : at + len(table), :5], joined[at : at + len(table), 5] = table, line
        at += len(table)
    return joined


def _cutter_chances(strips: Sequence[Grey], verticals: Sequence[bool]) -> tuple[Floats, Ints]:
    """The answers for all strips, one after another, and where those of each begin."""
    answers, places = run_along(model_path("cutter"), strips, verticals, cutter_planes)
    sizes = [-(-strip.shape[1] // CUTTER_STRIDE_PX) for strip in strips]
    firsts = np.cumsum([0, *sizes], dtype=np.int32)
    steps = np.arange(firsts[-1]) + np.repeat(places - firsts[:-1], sizes)
    scores = np.concatenate([own[0] for own in answers], axis=1).take(steps, axis=1)
    return (1 + np.tanh(scores / 2)) / 2, firsts


def segment_strips(strips: Sequence[Grey], verticals: Sequence[bool]) -> Spans:
    table, runs = np.empty((0, 6), np.float32), None
    if strips:
        chances, firsts = _cutter_chances(strips, verticals)
        # A cutter of version 0.2 or before does not look for runs.
        if chances[2:].max(initial=0) > LEAST_BELIEF:
            runs = Runs(strips, verticals, firsts, chances[2])
            chances = runs.cuts(chances)
        table = _spans_of_page(chances[0], chances[1], firsts, ~np.array(verticals, bool))
    start, end, line = table[:, [0, 1, 5]].T.astype(np.int32, order="C")
    spans = Spans(line, start, end, table[:, 2:4].copy(), table[:, 4].copy())
    if runs is None:
        return spans
    return replace(spans, guesses=runs.guesses(line, spans.extent_px), marks=runs.marks())
