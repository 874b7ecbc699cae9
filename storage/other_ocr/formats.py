"""Tell a file's format and engine by its content, and find its pages."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import cached_property, partial
from html import unescape
from typing import NamedTuple
from xml.etree.ElementTree import Element

from mojiflow.storage.errors import ImageError, UsageError, cause_of
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.inputs.opening import open_lazily
from mojiflow.storage.other_ocr import alto, hocr, ndl, page_xml
from mojiflow.storage.other_ocr.given import (
    MAX_CHARACTERS,
    TOO_MUCH,
    GivenLine,
    GivenPage,
    Sheet,
    Word,
    characters_of,
)
from mojiflow.storage.other_ocr.trees import parse_tree
from mojiflow.storage.text import PAGE_BREAK
from mojiflow.storage.user_files.decoding import decode_text

FORMATS = "ALTO, hOCR, PAGE, NDLOCR or text"
SUFFIXES = (".hocr", ".html", ".xhtml", ".htm", ".alto", ".xml", ".json", ".txt")
"""Those of the formats that tell most come first."""
MAX_BYTES = 128 * 2**20
MAX_PAGES = 100_000
UNKNOWN_ENGINE = "unknown"
_HEAD = 2**16
_LONGEST_NAME = 80
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding=["']([\w.-]+)""")
_ROOT = re.compile(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?(\w+)", re.DOTALL)
_SHIFT_JIS = ("shift_jis", "shift-jis", "sjis", "x-sjis", "windows-31j")


def _element(name: str) -> str:
    return rf"<(?:\w+:)?{name}>([^<]*)"


class _Markup(NamedTuple):
    sheets: Callable[[Element, str], list[Sheet]]
    page: str
    """A pattern that is found at least once for each page."""
    engine: tuple[str, ...]
    """Patterns for the parts of the engine's name."""


_MARKUPS = {
    "alto": _Markup(
        alto.sheets, r"[<:]Page\s", (_element("softwareName"), _element("softwareVersion"))
    ),
    "pcgts": _Markup(page_xml.sheets, r"[<:]Page\s", (_element("Creator"),)),
    "ocrdataset": _Markup(ndl.sheets, r"[<:]PAGE\s", ()),
    "html": _Markup(
        hocr.sheets,
        r"ocr_page\b(?! ocr_(?:carea|par|line))",
        (r"""<meta(?=[^<>]*ocr-system)[^<>]*?content=["']([^"'<>]*)""",),
    ),
}


class Output:
    """One file of another engine's. Whatever is wrong with it is an ImageError."""

    def __init__(self, data: bytes, name: str, encoding: str | None = None) -> None:
        self._text = text = _decoded(data, encoding)
        self._root, start, plain = "", text.lstrip()[:1], name.lower().endswith(".txt")
        if start == "<":
            self._root = next((x[1] for x in _ROOT.finditer(text[:_HEAD]) if x[1]), "?").lower()
        if self._root not in _MARKUPS and "ocr_page" in text[:_HEAD] and start == "<":
            self._root = "html"
        self._markup = _MARKUPS.get(self._root)
        self._is_json = start in ("{", "[") and name.lower().endswith(".json")
        if not (plain or self._markup or self._is_json) and name.lower().endswith(SUFFIXES):
            found = f": its root is <{self._root[:_LONGEST_NAME]}>" * bool(self._root)
            raise ImageError(f"not an {FORMATS} file{found}" if start else "the file is empty")

    @cached_property
    def engine(self) -> str:
        if self._is_json:
            return "NDLOCR-Lite" if '"isVertical"' in self._text else "NDLOCR"
        if self._root == "ocrdataset":
            return "NDLOCR-Lite" if "PRED_CHAR_CNT" in self._text else "NDLOCR"
        patterns = self._markup.engine if self._markup else ()
        found = filter(None, (re.search(own, self._text[:_HEAD]) for own in patterns))
        name = " ".join(unescape(" ".join(own[1] for own in found)).split())
        # Transkribus appends the date, which would make each page another engine's.
        return name.partition(":date=")[0][:_LONGEST_NAME] or UNKNOWN_ENGINE

    def page_count(self) -> int:
        """Most files have one page, which is told without parsing them."""
        several = not self._markup or len(re.findall(self._markup.page, self._text)) > 1
        return len(self.sheets) if several else 1

    @cached_property
    def sheets(self) -> list[Sheet]:
        if self._markup:
            root = parse_tree(self._text, html=self._root == "html")
            found = self._markup.sheets(root, self.engine)
        elif self._is_json:
            found = ndl.json_sheets(self._text)
        else:
            texts = self._text.split(PAGE_BREAK, MAX_PAGES + 1)
            if texts[1:] and not texts[-1].strip():  # Some end every page with a form feed.
                texts.pop()
            found = [Sheet(None, partial(_plain_page, text)) for text in texts]
        if not 0 < len(found) <= MAX_PAGES:
            raise ImageError(f"it has {f'more than {MAX_PAGES:,} pages' if found else 'no page'}")
        return found


def bytes_of(document: Document) -> bytes:
    if document.size > MAX_BYTES:
        raise ImageError(
            f"the file is too large: {document.size:,} bytes, where the limit is "
            f"{MAX_BYTES // 2**20} MiB; split it into pages"
        )
    with open_lazily(locate(document.path), document.member) as stream:
        try:
            return stream.read(document.size + 1)
        except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError) as error:
            raise ImageError(f"cannot read the file ({cause_of(error)})") from error


def _decoded(data: bytes, encoding: str | None) -> str:
    if declared := _DECLARED.match(data[:200]):
        encoding = declared[1].decode().lower()
        # What is declared so has Windows' own characters in it, as often as not.
        encoding = "cp932" if encoding in _SHIFT_JIS else encoding
        # A declaration that can be read as ASCII has outlived a conversion from UTF-16.
        encoding = None if encoding.startswith("utf") else encoding
    try:
        return decode_text(data, "", encoding)
    except (UsageError, ValueError) as error:
        raise ImageError(str(error).lstrip(":, ")) from None


def _plain_page(text: str) -> GivenPage:
    """An empty line ends a block."""
    page, block = GivenPage(), 0
    if len(text) > 2 * MAX_CHARACTERS:
        raise ImageError(f"{TOO_MUCH}; part its pages with form feeds")
    for own in text.split("\n"):
        block += not own.strip()
        page.lines.append(GivenLine([Word(characters_of(own))], block=block))
    return page
