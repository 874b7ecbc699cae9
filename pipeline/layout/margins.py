"""Running heads and page numbers: what stands apart from the body, at its edges."""

import numpy as np

from mojiflow.pipeline.layout.order import Item, group_by_gaps, oriented

# Type below this share of the body's size is smaller on purpose; above the other, a heading.
_SMALLER, _LARGER = 0.92, 1.2
_PAGE_NUMBER_EM = 3.5
# Where more lines than this begin level, a tier begins.
_TIER_LINES = 4


def _is_margin_row(row: list[Item], em: float, breadth: float) -> bool:
    tracks = [track for item in row for track in item.tracks]
    return (
        all(item.is_line for item in row)
        and len(row) <= 8
        and all(
            t.em < (1.7 if t.length < 2.5 * t.em and len(row) > 1 else _LARGER) * em for t in tracks
        )
        and sum(t.length for t in tracks) < 0.85 * breadth
    )


def _ends_of_lines(items: list[Item], em: float, vertical: bool) -> tuple[list[Item], list[Item]]:
    """Rows before the heads of the body's lines and after their feet."""
    boxes = oriented(np.array([item.box for item in items]), vertical)
    groups = group_by_gaps(boxes[:, 0], boxes[:, 2] + 0.5 * em)
    rows: list[list[Item]] = []
    for group in (0, groups.max()):
        own = groups == group
        row = [items[i] for i in np.flatnonzero(own)]
        thin = np.ptp(boxes[own][:, [0, 2]]) < 1.6 * em
        breadth = np.ptp(boxes[:, [1, 3]])
        rows.append(row if groups.max() and thin and _is_margin_row(row, em, breadth) else [])
    return rows[0], rows[1]


def _outer_lines(
    items: list[Item], em: float, vertical: bool, rules: np.ndarray
) -> tuple[list[Item], list[Item]]:
    """The first and the last row of lines, where they are not the body's."""
    boxes = oriented(np.array([item.box for item in items]), vertical)
    groups = group_by_gaps(boxes[:, 1], boxes[:, 3])
    if groups.max() < 3:
        return [], []
    lows, highs = np.array(
        [
            (boxes[groups == g, 1].min(), boxes[groups == g, 3].max())
            for g in range(groups.max() + 1)
        ]
    ).T
    gaps = lows[1:] - highs[:-1]
    along, across = (rules[:, 1], -rules[:, 0]) if vertical else rules.T
    # A rule that runs along a gap is found at most steps of it; one that crosses it, at few.
    steps = [
        np.unique(along[(across > high) & (across < low)] // em)
        for high, low in zip(highs[:-1], lows[1:], strict=True)
    ]
    ruled = np.array([len(own) * em > 0.5 * np.ptp(boxes[:, [0, 2]]) for own in steps])
    if ruled.mean() > 0.5:
        ruled[:] = False
    rows: list[list[Item]] = []
    for group, gap in ((0, 0), (groups.max(), -1)):
        row = [items[i] for i in np.flatnonzero(groups == group)]
        tracks = [track for item in row for track in item.tracks]
        apart = gaps[gap] > np.median(gaps) + 0.3 * em
        small = all(t.em < _SMALLER * em for t in tracks)
        start = boxes[groups == group, 0].min()
        heads_a_tier = not small and (np.abs(boxes[:, 0] - start) < 0.5 * em).sum() > _TIER_LINES
        flush = heads_a_tier or start < boxes[:, 0].min() + 1.5 * em
        numbered = any(t.length < _PAGE_NUMBER_EM * em for t in tracks) and (apart or not flush)
        in_corner = start > boxes[:, 2].max() - _PAGE_NUMBER_EM * em
        outside = (
            ruled[gap] or in_corner or (apart and (small or numbered)) or (small and not flush)
        )
        # Beside vertical text, a running head is indented.
        outside = outside and not (vertical and flush and not numbered)
        rows.append(row if outside and _is_margin_row(row, em, np.ptp(boxes[:, [0, 2]])) else [])
    return rows[0], rows[1]


def find_margins(
    items: list[Item], em: float, vertical: bool, rules: np.ndarray
) -> tuple[list[Item], list[Item]]:
    """The items that are read before the body and after it, each in order."""
    if len(items) < 4:
        return [], []
    head, foot = _ends_of_lines(items, em, vertical)
    rest = [item for item in items if item not in head and item not in foot]
    first, last = _outer_lines(rest, em, vertical, rules) if rest else ([], [])

    def in_order(row: list[Item], axis: int) -> list[Item]:
        boxes = oriented(np.array([item.box for item in row]).reshape(-1, 4), vertical)
        return [row[i] for i in np.argsort(boxes[:, axis])]

    return in_order(head, 1) + in_order(first, 0), in_order(last, 0) + in_order(foot, 1)
