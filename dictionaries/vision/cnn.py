"""The network classifier: cells to their best classes and their features."""

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.shipped import model_path, open_network
from mojiflow.dictionaries.vision.cells import FEATURE_WIDTH
from mojiflow.storage.kernels import kernel
from mojiflow.storage.records import Floats, Ints

KEPT_CLASSES = 14
"""More than a span's candidates, since some classes share a label or have none."""
# The activations of this many cells fit a core's second-level cache.
_BATCH = 32
# Classes this much less likely than the best, as a logarithm, could never be chosen.
_HOPELESS = 14.0
# Features have a spread of about 1.5, so this fills a byte without clipping.
_FEATURE_SCALE = 16


@kernel
def best_classes(scores: Floats, tops: Floats, classes: Ints, costs: Floats) -> None:
    """Fill in each row's likeliest classes and their costs, given its highest score."""
    hopeful, last = np.empty(scores.shape[1], np.uint32), costs.shape[1] - 1
    for row in range(len(scores)):
        own, floor, count = scores[row], np.float32(tops[row] - _HOPELESS), np.uint64(0)
        # About a tenth pass, in no pattern, so a branch here would often be mispredicted.
        for label in range(len(own)):
            hopeful[count] = label
            count += np.uint64(own[label] > floor)
        total = 0.0
        for label in hopeful[:count]:
            cost, at = tops[row] - own[label], last
            total += np.exp(-cost)
            if cost < costs[row, at]:
                while at and costs[row, at - 1] > cost:
                    classes[row, at], costs[row, at] = classes[row, at - 1], costs[row, at - 1]
                    at -= 1
                classes[row, at], costs[row, at] = label, cost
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
