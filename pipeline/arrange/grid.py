"""A table's rows, columns and merged cells. All boxes are oriented as the table is read."""

import re
from dataclasses import dataclass

import numpy as np

from mojiflow.dictionaries.order import geometry, graphs
from mojiflow.dictionaries.order.scene import (
    Scene,
    around,
    clusters,
    group_by_gaps,
    oriented,
    unoriented,
)
from mojiflow.pipeline.arrange.links import Links

# Rules closer than this are one double rule, since no character fits between them.
_NARROWEST_EM = 0.75
# Text that reaches this far past a border spans it.
_SPANNING_EM = 0.45
# Where rules part this share of the neighbours, they are taken to part all.
_WELL_RULED = 0.6
# Boxes of this width hold a character each, as on manuscript paper. They are no cells.
_ONE_CHARACTER_EM = 2.2
_ONE_ROW_EM = 6
FIGURE = re.compile(r"[-―△▲(]?[\d〇一二三四五六七八九][\d〇一二三四五六七八九,.、・]*[%)]?")
_SPECKS = ".,・、。'`:;!〓"
# A rule is there if this much of it is left.
_LEAST_COVER = 0.3


@dataclass(frozen=True)
class GridCell:
    row: int
    column: int
    row_span: int
    column_span: int
    box: np.ndarray
    """On the flattened page."""
    pieces: list[int]


@dataclass(frozen=True)
class Table:
    cells: list[GridCell]
    vertical: bool

    @property
    def pieces(self) -> list[int]:
        return [piece for cell in self.cells for piece in cell.pieces]


@dataclass(frozen=True)
class _Axis:
    """The borders of the columns, or of the rows."""

    places: np.ndarray
    ruled: np.ndarray
    """Whether each border was found from a rule."""


def _parting(a: np.ndarray, b: np.ndarray, rules: np.ndarray) -> bool:
    """Whether a rule crosses the way between the middles of two boxes."""
    one, two = (a[:2] + a[2:]) / 2, (b[:2] + b[2:]) / 2
    for axis in (0, 1):
        own, other = rules[rules[:, axis] == rules[:, axis + 2]], 1 - axis
        share = (own[:, axis] - one[axis]) / (two[axis] - one[axis] + 1e-9)
        at = one[other] + share * (two[other] - one[other])
        if ((share > 0) & (share < 1) & (at > own[:, other]) & (at < own[:, other + 2])).any():
            return True
    return False


def _facing(boxes: np.ndarray, em: float) -> list[np.ndarray]:
    """For each axis, the pairs of boxes that face each other with nothing between."""
    own, ems = np.zeros(len(boxes), np.int64), np.full(len(boxes), em)
    near = geometry.neighbours(np.array([boxes], order="C"), own, ems, 4)
    pairs = []
    for ahead, back in ((geometry.AFTER, geometry.BEFORE), (geometry.BELOW, geometry.ABOVE)):
        numbers = np.arange(len(boxes))
        both = np.concatenate(
            [np.stack([numbers, near[:, ahead]], 1), np.stack([near[:, back], numbers], 1)]
        )
        pairs.append(np.unique(both[(both >= 0).all(axis=1)], axis=0))
    return pairs


def _rule_places(rules: np.ndarray, axis: int, frame: np.ndarray, em: float) -> np.ndarray:
    places, least = rules[rules[:, axis] == rules[:, axis + 2], axis], _NARROWEST_EM * em
    places = places[(places > frame[axis] + least) & (places < frame[axis + 2] - least)]
    if not len(places):
        return places
    groups = group_by_gaps(places, places + least)
    return np.asarray(np.bincount(groups, places) / np.bincount(groups))


def _gap_places(gaps: np.ndarray, boxes: np.ndarray) -> list[tuple[float, int]]:
    """The fewest borders that fall in every gap, each with the number of gaps that it falls in.

    Both arrays hold the starts and ends along one axis.
    """
    found, left = [], gaps
    while len(left):
        own = left[:, 0] <= left[:, 1].min()
        low, high = left[own, 0].max(), left[own, 1].min()
        tried = np.linspace(low, high, 17)[1:-1]
        crossed = ((boxes[:, :1] < tried) & (tried < boxes[:, 1:])).sum(axis=0)
        best = tried[crossed == crossed.min()]
        found.append((float(best[len(best) // 2]), int(own.sum())))
        left = left[~own]
    return found


def _borders(
    boxes: np.ndarray, pairs: np.ndarray, rules: np.ndarray, axis: int, frame: np.ndarray, em: float
) -> _Axis:
    """Rules are borders. So are the gaps between neighbours that no rule parts."""
    ruled, spans = _rule_places(rules, axis, frame, em), boxes[:, axis::2]
    middles = spans.mean(axis=1)
    first, second = pairs.T
    parted = np.searchsorted(ruled, middles[first]) != np.searchsorted(ruled, middles[second])
    # Drawn in, since a line's box is an em deep and may touch the next.
    inner = spans + np.minimum(0.2 * em, np.diff(spans) / 3) * (1, -1)
    gaps = np.stack([inner[first, 1], inner[second, 0]], 1)[~parted]
    well_ruled = len(pairs) > 0 and parted.mean() > _WELL_RULED
    # Among rules, a gap is a lost rule only if it runs through most of the texts of a band.
    least = max(2, 0.7 * len(boxes) / (len(ruled) + 2)) if well_ruled else 1
    # A shallow row of boxes is one row, unless every box parts at the same place.
    shallow = axis and not len(ruled) and frame[3] - frame[1] < _ONE_ROW_EM * em
    if shallow and (uprights := len(_rule_places(rules, 0, frame, em))):
        well_ruled, least = True, uprights + 1
    places = [
        at for at, count in _gap_places(gaps[gaps[:, 0] < gaps[:, 1]], inner) if count >= least
    ]
    if axis and not well_ruled:
        # Rows that share no column face each other nowhere.
        known = np.sort([*ruled, *places])
        order = np.argsort(inner[:, 0])
        ends, starts = np.maximum.accumulate(inner[order, 1])[:-1], inner[order[1:], 0]
        free = (starts > ends) & (
            np.searchsorted(known, ends - 0.3 * em) == np.searchsorted(known, starts + 0.3 * em)
        )
        places += ((ends + starts) / 2)[free].tolist()
    every = np.array([frame[axis] - 1e-3, *ruled, *places, frame[axis + 2] + 1e-3])
    order = np.argsort(every)
    return _Axis(every[order], order <= len(ruled))


def _drawn(rules: np.ndarray, axes: list[_Axis], axis: int, em: float) -> np.ndarray:
    """Shape (borders along this axis, steps along the other): whether a rule runs there."""
    own, other = rules[rules[:, axis] == rules[:, axis + 2]], 1 - axis
    steps = axes[other].places
    cover = np.minimum(own[:, other + 2, None], steps[1:]) - np.maximum(
        own[:, other, None], steps[:-1]
    )
    near = np.abs(axes[axis].places[:, None] - own[:, axis]) < _NARROWEST_EM * em
    return np.asarray(near @ cover.clip(0) > _LEAST_COVER * np.diff(steps) + 0.2 * em)


class _Grid:
    """Rectangles of (first column, first row, column after, row after) that never overlap."""

    def __init__(self, axes: list[_Axis], rules: np.ndarray, em: float) -> None:
        self.axes, self.em = axes, em
        self.drawn = [_drawn(rules, axes, axis, em) for axis in (0, 1)]
        self.boxed = [
            bool(own[1:-1].sum() > 0.3 * own[1:-1].size and other.ruled.mean() > 0.6)
            for own, other in zip(self.drawn, axes[::-1], strict=True)
        ]
        """For each axis, whether rules draw its borders and those across them."""
        self.owner = np.full([len(axis.places) - 1 for axis in axes], -1)
        self.rectangles: list[list[int]] = []

    def claim(self, column: int, row: int) -> int:
        if self.owner[column, row] < 0:
            self.owner[column, row] = len(self.rectangles)
            self.rectangles.append([column, row, column + 1, row + 1])
        return int(self.owner[column, row])

    def grow(self, number: int, side: int) -> bool:
        """Take in the next row or column on a side, if it is free."""
        wider = list(self.rectangles[number])
        wider[side] += 1 if side > 1 else -1
        if not 0 <= wider[side] <= self.owner.shape[side % 2]:
            return False
        area = self.owner[wider[0] : wider[2], wider[1] : wider[3]]
        if ((area >= 0) & (area != number)).any():
            return False
        area[:], self.rectangles[number] = number, wider
        return True

    def is_drawn(self, rectangle: list[int], side: int) -> bool:
        other = 1 - side % 2
        return bool(
            self.drawn[side % 2][rectangle[side], rectangle[other] : rectangle[other + 2]].any()
        )

    def lacks_rule(self, rectangle: list[int], side: int) -> bool:
        """Whether a rule that runs elsewhere leaves this side open, in a table of boxes."""
        ruled = self.axes[side % 2].ruled[rectangle[side]]
        return bool(ruled and not self.is_drawn(rectangle, side) and self.boxed[side % 2])

    def is_spanned(self, rectangle: list[int], side: int, box: np.ndarray) -> bool:
        beyond = (box[side] - self.axes[side % 2].places[rectangle[side]]) * (1 if side > 1 else -1)
        return bool(beyond > _SPANNING_EM * self.em) and not self.is_drawn(rectangle, side)


def _unbroken(rules: np.ndarray, em: float) -> np.ndarray:
    """A rule that text crowds is found in pieces. One that really ends does so at an upright."""
    uprights = rules[:, 0] == rules[:, 2]
    ends = (np.abs(rules[:, 2, None] - rules[uprights, 0]) < _NARROWEST_EM * em).any(axis=1)
    later = (np.abs(rules[:, 1, None] - rules[:, 1]) < 0.3 * em) & (rules[:, 2, None] < rules[:, 0])
    reach = np.where(later & ~uprights, rules[:, 0], np.inf).min(axis=1, initial=np.inf)
    whole = rules.copy()
    whole[:, 2] = np.where(ends | np.isinf(reach), rules[:, 2], reach)
    return whole


def _texts(
    boxes: np.ndarray, links: Links, members: list[int], rules: np.ndarray
) -> list[list[int]]:
    """The pieces that belong together in a cell."""
    pairs = {(min(pair), max(pair)) for pair in links.likely(graphs.SAME_CELL, members)}
    return clusters(
        members, ((a, b) for a, b in sorted(pairs) if not _parting(boxes[a], boxes[b], rules))
    )


def _close_boxes(grid: _Grid, spots: np.ndarray, figures: np.ndarray) -> None:
    """In a table of boxes, what rules enclose is one cell, however many rows it is deep."""
    (columns, rows), open_sides = grid.owner.shape, []
    for axis, step in ((0, rows), (1, 1)):
        lacking = np.argwhere(~grid.drawn[axis][1:-1] & grid.axes[axis].ruled[1:-1, None])
        firsts = lacking[:, :: -1 if axis else 1] @ (rows, 1)
        open_sides += [(first, first + step) for first in firsts.tolist()] * grid.boxed[axis]
    counts = np.bincount(spots[figures] @ (rows, 1), minlength=columns * rows)
    for box in (own for own in clusters(range(columns * rows), open_sides) if len(own) > 1):
        x, y = np.divmod(box, rows)
        # Two figures in one box show that a rule between them was lost.
        if (np.ptp(x) + 1) * (np.ptp(y) + 1) == len(box) and np.count_nonzero(counts[box]) < 2:
            grid.owner[x, y] = len(grid.rectangles)
            grid.rectangles.append([int(at) for at in (x.min(), y.min(), x.max() + 1, y.max() + 1)])


def _place(grid: _Grid, boxes: np.ndarray, figures: np.ndarray) -> list[int]:
    """The rectangle of each text. Texts that one closed box holds share theirs."""
    middles = (boxes[:, :2] + boxes[:, 2:]) / 2
    spots = np.stack(
        [np.searchsorted(a.places[1:-1], middles[:, k]) for k, a in enumerate(grid.axes)], 1
    )
    _close_boxes(grid, spots, figures)
    numbers = [grid.claim(column, row) for column, row in spots.tolist()]
    for number, box in zip(numbers, boxes, strict=True):
        for side in range(4):
            while grid.is_spanned(grid.rectangles[number], side, box) and grid.grow(number, side):
                pass
    for number in numbers:
        _fill_box(grid, number)
    for row, column in np.argwhere(grid.owner.T < 0).tolist():
        if grid.owner[column, row] < 0:
            _fill_box(grid, grid.claim(column, row))
    return numbers


def _fill_box(grid: _Grid, number: int) -> None:
    for side in (0, 2, 1, 3):
        while grid.lacks_rule(grid.rectangles[number], side) and grid.grow(number, side):
            pass


def lay_grid(
    scene: Scene, links: Links, members: list[int], frame: np.ndarray, vertical: bool
) -> Table | None:
    """None if the pieces have too few rows or columns to be a table."""
    em, rules = float(np.median(scene.ems[members])), oriented(scene.rules, vertical)
    overlaps = np.minimum(rules[:, 2:], frame[2:]) - np.maximum(rules[:, :2], frame[:2])
    rules = rules[(overlaps.min(axis=1) > -em) & (overlaps.max(axis=1) > _NARROWEST_EM * em)]
    texts = _texts(oriented(scene.boxes, vertical), links, members, _unbroken(rules, em))
    boxes = np.array([around(oriented(scene.boxes[text], vertical)) for text in texts])
    # A speck between two columns makes no third.
    solid = boxes[[any(scene.texts[piece].strip(_SPECKS) for piece in text) for text in texts]]
    if not len(solid):
        return None
    facing = _facing(solid, em)
    axes = [_borders(solid, facing[axis], rules, axis, frame, em) for axis in (0, 1)]
    grid = _Grid(axes, rules, em)
    columns, rows = grid.owner.shape
    if columns < 2 or (rows < 2 and not grid.drawn[0][1:-1].any()):
        return None
    widths = np.diff(axes[0].places[axes[0].ruled])
    if len(widths) > 3 and np.mean(widths < _ONE_CHARACTER_EM * em) > 0.9:
        return None
    contents: dict[int, list[int]] = {}
    figures = np.array([bool(FIGURE.fullmatch(scene.texts[text[0]])) for text in texts])
    for number, text in zip(_place(grid, boxes, figures), texts, strict=True):
        contents.setdefault(number, []).extend(text)
    # A border that only merged cells meet parts nothing.
    rectangles = np.array(grid.rectangles)
    ranks = [np.unique(rectangles[:, k::2], return_inverse=True)[1].reshape(-1, 2) for k in (0, 1)]
    cells = []
    for number in np.lexsort(rectangles[:, :2].T).tolist():
        box = np.array([[axes[k % 2].places[at] for k, at in enumerate(rectangles[number])]])
        (column, after), (row, below) = (own[number].tolist() for own in ranks)
        place = unoriented(box, vertical)[0]
        cells.append(
            GridCell(row, column, below - row, after - column, place, contents.get(number, []))
        )
    return Table(cells, vertical) if ranks[0].max() > 1 else None
