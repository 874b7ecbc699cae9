"""A book or a document as GitHub Flavored Markdown."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import quote

from mojiflow.storage.books.flow import Paragraph, Picture, Piece, flow
from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.lists import list_item
from mojiflow.storage.books.structure import Table
from mojiflow.storage.text import grid, joined

# An underscore within a word marks nothing, and $ opens a formula on GitHub.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)")
_OPENS_BLOCK = re.compile(r"^[0-9]+(?=[.)](?:\s|$))|^(?=[#+]|-(?![0-9]))")
_LINK = re.compile(r"(?:(?=://)|(?<=www)(?=\.))(?=[^ \t]*\\)", re.IGNORECASE)
"""An address would become a link, and show the backslashes that follow it."""

_DEEPEST = 6

Crops = Mapping[tuple[int, int], str]
"""The relative path of each figure's file, by its page's sequence and its number."""


def markdown(
    pages: Iterable[Leaf], fields: Mapping[str, Any] | None = None, crops: Crops | None = None
) -> Iterator[bytes]:
    """Pieces are parted by an empty line, but for the items of one list."""
    fields = fields or {}
    last_marker = None
    for piece in _pieces(pages, fields, crops or {}):
        if isinstance(piece, _Rows):
            yield piece.encode()
            continue
        marker, text = _written(piece, last_marker, bool(fields.get("title")))
        tight = marker and last_marker and (marker == "-") == (last_marker == "-")
        gap = "" if tight or last_marker is None else "\n"
        yield f"{gap}{marker}{' ' * bool(marker)}{text}\n".encode()
        last_marker = marker


def escaped(text: str) -> str:
    """Text that a Markdown reader shows as it is, wherever a paragraph or a cell may begin."""
    text = _MARKUP.sub(r"\\\g<0>", text.strip())
    return _LINK.sub(r"\\", _OPENS_BLOCK.sub(r"\g<0>\\", text))


class _Rows(str):
    """More of the table that was written last."""


def _written(piece: Paragraph | str, last_marker: str | None, titled: bool) -> tuple[str, str]:
    """The marker of a list's item, or "", and the rest. A string is Markdown already."""
    if isinstance(piece, str):
        return "", piece
    if piece.level:
        return "", _heading(piece.text, piece.level + titled)
    if item := piece.role == "body" and list_item(piece.text):
        if item.number is None:
            return "-", escaped(item.text)
        # A reader counts on from a list's first number, whatever the others say.
        if last_marker in (None, "", "-", f"{item.number - 1}."):
            return f"{item.number}.", escaped(item.text)
    return "", escaped(piece.text)


def _heading(text: str, level: int) -> str:
    return "#" * min(level, _DEEPEST) + " " + re.sub(r"(?<=[ \t])(?=#+$)", r"\\", escaped(text))


def _rows(table: Table) -> list[str]:
    rows = grid([c.place for c in table.cells], (escaped(c.text) for c in table.cells))
    return [f"| {' | '.join(row)} |" for row in rows]


def _pieces(
    pages: Iterable[Leaf], fields: Mapping[str, Any], crops: Crops
) -> Iterator[Paragraph | str]:
    """A page's mark waits for the end of what runs on to it, so that no phrase is broken."""
    told = {name: " ".join(str(x).split()) for name, x in fields.items() if x}
    if "title" in told:
        yield _heading(told["title"], 1)
    if imprint := [told[name] for name in ("creator", "publisher", "year") if name in told]:
        yield escaped(", ".join(imprint))
    held: list[Paragraph | str] = []
    for stretch in flow(pages):
        leaf, pieces = stretch.leaf, stretch.pieces
        marks = [f"<!-- page {leaf.folio} -->"] if leaf.folio else []
        if leaf.error is not None:
            marks = [
                f"<!-- {'scan' if leaf.book else 'page'} {leaf.sequence} could not be read -->"
            ]
        if stretch.runs_on:
            first, *pieces = pieces
            if isinstance(first, Table):
                yield _Rows("".join(f"{row}\n" for row in _rows(first)))
            elif isinstance(first, Paragraph) and isinstance(held[0], Paragraph):
                held[0].lines += first.lines
        held += marks
        if pieces or not stretch.runs_on:
            written = [own for piece in pieces for own in _plain(leaf, piece, crops)]
            runs = bool(pieces) and isinstance(pieces[-1], Paragraph)
            yield from [*held, *written[: len(written) - runs]]
            held = written[len(written) - runs :]
    yield from held


def _plain(leaf: Leaf, piece: Piece, crops: Crops) -> Iterator[Paragraph | str]:
    if isinstance(piece, Table):
        head, *rows = _rows(piece)
        yield "\n".join([head, f"| {' | '.join(['---'] * piece.width)} |", *rows])
    elif isinstance(piece, Picture):
        caption = escaped(joined(line.text.strip() for line in piece.caption))
        if path := crops.get((leaf.sequence, piece.number)):
            # Only what would end or change a link is encoded, so that Japanese stays legible.
            link = re.sub(r"[\x00-\x7f\s]+", lambda match: quote(match[0]), path)
            yield f"![{caption}]({link})"
        yield from filter(None, [caption])
    else:
        yield piece
