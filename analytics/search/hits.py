"""What a search finds."""

from dataclasses import dataclass, field

Box = tuple[int, int, int, int]


@dataclass(frozen=True)
class Hit:
    """One place where the query was found. All text is as the job has it, never folded."""

    source: str
    page: int
    text: str
    box: Box
    """Around all of it that is on this page."""
    score: float
    """1 less the errors for each letter of the query, so 1 for an exact hit."""
    errors: float
    """The cost of the differences, in edits."""
    before: str
    after: str
    role: str
    """That of the hit's first line."""
    lines: tuple[int, ...]
    boxes: tuple[Box, ...]
    """The hit's part of each of `lines`."""
    book: str = field(default="", compare=False)
    folio: str | None = field(default=None, compare=False)
    """The printed number of its page."""
    runs_on: tuple[tuple[str, int, int, Box], ...] = ()
    """The source, page, line and box of each of its parts on later pages."""
