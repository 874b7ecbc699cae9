"""Set a given page in pixels: a box for each character, the spaces that stay, and our records."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mojiflow.storage.errors import ImageError
from mojiflow.storage.other_ocr.given import (
    MAX_CHARACTERS,
    TOO_MUCH,
    WIDE_SPACE,
    Area,
    Character,
    GivenCell,
    GivenLine,
    GivenPage,
)
from mojiflow.storage.records import Box, Cell, Direction, Figure, Ints, Line, around

MAX_LINES = 10_000
MAX_CELLS = 100_000
_PLAIN_EM = 40
"""In pixels, of the type in which text that has no boxes is taken to be set."""
_SHORT_EM = 1.5
"""A line that ends so far before the one above it, or the one below, ends its paragraph."""
_NEXT_LINE_EM = 3
_WIDE_GAP_EM = 0.6
_ELONGATED = 1.5


class SetLine(NamedTuple):
    """In reading order."""

    characters: list[Character]
    boxes: Ints
    in_words: list[float | None]
    """The engine's confidence in each character's word."""
    confidence: float | None


@dataclass(frozen=True)
class SetPage:
    size: tuple[int, int]
    rotation: int
    lines: list[Line]
    texts: list[SetLine]
    cells: list[Cell]
    figures: list[Figure]


def is_japanese(text: str) -> bool:
    return text >= "\u2e80" and not "\uac00" <= text < "\ud7b0" and not "\ufb00" <= text < "\ufb50"


def set_page(page: GivenPage, scan: tuple[int, int] | None, *, ours: bool = False) -> SetPage:
    """`scan` is the size of the page's image, and `ours` tells an export of our own."""
    given = [line for line in page.lines if any(word.characters for word in line.words)]
    if len(given) > MAX_LINES:
        raise ImageError(f"the page has more than {MAX_LINES:,} lines")
    if sum(len(word.characters) for line in given for word in line.words) > MAX_CHARACTERS:
        raise ImageError(TOO_MUCH)
    frame = _Frame(page, given, scan)
    areas = {id(line): frame.box(own) for line, own in zip(given, frame.areas, strict=True)}
    vertical = 2 * sum(_is_tall(box) for box in areas.values()) > len(given)
    given = _with_ruby_in_place(given, areas)
    in_cells = {id(line) for table in page.tables for cell in table for line in cell.lines}
    lines, texts = [], []
    for own in given:
        box = areas[id(own)]
        direction = own.direction or _direction(own, box, vertical)
        across = (box[2] - box[0], box[3] - box[1])[(direction == "vertical") == frame.turned]
        em = own.em * frame.scale[0] if own.em and own.em >= 1 else float(across)
        role = "table_cell" if id(own) in in_cells and own.role != "ruby" else own.role
        lines.append(Line(box, direction, role, em, 0))
        texts.append(_set_line(own, lines[-1], frame, ours))
    lines = list(_grouped(given, lines))
    numbers = {id(own): n for n, own in enumerate(given) if own.role != "ruby"}
    cells = list(_cells(page.tables, numbers, lines, frame))
    figures = [Figure(frame.box(own)) for own in page.figures]
    return SetPage(frame.size, page.rotation, lines, texts, cells, _captioned(figures, lines))


class _Frame:
    """From the file's unit to pixels. Lines with no box are set level, one under another."""

    def __init__(
        self, page: GivenPage, lines: Sequence[GivenLine], scan: tuple[int, int] | None
    ) -> None:
        self.rotation, self.turned = page.rotation, page.rotation % 180 != 0
        self.areas: list[Area] = []
        for number, line in enumerate(lines, 1):
            known = [line.box] if line.box else [word.box for word in line.words if word.box]
            width = sum(_widths(word.characters).sum() for word in line.words)
            made_up = np.array([1, 1.5 * number, 1 + width, 1.5 * number + 1]) * _PLAIN_EM
            self.areas.append(around(known or [tuple(made_up)]))  # type: ignore[arg-type]
        reach = [max([0, *(own[n] for own in self.areas)]) + _PLAIN_EM for n in (2, 3)]
        size = page.size or reach
        # With no size to compare, boxes in pixels are taken to be in those of the scan.
        placed = any(line.box or line.words[0].box for line in lines)
        if scan and (page.size or not placed):
            self.scale = scan[0] / size[0], scan[1] / size[1]
        else:
            self.scale = page.pixels, page.pixels
        width, height = (max(1, round(own * page.pixels)) for own in size)
        self.size = scan or (width, height)

    def boxes(self, areas: np.ndarray) -> Ints:
        """Within the page, and never empty."""
        corners = np.rint(areas * np.tile(self.scale, 2))
        first = np.minimum(corners[:, :2], corners[:, 2:]).clip(0, np.subtract(self.size, 1))
        last = np.maximum(corners[:, :2], corners[:, 2:]).clip(first + 1, self.size)
        return np.hstack([first, last]).astype(np.int32)

    def box(self, area: Area) -> Box:
        x0, y0, x1, y1 = self.boxes(np.array([area]))[0].tolist()
        return x0, y0, x1, y1


def _is_tall(box: Box) -> bool:
    return box[3] - box[1] > box[2] - box[0]


def _direction(line: GivenLine, box: Box, mostly_vertical: bool) -> Direction:
    sides = sorted((box[2] - box[0], box[3] - box[1]))
    plain = sides[1] > _ELONGATED * sides[0] and sum(len(x.characters) for x in line.words) > 1
    return "vertical" if (_is_tall(box) if plain else mostly_vertical) else "horizontal"


def _widths(characters: Sequence[Character]) -> np.ndarray:
    return np.array([0.5 if own.text < "\u0500" else 1 for own in characters])


def _set_line(given: GivenLine, line: Line, frame: _Frame, ours: bool) -> SetLine:
    """A character with no box of its own, or with one off its line, gets a share of its word's."""
    words = [word for word in given.words if word.characters]
    characters = [own for word in words for own in word.characters]
    counts = [len(word.characters) for word in words]
    ends, starts = np.cumsum(widths := _widths(characters)), np.cumsum([0, *counts[:-1]])
    whole = np.divide(line.box, np.tile(frame.scale, 2))
    if all(word.box for word in words):
        areas = np.repeat(np.array([word.box for word in words], float), counts, axis=0)
        ends = ends - np.repeat((ends - widths)[starts], counts)
        lengths = np.repeat(np.add.reduceat(widths, starts), counts)
    else:
        areas, lengths = np.tile(whole, (len(characters), 1)), ends[-1]
    axis = int((line.direction == "vertical") != frame.turned)
    shares = np.column_stack([ends - widths, ends]) / np.reshape(lengths, (-1, 1))
    shares = 1 - shares if line.direction == "right-to-left" else shares
    areas[:, axis::2] = areas[:, [axis]] + shares * np.diff(areas[:, axis::2])
    own = np.array([character.box or (0, 0, 0, 0) for character in characters], float)
    sound = (np.minimum(own[:, 2:], whole[2:]) > np.maximum(own[:, :2], whole[:2])).all(axis=1)
    boxes = frame.boxes(np.where(sound[:, None], own, areas))
    gaps = np.maximum(
        boxes[1:, axis] - boxes[:-1, axis + 2], boxes[:-1, axis] - boxes[1:, axis + 2]
    )
    opens = set(starts.tolist())
    kept = [replace(characters[0], space="")]
    for n, character in enumerate(characters[1:], 1):
        parted = n in opens and not character.joined
        if character.space or parted:
            wide = gaps[n - 1] > _WIDE_GAP_EM * line.em if ours else None
            if (space := _space(characters[n - 1], character, wide)) != character.space:
                character = replace(character, space=space)
        kept.append(character)
    in_words = [word.confidence for word in words for _ in word.characters]
    return SetLine(kept, boxes, in_words, given.confidence)


def _space(before: Character, own: Character, wide: bool | None) -> str:
    """Every space of an export of ours stays, and `wide` tells which kind it was."""
    japanese = is_japanese(before.text) + is_japanese(own.text)
    if WIDE_SPACE in own.space or "\t" in own.space:
        return WIDE_SPACE
    if wide is not None:
        western = max(before.text, own.text) < "\u0500"
        return WIDE_SPACE if (wide or japanese == 2) and not western and not own.space else " "
    # The mere end of a word is less of a space than one that was written.
    return " " if japanese < (2 if own.space else 1) else ""


def _gaps(box: Box, others: np.ndarray) -> np.ndarray:
    """From a box to each of several, across and down."""
    return np.maximum(others[:, :2] - box[2:], box[:2] - others[:, 2:]).clip(min=0)


def _with_ruby_in_place(lines: list[GivenLine], areas: dict[int, Box]) -> list[GivenLine]:
    """Each after the line that it names, or else after the nearest."""
    bases = [line for line in lines if line.role != "ruby"]
    if len(bases) in (0, len(lines)):
        return lines
    named, boxes = {x.name: n for n, x in enumerate(bases)}, np.array([areas[id(x)] for x in bases])
    groups = [[line] for line in bases]
    for line in lines:
        if line.role == "ruby":
            nearest = int(_gaps(areas[id(line)], boxes).sum(axis=1).argmin())
            groups[named.get(line.base or "", nearest)].append(line)
    return [line for group in groups for line in group]


def _grouped(given: Sequence[GivenLine], lines: Sequence[Line]) -> Iterator[Line]:
    """With their blocks and paragraphs numbered, and ruby tied to its base."""
    blocks: dict[Hashable, int] = {}
    paragraphs: dict[Hashable, int] = {}
    last: tuple[int, Line] | None = None
    block: Hashable = None
    paragraph: Hashable = None
    for number, (own, line) in enumerate(zip(given, lines, strict=True)):
        if line.role == "ruby" and last:
            yield replace(line, block=last[1].block, base=last[0], paragraph=last[1].paragraph)
            continue
        follows = last is not None and _follows(last[1], line)
        before, block = block, own.block
        if block is None:
            block = before if follows and isinstance(before, tuple) else (number,)
        goes_on = last and follows and block == before and not _falls_short(last[1], line)
        if own.paragraph is not None:
            paragraph = own.paragraph, line.role
        elif not goes_on:
            paragraph = number
        line = replace(
            line,
            block=blocks.setdefault(block, len(blocks)),
            paragraph=paragraphs.setdefault(paragraph, len(paragraphs)),
        )
        last = None if line.role == "ruby" else (number, line)
        yield line


def _follows(last: Line, line: Line) -> bool:
    along, gaps = int(line.direction == "vertical"), _gaps(last.box, np.array([line.box]))[0]
    alike = (last.role, last.direction) == (line.role, line.direction)
    return alike and not gaps[along] and gaps[1 - along] < _NEXT_LINE_EM * line.em


def _falls_short(last: Line, line: Line) -> bool:
    """Whether the one ends early, or the next is indented."""
    along = int(line.direction == "vertical")
    short = line.box[along + 2] - last.box[along + 2] > _SHORT_EM * line.em
    return short or line.box[along] - last.box[along] > line.em / 2


def _cells(
    tables: Sequence[Sequence[GivenCell]], numbers: dict[int, int], lines: list[Line], frame: _Frame
) -> Iterator[Cell]:
    """A table's cells fill its grid: holes become empty cells, and a cell over another joins it."""
    room, count, used = MAX_CELLS, 0, set()
    for table in tables:
        members = [[numbers[id(x)] for x in own.lines if id(x) in numbers] for own in table]
        members = [[n for n in own if n not in used] for own in members]  # Tables may be nested.
        used.update(held := [n for own in members for n in own])
        if not held:
            continue
        if any(min(x.row, x.column, x.row_span - 1, x.column_span - 1) < 0 for x in table):
            raise ImageError("a table's cell has a place or a span below zero")
        height = max(own.row + own.row_span for own in table)
        width = max(own.column + own.column_span for own in table)
        if (room := room - height * width) < 0:
            raise ImageError(f"the page's tables have more than {MAX_CELLS:,} cells")
        whole, grid = around([lines[n].box for n in held]), np.full((height, width), -1)
        cells: list[Cell] = []
        for own, inside in zip(table, members, strict=True):
            place = grid[
                own.row : own.row + own.row_span, own.column : own.column + own.column_span
            ]
            if (other := place.max()) >= 0:
                cells[other] = replace(cells[other], lines=(*cells[other].lines, *inside))
                continue
            place[:] = len(cells)
            box = frame.box(own.box) if own.box else around([lines[n].box for n in inside or held])
            spans = own.row_span, own.column_span
            cells.append(Cell(count, own.row, own.column, *spans, box, tuple(inside)))
        cells += (Cell(count, r, c, 1, 1, whole, ()) for r, c in np.argwhere(grid < 0).tolist())
        yield from sorted(cells, key=lambda own: (own.row, own.column))
        count += 1


def _captioned(figures: list[Figure], lines: Sequence[Line]) -> list[Figure]:
    """A caption goes to the nearest figure, if that is near."""
    boxes = np.array([own.box for own in figures])
    for number, line in enumerate(lines):
        if line.role == "caption" and figures:
            gaps = _gaps(line.box, boxes).sum(axis=1)
            if gaps[at := int(gaps.argmin())] < 2 * _NEXT_LINE_EM * line.em:
                figures[at] = replace(figures[at], caption=(*figures[at].caption, number))
    return figures
