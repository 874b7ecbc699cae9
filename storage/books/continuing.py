"""Whether a table is the rest of the one that ended the page before."""

import re
from dataclasses import replace
from statistics import median

from rapidfuzz.fuzz import ratio

from mojiflow.storage.books.inference import along
from mojiflow.storage.books.structure import FilledCell, Table
from mojiflow.storage.job.readings import ReadPage

_SAME_COLUMNS = 0.06
"""Of the table's width. The cells of a table without rules are only as wide as their text."""
_SAME_HEAD = 80
"""In per cent, since two readings of one head seldom agree in full."""

Placed = tuple[ReadPage, Table]


def rest_of(opening: Table, before: Placed, after: Placed) -> Table | None:
    """The later table without its repeated head, or None if it is another table."""
    table = after[1]
    if (table.width, table.vertical) != (opening.width, opening.vertical):
        return None
    if not (head := _repeated_rows(opening, table)):
        bounds = zip(_bounds(*before), _bounds(*after), strict=True)
        if any(abs(a - b) > _SAME_COLUMNS for a, b in bounds if a and b):
            return None
        return None if _has_own_head(opening, table) else table
    cells = [
        FilledCell(replace(place, row=place.row - head), lines)
        for place, lines in table.cells
        if place.row >= head
    ]
    return Table(table.number, cells) if cells else None


def _repeated_rows(opening: Table, table: Table) -> int:
    """A head is the first row, those that its cells span, and any more that are exactly alike."""
    rows = spanned = 0
    figures = table.figures()
    for first, again in zip(opening.rows(), table.rows(), strict=False):
        one, other = ("\t".join(cell.text for cell in row) for row in (first, again))
        if rows and rows >= spanned:
            alike = one == other and not any(cell.place in figures for cell in again)
        else:
            same_digits = re.findall(r"\d", one) == re.findall(r"\d", other)
            alike = (
                same_digits and ratio(one.replace("\t", ""), other.replace("\t", "")) >= _SAME_HEAD
            )
        if not alike:
            break
        rows += 1
        spanned = max([spanned, *(cell.place.row + cell.place.row_span for cell in again)])
    return rows if rows >= spanned else 0


def _bounds(page: ReadPage, table: Table) -> list[float | None]:
    """Where each column but the first begins, in shares of the table's width."""
    vertical = table.vertical
    start, end = along(page.upright(table.box), vertical)
    starts: list[list[int]] = [[] for _ in range(table.width)]
    for cell in table.cells:
        starts[cell.place.column].append(along(page.upright(cell.place.box), vertical)[0])
    return [(median(own) - start) / max(end - start, 1) if own else None for own in starts[1:]]


def _has_own_head(opening: Table, table: Table) -> bool:
    """Its first row has words in all the columns that otherwise hold figures."""
    body = [cell for cell in opening.cells if cell.place.row and cell.lines]
    figures, own = opening.figures(), table.figures()
    numeric = {
        column
        for column in range(opening.width)
        if sum(1 if c.place in figures else -1 for c in body if c.place.column == column) > 0
    }
    first = [cell for cell in table.rows()[0] if cell.place.column in numeric]
    return bool(first) and all(
        cell.place not in own and any(map(str.isalpha, cell.text)) for cell in first
    )
