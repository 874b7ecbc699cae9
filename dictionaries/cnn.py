"""The network classifier: cells to their best classes and their features."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mojiflow.dictionaries.cells import FEATURE_WIDTH
from mojiflow.dictionaries.shipped import model_path, open_network
from mojiflow.storage.records import Floats, Ints

KEPT_CLASSES = 14
"""More than a span's candidates, since some classes share a label or have none."""
# The activations of this many cells fit a core's second-level cache.
_BATCH = 32
_BLOCK = 64
# Classes this much less likely than the best, as a logarithm, could never be chosen.
_HOPELESS = 14.0
# Features have a spread of about 1.5, so this fills a byte without clipping.
_FEATURE_SCALE = 16


@njit(cache=True)
def _insert(classes: Ints, costs: Floats, label: int, cost: float) -> None:
    """Put a class in its place in a sorted row, if it is among the best."""
    at = len(costs) - 1
    if cost < costs[at]:
        while at and costs[at - 1] > cost:
            classes[at], costs[at] = classes[at - 1], costs[at - 1]
            at -= 1
        classes[at], costs[at] = label, cost


@njit(cache=True)
def best_classes(scores: Floats, tops: Floats, classes: Ints, costs: Floats) -> None:
    """Fill in each row's likeliest classes and their costs, given its highest score."""
    for row in range(len(scores)):
        total, floor = 0.0, np.float32(tops[row] - _HOPELESS)
        for first in range(0, scores.shape[1], _BLOCK):
            block = scores[row, first : first + _BLOCK]
            # This loop is vectorised, and rules out nearly every block.
            hopeful = np.int32(0)
            for i in range(len(block)):
                hopeful |= block[i] > floor
            for i in range(len(block) if hopeful else 0):
                if block[i] > floor:
                    total += np.exp(block[i] - tops[row])
                    _insert(classes[row], costs[row], first + i, tops[row] - block[i])
        costs[row] += np.log(total)


def classify_cells(cells: NDArray[np.uint8]) -> tuple[Ints, Floats, NDArray[np.int8]]:
    """Classes (padded with -1), their costs (padded with infinity) and features, a row a cell."""
    network = open_network(model_path("cnn"))
    classes = np.full((len(cells), KEPT_CLASSES), -1, np.int32)
    costs = np.full(classes.shape, np.inf, np.float32)
    features = np.empty((len(cells), FEATURE_WIDTH), np.float32)
    for batch in (slice(start, start + _BATCH) for start in range(0, len(cells), _BATCH)):
        scores, features[batch] = network.run(None, {"planes": cells[batch]})
        best_classes(scores, scores.max(axis=1), classes[batch], costs[batch])
    return classes, costs, np.clip(np.rint(features * _FEATURE_SCALE), -127, 127).astype(np.int8)
