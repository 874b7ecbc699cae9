"""Keep the language away from numbers, addresses and codes that were read clearly."""

import numpy as np

from mojiflow.dictionaries.language.folding import among
from mojiflow.pipeline.correction.graph import Records, spread
from mojiflow.pipeline.correction.labels import Labels

# The probability, by shapes alone, that a place is Western, and that a glyph is what it seems.
_SURELY_WESTERN, _SURE, _CERTAIN = 0.8, 0.7, 0.9
_WESTERN_END = 0x400
_ALIKE = "Il1|O0"


def barred_steps(
    steps: Records, posteriors: np.ndarray, chosen: np.ndarray, labels: Labels
) -> np.ndarray:
    """The steps that no language may take. `chosen` is the best path by shapes.

    Two or more glyphs in a row that are surely Western keep their cuts, and stay so. The language
    chooses only where the shapes were in doubt, and among the likes of I and l away from digits.
    """
    cuts = int(steps["end"].max()) + 1
    codes = labels.codes[steps["label"]]
    western = (codes > 0) & (codes < _WESTERN_END)
    share = posteriors * western
    opened, closed = (np.bincount(steps[side], share, cuts) for side in ("start", "end"))
    path, own = steps.take(chosen), codes[chosen]
    sure = (np.cumsum(opened - closed)[path["start"]] >= _SURELY_WESTERN) & western[chosen]
    held = sure & _beside(sure)
    digit = held & (own >= ord("0")) & (own <= ord("9"))
    in_word = among(own, _ALIKE) & ~_beside(digit) & (~digit | (posteriors[chosen] < _CERTAIN))
    fixed = held & (posteriors[chosen] >= _SURE) & ~in_word
    open_spans = path["span"][held & ~fixed]
    barred = _overlapping(steps, path.compress(held), cuts)
    barred &= ~(western & np.isin(steps["span"], open_spans))
    barred[chosen] = False
    return barred


def _beside(marked: np.ndarray) -> np.ndarray:
    return np.append(marked[1:], False) | np.append(False, marked[:-1])


def _overlapping(steps: Records, others: Records, cuts: int) -> np.ndarray:
    covered = np.zeros(cuts, int)
    covered[spread(others["start"], others["end"])[0] + 1] = 1
    before = np.cumsum(covered)
    return before[steps["end"]] > before[steps["start"]]
