"""Find a query in one shard: sieve the text with bit masks, then align what is left."""

from typing import NamedTuple

import numpy as np

from mojiflow.analytics.search.costs import CLEAR_EDIT, Query, are_numerals
from mojiflow.dictionaries.characters.lookalikes import CHEAPEST_EDIT, EDIT
from mojiflow.dictionaries.fuzzy_keys.probes import first_from
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.fs.arrayfile import Arrays

_ONE, _LAST_BIT = np.uint64(1), np.uint64(63)
_USUAL_MATCHES = 4096
# An alignment is one number: its cost, then its gaps to break ties, then its length in the text.
_COST_SHIFT, _GAP = 24, 1 << 12
_NEVER = 10_000 * EDIT


class _Text(NamedTuple):
    symbols: np.ndarray
    edit_costs: np.ndarray
    passage_starts: np.ndarray
    positions: np.ndarray
    costs: np.ndarray


@kernel(nogil=True)
def _advance(
    before: np.ndarray,
    mask: np.ndarray,
    fewer_before: np.ndarray,
    fewer_after: np.ndarray,
    after: np.ndarray,
) -> np.uint64:
    """One row's step: a match, a substitution or an extra letter moves a bit on; a lost one not."""
    left = np.uint64(0)
    for word in range(len(after) - 1):
        matched = (before[word + 1] << _ONE | before[word] >> _LAST_BIT) & mask[word + 1]
        if len(fewer_before):
            here, last = (
                fewer_before[word + 1] | fewer_after[word + 1],
                fewer_before[word] | fewer_after[word],
            )
            matched |= here << _ONE | last >> _LAST_BIT | fewer_before[word + 1]
        after[word + 1] = matched
        left |= matched
    return left


@kernel(nogil=True)
def _sieve(
    positions: np.ndarray, postings: np.ndarray, old: np.ndarray, new: np.ndarray, mask: np.ndarray
) -> np.ndarray:
    """A bit for each place where the query can end after no more than `len(old) - 1` edits.

    This is Wu and Manber's recurrence with the bits along the text. Row d of `old`, at first all
    ones, marks where the letters so far end after d edits. Word 0 lies before the text.
    """
    for nth in range(len(postings)):
        for word in range(len(mask)):
            mask[word] = 0
        for position in positions[postings[nth, 0] : postings[nth, 1]]:
            mask[(position + 65) >> 6] |= _ONE << np.uint64((position + 1) & 63)
        left = _advance(old[0], mask, mask[:0], mask[:0], new[0])
        for edits in range(1, len(old)):
            left = _advance(old[edits], mask, old[edits - 1], new[edits - 1], new[edits])
        old, new = new, old
        if not left:
            break
    return old[-1, 1:]


@kernel(nogil=True)
def _disjoint(found: np.ndarray, taken: np.ndarray, kept: np.ndarray) -> None:
    """Keep each match that overlaps none that was kept before it."""
    for row in range(len(found)):
        for at in range(found[row, 0], found[row, 1]):
            kept[row] &= not taken[at]
        for at in range(found[row, 0], found[row, 1] if kept[row] else 0):
            taken[at] = True


def disjoint(found: np.ndarray) -> np.ndarray:
    """Those rows, which begin with a start and an end, that overlap none that was kept before."""
    kept = np.ones(len(found), bool)
    if len(found) > 1:
        _disjoint(found, np.zeros(found[:, 1].max(), bool), kept)
    return found[kept]


@kernel(nogil=True)
def _align(
    text: _Text,
    ends: np.ndarray,
    reach: int,
    postings: np.ndarray,
    discounts: np.ndarray,
    numerals: tuple[np.ndarray, np.ndarray],
    budget: int,
    found: np.ndarray,
) -> int:
    """Count the matches in the `reach` letters before each of `ends`: the best for each end.

    `found` receives as many rows of (start, end, cost) as it has room for. `numerals` marks those
    among the symbols and in the query: another number is never a slip, if it is clearly printed.
    """
    length, count, at, passage_end = len(postings), 0, -1, 0
    column, cursors = np.empty(length + 1, np.int64), np.empty(length, np.int64)
    asked = numerals[1]
    for end in ends:
        start = max(0, end - reach)
        if start > at:
            at = passage_end = start
            for i in range(length):
                own = text.positions[postings[i, 0] : postings[i, 1]]
                cursors[i] = postings[i, 0] + first_from(own, at)
        while at < min(end, len(text.symbols)):
            if at == passage_end:
                passage_end = text.passage_starts[first_from(text.passage_starts, at + 1)]
                column[0] = 0
                for i in range(length):
                    column[i + 1] = (
                        column[i] + ((_NEVER if asked[i] else EDIT) << _COST_SHIFT) + _GAP
                    )
            edit, diagonal = np.int64(text.edit_costs[at]), 0
            clear, printed = edit >= CLEAR_EDIT, numerals[0][text.symbols[at]]
            for i in range(length):
                cost = max(CHEAPEST_EDIT, edit - discounts[text.symbols[at], i])
                if cursors[i] < postings[i, 1] and text.positions[cursors[i]] == at:
                    cost = min(cost, text.costs[cursors[i]])
                    cursors[i] += 1
                if clear and cost and (printed or asked[i]):
                    # 一 may still be ー, and 0 an O, however sure the reading is.
                    cost = _NEVER if (printed and asked[i]) or cost >= edit else cost
                # A letter lost within a match was most likely swallowed by a doubtful glyph.
                loss = edit if 0 < i < length - 1 else EDIT
                loss = _NEVER if asked[i] and loss >= CLEAR_EDIT else loss
                lost = column[i] + (loss << _COST_SHIFT) + _GAP
                extra = (
                    column[i + 1]
                    + ((_NEVER if clear and printed else edit) << _COST_SHIFT)
                    + _GAP
                    + 1
                )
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
    # Each letter that is neither chosen nor an alternative takes at least the cheapest edit.
    edits, words = query.budget // CHEAPEST_EDIT, len(shard["symbols"]) // 64 + 2
    old, new, mask = np.split(np.empty((2 * edits + 3, words), np.uint64), [edits + 1, -1])
    old[:, 1:], old[:, 0], new[:, 0] = ~np.uint64(0), 0, 0
    bits = _sieve(shard["positions"], postings, old, new, mask[0])
    if not len(marked := np.flatnonzero(bits != 0)):
        return np.empty((0, 3), np.int64)
    own = np.flatnonzero(np.unpackbits(bits[marked].view(np.uint8), bitorder="little").view(bool))
    text, ends = _Text(*(shard[name] for name in _Text._fields)), marked[own >> 6] * 64 + (own & 63)
    discounts = query.discounts(shard["letters"])
    numerals = are_numerals(shard["letters"]), query.numerals
    arguments = text, ends, len(postings) + edits, postings, discounts, numerals, query.budget
    found = np.empty((_USUAL_MATCHES, 3), np.int64)
    if (count := _align(*arguments, found)) > len(found):
        _align(*arguments, found := np.empty((count, 3), np.int64))
    start, end, cost = found[:count].T
    found = disjoint(found[np.lexsort((abs(end - start - len(postings)), cost))])
    return found[np.lexsort((found[:, 0], found[:, 2]))]
