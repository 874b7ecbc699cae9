"""One typeface at one size, as bitmaps placed in their em square."""

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from fontTools.ttLib import TTFont, TTLibError
from PIL import Image, ImageDraw, ImageFont

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import KOTO
from mojiflow.storage.records import Grey

_TURNED = "ー―─‐−〜～…‥＝：；｜＿（）〔〕［］｛｝〈〉《》「」『』【】〘〙〖〗＜＞－"
_CORNERED = "、。，．"
_SQUARE_KANJI = "国東面書語間高重"
# The ink of a square kanji spans this much of an em. Faces are scaled to agree, because a reader
# of the page can measure only the ink.
_KANJI_INK_EM = 0.88
_BASELINE_EM = 0.38


@dataclass(frozen=True, slots=True)
class Glyph:
    """A bitmap cropped to its ink. All lengths are in the face's pixels."""

    ink: Grey
    centre_x: float
    centre_y: float
    """Where the middle of the glyph's body lies in the bitmap."""
    advance: float
    """The body's length along the line."""

    def turned(self) -> "Glyph":
        """A quarter turn clockwise."""
        ink = np.ascontiguousarray(np.rot90(self.ink, -1))
        return Glyph(ink, self.ink.shape[0] - self.centre_y, self.centre_x, self.advance)

    def flattened(self, share: float) -> "Glyph":
        """That share of its height. Founders keep the level strokes about as thick as they were."""
        thick = cv2.dilate(np.pad(self.ink, ((1, 1), (0, 0))), np.ones((2, 1), np.uint8))
        size = thick.shape[1], max(1, round(share * len(thick)))
        ink = np.asarray(cv2.resize(thick, size, interpolation=cv2.INTER_AREA), np.uint8)
        return Glyph(ink, self.centre_x, share * (self.centre_y + 1.5), share * self.advance)

    def moved(self, right: float, down: float) -> "Glyph":
        return replace(self, centre_x=self.centre_x - right, centre_y=self.centre_y - down)


def overlay(glyphs: list[Glyph], advance: float) -> Glyph:
    """Several glyphs drawn on one body."""
    left = round(max(g.centre_x for g in glyphs))
    top = round(max(g.centre_y for g in glyphs))
    corners = [(max(0, round(top - g.centre_y)), max(0, round(left - g.centre_x))) for g in glyphs]
    size = np.max([np.add(c, g.ink.shape) for c, g in zip(corners, glyphs, strict=True)], axis=0)
    ink = np.zeros(size, np.uint8)
    for (y, x), glyph in zip(corners, glyphs, strict=True):
        patch = ink[y : y + glyph.ink.shape[0], x : x + glyph.ink.shape[1]]
        np.maximum(patch, glyph.ink, out=patch)
    return Glyph(ink, left, top, advance)


def _is_symmetric(ink: Grey) -> bool:
    return np.minimum(ink, ink[:, ::-1]).sum() > 0.5 * ink.sum()


class Face:
    def __init__(self, path: Path, em_px: int, index: int = 0) -> None:
        self.em_px = em_px
        try:
            with TTFont(path, fontNumber=index, lazy=True) as tables:
                self.codes = frozenset(tables.getBestCmap() or ())
            self._font = ImageFont.truetype(
                path, em_px, index, layout_engine=ImageFont.Layout.BASIC
            )
        except (TTLibError, OSError) as error:
            raise ValueError(f"{path}: not a usable font ({error})") from error
        self._centre_y = -_BASELINE_EM * em_px
        self._glyphs: dict[tuple[str, bool], Glyph | None] = {}
        if boxes := self._kanji_boxes():
            ink_px = np.mean([(x1 - x0 + y1 - y0) / 2 for x0, y0, x1, y1 in boxes])
            self._font = self._font.font_variant(size=em_px * _KANJI_INK_EM * em_px / ink_px)
            self._centre_y = float(np.mean([(b[1] + b[3]) / 2 for b in self._kanji_boxes()]))
        self._shaping_font = ImageFont.truetype(path, self._font.size, index)
        # Many Japanese faces draw the backslash as a yen sign, which is the same from either side.
        if (slash := self._draw("\\")) and _is_symmetric(slash.ink):
            self.codes -= {ord("\\")}

    def _kanji_boxes(self) -> list[tuple[float, float, float, float]]:
        glyphs = filter(None, map(self._draw, _SQUARE_KANJI))
        tops = [(g, self._centre_y - g.centre_y) for g in glyphs]
        return [(0, top, g.ink.shape[1], top + g.ink.shape[0]) for g, top in tops]

    def glyph(self, shape: str, vertical: bool) -> Glyph | None:
        """The drawing of a shape, or None where the face has none or a blank one."""
        vertical = vertical and not scripts.is_kanji(shape)
        key = shape, vertical
        if key not in self._glyphs:
            self._glyphs[key] = self._vertical(shape) if vertical else self._horizontal(shape)
        return self._glyphs[key]

    def drop_borrowed_forms(self, old_forms: dict[str, str]) -> None:
        """Where an old kanji and its modern form are drawn alike, forget the one that is a lie.

        Faces of old type draw modern code points in old forms; modern faces draw the
        compatibility ideographs in modern ones.
        """
        for old, new in old_forms.items():
            first, second = self._draw(old), self._draw(new)
            if first and second and np.array_equal(first.ink, second.ink):
                self._glyphs[old if "\uf900" <= old <= "\ufaff" else new, False] = None

    def _draw(self, character: str, vertical_form: bool = False) -> Glyph | None:
        if ord(character) not in self.codes:
            return None
        font = self._shaping_font if vertical_form else self._font
        em = self.em_px
        image = Image.new("L", (3 * em, 3 * em))
        features = ["vert"] if vertical_form else None
        ImageDraw.Draw(image).text((em, 2 * em), character, 255, font, "ls", features=features)
        if (box := image.getbbox()) is None:
            return None
        advance = self._font.getlength(character)
        centre = em + advance / 2 - box[0], 2 * em + self._centre_y - box[1]
        wide = character > "\u2000" and advance > 0.9 * self._font.size
        return Glyph(np.array(image.crop(box)), *centre, em if wide else advance)

    def _horizontal(self, shape: str) -> Glyph | None:
        if len(shape) == 1:
            return self._draw(shape)
        if shape == KOTO:
            return self._koto()
        if shape[1] == scripts.VOICING_MARK:
            kana = self._draw(shape[0])
            return kana and overlay([kana, self._voicing_mark()], self.em_px)
        glyphs = [glyph for character in shape if (glyph := self._draw(character))]
        if len(glyphs) < len(shape):
            return None
        ends = np.cumsum([glyph.advance for glyph in glyphs])
        middles = ends - ends[-1] / 2 - [glyph.advance / 2 for glyph in glyphs]
        run = overlay([g.moved(middle, 0) for g, middle in zip(glyphs, middles, strict=True)], 0)
        squeeze = min(1.0, self.em_px / max(ends[-1], 1))
        ink = cv2.resize(run.ink, None, fx=squeeze, fy=1, interpolation=cv2.INTER_AREA)
        return Glyph(ink, run.centre_x * squeeze, run.centre_y, self.em_px)

    def _koto(self) -> Glyph | None:
        """No face has this ligature: the first stroke of こ, running on into a low と."""
        ko, to = self._draw("こ"), self._draw("と")
        if not (ko and to):
            return None
        stroke = replace(ko, ink=ko.ink[: len(ko.ink) * 4 // 10]).moved(0, -0.08 * self.em_px)
        return overlay([stroke, to.flattened(0.74).moved(0, 0.15 * self.em_px)], self.em_px)

    def _voicing_mark(self) -> Glyph:
        em = self.em_px
        ink = np.zeros((em // 3, em // 3), np.uint8)
        for x, y in ((0.04, 0.09), (0.16, 0.04)):
            start, end = (int(x * em), int(y * em)), (int((x + 0.07) * em), int((y + 0.11) * em))
            cv2.line(ink, start, end, 255, max(1, em // 24), cv2.LINE_AA)
        return Glyph(ink, -0.22 * em, 0.5 * em, em)

    def _vertical(self, shape: str) -> Glyph | None:
        flat = self.glyph(shape, vertical=False)
        if flat is None:
            return None
        em = self.em_px
        flat = replace(flat, advance=em)
        if shape not in _TURNED + _CORNERED + scripts.SMALL_KANA + "〝〟":
            return flat
        if self._shaping_font.layout_engine == ImageFont.Layout.RAQM:
            own = self._draw(shape, vertical_form=True)
            if own and (own.ink.shape != flat.ink.shape or abs(own.centre_y - flat.centre_y) > 1):
                return replace(own, advance=em)
        if shape in _TURNED:
            return flat.turned()
        shift = (0.55 if shape in _CORNERED else 0.11) * em
        return flat.moved(shift, -shift)
