"""One edit. It names its place by a box on the scan, which outlives any reading of the page."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Literal

Box = tuple[int, int, int, int]
Kind = Literal["glyph", "line", "add", "order", "check", "uncheck", "undo"]

EDITS = "edits"
"""The table, and its folder."""


@dataclass(frozen=True, slots=True)
class Edit:
    """A row of the table `edits`. docs/job-format.md says what each field means."""

    source: str
    page: int
    kind: Kind
    width: int
    height: int
    box: Box | None = None
    before: str = ""
    text: str = ""
    context: str = ""
    role: str | None = None
    direction: str | None = None
    anchors: tuple[Box, ...] = ()
    undoes: int | None = None
    edit: int = 0
    step: int = 0
    time: str = ""

    @property
    def key(self) -> tuple[str, int]:
        return self.source, self.page


def standing(edits: Sequence[Edit]) -> list[Edit]:
    """Those of a page's edits that have not been taken back."""
    undone = {edit.undoes for edit in edits}
    return [edit for edit in edits if edit.kind != "undo" and edit.step not in undone]


def is_checked(edits: Sequence[Edit], unplaced: Container[int]) -> bool:
    """Whether a page's last mark says so, and was made for the text that it has."""
    marks = [edit for edit in standing(edits) if edit.kind in ("check", "uncheck")]
    return bool(marks) and marks[-1].kind == "check" and marks[-1].edit not in unplaced
