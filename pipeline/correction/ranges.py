"""Cut a text into the ranges that are matched against the lexicon one at a time."""

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.language.boundaries import load_markov, symbols_of
from mojiflow.dictionaries.language.folding import among
from mojiflow.pipeline.correction.graph import FORCED_END, RANGE_END
from mojiflow.storage.records import Ints

# Few modern clauses are longer, and two bunsetsu read twice are a small part of it.
LONGEST_RANGE = 64
_PUNCTUATION = "、。,.!?"
# A mark that may be a piece of its neighbour, or dirt, must not part the two.
_SURE = 0.9


def mark_ranges(
    borders: NDArray[np.int8], ends: Ints, letters: Ints, certainty: np.ndarray, prose: bool
) -> NDArray[np.int8]:
    """Add the ends of ranges to those of paragraphs, given a first reading of the text.

    `ends` is the cut after each of its letters. A stretch that is too long is cut where the
    Markov models find a boundary likeliest in the last half of the permitted length.
    """
    marks = borders.copy()
    # 3.14, Node.js and 1,000 are not cut.
    inside_word = (letters < 0x80) & (np.roll(letters, 1) < 0x80)
    punctuation = among(letters, _PUNCTUATION) & (certainty > _SURE) & ~inside_word
    marks[ends[punctuation]] = np.maximum(marks[ends[punctuation]], RANGE_END)
    stops = np.append(0, np.flatnonzero(marks[ends]) + 1)
    too_long = np.flatnonzero(np.diff(stops) > LONGEST_RANGE)
    if len(too_long):
        odds = load_markov("mixed").odds(symbols_of(letters, "mixed", prose))
        for start, stop in zip(stops[too_long], stops[too_long + 1], strict=True):
            while stop - start > LONGEST_RANGE:
                start += LONGEST_RANGE // 2
                start += np.argmax(odds[start : start + LONGEST_RANGE // 2 + 1])
                marks[ends[start - 1]] = FORCED_END
    return marks
