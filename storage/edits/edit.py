"""One edit. It names its place by a box on the scan, which outlives any reading of the page."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Literal

Box = tuple[int, int, int, int]
Kind = Literal[
    "glyph", "line", "add", "order", "role", "merge", "split", "check", "uncheck",
    "undo", "lift", "land", "void",
]  # fmt: skip

EDITS = "edits"
"""The table, and its folder."""
_ABOUT_EDITS = ("undo", "lift", "land", "void")


@dataclass(frozen=True, slots=True)
class Edit:
    """A row of the table `edits`. docs/reference/job-format.md says what each field means."""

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


def void(number: int, step: int) -> Edit:
    """What stands in the place of an edit that is lost or removed."""
    return Edit("", 0, "void", 0, 0, edit=number, step=step)


def scaled(edit: Edit, size: tuple[int, int]) -> Edit:
    """A PDF that is read again may be drawn in other pixels."""
    if (edit.width, edit.height) == size:
        return edit
    x, y = size[0] / edit.width, size[1] / edit.height

    def grown(box: Box) -> Box:
        return round(box[0] * x), round(box[1] * y), round(box[2] * x), round(box[3] * y)

    return replace(edit, box=edit.box and grown(edit.box), anchors=tuple(map(grown, edit.anchors)))


def standing(edits: Sequence[Edit]) -> list[Edit]:
    """Those of a page's edits that have not been taken back, by an undo or by an uncheck."""
    undone = {edit.undoes for edit in edits if edit.kind == "undo"}
    undone |= {edit.undoes for edit in edits if edit.kind == "uncheck" and edit.step not in undone}
    return [edit for edit in edits if edit.kind not in _ABOUT_EDITS and edit.step not in undone]


def is_checked(edits: Sequence[Edit], unplaced: Container[int]) -> bool:
    """Whether a page's last mark says so, and was made for the text that it has."""
    marks = [edit for edit in standing(edits) if edit.kind in ("check", "uncheck")]
    return bool(marks) and marks[-1].kind == "check" and marks[-1].edit not in unplaced
