"""What a hand-held camera adds to a page: perspective, a bowed sheet and uneven light."""

import cv2
import numpy as np

from mojiflow.dictionaries.synth import damage
from mojiflow.dictionaries.synth.page import Page

# Each corner moves by up to this share of the page's side.
_MOST_TILT = 0.09
_MOST_BOW_EM = 0.9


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
