"""From an outline to the records that a job stores, with the lattice numbered to match."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from mojiflow.pipeline.layout.arrange.leaf import Passage, PrintedCell, PrintedLine
from mojiflow.pipeline.layout.arrange.page import Outline
from mojiflow.storage.records import Arrangement, Box, Cell, Lattice, Line, Role

ToSource = Callable[[np.ndarray], Box]
"""The box in the source image around points of the upright page."""


def size_of(line: PrintedLine) -> float:
    """The size of most of its type."""
    return max(line.pieces, key=lambda p: (p.extent[1] - p.extent[0]) * p.track.em**3).track.em


def placings(line: PrintedLine) -> list[tuple[float, float]]:
    """For each piece, the scale and the shift that bring its extents to the line's."""
    em, found = size_of(line), []
    end, last = line.pieces[0].extent[0], None
    for piece in line.pieces:
        scale, start = piece.track.em / em, end
        if last and last.track is piece.track:
            start += (piece.extent[0] - last.extent[1]) * scale
        elif last:
            # The second line of a note begins where the first did, and so leaves no gap.
            heading = max(line.pieces, key=lambda p: p.track.length).track.heading
            start += max(0.05, (piece.path()[0] - last.path()[1]) @ heading / em)
        found.append((scale, start - piece.extent[0] * scale))
        end, last = start + (piece.extent[1] - piece.extent[0]) * scale, piece
    return found


class Numbering:
    """The lines of an outline in order, each followed by its ruby."""

    def __init__(self, outline: Outline, to_source: ToSource) -> None:
        self.printed: list[PrintedLine] = []
        self.lines: list[Line] = []
        self.cells: list[Cell] = []
        self.doubts = outline.doubts
        self._rubies, self._to_source = outline.rubies, to_source
        self._blocks, self._paragraphs, tables = count(), count(), count()
        last_of_body = 0
        for side, parts in enumerate(outline.sides):
            for part in parts:
                if not isinstance(part, Passage):
                    self._add_table(part, next(tables), side)
                    continue
                paragraph = last_of_body if part.runs_on else next(self._paragraphs)
                self._add(part.lines, part.role, next(self._blocks), side, paragraph)
                if part.role not in ("running_head", "page_number") and not part.is_scrap:
                    last_of_body = paragraph

    def _add(
        self, lines: list[PrintedLine], role: Role, block: int, side: int, paragraph: int
    ) -> tuple[int, ...]:
        numbers = []
        for line in lines:
            numbers.append(base := len(self.lines))
            rubies = [ruby for piece in line.pieces for ruby in self._rubies.get(piece, ())]
            rubies.sort(key=lambda ruby: ruby.path()[0] @ line.pieces[0].track.heading)
            for own in (line, *(PrintedLine([ruby], ruby.track.vertical) for ruby in rubies)):
                box = self._to_source(np.concatenate([piece.outline() for piece in own.pieces]))
                record = Line(
                    box,
                    "vertical" if own.vertical else "horizontal",
                    role,
                    size_of(own),
                    block,
                    side,
                    paragraph=paragraph,
                )
                self.lines.append(
                    record if own is line else replace(record, role="ruby", base=base)
                )
                self.printed.append(own)
        return tuple(numbers)

    def _add_table(self, cells: list[PrintedCell], table: int, side: int) -> None:
        """A row is a block, as in the first release."""
        blocks: dict[int, int] = {}
        for cell in cells:
            numbers: tuple[int, ...] = ()
            if cell.lines:
                if (row := cell.place[0]) not in blocks:
                    blocks[row] = next(self._blocks)
                numbers = self._add(
                    cell.lines, "table_cell", blocks[row], side, next(self._paragraphs)
                )
            self.cells.append(Cell(table, *cell.place, self._to_source(cell.corners), numbers))

    def arrangement(self, lattice: Lattice, features: NDArray[np.int8]) -> Arrangement:
        """Spans that cross from one piece into another are left out."""
        chosen, moves = [np.empty(0, int)], []
        for number, line in enumerate(self.printed):
            cuts = 0
            for piece, placing in zip(line.pieces, placings(line), strict=True):
                first, last = piece.cuts
                chosen.append(piece.rows(lattice))
                moves.append((number, cuts - first, *placing))
                cuts += last - first
        rows = np.concatenate(chosen)
        move = np.repeat(np.reshape(moves, (-1, 4)), [len(own) for own in chosen[1:]], axis=0)
        numbers, shifts = move[:, :2].T.astype(np.int32, order="C")
        joined = Lattice(
            numbers,
            lattice.start[rows] + shifts,
            lattice.end[rows] + shifts,
            lattice.box[rows],
            (lattice.extent[rows] * move[:, 2:3] + move[:, 3:]).astype(np.float32),
            lattice.cut_cost[rows],
            lattice.candidates[rows],
            lattice.costs[rows],
            lattice.labels,
        )
        return Arrangement(self.lines, self.cells, joined, features[rows])
