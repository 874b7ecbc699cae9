"""Turn what a person asks for, by the numbers that a page has now, into edits."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar, get_args

from mojiflow.storage.edits.arranging import blocks_of, cell_at, line_before
from mojiflow.storage.edits.edit import Edit, Kind
from mojiflow.storage.edits.lettering import checked_text
from mojiflow.storage.edits.proof import Proof, ProofCell, ProofLine
from mojiflow.storage.errors import UsageError
from mojiflow.storage.records import Box, Direction, Role

T = TypeVar("T")

BY_BOX = "box"
"""In the place of the line that a new one follows: wherever its box lies."""
_ROLES = tuple(role for role in get_args(Role) if role != "ruby")


def whole(number: object, name: str) -> int:
    if not isinstance(number, Integral) or isinstance(number, bool):
        raise UsageError(f"{name} must be a whole number, not {number!r}")
    return int(number)


def nth(proof: Proof, items: Sequence[T], number: object, name: str) -> T:
    if not 0 <= (at := whole(number, name)) < len(items):
        source, page = proof.key
        raise UsageError(
            f"there is no {name} {number} on page {page} of {source}, "
            f"which has {len(items)}, numbered from 0"
        )
    return items[at]


def edit_of(proof: Proof, kind: Kind, line: ProofLine | None = None, **others: Any) -> Edit:
    if line:
        others = {"role": line.line.role, "direction": line.line.direction, **others}
    return Edit(*proof.key, kind, *proof.size, **others)


def cell_from(proof: Proof, table: int, row: int, column: int) -> ProofCell:
    for own in proof.cells:
        if (own.cell.table, own.cell.row, own.cell.column) == (table, row, column):
            return own
    raise UsageError(
        f"no cell begins at row {row}, column {column} of table {table} on page "
        f"{proof.key[1]} of {proof.key[0]}"
    )


def _one_of(known: Sequence[str], value: object, name: str) -> str:
    if value not in known:
        raise UsageError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    return str(value)


def checked_role(role: object) -> str:
    return _one_of(_ROLES, role, "role")


def replacing(proof: Proof, glyph: int, text: str) -> list[Edit]:
    line, own = nth(proof, proof.glyphs(), glyph, "glyph")
    fields = {"box": own.box, "before": own.text, "text": checked_text(text)}
    return [edit_of(proof, "glyph", line, context=line.text, **fields)]


def retyping(proof: Proof, line: int, text: str) -> list[Edit]:
    return [_retyped(proof, nth(proof, proof.lines, line, "line"), checked_text(text))]


def _retyped(proof: Proof, line: ProofLine, text: str) -> Edit:
    return edit_of(proof, "line", line, box=line.line.box, before=line.text, text=text.strip())


def retyping_cell(proof: Proof, table: int, row: int, column: int, text: str) -> list[Edit]:
    """The text goes into the cell's first line, and its others are emptied."""
    text, cell = checked_text(text), cell_from(proof, table, row, column)
    if lines := sorted(cell.lines, key=lambda line: (not line.text, proof.lines.index(line))):
        return [_retyped(proof, line, text * (line is lines[0])) for line in lines]
    others = [x.line for own in proof.cells if own.cell.table == table for x in own.lines]
    direction = others[0].direction if others else "horizontal"
    x0, y0, x1, y1 = cell.cell.box
    em = min(x1 - x0, y1 - y0, *(line.em for line in others[:1]))
    sides = [em, em]
    lying = (direction == "vertical") == (proof.rotation % 180 != 0)
    sides[not lying] *= max(len(text.strip()), 1)
    x, y = (
        max(0, int(room - side) // 2) for room, side in zip((x1 - x0, y1 - y0), sides, strict=True)
    )
    return adding(proof, (x0 + x, y0 + y, x1 - x, y1 - y), text, None, "table_cell", direction)


def adding(
    proof: Proof,
    box: Sequence[int],
    text: str,
    after: int | str | None,
    role: str | None,
    direction: str | None,
) -> list[Edit]:
    if not checked_text(text).strip():
        raise UsageError("a new line needs some text")
    x0, y0, x1, y1 = place = _checked_box(proof, box)
    tall = (y1 - y0 > x1 - x0) == (proof.rotation % 180 == 0)
    single = len(text.strip()) == 1
    if after == BY_BOX:
        if single and proof.lines:
            tall = 2 * sum(x.line.direction == "vertical" for x in proof.lines) > len(proof.lines)
        last = line_before(proof, place, direction or ("vertical" if tall else "horizontal"))
    else:
        last = None if after is None else nth(proof, proof.lines, after, "line")
    if last and last.line.base is not None:
        last = proof.originals[last.line.base]
    if direction is None:
        direction = last.line.direction if last and single else "horizontal"
        direction = "vertical" if tall and not single else direction
    _one_of(get_args(Direction), direction, "direction")
    edit = edit_of(proof, "add", box=place, text=text.strip(), role=checked_role(role or "body"))
    edits = [replace(edit, direction=direction, anchors=(last.line.box,) if last else ())]
    if (
        after == BY_BOX
        and (cell := cell_at(proof, place))
        and cell.lines
        and last not in cell.lines
    ):
        # By itself it would be the cell's last line, and its box says that it is the first.
        boxes = [line.line.box for line in proof.lines]
        boxes.insert(min(map(proof.lines.index, cell.lines)), place)
        edits.append(edit_of(proof, "order", anchors=tuple(boxes)))
    return edits


def _checked_box(proof: Proof, box: object) -> Box:
    if not isinstance(box, Sequence) or len(box) != 4:
        raise UsageError(f"a box is x0, y0, x1 and y1, not {box!r}")
    (x0, y0, x1, y1), (width, height) = (whole(edge, "a box's edge") for edge in box), proof.size
    if not (0 <= x0 < x1 <= width and 0 <= y0 < y1 <= height):
        raise UsageError(f"{x0, y0, x1, y1} is no box on a page of {width}×{height} pixels")
    return x0, y0, x1, y1


def moving(proof: Proof, line: int, by: int) -> list[Edit]:
    own, blocks = nth(proof, proof.lines, line, "line"), blocks_of(proof)
    at = next(number for number, block in enumerate(blocks) if own in block)
    if not 0 <= (to := at + whole(by, "by")) < len(blocks):
        raise UsageError(f"it is block {at + 1} of {len(blocks)}, and cannot move by {by}")
    blocks.insert(to, blocks.pop(at))
    return [ordered(proof, [line for block in blocks for line in block])]


def ordered(proof: Proof, lines: Sequence[ProofLine]) -> Edit:
    return edit_of(proof, "order", anchors=tuple(line.line.box for line in lines))


def checking(proof: Proof, checked: bool) -> list[Edit]:
    """To check a page is to vouch for each of its lines, and for their order.

    To take the mark off is to vouch for none of that, so the page has its doubts again.
    """
    if not checked:
        unchecks = [edit_of(proof, "uncheck", undoes=step) for step in proof.checks]
        return unchecks or [edit_of(proof, "uncheck")]
    lines = [_retyped(proof, line, line.text) for line in proof.lines]
    order = [ordered(proof, proof.lines)] if len(lines) > 1 else []
    return [*lines, *order, edit_of(proof, "check", text=proof.text())]
