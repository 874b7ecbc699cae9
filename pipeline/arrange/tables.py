"""Which pieces make a table, and how far its rules reach beyond them."""

import re
from itertools import combinations

import numpy as np

from mojiflow.dictionaries.order import graphs
from mojiflow.dictionaries.order.scene import CELL, Scene, around, clusters, group_by_gaps, oriented
from mojiflow.pipeline.arrange.flowing import flows, set_as_prose
from mojiflow.pipeline.arrange.grid import Table, lay_grid
from mojiflow.pipeline.arrange.links import Links

# A frame stands no further than this from the text within, unless inner rules lead to it.
_PADDING_EM = 2.5
# Rules that come this close meet.
_MEETING_EM = 0.6
# A lone digit is none, since it may stand in a box or number an item.
_FIGURE = re.compile(r"[-―△▲(]?[\d〇一二三四五六七八九][\d〇一二三四五六七八九,.、・]+[%)]?")
_LEAST_FIGURE_ROWS = 3


def _within(boxes: np.ndarray, frame: np.ndarray) -> np.ndarray:
    middles = (boxes[:, :2] + boxes[:, 2:]) / 2
    return np.asarray(((middles > frame[:2]) & (middles < frame[2:])).all(axis=1))


def _widened(scene: Scene, frame: np.ndarray, foreign: np.ndarray, side: int) -> np.ndarray:
    """The frame with one side moved out to the last rule of the table, or to the rules' ends."""
    axis, sign, em = side % 2, 1 if side > 1 else -1, scene.em
    other, rules, slack = 1 - axis, scene.rules, _MEETING_EM * em
    low, high = frame[other], frame[other + 2]
    parallel = rules[rules[:, axis] == rules[:, axis + 2]]
    cover = np.minimum(parallel[:, other + 2], high) - np.maximum(parallel[:, other], low)
    # The pieces of a broken rule count together.
    cover = (np.abs(parallel[:, axis, None] - parallel[:, axis]) < 0.3 * em) @ cover.clip(0)
    places = parallel[cover > 0.6 * (high - low), axis]
    across = rules[rules[:, other] == rules[:, other + 2]]
    across = across[(across[:, other] > low + slack) & (across[:, other] < high - slack)]
    across = across[(across[:, axis] < frame[axis + 2]) & (across[:, axis + 2] > frame[axis])]
    reaches = np.sort(sign * (across[:, side] - frame[side]))
    # One long rule may be the page's; the table's own end together.
    reach = max(0.0, float(reaches[len(reaches) // 2])) if len(reaches) else 0.0
    steps = np.sort(sign * (places - frame[side]))
    steps = steps[steps > -0.5 * em]
    closed = (steps < reach + slack) | (
        (steps < _PADDING_EM * em) & (steps < steps[:1].sum() + 0.3 * em)
    )
    ends = steps[closed].tolist()
    if reach > max(ends, default=0) + slack and (not ends or reach < ends[-1] + 12 * em):
        ends.append(reach)
    for step in ends[::-1]:
        wider = frame.copy()
        wider[side] += sign * max(step, 0)
        gained = foreign[_within(foreign, wider) & ~_within(foreign, frame)]
        # Text that the table's own rules enclose is the table's too.
        enclosed = step < reach + slack and (step in steps or len(reaches) > 1)
        inside = (gained[:, :2] > wider[:2] - slack) & (gained[:, 2:] < wider[2:] + slack)
        if not len(gained) or (enclosed and inside.all()):
            return wider
    return frame


def _merged(scene: Scene, groups: list[list[int]]) -> list[list[int]]:
    """Groups whose rectangles overlap are one."""
    boxes = [around(scene.boxes[group]) for group in groups]
    overlapping = (
        (i, j)
        for (i, a), (j, b) in combinations(enumerate(boxes), 2)
        if (np.minimum(a[2:], b[2:]) - np.maximum(a[:2], b[:2])).min() > 0.3 * scene.em
    )
    joined = clusters(range(len(groups)), overlapping)
    if len(joined) == len(groups):
        return groups
    return _merged(scene, [[p for number in own for p in groups[number]] for own in joined])


def _parted(scene: Scene, group: list[int]) -> list[list[int]]:
    """Boxed tables that follow each other are several, if no rule or only a frame joins them."""
    vertical, em = scene.direction_of(group), scene.em
    boxes, rules = oriented(scene.boxes[group], vertical), oriented(scene.rules, vertical)
    frame, middles = around(boxes), (boxes[:, 1] + boxes[:, 3]) / 2
    rules = rules[
        (rules[:, 0] == rules[:, 2]) & (rules[:, 3] > frame[1]) & (rules[:, 1] < frame[3])
    ]
    rules = rules[
        (rules[:, 0] > frame[0] - _PADDING_EM * em) & (rules[:, 0] < frame[2] + _PADDING_EM * em)
    ]
    inner = rules[(rules[:, 0] > frame[0] + em) & (rules[:, 0] < frame[2] - em)]
    if len(inner) < 2:
        return [group]
    runs = group_by_gaps(inner[:, 1], inner[:, 3] + em)
    for run in range(runs.max()):
        low, high = inner[runs <= run, 3].max(), inner[runs > run, 1].min()
        between = (middles > low) & (middles < high)
        sided = (rules[:, 1] < (low + high) / 2) & (rules[:, 3] > (low + high) / 2)
        prose = (boxes[between, 2] - boxes[between, 0] > 0.6 * (frame[2] - frame[0])).sum() > 2
        parts = [np.array(group)[own].tolist() for own in (middles <= low, middles >= high)]
        if all(parts) and (prose or (not sided.any() and len(rules) > len(inner))):
            return [own for part in parts for own in _parted(scene, part)]
    return [group]


def _figure_columns(scene: Scene, links: Links) -> list[list[int]]:
    """Two columns of figures side by side are a table, whatever else speaks against it."""
    figures = [n for n, text in enumerate(scene.texts) if _FIGURE.fullmatch(text)]
    everything = range(len(scene.texts))
    level = links.likely(graphs.SAME_LINE, everything)
    rows = [row for row in clusters(everything, level) if len(row) > 1]
    known = set(figures)
    # A contents page has a figure at each end of its lines, and a table has them side by side.
    rows = [
        sorted(row, key=scene.boxes[:, int(scene.direction_of(row))].__getitem__) for row in rows
    ]
    counts = [len(known.intersection(row)) for row in rows]
    full = [
        n for n, row in enumerate(rows) if counts[n] >= len(row) / 2 and known.issuperset(row[-2:])
    ]
    follows = [pair for pair, logit in links.between(graphs.NEXT_LINE, rows).items() if logit > 0]
    groups = []
    for run in clusters(full, (pair for pair in follows if set(pair).issubset(full))):
        if len(run) >= _LEAST_FIGURE_ROWS:
            heads = [a for a, b in follows if b in run and a not in run and len(rows[a]) > 2]
            groups.append([piece for number in (*heads, *run) for piece in rows[number]])
    return groups


def find_tables(scene: Scene, links: Links) -> list[Table]:
    chances, plain = np.exp(links.roles[:, CELL]), _figure_columns(scene, links)
    cells = np.flatnonzero(chances > 0.4).tolist()
    groups = clusters(cells, links.likely(graphs.SAME_TABLE, cells)) + plain
    chances[[piece for group in plain for piece in group]] = 1
    tables, free = [], np.ones(len(scene.texts), bool)
    groups = _merged(scene, [group for group in groups if len(group) > 1])
    groups = [part for group in groups for part in _parted(scene, group)]
    for group in sorted(groups, key=len, reverse=True):
        frame = around(scene.boxes[group])
        own = _within(scene.boxes, frame) & free
        if own.sum() < 2 or chances[own].mean() < 0.5:
            continue
        frame = around(scene.boxes[own])
        for side in (1, 3, 0, 2):
            frame = _widened(scene, frame, scene.boxes[~own], side)
            own = _within(scene.boxes, frame) & free
        members = np.flatnonzero(own).tolist()
        vertical = scene.direction_of(members)
        if table := lay_grid(scene, links, members, oriented(frame[None], vertical)[0], vertical):
            if flows(table, scene):
                set_as_prose(table, scene, links)
            else:
                tables.append(table)
            free &= ~own
    return tables
