"""Pages that are not Japanese print: handwriting, other scripts and pictures, with their text."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mojiflow.dictionaries.builders.quality.harm import warped
from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.damage import Scanner
from mojiflow.dictionaries.synth.figures import draw_figure
from mojiflow.dictionaries.synth.foundry import Foundry
from mojiflow.dictionaries.synth.leaf import Copy
from mojiflow.dictionaries.synth.web.browser import PHOTOGRAPHS
from mojiflow.storage.records import Floats, Grey

EM_PX = 24
_SCRIPTS = {
    "Cyrillic": (0x430, 0x450),
    "Greek": (0x3B1, 0x3CA),
    "Armenian": (0x561, 0x587),
    "Hebrew": (0x5D0, 0x5EB),
    "Hangul": (0xAC00, 0xD7A4),
    "Han": (0x4E00, 0x9FA6),
}
_SQUARE = ("Hangul", "Han")

Drawn = tuple[Floats, str]
"""Ink, and its text. That is empty where no reading could be right."""


def _shape(rng: np.random.Generator) -> tuple[int, int]:
    height, width = (rng.uniform(14, 34, 2) * EM_PX).astype(int).tolist()
    return height, width


def _scrawl(_: Foundry, __: str, rng: np.random.Generator) -> Drawn:
    """A running hand: a pen that wanders along each line, and is lifted now and then."""
    ink = np.zeros(_shape(rng), np.uint8)
    height, width = ink.shape
    pen, pace, stroke = int(rng.integers(1, 4)), rng.uniform(0.4, 1.6), int(rng.integers(15, 150))
    for level in np.arange(2 * EM_PX, height - EM_PX, EM_PX * rng.uniform(1.4, 2.4)):
        along = np.arange(2 * EM_PX, width * rng.uniform(0.6, 0.95), pace)
        wander = cv2.GaussianBlur(rng.normal(0, 1, (len(along), 2)), (1, 0), 0, sigmaY=3)
        path = np.column_stack([along, np.full(len(along), level)]) + wander * 0.75 * EM_PX
        lifts = np.sort(rng.integers(0, len(along), len(along) // stroke))
        strokes = [(own[4:] * 16).astype(np.int32) for own in np.split(path, lifts) if len(own) > 5]
        cv2.polylines(ink, strokes, False, 255, pen, cv2.LINE_AA, 4)
    return np.asarray((ink.T if rng.random() < 0.6 else ink) / 255, np.float32), ""


def _handwriting(foundry: Foundry, text: str, rng: np.random.Generator) -> Drawn:
    """Characters of a pen's or a brush's face, each pulled out of shape."""
    hands = [f for f, own in zip(foundry.faces, foundry.fonts, strict=True) if own.style == "hand"]
    face = (hands or foundry.faces)[rng.integers(len(hands or foundry.faces))]
    style = replace(foundry.style(rng), kanji=face, kana=face, unevenness=rng.uniform(2, 4))
    plan = Plan(rng.random() < 0.6, 20, 24, 2, rng.uniform(1.3, 2), short_lines=0.3)
    leaf = compose(plan, EM_PX, lambda: style, Copy(text, int(rng.integers(len(text)))), rng)
    ink = warped(leaf.ink, EM_PX * rng.uniform(0.05, 0.16), EM_PX * rng.uniform(0.3, 0.6), rng)
    return ink, "".join(line.text for line in leaf.lines)


def _other_script(foundry: Foundry, _: str, rng: np.random.Generator) -> Drawn:
    name = str(rng.choice(list(_SCRIPTS)))
    codes = range(*_SCRIPTS[name])
    able = [
        font
        for font, face in zip(foundry.fonts, foundry.faces, strict=True)
        if all(code in face.codes for code in codes[:: len(codes) // 20])
    ]
    if not able:
        return _scrawl(foundry, "", rng)
    font, (height, width) = able[rng.integers(len(able))], _shape(rng)
    letters = int((width / EM_PX - 3) * (1 if name in _SQUARE else 1.4))
    lines = [
        "".join(chr(code) if rng.random() < 0.85 else " " for code in rng.choice(codes, letters))
        for _ in range(height // EM_PX // 2 - 1)
    ]
    sheet, face = Image.new("L", (width, height)), ImageFont.truetype(font.path, EM_PX, font.index)
    for number, line in enumerate(lines):
        ImageDraw.Draw(sheet).text((EM_PX, (1.5 + 1.7 * number) * EM_PX), line, 255, face)
    return np.asarray(sheet, np.float32) / np.float32(255), "".join(lines)


def _picture(_: Foundry, __: str, rng: np.random.Generator) -> Drawn:
    from skimage import data

    shape = _shape(rng)
    if rng.random() < 0.3:
        return np.pad(draw_figure(shape, EM_PX, rng), 2 * EM_PX), ""
    photograph = getattr(data, str(rng.choice(PHOTOGRAPHS)))()
    grey = photograph.mean(axis=2) if photograph.ndim == 3 else photograph
    top, left = rng.integers(0, 150, 2)
    ink = cv2.resize(1 - np.asarray(grey[top:, left:], np.float32) / 255, shape)
    return np.pad(ink, int(rng.integers(2)) * 2 * EM_PX), ""


_KINDS: tuple[Callable[[Foundry, str, np.random.Generator], Drawn], ...] = (
    _scrawl,
    _handwriting,
    _other_script,
    _picture,
)


def stranger(foundry: Foundry, text: str, rng: np.random.Generator) -> tuple[Grey, str]:
    ink, truth = _KINDS[rng.integers(len(_KINDS))](foundry, text, rng)
    scanner = replace(Scanner.random(rng), bilevel=False, contrast=rng.uniform(0.6, 1))
    return scanner.scan(np.ascontiguousarray(ink), EM_PX, rng), truth
