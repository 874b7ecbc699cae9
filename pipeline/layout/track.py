"""A line as a path on the upright page, and the strip of pixels along it."""

import weakref
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX
from mojiflow.pipeline.layout.cleaning import clean_ink
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey, Ints

# A strip runs on this far past the ink's ends, in case the detector stopped short of a glyph's.
OVERRUN_EM = 0.4
_LEAST_CONTRAST = 30
# Smaller type is enlarged by cubics, which keep it sharp and take three times as long.
_SMALL_EM_PX = 27


@kernel
def _reached(points: np.ndarray) -> np.ndarray:
    reached = np.zeros(len(points))
    for i in range(1, len(points)):
        x, y = points[i, 0] - points[i - 1, 0], points[i, 1] - points[i - 1, 1]
        reached[i] = reached[i - 1] + np.hypot(x, y)
    return reached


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


@kernel
def _nearest(points: np.ndarray, scale: float, height: int, width: int) -> np.ndarray:
    places = np.empty((2, len(points)), np.intp)
    for i in range(len(points)):
        places[0, i] = min(max(points[i, 1] * scale, 0), height - 1)
        places[1, i] = min(max(points[i, 0] * scale, 0), width - 1)
    return places


def values_at(image: np.ndarray, points: np.ndarray, scale: float) -> np.ndarray:
    """The pixels under points, which `scale` brings to the image. Its edge runs on outside."""
    y, x = _nearest(np.ascontiguousarray(points, float), scale, *image.shape)
    return np.asarray(image[y, x])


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
        return _reached(self._plain_points)

    @cached_property
    def length(self) -> float:
        return float(self._distances[-1])

    @cached_property
    def heading(self) -> np.ndarray:
        """The unit vector from start to end."""
        run = self.points[-1] - self.points[0]
        return np.asarray(run / np.hypot(*run))

    @cached_property
    def normal(self) -> np.ndarray:
        """The unit vector across: down for a horizontal line, right for a vertical one."""
        return np.asarray(self.heading[::-1] * ((1, -1) if self.vertical else (-1, 1)))

    @cached_property
    def middle(self) -> np.ndarray:
        return np.asarray((self.points[0] + self.points[-1]) / 2)

    def at(self, distances: np.ndarray) -> np.ndarray:
        """The points at these distances from the start. Beyond the ends the line runs straight."""
        flat = np.array(distances, float).ravel()
        points = _along(self._plain_points, self._distances, self.heading, flat)
        return points.reshape(*np.shape(distances), 2)

    def mesh(self, along: int, across: int, reach_em: float) -> np.ndarray:
        """Points in rows from end to end, the outermost so far to either side."""
        middles = self.at(np.arange(along) * (self.length / (along - 1)))
        offsets = (np.arange(across) * (2 / (across - 1)) - 1) * (reach_em * self.em)
        return (middles + offsets[:, None, None] * self.normal).reshape(-1, 2)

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
    greys = np.sort(values_at(page, track.mesh(48, 9, 0.55), 1.0), kind="stable")
    darkest, ground, lightest = greys[[8, len(greys) // 2, -9]].tolist()
    above, below = lightest - ground, ground - darkest
    if max(above, below) < 3 * min(above, below) or max(above, below) < _LEAST_CONTRAST:
        return track
    return track if track.light == (above > below) else replace(track, light=above > below)


# Some lines are read on trial, before all are read in earnest.
_STRIPS: weakref.WeakKeyDictionary[Track, tuple[weakref.ref[Grey], Grey]] = (
    weakref.WeakKeyDictionary()
)


def cut_strip(page: Grey, track: Track) -> Grey:
    """Straighten a line and bring it to the networks' scale."""
    if track not in _STRIPS or _STRIPS[track][0]() is not page:
        _STRIPS[track] = weakref.ref(page), _straightened(page, track)
    return _STRIPS[track][1].copy()


def _straightened(page: Grey, track: Track) -> Grey:
    step = track.em / EM_PX
    # Sampling skips pixels when it shrinks, so large type is first averaged over a step.
    box = max(1, round(step + 0.2))
    width = int(np.ceil((track.length / track.em + 2 * OVERRUN_EM) * EM_PX))
    along = track.at((np.arange(width) + 0.5) * step - OVERRUN_EM * track.em) - box % 2 / 2
    across = ((np.arange(CELL_PX) + 0.5 - CELL_PX / 2) * step)[:, None] * track.normal
    quality = cv2.INTER_CUBIC if track.em < _SMALL_EM_PX else cv2.INTER_LINEAR
    reach, (page_height, page_width) = CELL_PX / 2 * step + box + 2, page.shape
    pieces = []
    # Short pieces keep the pixels in the cache, and within OpenCV's limit of 32,767 a side.
    for start in range(0, width, length := min(1024, int(30_000 / step))):
        piece = along[start : start + length]
        xs, ys = piece.T
        x0 = int(min(max(xs.min() - reach, 0), page_width - 1))
        y0 = int(min(max(ys.min() - reach, 0), page_height - 1))
        x1, y1 = int(max(xs.max() + reach, x0 + 1)), int(max(ys.max() + reach, y0 + 1))
        crop = page[y0:y1, x0:x1] if box == 1 else cv2.blur(page[y0:y1, x0:x1], (box, box))
        # Beyond the picture lies paper. Repeating its edge would smear the glyphs of a tight crop.
        at_edge = min(x0, y0, page_width - x1, page_height - y1) <= 0
        paper = float(np.percentile(crop, 25 if track.light else 75)) if at_edge else 0.0
        xs, ys = _grid(piece, across, np.array([x0, y0]))
        pieces.append(cv2.remap(crop, xs, ys, quality, None, cv2.BORDER_CONSTANT, paper))
    strip = np.hstack(pieces)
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
