"""Reading order, by cutting a page into tiers and lines again and again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mojiflow.pipeline.layout.track import Track

Deskew = Callable[[np.ndarray], np.ndarray]

# Side-by-side lines shorter than this are the cells of a list or of an unruled table, which is
# read across the gap; longer ones are tiers, each read to its end.
_TIER_EM = 6
# A gap narrower than this, between the drawn-in boxes of fewer lines than that, lies within a line:
# before or after a two-line note.
_TIER_GAP_EM, _TIER_LINES = 2.0, 4


@dataclass(frozen=True, eq=False)
class Item:
    """Something that is read as a whole: a line, a table, or a figure, which has no tracks."""

    box: np.ndarray
    """On the deskewed page. A line's is drawn in a little, so that neighbours never overlap."""
    tracks: list[Track]
    is_line: bool = True


def oriented(boxes: np.ndarray, vertical: bool) -> np.ndarray:
    """Boxes as (along, across, along, across), where `across` grows in the order of the lines."""
    return np.asarray(boxes[:, [1, 2, 3, 0]] * (1, -1, 1, -1)) if vertical else boxes


def group_by_gaps(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Number the clusters of overlapping intervals, in order."""
    order = np.argsort(starts, kind="stable")
    groups = np.empty(len(order), int)
    groups[order] = np.cumsum(
        np.append(0, starts[order][1:] > np.maximum.accumulate(ends[order])[:-1])
    )
    return groups


def _best_tier_cut(
    boxes: np.ndarray,
    slabs: np.ndarray,
    solid: np.ndarray,
    crosswise: np.ndarray,
    rules: np.ndarray,
    em: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The two sides of the gap that parts the most text, over a run of consecutive slabs."""
    best, sides = 0.0, None
    starts, ends = boxes[:, 0], boxes[:, 2]
    areas = (ends - starts) * (boxes[:, 3] - boxes[:, 1])
    # Only the last end before each start can open a gap that another does not.
    sorted_ends = np.sort(ends)
    before_start = np.searchsorted(sorted_ends, starts) - 1
    for cut in np.unique(sorted_ends[before_start[before_start >= 0]]):
        blocked = np.bincount(slabs, (starts <= cut) & (ends > cut)) > 0
        run = np.where(blocked, 0, np.cumsum(blocked) + 1)[slabs]
        early = ends <= cut
        parted = np.minimum(np.bincount(run, areas * early), np.bincount(run, areas * ~early))
        # A gap through the whole part goes before one that only passes a large figure.
        parted *= 1 if blocked.any() else 10
        for number in np.flatnonzero(parted[1:] > best) + 1:
            first, second = (run == number) & early, (run == number) & ~early
            low = max(boxes[first, 1].min(), boxes[second, 1].min())
            high = min(boxes[first, 3].max(), boxes[second, 3].max())
            # The gaps between the lines of a block set the other way are no tier gaps.
            inset = (
                all(crosswise[side].any() for side in (first, second))
                and crosswise[first | second].mean() > 0.5
            )
            if parted[number] <= best or low >= high or inset:
                continue
            in_gap = (rules[:, 0] > cut) & (rules[:, 0] < starts[second].min())
            ruled = np.ptp(
                rules[in_gap & (rules[:, 1] > low) & (rules[:, 1] < high), 1].tolist() or [0]
            ) > 0.7 * (high - low)
            within_line = (
                starts[second].min() - cut < _TIER_GAP_EM * em
                and min(first.sum(), second.sum()) < _TIER_LINES
            )
            if ruled or (not within_line and all(solid[s].mean() >= 0.2 for s in (first, second))):
                best, sides = parted[number], (first, second)
    return sides


def _split(items: list[Item], vertical: bool, rules: np.ndarray) -> list[list[Item]]:
    boxes = oriented(np.array([item.box for item in items]), vertical)
    slabs = group_by_gaps(boxes[:, 1], boxes[:, 3])
    groups = slabs if slabs.max() else group_by_gaps(boxes[:, 0], boxes[:, 2])
    if slabs.max():
        lines = [item.tracks[0] if item.is_line else None for item in items]
        crosswise = np.array([bool(t and t.vertical != vertical) for t in lines])
        solid = crosswise | [not t or t.length > _TIER_EM * t.em for t in lines]
        turned = rules[:, ::-1] * (1, -1) if vertical else rules
        em = float(np.median([t.em for t in lines if t] or [0]))
        if sides := _best_tier_cut(boxes, slabs, solid, crosswise, turned, em):
            groups = np.select([*sides, slabs < slabs[sides[0] | sides[1]].min()], [1, 2, 0], 3)
    elif not groups.max():
        groups = np.argsort(np.lexsort((boxes[:, 0], boxes[:, 1] + boxes[:, 3])))
    return [[items[i] for i in np.flatnonzero(groups == group)] for group in np.unique(groups)]


def reading_order(items: list[Item], vertical: bool, rules: np.ndarray) -> list[Item]:
    """`rules` are points on the page's rules. A part takes the direction of its long lines."""
    done: list[Item] = []
    waiting = [(items, vertical)] if items else []
    while waiting:
        part, vertical = waiting.pop()
        if len(part) == 1:
            done += part
            continue
        tracks = [t for item in part for t in item.tracks if t.length > 1.5 * t.em]
        # Long lines count for more: a block set the other way is narrower than the body around it.
        if balance := sum(t.length**2 * (1 if t.vertical else -1) for t in tracks):
            vertical = balance > 0
        waiting += [(smaller, vertical) for smaller in _split(part, vertical, rules)[::-1]]
    return done
