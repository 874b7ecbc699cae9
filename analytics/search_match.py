"""Find a query in one shard: count its letters to pick out places, then align it there."""

from typing import NamedTuple

import numpy as np
from numba import njit

from mojiflow.analytics.search_costs import Query
from mojiflow.dictionaries.key_probes import first_from
from mojiflow.dictionaries.lookalikes import CHEAPEST_EDIT, EDIT
from mojiflow.storage.arrayfile import Arrays

# Starts are counted by eights, so that a shard's counts stay in the processor's cache.
_BUCKET_BITS = 3
# Beyond this many letters that must be present, counting more costs more than it spares.
_WITNESSES = 3
_USUAL_MATCHES = 1 << 15
# An alignment is one number: its cost, then its gaps to break ties, then its length in the text.
_COST_SHIFT, _GAP = 24, 1 << 12


class _Text(NamedTuple):
    symbols: np.ndarray
    edit_costs: np.ndarray
    passage_starts: np.ndarray
    positions: np.ndarray
    costs: np.ndarray


@njit(cache=True, nogil=True)
def _count(positions: np.ndarray, nth: int, edits: int, counts: np.ndarray) -> None:
    """Add 1 wherever a match could start that has its nth letter at one of the positions."""
    bucket = 0
    for position in positions:
        bucket = max(bucket, (position - nth - edits) >> _BUCKET_BITS)
        while bucket <= (position - nth + edits) >> _BUCKET_BITS:
            counts[bucket] += 1
            bucket += 1


@njit(cache=True, nogil=True)
def _disjoint(found: np.ndarray, taken: np.ndarray, kept: np.ndarray) -> None:
    """Keep each match that overlaps none that was kept before it."""
    for row in range(len(found)):
        for at in range(found[row, 0], found[row, 1]):
            kept[row] &= not taken[at]
        for at in range(found[row, 0], found[row, 1] if kept[row] else 0):
            taken[at] = True


@njit(cache=True, nogil=True)
def _align(
    text: _Text,
    buckets: np.ndarray,
    reach: int,
    postings: np.ndarray,
    discounts: np.ndarray,
    budget: int,
    found: np.ndarray,
) -> int:
    """Count the matches within `reach` letters of a bucket's start: the best for each end.

    `found` receives as many rows of (start, end, cost) as it has room for.
    """
    length, count, at, passage_end = len(postings), 0, -1, 0
    column, cursors = np.empty(length + 1, np.int64), np.empty(length, np.int64)
    for bucket in buckets:
        start = bucket << _BUCKET_BITS
        if start > at:
            at = passage_end = start
            for i in range(length):
                own = text.positions[postings[i, 0] : postings[i, 1]]
                cursors[i] = postings[i, 0] + first_from(own, at)
        while at < min(start + reach, len(text.symbols)):
            if at == passage_end:
                passage_end = text.passage_starts[first_from(text.passage_starts, at + 1)]
                for i in range(length + 1):
                    column[i] = i * ((EDIT << _COST_SHIFT) + _GAP)
            edit, diagonal = np.int64(text.edit_costs[at]), 0
            for i in range(length):
                cost = max(CHEAPEST_EDIT, edit - discounts[text.symbols[at], i])
                if cursors[i] < postings[i, 1] and text.positions[cursors[i]] == at:
                    cost = min(cost, text.costs[cursors[i]])
                    cursors[i] += 1
                # A letter lost within a match was most likely swallowed by a doubtful glyph.
                lost = column[i] + ((edit if 0 < i < length - 1 else EDIT) << _COST_SHIFT) + _GAP
                extra = column[i + 1] + (edit << _COST_SHIFT) + _GAP + 1
                replaced = diagonal + (cost << _COST_SHIFT) + 1
                diagonal, column[i + 1] = column[i + 1], min(replaced, extra, lost)
            at += 1
            cost, size = column[length] >> _COST_SHIFT, column[length] % _GAP
            if cost <= budget and size:
                if count < len(found):
                    found[count, 0], found[count, 1], found[count, 2] = at - size, at, cost
                count += 1
    return count


def matches(shard: Arrays, query: Query) -> np.ndarray:
    """Rows of (start, end, cost), cheapest first and then in order. None overlap."""
    alphabet, starts = shard["alphabet"], shard["posting_starts"]
    sides = [starts[np.searchsorted(alphabet, query.letters, side)] for side in ("left", "right")]
    postings = np.column_stack(sides).astype(np.int64)
    # Each letter that is neither chosen nor an alternative takes an edit, so most must be there.
    edits = query.budget // CHEAPEST_EDIT
    rarest = np.argsort(postings[:, 1] - postings[:, 0])[: edits + _WITNESSES].tolist()
    counts = np.zeros(((len(shard["symbols"]) + edits) >> _BUCKET_BITS) + 1, np.uint8)
    for nth in rarest:
        _count(shard["positions"][postings[nth, 0] : postings[nth, 1]], nth, edits, counts)
    buckets = np.flatnonzero(counts >= max(0, len(rarest) - edits))
    text = _Text(*(shard[name] for name in _Text._fields))
    reach = (1 << _BUCKET_BITS) + len(postings) + edits
    arguments = text, buckets, reach, postings, query.discounts(shard["letters"]), query.budget
    found = np.empty((_USUAL_MATCHES, 3), np.int64)
    if (count := _align(*arguments, found)) > len(found):
        _align(*arguments, found := np.empty((count, 3), np.int64))
    start, end, cost = found[:count].T
    found, kept = found[np.lexsort((abs(end - start - len(postings)), cost))], np.ones(count, bool)
    if count > 1:
        _disjoint(found, np.zeros(end.max(), bool), kept)
    found = found[kept]
    return found[np.lexsort((found[:, 0], found[:, 2]))]
