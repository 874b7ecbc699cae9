"""Find the lexicon's words in the lattice: Hisamitsu's dictionary-driven look-up, Ext(c1∧c2).

Every pair of candidates is a key. The words under a key are compared with the candidates that
follow, those with a common beginning together, and one later letter may be in no candidate list.
"""

from typing import Any, NamedTuple

import numpy as np

from mojiflow.dictionaries.language.trie import Trie
from mojiflow.pipeline.correction.graph import EDGE, STEP, Graph, Records
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Ints

# The longest word, with a speck after every letter.
_MOST_STEPS = 160


class Alphabet(NamedTuple):
    letters: Ints
    """Shape (labels, n): the letters that each label may stand for, padded with 0."""
    label_of: Ints
    """By code point: the label to print for a letter that the lexicon supplies, or -1."""


class Prices(NamedTuple):
    kinds: Floats
    """The cost of each Kind of entry. An entry that costs infinity is passed over."""
    entry: float
    """The weight of IPADIC's own cost."""
    fold: float
    """The cost of reading a kana as another."""


@kernel
def _child(letter: Ints, low: int, high: int, wanted: int) -> int:
    end = high
    while low < high:
        middle = (low + high) >> 1
        if letter[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low if low < end and letter[low] == wanted else 0


@kernel
def _walk(
    trie: Trie,
    choices: Records,
    first_choice: Ints,
    alphabet: Alphabet,
    prices: Prices,
    edges: Records,
    steps: Records,
) -> tuple[int, int]:
    """Fill `edges` and `steps` as far as they go, and return the room that they need."""
    letter, first_child, first_entry, entries = trie
    letters, label_of = alphabet
    path, edge_count, step_count = np.zeros((_MOST_STEPS, 2), np.int64), 0, 0
    # Node, steps so far, the last one's choice and label, kana folded, letters supplied.
    stack: list[tuple[Any, ...]] = [(0, 0, 0, 0, 0, 0)][:0]
    for origin in range(len(first_choice) - 1):
        stack.append((0, 0, 0, 0, 0, 0))
        while stack:
            node, depth, choice, label, folded, supplied = stack.pop()
            cut, after_letter = origin, False
            if depth:
                path[depth - 1, 0], path[depth - 1, 1] = choice, label
                cut, after_letter = choices[choice].end, letters[label, 0] != 0
            edges_before = edge_count
            for e in range(first_entry[node], first_entry[node + 1] if after_letter else 0):
                entry = entries[e]
                cost = prices.kinds[entry.kind] + prices.entry * entry.cost + prices.fold * folded
                if cost < np.inf and edge_count < len(edges):
                    edge = edges[edge_count]
                    edge.start, edge.end, edge.cost = origin, cut, cost
                    edge.first, edge.stop = step_count, step_count + depth
                    edge.left, edge.right = entry.left, entry.right
                    edge.kind, edge.tail = entry.kind, entry.tail
                edge_count += cost < np.inf
            for k in range(depth if edge_count > edges_before else 0):
                if step_count < len(steps):
                    steps[step_count] = choices[path[k, 0]]
                    if path[k, 1] != steps[step_count].label:
                        steps[step_count].label = path[k, 1]
                        steps[step_count].cost = steps[step_count].spare
                step_count += 1
            low, high = first_child[node], first_child[node + 1]
            if low == high or depth == _MOST_STEPS:
                continue
            for c in range(first_choice[cut], first_choice[cut + 1]):
                own = np.int64(choices[c].label)
                if after_letter and letters[own, 0] == 0:
                    stack.append((node, depth + 1, c, own, folded, supplied))
                for k in range(letters.shape[1]):
                    if letters[own, k] == 0:
                        break
                    child = _child(letter, low, high, letters[own, k])
                    if child:
                        stack.append((child, depth + 1, c, own, folded + (k > 0), supplied))
                # The root's children end where the nodes of two letters begin.
                if node >= first_child[1] and not supplied and choices[c].spare < np.inf:
                    for child in range(low, high):
                        other = label_of[letter[child]] if letter[child] < len(label_of) else -1
                        if other >= 0 and other != own:
                            stack.append((child, depth + 1, c, np.int64(other), folded, 1))
    return edge_count, step_count


def look_up(trie: Trie, choices: Records, alphabet: Alphabet, prices: Prices) -> Graph:
    """Every word that the choices spell. They must be sorted by their start."""
    cuts = np.arange(choices["end"].max(initial=0) + 2)
    first_choice = np.searchsorted(choices["start"], cuts).astype(np.int32)
    room = (32 * len(choices), 32 * len(choices))
    while True:
        edges, steps = np.empty(room[0], EDGE), np.empty(room[1], STEP)
        room = _walk(trie, choices, first_choice, alphabet, prices, edges, steps)
        if room[0] <= len(edges) and room[1] <= len(steps):
            return Graph(edges[: room[0]], steps[: room[1]])
