"""What a finished classifier tells one in training: which cells are easy, and what it sees."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from mojiflow.dictionaries.builders.neural.samples import Batch
from mojiflow.dictionaries.vision.running import run_network
from mojiflow.storage.records import Floats

_EASY, _EASY_KEPT = 0.95, 0.2
_AT_ONCE = 32


def opinions(teacher: Path, cells: NDArray[np.uint8]) -> tuple[Floats, Floats]:
    """Each cell's probabilities and features."""
    parts = np.split(cells, range(_AT_ONCE, len(cells), _AT_ONCE))
    answers = (run_network(teacher, part) for part in parts)
    scores, features = map(np.concatenate, zip(*answers, strict=True))
    return torch.from_numpy(scores).softmax(dim=1).numpy(), features


def sifted(batches: Iterator[Batch], judge: Path, rng: np.random.Generator) -> Iterator[Batch]:
    """Most cells teach a trained network nothing. Of those, a few stand for the rest.

    The targets are rows of a class and a weight.
    """
    cells: list[np.ndarray] = []
    targets: list[tuple[int, float]] = []
    for own, classes in batches:
        odds = opinions(judge, own)[0]
        easy = (odds.argmax(axis=1) == classes) & (odds.max(axis=1) > _EASY)
        kept = ~easy | (rng.random(len(own)) < _EASY_KEPT)
        cells += list(own[kept])
        targets += zip(classes[kept], np.where(easy, 1 / _EASY_KEPT, 1)[kept], strict=True)
        if len(cells) >= (size := len(own)):
            yield np.stack(cells[:size]), np.array(targets[:size], np.float32)
            del cells[:size], targets[:size]
