"""Pages as paragraphs, tables and figures, which may run on from one page to the next."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, cast

from mojiflow.storage.books.continuing import rest_of
from mojiflow.storage.books.inference import (
    breaks_off,
    ends_sentence,
    fills_measure,
    is_indented,
    with_structure,
)
from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.lists import list_item
from mojiflow.storage.books.outline import body_em, level_by_size
from mojiflow.storage.books.structure import Block, Table, mostly_vertical, regions_of
from mojiflow.storage.job.readings import ReadLine
from mojiflow.storage.records import Box
from mojiflow.storage.text import FURNITURE, joined

_CONTINUED = re.compile(
    r".{0,40}[(（〔\[][^()（）]{0,10}(?:[続續][きく]?|つづ[きく]|承前|cont(?:inued|\.|'d))\s*[)）〕\]]"
    r"|[前次](?:頁|ページ)(?:より|から|[のへに])(?:[続續]|つづ)[きく]",
    re.IGNORECASE,
)


@dataclass
class Paragraph:
    lines: list[ReadLine]
    level: int = 0
    """That of a heading."""

    @property
    def role(self) -> str:
        return self.lines[0].role

    @property
    def text(self) -> str:
        return joined(line.text.strip() for line in self.lines)


class Picture(NamedTuple):
    number: int
    """Within its page, from 1."""
    box: Box
    caption: list[ReadLine]


Piece = Paragraph | Table | Picture


@dataclass
class Stretch:
    """What one page adds to the text."""

    leaf: Leaf
    pieces: list[Piece]
    runs_on: bool = False
    """Its first piece is the rest of the last piece of the page before."""


def flow(leaves: Iterable[Leaf]) -> Iterator[Stretch]:
    """Tables run on, and figures are placed, only in a book."""
    held: Stretch | None = None
    opening: Table | None = None
    for leaf in map(with_structure, leaves):
        stretch = Stretch(leaf, _pieces(leaf))
        if held and leaf.follows:
            stretch.runs_on = _join_text(held, stretch) or _join_table(held, stretch, opening)
        tables = [piece for piece in stretch.pieces[stretch.runs_on :] if isinstance(piece, Table)]
        opening = tables[-1] if tables else opening
        yield from filter(None, [held])
        held = stretch
    yield from filter(None, [held])


def _floats(piece: Piece) -> bool:
    return isinstance(piece, Picture) or (isinstance(piece, Paragraph) and piece.role == "caption")


def _join_text(before: Stretch, after: Stretch) -> bool:
    """In a book, figures and captions at the turn of the page make way for the paragraph."""
    in_book = after.leaf.book is not None
    ending, beginning = (
        [piece for piece in own.pieces if not (in_book and _floats(piece))]
        for own in (before, after)
    )
    last, first = ending[-1] if ending else None, beginning[0] if beginning else None
    if not (isinstance(last, Paragraph) and isinstance(first, Paragraph)):
        return False
    if not last.role == first.role == "body" or list_item(first.text):
        return False
    if before.runs_on and last is before.pieces[0] is not before.pieces[-1]:
        return False
    if not breaks_off(before.leaf, _body(before)):
        # A sentence may end with the page. Where paragraphs are indented, the next line tells.
        if not (in_book and fills_measure(before.leaf, _body(before))):
            return False
        if is_indented(after.leaf, _body(after), 0) or not (_indents(before) or _indents(after)):
            return False
    before.pieces.sort(key=lambda piece: piece is last)
    after.pieces.sort(key=lambda piece: piece is not first)
    return True


def _body(stretch: Stretch) -> list[ReadLine]:
    return [line for line in stretch.leaf.lines if line.text and line.role == "body"]


def _indents(stretch: Stretch) -> bool:
    paragraphs = [own for own in stretch.pieces[1:] if isinstance(own, Paragraph) and own.lines[1:]]
    indented = sum(is_indented(stretch.leaf, own.lines, 0) for own in paragraphs)
    return 2 * indented > len(paragraphs)


def _join_table(before: Stretch, after: Stretch, opening: Table | None) -> bool:
    """A note that the table is continued goes, as its repeated head does."""
    ending, beginning = before.pieces[:], after.pieces[:]
    for pieces, at in ((ending, -1), (beginning, 0)):
        if pieces and isinstance(note := pieces[at], Paragraph) and _CONTINUED.fullmatch(note.text):
            del pieces[at]
    if not (after.leaf.book is not None and opening and ending and beginning):
        return False
    last, first = ending[-1], beginning[0]
    if not (isinstance(last, Table) and isinstance(first, Table)):
        return False
    if (rest := rest_of(opening, (before.leaf, last), (after.leaf, first))) is None:
        return False
    before.pieces, after.pieces = ending, [rest, *beginning[1:]]
    return True


def _pieces(leaf: Leaf) -> list[Piece]:
    usual = body_em(leaf)
    pieces: list[Piece] = []
    begun: dict[int | None, Paragraph] = {}
    for region in regions_of(leaf):
        if isinstance(region, Table):
            pieces.append(region)
        elif region.role == "ruby" or region.role in FURNITURE:
            continue
        elif region.continues and region.paragraph in begun:
            begun[region.paragraph].lines += region.lines
        elif _completes(leaf, region, pieces):
            cast(Paragraph, pieces[-1]).lines += region.lines
        else:
            first = region.lines[0]
            level = leaf.levels.get(first.line) or level_by_size(first, usual)
            begun[region.paragraph] = Paragraph(region.lines, level * (region.role == "heading"))
            pieces.append(begun[region.paragraph])
    pieces = [own for piece in pieces for own in _parted(piece)]
    return pieces if leaf.book is None else _with_pictures(leaf, pieces)


def _completes(leaf: Leaf, block: Block, pieces: Sequence[Piece]) -> bool:
    """Whether the book's outline takes it for more of the heading before it."""
    is_more = (
        leaf.book is not None and block.role == "heading" and block.lines[0].line not in leaf.levels
    )
    return is_more and any(isinstance(own, Paragraph) and own.level for own in pieces[-1:])


def _parted(piece: Piece) -> Iterator[Piece]:
    """A list's item that follows a full line is easily stored as more of the same paragraph."""
    if not (isinstance(piece, Paragraph) and piece.role == "body"):
        yield piece
        return
    start = 0
    for at, (last, line) in enumerate(pairwise(piece.lines), 1):
        if ends_sentence(last.text) and list_item(line.text):
            yield Paragraph(piece.lines[start:at])
            start = at
    yield Paragraph(piece.lines[start:])


def _with_pictures(leaf: Leaf, pieces: list[Piece]) -> list[Piece]:
    """A figure takes the place of its caption, or else goes before the first text beyond it."""
    for number, figure in enumerate(leaf.figures, 1):
        own = {
            at: piece.lines
            for at, piece in enumerate(pieces)
            if isinstance(piece, Paragraph) and piece.lines[0].line in figure.caption
        }
        place = min(own) if own else _first_beyond(leaf, pieces, figure.box)
        pieces = [piece for at, piece in enumerate(pieces) if at not in own]
        pieces.insert(
            place, Picture(number, figure.box, [x for lines in own.values() for x in lines])
        )
    return pieces


def _first_beyond(leaf: Leaf, pieces: Sequence[Piece], box: Box) -> int:
    vertical, (left, _, right, foot) = mostly_vertical(leaf.lines), leaf.upright(box)
    for at, piece in enumerate(pieces):
        x0, y0, x1, _ = leaf.upright(
            piece.lines[0].box if isinstance(piece, Paragraph) else piece.box
        )
        if x1 <= left if vertical else y0 >= foot and x0 < right:
            return at
    return len(pieces)
