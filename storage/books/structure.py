"""A stored page's lines, grouped into blocks of text and tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.numerals import Figure, figures_in
from mojiflow.storage.records import Box, Cell, around
from mojiflow.storage.text import joined


class Block(NamedTuple):
    """Successive lines of one paragraph, in one column or tier."""

    role: str
    direction: str
    paragraph: int | None
    lines: list[ReadLine]
    continues: bool = False
    """Its paragraph began in an earlier block."""

    @property
    def box(self) -> Box:
        return around([line.box for line in self.lines])


class FilledCell(NamedTuple):
    place: Cell
    lines: list[ReadLine]
    """Those that hold text."""

    @property
    def text(self) -> str:
        return joined(line.text for line in self.lines)


class Table(NamedTuple):
    number: int
    cells: list[FilledCell]

    @property
    def box(self) -> Box:
        return around([cell.place.box for cell in self.cells])

    @property
    def height(self) -> int:
        return max(cell.place.row + cell.place.row_span for cell in self.cells)

    @property
    def width(self) -> int:
        return max(cell.place.column + cell.place.column_span for cell in self.cells)

    @property
    def vertical(self) -> bool:
        return mostly_vertical([line for cell in self.cells for line in cell.lines])

    def rows(self) -> list[list[FilledCell]]:
        """The cells that begin in each row."""
        rows: list[list[FilledCell]] = [[] for _ in range(self.height)]
        for cell in self.cells:
            rows[cell.place.row].append(cell)
        return rows

    def figures(self) -> dict[Cell, Figure]:
        """The cells that hold a number."""
        places = [cell.place for cell in self.cells]
        found = figures_in(places, [[line.text for line in cell.lines] for cell in self.cells])
        return {place: figure for place, figure in zip(places, found, strict=True) if figure}

    def block(self, cell: FilledCell) -> Block:
        """A cell as a block of text, which may have no lines."""
        directions = (line.direction for line in cell.lines)
        direction = next(directions, None) or ("vertical" if self.vertical else "horizontal")
        return Block("table_cell", direction, None, cell.lines)


def mostly_vertical(lines: Sequence[ReadLine]) -> bool:
    # A line of one character has no direction to speak of.
    return sum((len(x.text) - 1) * (1 if x.direction == "vertical" else -1) for x in lines) > 0


def tables_of(page: ReadPage) -> list[Table]:
    """The tables that hold any text."""
    lines = {line.line: line for line in page.lines if line.text}
    cells = defaultdict(list)
    for cell in page.cells:
        cells[cell.table].append(FilledCell(cell, [lines[n] for n in cell.lines if n in lines]))
    return [Table(*item) for item in cells.items() if any(cell.lines for cell in item[1])]


def regions_of(page: ReadPage) -> Iterator[Block | Table]:
    """All text in reading order. Ruby comes last, so that it never breaks a sentence."""
    tables = {table.number: table for table in tables_of(page)}
    table_of = {number: cell.table for cell in page.cells for number in cell.lines}
    lines = sorted((x for x in page.lines if x.text), key=lambda line: line.role == "ruby")
    begun = set()

    def kind(line: ReadLine) -> tuple[int | None, str, str, int, int | None]:
        paragraph = None if line.role == "ruby" else line.paragraph
        return table_of.get(line.line), line.role, line.direction, line.block, paragraph

    for (table, role, direction, _, paragraph), own in groupby(lines, kind):
        if table is None:
            yield Block(role, direction, paragraph, list(own), paragraph in begun)
            begun |= {paragraph} - {None}
        elif table in tables:
            yield tables.pop(table)
