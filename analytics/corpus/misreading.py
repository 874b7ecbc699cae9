"""How many occurrences of a term a book really has, misread ones included.

Each near match adds its chance of being the term, by a logistic regression on the products of what
is known of it. Some occurrences are read so badly that nothing near is left, and some exact hits
are misreadings of other words. The doubt round and in the matches makes up for both.
benchmarks/searching/counts.py fits the weights.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mojiflow.analytics.search.context import Judge, nats_saved
from mojiflow.analytics.search.costs import DOUBTS, Query
from mojiflow.analytics.search.match import matches
from mojiflow.analytics.search.text import Text, in_context
from mojiflow.dictionaries.language.ngram import ORDER

WEIGHTS_FILE = Path(__file__).with_suffix(".json")
LEAST_CHANCE = 0.1
"""Below it lie the countless words that are spelt alike, whose sum would swamp a rare term."""
_LENGTHS, _BUDGETS = (1, 2, 3, 4, 7, 8), (49, 99, 99, 149, 149, 199)
"""The most that a near match may cost. More than in a search, since a long shot adds little."""
_AROUND = np.arange(-40, 41, 2)
"""The letters by which the doubt round a match is judged: those of about two lines."""
_REACH = 10_000
"""How far to look for a word's other uses. It is fixed, so that a book's length does not matter."""
_MOST_LETTERS = 8


class Weights(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    """The range of each kind of evidence in the fit, beyond which nothing is known."""
    products: np.ndarray
    """A weight for each pair of `scaled` columns."""
    unseen: np.ndarray
    """By the term's length, from 1: what each column of `doubts` adds to a match's worth."""
    missed: np.ndarray
    """Where near matches mean nothing, as for a pattern: what a letter's doubt adds to a hit."""

    def scaled(self, evidence: np.ndarray) -> np.ndarray:
        """From -1 to 1, after a column of ones."""
        own = 2 * (evidence.clip(self.low, self.high) - self.low) / (self.high - self.low) - 1
        return np.insert(own, 0, 1, axis=1)

    def chances(self, evidence: np.ndarray) -> np.ndarray:
        own = self.scaled(evidence)
        chances = (1 + np.tanh((own @ self.products * own).sum(axis=1) / 2)) / 2
        return chances * (chances >= LEAST_CHANCE)


@cache
def load_weights() -> Weights:
    return Weights(**{k: np.array(v) for k, v in json.loads(WEIGHTS_FILE.read_bytes()).items()})


def _letters_of(found: np.ndarray) -> np.ndarray:
    """The positions of each match's first letters. A short one repeats its last."""
    return np.minimum(found[:, :1] + np.arange(_MOST_LETTERS), found[:, 1:2] - 1)


def doubts(text: Text, found: np.ndarray) -> np.ndarray:
    """For each match, the share of the glyphs round it that should be wrong, and its own worst."""
    costs = text.shard["edit_costs"]
    around = DOUBTS[costs.take(found[:, :1] + _AROUND, mode="clip")].mean(axis=1)
    return np.column_stack([around, DOUBTS[costs[_letters_of(found)].min(axis=1)]])


def _alike(keys: np.ndarray, places: np.ndarray, others: np.ndarray, at: np.ndarray) -> np.ndarray:
    """How many of the others have each key, and lie within reach of its place."""
    known, own = np.sort(others << 32 | at + _REACH), keys << 32 | places + _REACH
    return np.searchsorted(known, own + _REACH) - np.searchsorted(known, own - _REACH)


class Estimator:
    def __init__(self, term: str, mode: str) -> None:
        self._folded = mode == "folded"
        if self._folded:
            self._query = Query(term, 0)
            self._query.budget = int(np.interp(len(self._query.letters), _LENGTHS, _BUDGETS))
            self._judge = Judge(self._query)

    def by_book(self, text: Text, exact: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """`counted` is a mask of lines, on which the `exact` hits lie."""
        weights, found = load_weights(), exact
        if self._folded:
            near, evidence = self.evidence(text, exact, counted)
            chances = weights.chances(evidence)
            found = np.concatenate([exact, near[chances > 0]])
            around, inside = doubts(text, found).T
            unseen, false = weights.unseen[: len(self._query.letters)][-1]
            worth = np.append(1 + false * inside[: len(exact)], chances[chances > 0])
            worth *= 1 + unseen * around
        else:
            lengths = np.minimum(exact[:, 1] - exact[:, 0], _MOST_LETTERS)
            worth = 1 + weights.missed * lengths * doubts(text, exact)[:, 0]
        return np.bincount(text.books_at(found[:, 0]), worth, len(text.shard["books"]))

    def evidence(
        self, text: Text, exact: np.ndarray, counted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The near matches, and a row of what is known of each."""
        shard, letters = text.shard, self._query.letters
        near = matches(shard, self._query)
        near = near[near[:, 2] > 0]
        near = near[counted[text.lines_at(near[:, 0])]]
        judged = self._judge.evidence(shard, near)[:, 1:]
        places = in_context(shard, near, ORDER - 1)
        as_read = nats_saved(shard["symbols"], shard["letters"], letters[:0], places)
        starts = np.concatenate([[-_REACH], exact[:, 0], [2**40]])
        after = np.searchsorted(starts, near[:, 0])
        distance = np.minimum(starts[after] - near[:, 0], near[:, 0] - starts[after - 1])
        columns = [
            *np.log(doubts(text, near).T + 0.005),
            as_read,
            np.abs(near[:, 1] - near[:, 0] - len(letters)),
            np.full(len(near), min(len(letters), 3)),
            np.log(distance.clip(10, _REACH)),
            *np.log1p(self._other_uses(text, exact, near)),
        ]
        return near, np.column_stack([judged, *columns])

    def _other_uses(self, text: Text, exact: np.ndarray, near: np.ndarray) -> list[np.ndarray]:
        """A word that is read well nearby, and beside the same letters, is likely here too. And a
        spelling that recurs is likely to be a word of its own."""

        def keys(found: np.ndarray) -> list[np.ndarray]:
            books, symbols = text.books_at(found[:, 0]) << 16, text.shard["symbols"]
            sides = (symbols.take(at, mode="clip") for at in (found[:, 0] - 1, found[:, 1]))
            return [books, *(books | side for side in sides)]

        pairs, at = zip(keys(near), keys(exact), strict=True), near[:, 0]
        uses = [_alike(own, at, others, exact[:, 0]) for own, others in pairs]
        spelt = text.shard["symbols"][_letters_of(near)] @ 65_599 ** np.arange(_MOST_LETTERS)
        spelt = (spelt + text.books_at(at)) % (2**31 - 1)
        return [*uses, _alike(spelt, at, spelt, at)]
