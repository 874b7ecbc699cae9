"""Directional element features of every class, measured on damaged lines set in many fonts."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import FIRST_CHARACTER, SPECK, Charset
from mojiflow.dictionaries.synth.damage import Press, Scanner, add_specks
from mojiflow.dictionaries.synth.foundry import Font, Foundry
from mojiflow.dictionaries.synth.typeset import Style, set_line
from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX, to_ink
from mojiflow.dictionaries.vision.line_elements import measure_spans
from mojiflow.storage.records import Floats, Grey, Ints

_LINE_LENGTH = 32
_SETTING_EM_PX = 48
# Samples a class grow with a root of its frequency, between these bounds. Kana and marks differ
# far more from font to font than kanji do, and have a form for each direction.
_KANJI_SAMPLES, _OTHER_SAMPLES = (10, 70), (20, 600)
_KANJI_GROWTH, _OTHER_GROWTH = 2.0, 1.0
_FREQUENCY_POWER = 0.3
# Templates are for type. A mean with much brush writing in it would fit nothing.
_HAND_WEIGHT = 0.15
_COMPOSED_SHARE = 0.2
# About the errors of the detector in a line's size and of the cutter in a span's ends.
_EM_ERROR, _SPAN_ERROR_PX = 0.05, 0.6


@dataclass(frozen=True)
class Samples:
    classes: Ints
    vertical: np.ndarray
    elements: Floats
    boxes: Floats


def _scan(ink: Floats, rng: np.random.Generator) -> Grey:
    """Print and scan a line, more gently than for the networks: a mean of ruins is a blur."""
    em = _SETTING_EM_PX
    if rng.random() < 0.6:
        press = Press.random(rng)
        ink = replace(press, grain=press.grain / 2, wander=press.wander / 2).print(ink, em, rng)
    coarseness = rng.uniform(0.45, 1) if rng.random() < 0.4 else 1
    coarse = cv2.resize(ink, None, fx=coarseness, fy=coarseness, interpolation=cv2.INTER_AREA)
    grey = Scanner(blur_px=rng.uniform(0.2, 0.7)).scan(coarse, em * coarseness, rng)
    scale = EM_PX / em * np.exp(np.clip(rng.normal(0, _EM_ERROR), -0.15, 0.15))
    size = round(ink.shape[1] * scale), round(ink.shape[0] * scale)
    method = cv2.INTER_AREA if grey.shape[1] > size[0] else cv2.INTER_CUBIC
    grey = cv2.resize(grey, size, interpolation=method)
    top = max(0, round((len(grey) - CELL_PX) / 2 + rng.uniform(-1.2, 1.2)))
    return to_ink(grey[min(top, len(grey) - CELL_PX) :][:CELL_PX])


def _sample_line(
    shapes: list[str], style: Style, vertical: bool, rng: np.random.Generator
) -> tuple[list[str], Floats, Floats]:
    """The shapes that could be drawn and their measures. The last is "", a speck or a rule."""
    em = _SETTING_EM_PX
    length, breadth = round(em * (len(shapes) * (style.stretch + style.tracking) + 2)), 3 * em // 2
    canvas = np.zeros((length, breadth) if vertical else (breadth, length), np.float32)
    along = em / 2, length - em
    # Founts put the voicing mark of で and its like in different places, often the top corner.
    split = [unicodedata.normalize("NFD", s) if "ぁ" < s < "ヿ" else s for s in shapes]
    forms = [
        own if own.endswith(scripts.VOICING_MARK) and rng.random() < _COMPOSED_SHARE else shape
        for shape, own in zip(shapes, split, strict=True)
    ]
    placed = set_line(
        canvas, forms, style, rng, em=em, along=along, across=breadth / 2, vertical=vertical
    )
    flat = np.ascontiguousarray(canvas.T if vertical else canvas)
    dirt = np.zeros((breadth, em // 6), np.float32)
    add_specks(dirt, 1, em, rng)
    if rng.random() < 0.25:
        dirt[:, 2 : rng.integers(3, em // 6)] = 1
    flat[:, length - em // 2 :][:, : em // 6] = dirt
    ends = [(p.box[vertical], p.box[2 + vertical]) for p in placed]
    ends.append((length - em // 2, length - em // 3))
    strip = _scan(flat, rng)
    spans = np.array(ends) * strip.shape[1] / length + rng.normal(0, _SPAN_ERROR_PX, (len(ends), 2))
    drawn = [*(shapes[p.place] for p in placed), ""]
    return drawn, *measure_spans(strip, spans.astype(np.float32), vertical)


def _wanted(charset: Charset, effort: float) -> np.ndarray:
    kanji = np.array([scripts.is_kanji(shape) for shape in charset.shapes])
    root = np.array(charset.counts) ** _FREQUENCY_POWER
    counts = np.where(
        kanji,
        np.clip(_KANJI_GROWTH * root, *_KANJI_SAMPLES),
        np.clip(_OTHER_GROWTH * root**2, *_OTHER_SAMPLES),
    )
    counts[:FIRST_CHARACTER] = 0
    return np.repeat(np.arange(len(counts)), np.ceil(counts * effort).astype(int))


def draw_samples(
    charset: Charset, fonts: Sequence[Font], rng: np.random.Generator, effort: float = 1.0
) -> Samples:
    """A class that no font can draw gets no sample. `effort` scales the number of samples."""
    fonts = [replace(f, weight=f.weight * _HAND_WEIGHT) if f.style == "hand" else f for f in fonts]
    foundry = Foundry(fonts, _SETTING_EM_PX)
    for face in foundry.faces:
        face.drop_borrowed_forms(charset.old_forms)
    wanted = rng.permutation(_wanted(charset, effort))
    # Letters are set in words and in a Latin fount only where they stand together.
    latin = np.array([shape < "\u0500" for shape in charset.shapes])[wanted]
    wanted = wanted[np.argsort(latin & (rng.random(len(wanted)) < 0.8), kind="stable")]
    index, columns = charset.index | {"": SPECK}, []
    for first in range(0, len(wanted), _LINE_LENGTH):
        vertical = bool(rng.random() < 0.5)
        shapes = [charset.shapes[c] for c in wanted[first : first + _LINE_LENGTH]]
        # Two digits share a cell only in a vertical line.
        shapes = [s for s in shapes if vertical or not (len(s) == 2 and s.isdigit())]
        style = foundry.style(rng)
        # Glyphs that overlap would leave parts of their neighbours in the templates.
        style = replace(style, tracking=0.08, unevenness=style.unevenness / 2, slant=0.0)
        drawn, elements, boxes = _sample_line(shapes, style, vertical, rng)
        classes, inked = np.array([index[shape] for shape in drawn], np.int32), boxes[:, 0] > 0
        columns.append(
            (classes[inked], np.full(inked.sum(), vertical), elements[inked], boxes[inked])
        )
    samples = Samples(*(np.concatenate(column) for column in zip(*columns, strict=True)))
    if not (samples.classes >= FIRST_CHARACTER).any():
        names = ", ".join(str(font.path) for font in fonts)
        raise ValueError(f"{names}: no character of the character set is in these fonts")
    return samples
