"""Arrange one printed page: a side of a spread, or a part of it that lies sideways."""

import re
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
from mojiflow.pipeline.arrange import sequence
from mojiflow.pipeline.arrange.doubt import Doubts, of_links
from mojiflow.pipeline.arrange.flatten import (
    Flattening,
    fit_flattening,
    flat_boxes,
    flat_rules,
)
from mojiflow.pipeline.arrange.furniture import find_furniture
from mojiflow.pipeline.arrange.grid import Table
from mojiflow.pipeline.arrange.links import LONE_EM, Links, Row, find_blocks, find_rows, runs_down
from mojiflow.pipeline.arrange.notes import fold_notes, stand_markers
from mojiflow.pipeline.arrange.pieces import Pieces
from mojiflow.pipeline.arrange.tables import find_tables
from mojiflow.pipeline.layout.marks import Marks
from mojiflow.pipeline.layout.track import boxes_of
from mojiflow.storage.records import Role

_TITLE_SIZE = 1.5
_ITEM = re.compile(r"\(\w+\)")


@dataclass(frozen=True, eq=False)
class PrintedLine:
    pieces: list[int]
    vertical: bool


@dataclass(frozen=True, eq=False)
class Passage:
    """A paragraph, or the part of one that stands in one column."""

    lines: list[PrintedLine]
    role: Role
    runs_on: bool = False
    """Whether it goes on with the paragraph of the passage before."""
    is_scrap: bool = False


@dataclass(frozen=True, eq=False)
class PrintedCell:
    place: tuple[int, int, int, int]
    """Row, column, and the number of each that it spans."""
    corners: np.ndarray
    lines: list[PrintedLine]


Part = Passage | list[PrintedCell]


def _scene(
    pieces: Pieces, members: np.ndarray, marks: Marks
) -> tuple[Scene, list[list[int]], Flattening]:
    """The scene, and the pieces that each of its texts stands for."""
    tracks, numbers = pieces.tracks[members], members.tolist()
    em = weighted_median(tracks.em, np.array([len(pieces.texts[piece]) for piece in numbers]))
    flatten = fit_flattening(tracks, marks.rules, em)
    boxes = flat_boxes(tracks.points, tracks.vertical, tracks.em, flatten)
    groups, boxes, ems = fold_notes(tracks, boxes, em)
    tracks = tracks[np.array([group[0] for group in groups])]
    groups = [[numbers[member] for member in group] for group in groups]
    heads = stand_markers(boxes, ems, tracks.vertical)
    heads = {a: b for a, b in heads.items() if _ITEM.fullmatch(pieces.texts[groups[a][0]])}
    if len(heads) > 1:  # One alone may be the page's number.
        for marker, line in heads.items():
            groups[line], boxes[line, 1] = groups[marker] + groups[line], boxes[marker, 1]
        kept = np.setdiff1d(np.arange(len(groups)), list(heads))
        groups, boxes, ems, tracks = [groups[n] for n in kept], boxes[kept], ems[kept], tracks[kept]
    scene = Scene(
        ["".join(pieces.texts[piece] for piece in group) for group in groups],
        boxes,
        ems,
        tracks.vertical,
        np.column_stack([tracks.prominence, tracks.light]),
        join_rules(flat_rules(marks.rules, flatten), em),
        boxes_of(flatten(marks.figures)),
    )
    return scene, groups, flatten


class _Leaf:
    def __init__(self, pieces: Pieces, members: np.ndarray, marks: Marks) -> None:
        self.scene, self.groups, self.flatten = _scene(pieces, members, marks)
        self.links = Links.of(self.scene)
        self.doubts = of_links(self.scene, self.links)

    def line(self, row: Row, vertical: bool | None = None) -> PrintedLine:
        pieces = [piece for member in row for piece in self.groups[member]]
        return PrintedLine(pieces, runs_down(self.scene, row) if vertical is None else vertical)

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
        if (scene.lengths[members] > LONE_EM * scene.ems[members]).any():
            vertical = scene.direction_of(members)
        return scene.in_rows(members, vertical), vertical

    def table(self, table: Table) -> list[PrintedCell]:
        cells, boxes = [], np.array([cell.box for cell in table.cells])
        outlines = self.flatten.undo(boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]])
        for cell, corners in zip(table.cells, outlines, strict=True):
            rows, vertical = self.cell_rows(cell.pieces, table.vertical)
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
            yield Passage([self.line(row)], ROLES[self.role([row], (RUNNING_HEAD, PAGE_NUMBER))])


def arrange_leaf(pieces: Pieces, members: np.ndarray, marks: Marks) -> tuple[list[Part], Doubts]:
    """The passages and tables, in reading order."""
    leaf = _Leaf(pieces, members, marks)
    scene, links = leaf.scene, leaf.links
    tables = find_tables(scene, links)
    tabled = [piece for table in tables for piece in table.pieces]
    rows = find_rows(scene, links, sorted(set(range(len(scene.texts))).difference(tabled)))
    before, after = find_furniture(scene, links, rows, tabled)
    body = list(leaf.body([row for row in rows if row not in before + after], tables))
    for number, (last, part) in enumerate(pairwise(body), 1):
        if isinstance(part, Passage) and not (isinstance(last, Passage) and last.role == part.role):
            body[number] = replace(part, runs_on=False)
    return [*leaf.furniture(before), *body, *leaf.furniture(after)], leaf.doubts
