"""What a difference between a query and the text costs, in hundredths of an edit.

The figures were chosen on degraded pages of the validation text (benchmarks/searching/recall.py).
A stored index holds costs, so a change here needs a new KIND in shard.py.
"""

import sys

import numpy as np

from mojiflow.dictionaries.characters.letters import Folder, codes_of
from mojiflow.dictionaries.characters.lookalikes import CHEAPEST_EDIT, EDIT, load_lookalikes
from mojiflow.storage.errors import UsageError

MOST_SURPRISE = 30.0
"""In nats. It keeps logarithms and their inverses finite."""
LONGEST_QUERY = 200
# An alternative's cost rises with the logarithm of its odds. One in 10,000 is not worth storing.
_CHEAPEST_ALTERNATIVE, _PER_NAT, _DEAREST_ALTERNATIVE = 5, 6, 60
# A glyph that is probably wrong takes the cheapest edit, and one that is 98% sure a whole one.
_DOUBT_NATS, _DOUBT_COSTS = (0.3, 4.0), (CHEAPEST_EDIT, EDIT)
DOUBTS = np.append(np.exp(-np.interp(range(EDIT), _DOUBT_COSTS, _DOUBT_NATS)), 0).astype(np.float32)
"""For each cost of an edit, the chance that the glyph is wrong."""
CLEAR_EDIT = 77
"""The edit of a glyph whose confidence is 0.9."""
_NUMERALS = codes_of("0123456789○一二三四五六七八九十百千万億兆廿卅壱弐参")
# The glyph's own alternatives already tell much of what its likeness to a letter could.
_LIKENESS_WEIGHT = 0.5
# By length. Each stops just short of one more cheap edit, which would slow the search.
_LENGTHS, _BUDGETS = (1, 2, 3, 4, 5, 6, 8, 12, 24), (25, 49, 75, 99, 125, 149, 149, 199, 349)


def default_budget(length: int) -> int:
    """The most that a match may cost before its context is judged."""
    return int(np.interp(length, _LENGTHS, _BUDGETS))


def _surprise(probability: np.ndarray) -> np.ndarray:
    return -np.log(np.maximum(probability, np.exp(-MOST_SURPRISE)))


def alternative_costs(confidence: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their costs, and which are worth keeping. Alternatives share out their glyph's doubt."""
    costs = _CHEAPEST_ALTERNATIVE + _PER_NAT * _surprise((1 - confidence) * share)
    return costs.astype(np.uint8), costs <= _DEAREST_ALTERNATIVE


def edit_costs(confidence: np.ndarray) -> np.ndarray:
    """The cost of replacing or dropping each glyph."""
    return np.interp(_surprise(1 - confidence), _DOUBT_NATS, _DOUBT_COSTS).astype(np.uint8)


def are_numerals(letters: np.ndarray) -> np.ndarray:
    return (letters[:, None] == _NUMERALS).any(axis=1)


class Query:
    """Folded letters, and how much a match may differ from them."""

    def __init__(self, text: str, errors: float | None) -> None:
        if not isinstance(text, str):
            raise UsageError(f"the query must be text, not {text!r}")
        self.letters = codes_of(Folder()(text))
        length = len(self.letters)
        if not 0 < length <= LONGEST_QUERY:
            raise UsageError(
                f"a query has 1 to {LONGEST_QUERY} characters besides spaces, not {length}"
            )
        if errors is not None and not (isinstance(errors, int | float) and 0 <= errors < length):
            raise UsageError(
                f"errors must be 0 or more, and less than the query's length of {length}, "
                f"not {errors!r}"
            )
        self.budget = default_budget(length) if errors is None else round(errors * EDIT)
        self.numerals = are_numerals(self.letters)
        misreadings = list(map(load_lookalikes().misreadings, self.letters.tolist()))
        alike = np.unique(np.concatenate([letters for letters, _ in misreadings]))
        self._row_of = np.zeros(sys.maxunicode + 1, np.uint16)
        self._row_of[alike] = np.arange(len(alike)) + 1
        self._discounts = np.zeros((len(alike) + 1, length), np.uint8)
        for column, (letters, costs) in enumerate(misreadings):
            self._discounts[self._row_of[letters], column] = (EDIT - costs) * _LIKENESS_WEIGHT

    def discounts(self, letters: np.ndarray) -> np.ndarray:
        """What likeness takes off an edit: a row a letter, and a column a letter of the query."""
        return self._discounts.take(self._row_of.take(letters), axis=0)
