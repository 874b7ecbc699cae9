"""Tell a misreading of the query from another word that is spelt much like it.

A misreading is poor Japanese, and putting the query in its place mends the sentence. Another
word reads at least as well as the query would. The weights are those of a logistic regression on
degraded pages of the validation text, in hundredths of an edit.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from numba import njit

from mojiflow.analytics.search_costs import Query
from mojiflow.dictionaries.charset import read_charset
from mojiflow.dictionaries.ngram import ORDER, UNSEEN, Slots, language_folding, read_ngram, step
from mojiflow.dictionaries.shipped import model_path
from mojiflow.storage.arrayfile import Arrays

# What a match may cost: more if the query is long, or rare, and so unlikely to be neared by chance,
_BASE, _PER_LETTER, _PER_NAT_OF_RARITY = -55.5, 4.4, 4.3
# and more if the query reads better there than the text does.
_PER_NAT_MENDED = 3.2
# An alternative this cheap has one chance in five, and is shown whatever the context says.
_ALWAYS = 15


@cache
def _model(ngram_path: Path, charset_path: Path) -> tuple[Slots, np.ndarray]:
    """The n-gram's slots, and its symbol for each code point."""
    ngram, folding = read_ngram(ngram_path), language_folding(read_charset(charset_path))
    table = np.full(sys.maxunicode + 1, UNSEEN, np.uint16)
    table[list(map(ord, ngram.symbols))] = list(ngram.symbols.values())
    table[list(folding)] = table[list(folding.values())]
    return ngram.slots, table


@njit(cache=True, nogil=True)
def _mended(
    slots: Slots,
    text: np.ndarray,
    own: np.ndarray,
    query: np.ndarray,
    places: np.ndarray,
    nats: np.ndarray,
) -> None:
    """For rows of (first, start, end, last): the text's cost, less that with the query inside."""
    for row in range(len(places)):
        first, start, end, last = places[row, 0], places[row, 1], places[row, 2], places[row, 3]
        printed = asked = 0
        for at in range(first, last):
            cost, printed = step(slots, printed, np.int64(own[text[at]]))
            nats[row] += cost
            for symbol in query[: len(query) if at == start else 0]:
                cost, asked = step(slots, asked, np.int64(symbol))
                nats[row] -= cost
            if not start <= at < end:
                cost, asked = step(slots, asked, np.int64(own[text[at]]))
                nats[row] -= cost


class Judge:
    def __init__(self, query: Query) -> None:
        self._slots, self._table = _model(model_path("ngram"), model_path("charset"))
        self._query = self._table[query.letters]
        self._allowance, context = _BASE + _PER_LETTER * len(self._query), 0
        for symbol in self._query.tolist():
            cost, context = step(self._slots, context, symbol)
            self._allowance += _PER_NAT_OF_RARITY * cost

    def plausible(self, shard: Arrays, found: np.ndarray) -> np.ndarray:
        """Those rows of (start, end, cost) that are likely to be the query."""
        kept = found[:, 2] <= _ALWAYS
        if not kept.all():
            places = in_context(shard, found[~kept], ORDER - 1)
            own, nats = self._table.take(shard["letters"]), np.zeros(len(places))
            _mended(self._slots, shard["symbols"], own, self._query, places, nats)
            kept[~kept] = found[~kept, 2] <= self._allowance + _PER_NAT_MENDED * nats
        return found[kept]


def last_from(starts: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The run that each position is in."""
    # With equal types NumPy need not copy the whole of `starts`.
    return np.searchsorted(starts, positions.astype(starts.dtype), "right") - 1


def in_context(shard: Arrays, found: np.ndarray, reach: int) -> np.ndarray:
    """Rows of (first, start, end, last), with as much on each side as the passage has."""
    starts, ends, bounds = found[:, 0], found[:, 1], shard["passage_starts"]
    passage = last_from(bounds, starts)
    firsts, lasts = (
        np.maximum(starts - reach, bounds[passage]),
        np.minimum(ends + reach, bounds[passage + 1]),
    )
    return np.column_stack([firsts, starts, ends, lasts])
