"""Drafts of the edits that mend a page's structure: roles, tables and cells."""

from mojiflow.analytics.proofreading.drafts import (
    cell_from,
    checked_role,
    edit_of,
    nth,
    ordered,
)
from mojiflow.storage.edits import grids
from mojiflow.storage.edits.arranging import cell_at, with_ruby
from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.edits.proof import Proof, ProofCell, ProofLine
from mojiflow.storage.errors import UsageError
from mojiflow.storage.records import around


def _recast(proof: Proof, line: ProofLine, role: str) -> Edit:
    fields = {"box": line.line.box, "before": line.text, "text": line.text}
    return edit_of(proof, "role", line, role=role, context=line.line.role, **fields)


def recasting(proof: Proof, line: int, role: str) -> list[Edit]:
    """A line of a table leaves it, and one that becomes `table_cell` joins the cell it lies in."""
    own = nth(proof, proof.lines, line, "line")
    if own.is_ruby:
        raise UsageError("the role of ruby cannot be changed")
    if checked_role(role) == "table_cell" and not cell_at(proof, own.line.box):
        raise UsageError("this line lies in no cell of a table")
    return [_recast(proof, own, role)]


def dissolving(proof: Proof, table: int, by_columns: bool | None) -> list[Edit]:
    """Its lines become body text. Columns of text are what is most often taken for a table."""
    cells = grids.table_of(proof, cell_from(proof, table, 0, 0))
    if by_columns:
        cells.sort(key=lambda own: (own.cell.column, own.cell.row))
    lines = [line for cell in cells for line in cell.lines]
    if not lines:
        raise UsageError("this table has no lines")
    moved = with_ruby(proof, lines)
    at = min(map(proof.lines.index, moved))
    order = [*proof.lines[:at], *moved, *(own for own in proof.lines[at:] if own not in moved)]
    return [*(_recast(proof, line, "body") for line in lines), ordered(proof, order)]


def _text(cells: list[ProofCell]) -> str:
    return "\t".join("".join(line.text for line in own.lines) for own in cells)


def merging(proof: Proof, table: int, row: int, column: int, down: bool | None) -> list[Edit]:
    """With the next cell of its row or column, and any others that a rectangle round both holds."""
    cell = cell_from(proof, table, row, column)
    whole, own = grids.table_of(proof, cell), cell.cell
    row, column = (row + own.row_span, column) if down else (row, column + own.column_span)
    for other in whole:
        if row in grids.places(other.cell, "row") and column in grids.places(other.cell, "column"):
            cells = grids.rectangle(whole, [cell, other])
            box = around([each.cell.box for each in cells])
            anchors = tuple(each.cell.box for each in cells)
            return [edit_of(proof, "merge", box=box, anchors=anchors, before=_text(cells))]
    raise UsageError(f"this is the last cell of its {'column' if down else 'row'}")


def splitting(proof: Proof, table: int, row: int, column: int, glyph: int | None) -> list[Edit]:
    """Before a glyph of the cell. Without one, a merged cell gives up its last column or row."""
    cell = cell_from(proof, table, row, column)
    courses = {way: grids.course_of(proof, grids.table_of(proof, cell), way) for way in grids.WAYS}
    glyphs = [(line, own) for line, own in proof.glyphs() if line in cell.lines]
    chosen = None if glyph is None else nth(proof, proof.glyphs(), glyph, "glyph")
    if chosen and chosen not in glyphs:
        raise UsageError(f"glyph {glyph} is not in that cell")
    cuts = []
    if chosen and (at := glyphs.index(chosen)):
        (last_line, last), (line, own) = glyphs[at - 1 : at + 1]
        boxes = (last.box, own.box) if line is last_line else (last_line.line.box, line.line.box)
        for course in courses.values():
            (_, end), (start, _) = sorted(map(course.extent, boxes))
            cuts.append((start - end, course, (start + end) // 2))
    else:
        for rank, way in enumerate(grids.WAYS):
            cuts += [(rank, courses[way], x) for x in grids.inner_edges(proof, cell, way).values()]
    if not cuts:
        raise UsageError("choose the character with which the second cell begins")
    (_, course, edge), box = max(cuts), cell.cell.box
    start, end = course.extent(box)
    if not start < edge < end:
        raise UsageError("this cell cannot be split there")
    anchors = course.between(box, start, edge), course.between(box, edge, end)
    return [edit_of(proof, "split", box=box, anchors=anchors, before=_text([cell]))]
