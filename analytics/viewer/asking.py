"""The viewer's searches and counts, from the fields of its address."""

import re
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mojiflow.analytics.proofreading.live import LiveJob
from mojiflow.analytics.viewer.overview import Overview
from mojiflow.storage.catalogue.choice import Choice
from mojiflow.storage.errors import UsageError

if TYPE_CHECKING:
    from mojiflow.analytics.search.searcher import Searcher

HITS, MOST_HITS = 200, 5000

Query = dict[str, str]


def number_in(query: Query, name: str) -> int | None:
    if not (text := query.get(name)):
        return None
    if not re.fullmatch("[0-9]{1,9}", text):
        raise UsageError(f"{name} must be a whole number, not {text!r}")
    return int(text)


class Asker:
    """Threads may share one."""

    def __init__(self, live: LiveJob, overview: Overview) -> None:
        self._live, self._overview = live, overview

    @cached_property
    def _searcher(self) -> "Searcher":
        from mojiflow.analytics.search.searcher import Searcher

        return Searcher(self._live.root)

    def _choice(self, query: Query, group: str | None) -> Choice | None:
        """None if no book is chosen. `group` is a value of the column `by`, as the chart has it."""
        if not query.get("filter") and group is None:
            return Choice()
        books, shelf = self._overview.chosen(query.get("filter", "")), self._live.shelf
        if group is not None:
            column = shelf.column(query.get("by", "year"))
            books = [book for book in books if _group(shelf.value(book, column)) == group]
        return Choice(tuple(book.name for book in books)) if books else None

    def search(self, query: Query) -> dict[str, Any]:
        limit = min(number_in(query, "limit") or HITS, MOST_HITS)
        if (books := self._choice(query, query.get("group"))) is None:
            return {"hits": [], "more": False}
        terms: dict[str, Any] = {f"{n}_": query.get(n, "").split() for n in ("and", "or", "not")}
        hits = self._searcher.search(
            query.get("query", ""),
            limit=limit,
            sort=query.get("sort", "best"),
            books=books,
            mode=query.get("mode", "folded"),
            errors=number_in(query, "errors"),
            near=number_in(query, "near"),
            **terms,
        )
        self._live.refresh()
        shelf, rows = self._live.shelf, []
        for hit in hits:
            book = shelf.books.get(hit.book)
            fields = {name: book and shelf.value(book, name) for name in ("title", "year")}
            rows.append(asdict(hit) | fields)
        return {"hits": rows, "more": len(hits) == limit}

    def count(self, query: Query) -> dict[str, Any]:
        """The exact hits of the query and its alternatives together, in each group of books."""
        from mojiflow.analytics.corpus.counting import count

        if (books := self._choice(query, None)) is None:
            return {"groups": []}
        rows = count(
            self._searcher,
            [query.get("query", ""), *query.get("or", "").split()],
            by=query.get("by", "year"),
            mode=query.get("mode", "folded"),
            books=books,
            body_only=False,
        )
        groups: dict[str, dict[str, Any]] = {}
        for row in rows.to_pylist():
            empty = {"group": _group(row["group"]), "hits": 0, "characters": row["characters"]}
            groups.setdefault(empty["group"], empty)["hits"] += row["hits"]
        return {"groups": list(groups.values())}


def _group(value: object) -> str:
    """A dash stands for the books that lack the field, since an address drops what is empty."""
    return "-" if value is None else str(value)
