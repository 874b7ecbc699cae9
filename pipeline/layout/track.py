"""A line as a path on the upright page, and the strip of pixels along it."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX
from mojiflow.pipeline.layout.cleaning import clean_ink
from mojiflow.storage.kernels import kernel
from mojiflow.storage.records import Floats, Grey, Ints

# A strip runs on this far past the ink's ends, in case the detector stopped short of a glyph's.
OVERRUN_EM = 0.4
_LEAST_CONTRAST = 30


@kernel
def _along(
    points: np.ndarray, reached: np.ndarray, heading: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    found, last = np.empty((len(distances), 2)), 1
    for i, distance in enumerate(distances):
        inside = min(max(distance, 0), reached[-1])
        while last > 1 and reached[last - 1] > inside:
            last -= 1
        while reached[last] < inside:
            last += 1
        share = (inside - reached[last - 1]) / max(reached[last] - reached[last - 1], 1e-9)
        for axis in range(2):
            start, end = points[last - 1, axis], points[last, axis]
            found[i, axis] = start + share * (end - start) + (distance - inside) * heading[axis]
    return found


@kernel
def _grid(along: np.ndarray, across: np.ndarray, corner: np.ndarray) -> Floats:
    """The x and the y of each of a strip's pixels, from the corner of the crop that is sampled."""
    grid = np.empty((2, len(across), len(along)), np.float32)
    for axis in range(2):
        middles = (along[:, axis] - corner[axis]).astype(np.float32)
        for row in range(len(across)):
            offset = np.float32(across[row, axis])
            for column in range(len(middles)):
                grid[axis, row, column] = offset + middles[column]
    return grid


@dataclass(frozen=True, eq=False)
class Track:
    points: np.ndarray
    """(x, y) along the middle of the line, from where its ink starts to where it ends."""
    em: float
    vertical: bool
    ruby: bool = False
    light: bool = False
    """Light type on a dark ground."""
    prominence: float = 0.0
    """The detector's belief that it is a heading."""
    ghost: float = 0.0
    """How dark the print is that shows through around it, as a share of its own."""
    leaders: tuple[np.ndarray, ...] = ()
    """The first and the last dot of each leader in it."""
    turn: int = 0
    """The clockwise turn that makes it upright, where it lies sideways on an upright page."""

    @cached_property
    def _plain_points(self) -> np.ndarray:
        """Of one type and order, so that the kernel is compiled once."""
        return np.array(self.points, float, order="C")

    @cached_property
    def _distances(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(self.points, axis=0).T))])

    @cached_property
    def length(self) -> float:
        return float(self._distances[-1])

    @cached_property
    def heading(self) -> np.ndarray:
        """The unit vector from start to end."""
        run = self.points[-1] - self.points[0]
        return np.asarray(run / np.hypot(*run))

    @property
    def normal(self) -> np.ndarray:
        """The unit vector across: down for a horizontal line, right for a vertical one."""
        return np.asarray(self.heading[::-1] * ((1, -1) if self.vertical else (-1, 1)))

    @property
    def middle(self) -> np.ndarray:
        return np.asarray((self.points[0] + self.points[-1]) / 2)

    def at(self, distances: np.ndarray) -> np.ndarray:
        """The points at these distances from the start. Beyond the ends the line runs straight."""
        flat = np.array(distances, float).ravel()
        points = _along(self._plain_points, self._distances, self.heading, flat)
        return points.reshape(*np.shape(distances), 2)

    def column(self, point: np.ndarray) -> int:
        """Where in its strip a point of the page falls."""
        along = (point - self.points[0]) @ self.heading
        if along > self.length / 2:
            along = self.length + (point - self.points[-1]) @ self.heading
        return max(0, round((along / self.em + OVERRUN_EM) * EM_PX))

    def outlines(self, spans_px: np.ndarray) -> np.ndarray:
        """The four corners on the page of each span of the strip."""
        ends = self.at((spans_px / EM_PX - OVERRUN_EM) * self.em)
        half = self.normal * self.em / 2
        return np.concatenate([ends - half, ends + half], axis=1)

    def outline(self) -> np.ndarray:
        half = self.normal * self.em / 2
        return np.concatenate([self.points - half, self.points + half])


def with_polarity(page: Grey, track: Track) -> Track:
    """Most of a line is ground, so its type is light if the rest is lighter than that.

    Where both are about as far from the ground, the detector's word stands.
    """
    along = track.at(np.linspace(0, track.length, 48))
    points = along + np.linspace(-0.55, 0.55, 9)[:, None, None] * track.em * track.normal
    x, y = np.clip(points.reshape(-1, 2), 0, np.array(page.shape[::-1]) - 1).astype(int).T
    darkest, ground, lightest = np.sort(page[y, x])[[8, len(x) // 2, -9]].tolist()
    above, below = lightest - ground, ground - darkest
    if max(above, below) < 3 * min(above, below) or max(above, below) < _LEAST_CONTRAST:
        return track
    return track if track.light == (above > below) else replace(track, light=above > below)


def cut_strip(page: Grey, track: Track) -> Grey:
    """Straighten a line and bring it to the networks' scale."""
    # Sampling skips pixels when it shrinks, so a large line is sampled finer and then averaged.
    fineness = min(4, max(1, round(track.em / EM_PX + 0.2)))
    step = track.em / EM_PX / fineness
    width = int(np.ceil((track.length / track.em + 2 * OVERRUN_EM) * EM_PX))
    along = track.at((np.arange(width * fineness) + 0.5) * step - OVERRUN_EM * track.em) - 0.5
    across = (np.arange(CELL_PX * fineness) + 0.5 - CELL_PX * fineness / 2) * step
    quality = cv2.INTER_CUBIC if track.em < EM_PX else cv2.INTER_LINEAR
    pieces = []
    # Short pieces keep the pixels in the cache, and within OpenCV's limit of 32,767 a side.
    for start in range(0, len(along), 1024):
        piece = along[start : start + 1024]
        reach = track.em + 2
        x0, y0 = np.clip(piece.min(axis=0) - reach, 0, np.array(page.shape[::-1]) - 1).astype(int)
        x1, y1 = np.maximum(piece.max(axis=0) + reach, (x0 + 1, y0 + 1)).astype(int)
        xs, ys = _grid(piece, across[:, None] * track.normal, np.array([x0, y0]))
        crop = page[y0:y1, x0:x1]
        # Beyond the picture lies paper. Repeating its edge would smear the glyphs of a tight crop.
        at_edge = min(x0, y0, page.shape[1] - x1, page.shape[0] - y1) <= 0
        paper = float(np.percentile(crop, 25 if track.light else 75)) if at_edge else 0.0
        pieces.append(cv2.remap(crop, xs, ys, quality, None, cv2.BORDER_CONSTANT, paper))
    strip = cv2.resize(np.hstack(pieces), (width, CELL_PX), interpolation=cv2.INTER_AREA)
    return clean_ink(np.asarray(~strip if track.light else strip, np.uint8), track.ghost)


def source_boxes(outlines: np.ndarray, upright_shape: tuple[int, ...], rotation: int) -> Ints:
    """Boxes in the source image around outlines, of shape (n, points, 2), on the upright page."""
    height, width = upright_shape
    x, y = outlines[..., 0], outlines[..., 1]
    for _ in range(rotation // 90):
        x, y, width, height = y, width - x, height, width
    x0, y0 = np.clip(x.min(axis=1), 0, width - 1), np.clip(y.min(axis=1), 0, height - 1)
    x1, y1 = np.clip(x.max(axis=1), x0 + 1, width), np.clip(y.max(axis=1), y0 + 1, height)
    return np.stack([np.floor(x0), np.floor(y0), np.ceil(x1), np.ceil(y1)], 1).astype(np.int32)
