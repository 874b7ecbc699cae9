"""A page while edits are laid over it. Lines and cells refer to each other, not to numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from mojiflow.storage.edits.boxes import Course, likeness
from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.tables import cells_from, lines_from
from mojiflow.storage.records import NO_SPAN, Box, Cell, Line
from mojiflow.storage.text import TextLine, page_text

_CORNERS = ("x0", "y0", "x1", "y1")
_SAME_SPAN = 0.7
"""A span whose box is so like a typed glyph's shows that glyph, and little else."""


@dataclass(frozen=True, slots=True)
class ProofGlyph:
    lead: str
    """The spaces before it."""
    text: str
    box: Box
    confidence: float
    first_choice: str
    span: int
    sentence: int
    vouched: bool = False
    """A person typed it, or saw it and let it stand."""
    typed: bool = False


@dataclass(eq=False)
class ProofLine:
    line: Line
    """As it was read. Its `base` is the machine's number."""
    layout: Line
    glyphs: list[ProofGlyph]
    row: dict[str, Any] | None = None
    """The machine's row of `lines`. A line that a person added has none."""
    touched: bool = False

    @property
    def text(self) -> str:
        if self.row and not self.touched:
            return self.row["text"]
        return "".join(glyph.lead + glyph.text for glyph in self.glyphs)

    @property
    def is_ruby(self) -> bool:
        return self.line.role == "ruby"


@dataclass(frozen=True)
class Fix:
    """Glyphs that a person found misread, and what they are. Junk is the empty text."""

    line: ProofLine
    glyphs: list[ProofGlyph]
    text: str


@dataclass(eq=False)
class ProofCell:
    cell: Cell
    lines: list[ProofLine]


@dataclass(eq=False)
class Proof:
    key: PageKey
    machine: Callable[[str], pa.Table]
    """The page's rows of a table, as the machine wrote them."""
    size: tuple[int, int] = (0, 0)
    rotation: int = 0
    lines: list[ProofLine] = field(default_factory=list)
    originals: list[ProofLine] = field(default_factory=list)
    """The machine's lines, in its order."""
    cells: list[ProofCell] = field(default_factory=list)
    checked: bool = False
    checks: list[int] = field(default_factory=list)
    """The steps of the checks that stand, whether or not they still fit."""
    rearranged: bool = False
    """A role or a table has been changed."""
    fixes: list[Fix] = field(default_factory=list)
    unplaced: list[Edit] = field(default_factory=list)

    @classmethod
    def load(cls, key: PageKey, machine: Callable[[str], pa.Table]) -> "Proof":
        (page,) = machine("pages").to_pylist()
        if page["status"] == "failed":
            return cls(key, machine)
        rows, paragraphs = machine("lines"), machine("paragraphs")
        both = lines_from(rows, paragraphs), lines_from(machine("layout"), paragraphs)
        lines = [
            ProofLine(line, layout, [], row)
            for line, layout, row in zip(*both, rows.to_pylist(), strict=True)
        ]
        _fill(lines, machine("glyphs"))
        cells = [ProofCell(c, [lines[n] for n in c.lines]) for c in cells_from(machine("cells"))]
        size = page["width"], page["height"]
        return cls(key, machine, size, page["rotation"], lines, list(lines), cells)

    @property
    def failed(self) -> bool:
        return self.size == (0, 0)

    def course(self, line: ProofLine) -> Course:
        return Course.of(line.line.direction, self.rotation)

    def glyphs(self) -> list[tuple[ProofLine, ProofGlyph]]:
        """By their numbers in the table `glyphs`."""
        return [(line, glyph) for line in self.lines for glyph in line.glyphs]

    def vouched(self) -> dict[int, str]:
        """By span, what a person typed or let stand, and the empty text for what they removed."""
        glyphs = [glyph for _, glyph in self.glyphs() if glyph.span != NO_SPAN]
        removed = set(self.machine("glyphs")["span"].to_pylist()) - {g.span for g in glyphs}
        return dict.fromkeys(sorted(removed), "") | {g.span: g.text for g in glyphs if g.vouched}

    def numbered_cells(self) -> list[Cell]:
        number = {line: n for n, line in enumerate(self.lines)}
        return [
            replace(own.cell, lines=tuple(sorted(number[x] for x in own.lines)))
            for own in self.cells
        ]

    def text(self) -> str:
        lines = [TextLine(n, x.text, x.line.role, x.line.block) for n, x in enumerate(self.lines)]
        return page_text(lines, self.numbered_cells())

    def span_at(self, line: ProofLine, box: Box) -> tuple[int, str]:
        """The span of this line that shows this box, and the classifier's best reading of it."""
        if line.row is None:
            return NO_SPAN, ""
        numbers, boxes = self._spans
        own = np.flatnonzero(numbers == line.row["line"]).tolist()
        best, span = max(
            ((likeness(tuple(b), box), n) for n, b in zip(own, boxes[own].tolist(), strict=True)),
            default=(0.0, NO_SPAN),
        )
        if best < _SAME_SPAN:
            return NO_SPAN, ""
        return span, next(iter(self.machine("lattices")["candidates"][span].as_py()), "")

    @cached_property
    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self.machine("lattices")
        return rows["line"].to_numpy(), np.column_stack([rows[c].to_numpy() for c in _CORNERS])


def _fill(lines: list[ProofLine], glyphs: pa.Table) -> None:
    columns, ends = glyphs.to_pydict(), [0] * len(lines)
    columns["span"] = glyphs["span"].fill_null(NO_SPAN).to_pylist()
    boxes = zip(*(columns[corner] for corner in _CORNERS), strict=True)
    names = ("line", "text_offset", "text", "confidence", "first_choice", "span", "sentence")
    for box, number, offset, text, *rest in zip(boxes, *map(columns.get, names), strict=True):
        lead = lines[number].text[ends[number] : offset]
        lines[number].glyphs.append(ProofGlyph(lead, text, box, *rest))
        ends[number] = offset + len(text)
