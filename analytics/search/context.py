"""Tell a misreading of the query from another word that is spelt much like it.

A misreading is poor Japanese, and putting the query in its place mends the sentence. Another
word reads at least as well as the query would. The weights are those of a logistic regression on
degraded pages of the validation text (benchmarks/searching/recall.py).
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

from mojiflow.analytics.search.costs import Query
from mojiflow.analytics.search.text import in_context
from mojiflow.dictionaries.characters.charset import read_charset
from mojiflow.dictionaries.characters.lookalikes import EDIT
from mojiflow.dictionaries.language.ngram import (
    ORDER,
    UNSEEN,
    Slots,
    language_folding,
    read_ngram,
    step,
)
from mojiflow.dictionaries.shipped import model_path
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.fs.arrayfile import Arrays

# In the order of `Judge.evidence`.
_WEIGHTS = np.array([-13.91, -4.84, -1.52, 0.38, 4.18, 0.23, -0.81, 0.58])
# A reader passes over a false hit at a glance, but never learns of a missed one.
_LEAST_ODDS = 1 / 3
# An alternative this cheap has one chance in five, and is shown whatever the context says.
_ALWAYS = 15
# So is an edit in this many letters, since the slip may be in the query, which then reads worse.
_LETTERS_A_SLIP = 10
# The fit has seen no query with more letters between its first and last difference.
_WIDEST_DIFFERENCE = 8


@cache
def _model(ngram_path: Path, charset_path: Path) -> tuple[Slots, np.ndarray]:
    """The n-gram's slots, and its symbol for each code point."""
    ngram, folding = read_ngram(ngram_path), language_folding(read_charset(charset_path))
    table = np.full(sys.maxunicode + 1, UNSEEN, np.uint16)
    table[list(map(ord, ngram.symbols))] = list(ngram.symbols.values())
    table[list(folding)] = table[list(folding.values())]
    return ngram.slots, table


@kernel(nogil=True)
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


@kernel(nogil=True)
def _agreeing(
    text: np.ndarray, letters: np.ndarray, query: np.ndarray, found: np.ndarray, counts: np.ndarray
) -> None:
    """For each match, how many letters are the query's from its start, and then from its end."""
    for row in range(len(found)):
        start, end = found[row, 0], found[row, 1]
        most, head, tail = min(end - start, len(query)), 0, 0
        while head < most and letters[text[start + head]] == query[head]:
            head += 1
        while head + tail < most and letters[text[end - 1 - tail]] == query[-1 - tail]:
            tail += 1
        counts[row, 0], counts[row, 1] = head, tail


def nats_saved(
    text: np.ndarray, letters: np.ndarray, query: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """How much better a text reads with the query's letters at each (first, start, end, last).

    `text` indexes `letters`, which are code points, as the query's are.
    """
    slots, table = _model(model_path("ngram"), model_path("charset"))
    saved = np.zeros(len(places))
    _mended(slots, text, table.take(letters), table[query], places, saved)
    return saved


class Judge:
    def __init__(self, query: Query) -> None:
        slots, table = _model(model_path("ngram"), model_path("charset"))
        self._letters = query.letters
        self.rarity, context = 1.0, 0
        for symbol in table[query.letters].tolist():
            cost, context = step(slots, context, symbol)
            self.rarity += cost

    def evidence(self, shard: Arrays, found: np.ndarray) -> np.ndarray:
        """A row of terms for each inexact match."""
        text, letters, length = shard["symbols"], shard["letters"], len(self._letters)
        agreeing = np.empty((len(found), 2), np.int64)
        mended = nats_saved(text, letters, self._letters, in_context(shard, found, ORDER - 1))
        _agreeing(text, letters, self._letters, found, agreeing)
        terms = (
            1,
            found[:, 2] / EDIT,
            np.log(found[:, 2] / EDIT),
            # A long or rare query is unlikely to be neared by chance.
            length,
            np.log(self.rarity),
            mended,
            # Another word is likelier to differ at an end, and in one place.
            (agreeing == 0).sum(axis=1),
            np.minimum(length - agreeing.sum(axis=1), _WIDEST_DIFFERENCE),
        )
        return np.column_stack(np.broadcast_arrays(*terms))

    def plausible(self, shard: Arrays, found: np.ndarray) -> np.ndarray:
        """Those rows of (start, end, cost) that may well be the query."""
        kept = found[:, 2] <= max(_ALWAYS, len(self._letters) // _LETTERS_A_SLIP * EDIT)
        if not kept.all():
            kept[~kept] = self.evidence(shard, found[~kept]) @ _WEIGHTS > np.log(_LEAST_ODDS)
        return found[kept]
