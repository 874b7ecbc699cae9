"""Lists of lemmas: the commonest, those beside a term, and those that mark some books."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mojiflow.analytics.search.index import Mapper
from mojiflow.analytics.search.searcher import Searcher, Texts, checked_count
from mojiflow.analytics.search.terms import Term, term_of
from mojiflow.analytics.search.text import Text, last_from, uncounted_roles
from mojiflow.analytics.search.words import kinds_of
from mojiflow.dictionaries.language.lemmas import PARTS_OF_SPEECH, SYMBOL
from mojiflow.storage.catalogue.choice import Choice
from mojiflow.storage.errors import UsageError

_MOST_WINDOW = 50
_UNMERGED_ROWS = 500_000
_COUNTS = pa.schema(
    {"lemma": pa.string(), "pos": pa.string(), "count": pa.int64(), "elsewhere": pa.int64()}
)

_Sides = Callable[[Text, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Masks of a shard's words: those that are counted, and those that they are compared with."""


def word_list(
    searcher: Searcher,
    *,
    near: str | None,
    mode: str,
    window: int,
    keywords: bool,
    pos: Sequence[str],
    limit: int | None,
    books: Choice,
    body_only: bool,
    mapper: Mapper = map,
) -> pa.Table:
    checked_count(limit, "limit")
    if not (isinstance(window, int) and 1 <= window <= _MOST_WINDOW):
        raise UsageError(f"window is a number of words from 1 to {_MOST_WINDOW}, not {window!r}")
    if keywords and (near is not None or not books):
        raise UsageError(
            "keywords set the books of --where or --only against the rest, with no term"
        )
    for given in (own for own in pos if own not in PARTS_OF_SPEECH):
        raise UsageError(f"there is no part of speech {given!r}: {', '.join(PARTS_OF_SPEECH)}")
    term = None if near is None else term_of(near, mode, 0)

    def sides(text: Text, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = words_in(text, chosen, body_only)
        if term:
            beside, inside = _beside(text, term, window)
            return own & beside, own & ~beside & ~inside
        return own, words_in(text, ~chosen, body_only) if keywords else np.zeros_like(own)

    rows = searcher.over_texts(
        lambda texts: _counts(texts, sides), books, mapper, words=True, rest_too=keywords
    )
    words = rows.filter(pc.not_equal(rows["pos"], SYMBOL))
    totals = [pc.sum(words[name]).as_py() or 0 for name in ("count", "elsewhere")]
    if pos:
        kinds = [own for own in PARTS_OF_SPEECH if own in pos or own.partition("-")[0] in pos]
        words = rows.filter(pc.is_in(rows["pos"], pa.array(kinds)))
    words = words.filter(pc.greater(words["count"], 0))
    here, there = (words[name].to_numpy() for name in ("count", "elsewhere"))
    words = words.add_column(3, "per_million", pa.array((1e6 * here / max(totals[0], 1)).round(2)))
    order = [("count", "descending"), ("lemma", "ascending"), ("pos", "ascending")]
    if term is None and not keywords:
        return words.drop_columns("elsewhere").sort_by(order)[:limit]
    words = words.append_column("log_likelihood", pa.array(_g2(here, there, *totals).round(2)))
    commoner = here * float(totals[1]) > there * float(totals[0])
    return words.filter(commoner).sort_by([("log_likelihood", "descending"), *order])[:limit]


def words_in(text: Text, books: np.ndarray, body_only: bool) -> np.ndarray:
    """A mask of the words that begin on a line that counts."""
    firsts = np.searchsorted(text.shard["word_starts"], text.shard["line_starts"])
    return np.repeat(text.lines_in(books, uncounted_roles(body_only)), np.diff(firsts))


def _beside(text: Text, term: Term, window: int) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the words within a window of a match, in its passage, and of those in a match."""
    starts, bounds, found = text.shard["word_starts"], text.shard["passage_starts"], term.find(text)
    first, end = last_from(starts, found[:, 0]), last_from(starts, found[:, 1] - 1) + 1
    passage = last_from(bounds, found[:, 0])
    low, high = (np.searchsorted(starts, bounds[passage + n]) for n in (0, 1))

    def covered(firsts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        steps = np.bincount(firsts, minlength=len(starts)) - np.bincount(
            ends, minlength=len(starts)
        )
        return steps.cumsum()[:-1] > 0

    inside = covered(first, end)
    return covered(
        np.maximum(first - window, low), np.minimum(end + window, high)
    ) & ~inside, inside


def _counts(texts: Texts, sides: _Sides) -> pa.Table:
    def merged(pieces: list[pa.Table]) -> pa.Table:
        grouped = pa.concat_tables(pieces).group_by(["lemma", "pos"], use_threads=False)
        sums = grouped.aggregate([("count", "sum"), ("elsewhere", "sum")])
        return sums.select(["lemma", "pos", "count_sum", "elsewhere_sum"]).rename_columns(
            _COUNTS.names
        )

    pieces = [_COUNTS.empty_table()]
    for text, chosen in texts:
        kinds, words = kinds_of(text.shard), text.shard["word_kinds"]
        counts = (np.bincount(words[own], minlength=len(kinds)) for own in sides(text, chosen))
        pieces.append(pa.table([*kinds.columns, *counts], schema=_COUNTS))
        if sum(map(len, pieces[1:])) > _UNMERGED_ROWS:
            pieces = [merged(pieces)]
    return merged(pieces)


def _g2(here: np.ndarray, there: np.ndarray, total_here: int, total_there: int) -> np.ndarray:
    """Dunning's log-likelihood ratio, over all four cells."""

    def entropy(*counts: np.ndarray | int) -> np.ndarray:
        terms = [own * np.log(np.maximum(own, 1)) for own in (sum(counts), *counts)]
        return terms[0] - sum(terms[1:])

    apart = entropy(here, total_here - here) + entropy(there, total_there - there)
    return 2 * (entropy(here + there, total_here + total_there - here - there) - apart)
