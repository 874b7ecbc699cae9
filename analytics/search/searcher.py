"""Search a job's text, allowing for what was misread."""

import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from mojiflow.analytics.search.hits import Box, Hit
from mojiflow.analytics.search.index import Design, Mapper, SearchIndex, ShardLostError
from mojiflow.analytics.search.question import Question
from mojiflow.analytics.search.shard import KIND, shard_arrays
from mojiflow.analytics.search.shelving import shelf_of
from mojiflow.analytics.search.stretches import stamp_of_books, stretches
from mojiflow.analytics.search.text import Text, in_context
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.lookalikes import EDIT
from mojiflow.storage.catalogue.choice import Choice
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.arrayfile import Arrays
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.versions import DamagedFileError
from mojiflow.storage.records import around

T = TypeVar("T")
log = logging.getLogger(__name__)

CONTEXT = 20
"""Characters on each side of a hit."""
TEXT = Design("search", KIND, shard_arrays, stretches, stamp_of_books)
EVERY_BOOK = Choice()

Texts = Iterator[tuple[Text, np.ndarray]]
"""Each shard, with a mask of those of its books that are chosen."""


def checked_count(value: object, name: str, least: int = 1) -> None:
    if value is not None and (not isinstance(value, int) or value < least):
        raise UsageError(f"{name} must be a whole number, {least} or more, not {value!r}")


def _ordering(sort: str) -> Callable[[Hit], str]:
    """By the folded letters outwards from the hit, so that 國 stands with 国."""
    if sort not in ("best", "left", "right"):
        raise UsageError(f"sort must be best, left or right, not {sort!r}")
    fold = Folder()
    if sort == "left":
        return lambda hit: fold(hit.before)[::-1]
    return lambda hit: fold(hit.after) if sort == "right" else ""


def _text(load: Callable[[], Arrays]) -> Text:
    return Text(load())


def _hits(text: Text, found: np.ndarray, lengths: list[int], context: int) -> Iterator[Hit]:
    shard, places = text.shard, in_context(text.shard, found, context)
    lines = text.lines_at(found[:, 0]), text.lines_at(found[:, 1] - 1)
    sources, books, roles = (shard[name].tolist() for name in ("sources", "books", "roles"))
    for *cuts, cost, term, first, last in np.column_stack([places, found[:, 2:], *lines]).tolist():
        before, matched, after = text.pieces(cuts)
        bounds = [cuts[1], *shard["line_starts"][first + 1 : last + 1].tolist(), cuts[2]]
        boxes: list[Box] = [around(shard["boxes"][a:b].tolist()) for a, b in pairwise(bounds)]
        pages, numbers, kinds = zip(*shard["lines"][first : last + 1].tolist(), strict=True)
        keys = [(sources[source], page) for source, page in shard["pages"][list(pages)].tolist()]
        here = pages.count(pages[0])
        yield Hit(
            *keys[0],
            text=matched,
            box=around(boxes[:here]),
            score=round(1 - cost / EDIT / lengths[term], 5),
            errors=cost / EDIT,
            before=before,
            after=after,
            role=roles[kinds[0]],
            lines=numbers[:here],
            boxes=tuple(boxes[:here]),
            book=books[shard["book_of"][pages[0]]],
            runs_on=tuple((*keys[n], numbers[n], boxes[n]) for n in range(here, len(keys))),
        )


class Searcher:
    """Each question sees what is committed at that moment. Threads may share one searcher."""

    def __init__(self, root: Location) -> None:
        self.root, self._index = root, SearchIndex(root, TEXT)
        self._lock = threading.Lock()

    def shelf(self, choice: Choice = EVERY_BOOK) -> Shelf:
        """The books' names and fields, and what else this choice needs."""
        return shelf_of(self.root, choice.only)

    def over_texts(
        self,
        use: Callable[[Texts], T],
        books: Choice | set[str] = EVERY_BOOK,
        mapper: Mapper = map,
        *,
        words: bool = False,
        rest_too: bool = False,
    ) -> T:
        """`use` may be called twice. `mapper` builds what the index lacks."""
        names = books if isinstance(books, set) else self.chosen(books)
        companion = None
        if words:
            from mojiflow.analytics.search.words import words_companion

            companion = words_companion()

        def texts() -> Texts:
            for shard in self._index.shards(mapper, companion):
                if len(shard["symbols"]):
                    own = np.array([names is None or x in names for x in shard["books"].tolist()])
                    if rest_too or own.any():
                        yield Text(shard), own

        with self._lock:
            try:
                return use(texts())
            except (ShardLostError, DamagedFileError):
                # Another process may have revised the job meanwhile. Real damage raises again.
                return use(texts())

    def loaders(self, mapper: Mapper = map) -> list[Callable[[], Text]]:
        """For each shard, a function by which any worker can have it with its words."""
        from mojiflow.analytics.search.words import words_companion

        with self._lock:
            return [partial(_text, own) for own in self._index.loaders(mapper, words_companion())]

    def chosen(self, choice: Choice, shelf: Shelf | None = None) -> set[str] | None:
        """None for every book."""
        if not choice:
            return None
        if not (names := {book.name for book in choice.books(shelf or self.shelf(choice))}):
            log.warning("no book meets the conditions; `mojiflow books` lists their fields")
        return names

    def search(
        self,
        query: str,
        *,
        limit: int | None = None,
        books: Choice = EVERY_BOOK,
        context: int = CONTEXT,
        sort: str = "best",
        mapper: Mapper = map,
        **asked: Any,
    ) -> list[Hit]:
        """The best hits first, and equal ones in reading order. `asked` is for `Question`."""
        question = Question(query, **asked)
        checked_count(limit, "limit")
        checked_count(context, "context", 0)
        lengths = [len(Folder()(own)) or 1 for own in question.texts]
        order, outwards = cache(natural_key), _ordering(sort)

        def best(texts: Texts) -> list[Hit]:
            hits: list[Hit] = []
            worst = np.inf
            for text, chosen in texts:
                found = question.find(text)
                if not len(found := found[found[:, 2] <= worst]):
                    continue
                found = found[text.lines_in(chosen)[text.lines_at(found[:, 0])]]
                pages, lines, _ = text.shard["lines"][text.lines_at(found[:, 0])].T
                found = found[np.lexsort((found[:, 0], lines, pages, found[:, 2]))][:limit]
                hits += _hits(text, found, lengths, context)
                worst = found[-1, 2] if len(found) == limit else worst
            return sorted(hits, key=lambda hit: (hit.errors, order(hit.source), hit.page))[:limit]

        hits = self.over_texts(best, books, mapper, words=question.mode == "lemma")
        if not hits:
            return hits
        from mojiflow.analytics.search.citing import folios_of

        folios = folios_of(self.root, {(hit.source, hit.page) for hit in hits})
        return [
            replace(hit, folio=folios.get((hit.source, hit.page)))
            for hit in sorted(hits, key=outwards)
        ]
