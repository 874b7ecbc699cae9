"""The order of a page's blocks, from what the network `order` says of every pair."""

import numpy as np

from mojiflow.dictionaries.order import geometry, graphs
from mojiflow.dictionaries.order.scene import Scene, oriented
from mojiflow.pipeline.arrange.doubt import Doubts, of_order
from mojiflow.storage.compiled.kernels import kernel

# The network's time grows with the square of the blocks. A broadsheet has about 150.
_MOST_BLOCKS = 220
# A block has one successor but many that come later, so each of those has less say.
_LATER_SAY = 2.0
# Cutting has no margins to tell, and on a page of so many blocks is often wrong.
_CUT_DOUBT = 0.25


@kernel
def best_order(follows: np.ndarray, later: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Swap neighbouring stretches of `start` for as long as the score rises.

    The score adds `follows[a, b]` for each b right after a, and `later[a, b]` for each b after a.
    """
    order, count = start.copy(), len(start)
    # With a place before the first and after the last, which anything may adjoin for nothing.
    step, sums = np.zeros((count + 2, count + 2)), np.zeros((count + 1, count + 1))
    while True:
        for i in range(count):
            for j in range(count):
                a, b = order[i], order[j]
                step[i + 1, j + 1] = follows[a, b]
                turned = later[b, a] - later[a, b]
                sums[i + 1, j + 1] = turned + sums[i, j + 1] + sums[i + 1, j] - sums[i, j]
        most, first, second, end = 1e-6, 0, 0, 0
        for i in range(count):
            for j in range(i + 1, count):
                for k in range(j + 1, count + 1):
                    gain = sums[j, k] - sums[i, k] - sums[j, j] + sums[i, j]
                    gain += step[i, j + 1] + step[k, i + 1] + step[j, k + 1]
                    gain -= step[i, i + 1] + step[j, j + 1] + step[k, k + 1]
                    if gain > most:
                        most, first, second, end = gain, i, j, k
        if not end:
            return order
        order[first:end] = np.concatenate((order[second:end], order[first:second]))


def cut_blocks(blocks: Scene) -> tuple[list[int], list[bool], Doubts]:
    """By geometry alone: the page is cut again and again at its widest gap."""
    boxes = oriented(blocks.boxes, blocks.mostly_vertical)
    ranks = geometry.cut_order(boxes + np.outer(blocks.ems, (0.2, 0.2, -0.2, -0.2)), 1.0)
    at_stake = _CUT_DOUBT * sum(map(len, blocks.texts)) * (len(ranks) > 1)
    return np.argsort(ranks).tolist(), [False] * len(ranks), Doubts(unsure_order=at_stake)


def order_blocks(blocks: Scene) -> tuple[list[int], list[bool], Doubts]:
    """The blocks' numbers in order, and whether each goes on with the paragraph before it."""
    count = len(blocks.texts)
    if not 1 < count <= _MOST_BLOCKS:
        return cut_blocks(blocks)
    logits = graphs.ask("order", graphs.block_graph(blocks))[1][:, graphs.SIDES :].astype(float)
    follows = -np.logaddexp(0, -logits[..., graphs.FOLLOWS])
    lead = (logits[..., graphs.COMES_LATER] - logits[..., graphs.COMES_LATER].T) / 2
    later = -np.logaddexp(0, -lead)
    start = np.argsort(-np.exp(later).sum(axis=1), kind="stable")
    order = best_order(follows, later * min(1, _LATER_SAY / np.sqrt(count)), start)
    runs_on = logits[order[:-1], order[1:], graphs.RUNS_ON] > 0
    return order.tolist(), [False, *runs_on.tolist()], of_order(blocks, order, later)
