"""Change a page's tables: take a line out, and merge or split cells. A grid never has a hole."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Literal

from mojiflow.storage.edits.arranging import change, fresh, with_ruby
from mojiflow.storage.edits.boxes import Course
from mojiflow.storage.edits.proof import Proof, ProofCell, ProofLine
from mojiflow.storage.records import Box, Cell, around

Way = Literal["row", "column"]
WAYS: tuple[Way, Way] = ("row", "column")


def cell_of(proof: Proof, line: ProofLine) -> ProofCell | None:
    return next((own for own in proof.cells if line in own.lines), None)


def table_of(proof: Proof, cell: ProofCell) -> list[ProofCell]:
    return [own for own in proof.cells if own.cell.table == cell.cell.table]


def places(cell: Cell, way: Way) -> range:
    """The rows, or the columns, that it covers."""
    first: int = getattr(cell, way)
    return range(first, first + getattr(cell, f"{way}_span"))


def _covering(cell: Cell, way: Way, first: int, stop: int) -> Cell:
    if way == "row":
        return replace(cell, row=first, row_span=stop - first)
    return replace(cell, column=first, column_span=stop - first)


def course_of(proof: Proof, table: Sequence[ProofCell], way: Way) -> Course:
    """The way in which rows or columns are counted on the scan."""
    other = WAYS[way == "row"]
    if course := _shown_course(table, way):
        return course
    vertical, downward = False, Course.of("vertical", proof.rotation)
    if known := _shown_course(table, other):
        vertical = (known.axis == downward.axis) == (other == "column")
    elif lines := [line for own in table for line in own.lines]:
        vertical = lines[0].line.direction == "vertical"
    if vertical == (way == "column"):
        return downward
    return Course.of("right-to-left" if vertical else "horizontal", proof.rotation)


def _shown_course(table: Sequence[ProofCell], way: Way) -> Course | None:
    """From the first cell to its neighbour, if it has one that way."""
    first, other = table[0].cell, WAYS[way == "row"]
    for own in table:
        if places(own.cell, way).start == places(first, way).stop and 0 in places(own.cell, other):
            steps = []
            for axis, sign in product((0, 1), (1, -1)):
                course = Course(axis, sign)
                steps.append((course.extent(own.cell.box)[0] - course.extent(first.box)[1], course))
            return max(steps)[1]
    return None


def rectangle(table: Sequence[ProofCell], cells: Sequence[ProofCell]) -> list[ProofCell]:
    """The fewest cells that fill a rectangle with these."""
    rows, columns = (_spanned(cells, way) for way in WAYS)
    within = [
        own
        for own in table
        if rows & {*places(own.cell, "row")} and columns & {*places(own.cell, "column")}
    ]
    return within if len(within) == len(cells) else rectangle(table, within)


def _spanned(cells: Sequence[ProofCell], way: Way) -> set[int]:
    covered = [place for own in cells for place in places(own.cell, way)]
    return set(range(min(covered), max(covered) + 1))


def merge(proof: Proof, cells: Sequence[ProofCell]) -> None:
    """They must fill a rectangle."""
    cell = replace(cells[0].cell, box=around([own.cell.box for own in cells]))
    for way in WAYS:
        cell = _covering(cell, way, min(own := _spanned(cells, way)), max(own) + 1)
    merged = ProofCell(cell, [line for own in cells for line in own.lines])
    proof.cells = [merged, *(own for own in proof.cells if own not in cells)]
    _tidy(proof, merged)


def inner_edges(proof: Proof, cell: ProofCell, way: Way) -> dict[int, int]:
    """Where each row or column begins that a merged cell runs over."""
    table = table_of(proof, cell)
    course, inner = course_of(proof, table, way), places(cell.cell, way)[1:]
    # The nearest cell has the last word, since a skewed table's edges drift.
    table.sort(key=lambda own: -abs(_other(own, way) - _other(cell, way)))
    starts = ((places(own.cell, way).start, course.extent(own.cell.box)[0]) for own in table)
    return {place: edge for place, edge in starts if place in inner}


def _other(cell: ProofCell, way: Way) -> int:
    return places(cell.cell, WAYS[way == "row"]).start


def split(proof: Proof, cell: ProofCell, boxes: Sequence[Box]) -> None:
    """Into two that lie side by side. The table gains a row or a column only if it must."""
    table = table_of(proof, cell)
    courses = {way: course_of(proof, table, way) for way in WAYS}

    def gap(way: Way) -> int:
        (_, end), (start, _) = sorted(map(courses[way].extent, boxes))
        return start - end

    course = courses[way := max(WAYS, key=gap)]
    first, second = sorted(boxes, key=course.extent)
    edge = course.extent(second)[0]
    if edges := inner_edges(proof, cell, way):
        at = min(edges, key=lambda place: abs(edges[place] - edge))
    else:
        at = places(cell.cell, way).stop
        for own in table:
            old = places(own.cell, way)
            ends = (end + (end >= at) for end in (old.start, old.stop))
            own.cell = _covering(own.cell, way, *ends)
    for line in list(cell.lines):
        if proof.course(line).axis == course.axis and (rest := _cut(proof, line, course, edge)):
            cell.lines.append(rest)
    beyond = [line for line in cell.lines if sum(course.extent(line.line.box)) > 2 * edge]
    whole = places(cell.cell, way)
    proof.cells.append(
        ProofCell(replace(_covering(cell.cell, way, at, whole.stop), box=second), beyond)
    )
    cell.cell = replace(_covering(cell.cell, way, whole.start, at), box=first)
    cell.lines = [line for line in cell.lines if line not in beyond]
    _tidy(proof, cell)


def _cut(proof: Proof, line: ProofLine, course: Course, edge: int) -> ProofLine | None:
    """Two cells' texts that were read as one line become two lines. This is the second."""
    beyond = [sum(course.extent(glyph.box)) > 2 * edge for glyph in line.glyphs]
    if len(set(beyond)) < 2:
        return None
    at = beyond.index(not beyond[0])
    tail = [replace(line.glyphs[at], lead=""), *line.glyphs[at + 1 :]]
    rest = ProofLine(line.line, line.layout, tail, touched=True)
    line.glyphs, line.touched = line.glyphs[:at], True
    for own in (line, rest):
        change(own, box=around([glyph.box for glyph in own.glyphs]))
    proof.lines.insert(proof.lines.index(line) + 1, rest)
    return rest


def join(proof: Proof, line: ProofLine, cell: ProofCell) -> None:
    cell.lines.append(line)
    others = [x for own in table_of(proof, cell) for x in own.lines if x is not line]
    _put_beside(proof, line, others, before=False)
    _tidy(proof, cell)


def leave(proof: Proof, line: ProofLine, cell: ProofCell) -> None:
    """The line goes before the table or after it. A row or column that it leaves empty goes too."""
    cell.lines.remove(line)
    table = table_of(proof, cell)
    others = [x for own in table for x in own.lines]
    height = max(places(own.cell, "row").stop for own in table)
    _put_beside(proof, line, others, before=2 * cell.cell.row < height)
    for way in WAYS:
        used = {place for own in table if own.lines for place in places(own.cell, way)}
        unused = set(places(cell.cell, way)) - used
        for own in table:
            old = places(own.cell, way)
            ends = (end - sum(place < end for place in unused) for end in (old.start, old.stop))
            own.cell = _covering(own.cell, way, *ends)
    proof.cells = [own for own in proof.cells if own.cell.row_span and own.cell.column_span]
    if not others:
        proof.cells = [own for own in proof.cells if own not in table]
    _tidy(proof, cell)


def _put_beside(proof: Proof, line: ProofLine, others: list[ProofLine], *, before: bool) -> None:
    if others:
        moved, table = with_ruby(proof, [line]), set(with_ruby(proof, others))
        rest = [own for own in proof.lines if own not in moved]
        held = [n for n, own in enumerate(rest) if own in table]
        at = held[0] if before else held[-1] + 1
        proof.lines = [*rest[:at], *moved, *rest[at:]]


def _tidy(proof: Proof, changed: ProofCell) -> None:
    """Number a table's grid anew, and let its lines follow: a block a row, a paragraph a cell."""
    table = table_of(proof, changed)
    for way in WAYS:
        covered = [places(own.cell, way) for own in table]
        edges = sorted({end for own in covered for end in (own.start, own.stop)})
        for own, old in zip(table, covered, strict=True):
            own.cell = _covering(own.cell, way, edges.index(old.start), edges.index(old.stop))
    proof.cells.sort(key=lambda own: (own.cell.table, own.cell.row, own.cell.column))
    table, order = table_of(proof, changed), {line: n for n, line in enumerate(proof.lines)}
    block, paragraph = fresh(proof, "block") or 0, fresh(proof, "paragraph")
    lines: list[ProofLine] = []
    for number, own in enumerate(table):
        own.lines.sort(key=order.__getitem__)
        for line in with_ruby(proof, own.lines):
            own_paragraph = None if paragraph is None else paragraph + number
            change(line, block=block + own.cell.row, paragraph=own_paragraph)
            lines.append(line)
    for slot, line in zip(sorted(order[line] for line in lines), lines, strict=True):
        proof.lines[slot] = line
