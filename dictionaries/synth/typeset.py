"""Set glyphs in a line, each a little differently, and say where they landed."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.synth.face import Face, Glyph
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Box, Floats, Grey

_HALF_BODIED = "、。，．・：；（）「」『』〔〕【】〈〉《》［］"
_STOPS, _QUOTES = tuple("、。.,"), tuple("「」")
# Word processors draw these as bullets, at any size.
_BULLETS = "●■◆▲▶○□"


class Narrow(str):
    """A shape that is set in the Latin fount, whatever its neighbours."""


class Raised(Narrow):
    """A superscript."""


class Lowered(Narrow):
    """A subscript."""


class Stressed(Narrow):
    """A shape in the style's second Latin fount, as italics and bold type are among roman."""


class Close(str):
    """A kanji numeral of a vertical line that takes less than a whole body."""


@dataclass(frozen=True)
class Style:
    kanji: Face
    kana: Face
    latin: Face
    hentaigana: Face
    spares: tuple[Face, ...] = ()
    """Faces for the characters that the others lack."""
    second_latin: Face | None = None
    hiragana_scale: float = 1.0
    katakana_scale: float = 1.0
    latin_scale: float = 1.0
    stretch: float = 1.0
    """The glyphs' length along the line over their breadth across it."""
    tracking: float = 0.0
    """Space between glyphs, in ems."""
    latin_tracking: float = 0.0
    """Added between Latin letters. Below zero they touch."""
    latin_drop: float = 0.0
    """How far the Latin fount's baseline lies below its place, in ems."""
    index_scale: float = 0.65
    """The size of superscripts and subscripts."""
    bullet_scale: float = 1.0
    quote_scale: float = 1.0
    """That of 「 and 」 where marks are tight: old founts have mere hooks."""
    numeral_height: float = 0.5
    """That of `Close` numerals, in ems."""
    numeral_gap: float | None = None
    """Between their inks, in ems. Without it they stand on equal bodies."""
    mark_scale: float = 0.45
    """The size of return marks."""
    stop_ink: float = 1.0
    """How well the stops took the ink."""
    tight_marks: bool = False
    proportional: bool = False
    wide_ascii: bool = False
    slant: float = 0.0
    """How far letters and digits lean to the right, as they do in handwriting."""
    unevenness: float = 0.0
    """0 for perfect type; 1 for worn type set by hand."""

    @classmethod
    def plain(cls, face: Face) -> "Style":
        return cls(face, face, face, face)


class Placed(NamedTuple):
    shape: str
    box: Box
    place: int
    """Its place among the shapes that were asked for."""
    in_run: bool = False
    """It is Latin type that lies along the line, a `Close` numeral or a return mark."""


@kernel(fastmath=True)
def _stamp(
    canvas: Floats, ink: Grey, origin: Floats, to_glyph: Floats, wobble: Floats, gain: float
) -> Box:
    """Draw `ink` through an inverse affine map and two waves. Returns the box of the solid ink.

    `origin` is the body's middle on the canvas and then in the bitmap; `wobble` holds amplitude,
    frequency and phase of the shift in x and in y, by column and by row.
    """
    height, width = ink.shape
    reach = 3 + np.abs(wobble[:, 0]).sum()
    lean = abs(to_glyph[1] / to_glyph[3]) * height
    left = int(origin[0] - (origin[2] + reach + lean) / to_glyph[0])
    right = int(origin[0] + (width - origin[2] + reach + lean) / to_glyph[0]) + 1
    top = int(origin[1] - (origin[3] + reach + 0.1 * width) / to_glyph[3])
    bottom = int(origin[1] + (height - origin[3] + reach + 0.1 * width) / to_glyph[3]) + 1
    left, right = max(left, 0), min(right, canvas.shape[1])
    dx = np.arange(left, right) + 0.5 - origin[0]
    column_u = dx * to_glyph[0] + wobble[0, 0] * np.sin(dx * wobble[0, 1] + wobble[0, 2])
    column_v = dx * to_glyph[2] + wobble[1, 0] * np.sin(dx * wobble[1, 1] + wobble[1, 2])
    padded = np.zeros((height + 2, width + 2), np.float32)
    padded[1:-1, 1:-1] = ink
    solid = 0.4 * ink.max()
    x0, y0, x1, y1 = canvas.shape[1], canvas.shape[0], 0, 0
    for y in range(max(top, 0), min(bottom, canvas.shape[0])):
        dy = y + 0.5 - origin[1]
        row_u = dy * to_glyph[1] + wobble[2, 0] * np.sin(dy * wobble[2, 1] + wobble[2, 2])
        row_v = dy * to_glyph[3] + wobble[3, 0] * np.sin(dy * wobble[3, 1] + wobble[3, 2])
        for x in range(left, right):
            u = column_u[x - left] + row_u + origin[2] + 0.5
            v = column_v[x - left] + row_v + origin[3] + 0.5
            if u < 0 or v < 0 or u >= width + 1 or v >= height + 1:
                continue
            i, j = int(v), int(u)
            upper = padded[i, j] + (u - j) * (padded[i, j + 1] - padded[i, j])
            lower = padded[i + 1, j] + (u - j) * (padded[i + 1, j + 1] - padded[i + 1, j])
            value = upper + (v - i) * (lower - upper)
            canvas[y, x] = max(canvas[y, x], value * gain / 255)
            if value > solid:
                x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x + 1), max(y1, y + 1)
    return x0, y0, x1, y1


@cache
def _kind(shape: str) -> str:
    for kind in ("kanji", "hiragana", "katakana", "hentaigana"):
        if getattr(scripts, f"is_{kind}")(shape):
            return kind
    if shape in scripts.HALF_WIDTH_KANA:
        return "half-width"
    if shape in scripts.RETURN_MARKS:
        return "return"
    return "latin" if shape < "\u0500" or shape in "⟨⟩ﬁﬂﬀ" else "mark"


def _choose(
    shape: str, style: Style, vertical: bool, in_word: bool
) -> tuple[Glyph, float, bool] | None:
    """The glyph for a shape, its scale to an em of one pixel, and whether it is turned."""
    kind = _kind(shape)
    face, scale, sideways = style.kana, 1.0, False
    if isinstance(shape, Narrow):
        face = (isinstance(shape, Stressed) and style.second_latin) or style.latin
        scale, sideways = style.latin_scale, vertical
        scale *= style.index_scale if isinstance(shape, Raised | Lowered) else 1
    elif shape in _QUOTES and style.tight_marks:
        scale = style.quote_scale
    elif shape in _BULLETS:
        scale = style.bullet_scale
    elif kind == "kanji":
        face = style.kanji
    elif kind == "return":
        shape, scale = unicodedata.normalize("NFKC", shape).replace("㆑", "レ"), style.mark_scale
    elif kind in ("hiragana", "hentaigana"):
        face, scale = style.kana if kind == "hiragana" else style.hentaigana, style.hiragana_scale
    elif kind == "katakana":
        scale = style.katakana_scale
    elif shape.isascii() and len(shape) == 1 and (style.wide_ascii or not in_word):
        if style.wide_ascii or vertical or not shape.isalnum():
            shape = shape.translate(scripts.TO_WIDE)
        else:
            face, scale = style.latin, style.latin_scale
    elif kind == "latin":
        face, scale, sideways = style.latin, style.latin_scale, vertical and len(shape) == 1
    for candidate in (face, *style.spares):
        if glyph := candidate.glyph(str(shape), vertical and not sideways):
            if isinstance(shape, Close) and style.numeral_height < 1:
                glyph = glyph.flattened(style.numeral_height)
            elif kind == "return":  # Small type is cut bolder.
                glyph = replace(glyph, ink=cv2.dilate(glyph.ink, np.ones((3, 3), np.uint8)))
            return glyph.turned() if sideways else glyph, scale / candidate.em_px, sideways
    return None


def set_line(
    canvas: Floats,
    shapes: Iterable[str],
    style: Style,
    rng: np.random.Generator,
    *,
    em: float,
    along: tuple[float, float],
    across: float,
    vertical: bool,
) -> list[Placed]:
    """Set shapes from `along[0]` until the next would pass `along[1]`. Spaces leave gaps."""
    shapes = list(shapes)
    noise = rng.normal(0, style.unevenness, (len(shapes), 12)).astype(np.float32)
    waves = rng.uniform((0, 2 / em, 0), (0, 11 / em, 6.3), (len(shapes), 4, 3)).astype(np.float32)
    latin = [False, *(len(s) == 1 and s < "\u0500" and s.isalnum() for s in shapes), False]
    pen, placed = along[0], []
    for i, shape in enumerate(shapes):
        if shape in (" ", "\u3000"):
            pen += em * (0.3 if shape == " " else 1 + style.tracking)
            continue
        # A mark beside a Latin word is mostly set in that word's fount.
        in_word = latin[i] or latin[i + 2]
        if not latin[i + 1] and latin[i] != latin[i + 2]:
            in_word = shapes[i - 1] == " " or shapes[i + 1 : i + 2] == [" "] or waves[i, 0, 2] < 3
        if (chosen := _choose(shape, style, vertical, in_word)) is None:
            continue
        glyph, scale = chosen[0], chosen[1] * em
        kind, n = _kind(shape), noise[i].tolist()
        narrow = isinstance(shape, Narrow) or (kind == "latin" and in_word and not style.wide_ascii)
        advance = glyph.advance * (scale if narrow else em / style.kana.em_px) * style.stretch
        middle, tracking = [glyph.centre_x, glyph.centre_y], style.tracking
        if kind == "return":  # It shares its place with a stop, or with the tracking.
            advance, tracking = em * style.mark_scale, 0
            pen -= em * min(max(style.tracking, 0), 0.9 * style.mark_scale)
        elif isinstance(shape, Close):
            tracking *= not all(isinstance(own, Close) for own in shapes[i : i + 2])
            if style.numeral_gap is not None:
                middle[1] = len(glyph.ink) / 2
                advance = len(glyph.ink) * scale * style.stretch + em * style.numeral_gap
        elif (style.proportional and not narrow) or (
            style.tight_marks and not narrow and shape.translate(scripts.TO_WIDE) in _HALF_BODIED
        ):
            length = glyph.ink.shape[not vertical]
            middle[vertical] = length / 2
            advance = length * scale * style.stretch + em * (0.1 if kind != "mark" else 0.2)
        if pen + advance > along[1] + 0.01 * em:
            break
        # Kana vary more from fount to fount than kanji do.
        freedom = (
            0.5 if narrow else 1.0 if kind == "kanji" else 2.2 if kind == "hentaigana" else 1.7
        ) * (0.6 if isinstance(shape, Close) else 1)
        at = [pen + advance / 2 + 0.015 * em * n[0], across + 0.02 * em * freedom * n[1]]
        drop = style.latin_drop * narrow + 0.3 * isinstance(shape, Lowered)
        drop -= (0.55 - 0.45 * style.index_scale) * isinstance(shape, Raised)
        drop += (0.5 - style.mark_scale / 2) * (kind == "return")
        if shape in _QUOTES and style.tight_marks:  # It keeps to its side.
            drop += 0.45 * (1 - style.quote_scale) * (1 if shape == "」" else -1)
        at[1] += em * (-drop if vertical else drop)
        sizes = [
            scale * style.stretch * (1 + 0.03 * freedom * n[2]),
            scale * (1 + 0.03 * freedom * n[3]),
        ]
        if vertical:
            at, sizes = at[::-1], sizes[::-1]
        shear = [min(max(0.025 * freedom * x, -0.12), 0.12) / scale for x in n[4:6]]
        shear[0] += style.slant * (1 if kind == "latin" else 0.2) / scale
        waves[i, :, 0] = noise[i, 6:10] * (0.011 * freedom * em / scale)
        box = _stamp(
            canvas,
            glyph.ink,
            np.array([*at, *middle], np.float32),
            np.array([1 / sizes[0], *shear, 1 / sizes[1]], np.float32),
            waves[i],
            min(max(1 + 0.09 * n[10], 0.7), 1.3) * (style.stop_ink if shape in _STOPS else 1),
        )
        if box[0] < box[2]:
            lying = chosen[2] if vertical else narrow or latin[i + 1]
            placed.append(
                Placed(str(shape), box, i, lying or kind == "return" or isinstance(shape, Close))
            )
        if kind == "return" and i + 1 < len(shapes) and shapes[i + 1] in _STOPS:
            continue
        joined = narrow and (latin[i + 2] or isinstance(shape, Narrow))
        spacing = 0.15 * tracking + style.latin_tracking if joined else tracking
        pen += advance + em * spacing * (0.3 if kind == "half-width" else 1)
    return placed
