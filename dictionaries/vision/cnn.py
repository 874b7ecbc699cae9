"""The network classifier: cells to their best classes and their features."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters.charset import WRONG_CUT
from mojiflow.dictionaries.shipped import digest, model_path, open_network
from mojiflow.dictionaries.vision.cells import FEATURE_WIDTH
from mojiflow.dictionaries.vision.running import run_network
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Ints

KEPT_CLASSES = 14
"""More than a span's candidates, since some classes share a label or have none."""
# The activations of this many cells fit a core's second-level cache.
_BATCH = 32
# Classes this much less likely than the best, as a logarithm, could never be chosen.
_HOPELESS = 14.0
# Features have a spread of about 1.5, so this fills a byte without clipping.
_FEATURE_SCALE = 16
_UNLISTED = -2
_STRIDE = 64
# The classes that the glance lacks are far rarer on a page than they were in its training.
_UNLISTED_WEIGHT = 0.3
# The odds against its best answer beyond which the large network is asked.
_MOST_DOUBT = 0.05
# Whether a span is a wrong cut matters less, since the cutter has a say as well.
_CUT_WEIGHT = 0.15


@kernel(fastmath=True)
def _total(scores: Floats, top: np.float32) -> np.float32:
    """The sum of exp(score - top), by a series that the processor does many at a time."""
    total, one = np.float32(0), np.float32(1)
    for label in range(len(scores)):
        x = max(scores[label] - top, np.float32(-24)) * np.float32(1 / 32)
        term = one + x * (
            one + x * (np.float32(1 / 2) + x * (np.float32(1 / 6) + x / np.float32(24)))
        )
        for _ in range(5):
            term *= term
        total += term
    return total


@kernel
def best_classes(scores: Floats, tops: Floats, classes: Ints, costs: Floats) -> None:
    """Fill in each row's likeliest classes and their costs, given its highest score."""
    last = costs.shape[1] - 1
    for row in range(len(scores)):
        own, floor = scores[row], np.float32(tops[row] - _HOPELESS)
        for first in range(0, len(own), _STRIDE):
            # Few stretches hold a hopeful class, and a whole one is tested in a few steps.
            stretch, hopeful = own[first : first + _STRIDE], False
            for place in range(len(stretch)):
                hopeful |= stretch[place] > floor
            for place in range(len(stretch) * hopeful):
                if stretch[place] > floor:
                    cost, at = tops[row] - stretch[place], last
                    while at and costs[row, at - 1] > cost:
                        classes[row, at], costs[row, at] = classes[row, at - 1], costs[row, at - 1]
                        at -= 1
                    classes[row, at], costs[row, at] = first + place, cost
                    floor = max(floor, tops[row] - costs[row, last])
        costs[row] += np.log(_total(own, tops[row]))


Answers = tuple[Ints, Floats, NDArray[np.int8]]


def _ask(path: Path, cells: NDArray[np.uint8]) -> Answers:
    classes = np.full((len(cells), KEPT_CLASSES), -1, np.int32)
    costs = np.full(classes.shape, np.inf, np.float32)
    features = np.empty((len(cells), FEATURE_WIDTH), np.float32)
    for batch in (slice(start, start + _BATCH) for start in range(0, len(cells), _BATCH)):
        scores, features[batch] = run_network(path, cells[batch])
        best_classes(scores, scores.max(axis=1), classes[batch], costs[batch])
    return classes, costs, np.clip(np.rint(features * _FEATURE_SCALE), -127, 127).astype(np.int8)


@cache
def _shortlist(glance: Path, cnn: Path) -> Ints | None:
    """The class of each of the glance's answers. None if it learnt from another classifier."""
    notes = open_network(glance).get_modelmeta().custom_metadata_map
    if notes["teacher"] != digest(cnn):
        return None
    return np.array([*json.loads(notes["classes"]), _UNLISTED, -1], np.int32)


def classify_cells(cells: NDArray[np.uint8], stakes: np.ndarray | float = 1.0) -> Answers:
    """Classes (padded with -1), their costs (padded with infinity) and features, a row a cell.

    A small network glances at every cell, and the large one reads those that it is not sure of.
    `stakes` says how much each cell matters, from 0 to 1.
    """
    glance, cnn = model_path("glance"), model_path("cnn")
    if (listed := _shortlist(glance, cnn)) is None:
        return _ask(cnn, cells)
    classes, costs, features = _ask(glance, cells)
    classes = listed[classes]
    odds = np.exp(-costs) * np.where(classes == _UNLISTED, _UNLISTED_WEIGHT, 1)
    at_stake = np.where((classes == WRONG_CUT) | (classes[:, :1] == WRONG_CUT), _CUT_WEIGHT, 1)
    doubt = (odds * at_stake)[:, 1:].sum(axis=1) + (classes[:, 0] == _UNLISTED)
    doubtful = doubt * stakes > _MOST_DOUBT * odds[:, 0] * (classes[:, 0] != _UNLISTED)
    costs[classes == _UNLISTED] = np.inf
    classes[classes == _UNLISTED] = -1
    classes[doubtful], costs[doubtful], features[doubtful] = _ask(cnn, cells[doubtful])
    return classes, costs, features
