"""The two networks' questions and answers. Training and reading share this.

`links` looks at pieces of lines and their neighbours. `order` looks at all pairs of blocks.
"""

from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.order import geometry
from mojiflow.dictionaries.order.scene import ROLES, Scene, around, oriented
from mojiflow.dictionaries.order.wording import JOIN_CUES, WORD_CUES, Wording
from mojiflow.dictionaries.shipped import model_path, open_network

SAME_LINE, NEXT_LINE, SAME_PARAGRAPH, SAME_TABLE, SAME_CELL = range(5)
"""What `links` says of a piece's neighbour. Level cells of a table's row count as one line."""
FOLLOWS, COMES_LATER, RUNS_ON = range(3)
"""What `order` says of another block: it is next, it is read later, it continues the paragraph."""

_NEIGHBOURS = 14
SIDES = 4
"""The first so many neighbours are the nearest on each side."""
_BIASES = (0.01, 1.0, 100.0)
_NODE_CUES = WORD_CUES + geometry.RULE_CUES + 15
_EDGE_CUES = geometry.PAIR_CUES + JOIN_CUES


class Shape(NamedTuple):
    node_cues: int
    edge_cues: int
    node_answers: int
    edge_answers: int


SHAPES = {
    "links": Shape(_NODE_CUES + 2, _EDGE_CUES + _NEIGHBOURS, len(ROLES), 5),
    "order": Shape(_NODE_CUES + 16, _EDGE_CUES + 4 + 3 * len(_BIASES), 1, 3),
}


class Graph(NamedTuple):
    nodes: np.ndarray
    edges: np.ndarray
    """Shape (nodes, neighbours, cues)."""
    neighbours: np.ndarray
    """Padded with -1."""


def _frames(boxes: np.ndarray) -> np.ndarray:
    return np.stack([boxes, oriented(boxes, True)]).astype(float, order="C")


def _graph(scene: Scene, own: np.ndarray, neighbours: np.ndarray) -> Graph:
    """`own` is 1 for the texts that see the page as a vertical one."""
    frames, rules, figures = map(_frames, (scene.boxes, scene.rules, scene.figures))
    wording, count = Wording.of(scene.texts), len(own)
    boxes, ems = frames[own, np.arange(count)], scene.ems.astype(float)
    page = np.array([around(frame) for frame in frames])[own]
    sides = (boxes[:, 2:] - boxes[:, :2]) / ems[:, None]
    margins = np.abs(boxes - page)
    nodes = np.column_stack(
        [
            wording.cues,
            geometry.rule_cues(frames, rules, figures, own, ems),
            np.log1p(sides) / 2,
            np.log1p(margins / scene.em) / 2,
            margins[:, :2] / np.maximum(page[:, 2:] - page[:, :2], 1),
            np.log1p((page[:, 2:] - page[:, :2]) / scene.em) - 3,
            3 * np.log(ems / scene.em),
            scene.vertical,
            scene.vertical != scene.mostly_vertical,
            np.full(count, np.log(count) / 2 - 2),
            np.log1p(np.abs(margins[:, 0] - margins[:, 2]) / scene.em) / 2,
            scene.cues,
        ]
    )
    first, slot = np.nonzero(neighbours >= 0)
    first, second = np.ascontiguousarray(first), neighbours[first, slot]
    edges = np.zeros((*neighbours.shape, _EDGE_CUES), np.float32)
    edges[first, slot] = np.column_stack(
        [
            geometry.pair_cues(frames, rules, own, ems, scene.vertical, first, second),
            wording.joins(first, second),
        ]
    )
    return Graph(nodes.astype(np.float32), edges, neighbours)


def piece_graph(scene: Scene) -> Graph:
    """Each piece sees the page in its own direction; a lone character, in the page's."""
    lone = scene.lengths < 1.3 * scene.ems
    own = np.where(lone, scene.mostly_vertical, scene.vertical).astype(np.int64)
    near = geometry.neighbours(_frames(scene.boxes), own, scene.ems.astype(float), _NEIGHBOURS)
    graph = _graph(scene, own, near)
    slots = np.broadcast_to(np.eye(_NEIGHBOURS, dtype=np.float32), (*near.shape, _NEIGHBOURS))
    return graph._replace(edges=np.concatenate([graph.edges, slots], axis=2))


def block_graph(scene: Scene) -> Graph:
    """After its nearest on each side, a block's neighbours are all blocks, by their numbers."""
    count, frames = len(scene.texts), _frames(scene.boxes)
    own = np.full(count, int(scene.mostly_vertical), np.int64)
    everyone = np.where(np.eye(count, dtype=bool), -1, np.arange(count))
    near = np.hstack([geometry.neighbours(frames, own, scene.ems.astype(float), SIDES), everyone])
    graph = _graph(scene, own, near)
    # Drawn in, since the boxes of neighbouring lines may touch.
    boxes = frames[own[0]] + np.outer(scene.ems, (0.2, 0.2, -0.2, -0.2))
    first, second = np.repeat(np.arange(count), near.shape[1]), near.ravel().clip(0)
    cues = [geometry.barriers(boxes, first, second)]
    for bias in _BIASES:
        ranks = geometry.cut_order(boxes, bias)
        step = ranks[second] - ranks[first]
        cues.append(np.column_stack([step == 1, step == -1, np.sign(step)]).astype(np.float32))
    more = np.hstack(cues).reshape(*near.shape, -1)
    return graph._replace(edges=np.concatenate([graph.edges, more], axis=2))


def ask(name: str, graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """A network's logits for each node and for each edge."""
    nodes, edges = open_network(model_path(name)).run(None, graph._asdict())
    return nodes, edges
