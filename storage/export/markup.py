"""What the XML exports share."""

import re
from functools import cache
from importlib import metadata
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from mojiflow.storage.books.structure import Block, FilledCell, Table, regions_of
from mojiflow.storage.job.readings import ReadLine, ReadPage

DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
SCHEMA_INSTANCE = "http://www.w3.org/2001/XMLSchema-instance"
# A file's name may hold these, and XML cannot, even escaped.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    """Append an element. Attributes that are None are left out."""
    given = {name: _value(x) for name, x in attributes.items() if x is not None}
    element = SubElement(parent, tag, given)
    element.text = text
    return element


def _value(value: object) -> str:
    return f"{round(value, 4):g}" if isinstance(value, float) else str(value)


def serialise(element: Element, *, short: bool = True) -> bytes:
    return legal(tostring(element, "unicode", short_empty_elements=short)).encode() + b"\n"


def legal(text: str) -> str:
    return _FORBIDDEN.sub("\ufffd", text)


def document(root: Element) -> bytes:
    indent(root, " ")
    return DECLARATION + serialise(root)


def named_regions(page: ReadPage) -> dict[str, Block | Table]:
    """In reading order, by id."""
    return {f"p{page.page}_b{n}": region for n, region in enumerate(regions_of(page))}


def cell_id(table_id: str, cell: FilledCell) -> str:
    return f"{table_id}_r{cell.place.row}_c{cell.place.column}"


def is_ruby(region: Block | Table) -> bool:
    return isinstance(region, Block) and region.role == "ruby"


def line_id(page: ReadPage, line: int) -> str:
    return f"p{page.page}_l{line}"


def ruby_base(page: ReadPage, line: ReadLine) -> tuple[str, int, int] | None:
    """The id of the line that ruby annotates, and the slice of its text, if that is exported."""
    base = next((x for x in page.lines if x.line == line.base_line and x.text), None)
    if base is None or line.base_start is None or line.base_end is None:
        return None
    return line_id(page, base.line), line.base_start, line.base_end


@cache
def version() -> str:
    return metadata.version("mojiflow")
