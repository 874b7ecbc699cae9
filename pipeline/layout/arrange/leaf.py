"""Arrange one printed page: a side of a spread, or a part of it that lies sideways."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, pairwise

import numpy as np

from mojiflow.dictionaries.order import graphs
from mojiflow.dictionaries.order.scene import (
    BODY,
    CAPTION,
    CELL,
    HEADING,
    PAGE_NUMBER,
    ROLES,
    RUNNING_HEAD,
    Scene,
    around,
    join_rules,
    weighted_median,
)
from mojiflow.pipeline.layout.arrange import sequence
from mojiflow.pipeline.layout.arrange.doubt import Doubts, of_links
from mojiflow.pipeline.layout.arrange.flatten import (
    Flattening,
    fit_flattening,
    flat_boxes,
    flat_rules,
)
from mojiflow.pipeline.layout.arrange.furniture import find_furniture, plain_furniture
from mojiflow.pipeline.layout.arrange.grid import Table
from mojiflow.pipeline.layout.arrange.links import Links, Row, find_blocks, find_rows
from mojiflow.pipeline.layout.arrange.notes import fold_notes, stand_markers
from mojiflow.pipeline.layout.arrange.pieces import Piece
from mojiflow.pipeline.layout.arrange.tables import find_tables
from mojiflow.pipeline.layout.marks import Marks
from mojiflow.storage.records import Role

# A lone character's box is about this long at most.
_LONE_EM = 1.3
_UNDERLINE_EM = 0.4
_TITLE_SIZE = 1.5


@dataclass(frozen=True, eq=False)
class PrintedLine:
    pieces: list[Piece]
    vertical: bool


@dataclass(frozen=True, eq=False)
class Passage:
    """A paragraph, or the part of one that stands in one column."""

    lines: list[PrintedLine]
    role: Role
    runs_on: bool = False
    """Whether it goes on with the paragraph of the passage before."""

    @property
    def is_scrap(self) -> bool:
        return self.lines[0].pieces[0].junk


@dataclass(frozen=True, eq=False)
class PrintedCell:
    place: tuple[int, int, int, int]
    """Row, column, and the number of each that it spans."""
    corners: np.ndarray
    lines: list[PrintedLine]


Part = Passage | list[PrintedCell]


def _without_underlines(rules: np.ndarray, boxes: np.ndarray, ems: np.ndarray) -> np.ndarray:
    """A rule that keeps within one piece's box, or hard by it, marks words and parts nothing."""
    reach = _UNDERLINE_EM * ems[:, None]
    inside = (rules[:, None, :2] > boxes[:, :2] - reach) & (
        rules[:, None, 2:] < boxes[:, 2:] + reach
    )
    long, sides = rules[:, 2:] > rules[:, :2], boxes[:, 2:] - boxes[:, :2]
    along = (long[:, None] & (sides > _LONE_EM * ems[:, None])).any(axis=2)
    return np.asarray(rules[~(inside.all(axis=2) & along).any(axis=1)])


def _scene(pieces: list[Piece], marks: Marks) -> tuple[Scene, list[list[Piece]], Flattening]:
    """The scene, and the pieces that each of its texts stands for."""
    ems, sizes = np.array([(piece.track.em, len(piece.text)) for piece in pieces]).T
    em = weighted_median(ems, sizes)
    flatten = fit_flattening(pieces, marks.rules, em)
    groups, boxes, ems = fold_notes(pieces, flat_boxes(pieces, flatten), em)
    tracks = [group[0].track for group in groups]
    vertical = np.array([track.vertical for track in tracks])
    stand_markers(boxes, ems, vertical)
    scene = Scene(
        ["".join(piece.text for piece in group) for group in groups],
        boxes,
        ems,
        vertical,
        np.array([(track.prominence, track.light) for track in tracks]),
        _without_underlines(join_rules(flat_rules(marks.rules, flatten), em), boxes, ems),
        np.array([around(np.tile(flatten(f), 2)) for f in marks.figures]).reshape(-1, 4),
    )
    return scene, groups, flatten


class _Leaf:
    def __init__(self, pieces: list[Piece], marks: Marks) -> None:
        self.scene, self.groups, self.flatten = _scene(pieces, marks)
        self.links = Links.of(self.scene)
        self.doubts = of_links(self.scene, self.links)

    def line(self, row: Row, vertical: bool | None = None) -> PrintedLine:
        pieces = [piece for member in row for piece in self.groups[member]]
        return PrintedLine(pieces, self.scene.direction_of(row) if vertical is None else vertical)

    def role(self, rows: list[Row], choices: tuple[int, ...]) -> int:
        chances = self.links.role_of([piece for row in rows for piece in row], self.scene)
        role = max(choices, key=chances.__getitem__)
        return CAPTION if role == HEADING and self.is_label(rows) else role

    def is_label(self, rows: list[Row]) -> bool:
        """Whether these rows lie within a figure, and are not its large title."""
        members, figures = [piece for row in rows for piece in row], self.scene.figures
        box = around(self.scene.boxes[members])
        inside = ((figures[:, :2] < box[:2]) & (box[2:] < figures[:, 2:])).all(axis=1).any()
        return bool(inside and self.scene.ems[members].max() < _TITLE_SIZE * self.scene.em)

    def cell_rows(self, members: list[int], vertical: bool) -> tuple[list[Row], bool]:
        """A cell's lines and their direction, which for a narrow label is not the table's."""
        scene = self.scene
        if not members:
            return [], vertical
        if (scene.lengths[members] > _LONE_EM * scene.ems[members]).any():
            vertical = scene.direction_of(members)
        return scene.in_rows(members, vertical), vertical

    def table(self, table: Table) -> list[PrintedCell]:
        cells = []
        for cell in table.cells:
            rows, vertical = self.cell_rows(cell.pieces, table.vertical)
            corners = self.flatten.undo(cell.box[[[0, 1], [2, 1], [2, 3], [0, 3]]])
            place = cell.row, cell.column, cell.row_span, cell.column_span
            cells.append(PrintedCell(place, corners, [self.line(row, vertical) for row in rows]))
        return cells

    def paragraphs(self, blocks: list[list[Row]]) -> list[list[list[Row]]]:
        """Each block's rows, parted where a paragraph begins."""
        rows = [row for block in blocks for row in block]
        same = self.links.between(graphs.SAME_PARAGRAPH, rows)
        numbers = accumulate(int(same.get((n - 1, n), -1) < 0) for n in range(len(rows)))
        return [[list(own) for _, own in groupby(b, lambda _: next(numbers))] for b in blocks]

    def body(self, rows: list[Row], tables: list[Table]) -> Iterator[Part]:
        blocks = find_blocks(self.scene, self.links, rows)
        paragraphs = self.paragraphs(blocks)
        roles = np.full(len(self.scene.texts), CELL)
        for own in (paragraph for block in paragraphs for paragraph in block):
            roles[[p for row in own for p in row]] = self.role(own, (BODY, HEADING, CAPTION))
        for table in tables:
            cells = (self.cell_rows(cell.pieces, table.vertical)[0] for cell in table.cells)
            blocks.append([row for cell in cells for row in cell])
        order, running_on, doubts = sequence.order_blocks(self.scene.of_blocks(blocks, roles))
        self.doubts = self.doubts.plus(doubts)
        for number, runs_on in zip(order, running_on, strict=True):
            if number >= len(paragraphs):
                yield self.table(tables[number - len(paragraphs)])
                continue
            for own in paragraphs[number]:
                lines = [self.line(row) for row in own]
                goes_on = runs_on and own is paragraphs[number][0]
                yield Passage(lines, ROLES[roles[own[0][0]]], goes_on)

    def furniture(self, rows: list[Row]) -> Iterator[Passage]:
        for row in rows:
            sides = np.ptp(self.scene.boxes[row].reshape(-1, 2), axis=0)
            line = self.line(row, bool(sides[1] > sides[0]) if len(row) > 1 else None)
            yield Passage([line], ROLES[self.role([row], (RUNNING_HEAD, PAGE_NUMBER))])


def arrange_leaf(pieces: list[Piece], marks: Marks) -> tuple[list[Part], Doubts]:
    """The passages and tables, in reading order."""
    leaf = _Leaf(pieces, marks)
    scene, links = leaf.scene, leaf.links
    tables = find_tables(scene, links)
    tabled = [piece for table in tables for piece in table.pieces]
    heads = [row for row in plain_furniture(scene, links) if set(row).isdisjoint(tabled)]
    rows = find_rows(scene, links, sorted(set(range(len(scene.texts))).difference(tabled, *heads)))
    before, after = find_furniture(scene, links, rows, tabled, heads)
    body = list(leaf.body([row for row in rows if row not in before + after], tables))
    for number, (last, part) in enumerate(pairwise(body), 1):
        if isinstance(part, Passage) and not (isinstance(last, Passage) and last.role == part.role):
            body[number] = replace(part, runs_on=False)
    return [*leaf.furniture(before), *body, *leaf.furniture(after)], leaf.doubts
