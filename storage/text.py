"""Lay a page's lines out as plain text."""

from collections.abc import Iterable
from typing import NamedTuple

from mojiflow.storage.records import Transcript

PAGE_BREAK = "\f"
FURNITURE = frozenset({"running_head", "page_number"})
"""The roles that `--body-only` drops."""


class TextLine(NamedTuple):
    """What plain text needs to know of a line."""

    text: str
    role: str
    block: int


def page_text(lines: Iterable[TextLine], *, body_only: bool = False) -> str:
    """A printed line per line, without ruby. The cells of a table row are joined by tabs."""
    rows: list[list[str]] = []
    open_row = None
    for text, role, block in lines:
        if not text or role == "ruby" or (body_only and role in FURNITURE):
            continue
        if role == "table_cell" and block == open_row:
            rows[-1].append(text)
        else:
            rows.append([text])
        open_row = block if role == "table_cell" else None
    return "".join("\t".join(row) + "\n" for row in rows)


def transcript_text(transcript: Transcript, *, body_only: bool = False) -> str:
    """The text of a page that has just been read."""
    lines = (TextLine(read.text, read.line.role, read.line.block) for read in transcript.lines)
    return page_text(lines, body_only=body_only)
