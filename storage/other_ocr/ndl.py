"""The XML and JSON of the National Diet Library's NDLOCR and NDLOCR-Lite."""

import json
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from mojiflow.storage.errors import ImageError
from mojiflow.storage.other_ocr.given import (
    Area,
    GivenLine,
    GivenPage,
    Sheet,
    Word,
    area,
    characters_of,
    enclosing,
    number,
    role_of,
    share,
    size_of,
)
from mojiflow.storage.records import Direction

_DIRECTIONS: dict[str | None, Direction] = {"縦": "vertical", "横": "horizontal"}
_FIGURES = ("図版", "組織図")
_NOT_THEIR_JSON = "it is JSON, but not that of NDLOCR or NDLOCR-Lite"


def sheets(root: Element, engine: str) -> list[Sheet]:
    return [Sheet(own.get("IMAGENAME"), partial(_page, own)) for own in root.iter("PAGE")]


def _page(element: Element) -> GivenPage:
    """`CONF` is of the finding of a line and not of its reading, and so is not taken."""
    page = GivenPage(size_of(element.get("WIDTH"), element.get("HEIGHT")))
    block_of = {line: block for block in element.iter("TEXTBLOCK") for line in block}
    ranked, marked, rank = [], [], -1.0
    for own in element.iter():
        if own.tag not in ("LINE", "BLOCK"):
            continue
        box = area(*map(own.get, ("X", "Y", "WIDTH", "HEIGHT")))
        role = role_of([own.get("TYPE")], "heading" if own.get("TITLE") == "TRUE" else "body")
        if own.get("TYPE") in _FIGURES and box:
            page.figures.append(box)
        elif text := own.get("STRING"):
            rank = rank if (stated := number(own.get("ORDER"))) is None else stated
            direction = _DIRECTIONS.get(own.get("DIRECTION"))
            line = GivenLine([Word(characters_of(text))], box, role, direction, block_of.get(own))
            ranked.append((rank, line))
        elif box and role != "body":
            marked.append((box, role))
    page.lines = [line for _, line in sorted(ranked, key=lambda pair: pair[0])]
    # NDLOCR-Lite marks a page's number with an empty block, and reads it as an ordinary line.
    for line in page.lines:
        line.role = next((role for box, role in marked if _holds(box, line.box)), line.role)
    return page


def _holds(outer: Area, inner: Area | None) -> bool:
    if inner is None:
        return False
    across, down = (min(outer[n + 2], inner[n + 2]) - max(outer[n], inner[n]) for n in (0, 1))
    return across > 0 and 2 * across * down > (inner[2] - inner[0]) * (inner[3] - inner[1])


def json_sheets(text: str) -> list[Sheet]:
    """`contents` holds a page's lines, or a list of them for each page."""
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ImageError(f"the JSON is damaged ({error})") from None
    contents = whole.get("contents") if isinstance(whole, dict) else whole
    if not isinstance(contents, list):
        raise ImageError(_NOT_THEIR_JSON)
    info = whole.get("imginfo") if isinstance(whole, dict) else None
    info = info if isinstance(info, dict) else {}
    nested = contents and all(isinstance(own, list) and not _is_row(own) for own in contents)
    pages = contents if nested else [contents]
    if info:  # One image, so these are its blocks.
        pages = [[line for own in pages for line in own]]
    image = info.get("img_name") or info.get("img_path")
    return [Sheet(image and str(image), partial(_json_page, own, info)) for own in pages]


def _is_row(line: Any) -> bool:
    """The older form of a line: two corners and the text."""
    return isinstance(line, list) and len(line) == 5 and isinstance(line[4], str)


def _json_page(lines: list[Any], info: dict[str, Any]) -> GivenPage:
    size = size_of(info.get("img_width"), info.get("img_height"))
    return GivenPage(size, list(map(_json_line, lines)))


def _json_line(line: Any) -> GivenLine:
    """`isVertical` is true of every line, so the box tells the direction."""
    if _is_row(line):
        line = {"text": line[4], "boundingBox": [line[:2], line[2:4]]}
    if not (isinstance(line, dict) and isinstance(line.get("text"), str)):
        raise ImageError(_NOT_THEIR_JSON)
    corners = line.get("boundingBox") or []
    if not isinstance(corners, list) or any(
        not isinstance(x, list) or len(x) != 2 for x in corners
    ):
        raise ImageError("a line's boundingBox is no list of corners")
    box = enclosing([number(value) or 0 for corner in corners for value in corner])
    words = [Word(characters_of(line["text"]))]
    return GivenLine(words, box, confidence=share(line.get("confidence")) or None)
