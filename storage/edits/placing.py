"""Lay edits over the machine's reading of a page, which may have changed since they were made."""

from collections.abc import Callable, Sequence

import pyarrow as pa
from rapidfuzz.distance import Levenshtein

from mojiflow.storage.edits import grids
from mojiflow.storage.edits.arranging import cell_at, insert, recast, reorder
from mojiflow.storage.edits.boxes import inside, likeness, shared
from mojiflow.storage.edits.edit import Edit, scaled, standing
from mojiflow.storage.edits.lettering import retype
from mojiflow.storage.edits.proof import Proof, ProofCell, ProofLine
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.records import UNKNOWN, Box, around

SAME_LINE = 0.5
"""The likeness of two boxes of one line. A skewed line's neighbour stays below it."""
_END_EM = 1.5
"""A line that now ends further off has other characters than those that were typed for it."""
_SAME_TEXT = 0.3
"""Two readings of one line agree more. If they do not, the scan itself has been replaced."""
_TOO_SHORT_TO_TELL = 4
_MOSTLY = 0.6
_SAME_CELL = 0.7
"""The likeness of two boxes of one cell. Half of it stays below that."""


def proofread(key: PageKey, machine: Callable[[str], pa.Table], edits: Sequence[Edit]) -> Proof:
    """The page with its edits, in the order in which they were made."""
    proof = Proof.load(key, machine)
    for edit in standing(edits):
        if proof.failed or not place(proof, edit):
            proof.unplaced.append(edit)
    return proof


def place(proof: Proof, edit: Edit) -> bool:
    """Apply an edit, or leave the page alone and return False."""
    placer = _PLACERS.get(edit.kind)  # A later release may know other kinds.
    return placer is not None and placer(proof, scaled(edit, proof.size))


def line_at(lines: Sequence[ProofLine], box: Box) -> ProofLine | None:
    best = max(lines, key=lambda line: likeness(line.line.box, box), default=None)
    return best if best and likeness(best.line.box, box) >= SAME_LINE else None


def speaks_for(edits: Sequence[Edit], glyph: Edit, line_box: Box) -> bool:
    """Whether one of a page's edits says what is printed at a glyph, going by the boxes alone."""
    assert glyph.box
    for edit in standing(edits):
        box = scaled(edit, (glyph.width, glyph.height)).box
        if box and edit.kind == "glyph":
            if max(inside(glyph.box, box), inside(box, glyph.box)) > _MOSTLY:
                return True
        elif box and edit.kind in ("line", "add") and likeness(box, line_box) >= SAME_LINE:
            return True
    return False


def _resembles(line: ProofLine, *texts: str) -> bool:
    own = line.text.replace(UNKNOWN, "")
    return len(own) < _TOO_SHORT_TO_TELL or any(
        Levenshtein.normalized_similarity(own, text) >= _SAME_TEXT for text in texts
    )


def _glyph(proof: Proof, edit: Edit) -> bool:
    assert edit.box
    lines = [
        line
        for line in proof.lines
        if line.is_ruby == (edit.role == "ruby")
        and shared(around([line.line.box, *(g.box for g in line.glyphs)]), edit.box)
    ]
    exact = [(line, run) for line in lines for run in _exact_runs(line, edit.box)]
    found = max(exact, key=lambda own: _read(*own) == edit.before, default=None)
    if found is None and (found := _nearest_run(proof, lines, edit)) is None:
        return not edit.text  # Junk that is no longer read needs no deleting.
    line, run = found
    retype(proof, line, _widened(line, run, edit), edit.text, edit.box)
    return True


def _read(line: ProofLine, run: slice) -> str:
    return "".join(glyph.text for glyph in line.glyphs[run])


def _exact_runs(line: ProofLine, box: Box) -> list[slice]:
    """The longest first."""
    boxes = [glyph.box for glyph in line.glyphs]
    within = [n for n, own in enumerate(boxes) if around([own, box]) == box]
    runs = (slice(a, b + 1) for a in within for b in reversed(within) if a <= b)
    return [run for run in runs if around(boxes[run]) == box]


def _nearest_run(
    proof: Proof, lines: list[ProofLine], edit: Edit
) -> tuple[ProofLine, slice] | None:
    """For a line that is now cut otherwise. The run is empty where the glyph has been lost."""
    box = edit.box
    assert box
    lines = [x for x in lines if inside(box, x.line.box) > 1 / 2 and _resembles(x, edit.context)]
    if not lines:
        return None
    line = max(lines, key=lambda x: sum(shared(glyph.box, box) for glyph in x.glyphs))
    course = proof.course(line)
    start, end = course.extent(box)
    extents = [course.extent(glyph.box) for glyph in line.glyphs]
    both = [min(end, b) - max(start, a) for a, b in extents]
    own = [n for n, (a, b) in enumerate(extents) if both[n] > _MOSTLY * (b - a)]
    if not own and edit.text:
        own = [n for n, length in enumerate(both) if length > _MOSTLY * (end - start)][:1]
    at = sum(a + b < start + end for a, b in extents)
    return line, slice(own[0], own[-1] + 1) if own else slice(at, at)


def _widened(line: ProofLine, run: slice, edit: Edit) -> slice:
    """Take in a neighbour that the person had to type, if the machine has now found it too."""
    start, stop, context = run.start, run.stop, "".join(edit.context.split())
    if len(edit.text) > len(edit.before):
        last, following = _read(line, slice(start - 1, start)), _read(line, slice(stop, stop + 1))
        start -= bool(last) and edit.text.startswith(last) and last + edit.before not in context
        stop += (
            bool(following)
            and edit.text.endswith(following)
            and edit.before + following not in context
        )
    return slice(start, stop)


def _whole_line(proof: Proof, edit: Edit) -> ProofLine | None:
    assert edit.box
    line = line_at(proof.lines, edit.box)
    if line is None or line.line.box == edit.box:
        return line
    course = proof.course(line)
    ends = zip(course.extent(line.line.box), course.extent(edit.box), strict=True)
    level = all(abs(now - then) <= _END_EM * line.line.em for now, then in ends)
    return line if level and (not edit.text or _resembles(line, edit.before, edit.text)) else None


def _line(proof: Proof, edit: Edit) -> bool:
    assert edit.box
    if line := _whole_line(proof, edit):
        retype(proof, line, slice(0, len(line.glyphs)), edit.text)
        return True
    return not edit.text and not _covered(proof, edit.box)


def _covered(proof: Proof, box: Box) -> bool:
    """Whether text is read in much of a box."""
    read = sum(shared(g.box, box) for line, g in proof.glyphs() if not line.is_ruby)
    return 3 * read > shared(box, box)


def _add(proof: Proof, edit: Edit) -> bool:
    assert edit.box
    line = line_at([own for own in proof.lines if not own.is_ruby], edit.box)
    if line and line.text and _resembles(line, edit.text):  # The machine has now found it.
        retype(proof, line, slice(0, len(line.glyphs)), edit.text)
        return True
    if _covered(proof, edit.box):
        return False
    after = None
    for anchor in edit.anchors:
        after = max(proof.lines, key=lambda own: likeness(own.line.box, anchor), default=None)
    retype(proof, insert(proof, edit.box, edit.role, edit.direction, after), slice(0, 0), edit.text)
    return True


def _order(proof: Proof, edit: Edit) -> bool:
    """A line that the edit does not know stays behind the one that it follows."""
    free, rank = list(proof.lines), {}
    for number, box in enumerate(edit.anchors):
        if line := line_at(free, box):
            free.remove(line)
            rank[line] = number
    if 2 * len(rank) <= len(edit.anchors):
        return False
    last = -1
    for line in proof.lines:
        last = rank.setdefault(line, last)
    reorder(proof, sorted(proof.lines, key=rank.__getitem__))
    return True


def _role(proof: Proof, edit: Edit) -> bool:
    assert edit.box
    line = line_at([own for own in proof.lines if not own.is_ruby], edit.box)
    if line is None or not (line.line.box == edit.box or _resembles(line, edit.before)):
        return False
    if line.line.role == edit.role:
        return True
    old, new = grids.cell_of(proof, line), cell_at(proof, line.line.box)
    if edit.role == "table_cell" and new is None:
        return False
    recast(proof, line, edit.role)
    if old:
        grids.leave(proof, line, old)
    elif new and edit.role == "table_cell":
        grids.join(proof, line, new)
    proof.rearranged = True
    return True


def _cell(proof: Proof, box: Box) -> ProofCell | None:
    best = max(proof.cells, key=lambda own: likeness(own.cell.box, box), default=None)
    return best if best and likeness(best.cell.box, box) >= _SAME_CELL else None


def _merge(proof: Proof, edit: Edit) -> bool:
    assert edit.box
    cells = list(dict.fromkeys(filter(None, (_cell(proof, box) for box in edit.anchors))))
    if len(cells) < len(edit.anchors) or len({own.cell.table for own in cells}) > 1:
        return _cell(proof, edit.box) is not None  # The machine now finds them merged.
    if len(grids.rectangle(grids.table_of(proof, cells[0]), cells)) > len(cells):
        return False
    grids.merge(proof, cells)
    proof.rearranged = True
    return True


def _split(proof: Proof, edit: Edit) -> bool:
    assert edit.box
    halves = {_cell(proof, box) for box in edit.anchors}
    if len(halves - {None}) == 2:  # The machine now finds them apart.
        return True
    if cell := _cell(proof, edit.box):
        grids.split(proof, cell, edit.anchors)
        proof.rearranged = True
    return cell is not None


def _check(proof: Proof, edit: Edit) -> bool:
    proof.checks.append(edit.step)
    proof.checked = proof.text().split() == edit.text.split()
    return proof.checked


def _uncheck(proof: Proof, edit: Edit) -> bool:
    proof.checked = False
    return True


_PLACERS: dict[str, Callable[[Proof, Edit], bool]] = {
    "glyph": _glyph,
    "line": _line,
    "add": _add,
    "order": _order,
    "role": _role,
    "merge": _merge,
    "split": _split,
    "check": _check,
    "uncheck": _uncheck,
}
