"""The compiled half of the key index: headings, their neighbours, and distances."""

from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.characters.lookalikes import EDIT
from mojiflow.storage.compiled.kernels import kernel

SAME, SUBSTITUTED, INSERTED, DELETED = range(4)
"""What is supposed to have happened to the key, besides substitutions within classes."""


class KeyFile(NamedTuple):
    """Three levels: headings in a hash table, groups of one fine expression, and keys."""

    coarse_count: np.ndarray
    sequence_slots: np.ndarray
    """Where each slot's groups begin in `sequence_groups`, for headings of the first kind."""
    sequence_groups: np.ndarray
    count_slots: np.ndarray
    """Likewise for headings of the second kind, which only count the classes."""
    count_groups: np.ndarray
    expression_starts: np.ndarray
    expressions: np.ndarray
    group_starts: np.ndarray
    key_starts: np.ndarray
    codes: np.ndarray
    pairs: np.ndarray
    costs: np.ndarray


@kernel
def _scrambled(value: int) -> np.uint64:
    mixed = (np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return mixed ^ (mixed >> np.uint64(29))


@kernel
def _heading(classes: np.ndarray, counted: bool, edit: int, at: int, put: int) -> np.uint64:
    """The hash of an expression after one edit is undone. A sum forgets the order."""
    total = np.uint64(0)
    for i in range(len(classes) + 1):
        if i == at and edit in (SUBSTITUTED, DELETED):
            total = (total if counted else _scrambled(total)) + _scrambled(put)
        if i < len(classes) and not (i == at and edit in (SUBSTITUTED, INSERTED)):
            total = (total if counted else _scrambled(total)) + _scrambled(classes[i])
    return total


@kernel
def headings(classes: np.ndarray, starts: np.ndarray, counted: bool) -> np.ndarray:
    """The hash of each of many expressions that lie end to end."""
    hashes = np.empty(len(starts) - 1, np.uint64)
    for i in range(len(hashes)):
        hashes[i] = _heading(classes[starts[i] : starts[i + 1]], counted, SAME, 0, 0)
    return hashes


@kernel
def first_from(ordered: np.ndarray, value: int) -> int:
    """`np.searchsorted`, which takes seconds to compile."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low


@kernel
def _substitution(pairs: np.ndarray, costs: np.ndarray, printed: int, read: int) -> int:
    if printed == read:
        return 0
    pair = np.int64(printed) << 32 | read
    at = first_from(pairs, pair)
    return costs[at] if at < len(pairs) and pairs[at] == pair else EDIT


@kernel
def _levenshtein(pairs: np.ndarray, costs: np.ndarray, key: np.ndarray, query: np.ndarray) -> int:
    row = np.empty(len(query) + 1, np.int64)
    for j in range(len(row)):
        row[j] = j * EDIT
    for printed in key:
        diagonal, row[0] = row[0], row[0] + EDIT
        for j, read in enumerate(query):
            best = min(row[j], row[j + 1]) + EDIT
            if diagonal < best:
                best = min(best, diagonal + _substitution(pairs, costs, printed, read))
            diagonal, row[j + 1] = row[j + 1], best
    return row[-1]


@kernel
def _hamming(
    pairs: np.ndarray, costs: np.ndarray, key: np.ndarray, query: np.ndarray, at: int
) -> int:
    """If one is longer, its letter at `at` has no counterpart."""
    total = EDIT * abs(len(key) - len(query))
    for i in range(min(len(key), len(query))):
        printed = key[i + (i >= at and len(key) > len(query))]
        total += _substitution(
            pairs, costs, printed, query[i + (i >= at and len(query) > len(key))]
        )
    return total


@kernel
def _agrees(stored: np.ndarray, own: np.ndarray, edit: int, at: int, anywhere: bool) -> bool:
    """Whether two expressions differ by no more than the edit: at `at`, or anywhere."""
    if len(stored) - len(own) != (edit == DELETED) - (edit == INSERTED):
        return False
    head, shorter = 0, min(len(stored), len(own))
    while head < shorter and stored[head] == own[head] and (anywhere or head < at):
        head += 1
    tail = 0
    while head + tail < shorter and stored[-1 - tail] == own[-1 - tail]:
        tail += 1
    return head + tail + (edit == SUBSTITUTED) >= shorter and (anywhere or head == at)


@kernel
def probe(
    file: KeyFile,
    query: np.ndarray,
    own: np.ndarray,
    classes: np.ndarray,
    method: int,
    edits: np.ndarray,
    found: np.ndarray,
) -> int:
    """Count the keys that one of `edits` explains, some more than once.

    `own` and `classes` are the query's fine and coarse expressions. `found` receives as many rows
    of (key, distance) as it has room for.
    """
    counted, hamming, count = method == 1, method == 3, 0
    slots = file.count_slots if counted else file.sequence_slots
    groups = file.count_groups if counted else file.sequence_groups
    for edit in edits:
        for at in range(1 if edit == SAME else len(own) + (edit == DELETED)):
            # Counts have no order, so the place of a lost letter makes no difference.
            if counted and edit == DELETED and at:
                break
            for put in range(file.coarse_count[0] if edit in (SUBSTITUTED, DELETED) else 1):
                slot = np.int64(
                    _heading(classes, counted, edit, at, put) % np.uint64(len(slots) - 1)
                )
                for group in groups[slots[slot] : slots[slot + 1]]:
                    start, end = file.expression_starts[group], file.expression_starts[group + 1]
                    if not _agrees(file.expressions[start:end], own, edit, at, not hamming):
                        continue
                    for number in range(file.group_starts[group], file.group_starts[group + 1]):
                        key = file.codes[file.key_starts[number] : file.key_starts[number + 1]]
                        if count < len(found):
                            found[count, 0] = number
                            found[count, 1] = (
                                _hamming(file.pairs, file.costs, key, query, at)
                                if hamming
                                else _levenshtein(file.pairs, file.costs, key, query)
                            )
                        count += 1
    return count
