"""The characters that a PDF's page really shows as text, and where."""

import ctypes
import unicodedata
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
import pypdfium2.raw as raw

from mojiflow.storage.records import Grey, TypedText

_INK_CONTRAST = 24
"""Of 255. Paler text than this cannot be read."""
_LEAST_INK = 0.04
"""Of a character's box. Even a thin 丿 or a slash fills more."""
_MOST_CHARACTERS = 100_000
_UNSEEN = (raw.FPDF_TEXTRENDERMODE_INVISIBLE, raw.FPDF_TEXTRENDERMODE_CLIP)
_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_RADICALS = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0x2F00, 0x2FD6)}
_RADICALS |= zip(
    map(ord, "⼾⺟⺠⻁⻄⻑⻘⻝⻣⻤⻨⻩⻫⻭⻯⻲"), "戸母民虎西長青食骨鬼麦黄斉歯竜亀", strict=True
)
_VERTICAL = {
    code: unicodedata.decomposition(chr(code)).split()[1]
    for code in (*range(0xFE10, 0xFE1A), *range(0xFE30, 0xFE45), 0xFE47, 0xFE48)
}
_AS_WRITTEN = _LIGATURES | _RADICALS | {code: chr(int(x, 16)) for code, x in _VERTICAL.items()}
"""Where one glyph has two codes, writers of PDF often name the one that nobody types."""


def typed_text(page: Any, draw: Callable[[], Grey]) -> TypedText | None:
    """A character is shown if the page looks different without it. This spoils `page`.

    That one test deals with text under an image, in the paper's colour, or clipped away.
    """
    objects = list(page.get_objects([raw.FPDF_PAGEOBJ_TEXT]))
    if all(raw.FPDFTextObj_GetTextRenderMode(own) in _UNSEEN for own in objects):
        return None
    layer = page.get_textpage()
    if layer.count_chars() > _MOST_CHARACTERS:
        return None
    texts, fonts, corners, spaced = _characters(layer)
    layer.close()
    if not texts:
        return None
    grey = draw()
    for own in objects:
        raw.FPDFPageObj_SetIsActive(own, False)
    ink = cv2.absdiff(grey, draw()) > _INK_CONTRAST
    boxes = in_pixels(np.array(corners), page, grey.shape)
    shown = [n for n, box in enumerate(boxes) if _inked(ink, box)]
    if not shown:
        return None
    font = np.unique(fonts, return_inverse=True)[1].astype(np.int32)
    return TypedText([texts[n] for n in shown], boxes[shown], font[shown], np.array(spaced)[shown])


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


def _characters(layer: Any) -> tuple[list[str], list[int], list[Any], list[bool]]:
    texts: list[str] = []
    corners: list[Any] = []
    fonts, spaced = [], []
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
        box = layer.get_charbox(index)
        # A ligature, half of a surrogate pair, or a mark on the last character.
        if texts and (box == corners[-1] or _is_mark(text)):
            texts[-1] += text
            continue
        spaced.append(space or (guessed and bool(texts) and (texts[-1] + text).isascii()))
        texts.append(text)
        fonts.append(ctypes.cast(raw.FPDFTextObj_GetFont(drawn), ctypes.c_void_p).value or 0)
        corners.append(box)
        space = guessed = False
    return list(map(_as_written, texts)), fonts, corners, spaced


def _is_mark(text: str) -> bool:
    return unicodedata.category(text) == "Mn"


def _as_written(text: str) -> str:
    """Empty for what is no character: the font does not say what its glyph means."""
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    if "\ufffd" in text or any(unicodedata.category(own) in ("Cc", "Co") for own in text):
        return ""
    # NFC would change old kanji, but the voicing marks of kana are safe to compose.
    return (
        unicodedata.normalize("NFC", text)
        if text[-1] in "\u3099\u309a"
        else text.translate(_AS_WRITTEN)
    )


def in_pixels(corners: np.ndarray, page: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Boxes in the page's own units, as boxes in an image of it of this shape."""
    a, b, c, d, e, f = to_page(page)
    points = (corners.reshape(-1, 2, 2) - (e, f)) @ np.linalg.inv([[a, b], [c, d]]) * shape[::-1]
    boxes = np.hstack([np.floor(points.min(axis=1)), np.ceil(points.max(axis=1))])
    return np.nan_to_num(boxes).clip(0, shape[::-1] * 2).astype(np.int32)


def _inked(ink: np.ndarray, box: np.ndarray) -> bool:
    own = ink[box[1] : box[3], box[0] : box[2]]
    return bool(np.count_nonzero(own) > _LEAST_INK * own.size)
