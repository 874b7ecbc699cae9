"""A document as GitHub Flavored Markdown."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from mojiflow.storage.export.inference import breaks_off, ends_sentence, with_structure
from mojiflow.storage.export.lists import list_item
from mojiflow.storage.export.structure import Table, regions_of
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.text import FURNITURE, grid, joined

_HEADING_SIZES = (1.3, 1.1)
"""Type so many times the body's makes a heading of level 1 or 2. The rest are level 3."""
# An underscore within a word marks nothing, and $ opens a formula on GitHub.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)")
_OPENS_BLOCK = re.compile(r"^[0-9]+(?=[.)](?:\s|$))|^(?=[#+]|-(?![0-9]))")
_LINK = re.compile(r"(?:(?=://)|(?<=www)(?=\.))(?=[^ \t]*\\)", re.IGNORECASE)
"""An address would become a link, and show the backslashes that follow it."""


@dataclass
class _Paragraph:
    lines: list[ReadLine]
    level: int
    """That of a heading, or 0."""

    @property
    def is_body(self) -> bool:
        return self.lines[0].role == "body"

    @property
    def text(self) -> str:
        return joined(line.text.strip() for line in self.lines)


_Piece = _Paragraph | Table | str
"""A string is Markdown already."""


def markdown(pages: Iterable[ReadPage]) -> Iterator[bytes]:
    """Pieces are parted by an empty line, but for the items of one list."""
    last_marker = None
    for piece in _pieces(pages):
        marker, text = _written(piece, last_marker)
        tight = marker and last_marker and (marker == "-") == (last_marker == "-")
        gap = "" if tight or last_marker is None else "\n"
        yield f"{gap}{marker}{' ' * bool(marker)}{text}\n".encode()
        last_marker = marker


def escaped(text: str) -> str:
    """Text that a Markdown reader shows as it is, wherever a paragraph or a cell may begin."""
    text = _MARKUP.sub(r"\\\g<0>", text.strip())
    return _LINK.sub(r"\\", _OPENS_BLOCK.sub(r"\g<0>\\", text))


def _written(piece: _Piece, last_marker: str | None) -> tuple[str, str]:
    """The marker of a list's item, or "", and the rest."""
    if isinstance(piece, str):
        return "", piece
    if isinstance(piece, Table):
        return "", _table(piece)
    if piece.level:
        return "", "#" * piece.level + " " + re.sub(
            r"(?<=[ \t])(?=#+$)", r"\\", escaped(piece.text)
        )
    if item := piece.is_body and list_item(piece.text):
        if item.number is None:
            return "-", escaped(item.text)
        # A reader counts on from a list's first number, whatever the others say.
        if last_marker in (None, "", "-", f"{item.number - 1}."):
            return f"{item.number}.", escaped(item.text)
    return "", escaped(piece.text)


def _table(table: Table) -> str:
    head, *rows = grid([c.place for c in table.cells], (escaped(c.text) for c in table.cells))
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


def _pieces(pages: Iterable[ReadPage]) -> Iterator[_Piece]:
    """A paragraph that breaks off at the end of its page is held back for the next."""
    held, number = None, 0
    for page in pages:
        pieces = _page_pieces(with_structure(page))
        next_page, number = page.page == number + 1, page.page
        first = pieces[0] if pieces and next_page else None
        last = pieces[-1] if pieces else None
        body = [line for line in page.lines if line.text and line.role == "body"]
        unfinished = isinstance(last, _Paragraph) and last.is_body and breaks_off(page, body)
        if held and isinstance(first, _Paragraph) and _may_follow(first):
            first.lines[:0] = held.lines
        elif held:
            yield held
        held = last if unfinished and isinstance(last, _Paragraph) else None
        yield from pieces[:-1] if held else pieces
    if held:
        yield held


def _may_follow(paragraph: _Paragraph) -> bool:
    return paragraph.is_body and not list_item(paragraph.text)


def _page_pieces(page: ReadPage) -> list[_Piece]:
    if page.error is not None:
        return [f"<!-- page {page.page} could not be read -->"]
    sizes = [line.em for line in page.lines if line.role == "body" for _ in line.text]
    body_em = median(sizes or [0])
    pieces: list[_Piece] = []
    begun: dict[int | None, _Paragraph] = {}
    for region in regions_of(page):
        if isinstance(region, Table):
            pieces.append(region)
        elif region.role == "ruby" or region.role in FURNITURE:
            continue
        elif region.continues and region.paragraph in begun:
            begun[region.paragraph].lines += region.lines
        else:
            level = 1 + sum(region.lines[0].em < size * body_em for size in _HEADING_SIZES)
            begun[region.paragraph] = _Paragraph(region.lines, level * (region.role == "heading"))
            pieces.append(begun[region.paragraph])
    return [own for piece in pieces for own in _parted(piece)]


def _parted(piece: _Piece) -> Iterator[_Piece]:
    """A list's item that follows a full line is easily stored as more of the same paragraph."""
    if not (isinstance(piece, _Paragraph) and piece.is_body):
        yield piece
        return
    start = 0
    for at, (last, line) in enumerate(pairwise(piece.lines), 1):
        if ends_sentence(last.text) and list_item(line.text):
            yield _Paragraph(piece.lines[start:at], 0)
            start = at
    yield _Paragraph(piece.lines[start:], 0)
