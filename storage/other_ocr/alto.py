"""ALTO, versions 2 to 4."""

from functools import partial
from xml.etree.ElementTree import Element

from mojiflow.storage.errors import ImageError
from mojiflow.storage.other_ocr.given import (
    OURS,
    Area,
    GivenCell,
    GivenLine,
    GivenPage,
    Sheet,
    Word,
    add_others,
    area,
    characters_of,
    glyph,
    numbers,
    role_of,
    share,
    size_of,
    turn,
)
from mojiflow.storage.records import Direction, Role

_DPI = 300
_PIXELS = {"pixel": 1.0, "mm10": _DPI / 254, "inch1200": _DPI / 1200}
_DIRECTIONS: dict[str | None, Direction] = {
    "ltr": "horizontal",
    "ttb": "vertical",
    "rtl": "right-to-left",
}
_MARGINS = ("TopMargin", "BottomMargin", "LeftMargin", "RightMargin")
_WORST_DIGIT = 9


def sheets(root: Element, engine: str) -> list[Sheet]:
    pages, image = root.findall("Layout/Page"), root.findtext("Description//fileName")
    read = partial(_page, root, engine.startswith(OURS))
    return [Sheet(None if pages[1:] else image, partial(read, page)) for page in pages]


def _page(root: Element, ours: bool, element: Element) -> GivenPage:
    unit = (root.findtext("Description/MeasurementUnit") or "").strip() or "pixel"
    if unit not in _PIXELS:
        raise ImageError(f"its unit is {unit[:40]!r}, and none of {', '.join(_PIXELS)}")
    page = GivenPage(size_of(element.get("WIDTH"), element.get("HEIGHT")), pixels=_PIXELS[unit])
    page.label, page.rotation = element.get("PRINTED_IMG_NR"), turn(element.get("ROTATION")) * ours
    reader = _Reader({tag.get("ID", ""): tag for tag in root.iterfind("Tags/*")}, page)
    references = (own.get("REF", "").split() for own in root.iterfind("ReadingOrder//ElementRef"))
    order = {name: n for n, name in enumerate(name for own in references for name in own)}
    # A page's top and right margins are read before its text, and the others after.
    spaces = sorted(element, key=lambda own: own.tag in ("BottomMargin", "LeftMargin"))
    for space in spaces:
        reader.gather(space, "running_head" if space.tag in _MARGINS else "body", ())
    if order:
        reader.blocks.sort(key=lambda own: min(order.get(name, len(order)) for name in own[0]))
    page.lines = [line for _, lines in reader.blocks for line in lines]
    return page


class _Reader:
    def __init__(self, tags: dict[str, Element], page: GivenPage) -> None:
        self._tags, self._page = tags, page
        self.blocks: list[tuple[tuple[str, ...], list[GivenLine]]] = []
        """The lines of each, with its ID and those of the blocks around it."""

    def gather(self, parent: Element, role: Role, names: tuple[str, ...]) -> None:
        cells = []
        for element in parent:
            own, own_role = (*names, element.get("ID", "")), self._role(element, role)
            if element.tag == "ComposedBlock":
                self.gather(element, own_role, own)
            elif element.tag == "Illustration" and (box := _area(element)):
                self._page.figures.append(box)
            elif element.tag == "TextBlock":
                lines = [self._line(x, element, own_role) for x in element.iterfind("TextLine")]
                self.blocks.append((own, lines))
                if len(place := self._label(element, "cell").split()) == 4:
                    row, column, down, across = map(int, numbers(" ".join(place))[:4])
                    cells.append(GivenCell(row, column, down, across, _area(element), lines))
        if cells:
            self._page.tables.append(cells)

    def _line(self, element: Element, block: Element, role: Role) -> GivenLine:
        words: list[Word] = []
        for own in element:
            if own.tag == "String":
                words.append(_word(own))
            elif own.tag == "HYP" and words:
                words[-1].characters.extend(characters_of(own.get("CONTENT", "")))
        return GivenLine(
            words,
            _area(element),
            self._role(element, role),
            _DIRECTIONS.get(element.get("BASEDIRECTION") or block.get("BASEDIRECTION")),
            block=block,
            paragraph=self._label(block, "paragraph") or block,
            name=element.get("ID"),
            base=self._label(element, "ruby_base").partition(" ")[0] or None,
        )

    def _referred(self, element: Element) -> list[Element]:
        return [self._tags[own] for own in element.get("TAGREFS", "").split() if own in self._tags]

    def _label(self, element: Element, kind: str) -> str:
        tags = (tag for tag in self._referred(element) if tag.get("TYPE") == kind)
        return next((tag.get("LABEL", "") for tag in tags), "")

    def _role(self, element: Element, otherwise: Role) -> Role:
        labels = (tag.get("LABEL") for tag in self._referred(element))
        return role_of([*labels, element.get("TYPE")], otherwise)


def _word(element: Element) -> Word:
    characters, glyphs = characters_of(element.get("CONTENT", "")), []
    for own in element.findall("Glyph"):
        found = glyph(own.get("CONTENT", ""), _area(own), share(own.get("GC")))
        add_others(found, ((x.get("CONTENT", ""), share(x.get("VC"))) for x in own.iter("Variant")))
        glyphs += found
    digits = element.get("CC", "").replace(" ", "")
    if [own.text for own in glyphs] == [own.text for own in characters]:
        for described, plain in zip(glyphs, characters, strict=True):
            described.space = plain.space
        characters = glyphs
    elif digits.isdecimal() and len(digits) == len(characters):
        for plain, digit in zip(characters, digits, strict=True):
            plain.confidence = 1 - int(digit) / _WORST_DIGIT
    add_others(characters, ((own.text or "", None) for own in element.findall("ALTERNATIVE")))
    return Word(characters, _area(element), share(element.get("WC")))


def _area(element: Element) -> Area | None:
    return area(*map(element.get, ("HPOS", "VPOS", "WIDTH", "HEIGHT")))
