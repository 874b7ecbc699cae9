"""A page as ALTO 4.4."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args
from xml.etree.ElementTree import Element

from mojiflow.storage.books.leaf import Leaf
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
from mojiflow.storage.job.readings import Candidate, Glyph, ReadLine, ReadPage
from mojiflow.storage.records import Box, Role

NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"
_SCHEMA = "http://www.loc.gov/standards/alto/v4/alto-4-4.xsd"
_DIRECTIONS = {"horizontal": "ltr", "vertical": "ttb", "right-to-left": "rtl"}


def alto(page: Leaf, image: str | None = None) -> bytes:
    """`image` is the name of the scan's file, where that is not the document itself."""
    page = replace(page, page=page.sequence)  # So that no id is met twice in a book.
    root = Element("alto", xmlns=NAMESPACE, SCHEMAVERSION="4.4")
    root.attrib |= {"xmlns:xsi": SCHEMA_INSTANCE, "xsi:schemaLocation": f"{NAMESPACE} {_SCHEMA}"}
    _describe(add(root, "Description"), image or page.source)
    tags = add(root, "Tags")
    for role in get_args(Role):
        add(tags, "LayoutTag", ID=role, LABEL=role)
    regions = named_regions(page)
    if ordered := [name for name, region in regions.items() if not is_ruby(region)]:
        group = add(add(root, "ReadingOrder"), "OrderedGroup", ID="order")
        for name in ordered:
            add(group, "ElementRef", ID=f"order_{name}", REF=name)
    sheet = add(
        add(root, "Layout"),
        "Page",
        ID=f"p{page.page}",
        PHYSICAL_IMG_NR=page.sequence,
        PRINTED_IMG_NR=page.folio,
        WIDTH=page.width,
        HEIGHT=page.height,
        PC=page.confidence,
        # The text lies as far anticlockwise as the page must be turned clockwise.
        ROTATION=page.rotation,
        LANG="ja",
    )
    space = add(sheet, "PrintSpace", **_place((0, 0, page.width, page.height)))
    divided = {
        own.paragraph: f"p{page.page}_paragraph{own.paragraph}"
        for own in regions.values()
        if isinstance(own, Block) and own.continues
    }
    for paragraph, tag in divided.items():
        add(tags, "StructureTag", ID=tag, TYPE="paragraph", LABEL=paragraph)
    for name, region in regions.items():
        if isinstance(region, Table):
            _table(space, tags, name, page, region)
        else:
            element = _block(space, name, region, region.box, divided.get(region.paragraph))
            _lines(element, tags, page, region)
    for number, figure in enumerate(page.figures):
        add(space, "Illustration", ID=f"p{page.page}_figure{number}", **_place(figure.box))
    return document(root)


def _table(space: Element, tags: Element, name: str, page: ReadPage, table: Table) -> None:
    """ALTO has no grid, so a tag says where each cell stands."""
    whole = add(space, "ComposedBlock", ID=name, TYPE="table", **_place(table.box))
    for cell in table.cells:
        own, at, block = cell_id(name, cell), cell.place, table.block(cell)
        label = f"{at.row} {at.column} {at.row_span} {at.column_span}"
        add(tags, "StructureTag", ID=f"{own}_place", TYPE="cell", LABEL=label)
        _lines(_block(whole, own, block, at.box, f"{own}_place"), tags, page, block)


def _block(parent: Element, name: str, block: Block, box: Box, tag: str | None) -> Element:
    return add(parent, "TextBlock", ID=name, **_place(box), **_style(block, tag))


def _lines(element: Element, tags: Element, page: ReadPage, block: Block) -> None:
    for line in block.lines:
        name, tag = line_id(page, line.line), None
        if base := ruby_base(page, line):
            tag = f"{name}_base"
            add(tags, "OtherTag", ID=tag, TYPE="ruby_base", LABEL="{} {} {}".format(*base))
        _fill(
            add(element, "TextLine", ID=name, **_place(line.box), **_style(line, tag)), page, line
        )


def _style(text: Block | ReadLine, tag: str | None) -> dict[str, str]:
    references = f"{text.role} {tag}" if tag else text.role
    return {"TAGREFS": references, "BASEDIRECTION": _DIRECTIONS[text.direction]}


def _describe(description: Element, image: str) -> None:
    add(description, "MeasurementUnit", "pixel")
    add(add(description, "sourceImageInformation"), "fileName", image)
    software = add(add(description, "Processing", ID="ocr"), "processingSoftware")
    add(software, "softwareName", "mojiflow")
    add(software, "softwareVersion", version())


def _fill(element: Element, page: ReadPage, line: ReadLine) -> None:
    for number, word in enumerate(line.words()):
        if number:
            add(element, "SP")
        string = add(element, "String", CONTENT=word.text, **_place(word.box), WC=word.confidence)
        for glyph in word.glyphs:
            for text, box, variants in _characters(glyph, page.rotation):
                own = add(string, "Glyph", CONTENT=text, **_place(box), GC=glyph.confidence)
                for variant in variants:
                    add(own, "Variant", CONTENT=variant.text, VC=variant.probability)


def _characters(glyph: Glyph, rotation: int) -> Iterator[tuple[str, Box, list[Candidate]]]:
    """ALTO's glyph is one character, so two digits in a cell share its box, side by side."""
    count = len(glyph.text)
    if count == 1:
        yield glyph.text, glyph.box, glyph.alternatives
        return
    axis = rotation // 90 % 2
    low, length = glyph.box[axis], glyph.box[axis + 2] - glyph.box[axis]
    for number, text in enumerate(glyph.text):
        at = count - 1 - number if rotation in (90, 180) else number
        box = list(glyph.box)
        box[axis], box[axis + 2] = low + length * at // count, low + length * (at + 1) // count
        variants: dict[str, float] = {}
        for other, probability in glyph.alternatives:
            if len(other) == count and other[number] != text:
                variants.setdefault(other[number], probability)
        x0, y0, x1, y1 = box
        yield text, (x0, y0, x1, y1), list(map(Candidate, variants, variants.values()))


def _place(box: Box) -> dict[str, int]:
    return {"HPOS": box[0], "VPOS": box[1], "WIDTH": box[2] - box[0], "HEIGHT": box[3] - box[1]}
