"""Lines and blocks, from what the network `links` says of neighbouring pieces."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mojiflow.dictionaries.order import geometry, graphs
from mojiflow.dictionaries.order.scene import Scene, around, oriented

Row = list[int]
"""The pieces of one printed line, in order."""

# A line is taken to follow another at these odds, as a logarithm. Doubt is left to `order`.
_SURE_NEXT = 1.0
_FORK_EM = 5
LONE_EM = 1.3
"""A lone character's box is about this long at most."""


@dataclass(frozen=True)
class Links:
    """Logits. The pairs are ordered, and each is listed once."""

    roles: np.ndarray
    first: np.ndarray
    second: np.ndarray
    logits: np.ndarray
    """A row a pair. What holds both ways is the mean of the two views."""
    side_by_side: np.ndarray
    """The pairs of which the second is the next along the line."""

    @classmethod
    def of(cls, scene: Scene) -> "Links":
        graph = graphs.piece_graph(scene)
        roles, edges = graphs.ask("links", graph)
        first, slot = np.nonzero(graph.neighbours >= 0)
        second, logits = graph.neighbours[first, slot], edges[first, slot]
        pair = np.minimum(first, second) * len(roles) + np.maximum(first, second)
        pair = np.unique(pair, return_inverse=True)[1]
        for kind in range(logits.shape[1]):
            if kind != graphs.NEXT_LINE:
                logits[:, kind] = (np.bincount(pair, logits[:, kind]) / np.bincount(pair))[pair]
        roles -= np.logaddexp.reduce(roles, axis=1, keepdims=True)
        return cls(roles, first, second, logits, np.flatnonzero(slot == geometry.AFTER))

    def likely(self, kind: int, members: Iterable[int], least: float = 0) -> list[tuple[int, int]]:
        """The pairs of these pieces of which something holds, the surest first."""
        own = np.zeros(len(self.roles), bool)
        own[list(members)] = True
        rows = np.flatnonzero(own[self.first] & own[self.second] & (self.logits[:, kind] > least))
        rows = rows[np.argsort(-self.logits[rows, kind], kind="stable")]
        return list(zip(self.first[rows].tolist(), self.second[rows].tolist(), strict=True))

    def between(self, kind: int, groups: Sequence[Sequence[int]]) -> dict[tuple[int, int], float]:
        """The mean over the pairs of pieces, for each pair of groups that has any."""
        count, owner = len(groups), np.full(len(self.roles), -1)
        for number, group in enumerate(groups):
            owner[list(group)] = number
        first, second = owner[self.first], owner[self.second]
        own = (first >= 0) & (second >= 0) & (first != second)
        pairs, pair = np.unique(first[own] * count + second[own], return_inverse=True)
        means = np.bincount(pair, self.logits[own, kind]) / np.bincount(pair)
        return {
            divmod(p, count): mean for p, mean in zip(pairs.tolist(), means.tolist(), strict=True)
        }

    def role_of(self, members: Sequence[int], scene: Scene) -> np.ndarray:
        """The probability of each role. Long pieces have more say."""
        weights = scene.lengths[list(members)]
        return np.asarray(weights @ np.exp(self.roles[list(members)]) / weights.sum())


def runs_down(scene: Scene, row: Row) -> bool:
    """Whether a row is vertical. Lone characters have no direction but that in which they stand."""
    if len(row) < 2 or (scene.lengths[row] > LONE_EM * scene.ems[row]).any():
        return scene.direction_of(row)
    width, height = np.ptp(scene.boxes[row].reshape(-1, 2), axis=0)
    return bool(height > width)


def _in_line(scene: Scene, first: Row, second: Row) -> bool:
    """Whether two rows could be one: they are about level, and no piece lies over another."""
    vertical = runs_down(scene, [*first, *second])
    a, b = (oriented(scene.boxes[own], vertical) for own in (first, second))
    em = scene.ems[[*first, *second]].max()
    overlaps = np.minimum(a[:, None, 2], b[:, 2]) - np.maximum(a[:, None, 0], b[:, 0])
    i, j = np.unravel_index(np.argmax(overlaps), overlaps.shape)
    shorter = min(a[i, 2] - a[i, 0], b[j, 2] - b[j, 0])
    offset = abs(a[i, 1] + a[i, 3] - b[j, 1] - b[j, 3]) / 2
    return bool(overlaps[i, j] < min(0.5 * em, 0.9 * shorter) and offset < 0.75 * em)


def find_rows(scene: Scene, links: Links, members: list[int]) -> list[Row]:
    row_of = {member: [member] for member in members}
    for first, second in links.likely(graphs.SAME_LINE, members):
        kept, other = row_of[first], row_of[second]
        if kept is not other and _in_line(scene, kept, other):
            kept += other
            row_of.update(dict.fromkeys(other, kept))
    rows = [row for member, row in row_of.items() if row[0] == member]
    return [sorted(row, key=scene.boxes[:, int(runs_down(scene, row))].__getitem__) for row in rows]


def _forks(boxes: np.ndarray, first: int, second: int, em: float) -> bool:
    """Whether one of two lines spans several columns, of which the other is in one."""
    for wide, narrow in ((first, second), (second, first)):
        shared = np.minimum(boxes[:, 2], boxes[[wide, narrow], 2:3])
        shared -= np.maximum(boxes[:, 0], boxes[[wide, narrow], 0:1])
        gaps = boxes[wide, 1] - boxes[:, 3] if wide == second else boxes[:, 1] - boxes[wide, 3]
        if ((shared[0] > em) & (shared[1] < 0) & (gaps > -0.3 * em) & (gaps < _FORK_EM * em)).any():
            return True
    return False


def find_blocks(scene: Scene, links: Links, rows: list[Row]) -> list[list[Row]]:
    """Chains of rows that surely follow each other, each below the one before."""
    logits = links.between(graphs.NEXT_LINE, rows)
    sure = sorted((pair for pair in logits if logits[pair] > _SURE_NEXT), key=logits.__getitem__)
    # The surest pairs come last, and so prevail.
    best_after, best_before, after = dict(sure), {b: a for a, b in sure}, {}
    boxes = np.array([around(scene.boxes[row]) for row in rows]).reshape(-1, 4)
    for first, second in best_after.items():
        vertical = scene.direction_of([*rows[first], *rows[second]])
        a, b = oriented(boxes[[first, second]], vertical)
        below = min(a[2], b[2]) > max(a[0], b[0]) and b[1] > a[1] and b[3] > a[3]
        best = best_before[second] == first
        if below and best and not _forks(oriented(boxes, vertical), first, second, scene.em):
            after[first] = second
    blocks, left = [], set(range(len(rows)))
    # Heads of chains first. Rows of mixed directions could follow each other in a ring.
    for number in sorted(left, key=set(after.values()).__contains__):
        block = []
        while number in left:
            left.remove(number)
            block.append(rows[number])
            number = after.get(number, -1)
        blocks += [block] * bool(block)
    return blocks
