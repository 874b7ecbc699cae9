"""Ways in which a scan goes wrong, each from a trace to ruin."""

import cv2
import numpy as np

from mojiflow.dictionaries.synth.damage import blur, noise_field
from mojiflow.storage.records import Floats, Grey

_SHRUNK_EM_PX = 7, 17


def warped(image: Floats, reach_px: float, scale_px: float, rng: np.random.Generator) -> Floats:
    """Each pixel moves by about `reach_px`, together with those within `scale_px` of it."""
    y, x = np.indices(image.shape, np.float32)
    for axis in (x, y):
        field = noise_field(image.shape, scale_px, rng)
        axis += cv2.blur(field, (int(scale_px / 2) + 1,) * 2) * np.float32(reach_px)
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _blurred(image: Floats, em: float, rng: np.random.Generator) -> Floats:
    return blur(image, em * rng.uniform(0.025, 0.09))


def _shrunk(image: Floats, em: float, rng: np.random.Generator) -> Floats:
    scale = min(1, rng.uniform(*_SHRUNK_EM_PX) / em)
    return cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _faded(image: Floats, em: float, rng: np.random.Generator) -> Floats:
    paper, left = np.percentile(image[::8, ::8], 70), 0.08 + 0.3 * rng.random() ** 2
    grain = noise_field(image.shape, 1.5, rng) * rng.uniform(1, 7)
    return np.asarray(paper + (image - paper) * left + grain, np.float32)


def _bent(image: Floats, em: float, rng: np.random.Generator) -> Floats:
    scale = rng.uniform(8, 30)
    return warped(image, em * scale * rng.uniform(0.02, 0.1), em * scale, rng)


def _thresholded(image: Floats, em: float, rng: np.random.Generator) -> Floats:
    """As by a fax machine, which loses hairlines or fills counters."""
    dark, paper = np.percentile(image[::4, ::4], [1, 70])
    level = dark + (paper - dark) * rng.uniform(0.2, 0.8)
    return np.asarray((blur(image, 0.025 * em) > level) * 255, np.float32)


def _spoilt_in_part(image: Floats, em: float, rng: np.random.Generator) -> Floats:
    """Out of focus, washed out or crumpled in one region."""
    region = np.clip(2 * noise_field(image.shape, 20 * em, rng) - rng.uniform(0, 2), 0, 1)
    ruin = (
        blur(image, em * rng.uniform(0.08, 0.15)),
        _faded(blur(image, 0.04 * em), em, rng),
        warped(image, 0.12 * em, 0.3 * em, rng),
    )[rng.integers(3)]
    return np.asarray(image + region * (ruin - image), np.float32)


_HARMS = (_blurred, _shrunk, _faded, _bent, _thresholded, _spoilt_in_part)
_SHARES = (0.2, 0.2, 0.16, 0.2, 0.08, 0.16)


def harmed(image: Grey, em: float, rng: np.random.Generator) -> Grey:
    harm = _HARMS[rng.choice(len(_HARMS), p=_SHARES)]
    return np.clip(harm(image.astype(np.float32), em, rng), 0, 255).astype(np.uint8)
