"""What a hand-held camera adds to a page: perspective, a bowed sheet, uneven light, a backdrop."""

from functools import cache

import cv2
import numpy as np

from mojiflow.dictionaries.synth import damage
from mojiflow.dictionaries.synth.page import Page

# Each corner moves by up to this share of the page's side.
_MOST_TILT = 0.09
_MOST_BOW_EM = 0.9
# Photographs that come with scikit-image, all free of copyright.
_BACKDROPS = ("astronaut", "camera", "coffee", "chelsea", "rocket", "brick", "gravel")


def snapshot(page: Page, em: float, rng: np.random.Generator) -> Page:
    from skimage.transform import estimate_transform

    height, width = page.image.shape
    corners = np.array([(0, 0), (width, 0), (width, height), (0, height)], float)
    inwards = np.sign(corners.mean(axis=0) - corners) * (width, height)
    seen = corners + inwards * rng.uniform(0, _MOST_TILT, (4, 2))
    view = estimate_transform("projective", corners, seen)
    bow = em * rng.uniform(-_MOST_BOW_EM, _MOST_BOW_EM, 2)
    waves, phases = rng.uniform(2, 7, 2) / (height, width), rng.uniform(0, 7, 2)

    def bend(points: np.ndarray) -> np.ndarray:
        return np.asarray(bow * np.sin(points[..., ::-1] * waves + phases))

    def move(points: np.ndarray) -> np.ndarray:
        flat = points
        for _ in range(3):
            flat = points - bend(flat)
        return np.asarray(view(flat))

    step = 8
    coarse = (np.indices((height // step + 2, width // step + 2))[::-1].T - 0.5) * step
    flat = view.inverse(coarse.reshape(-1, 2)).reshape(coarse.shape).transpose(1, 0, 2)
    grid = cv2.resize((flat + bend(flat) - 0.5).astype(np.float32), None, fx=step, fy=step)
    grid = np.ascontiguousarray(grid[step : step + height, step : step + width])
    desk = int(rng.integers(20, 200))
    image = cv2.remap(page.image, grid, None, cv2.INTER_LINEAR, borderValue=desk).astype(np.float32)
    light = 0.8 + rng.uniform(0.02, 0.12) * damage.noise_field(image.shape, 25 * em, rng)
    image = damage.blur(image * light, em * rng.uniform(0.01, 0.05))
    return page.mapped(np.clip(image, 0, 255).astype(np.uint8), move, 1 - _MOST_TILT)


@cache
def _photograph(name: str) -> np.ndarray:
    from skimage import data

    image = getattr(data, name)()
    return np.asarray(image.mean(axis=2) if image.ndim == 3 else image, np.uint8)


def _clutter(shape: tuple[int, int], em: float, rng: np.random.Generator) -> np.ndarray:
    """Leaves, stalks or pebbles, heaped on each other."""
    image = np.full(shape, rng.integers(20, 160), np.uint8)
    size, slim = em * np.exp(rng.uniform(-1, 1.6)), rng.uniform(0.06, 0.9)
    for x, y, own, turn, shade in rng.random((min(4000, int(image.size / size**2 / slim)), 5)):
        centre, long = (int(x * shape[1]), int(y * shape[0])), size * (0.3 + 1.4 * own)
        axes = int(long) + 1, int(long * slim) + 1
        cv2.ellipse(image, centre, axes, 180 * turn, 0, 360, 15 + 220 * shade, -1)
    grain = damage.noise_field(shape, em * rng.uniform(0.1, 1), rng) * rng.uniform(3, 25)
    return np.clip(damage.blur(image + grain, rng.uniform(0.4, 1.5)), 0, 255).astype(np.uint8)


def on_a_backdrop(page: Page, em: float, rng: np.random.Generator) -> Page:
    """The page before a busy scene, which counts as a picture."""
    height, width = page.image.shape
    left, top, right, bottom = (em * rng.uniform(2, 22, 4)).astype(int).tolist()
    shape = top + height + bottom, left + width + right
    if rng.random() < 0.5:
        image = _clutter(shape, em, rng)
    else:
        tile, scale = _photograph(str(rng.choice(_BACKDROPS))), rng.uniform(0.5, 3)
        tile = np.rot90(cv2.resize(tile, None, fx=scale, fy=scale), int(rng.integers(4)))
        image = np.pad(tile, [(0, n) for n in shape], mode="reflect")[: shape[0], : shape[1]].copy()
    image[top : top + height, left : left + width] = page.image * rng.uniform(0.65, 1)
    page = page.mapped(image, lambda points: points + np.array([left, top]))
    outer = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    page.figures.append(
        np.concatenate([outer * shape[::-1], outer[::-1] * (width, height) + (left, top)])
    )
    return page
