"""The characters that a PDF's page really shows as text, and where."""

import ctypes
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pypdfium2.raw as raw

from mojiflow.storage.images.pdf.as_written import as_written
from mojiflow.storage.images.pdf.showing import Draw, in_doubt, overlapping, sights
from mojiflow.storage.records import TypedText

_MOST_CHARACTERS = 100_000
_UNSEEN = (raw.FPDF_TEXTRENDERMODE_INVISIBLE, raw.FPDF_TEXTRENDERMODE_CLIP)
_WORD_GAP = 0.45
"""Of a letter's height."""
_IN_ITS_PLACE = 0.3
"""Of a box. A character that was typed over another seldom lies on it exactly."""


@dataclass
class _Character:
    text: str
    corners: tuple[float, ...]
    owner: int
    """The address of the object that draws it."""
    font: int
    spaced: bool
    guessed: bool
    """Whether a gap parts it from the Latin character before it."""


def typed_text(page: Any, draw: Draw) -> TypedText | None:
    """A character that shows only in part, or in a tangle, has no text. This spoils `page`."""
    typed = page.get_objects([raw.FPDF_PAGEOBJ_TEXT])
    if all(raw.FPDFTextObj_GetTextRenderMode(own) in _UNSEEN for own in typed):
        return None
    objects = list(page.get_objects())
    indices = {_address(own.raw): index for index, own in enumerate(objects)}
    layer = page.get_textpage()
    characters = _characters(layer) if layer.count_chars() <= _MOST_CHARACTERS else []
    layer.close()
    if not (characters := [own for own in characters if own.owner in indices]):
        return None
    whole = draw()
    boxes = in_pixels(np.array([own.corners for own in characters]), page, whole.shape)
    owners = np.array([indices[own.owner] for own in characters])
    found = sights(objects, owners, boxes, draw, whole)
    hidden = np.array([own.is_hidden for own in found])
    if not len(shown := np.flatnonzero(~hidden)):
        return None
    doubted = in_doubt(found, boxes, owners, [own.text for own in characters])
    texts = ["" if doubted[n] else as_written(characters[n].text, found[n].ink) for n in shown]
    spaced = np.array([own.spaced or own.guessed for own in characters])
    for before, n in zip([-1, *shown[:-1]], shown, strict=True):
        if n > before + 1:  # pdfium measured the gap from a hidden character.
            is_latin = before >= 0 and (characters[before].text + characters[n].text).isascii()
            gap, height = boxes[n, 0] - boxes[before, 2], boxes[n, 3] - boxes[n, 1]
            spaced[n] = characters[n].spaced or (is_latin and gap > _WORD_GAP * height)
    # A word that was typed over another has the space before that one.
    firsts = shown[np.diff(owners, prepend=-1)[shown] != 0]
    for new, _ in overlapping(boxes, firsts, np.flatnonzero(hidden & spaced), _IN_ITS_PLACE):
        spaced[new] = True
    font = np.unique([own.font for own in characters], return_inverse=True)[1].astype(np.int32)
    return TypedText(texts, boxes[shown], font[shown], spaced[shown])


def to_page(page: Any) -> tuple[float, ...]:
    """The matrix from the unit square of the page as it is shown, y downwards, to its own units."""
    left, bottom, right, top = page.get_bbox()
    width, height = right - left, top - bottom
    return {
        0: (width, 0, 0, -height, left, top),
        90: (0, height, width, 0, left, bottom),
        180: (-width, 0, 0, height, right, bottom),
        270: (0, -height, -width, 0, right, top),
    }[page.get_rotation()]


def _characters(layer: Any) -> list[_Character]:
    found: list[_Character] = []
    space = guessed = False
    for index in range(layer.count_chars()):
        code = raw.FPDFText_GetUnicode(layer, index)
        text = "-" if raw.FPDFText_IsHyphen(layer, index) == 1 else chr(min(code, 0x10FFFF))
        if text.isspace():
            # pdfium supplies a space wherever it sees a gap, which is right between Latin words.
            supplied = raw.FPDFText_IsGenerated(layer, index) == 1
            guessed, space = (
                guessed or (supplied and text == " "),
                space or (not supplied and text in " \xa0"),
            )
            continue
        drawn = raw.FPDFText_GetTextObject(layer, index)
        if not drawn or raw.FPDFTextObj_GetTextRenderMode(drawn) in _UNSEEN:
            continue
        if raw.FPDFText_HasUnicodeMapError(layer, index) == 1:
            text = "\ufffd"
        box, owner = layer.get_charbox(index), _address(drawn)
        last = found[-1] if found else None
        # A ligature, half of a surrogate pair, or a mark on the last character.
        if last and ((box, owner) == (last.corners, last.owner) or _is_mark(text)):
            last.text += text
            continue
        guessed = guessed and last is not None and (last.text + text).isascii()
        font = _address(raw.FPDFTextObj_GetFont(drawn))
        found.append(_Character(text, box, owner, font, space, guessed))
        space = guessed = False
    return found


def _address(handle: Any) -> int:
    return ctypes.cast(handle, ctypes.c_void_p).value or 0


def _is_mark(text: str) -> bool:
    return unicodedata.category(text) == "Mn"


def in_pixels(corners: np.ndarray, page: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Boxes in the page's own units, as boxes in an image of it of this shape."""
    a, b, c, d, e, f = to_page(page)
    points = (corners.reshape(-1, 2, 2) - (e, f)) @ np.linalg.inv([[a, b], [c, d]]) * shape[::-1]
    boxes = np.hstack([np.floor(points.min(axis=1)), np.ceil(points.max(axis=1))])
    return np.nan_to_num(boxes).clip(0, shape[::-1] * 2).astype(np.int32)
