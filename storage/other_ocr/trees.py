"""Parse a stranger's XML or HTML, with no entities, no network and no great depth."""

import re
from html.entities import name2codepoint
from html.parser import HTMLParser
from xml.etree.ElementTree import Element, ParseError, SubElement, XMLParser

from mojiflow.storage.errors import ImageError

MAX_DEPTH = 100
MAX_TAGS = 4_000_000
_DECLARATIONS = re.compile("<!(?:ENTITY|ATTLIST)")
_NAMED = {name: chr(code) for name, code in name2codepoint.items()}
_END_OF_HTML = re.compile(r"</(?:body|html)\s*>", re.IGNORECASE)
_EMPTY = frozenset({"meta", "br", "img", "link", "hr", "col", "wbr"})
_CLOSED_BY_THE_NEXT = frozenset({"p", "td", "tr"})
_TOO_DEEP = f"its elements are nested more than {MAX_DEPTH} deep"


def parse_tree(text: str, *, html: bool = False) -> Element:
    """Tags lose their namespaces. With `html`, what is no XML is read as a browser might."""
    if _DECLARATIONS.search(text):
        raise ImageError("it declares entities or attributes of its own, which is not allowed")
    if text.count("<") > MAX_TAGS:
        raise ImageError(f"it has more than {MAX_TAGS:,} tags; split it into pages")
    parser = XMLParser()
    parser.entity.update(_NAMED)
    try:
        parser.feed(text.lstrip())
        root: Element = parser.close()
    except ParseError as error:
        # Without its end it was cut short, and must not pass for a page with less on it.
        if not (html and _END_OF_HTML.search(text[-1000:])):
            raise ImageError(f"the XML is damaged ({error})") from None
        root = _Html(text).root
    level = [root]
    for _ in range(MAX_DEPTH):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        if not (level := [child for element in level for child in element]):
            return root
    raise ImageError(_TOO_DEEP)


class _Html(HTMLParser):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.root = Element("html")
        self._open = [self.root]
        try:
            self.feed(text)
            self.close()
        except AssertionError as error:  # Its way of refusing a declaration.
            raise ImageError(f"the HTML is damaged ({error})") from None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _CLOSED_BY_THE_NEXT and self._open[-1].tag == tag:
            self._open.pop()
        element = SubElement(self._open[-1], tag, {name: value or "" for name, value in attrs})
        if tag not in _EMPTY:
            self._open.append(element)
        if len(self._open) > MAX_DEPTH:
            raise ImageError(_TOO_DEEP)

    def handle_endtag(self, tag: str) -> None:
        for depth in range(len(self._open) - 1, 0, -1):
            if self._open[depth].tag == tag:
                del self._open[depth:]
                return

    def handle_data(self, data: str) -> None:
        if len(parent := self._open[-1]):
            parent[-1].tail = (parent[-1].tail or "") + data
        else:
            parent.text = (parent.text or "") + data
