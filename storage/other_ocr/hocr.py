"""hOCR, with the alternatives of the specification, of Tesseract and of our own export."""

import json
import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from mojiflow.storage.errors import ImageError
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
from mojiflow.storage.records import Direction, Role

_PROPERTY = re.compile(r'\b(\w+)\s+((?:"[^"]*"|[^;])*)')
_ROLES: dict[str, Role] = {
    "ocr_title": "heading",
    "ocr_footer": "running_head",
    "ocr_header": "running_head",
    "ocr_pageno": "page_number",
    "ocr_caption": "caption",
}
_LINES = frozenset({"ocr_line", "ocrx_line"})
_WORDS = frozenset({"ocrx_word", "ocr_word"})
_BLOCKS = frozenset({"ocr_carea", "ocrx_block", "ocr_column"})
_FIGURES = frozenset({"ocr_photo", "ocr_image", "ocr_linedrawing"})
_LEAVES = _LINES | _WORDS | {"ocr_par"}
_LARGEST_SPAN = 1000
_POINTS_A_NAT = 5
"""Tesseract's confidence in a character is 100 less so many times its cost."""


@dataclass(frozen=True)
class _Within:
    """What a line takes from the elements around it."""

    role: Role = "body"
    direction: Direction | None = None
    block: object = None
    paragraph: object = None


def sheets(root: Element, engine: str) -> list[Sheet]:
    def image(page: Element) -> str | None:
        name = _properties(page).get("image", "").strip().strip('"')
        return (unquote(name) if engine.startswith(OURS) else name) or None

    pages = (own for own in root.iter() if "ocr_page" in _kinds(own))
    return [Sheet(image(page), partial(_page, page, engine.lower())) for page in pages]


def _page(element: Element, engine: str) -> GivenPage:
    if cause := element.get("data-error"):
        raise ImageError(f"the page had failed when it was exported: {cause}")
    box = _area(element)
    page = GivenPage(size_of(*box[2:]) if box else None)
    _Reader(page, engine).gather(element, _Within())
    return page


class _Reader:
    def __init__(self, page: GivenPage, engine: str) -> None:
        self._page, self._ours, self._tesseract = page, OURS in engine, "tesseract" in engine

    def gather(self, element: Element, within: _Within) -> None:
        kinds, properties = _kinds(element), _properties(element)
        within = self._entered(element, within)
        if kinds & _FIGURES and (box := _area(element)):
            self._page.figures.append(box)
        if element.tag == "table":
            self._table(element, within)
        elif kinds & _LINES or _stands_for_a_line(element):
            if self._ours:
                self._page.rotation = turn(properties.get("textangle"))
            self._page.lines.append(
                GivenLine(
                    self._words(element),
                    _area(element),
                    **vars(within),
                    name=element.get("id"),
                    base=properties.get("x_ruby_base", "").partition(" ")[0] or None,
                    em=number(properties.get("x_size")) if self._ours else None,
                )
            )
        else:
            for child in element:
                self.gather(child, within)

    def _entered(self, element: Element, within: _Within) -> _Within:
        kinds, properties = _kinds(element), _properties(element)
        role = next((_ROLES[kind] for kind in sorted(kinds & _ROLES.keys())), within.role)
        if self._tesseract and "ocr_header" in kinds:  # So it calls a heading.
            role = "heading"
        within = replace(within, role=role_of([properties.get("x_role")], role))
        if "vertical" in element.get("style", "") or element.get("lang", "").endswith("_vert"):
            # Tesseract names the model, with which it reads level lines too.
            within = replace(within, direction=None if self._tesseract else "vertical")
        elif element.get("dir") == "rtl":
            within = replace(within, direction="right-to-left")
        elif self._ours and kinds & _LINES:
            within = replace(within, direction="horizontal")
        if kinds & _BLOCKS or element.tag == "td":
            within = replace(within, block=element)
        if "ocr_par" in kinds:
            within = replace(within, paragraph=properties.get("x_paragraph") or element)
        return within

    def _table(self, table: Element, within: _Within) -> None:
        cells: list[GivenCell] = []
        busy_until: dict[int, int] = {}
        for row, own in enumerate([*table.iterfind("tr"), *table.iterfind("*/tr")]):
            column = 0
            for element in own:
                while busy_until.get(column, 0) > row:
                    column += 1
                down, across = (
                    int(min(max(number(element.get(name)) or 1, 1), _LARGEST_SPAN))
                    for name in ("rowspan", "colspan")
                )
                if column + across > _LARGEST_SPAN:
                    raise ImageError(f"a table has more than {_LARGEST_SPAN:,} columns")
                first = len(self._page.lines)
                self.gather(element, within)
                lines = self._page.lines[first:]
                cells.append(GivenCell(row, column, down, across, _area(element), lines))
                busy_until |= dict.fromkeys(range(column, column + across), row + down)
        self._page.tables.append(cells)

    def _words(self, element: Element) -> list[Word]:
        if not any(_kinds(own) & _WORDS for own in element.iter()):
            return [self._word(element)]
        words = [Word(characters_of(element.text or ""))]
        for child in element:
            words += [self._word(child)] if _kinds(child) & _WORDS else self._words(child)
            words.append(Word(characters_of(child.tail or "")))
        return words

    def _word(self, element: Element) -> Word:
        choices: list[list[Other]] = []
        characters, properties = self._characters(element, choices), _properties(element)
        if len(choices) == len(characters):
            for character, others in zip(characters, choices, strict=True):
                add_others([character], others)
        corners = numbers(properties.get("x_bboxes", ""))
        if len(corners) == 4 * len(characters):
            for n, character in enumerate(characters):
                character.box = enclosing(corners[4 * n : 4 * n + 4])
        if len(confidences := properties.get("x_confs", "").split()) == len(characters):
            for character, confidence in zip(characters, confidences, strict=True):
                character.confidence = share(confidence, 100)
        box = enclosing(numbers(properties.get("bbox", "")))
        return Word(characters, box, share(properties.get("x_wconf"), 100))

    def _characters(self, element: Element, choices: list[list[Other]]) -> list[Character]:
        """`choices` gets Tesseract's, a list a character."""
        found = characters_of(element.text or "")
        for child in element:
            kinds, name = _kinds(child), child.get("id", "")
            if name.startswith("lstm_choices"):
                others = [(own.text or "", _choice_share(own.get("title", ""))) for own in child]
                choices += [others] * bool(others and others[0][0].strip())
            elif "alternatives" in kinds:
                chosen = [x for own in child.iterfind("ins") for x in self._characters(own, [])]
                add_others(chosen, map(_rejected, child.iterfind("del")))
                found += chosen
            elif "ocrx_cinfo" in kinds and not len(child):
                found += self._glyph(child)
            elif "ocr_symbol" in kinds:  # Its children are the network's steps in time.
                found += [] if (element.text or "").strip() else characters_of(child.text or "")
            elif not name.startswith("timestep"):
                found += self._characters(child, choices)
            found += characters_of(child.tail or "")
        return found

    def _glyph(self, element: Element) -> list[Character]:
        properties = _properties(element)
        stated = (properties.get("x_conf") or properties.get("x_confs") or "").split()
        confidence = share(stated[0], 100) if stated else None
        if self._tesseract and confidence is not None:
            confidence = math.exp(100 * (confidence - 1) / _POINTS_A_NAT)
        box = enclosing(numbers(properties.get("x_bboxes") or properties.get("bbox", "")))
        found = glyph(element.text or "", box, confidence)
        if listed := element.get("data-alternatives"):
            try:
                add_others(found, ((text, share(p)) for text, p in json.loads(listed).items()))
            except (ValueError, AttributeError, RecursionError):
                raise ImageError(f"{listed[:40]!r} is no list of alternatives") from None
        return found


def _stands_for_a_line(element: Element) -> bool:
    """Tesseract calls some lines by their role, and some engines have no lines at all."""
    if any(_kinds(child) & _WORDS for child in element):
        return True
    if not _kinds(element) & {"ocr_par", "ocr_textfloat", *_ROLES}:
        return False
    return not any(_kinds(own) & _LEAVES for child in element for own in child.iter())


@lru_cache(maxsize=8)  # Most are 0.
def _choice_share(title: str) -> float | None:
    return share(title.partition(" ")[2] or None, 100)


def _rejected(element: Element) -> Other:
    cost = number(_properties(element).get("nlp"))
    return "".join(element.itertext()), None if cost is None else math.exp(-max(cost, 0))


def _kinds(element: Element) -> frozenset[str]:
    return _classes(element.get("class", ""))


@lru_cache(maxsize=64)
def _classes(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


def _properties(element: Element) -> dict[str, str]:
    return dict(_PROPERTY.findall(element.get("title", "")))


def _area(element: Element) -> Area | None:
    return enclosing(numbers(_properties(element).get("bbox", "")))
