"""Words by their letters, in arrays that can be memory-mapped."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mojiflow.storage.records import Ints


class Kind(IntEnum):
    """What sort of entry a word is. A language puts a price on each."""

    PLAIN = 0
    SHORT = 1
    """An independent word of one character, which chance alone can produce."""
    NAME = 2
    KANA = 3
    """A kanji word spelt in kana."""
    READING = 4
    """A name, a loanword or a very short word in hiragana, as only all-kana text has them."""
    HISTORICAL = 5
    MARK = 6
    UNKNOWN = 7
    """The first letter of a run of katakana, Latin letters or digits."""
    LETTER = 8
    """A later letter of such a run."""
    STRAY = 9
    """A character that is in no word."""
    USER = 10


ENTRY = np.dtype(
    [("left", "<i2"), ("right", "<i2"), ("cost", "<i2"), ("kind", "i1"), ("tail", "i1")]
)
"""A word's contexts on either side, and IPADIC's cost. The last `tail` letters of an expanded
affix are an auxiliary, which counts as a word of its own."""


class Trie(NamedTuple):
    """Nodes are numbered level by level from the root, 0. Siblings are sorted by letter."""

    letter: Ints
    first_child: Ints
    """One longer than `letter`: a node's children end where the next node's begin."""
    first_entry: Ints
    entries: NDArray[np.void]


def code_points(text: str) -> Ints:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.int32)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Numba compiles anew for a writable array, so all are read-only, as mapped ones are."""
    array.flags.writeable = False
    return array


def build_trie(words: Sequence[str], entries: NDArray[np.void]) -> Trie:
    """Of entries that differ in kind and cost alone, the plainest and cheapest is kept."""
    codes = code_points("".join(words))
    lengths = np.fromiter(map(len, words), np.int64, len(words))
    starts = np.cumsum(lengths) - lengths
    node, levels, count = np.zeros(len(words), np.int64), [np.zeros(0, np.int64)], 1
    for depth in range(lengths.max(initial=0)):
        longer = np.flatnonzero(lengths > depth)
        level, child = np.unique(
            node[longer] << 32 | codes[starts[longer] + depth], return_inverse=True
        )
        node[longer] = count + child
        levels.append(level)
        count += len(level)
    links, nodes = np.concatenate(levels), np.arange(count + 1)
    identity = node << 32 | entries["left"].astype(np.int64) << 16 | entries["right"]
    order = np.lexsort((entries["cost"], entries["kind"], identity))
    kept = order[np.diff(identity[order], prepend=-1) > 0]
    columns = (
        np.append(0, links & 0xFFFFFFFF),
        1 + np.searchsorted(links >> 32, nodes),
        np.searchsorted(node[kept], nodes),
    )
    letter, first_child, first_entry = (frozen(c.astype(np.int32)) for c in columns)
    return Trie(letter, first_child, first_entry, frozen(entries[kept]))
