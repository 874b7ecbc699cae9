"""The records of the decoder. Cuts are numbered through the whole page, in reading order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]

STEP = np.dtype(
    [
        ("start", "i4"),
        ("end", "i4"),
        ("span", "i4"),
        ("label", "i4"),
        ("cost", "f4"),
        ("spare", "f4"),
        ("cut", "f4"),
    ]
)
"""One span read as one label. `spare` is the cost of reading it as a label that is no candidate.
Of a span's steps, at most one has a finite spare cost. `cut` is the cost of its cuts."""

EDGE = np.dtype(
    [
        ("start", "i4"),
        ("end", "i4"),
        ("first", "i4"),
        ("stop", "i4"),
        ("cost", "f4"),
        ("left", "i2"),
        ("right", "i2"),
        ("kind", "i2"),
        ("tail", "i2"),
    ]
)
"""A word or a lone character, spelt by `steps[first:stop]`. `cost` is apart from the steps' own."""

TRANSPARENT = -1
"""The context of a speck: the words on its two sides meet as if it were not there."""
RANGE_END, FORCED_END, RUN_END = 1, 2, 3
"""What may be at a cut: punctuation, the length cap, or the end of a paragraph."""


class Graph(NamedTuple):
    edges: Records
    steps: Records


def lone_steps(
    steps: Records, context: np.ndarray | int = 0, cost: np.ndarray | float = 0, kind: int = 0
) -> Graph:
    """Each step as an edge."""
    edges = np.zeros(len(steps), EDGE)
    edges["start"], edges["end"] = steps["start"], steps["end"]
    edges["first"] = np.arange(len(steps))
    edges["stop"] = edges["first"] + 1
    edges["left"] = edges["right"] = context
    edges["cost"], edges["kind"] = cost, kind
    return Graph(edges, steps)


def concatenate(parts: list[Records]) -> Records:
    """As bytes, since NumPy joins records a field at a time."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def union(*graphs: Graph) -> Graph:
    edges = concatenate([graph.edges for graph in graphs])
    sizes = np.array([len(graph.steps) for graph in graphs], np.int32)
    shift = np.repeat(np.cumsum(sizes) - sizes, [len(graph.edges) for graph in graphs])
    edges["first"] += shift
    edges["stop"] += shift
    return Graph(edges, concatenate([graph.steps for graph in graphs]))


def spread(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The members of many ranges, one range after another, and the range that each is from."""
    sizes = stop - first
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(owner)) + (stop - np.cumsum(sizes))[owner], owner
