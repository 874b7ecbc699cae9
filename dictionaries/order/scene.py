"""A page as the models of order see it: texts in boxes, among rules and figures.

All is on the flattened page, where lines and rules run along the axes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mojiflow.storage.records import Role

ROLES: tuple[Role, ...] = (
    "body",
    "heading",
    "running_head",
    "page_number",
    "caption",
    "table_cell",
)
BODY, HEADING, RUNNING_HEAD, PAGE_NUMBER, CAPTION, CELL = range(len(ROLES))


def oriented(boxes: np.ndarray, vertical: bool) -> np.ndarray:
    """Boxes as (along, across, along, across), where `across` grows in the order of the lines."""
    return np.asarray(boxes[:, [1, 2, 3, 0]] * (1, -1, 1, -1)) if vertical else boxes


def unoriented(boxes: np.ndarray, vertical: bool) -> np.ndarray:
    return np.asarray(boxes[:, [3, 0, 1, 2]] * (-1, 1, -1, 1)) if vertical else boxes


def around(boxes: np.ndarray) -> np.ndarray:
    return np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])


def group_by_gaps(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Number the clusters of overlapping intervals, in order."""
    order = np.argsort(starts, kind="stable")
    groups = np.empty(len(order), int)
    groups[order] = np.cumsum(
        np.append(0, starts[order][1:] > np.maximum.accumulate(ends[order])[:-1])
    )
    return groups


def clusters(members: Iterable[int], pairs: Iterable[Sequence[int]]) -> list[list[int]]:
    """The groups that the pairs connect."""
    group_of = {member: [member] for member in members}
    for first, second in pairs:
        if (kept := group_of[first]) is not (other := group_of[second]):
            kept, other = (other, kept) if len(other) > len(kept) else (kept, other)
            kept += other
            group_of.update(dict.fromkeys(other, kept))
    return [group for member, group in group_of.items() if group[0] == member]


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


def join_rules(rules: np.ndarray, em: float) -> np.ndarray:
    """Rules, as boxes of no breadth, with those that continue each other made one."""
    joined = []
    for upright in (False, True):
        own = oriented(
            rules[(np.diff(rules[:, 1::2]) > np.diff(rules[:, ::2]))[:, 0] == upright], upright
        )
        if not len(own):
            continue
        levels = group_by_gaps(own[:, 1], own[:, 1] + 0.25 * em)
        # Far apart along the line, so that levels never join.
        shift = levels * (np.ptp(own[:, ::2]) + 2 * em)
        groups = group_by_gaps(own[:, 0] + shift, own[:, 2] + shift + 0.6 * em)
        whole = np.tile([np.inf, 0, -np.inf, 0], (groups.max() + 1, 1))
        np.minimum.at(whole[:, 0], groups, own[:, 0])
        np.maximum.at(whole[:, 2], groups, own[:, 2])
        lengths = own[:, 2] - own[:, 0] + 1e-6
        whole[:, 1] = np.bincount(groups, own[:, 1] * lengths) / np.bincount(groups, lengths)
        whole[:, 3] = whole[:, 1]
        joined.append(unoriented(whole, upright))
    return np.concatenate([np.empty((0, 4)), *joined])


@dataclass(frozen=True)
class Scene:
    """Each text is a piece of a line or, for the second model, a block of lines."""

    texts: list[str]
    boxes: np.ndarray
    ems: np.ndarray
    vertical: np.ndarray
    cues: np.ndarray
    """A row a text. For a piece: how much it looks like a heading, and whether it is light."""
    rules: np.ndarray
    figures: np.ndarray

    @cached_property
    def lengths(self) -> np.ndarray:
        """Along the line."""
        sides = self.boxes[:, 2:] - self.boxes[:, :2]
        return np.where(self.vertical, sides[:, 1], sides[:, 0])

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.array([len(text) - 0.9 for text in self.texts]).clip(0.1)

    @cached_property
    def _votes(self) -> list[float]:
        return list(np.where(self.vertical, self._weights, -self._weights).tolist())

    @cached_property
    def em(self) -> float:
        """The body's."""
        return weighted_median(self.ems, self._weights)

    @cached_property
    def mostly_vertical(self) -> bool:
        return self.direction_of(range(len(self.texts)))

    def direction_of(self, members: Iterable[int]) -> bool:
        """Whether these texts run vertically. A lone character has little say."""
        return bool(sum(map(self._votes.__getitem__, members)) > 0)

    def in_rows(self, members: list[int], vertical: bool) -> list[list[int]]:
        """Pieces line by line, and along each line."""
        if len(members) == 1:
            return [list(members)]
        boxes, ems = oriented(self.boxes[members], vertical), self.ems[members]
        middles = (boxes[:, 1] + boxes[:, 3]) / 2
        lines = group_by_gaps(middles - 0.22 * ems, middles + 0.22 * ems)
        rows: list[list[int]] = [[] for _ in range(lines.max() + 1)]
        for i in np.argsort(boxes[:, 0], kind="stable").tolist():
            rows[lines[i]].append(members[i])
        return rows

    def of_blocks(self, blocks: list[list[list[int]]], roles: np.ndarray) -> "Scene":
        """`blocks` are lists of lines, each a list of pieces; `roles` are the pieces'."""
        texts, boxes, ems, verticals, cues = [], [], [], [], []
        for lines in blocks:
            members = [piece for line in lines for piece in line]
            vertical, em = self.direction_of(members), float(self.ems[members].mean())
            whole, first, last = (
                around(oriented(self.boxes[own], vertical))
                for own in (members, lines[0], lines[-1])
            )
            slack = [
                first[0] - whole[0],
                whole[2] - first[2],
                last[0] - whole[0],
                whole[2] - last[2],
            ]
            shape = np.log1p([len(lines), *(np.array(slack) / em)])
            sizes = np.log(self.ems[[members[0], members[-1]]] / self.em)
            share = np.bincount(roles[members], minlength=len(ROLES)) / len(members)
            ends = roles[[members[0], members[0], members[-1]]] == (HEADING, CAPTION, HEADING)
            cues.append(np.concatenate([shape, sizes, share, ends]))
            texts.append("".join(self.texts[piece] for piece in members))
            boxes.append(around(self.boxes[members]))
            ems.append(em)
            verticals.append(vertical)
        return replace(
            self,
            texts=texts,
            boxes=np.array(boxes),
            ems=np.array(ems),
            vertical=np.array(verticals),
            cues=np.array(cues),
        )
