"""A user's file of glyphs and their right characters."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from mojiflow.storage.errors import UsageError
from mojiflow.storage.user_files.decoding import read_rows

_COLUMNS = ["source", "page", "glyph", "character"]
# Spreadsheets and pandas may write 12 as 12.0. More zeros could be a thousand.
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0)?")
# What may follow a character: a voicing mark, an accent, or a selector of a variant.
_MARKS = ("Mn", "Mc")


@dataclass(frozen=True)
class Lesson:
    source: str
    page: int
    column: str
    """What `number` counts: "glyph" or "span"."""
    number: int
    character: str
    place: str
    """The file and row, for messages."""


def _whole(cell: str, name: str, place: str) -> int:
    if not (match := _WHOLE.fullmatch(cell)):
        raise UsageError(f"{place}: the {name} must be a whole number, not {cell!r}")
    return int(match[1])


def _is_one_glyph(text: str) -> bool:
    kinds = [unicodedata.category(c) for c in text]
    if len(text) == 2 and text.isascii() and text.isdigit():
        return True
    # Private and newly assigned code points are allowed: archives use them for rare kanji.
    bad_start = kinds[0] in (*_MARKS, "Cc", "Cf", "Cs") or text[0] == "\ufffd"
    return not bad_start and all(kind in _MARKS for kind in kinds[1:])


def read_lessons(path: Path, encoding: str | None = None) -> list[Lesson]:
    """Rows of source, page, glyph and character, or any table whose header names those.

    Under a header, `span` may stand for `glyph`, and a row with no character is passed over.
    """
    rows = read_rows(path, encoding)
    names = [cell.lower() for cell in rows[0]] if rows else []
    has_header = "source" in names or "character" in names
    names = names if has_header else _COLUMNS
    column = "span" if "span" in names else "glyph"
    wanted = ["source", "page", column, "character"]
    for name in wanted:
        if names.count(name) != 1:
            raise UsageError(f"{path}: the header must name one column {name!r}")
    lessons = []
    for count, row in list(enumerate(rows, 1))[has_header:]:
        place = f"{path}, row {count}"
        if has_header and row == rows[0]:
            continue
        if len(row) > len(names) or (not has_header and len(row) < len(names)):
            raise UsageError(f"{place}: expected {', '.join(names)}, but found {len(row)} cells")
        cells = dict(zip(names, row, strict=False))
        source, page, number, character = (cells.get(name, "") for name in wanted)
        if not character:
            continue
        if not _is_one_glyph(character):
            raise UsageError(f"{place}: {character!r} is not one character")
        numbers = _whole(page, "page", place), _whole(number, column, place)
        lessons.append(Lesson(source, numbers[0], column, numbers[1], character, place))
    if not lessons:
        raise UsageError(f"{path}: no row names a glyph and its character")
    return lessons
