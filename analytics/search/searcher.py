"""Search a job's text, allowing for what was misread."""

import itertools
import threading
from collections.abc import Iterator
from functools import cache

import numpy as np

from mojiflow.analytics.search.context import Judge, in_context, last_from
from mojiflow.analytics.search.costs import Query
from mojiflow.analytics.search.hits import Box, Hit
from mojiflow.analytics.search.index import Mapper, SearchIndex, ShardLostError
from mojiflow.analytics.search.match import matches
from mojiflow.dictionaries.characters.lookalikes import EDIT
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.arrayfile import Arrays
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.versions import DamagedFileError

CONTEXT = 20
"""Characters on each side of a hit."""


def _around(boxes: list[Box]) -> Box:
    x0, y0, x1, y1 = zip(*boxes, strict=True)
    return min(x0), min(y0), max(x1), max(y1)


def _hits(shard: Arrays, found: np.ndarray, length: int) -> Iterator[Hit]:
    firsts, starts, ends, lasts = places = in_context(shard, found, CONTEXT).T
    lines = (last_from(shard["line_starts"], at) for at in (starts, ends - 1))
    spaces = (last_from(shard["spaces"], at) + 1 for at in (firsts, lasts - 1))
    for row in np.column_stack([*places, found[:, 2], *lines, *spaces]).tolist():
        first, start, end, last, cost, first_line, last_line, first_space, end_space = row
        text = shard["printed"].take(shard["symbols"][first:last]).tolist()
        for at in shard["spaces"][first_space:end_space].tolist():
            # Only Latin words are parted by a narrow space.
            space = (
                " " if max(text[at - first - 1][-1:], text[at - first][:1]) < "\u2100" else "\u3000"
            )
            # A space at either end of the hit belongs to its context.
            if at == end:
                text[at - first] = space + text[at - first]
            else:
                text[at - first - 1] += space
        cuts = [start, *shard["line_starts"][first_line + 1 : last_line + 1].tolist(), end]
        boxes = [_around(shard["boxes"][a:b].tolist()) for a, b in itertools.pairwise(cuts)]
        pages, numbers, roles = zip(
            *shard["lines"][first_line : last_line + 1].tolist(), strict=True
        )
        source, page = shard["pages"][pages[0]].tolist()
        yield Hit(
            source=str(shard["sources"][source]),
            page=page,
            text="".join(text[start - first : end - first]),
            box=_around(boxes),
            score=round(1 - cost / EDIT / length, 5),
            errors=cost / EDIT,
            before="".join(text[: start - first]),
            after="".join(text[end - first :]),
            role=str(shard["roles"][roles[0]]),
            lines=numbers,
            boxes=tuple(boxes),
        )


class Searcher:
    """Each search sees what is committed at that moment. Threads may share one searcher."""

    def __init__(self, root: Location) -> None:
        self._index = SearchIndex(root)
        self._lock = threading.Lock()

    def search(
        self,
        query: str,
        *,
        errors: float | None = None,
        limit: int | None = None,
        mapper: Mapper = map,
    ) -> list[Hit]:
        """The best hits first, and equal ones in reading order. `mapper` builds missing shards."""
        wanted = Query(query, errors)
        if limit is not None and (not isinstance(limit, int) or limit < 1):
            raise UsageError(f"limit must be a whole number, 1 or more, not {limit!r}")
        judge = Judge(wanted) if errors is None else None
        with self._lock:
            try:
                return self._search(wanted, judge, limit, mapper)
            except (ShardLostError, DamagedFileError):
                # Another process may have revised the job meanwhile. Real damage raises again.
                return self._search(wanted, judge, limit, mapper)

    def _search(
        self, query: Query, judge: Judge | None, limit: int | None, mapper: Mapper
    ) -> list[Hit]:
        order, worst = cache(natural_key), query.budget
        hits: list[Hit] = []
        for shard in self._index.shards(mapper):
            if not len(shard["symbols"]):
                continue
            found = matches(shard, query)
            found = found[found[:, 2] <= worst]
            if len(best := (judge.plausible(shard, found) if judge else found)[:limit]):
                hits += _hits(shard, best, len(query.letters))
                worst = best[-1, 2] if len(best) == limit else worst
        return sorted(hits, key=lambda hit: (hit.errors, order(hit.source), hit.page))[:limit]
