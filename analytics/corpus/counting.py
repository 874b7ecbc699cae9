"""How often terms occur in each group of books, against the amount of text there."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from mojiflow.analytics.corpus.misreading import Estimator
from mojiflow.analytics.search.index import Mapper
from mojiflow.analytics.search.searcher import Searcher, Texts
from mojiflow.analytics.search.terms import term_of
from mojiflow.analytics.search.text import Text, uncounted_roles
from mojiflow.storage.catalogue.choice import Choice
from mojiflow.storage.errors import UsageError
from mojiflow.storage.inputs.inventory import natural_key

_FORM = pa.struct({"text": pa.string(), "hits": pa.int64()})


@dataclass
class _Tally:
    hits: int = 0
    estimated: float = 0
    forms: Counter[str] = field(default_factory=Counter)


def count(
    searcher: Searcher,
    terms: Sequence[str],
    *,
    by: str | None,
    mode: str,
    books: Choice,
    body_only: bool,
    mapper: Mapper = map,
) -> pa.Table:
    """A row for each term and group, also where there is no hit."""
    if not terms:
        raise UsageError("give at least one term to count")
    finders = {own: (term_of(own, mode, 0), Estimator(own, mode)) for own in terms}
    shelf = searcher.shelf(books)
    column = None if by is None else shelf.column(by)
    chosen = searcher.chosen(books, shelf)
    group_of = {
        name: column and shelf.value(book, column)
        for name, book in shelf.books.items()
        if chosen is None or name in chosen
    }

    def tally(texts: Texts) -> tuple[Counter[Any], dict[tuple[str, Any], _Tally]]:
        sizes: Counter[Any] = Counter()
        tallies: dict[tuple[str, Any], _Tally] = defaultdict(_Tally)
        for text, wanted in texts:
            counted = text.lines_in(wanted, uncounted_roles(body_only))
            names, book_of = text.shard["books"].tolist(), text.books_of_lines()
            lengths = np.diff(text.shard["line_starts"]) * counted
            letters = np.bincount(book_of, lengths, len(names))
            groups = [(n, group_of[name]) for n, name in enumerate(names) if name in group_of]
            for book, group in groups:
                sizes[group] += int(letters[book])
            for term, (finder, estimator) in finders.items():
                found = finder.find(text)
                found = found[counted[text.lines_at(found[:, 0])]]
                estimates = estimator.by_book(text, found, counted)
                within = text.books_at(found[:, 0])
                for book, group in groups:
                    own = tallies[term, group]
                    own.hits += int((within == book).sum())
                    own.estimated += estimates[book]
                    own.forms.update(_forms(text, found[within == book]))
        return sizes, tallies

    sizes, tallies = searcher.over_texts(tally, set(group_of), mapper, words=mode == "lemma")
    groups = sorted({*group_of.values()} or [None] * (by is None), key=_in_order)
    rows = [_row(term, own, tallies[term, own], sizes[own]) for term in finders for own in groups]
    kind = pa.int32() if column in ("year", "decade", "pages") else pa.string()
    numbers = dict.fromkeys(["per_million", "estimated_per_million"], pa.float64())
    columns = {"term": pa.string(), "group": kind, "hits": pa.int64(), "estimated": pa.int64()}
    columns |= {"characters": pa.int64(), **numbers, "forms": pa.list_(_FORM)}
    return pa.Table.from_pylist(rows, pa.schema(columns))


def _forms(text: Text, found: np.ndarray) -> dict[str, int]:
    """Each distinct run of symbols is spelt out once, with the spaces of its first match."""
    forms: Counter[str] = Counter()
    lengths = found[:, 1] - found[:, 0]
    for length in np.unique(lengths).tolist():
        starts = found[lengths == length, 0]
        runs = text.shard["symbols"][starts[:, None] + np.arange(length)]
        _, firsts, counts = np.unique(
            runs.view(f"V{runs.itemsize * length}"), return_index=True, return_counts=True
        )
        for start, times in zip(starts[firsts].tolist(), counts.tolist(), strict=True):
            forms[text.pieces([start, start + length])[0]] += times
    return forms


def _in_order(group: Any) -> tuple[bool, Any]:
    """Books that lack the field come last."""
    return group is None, natural_key(group) if isinstance(group, str) else group


def _row(term: str, group: Any, tally: _Tally, characters: int) -> dict[str, Any]:
    def rate(hits: float) -> float | None:
        return round(1e6 * hits / characters, 2) if characters else None

    forms = sorted(tally.forms.items(), key=lambda own: (-own[1], own[0]))
    return {
        "term": term,
        "group": group,
        "hits": tally.hits,
        "estimated": round(tally.estimated),
        "characters": characters,
        "per_million": rate(tally.hits),
        "estimated_per_million": rate(round(tally.estimated)),
        "forms": [{"text": text, "hits": hits} for text, hits in forms],
    }
