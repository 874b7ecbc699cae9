"""What a job does not store, inferred from where its lines lie.

That is a paragraph that runs on to the next page, and the paragraphs and cells of format 1.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TypeVar

from mojiflow.storage.books.lists import list_item
from mojiflow.storage.books.structure import mostly_vertical
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.records import Box, Cell, around
from mojiflow.storage.text import FURNITURE

_NEIGHBOURS = 3
"""A line is measured against so many on either side: further off, skew moves the margins."""
_SHORT_EM = 1.6
"""A full line may end in a small mark, with a character sent on to keep a stop company."""
_RAGGED_EM = 4
"""A long Latin word, which is not broken."""
_LEAST_PROSE_EM = 8
"""Shorter lines are labels or verse, however even."""
_INDENT_EM = 0.4
"""An opening bracket, which often stands for the indent, has its ink half an em in."""
_ENDED = re.compile(r"[。．.!?！？」』][)）]?$")
_CONTENTS_ENTRY = re.compile(r"(?:[…‥・·.．─]{2}|\u3000)\s*[0-9０-９〇一二三四五六七八九十]+$")

_Extent = tuple[int, int]
P = TypeVar("P", bound=ReadPage)


def with_structure(page: P) -> P:
    """The page with paragraphs and cells. One that has its own is returned as it is."""
    if page.cells or any(line.paragraph is not None for line in page.lines):
        return page
    lines = [x for x in page.lines if x.text and x.role != "ruby" and x.role not in FURNITURE]
    paragraph_of: dict[int, int] = {}
    for at, line in enumerate(lines):
        carried = at and _carries_on(page, lines, at)
        paragraph_of[line.line] = paragraph_of[lines[at - 1].line] if carried else line.line
    groups = groupby(lines, lambda line: (line.role, line.side))
    tables = [list(own) for (role, _), own in groups if role == "table_cell"]
    return replace(
        page,
        lines=[replace(line, paragraph=paragraph_of.get(line.line)) for line in page.lines],
        cells=[cell for number, own in enumerate(tables) for cell in _cells(page, number, own)],
    )


def ends_sentence(text: str) -> bool:
    return bool(_ENDED.search(text))


def breaks_off(page: ReadPage, lines: Sequence[ReadLine]) -> bool:
    """Whether the last of these lines fills its measure, in the middle of a sentence."""
    return fills_measure(page, lines) and not ends_sentence(lines[-1].text)


def fills_measure(page: ReadPage, lines: Sequence[ReadLine]) -> bool:
    """Of the last of these lines. The longest entry of a list reaches further than any other."""
    beside, last = _beside(page, lines, len(lines) - 1), lines[-1]
    least = _extent(page, last)[1] - _RAGGED_EM * last.em
    return any(end > least for _, end in beside) and _is_full(page, last, beside)


def is_indented(page: ReadPage, lines: Sequence[ReadLine], at: int) -> bool:
    margin = min((start for start, _ in _beside(page, lines, at)), default=0)
    return _extent(page, lines[at])[0] > margin + _INDENT_EM * lines[at].em


def _carries_on(page: ReadPage, lines: Sequence[ReadLine], at: int) -> bool:
    last, line = lines[at - 1], lines[at]
    if (last.role, last.direction) != (line.role, line.direction) or list_item(line.text):
        return False
    if last.block != line.block:
        return breaks_off(page, lines[max(at - 1 - _NEIGHBOURS, 0) : at])
    full = _is_full(page, last, _beside(page, lines, at - 1))
    return full and not (is_indented(page, lines, at) and ends_sentence(last.text))


def _is_full(page: ReadPage, line: ReadLine, beside: Sequence[_Extent]) -> bool:
    start, end = _extent(page, line)
    slack = _RAGGED_EM if line.text.isascii() else _SHORT_EM
    return (
        end - start > _LEAST_PROSE_EM * line.em
        and all(other < end + slack * line.em for _, other in beside)
        and not _CONTENTS_ENTRY.search(line.text)
    )


def _beside(page: ReadPage, lines: Sequence[ReadLine], at: int) -> list[_Extent]:
    """The extents of a line's neighbours in its own column or tier."""
    line, own = lines[at], _extent(page, lines[at])
    near = [*lines[max(at - _NEIGHBOURS, 0) : at], *lines[at + 1 : at + 1 + _NEIGHBOURS]]
    extents = (
        _extent(page, x) for x in near if (x.role, x.direction) == (line.role, line.direction)
    )
    return [extent for extent in extents if overlap(extent, own) > 0]


def _extent(page: ReadPage, line: ReadLine) -> _Extent:
    return along(page.upright(line.box), line.direction == "vertical")


def along(box: Box, vertical: bool) -> _Extent:
    return (box[1], box[3]) if vertical else (box[0], box[2])


def overlap(one: _Extent, other: _Extent) -> int:
    """Negative where there is a gap."""
    return min(one[1], other[1]) - max(one[0], other[0])


def _cells(page: ReadPage, table: int, lines: list[ReadLine]) -> Iterator[Cell]:
    """A block is a row. The fullest rows give the columns; other cells take the nearest."""
    vertical = mostly_vertical(lines)

    def extent(own: Sequence[ReadLine]) -> _Extent:
        return along(page.upright(around([line.box for line in own])), vertical)

    rows: list[list[list[ReadLine]]] = []
    for _, row in groupby(lines, lambda line: line.block):
        rows.append([])
        for line in row:
            if not rows[-1] or extent([line])[0] >= extent(rows[-1][-1])[1]:
                rows[-1].append([])
            rows[-1][-1].append(line)
    width = max(map(len, rows))
    fullest = [row for row in rows if len(row) == width]
    columns = [[line for row in fullest for line in row[n]] for n in range(width)]
    extents = list(map(extent, columns))
    for number, cells in enumerate(rows):
        placed: dict[int, list[ReadLine]] = {}
        for at, own in enumerate(cells):
            free = range(max(placed, default=-1) + 1, width - len(cells) + at + 1)
            placed[max(free, key=lambda n: overlap(extents[n], extent(own)))] = own
        whole_row = around([line.box for own in cells for line in own])
        for column in range(width):
            own = placed.get(column, [])
            box = around([line.box for line in own]) if own else whole_row
            yield Cell(table, number, column, 1, 1, box, tuple(line.line for line in own))
