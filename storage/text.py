"""Lay a page's lines out as plain text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, groupby
from typing import NamedTuple

from mojiflow.storage.records import Cell, Transcript

PAGE_BREAK = "\f"
FURNITURE = frozenset({"running_head", "page_number"})
"""The roles that `--body-only` drops."""

_LETTER = "A-Za-zÀ-ÖØ-öø-ɏ"
# Two lines of digits are one long figure or code, more often than they are two.
_BETWEEN_WORDS = re.compile(
    rf"[{_LETTER}][,.;:!?)]?\n\(?[{_LETTER}0-9]|[0-9][,.;:!?)]?\n\(?[{_LETTER}]"
)

_TWINS = range(0x2F00, 0x2FD6), range(0xF900, 0xFB00), range(0x2F800, 0x2FA1E)
"""The Kangxi radicals and the compatibility ideographs."""
_AS_DRAWN = {"\u2f3e": "戸", "\u2fad": "青", "\u2fc8": "黄", "\u2fca": "黒"}
"""Unicode makes these radicals old forms, but Japanese fonts draw the modern ones."""


@cache
def unified() -> dict[int, str]:
    """A `str.translate` table from each twin of a kanji to the one that people type.

    U+FA45 becomes 海. 國 and 學 are kanji of their own, and stay.
    """
    forms = {code: unicodedata.normalize("NFKC", chr(code)) for code in chain(*_TWINS)}
    forms |= str.maketrans(_AS_DRAWN)
    return {code: form for code, form in forms.items() if form != chr(code)}


class TextLine(NamedTuple):
    """What plain text needs to know of a line."""

    number: int
    text: str
    role: str
    block: int


def joined(texts: Iterable[str]) -> str:
    """The lines of a paragraph or a cell as one text, with a space only between Latin words."""
    whole = ""
    for text in filter(None, texts):
        whole += " " * bool(_BETWEEN_WORDS.search(f"{whole[-2:]}\n{text[:2]}")) + text
    return whole


def grid(cells: Sequence[Cell], texts: Iterable[str]) -> list[list[str]]:
    """One table's texts by row and column. A merged cell's stands in its first place."""
    height = max(cell.row + cell.row_span for cell in cells)
    width = max(cell.column + cell.column_span for cell in cells)
    rows = [[""] * width for _ in range(height)]
    for cell, text in zip(cells, texts, strict=True):
        rows[cell.row][cell.column] = text
    return rows


def page_text(
    lines: Sequence[TextLine], cells: Sequence[Cell] = (), *, body_only: bool = False
) -> str:
    """A printed line per line, without ruby. A table's row is a line, with tabs between columns."""
    text_of = {line.number: line.text for line in lines}
    table_of = {number: cell.table for cell in cells for number in cell.lines}
    tables = {table: list(own) for table, own in groupby(cells, lambda cell: cell.table)}
    rows: list[list[str]] = []
    open_row = None
    for number, text, role, block in lines:
        if not text or role == "ruby" or (body_only and role in FURNITURE):
            continue
        if number in table_of:
            if own := tables.pop(table_of[number], None):
                rows += grid(own, (joined(text_of.get(n, "") for n in c.lines) for c in own))
            open_row = None
            continue
        # The first release stored no cells, and knew a row only by its block.
        if role == "table_cell" and block == open_row:
            rows[-1].append(text)
        else:
            rows.append([text])
        open_row = block if role == "table_cell" else None
    return "".join("\t".join(row) + "\n" for row in rows)


def transcript_text(
    transcript: Transcript, cells: Sequence[Cell] = (), *, body_only: bool = False
) -> str:
    """The text of a page that has just been read."""
    lines = [
        TextLine(number, read.text, read.line.role, read.line.block)
        for number, read in enumerate(transcript.lines)
    ]
    return page_text(lines, cells, body_only=body_only)
