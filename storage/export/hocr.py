"""A document as hOCR 1.2, written so that both HTML and XML parsers read it."""

import json
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from mojiflow.storage.export.markup import DECLARATION, add, line_id, ruby_base, serialise, version
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.records import Box

_CAPABILITIES = "ocr_page ocr_carea ocr_par ocr_line ocrx_word ocrx_cinfo ocrp_lang ocrp_dir"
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
    for number, block in enumerate(page.blocks()):
        area = _part(sheet, "div", "ocr_carea", _bbox(block.box), id=f"p{page.page}_b{number}")
        paragraph = _part(area, "p", "ocr_par", _bbox(block.box))
        if block.direction == "vertical":
            paragraph.set("style", "writing-mode: vertical-rl")
        for line in block.lines:
            _line(paragraph, page, line)
    return sheet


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
        style="writing-mode: vertical-rl" if line.direction == "vertical" else None,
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
