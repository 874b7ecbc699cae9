"""What a page's margins show of its number, whatever roles its lines were given."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mojiflow.storage.books.folios import (
    DOUBTFUL,
    PLAIN,
    Folio,
    folio_of,
    may_be_in_a_number,
    numerals_in,
)
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.text import FURNITURE

_MOST_BEYOND = 4
"""So many lines may reach further out: on a spread, two running heads, a number and a stain."""
_MARGIN = 1 / 3
"""Of the page's side. Scans often show much more than the page."""
_LONGEST_HEAD, LONGEST_NUMBER = 60, 12
_TRUST = {"page_number": 1.0, "running_head": 0.5, "table_cell": -1.0}
_SECOND_GUESS = 1.5
_MOST_COST = 3.5
"""A reading of a numeral that is thirty times less likely than the best is no guess at all."""
_BEAM = 12
_SAME_X, _SAME_Y = 0.12, 0.04
"""Pages lie a little differently on the glass."""
_OPENING = 300
"""So many characters tell one page from another."""
_SPREAD_SHAPE = 0.95
"""Two tall pages side by side are about as wide as they are high."""


class Place(NamedTuple):
    """The middle of a line, in shares of the upright page's width and height."""

    x: float
    y: float

    def is_like(self, other: "Place") -> bool:
        """As two pages of one book have their heads or numbers. Facing pages mirror each other."""
        return self.is_level_with(other) and abs(abs(self.x - 0.5) - abs(other.x - 0.5)) < _SAME_X

    def is_level_with(self, other: "Place") -> bool:
        return abs(self.y - other.y) < _SAME_Y


class Mark(NamedTuple):
    """A reading of a line as the page's number."""

    folio: Folio
    weight: float
    place: Place
    confidence: float


@dataclass(frozen=True)
class Margins:
    """All that settling a book's numbers needs of a scan. That of an unread scan is empty."""

    marks: tuple[Mark, ...] = ()
    short_lines: dict[int, Place] = field(default_factory=dict)
    """Those in the margins, any of which may be a number that was not made out."""
    opening: str = ""
    characters: int = 0
    vertical: int = 0
    """Those of the characters that are in vertical lines."""
    wide: bool | None = None
    """Whether it may be a spread."""
    halves: tuple[tuple[str, int], ...] = (("", 0), ("", 0))
    """If so, the opening and the characters of its left half, and of its right."""


def outer_lines(page: ReadPage) -> Iterator[tuple[ReadLine, Place, int]]:
    """The lines in a page's margins, each with the number of those that reach further out."""
    lines = [line for line in page.lines if line.role != "ruby"]
    if not lines:
        return
    size = page.upright((0, 0, page.width, page.height))[2:]
    boxes = np.array([page.upright(line.box) for line in lines]) / (size * 2)
    middles = (boxes[:, :2] + boxes[:, 2:]) / 2
    # Distances from the left, top, right and foot. A lone character may be dirt.
    own = np.hstack([middles, 1 - middles])
    counts = np.array([len(line.text) > 1 for line in lines])
    reaches = np.sort(np.hstack([boxes[:, :2], 1 - boxes[:, 2:]])[counts], axis=0)
    beyond = np.stack([np.searchsorted(reaches[:, n], own[:, n]) for n in range(4)], axis=1)
    depths = np.where(own < _MARGIN, beyond - counts[:, None], _MOST_BEYOND + 1).min(axis=1)
    for line, middle, depth in zip(lines, middles.tolist(), depths.tolist(), strict=True):
        if len(line.text) <= _LONGEST_HEAD and (depth <= _MOST_BEYOND or line.role in FURNITURE):
            yield line, Place(*middle), depth


def margins_of(page: ReadPage) -> Margins:
    if page.error is not None:
        return Margins()
    lines = [line for line in page.lines if line.role != "ruby"]
    text = "".join(line.text for line in lines)
    vertical = sum(len(line.text) for line in lines if line.direction == "vertical")
    leftward = any(line.direction == "right-to-left" for line in lines)
    marks, short = [], {}
    for line, place, depth in outer_lines(page):
        if len(line.text) <= LONGEST_NUMBER:
            short[line.line] = place
        trust = _TRUST.get(line.role, -0.5 * max(depth - 2, 0))
        for folio, weight in readings(page, line, place, 2 * vertical > len(text), leftward):
            # Any line of a list or a table may begin or end with a number.
            if weight > DOUBTFUL or line.role in FURNITURE or depth <= 1:
                marks.append(Mark(folio, weight + trust, place, line.confidence))
    if sure := {mark.place for mark in marks if mark.weight > PLAIN}:
        marks = [mark for mark in marks if mark.weight > DOUBTFUL + 1 or mark.place in sure]
    width, height = page.upright((0, 0, page.width, page.height))[2:]
    wide = width > _SPREAD_SHAPE * height or any(line.side for line in lines)
    halves = ["", ""]
    for line in lines if wide else ():
        halves[sum(page.upright(line.box)[::2]) > width] += line.text
    sides = tuple((half[:_OPENING], len(half)) for half in halves)
    return Margins(tuple(marks), short, text[:_OPENING], len(text), vertical, wide, sides)


def readings(
    page: ReadPage,
    line: ReadLine,
    place: Place,
    vertical_page: bool = True,
    leftward_page: bool = False,
) -> Iterator[tuple[Folio, float]]:
    """Nothing in a level row of kanji numerals says from which end it is read."""
    x0, y0, x1, y1 = page.upright(line.box)  # So short a line's direction is often wrong.
    for numeral, weight in numerals_in(line.text):
        forward = folio_of(numeral)
        level = x1 - x0 > y1 - y0 and not numeral.isascii()
        backward = folio_of(numeral[::-1]) if level or line.direction == "right-to-left" else None
        both = [folio for folio in dict.fromkeys([forward, backward]) if folio]
        if (
            level
            and len(both) == 2
            and _is_backward(line, place, both, vertical_page, leftward_page)
        ):
            both.reverse()
        yield from ((folio, weight - 0.25 * rank) for rank, folio in enumerate(both))


def _is_backward(
    line: ReadLine, place: Place, both: Sequence[Folio], vertical_page: bool, leftward_page: bool
) -> bool:
    """A vertical book has its odd pages on the left, and their numbers at the outer edge."""
    forward, backward = (folio.value % 2 for folio in both)
    if vertical_page and forward != backward and abs(place.x - 0.5) > 1 / 6:
        return backward == (place.x < 0.5)
    return leftward_page and line.direction != "right-to-left"


def second_guesses(reader: PartReader, key: PageKey, margins: Margins) -> tuple[Mark, ...]:
    """The numbers that the lattices of the short lines allow."""
    spans = reader.rows("lattices", key)
    spans = spans.filter(np.isin(spans["line"].to_numpy(), list(margins.short_lines)))
    columns = ("line", "start_cut", "end_cut", "candidates", "costs")
    by_line: dict[int, list[_Span]] = defaultdict(list)
    for line, *span in zip(*(spans[name].to_pylist() for name in columns), strict=True):
        by_line[line].append(_Span(*span))
    return tuple(
        Mark(folio, _SECOND_GUESS, margins.short_lines[line], 0.0)
        for line, own in by_line.items()
        for text in _numeric_paths(own)
        for numeral, weight in numerals_in(text)
        if DOUBTFUL < weight <= PLAIN
        for folio in {folio_of(numeral), None if numeral.isascii() else folio_of(numeral[::-1])}
        if folio
    )


class _Span(NamedTuple):
    start: int
    end: int
    labels: list[str]
    costs: list[float]


def _numeric_paths(spans: Sequence[_Span]) -> list[str]:
    """A line's likely readings in numerals and ornaments alone. Spans come sorted by start."""
    best = {spans[0].start: 0.0}
    paths: dict[int, list[tuple[float, str]]] = defaultdict(list, {spans[0].start: [(0.0, "")]})
    for start, end, labels, costs in spans:
        if start in best and costs:
            best[end] = min(best.get(end, np.inf), best[start] + costs[0])
            allowed = [own for own in zip(costs, labels, strict=True) if may_be_in_a_number(own[1])]
            longer = ((a + b, text + label) for a, text in paths[start] for b, label in allowed)
            paths[end] = heapq.nsmallest(_BEAM, [*paths[end], *longer])
    last = max(best)
    return [text for cost, text in paths[last] if cost <= best[last] + _MOST_COST]
