"""A page as PAGE XML, in the version of 2019, which is the one that other tools read."""

from collections.abc import Sequence
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from mojiflow.storage.books.structure import Block, Table
from mojiflow.storage.export.markup import (
    SCHEMA_INSTANCE,
    add,
    cell_id,
    document,
    is_ruby,
    line_id,
    named_regions,
    ruby_base,
    version,
)
from mojiflow.storage.job.readings import Candidate, ReadLine, ReadPage
from mojiflow.storage.records import Box

NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
_DIRECTIONS = {
    "horizontal": "left-to-right",
    "vertical": "top-to-bottom",
    "right-to-left": "right-to-left",
}
_TYPES = {
    "body": "paragraph",
    "heading": "heading",
    "running_head": "header",
    "page_number": "page-number",
    "caption": "caption",
}


def page_xml(page: ReadPage) -> bytes:
    root = Element("PcGts", xmlns=NAMESPACE)
    schema = f"{NAMESPACE} {NAMESPACE}/pagecontent.xsd"
    root.attrib |= {"xmlns:xsi": SCHEMA_INSTANCE, "xsi:schemaLocation": schema}
    metadata, now = add(root, "Metadata"), datetime.now(UTC).isoformat(timespec="seconds")
    add(metadata, "Creator", f"mojiflow {version()}")
    add(metadata, "Created", now)
    add(metadata, "LastChange", now)
    sheet = add(
        root,
        "Page",
        imageFilename=page.source,
        imageWidth=page.width,
        imageHeight=page.height,
        orientation=page.rotation - 360 * (page.rotation > 180),
        primaryLanguage="Japanese",
        custom=f"source {{page:{page.page};}}",
    )
    regions = named_regions(page)
    if ordered := {name: region for name, region in regions.items() if not is_ruby(region)}:
        _order(add(add(sheet, "ReadingOrder"), "OrderedGroup", id="order"), ordered)
    for name, region in regions.items():
        if isinstance(region, Table):
            _table(sheet, name, page, region)
        else:
            _fill(_region(sheet, name, region, region.box), page, region)
    return document(root)


def _order(group: Element, regions: dict[str, Block | Table]) -> None:
    """Cells are listed one by one, since readers take the text of text regions only."""
    for index, (name, region) in enumerate(regions.items()):
        if isinstance(region, Block):
            add(group, "RegionRefIndexed", index=index, regionRef=name)
            continue
        cells = add(group, "OrderedGroupIndexed", id=f"order_{name}", index=index, regionRef=name)
        for number, cell in enumerate(own for own in region.cells if own.lines):
            add(cells, "RegionRefIndexed", index=number, regionRef=cell_id(name, cell))


def _table(sheet: Element, name: str, page: ReadPage, table: Table) -> None:
    whole = _shape(sheet, "TableRegion", table.box, id=name, rows=table.height, columns=table.width)
    for cell in table.cells:
        at, block = cell.place, table.block(cell)
        region = _region(whole, cell_id(name, cell), block, at.box)
        add(
            add(region, "Roles"),
            "TableCellRole",
            rowIndex=at.row,
            columnIndex=at.column,
            rowSpan=at.row_span,
            colSpan=at.column_span,
        )
        _fill(region, page, block)


def _region(parent: Element, name: str, block: Block, box: Box) -> Element:
    paragraph = "" if block.paragraph is None else f" paragraph {{index:{block.paragraph};}}"
    return _shape(
        parent,
        "TextRegion",
        box,
        id=name,
        type=_TYPES.get(block.role, "other"),
        custom=f"structure {{type:{block.role};}}{paragraph}",
        continuation="true" if block.continues else None,
        readingDirection=_DIRECTIONS[block.direction],
        textLineOrder="right-to-left" if block.direction == "vertical" else "top-to-bottom",
    )


def _fill(region: Element, page: ReadPage, block: Block) -> None:
    for line in block.lines:
        _line(region, page, line)
    _texts(region, "\n".join(line.text for line in block.lines))


def _line(region: Element, page: ReadPage, line: ReadLine) -> None:
    name, base = line_id(page, line.line), ruby_base(page, line)
    element = _shape(
        region,
        "TextLine",
        line.box,
        id=name,
        readingDirection=_DIRECTIONS[line.direction],
        custom="ruby {{base:{}; start:{}; end:{};}}".format(*base) if base else None,
    )
    for number, word in enumerate(line.words()):
        own = _shape(element, "Word", word.box, id=f"{name}_w{number}")
        for glyph in word.glyphs:
            cell = _shape(own, "Glyph", glyph.box, id=f"{name}_g{glyph.offset}")
            _texts(cell, glyph.text, glyph.confidence, glyph.alternatives)
        _texts(own, word.text, word.confidence)
    _texts(element, line.text, line.confidence)


def _shape(parent: Element, tag: str, box: Box, **attributes: object) -> Element:
    element = add(parent, tag, **attributes)
    x0, y0, x1, y1 = (max(0, corner) for corner in box)
    add(element, "Coords", points=f"{x0},{y0} {x1},{y0} {x1},{y1} {x0},{y1}")
    return element


def _texts(
    parent: Element, text: str, confidence: float | None = None, others: Sequence[Candidate] = ()
) -> None:
    for index, (own, probability) in enumerate([(text, confidence), *others], 1):
        add(add(parent, "TextEquiv", index=index, conf=probability), "Unicode", own)
