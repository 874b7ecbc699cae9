"""Add a line to a page, change its role, and put the lines in another order."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

from mojiflow.storage.edits.boxes import Course, inside, shared
from mojiflow.storage.edits.proof import Proof, ProofCell, ProofLine
from mojiflow.storage.records import Box, Line

_NEXT_LINE_EM = 1.5
"""The lines of a paragraph are no further apart."""


def blocks_of(proof: Proof) -> list[list[ProofLine]]:
    """What moves as one: a table, or the lines of one paragraph in one column, with their ruby."""
    table_of = {line: own.cell.table for own in proof.cells for line in own.lines}

    def kind(line: ProofLine) -> object:
        own = line.line
        if line in table_of or own.role == "table_cell":
            return table_of.get(line)
        return own.block, own.paragraph, own.role, own.direction

    blocks: list[list[ProofLine]] = []
    last: object = blocks
    for line in proof.lines:
        # A line without text is not shown, so it goes with the one before.
        if not blocks or (line.text and not line.is_ruby and kind(line) != last):
            if not blocks or last is not blocks:
                blocks.append([])
            last = kind(line) if line.text and not line.is_ruby else blocks
        blocks[-1].append(line)
    return blocks


def reorder(proof: Proof, lines: list[ProofLine]) -> None:
    """A paragraph whose lines no longer follow one another becomes several."""
    if lines == proof.lines:
        return
    earlier, proof.lines = _predecessors(proof.lines), lines
    now, last = _predecessors(lines), fresh(proof, "paragraph") or 0
    became: dict[int | None, int] = {}
    for line in lines:
        if not line.is_ruby and (paragraph := line.line.paragraph) is not None:
            if paragraph not in became or now.get(line) is not earlier.get(line):
                became[paragraph] = last = last + 1
            change(line, paragraph=became[paragraph])
    for line in lines:
        if line.is_ruby and line.line.base is not None:
            change(line, paragraph=proof.originals[line.line.base].line.paragraph)


def _predecessors(lines: Sequence[ProofLine]) -> dict[ProofLine, ProofLine]:
    """The line before each, among those of its role: a caption interrupts no paragraph."""
    by_role = groupby(sorted(lines, key=lambda x: x.line.role), lambda x: x.line.role)
    return {line: last for _, own in by_role for last, line in pairwise(own)}


def change(line: ProofLine, **changes: Any) -> None:
    line.line, line.layout = replace(line.line, **changes), replace(line.layout, **changes)


def fresh(proof: Proof, name: str) -> int | None:
    """An unused number of a block or a paragraph. None on a page that has no paragraphs."""
    used = [n for line in proof.lines if (n := getattr(line.line, name)) is not None]
    return max(used, default=-1) + 1 if used or not proof.lines else None


def with_ruby(proof: Proof, lines: Sequence[ProofLine]) -> list[ProofLine]:
    """Each of these lines, followed by its ruby."""
    ruby = [(x, proof.originals[x.line.base]) for x in proof.lines if x.line.base is not None]
    return [own for line in lines for own in (line, *(x for x, base in ruby if base is line))]


def recast(proof: Proof, line: ProofLine, role: Any) -> None:
    """Give a line another role, and a paragraph of its own. A heading parts the one it was in."""
    was, own = line.line, with_ruby(proof, [line])
    block, paragraph = fresh(proof, "block"), fresh(proof, "paragraph")
    if paragraph is not None and role == "heading" and was.role == "body":
        for later in proof.lines[proof.lines.index(line) :]:
            if later.line.paragraph == was.paragraph:
                change(later, paragraph=paragraph + 1)
    for each in own:
        change(each, paragraph=paragraph, block=block if was.role == "table_cell" else was.block)
    change(line, role=role)


def line_before(proof: Proof, box: Box, direction: str) -> ProofLine | None:
    """The line that a new one follows in the reading order, going by where it lies."""
    lines = [line for line in proof.lines if line.text and not line.is_ruby]
    along, down = (Course.of(own, proof.rotation) for own in (direction, "vertical"))
    across = Course.of("right-to-left" if direction == "vertical" else "vertical", proof.rotation)

    def beyond(course: Course, line: ProofLine) -> bool:
        return sum(course.extent(box)) > sum(course.extent(line.line.box))

    def gap(course: Course, line: ProofLine) -> int:
        starts, ends = zip(course.extent(box), course.extent(line.line.box), strict=True)
        return max(starts) - min(ends)

    def is_level(line: ProofLine) -> bool:
        return gap(across, line) < -line.line.em / 2

    cell = cell_at(proof, box)
    if not cell and all(gap(down, line) >= 0 and not beyond(down, line) for line in lines):
        return None
    if not cell and all(gap(down, line) >= 0 and beyond(down, line) for line in lines):
        return lines[-1]
    # A line of its own column or tier comes before any that only lies near.
    near = min(
        (cell and cell.lines) or lines,
        key=lambda x: (
            gap(along, x) > x.line.em,
            max(gap(along, x), 0) + max(gap(across, x), 0),
            gap(across, x),
        ),
        default=None,
    )
    if near is None:
        return None
    follows, group = beyond(along if is_level(near) else across, near), [near]
    if not cell and (tables := {own.cell.table for own in proof.cells if near in own.lines}):
        held = {line for own in proof.cells if own.cell.table in tables for line in own.lines}
        group = [line for line in lines if line in held]
    if follows:
        return group[-1]
    earlier = proof.lines[: proof.lines.index(group[0])]
    return next((line for line in reversed(earlier) if line in lines), None)


def cell_at(proof: Proof, box: Box) -> ProofCell | None:
    cells = [own for own in proof.cells if inside(box, own.cell.box) > 1 / 2]
    return max(cells, key=lambda own: shared(box, own.cell.box), default=None)


def insert(proof: Proof, box: Box, role: Any, direction: Any, after: ProofLine | None) -> ProofLine:
    """An empty line. It joins the cell that it lies in, or the paragraph that it lies beside."""
    across = 1 - Course.of(direction, proof.rotation).axis
    em, block = float(box[across + 2] - box[across]), fresh(proof, "block") or 0
    line = Line(box, direction, role, em, block, after.line.side if after else 0)
    line = replace(line, paragraph=fresh(proof, "paragraph"))
    at = proof.lines.index(after) + 1 if after else 0
    if cell := cell_at(proof, box):
        line, at = _in_cell(proof, cell, line, after)
    elif after and _follows(after.line, line):
        line = replace(line, block=after.line.block, paragraph=after.line.paragraph)
    while at < len(proof.lines) and proof.lines[at].is_ruby:
        at += 1
    added = ProofLine(line, line, [])
    proof.lines.insert(at, added)
    if cell:
        cell.lines.append(added)
    return added


def _follows(last: Line, line: Line) -> bool:
    reach = round(_NEXT_LINE_EM * last.em)
    x0, y0, x1, y1 = last.box
    near = shared((x0 - reach, y0 - reach, x1 + reach, y1 + reach), line.box) > 0
    return near and (last.role, last.direction) == (line.role, line.direction)


def _in_cell(
    proof: Proof, cell: ProofCell, line: Line, after: ProofLine | None
) -> tuple[Line, int]:
    table = [own for own in proof.cells if own.cell.table == cell.cell.table]
    row = [x.line for own in table if own.cell.row == cell.cell.row for x in own.lines]
    line = replace(line, role="table_cell", block=row[0].block if row else line.block)
    if cell.lines:
        line = replace(line, paragraph=cell.lines[0].line.paragraph)
    earlier = [x for own in table[: table.index(cell) + 1] for x in own.lines]
    if after in cell.lines:
        earlier = [after]
    if earlier:
        return line, max(map(proof.lines.index, earlier)) + 1
    others = (proof.lines.index(x) for own in table for x in own.lines)
    return line, min(others, default=len(proof.lines))
