"""A document as hOCR 1.2, written so that both HTML and XML parsers read it."""

import json
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from mojiflow.storage.books.structure import Block, Table
from mojiflow.storage.export.markup import (
    DECLARATION,
    add,
    cell_id,
    line_id,
    named_regions,
    ruby_base,
    serialise,
    version,
)
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.records import Box

_CAPABILITIES = (
    "ocr_page ocr_carea ocr_table ocr_par ocr_line ocrx_word ocrx_cinfo ocrp_lang ocrp_dir"
)
_VERTICAL = "writing-mode: vertical-rl"
_OPENING = b"""<!DOCTYPE html>
<html xmlns="http://www.w3.org/1999/xhtml" xml:lang="ja" lang="ja">
<head>
<meta http-equiv="Content-Type" content="text/html; charset=utf-8" />
"""


def hocr(pages: Iterable[ReadPage]) -> Iterator[bytes]:
    for number, page in enumerate(pages):
        if number == 0:
            yield DECLARATION + _OPENING + _head(page.source) + b"</head>\n<body>\n"
        # An HTML parser would take <div/> for an opening tag.
        yield serialise(_page(page), short=False)
    yield b"</body>\n</html>\n"


def _head(source: str) -> bytes:
    head = Element("head")
    add(head, "title", source)
    add(head, "meta", name="ocr-system", content=f"mojiflow {version()}")
    add(head, "meta", name="ocr-capabilities", content=_CAPABILITIES)
    return b"".join(map(serialise, head))


def _page(page: ReadPage) -> Element:
    # Readers split a title at every semicolon and know no escapes, so these are written as in URLs.
    image = page.source.translate({ord(c): f"%{ord(c):02X}" for c in '%;"'})
    title = f'image "{image}"; {_bbox((0, 0, page.width, page.height))}; ppageno {page.page - 1}'
    sheet = Element("div", {"class": "ocr_page", "id": f"p{page.page}", "title": title})
    if page.error is not None:
        sheet.set("data-error", page.error)
    for name, region in named_regions(page).items():
        area = _part(sheet, "div", "ocr_carea", _bbox(region.box), id=name)
        if isinstance(region, Table):
            _table(area, name, page, region)
        else:
            _paragraph(area, page, region)
    return sheet


def _table(area: Element, name: str, page: ReadPage, table: Table) -> None:
    style = _VERTICAL if table.vertical else None
    body = add(_part(area, "table", "ocr_table", _bbox(table.box), style=style), "tbody")
    for cells in table.rows():
        row = add(body, "tr")
        for cell in cells:
            at = cell.place
            spans = {"rowspan": at.row_span, "colspan": at.column_span}
            merged = {kind: span for kind, span in spans.items() if span > 1}
            element = add(row, "td", id=cell_id(name, cell), title=_bbox(at.box), **merged)
            if cell.lines:
                _paragraph(element, page, table.block(cell))


def _paragraph(parent: Element, page: ReadPage, block: Block) -> None:
    # Not ocr_header or ocr_caption: tools made for Tesseract take those for lines.
    title = f"{_bbox(block.box)}; x_role {block.role}"
    if block.paragraph is not None:
        title += f"; x_paragraph {block.paragraph}"
    style = _VERTICAL if block.direction == "vertical" else None
    paragraph = _part(parent, "p", "ocr_par", title, style=style)
    for line in block.lines:
        _line(paragraph, page, line)


def _line(paragraph: Element, page: ReadPage, line: ReadLine) -> None:
    title = f"{_bbox(line.box)}; x_size {line.em:.1f}; x_role {line.role}"
    if page.rotation:
        title += f"; textangle {page.rotation}"
    if base := ruby_base(page, line):
        title += "; x_ruby_base {} {} {}".format(*base)
    element = _part(
        paragraph,
        "span",
        "ocr_line",
        title,
        id=line_id(page, line.line),
        style=_VERTICAL if line.direction == "vertical" else None,
        dir="rtl" if line.direction == "right-to-left" else None,
    )
    element.tail = "\n"
    for number, word in enumerate(line.words()):
        if number:
            element[-1].tail = " "
        title = f"{_bbox(word.box)}; x_wconf {100 * word.confidence:.0f}"
        own = _part(element, "span", "ocrx_word", title)
        for glyph in word.glyphs:
            title = "x_bboxes {} {} {} {}; x_confs {:.2f}".format(
                *glyph.box, 100 * glyph.confidence
            )
            cell = _part(own, "span", "ocrx_cinfo", title)
            cell.text = glyph.text
            # Not as <del> elements, whose text the usual tools would print as part of the line.
            if others := {text: round(p, 4) for text, p in glyph.alternatives}:
                cell.set("data-alternatives", json.dumps(others, ensure_ascii=False))


def _part(parent: Element, tag: str, kind: str, title: str, **attributes: object) -> Element:
    return add(parent, tag, **{"class": kind}, title=title, **attributes)


def _bbox(box: Box) -> str:
    return "bbox {} {} {} {}".format(*box)
