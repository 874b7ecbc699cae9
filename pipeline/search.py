"""The compiled beam search through cuts and candidates together, with posterior probabilities.

A hypothesis is a state of the language at a cut: the n-gram's context, and whether the text is
being read as katakana prose, in which katakana stand for hiragana.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mojiflow.dictionaries.ngram import BOUNDARY, Slots, step
from mojiflow.storage.records import Floats, Ints

_BEAM_SIZE = 12
_BEAM_COST = 11.0
# Going into or out of katakana prose. A loanword in such prose is as rare as this, too.
_SWITCH_COST = 6.0
_PROSE_BIT = 1 << 60


class Language(NamedTuple):
    """An n-gram and what it needs to know of each label. At a weight of 0 it is not consulted."""

    slots: Slots
    weight: float
    symbols: Ints
    """Shape (labels, 2), padded with 0."""
    prose_symbol: Ints
    """A katakana's hiragana symbol; -1 for a hiragana; otherwise 0."""
    bias: Floats
    """A cost added to each label."""


class Path(NamedTuple):
    spans: NDArray[np.int64]
    ranks: NDArray[np.int64]
    """Which candidate of each span was chosen."""
    cost: float
    posteriors: NDArray[np.float64]
    """For every candidate of every span, the share of all paths' probability that passes it."""


@njit(cache=True)
def _advance(language: Language, state: int, label: int, prose: bool) -> tuple[float, int]:
    """The language's cost of a label, and the state after it."""
    if language.weight == 0:
        return float(language.bias[label]), state
    was_prose, context = state >= _PROSE_BIT, state & (_PROSE_BIT - 1)
    kana = language.prose_symbol[label]
    if kana == 0:
        prose = was_prose
    total = _SWITCH_COST * (prose != was_prose)
    for k in range(2):
        symbol = language.symbols[label, k]
        if symbol:
            cost, context = step(
                language.slots, context, np.int64(kana if kana > 0 and prose else symbol)
            )
            total += cost
    return language.weight * total + language.bias[label], context | _PROSE_BIT * prose


@njit(cache=True)
def _add(first: float, second: float) -> float:
    """The cost of either of two events."""
    low, high = min(first, second), max(first, second)
    return low if high - low > 20 or high == np.inf else low - np.log1p(np.exp(low - high))


@njit(cache=True)
def search(
    start: Ints,
    end: Ints,
    candidates: Ints,
    costs: Floats,
    language: Language,
    prose_cost: float,
    sharpness: float,
) -> Path:
    """The cheapest chain of spans from cut 0 to the last cut.

    `prose_cost` is the cost of starting in katakana prose; if negative, that of not doing so.
    Costs are multiplied by `sharpness` for the posteriors.
    """
    cuts = end.max() + 1
    by_end = np.argsort(end, kind="mergesort")
    # Hypothesis h of cut c is number c * _BEAM_SIZE + h.
    states = np.zeros(cuts * _BEAM_SIZE, np.int64)
    best, forward = np.full(len(states), np.inf), np.full(len(states), np.inf)
    best_arc = np.full(len(states), -1)
    states[0], states[1] = BOUNDARY, BOUNDARY | _PROSE_BIT
    best[0], best[1] = max(-prose_cost, 0), max(prose_cost, 0) if language.weight else np.inf
    forward[:2] = best[:2] * sharpness
    arcs = [(0, 0, 0, 0, 0.0)][:0]  # from, to, span, rank, cost
    offers = [(0, 0, 0, 0, 0.0)][:0]  # from, state, span, rank, cost
    next_span = 0
    for cut in range(1, cuts):
        offers.clear()
        cheapest = np.inf
        while next_span < len(by_end) and end[by_end[next_span]] == cut:
            span = by_end[next_span]
            next_span += 1
            for source in range(start[span] * _BEAM_SIZE, (start[span] + 1) * _BEAM_SIZE):
                for rank in range(candidates.shape[1]):
                    label = candidates[span, rank]
                    if label < 0 or best[source] == np.inf:
                        break
                    if (
                        best[source] + costs[span, rank] + language.bias[label]
                        > cheapest + _BEAM_COST
                    ):
                        continue
                    for prose in range(
                        1 + (language.weight > 0 and language.prose_symbol[label] > 0)
                    ):
                        cost, state = _advance(language, states[source], label, prose == 1)
                        cost += costs[span, rank]
                        cheapest = min(cheapest, best[source] + cost)
                        offers.append((source, state, span, rank, cost))
        totals = np.array([best[offer[0]] + offer[4] for offer in offers])
        first = filled = cut * _BEAM_SIZE
        for i in np.argsort(totals, kind="mergesort"):
            if totals[i] > cheapest + _BEAM_COST:
                break
            source, state, span, rank, cost = offers[i]
            target = first
            while target < filled and states[target] != state:
                target += 1
            if target == first + _BEAM_SIZE:
                continue
            if target == filled:
                states[target], best[target], best_arc[target] = state, totals[i], len(arcs)
                filled += 1
            forward[target] = _add(forward[target], forward[source] + cost * sharpness)
            arcs.append((source, target, span, rank, cost))

    last = (cuts - 1) * _BEAM_SIZE
    backward = np.full(len(states), np.inf)
    backward[last:] = 0
    total = np.inf
    for cost in forward[last:]:
        total = _add(total, cost)
    posteriors = np.zeros(candidates.shape)
    for source, target, span, rank, cost in arcs[::-1]:
        onward = cost * sharpness + backward[target]
        backward[source] = _add(backward[source], onward)
        posteriors[span, rank] += np.exp(total - forward[source] - onward)
    chosen, at = [(0, 0)][:0], last
    while best_arc[at] >= 0:
        at, _, span, rank, _ = arcs[best_arc[at]]
        chosen.append((span, rank))
    spans, ranks = np.array([c[0] for c in chosen[::-1]]), np.array([c[1] for c in chosen[::-1]])
    return Path(spans, ranks, best[last], posteriors)
