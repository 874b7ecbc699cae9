"""What only the whole book shows of a line: that it is a running head, or the page's number."""

import unicodedata
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from rapidfuzz.fuzz import ratio

from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.margins import LONGEST_NUMBER, Place, outer_lines, readings
from mojiflow.storage.books.pagination import SPREAD_DASH
from mojiflow.storage.job.readings import ReadLine
from mojiflow.storage.numerals import KANJI_NUMERALS
from mojiflow.storage.text import FURNITURE

_WINDOW = 4
"""A head that stands on every other page is met four times within so many on either side."""
_SAME_HEAD = 75
"""In per cent: one misread character of four."""
_CLEAR_EM = 0.7
"""A head stands at least so far from the rest of its page."""
_MOST_LEVEL = 3
"""So many other lines may stand in the head's row: a spread's second head, and two numbers."""
_HEADING_SIZE = 1.25
"""Times the body's. Larger type that repeats is the title of a form or a slide."""
_TAB = 2
"""So few characters may be a thumb index, in any size and direction."""
_LEAST_BODY = 8
"""The characters of a line that shows how far the type area reaches."""

_Edges = tuple[float, ...]
"""Distances from the left, top, right and foot of the upright page, in pixels."""


class _Outer(NamedTuple):
    """A line in a margin."""

    line: int
    role: str
    letters: str
    place: Place
    short: bool
    is_folio: bool
    side: int | None
    """That on which it stands clear of the rest of its page."""
    inner: float
    """How far from that edge it ends, in shares of the page."""


class Furniture:
    """Is shown each page in turn, and keeps only the lines in its margins."""

    def __init__(self) -> None:
        self._margins: dict[int, list[_Outer]] = {}
        self._reaches: dict[int, _Edges] = {}
        self._numbered: set[int] = set()

    def add(self, leaf: Leaf) -> set[int]:
        """Return the lines that stand clear of the rest."""
        if leaf.folio:
            self._numbered.add(leaf.sequence)
        lines = [line for line in leaf.lines if line.text and line.role != "ruby"]
        if not lines:
            return set()
        size = leaf.upright((0, 0, leaf.width, leaf.height))[2:]
        edges = {line.line: _edges(leaf, line, size) for line in lines}
        usual = median(line.em for line in lines)
        folios, found = (leaf.folio or "").split(SPREAD_DASH), []
        for line, place, _ in outer_lines(leaf):
            if line.text and line.role != "table_cell":
                titles = line.em > _HEADING_SIZE * usual and len(line.text) > _TAB
                side = None if titles else _clear_side(line, lines, edges)
                inner = 0 if side is None else 1 - edges[line.line][side ^ 2] / size[side % 2]
                letters = _letters(line.text)
                shows = any(str(folio) in folios for folio, _ in readings(leaf, line, place))
                short = len(line.text) <= LONGEST_NUMBER
                found.append(
                    _Outer(line.line, line.role, letters, place, short, shows, side, inner)
                )
        self._margins[leaf.sequence] = found
        clear = {own.line for own in found if own.side is not None}
        body = [edges[x.line] for x in lines if len(x.text) >= _LEAST_BODY and x.line not in clear]
        if body:
            reach = map(min, zip(*body, strict=True))
            self._reaches[leaf.sequence] = tuple(x / size[n % 2] for n, x in enumerate(reach))
        return clear

    def roles(self) -> Iterator[tuple[int, int, str]]:
        """The sequence of a page, one of its lines, and the role that this should have."""
        for sequence, lines in self._margins.items():
            around = [n for n in range(sequence - _WINDOW, sequence + _WINDOW + 1) if n != sequence]
            others = [(n, own) for n in around for own in self._margins.get(n, ())]
            numbers = [own.place for _, own in others if own.is_folio and _is_number(own, True)]
            for own in lines:
                usual = any(own.place.is_like(place) for place in numbers)
                if sequence in self._numbered and _is_number(own, usual):
                    role = "page_number"
                elif own.side is not None and (own.is_folio or self._repeats(own, others)):
                    role = "running_head" if self._is_outside(own, around) else own.role
                elif (
                    own.role == "page_number" and self._numbered and sequence not in self._numbered
                ):
                    role = own.role if usual or own.letters else "body"  # A title page's year.
                else:
                    continue
                if role != own.role and not (role == "running_head" and own.role in FURNITURE):
                    yield sequence, own.line, role

    def _repeats(self, own: _Outer, others: list[tuple[int, _Outer]]) -> bool:
        same = {
            sequence: other.role
            for sequence, other in others
            if other.side is not None and own.place.is_like(other.place)
            if len(own.letters) > 1 and ratio(own.letters, other.letters) >= _SAME_HEAD
        }
        return len(same) > 1 or "running_head" in same.values()

    def _is_outside(self, own: _Outer, around: list[int]) -> bool:
        """A word that often begins a page repeats too, but within the type area."""
        reaches = [self._reaches[n][own.side or 0] for n in around if n in self._reaches]
        return not reaches or own.inner < median(reaches)


def _is_number(own: _Outer, in_the_usual_place: bool = False) -> bool:
    """Beside its numerals, a number has only what its ornaments were misread as."""
    if own.is_folio and own.short and len(own.letters.strip("ivxlc")) <= 1:
        return in_the_usual_place or own.side is not None or own.role in FURNITURE
    return in_the_usual_place and own.short and own.side is not None and len(own.letters) <= 2


def _letters(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    return "".join(own for own in text if own.isalpha() and own not in KANJI_NUMERALS)


def _edges(leaf: Leaf, line: ReadLine, size: tuple[int, ...]) -> _Edges:
    x0, y0, x1, y1 = leaf.upright(line.box)
    return x0, y0, size[0] - x1, size[1] - y1


def _clear_side(line: ReadLine, lines: list[ReadLine], edges: dict[int, _Edges]) -> int | None:
    own = edges[line.line]
    sides = (1, 3) if line.direction != "vertical" else (0, 2)
    for side in range(4) if len(line.text) <= _TAB else sides:
        thickness = min(line.box[2] - line.box[0], line.box[3] - line.box[1])
        others = [edges[x.line][side] - own[side] for x in lines if x is not line and x.text[1:]]
        level = sum(gap < thickness / 2 for gap in others)
        near = sum(gap < thickness + _CLEAR_EM * line.em for gap in others)
        if near == level <= _MOST_LEVEL and near < len(others):
            return side
    return None
