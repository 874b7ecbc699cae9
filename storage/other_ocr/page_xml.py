"""PAGE XML, with tables as the schema has them and as Transkribus does."""

import re
from functools import partial
from xml.etree.ElementTree import Element

from mojiflow.storage.other_ocr.given import (
    OURS,
    Area,
    Character,
    GivenCell,
    GivenLine,
    GivenPage,
    Other,
    Sheet,
    Word,
    add_others,
    characters_of,
    enclosing,
    glyph,
    number,
    numbers,
    role_of,
    share,
    size_of,
    turn,
)
from mojiflow.storage.records import Direction

_DIRECTIONS: dict[str | None, Direction] = {
    "left-to-right": "horizontal",
    "top-to-bottom": "vertical",
    "right-to-left": "right-to-left",
}
_FIGURES = ("ImageRegion", "GraphicRegion", "LineDrawingRegion", "ChartRegion", "MapRegion")
_PLACE = (("rowIndex", "row"), ("columnIndex", "col"), ("rowSpan",) * 2, ("colSpan",) * 2)


def sheets(root: Element, engine: str) -> list[Sheet]:
    read = partial(_page, engine.startswith(OURS))
    return [Sheet(own.get("imageFilename"), partial(read, own)) for own in root.iterfind("Page")]


def _page(ours: bool, element: Element) -> GivenPage:
    page = GivenPage(size_of(element.get("imageWidth"), element.get("imageHeight")))
    page.rotation = turn(element.get("orientation")) * ours
    named = (name for own in element.iterfind("ReadingOrder") for name in _ordered(own))
    order = {name: n for n, name in enumerate(named)}
    regions: list[tuple[int, list[GivenLine]]] = []

    def gather(parent: Element, rank: int) -> None:
        cells: list[GivenCell] = []
        for region in parent:
            if region.tag in _FIGURES and (box := _area(region)):
                page.figures.append(box)
            if region.tag.endswith("Region") or region.tag == "TableCell":
                own, lines = order.get(region.get("id", ""), rank), _lines(region)
                regions.append((own, lines))
                cells += filter(None, [_cell(region, lines)])
                gather(region, own)
        if cells:
            page.tables.append(cells)

    gather(element, len(order))
    page.lines = [line for _, lines in sorted(regions, key=lambda own: own[0]) for line in lines]
    return page


def _ordered(group: Element) -> list[str]:
    members = sorted(group, key=lambda own: number(own.get("index")) or 0)
    own = [name] if (name := group.get("regionRef")) else []
    return own + [name for member in members for name in _ordered(member)]


def _cell(region: Element, lines: list[GivenLine]) -> GivenCell | None:
    place = region if region.tag == "TableCell" else region.find("Roles/TableCellRole")
    if place is None:
        return None
    row, column, down, across = (int(number(place.get(a, place.get(b))) or 0) for a, b in _PLACE)
    return GivenCell(row, column, down or 1, across or 1, _area(region), lines)


def _lines(region: Element) -> list[GivenLine]:
    role = role_of([_custom(region, "structure", "type"), region.get("type")])
    paragraph = _custom(region, "paragraph", "index") or region

    def line(element: Element, words: list[Word], box: Area | None) -> GivenLine:
        direction = element.get("readingDirection") or region.get("readingDirection")
        return GivenLine(
            words,
            box,
            role_of([_custom(element, "structure", "type")], role),
            _DIRECTIONS.get(direction),
            region,
            paragraph,
            next((confidence for _, confidence in _readings(element)), None),
            element.get("id"),
            _custom(element, "ruby", "base"),
        )

    def place(element: Element) -> float:
        return number(element.get("index") or _custom(element, "readingOrder", "index")) or 0

    if elements := sorted(region.iterfind("TextLine"), key=place):
        return [line(own, _words(own), _area(own)) for own in elements]
    if region.find("TextRegion") is not None:  # Its text repeats theirs.
        return []
    texts = [own for text, _ in _readings(region)[:1] for own in text.split("\n") if own.strip()]
    boxes = _strips(_area(region), len(texts), max(map(len, texts), default=0))
    return [
        line(region, [Word(characters_of(t))], box) for t, box in zip(texts, boxes, strict=True)
    ]


def _strips(box: Area | None, count: int, longest: int) -> list[Area | None]:
    """Share out a region that has text but no lines, in the way that makes characters squarest."""
    if box is None or not count:
        return [None] * count
    x0, y0, x1, y1 = box
    across, down = (x1 - x0) / count, (y1 - y0) / count
    if (down > across) == (longest > count):
        return [(x1 - (n + 1) * across, y0, x1 - n * across, y1) for n in range(count)]
    return [(x0, y0 + n * down, x1, y0 + (n + 1) * down) for n in range(count)]


def _words(line: Element) -> list[Word]:
    words = [
        Word(
            _agreed(word, [x for own in word.iterfind("Glyph") for x in _glyph(own)]),
            _area(word),
            next((confidence for _, confidence in _readings(word)), None),
        )
        for word in line.iterfind("Word")
    ]
    parts = [own for word in words for own in word.characters]
    whole = _agreed(line, parts)
    return words if whole is parts else [Word(whole)]


def _glyph(element: Element) -> list[Character]:
    (text, confidence), *others = _readings(element) or [("", None)]
    found = glyph(text, _area(element), confidence)
    add_others(found, others)
    return found


def _agreed(element: Element, parts: list[Character]) -> list[Character]:
    """The element's own text counts, since editors correct that and not its parts."""
    (text, _), *others = _readings(element) or [("", None)]
    own = characters_of(text)
    if own and [x.text for x in own] == [x.text for x in parts]:
        for part, character in zip(parts, own, strict=True):
            part.space, part.joined = character.space, not character.space
    elif own:
        parts = own
    add_others(parts, others)
    return parts


def _readings(element: Element) -> list[Other]:
    listed = sorted(element.iterfind("TextEquiv"), key=lambda own: number(own.get("index")) or 0)
    return [
        (own.findtext("Unicode") or own.findtext("PlainText") or "", share(own.get("conf")))
        for own in listed
    ]


def _custom(element: Element, group: str, key: str) -> str | None:
    found = re.search(rf"\b{group} *\{{[^{{}}]*?\b{key}: *([^;{{}}]+)", element.get("custom", ""))
    return found[1].strip() if found else None


def _area(element: Element) -> Area | None:
    if (shape := element.find("Coords")) is None:
        return None
    # Before 2013 each point was an element.
    points = shape.get("points") or " ".join(f"{p.get('x')},{p.get('y')}" for p in shape)
    return enclosing(numbers(points))
