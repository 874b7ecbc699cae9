"""From an outline to the records that a job stores, with the lattice numbered to match."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mojiflow.pipeline.arrange.figures import find_figures
from mojiflow.pipeline.arrange.leaf import Passage, PrintedCell, PrintedLine
from mojiflow.pipeline.arrange.page import Outline
from mojiflow.pipeline.arrange.pieces import Pieces
from mojiflow.pipeline.layout.track import dot
from mojiflow.storage.records import Arrangement, Cell, Direction, Ints, Lattice, Line, Role

ToSource = Callable[[np.ndarray], Ints]
"""The boxes in the source image around rows of points of the upright page."""
_DIRECTIONS: tuple[Direction, Direction] = ("horizontal", "vertical")


class _Place(NamedTuple):
    role: Role
    block: int
    side: int
    base: int | None
    paragraph: int


class Numbering:
    """The lines of an outline in order, each followed by its ruby."""

    def __init__(self, outline: Outline, pieces: Pieces) -> None:
        self.printed: list[PrintedLine] = []
        self._places: list[_Place] = []
        self._cells: list[tuple[int, PrintedCell, tuple[int, ...]]] = []
        self._rubies, self.pieces = outline.rubies, pieces
        self._blocks, self._paragraphs, tables = count(), count(), count()
        last_of_body = 0
        for side, parts in enumerate(outline.sides):
            for part in parts:
                if not isinstance(part, Passage):
                    self._add_table(part, next(tables), side)
                    continue
                paragraph = last_of_body if part.runs_on else next(self._paragraphs)
                self._add(part.lines, _Place(part.role, next(self._blocks), side, None, paragraph))
                if part.role not in ("running_head", "page_number") and not part.is_scrap:
                    last_of_body = paragraph
        self.order = np.array([piece for line in self.printed for piece in line.pieces], int)
        """The pieces as they are read."""
        sizes = np.array([len(line.pieces) for line in self.printed], int)
        self.line, self._heads = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes

    def _add(self, lines: list[PrintedLine], place: _Place) -> tuple[int, ...]:
        numbers, tracks = [], self.pieces.tracks
        for line in lines:
            numbers.append(base := len(self.printed))
            rubies = [ruby for piece in line.pieces for ruby in self._rubies.get(piece, ())]
            rubies.sort(key=lambda ruby: tracks.points[ruby, 0] @ tracks.heading[line.pieces[0]])
            self.printed += [line, *(PrintedLine([r], bool(tracks.vertical[r])) for r in rubies)]
            self._places += [place, *(place._replace(role="ruby", base=base) for _ in rubies)]
        return tuple(numbers)

    def _add_table(self, cells: list[PrintedCell], table: int, side: int) -> None:
        """A row is a block, as in the first release."""
        blocks: dict[int, int] = {}
        for cell in cells:
            numbers: tuple[int, ...] = ()
            if cell.lines:
                if (row := cell.place[0]) not in blocks:
                    blocks[row] = next(self._blocks)
                place = _Place("table_cell", blocks[row], side, None, next(self._paragraphs))
                numbers = self._add(cell.lines, place)
            self._cells.append((table, cell, numbers))

    def _after(self, steps: np.ndarray) -> np.ndarray:
        """For each piece in order, the sum of the steps of those before it in its line."""
        sums = np.cumsum(steps) - steps
        return np.asarray(sums - sums[self._heads][self.line])

    def placings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each line's em; and for each piece in order, the scale and shift of its extents."""
        tracks, line = self.pieces.tracks[self.order], self.line
        extent, number = self.pieces.extent[self.order], self.pieces.number[self.order]
        # A line has the size of most of its type.
        chief = np.lexsort((-tracks.length * tracks.em**2, line))[self._heads]
        em, heading = tracks.em[chief][line], tracks.heading[chief][line]
        scale = tracks.em / em
        # The second line of a note begins where the first did, and so leaves no gap.
        apart = dot(np.roll(tracks.points[:, 0], -1, 0) - tracks.points[:, -1], heading) / em
        within = (np.roll(extent[:, 0], -1) - extent[:, 1]) * scale
        gaps = np.where(np.roll(number, -1) == number, within, np.maximum(apart, 0.05))
        starts = extent[self._heads, 0][line] + self._after(tracks.glyphs * scale + gaps)
        return tracks.em[chief], scale, starts - extent[:, 0] * scale

    def arrangement(
        self, lattice: Lattice, features: NDArray[np.int8], figures: np.ndarray, to_source: ToSource
    ) -> Arrangement:
        """Spans that cross from one piece into another are left out."""
        pieces, (ems, scale, shift) = self.pieces, self.placings()
        ranks = np.full(len(pieces.texts) + 1, -1)
        ranks[self.order] = np.arange(len(self.order))
        rows = np.flatnonzero(ranks[pieces.owner] >= 0)
        rows = rows[np.argsort(ranks[pieces.owner[rows]], kind="stable")]
        rank, (first, last) = ranks[pieces.owner[rows]], pieces.cuts[self.order].T
        moves = (self._after(last - first) - first).astype(np.int32)[rank]
        joined = Lattice(
            self.line[rank].astype(np.int32),
            lattice.start[rows] + moves,
            lattice.end[rows] + moves,
            lattice.box[rows],
            (lattice.extent[rows] * scale[rank, None] + shift[rank, None]).astype(np.float32),
            lattice.cut_cost[rows],
            lattice.candidates[rows],
            lattice.costs[rows],
            lattice.labels,
        )
        boxes = to_source(pieces.tracks.outline[self.order])
        low = np.minimum.reduceat(boxes[:, :2], self._heads).tolist()
        high = np.maximum.reduceat(boxes[:, 2:], self._heads).tolist()
        lines = [
            Line((x0, y0, x1, y1), _DIRECTIONS[own.vertical], place.role, em, *place[1:])
            for own, place, (x0, y0), (x1, y1), em in zip(
                self.printed, self._places, low, high, ems.tolist(), strict=True
            )
        ]
        boxes = to_source(np.reshape([cell.corners for _, cell, _ in self._cells], (-1, 4, 2)))
        cells = [
            Cell(table, *cell.place, tuple(box), numbers)
            for (table, cell, numbers), box in zip(self._cells, boxes.tolist(), strict=True)
        ]
        texts = ["".join(pieces.texts[piece] for piece in line.pieces) for line in self.printed]
        pictures = tuple(find_figures(to_source(figures), lines, texts))
        return Arrangement(lines, cells, joined, features[rows], figures=pictures)
