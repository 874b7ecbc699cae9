"""What presses, copiers and scanners do to type. Ink is 0 to 1; sizes are in ems."""

from dataclasses import dataclass

import cv2
import numpy as np

from mojiflow.storage.records import Floats, Grey


def noise_field(shape: tuple[int, ...], scale_px: float, rng: np.random.Generator) -> Floats:
    """Smooth noise of about unit strength, with features of the given size."""
    size = [int(length / max(scale_px, 1)) + 2 for length in shape]
    coarse = (rng.random(size, np.float32) - 0.5) * 4
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_LINEAR)


def blur(image: Floats, sigma_px: float) -> Floats:
    return cv2.GaussianBlur(image, (0, 0), sigma_px) if sigma_px > 0.3 else image


@dataclass(frozen=True)
class Press:
    """Ink spreads, and takes where it is thicker than a threshold that wanders."""

    spread: float = 0.015
    threshold: float = 0.45
    """Low values make bold type and fill counters; high ones break hairlines."""
    wander: float = 0.03
    grain: float = 0.04
    softness: float = 0.4

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Press":
        spread = rng.uniform(0.008, 0.028 if rng.random() < 0.85 else 0.04)
        return cls(
            spread=spread,
            threshold=float(np.clip(rng.normal(0.47 - 4.5 * spread, 0.1), 0.17, 0.62 - 6 * spread)),
            wander=rng.uniform(0, 0.09),
            grain=rng.uniform(0, 0.11),
            softness=rng.uniform(0.1, 0.5),
        )

    def print(self, ink: Floats, em: float, rng: np.random.Generator) -> Floats:
        wet = blur(ink, self.spread * em)
        wet = wet * (
            1
            + noise_field(ink.shape, rng.uniform(0.25, 1.2) * em, rng) * (self.wander * 2.5)
            + noise_field(ink.shape, rng.uniform(0.03, 0.07) * em, rng) * (self.grain * 2.5)
        )
        softness = min(self.softness, 1.8 * self.threshold)
        return np.clip((wet - np.float32(self.threshold)) / np.float32(softness) + 0.5, 0, 1)


@dataclass(frozen=True)
class Scanner:
    blur_px: float = 0.6
    paper: float = 245
    contrast: float = 0.9
    fading: float = 0.0
    """How unevenly dark the ink is."""
    noise: float = 2.0
    bilevel: bool = False
    jpeg_quality: int | None = None

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Scanner":
        contrast = rng.uniform(0.3, 1.0)
        return cls(
            blur_px=rng.uniform(0.1, 0.8),
            paper=rng.uniform(140, 255),
            contrast=contrast,
            fading=rng.uniform(0, 0.3) * (rng.random() < 0.6),
            noise=rng.uniform(0, 9) * contrast * rng.random(),
            bilevel=rng.random() < 0.2,
            jpeg_quality=int(rng.integers(25, 90)) if rng.random() < 0.4 else None,
        )

    def scan(
        self, ink: Floats, em: float, rng: np.random.Generator, light: Floats | float = 1.0
    ) -> Grey:
        ink = blur(ink, self.blur_px)
        if self.fading and not self.bilevel:
            ink = ink * np.clip(
                1 - self.fading * (1 + noise_field(ink.shape, em * 0.7, rng)), 0.25, 1
            )
        grey = np.float32(self.paper) * light * (1 - np.float32(self.contrast) * ink)
        grey += noise_field(ink.shape, 1.3, rng) * np.float32(self.noise)
        if self.bilevel:
            grey = (grey > self.paper * (1 - 0.4 * self.contrast)) * np.float32(255)
        image = np.clip(grey, 0, 255).astype(np.uint8)
        if self.jpeg_quality:
            data = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, self.jpeg_quality))[1]
            image = np.asarray(cv2.imdecode(data, cv2.IMREAD_GRAYSCALE), np.uint8)
        return image


def add_specks(ink: Floats, count: int, em: float, rng: np.random.Generator) -> None:
    for x, y, size, shade, angle in rng.random((count, 5)):
        centre = int(x * ink.shape[1] * 16), int(y * ink.shape[0] * 16)
        radius = (0.008 + 0.05 * size**3) * em * 16
        axes = int(radius * (1 + angle)), int(radius)
        cv2.ellipse(ink, centre, axes, angle * 900, 0, 360, 0.3 + 0.7 * shade, -1, cv2.LINE_8, 4)


def show_through(ink: Floats, em: float, rng: np.random.Generator, most: float = 0.28) -> Floats:
    """Add a faint, blurred mirror image, as of the leaf's other side."""
    shift = rng.integers(0, int(2 * em) + 1, 2)
    back = blur(np.roll(ink[:, ::-1], tuple(shift), (0, 1)), rng.uniform(0.02, 0.07) * em)
    return np.maximum(ink, back * np.float32(rng.uniform(0.05, most)))


def add_stains(ink: Floats, count: int, em: float, rng: np.random.Generator) -> None:
    """Foxing, smudges and fibres, from a fifth of an em to several."""
    for x, y, size in rng.random((count, 3)):
        side = int(em * (0.5 + 4 * size**3))
        patch = ink[int(y * ink.shape[0]) :, int(x * ink.shape[1]) :][:side, :side]
        rows, columns = np.indices(patch.shape) / side - 0.5
        blot = 1 - 2.6 * np.hypot(rows, columns * rng.uniform(1, 3))
        blot += noise_field(patch.shape, side / rng.uniform(3, 10), rng) * 0.25 * (blot > -0.1)
        np.maximum(patch, np.clip(blot * rng.uniform(1, 4), 0, rng.uniform(0.1, 0.9)), out=patch)
