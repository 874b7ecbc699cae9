"""How narrowly the arranging was decided. Each figure is a number of characters at stake."""

from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.order import graphs
from mojiflow.dictionaries.order.scene import CELL, Scene
from mojiflow.pipeline.arrange.links import Links


class Doubts(NamedTuple):
    """As the clues of these names in docs/reference/job-format.md."""

    unsure_order: float = 0
    unsure_lines: float = 0
    unsure_cells: float = 0

    def plus(self, other: "Doubts") -> "Doubts":
        return Doubts(*(a + b for a, b in zip(self, other, strict=True)))


def _lengths(scene: Scene) -> np.ndarray:
    return np.array([len(text) for text in scene.texts])


def of_order(blocks: Scene, order: np.ndarray, later: np.ndarray) -> Doubts:
    """`later` holds logarithms of probabilities, as in `best_order`.

    Of two blocks in the wrong order, only the shorter has to move.
    """
    lengths = _lengths(blocks)[order]
    swapped = np.tril(np.exp(later[np.ix_(order, order)]), -1)
    misplaced = ((swapped + swapped.T) * (lengths >= lengths[:, None])).max(axis=1)
    return Doubts(unsure_order=float(misplaced @ lengths))


def of_links(scene: Scene, links: Links) -> Doubts:
    lengths, beside = _lengths(scene), links.side_by_side
    wavering = 1 / (1 + np.exp(np.abs(links.logits[beside, graphs.SAME_LINE])))
    shorter = np.minimum(lengths[links.first[beside]], lengths[links.second[beside]])
    in_cell = np.exp(links.roles[:, CELL])
    return Doubts(
        unsure_lines=float(wavering @ shorter),
        unsure_cells=float(np.minimum(in_cell, 1 - in_cell) @ lengths),
    )
