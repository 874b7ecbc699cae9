"""The compiled beam search through cuts, characters and words together, with posteriors.

A hypothesis is a state of the language at a cut: the n-gram's context, whether the text is being
read as katakana prose (in which katakana stand for hiragana), and the last word's context.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.language.grammar import LINK_BITS, Link
from mojiflow.dictionaries.language.ngram import BOUNDARY, SYMBOL_BITS, Slots, step
from mojiflow.dictionaries.language.trie import Kind, frozen
from mojiflow.pipeline.correction.graph import FORCED_END, RANGE_END, RUN_END, TRANSPARENT, Graph
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Ints

# Going into or out of katakana prose. A loanword in such prose is as rare as this, too.
_SWITCH_COST = 6.0
_PROSE_BIT = 1 << 48
_CONTEXT_SHIFT = 49
_USER, _BUNSETSU, _BROKEN = int(Kind.USER), int(Link.BUNSETSU), int(Link.BROKEN)
_MOST_STATES = 256
_RESTART_BUNSETSU = 2
# Words that share letters ask the n-gram the same thing, so its last answers are kept.
_MEMO_BITS, _MEMO_HASH = 10, 0x2545F4914F6CDD1D
_Arc = tuple[int, int, int, float]  # from, to, edge, cost
_Traced = tuple[NDArray[np.bool_], NDArray[np.float64], NDArray[np.float64]]


class Characters(NamedTuple):
    """An n-gram and what it needs to know of each label. At a weight of 0 it is not consulted."""

    slots: Slots
    weight: float
    symbols: Ints
    """Shape (labels, 2), padded with 0."""
    prose_symbol: Ints
    """A katakana's hiragana symbol; -1 for a hiragana; otherwise 0."""
    bias: Floats
    """A cost added to each label."""
    cut_weight: float = 1.0
    user_word: float = np.inf
    """The most that the n-gram may charge for one of the user's words."""
    prose: bool = False
    """Whether a paragraph starts in katakana prose."""


class Grammar(NamedTuple):
    connections: NDArray[np.int16]
    links: Floats
    """The cost of each Link."""
    weight: float
    """That of IPADIC's connection costs."""


class Beam(NamedTuple):
    size: int = 12
    cost: float = 11.0
    sharpness: float = 1.0
    """Costs are multiplied by this for the posteriors; 0 if they are not wanted."""


class Path(NamedTuple):
    edges: NDArray[np.int64]
    costs: NDArray[np.float64]
    """What each of those edges added."""
    posteriors: NDArray[np.float64]
    """For every edge of the graph, the share of all paths' probability that passes it."""


NO_GRAMMAR = Grammar(frozen(np.zeros((1, 1), np.int16)), np.zeros(1, np.float32), 0.0)


def no_characters(bias: Floats, cut_weight: float = 1.0) -> Characters:
    symbols = np.zeros((len(bias), 2), np.int32)
    return Characters(
        frozen(np.zeros(1, np.uint32)), 0.0, symbols, symbols[:, 0].copy(), bias, cut_weight
    )


@kernel
def _add(first: float, second: float) -> float:
    """The cost of either of two events."""
    low, high = min(first, second), max(first, second)
    return low if high - low > 16 or high == np.inf else low - np.log(1 + np.exp(low - high))


@kernel
def _trace(
    arcs: list[_Arc], best_arc: NDArray[np.int64], last: int, edges: int, sharpness: float
) -> _Traced:
    """For each edge: whether it is on the best path, what it adds there, and its posterior."""
    on_path, costs, posteriors = np.zeros(edges, np.bool_), np.zeros(edges), np.zeros(edges)
    at = last
    while at:
        at, _, number, cost = arcs[best_arc[at]]
        on_path[number], costs[number] = True, cost
    if not sharpness:
        return on_path, costs, posteriors
    forward, backward = np.full(len(best_arc), np.inf), np.full(len(best_arc), np.inf)
    forward[0] = backward[last] = 0
    for source, target, _, cost in arcs:
        forward[target] = _add(forward[target], forward[source] + cost * sharpness)
    for a in range(len(arcs) - 1, -1, -1):
        source, target, number, cost = arcs[a]
        onward = cost * sharpness + backward[target]
        if onward < np.inf:
            backward[source] = _add(backward[source], onward)
            posteriors[number] += np.exp(forward[last] - forward[source] - onward)
    return on_path, costs, posteriors


@kernel
def _advance(
    graph: Graph,
    order: NDArray[np.int64],
    first_edge: NDArray[np.int64],
    borders: NDArray[np.int8],
    characters: Characters,
    grammar: Grammar,
    beam: Beam,
) -> _Traced:
    """Hypothesis h of cut c is number c * beam.size + h, and the best is the first."""
    (edges, steps), (connections, link_costs, connection_weight) = graph, grammar
    slots, weight, symbols, prose_symbol, bias, cut_weight, user_word, starts_in_prose = characters
    size, opening = beam.size, BOUNDARY | _PROSE_BIT * starts_in_prose
    states, best = np.zeros(len(borders) * size, np.int64), np.zeros(len(borders) * size)
    best_arc, count = np.zeros(len(states), np.int64), np.zeros(len(borders), np.int64)
    arcs_through, opens = np.zeros(len(borders), np.int64), np.zeros(len(states), np.int64)
    # The distinct states offered to the present cut: their best totals, and their places.
    offered, totals = np.zeros(_MOST_STATES, np.int64), np.zeros(_MOST_STATES)
    place = np.zeros(_MOST_STATES, np.int64)
    memo, memo_costs = np.zeros((1 << _MEMO_BITS, 2), np.int64), np.zeros(1 << _MEMO_BITS)
    arcs = [(0, 0, 0, 0.0)][:0]
    # A page may begin inside a word, so the n-gram starts with no context at all.
    states[0], count[0] = _PROSE_BIT * starts_in_prose, 1
    cut, floor, forced, settled = 1, 0, 0, 0
    while cut < len(borders):
        used, cheapest, mark = 0, np.inf, len(arcs)
        for position in range(first_edge[cut], first_edge[cut + 1]):
            edge = edges[order[position]]
            own, styles = np.float64(edge.cost), 1
            for s in range(edge.first, edge.stop):
                own += steps[s].cost + cut_weight * steps[s].cut + bias[steps[s].label]
                styles = 2 if prose_symbol[steps[s].label] > 0 else styles
            low, high = edge.start * size, edge.start * size + count[edge.start]
            if edge.start == settled // size:
                low, high = settled, settled + 1
            for source in range(low, high if edge.start >= floor else 0):
                cost, context = own, states[source] >> _CONTEXT_SHIFT
                if edge.left != TRANSPARENT:
                    connection = connections[context, edge.left]
                    cost += link_costs[connection & LINK_BITS]
                    cost += connection_weight * (connection & ~LINK_BITS)
                    context = edge.right
                context = 0 if borders[cut] == RANGE_END else context
                if best[source] + cost > cheapest + beam.cost:
                    continue
                for style in range(styles):
                    history, prose = states[source] & _PROSE_BIT - 1, states[source] & _PROSE_BIT
                    surprise = 0.0
                    for s in range(edge.first, edge.stop if weight else 0):
                        label, kana = steps[s].label, prose_symbol[steps[s].label]
                        if kana and prose != _PROSE_BIT * style * (kana > 0):
                            surprise, prose = surprise + _SWITCH_COST, prose ^ _PROSE_BIT
                        for k in range(2):
                            symbol = np.int64(kana if kana > 0 and prose else symbols[label, k])
                            if not symbols[label, k]:
                                break
                            key = history << SYMBOL_BITS | symbol
                            m = key * _MEMO_HASH >> 64 - _MEMO_BITS & (1 << _MEMO_BITS) - 1
                            if memo[m, 0] != key:
                                memo[m, 0] = key
                                memo_costs[m], memo[m, 1] = step(slots, history, symbol)
                            surprise, history = surprise + memo_costs[m], memo[m, 1]
                    surprise = min(surprise, user_word) if edge.kind == _USER else surprise
                    total = best[source] + cost + weight * surprise
                    state = history | prose | context << _CONTEXT_SHIFT
                    state = opening if borders[cut] == RUN_END else state
                    slot = 0
                    while slot < used and offered[slot] != state:
                        slot += 1
                    if total > cheapest + beam.cost or slot == _MOST_STATES:
                        continue
                    if slot == used:
                        offered[slot], totals[slot], used = state, total, used + 1
                    totals[slot], cheapest = min(totals[slot], total), min(cheapest, total)
                    arcs.append((source, slot, order[position], total - best[source]))

        count[cut] = 0
        for slot in range(used):
            rank = 0
            for other in range(used):
                rank += (
                    totals[other] <= totals[slot] if other < slot else totals[other] < totals[slot]
                )
            place[slot] = -1
            if rank < size and totals[slot] <= cheapest + beam.cost:
                place[slot] = cut * size + rank
                states[place[slot]], best[place[slot]] = offered[slot], np.inf
                count[cut] += 1
        for a in range(mark, len(arcs)):
            source, slot, number, added = arcs[a]
            target, total = place[slot], best[source] + added
            if target >= 0 and total <= cheapest + beam.cost:
                if total < best[target]:
                    best[target], best_arc[target], left = total, mark, edges[number].left
                    link = connections[states[source] >> _CONTEXT_SHIFT, max(left, 0)] & LINK_BITS
                    opens[target] = left != TRANSPARENT and link & ~_BROKEN == _BUNSETSU
                arcs[mark] = source, target, number, added
                mark += 1
        arcs_through[cut] = mark

        if borders[cut] == FORCED_END and cut > forced and count[cut]:
            # The range's end may be inside a phrase: all but its last two are settled.
            at, passed = cut * size, 0
            while passed < _RESTART_BUNSETSU and at // size > max(floor, forced):
                at, passed = arcs[best_arc[at]][0], passed + opens[at]
            forced, settled, cut = cut, at, at // size
            floor, mark = cut, arcs_through[cut]
        elif borders[cut] and borders[cut] != FORCED_END:
            floor = cut
        while len(arcs) > mark:
            arcs.pop()
        cut += 1
    if not count[-1]:
        raise ValueError("no chain of spans leads from the first cut to the last")
    return _trace(arcs, best_arc, (len(borders) - 1) * size, len(edges), beam.sharpness)


def search(
    graph: Graph, borders: NDArray[np.int8], characters: Characters, grammar: Grammar, beam: Beam
) -> Path:
    """The cheapest chain of edges from cut 0 to the last, which must be a RUN_END."""
    ends = graph.edges["end"]
    # Keys of 16 bits get a radix sort.
    order = np.argsort(ends.astype(np.min_scalar_type(len(borders))), kind="stable")
    first_edge = np.append(0, np.cumsum(np.bincount(ends, minlength=len(borders))))
    on_path, costs, posteriors = _advance(
        graph, order, first_edge, borders, characters, grammar, beam
    )
    chosen = order[on_path[order]]
    return Path(chosen, costs[chosen], posteriors)
