"""Pictures that hold no text: drawings, charts, engravings and photographs."""

import cv2
import numpy as np

from mojiflow.dictionaries.synth.damage import noise_field
from mojiflow.storage.records import Floats


def _curve(size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A smooth closed curve inside a box of the given width and height."""
    angle = np.linspace(0, 2 * np.pi, 80)
    radius = 1 + sum(
        rng.uniform(0, 0.5 / k) * np.sin(k * angle + rng.uniform(0, 7)) for k in range(1, 7)
    )
    points = np.stack([np.cos(angle), np.sin(angle)], 1) * np.reshape(radius, (-1, 1))
    return ((points * rng.uniform(0.03, 0.35, 2) + rng.uniform(0.25, 0.75, 2)) * size).astype(
        np.int32
    )


def _shading(shape: tuple[int, ...], em: float, rng: np.random.Generator) -> Floats:
    """Continuous tone, a halftone screen, hatching or stipple."""
    tone = sum(
        noise_field(shape, em * size, rng) * strength
        for size, strength in ((5, 0.25), (1.2, 0.12), (0.3, 0.06))
    )
    tone = np.clip(tone + rng.uniform(0.2, 0.7), 0, 1)
    y, x = np.indices(shape, np.float32) * np.float32(6.3 / max(2.5, em * rng.uniform(0.1, 0.35)))
    angle = rng.uniform(0, np.pi)
    wave = np.sin(
        x * np.cos(angle) + y * np.sin(angle) + noise_field(shape, 3 * em, rng) * rng.uniform(0, 4)
    )
    screens = [None, wave / 2 + 0.5, np.sin(x + y) * np.sin(x - y) / 2 + 0.5, rng.random(shape)]
    screen = screens[rng.integers(len(screens))]
    return np.asarray(tone if screen is None else tone > screen, np.float32)


def draw_figure(shape: tuple[int, int], em: float, rng: np.random.Generator) -> Floats:
    size = np.array(shape[::-1])
    kind = rng.choice(["photograph", "engraving", "drawing", "chart"])
    if kind == "photograph":
        return _shading(shape, em, rng)
    ink = np.zeros(shape, np.uint8)
    pen = max(1, round(em * rng.uniform(0.02, 0.1)))
    curves = [_curve(size, rng) for _ in range(rng.integers(2, 9))]
    if kind == "drawing" and rng.random() < 0.5:
        curves = [curve[: rng.integers(8, 40)] for curve in curves]
        curves += [c + rng.normal(0, 0.3 * em, 2).astype(np.int32) for c in curves * 2]
    if kind == "engraving":
        for curve in curves:
            cv2.fillPoly(ink, [curve], 255)
        ink = (ink * _shading(shape, em, rng)).astype(np.uint8)
    if kind == "chart":
        x = np.linspace(0.1, 0.95, rng.integers(4, 15))
        curves = [(np.stack([x, rng.uniform(0.1, 0.85, len(x))], 1) * size).astype(np.int32)]
        curves.append((np.array([(0.05, 0), (0.05, 0.95), (1, 0.95)]) * size).astype(np.int32))
    cv2.polylines(ink, curves, False, 255, pen, cv2.LINE_AA)
    for x, y, right, down in rng.random((rng.integers(0, 14), 4)):
        start = int(x * size[0]), int(y * size[1])
        end = int(start[0] + (right - 0.5) * 7 * em), int(start[1] + (down - 0.5) * 7 * em)
        if down < 0.3:
            cv2.circle(ink, start, int(right * em) + 1, 255, pen, cv2.LINE_AA)
        else:
            (cv2.line if down < 0.7 else cv2.rectangle)(ink, start, end, 255, pen, cv2.LINE_AA)
    return np.asarray(ink / 255, np.float32)
