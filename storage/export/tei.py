"""A book as TEI P5, written page by page."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import quote
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape, quoteattr

from mojiflow.storage.books.flow import Paragraph, Picture, Stretch, flow
from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.structure import Table
from mojiflow.storage.books.volume import Volume
from mojiflow.storage.catalogue.record import other_fields
from mojiflow.storage.export.markup import DECLARATION, add, legal, serialise, version
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.readings import ReadLine
from mojiflow.storage.text import FURNITURE, joined
from mojiflow.storage.web.canvases import load_canvases

_FURNITURE = {"running_head": "header", "page_number": "pageNum"}


def tei(volume: Volume) -> Iterator[bytes]:
    yield DECLARATION + b'<TEI xmlns="http://www.tei-c.org/ns/1.0" xml:lang="ja">\n'
    yield serialise(_header(volume))
    yield b"<facsimile>\n"
    for slot in volume.slots:
        surface = Element("surface", {"xml:id": f"scan{slot.sequence}"})
        add(surface, "graphic", url=_address(volume.documents[slot.key[0]], slot.key[1]))
        yield serialise(surface)
    mode = ' style="writing-mode: vertical-rl"' * volume.vertical
    yield f"</facsimile>\n<text{mode}>\n<body>\n".encode()
    body = _Body(volume.documents)
    for stretch in flow(volume.pages()):
        yield legal("".join(body.page(stretch))).encode()
    yield f"{body.ending()}</body>\n</text>\n</TEI>\n".encode()


def _address(document: Document, page: int) -> str:
    """A scan on the web has its URL. Any other is named from the folder that the job read."""
    if document.is_manifest and document.job:
        canvas = load_canvases(document.job, document.tag)[page - 1]
        if address := canvas.image or canvas.id:
            return quote(address, "%/:?=&#,;@!+")
    on_web = is_web(document.path) and not document.member
    name = quote(document.path, "%/:?=&,;@!+") if on_web else quote(document.source)
    return name + f"#page={page}" * (document.pages > 1)


def _header(volume: Volume) -> Element:
    fields, header = volume.fields, Element("teiHeader")
    file = add(header, "fileDesc")
    statement, publication = add(file, "titleStmt"), add(file, "publicationStmt")
    add(publication, "p", f"Read by optical character recognition with mojiflow {version()}.")
    source = add(add(file, "sourceDesc"), "bibl")
    for parent in (statement, source):
        add(parent, "title", volume.title)
        if fields.get("creator"):
            add(parent, "author", fields["creator"])
    if fields.get("publisher"):
        add(source, "publisher", fields["publisher"])
    if date := fields.get("date") or fields.get("year"):
        add(source, "date", str(date), when=fields.get("year") and f"{fields['year']:04}")
    add(source, "idno", volume.name, type="book")
    for heading, text in other_fields(fields).items():
        add(source, "note", text, n=heading)
    return header


class _Body:
    """The last paragraph or table stays open until the next page shows whether it runs on."""

    def __init__(self, documents: Mapping[str, Document]) -> None:
        self._documents = documents
        self._levels: list[int] = []
        self._closing = self._last_text = ""

    def page(self, stretch: Stretch) -> Iterator[str]:
        leaf, pieces = stretch.leaf, stretch.pieces
        ruby = defaultdict(list)
        for line in leaf.lines:
            if line.role == "ruby" and line.text:
                ruby[line.base_line].append(line)
        first = pieces[0] if pieces else None
        opens = isinstance(first, Paragraph) and first.level
        if not stretch.runs_on:
            yield self._close()
            if opens or not self._levels:
                yield self._division(opens or _FRONT)
        space = ""
        if stretch.runs_on and isinstance(first, Paragraph):
            space = _space(self._last_text, first.lines[0].text)
        yield space + _page_break(leaf, within=stretch.runs_on and not space)
        for at, piece in enumerate(pieces):
            runs_on = stretch.runs_on and not at
            yield "" if runs_on else self._close()
            if isinstance(piece, Table):
                yield "<table>\n" * (not runs_on) + _rows(piece, ruby)
                self._closing = "</table>\n"
            elif isinstance(piece, Picture):
                yield self._figure(leaf, piece, ruby)
            elif piece.level:
                yield self._division(piece.level) if at else ""
                yield f"<head>{_text(piece.lines, ruby)}</head>\n"
            else:
                opening = '<p rend="caption">' if piece.role == "caption" else "<p>"
                yield opening * (not runs_on) + _text(piece.lines, ruby)
                self._closing, self._last_text = "</p>\n", piece.lines[-1].text

    def ending(self) -> str:
        return self._close() + "</div>\n" * len(self._levels)

    def _close(self) -> str:
        closing, self._closing = self._closing, ""
        return closing

    def _division(self, level: int) -> str:
        ended = sum(own >= level for own in self._levels)
        self._levels[len(self._levels) - ended :] = [level]
        return "</div>\n" * ended + "<div>\n"

    def _figure(self, leaf: Leaf, picture: Picture, ruby: "_Ruby") -> str:
        x0, y0, x1, y1 = picture.box
        address = _address(self._documents[leaf.source], leaf.page)
        address += f"{'&' if '#' in address else '#'}xywh={x0},{y0},{x1 - x0},{y1 - y0}"
        head = f"<head>{_text(picture.caption, ruby)}</head>" * bool(picture.caption)
        return f"<figure><graphic url={quoteattr(address)}/>{head}</figure>\n"


_FRONT = 1000
"""The level of what comes before the first heading, which any heading ends."""
_Ruby = Mapping[int | None, Sequence[ReadLine]]


def _page_break(leaf: Leaf, *, within: bool) -> str:
    """Within a paragraph, the page's furniture would break a phrase in two, and is left out."""
    number = f" n={quoteattr(leaf.folio)}" if leaf.folio else ""
    if within:
        return f'<pb{number} facs="#scan{leaf.sequence}" break="no"/>'
    furniture = "".join(
        f'<fw type="{_FURNITURE[line.role]}">{escape(line.text)}</fw>'
        for line in leaf.lines
        if line.text and line.role in FURNITURE
    )
    gap = '<gap reason="illegible" extent="page"/>' * (leaf.error is not None)
    return f'<pb{number} facs="#scan{leaf.sequence}"/>{furniture}{gap}\n'


def _space(before: str, after: str) -> str:
    ends = before.strip()[-2:], after.strip()[:2]
    return " " * (len(joined(ends)) - len("".join(ends)))


def _text(lines: Sequence[ReadLine], ruby: _Ruby) -> str:
    pieces, last = [], ""
    for line in lines:
        pieces.append(_space(last, line.text))
        done, last = 0, line.text
        for own in sorted(ruby.get(line.line, ()), key=lambda own: own.base_start or 0):
            start, end = max(own.base_start or 0, done), own.base_end or 0
            if base := escape(line.text[start:end]):
                pieces.append(escape(line.text[done:start]))
                pieces.append(f"<ruby><rb>{base}</rb><rt>{escape(own.text)}</rt></ruby>")
                done = end
        pieces.append(escape(line.text[done:]))
    return "".join(pieces)


def _rows(table: Table, ruby: _Ruby) -> str:
    def spans(**counts: int) -> str:
        return "".join(f' {name}="{count}"' for name, count in counts.items() if count > 1)

    rows = (
        "".join(
            f"<cell{spans(rows=at.row_span, cols=at.column_span)}>{_text(lines, ruby)}</cell>"
            for at, lines in row
        )
        for row in table.rows()
    )
    return "".join(f"<row>{cells or '<cell/>'}</row>\n" for cells in rows)
