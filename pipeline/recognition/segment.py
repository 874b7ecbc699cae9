"""Candidate cuts along each line, and the spans between them that could be one character."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.vision.cells import CELL_PX, CUTTER_STRIDE_PX, EM_PX, cutter_planes
from mojiflow.dictionaries.vision.running import run_network
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey, Ints

_STEPS_AN_EM = EM_PX / CUTTER_STRIDE_PX
# A place is a candidate cut if a glyph starts there with this probability.
_LEAST_CUT = 0.03
# The cutter is never trusted beyond this, so that the classifier and the language can overrule it.
_SUREST_CUT = 0.995
# A span that passes over cuts of this total cost is hopeless: about one sure cut.
_MOST_SKIPPED = 4.0
_LONGEST_EM = 1.35
_JOINED_PX, _BETWEEN_PX = 2048, EM_PX


@dataclass(frozen=True)
class Spans:
    """A page's candidate spans, sorted by line, start and end."""

    line: Ints
    start: Ints
    end: Ints
    extent_px: Floats
    """Shape (spans, 2): the ink's ends in the line's strip."""
    cut_cost: Floats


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
            and i - last > _LONGEST_EM * _STEPS_AN_EM + 2
            and starts[i : i + 3].sum() < _LEAST_CUT
        ):
            last = float(i)
            cuts.append((last, 0.5))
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
def find_spans(starts: Floats, covered: Floats) -> Floats:
    """Rows of first cut, last cut, start and end in pixels, and cost, from the cutter's answers."""
    cuts = _find_cuts(starts, covered)
    rows = []
    longest = _LONGEST_EM * _STEPS_AN_EM
    for i, (start, probability) in enumerate(cuts):
        skipped = 0.0
        for j in range(i + 1, len(cuts) + 1):
            end = _ink_end(covered, start, cuts[j][0] if j < len(cuts) else len(covered))
            if j > i + 1 and (end - start > longest or skipped > _MOST_SKIPPED):
                break
            end = min(end, start + longest)
            cost = skipped - np.log(probability)
            rows.append(
                (float(i), float(j), start * CUTTER_STRIDE_PX, end * CUTTER_STRIDE_PX, cost)
            )
            if j < len(cuts):
                skipped -= np.log(1 - cuts[j][1])
    table = np.empty((len(rows), 5), np.float32)
    for k, row in enumerate(rows):
        table[k] = row
    return table


def _cutter_scores(strips: Sequence[Grey], verticals: Sequence[bool]) -> Iterator[Floats]:
    """Strips of one direction are laid end to end, since a call costs as much as five ems."""
    cutter, first = model_path("cutter"), 0
    while first < len(strips):
        starts, stop = [0], first
        while (
            stop < len(strips) and verticals[stop] == verticals[first] and starts[-1] < _JOINED_PX
        ):
            starts.append(starts[-1] + strips[stop].shape[1] // 2 * 2 + _BETWEEN_PX)
            stop += 1
        joined = np.zeros((CELL_PX, starts[-1] - _BETWEEN_PX + 2), np.uint8)
        for start, strip in zip(starts, strips[first:stop], strict=False):
            joined[:, start : start + strip.shape[1]] = strip
        scores = run_network(cutter, cutter_planes(joined, verticals[first])[None])[0][0]
        chances = (1 + np.tanh(scores / 2)) / 2
        for start, strip in zip(starts, strips[first:stop], strict=False):
            yield chances[:, start // CUTTER_STRIDE_PX :][
                :, : -(-strip.shape[1] // CUTTER_STRIDE_PX)
            ]
        first = stop


def segment_strips(strips: Sequence[Grey], verticals: Sequence[bool]) -> Spans:
    tables = [find_spans(*chances) for chances in _cutter_scores(strips, verticals)]
    line = np.repeat(np.arange(len(tables), dtype=np.int32), [len(table) for table in tables])
    table = np.concatenate([np.empty((0, 5), np.float32), *tables])
    start, end = table[:, :2].T.astype(np.int32, order="C")
    return Spans(line, start, end, table[:, 2:4].copy(), table[:, 4].copy())
