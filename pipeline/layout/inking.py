"""What the image says of a reading: how clear the print is, and how much of it no line covers."""

from dataclasses import dataclass

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.track import Tracks
from mojiflow.storage.records import Grey

# In the detector's pixels, of which an em has 13.5.
_SQUARE_PX = 8
# Ink is at least this share as dark as the text, and darker than the grain of any paper.
_INK_SHARE, _LEAST_INK = 0.4, 14
# A character's outline is crossed about this often, by the rows of pixels and by the columns.
_EDGES_A_CHARACTER = 40
# From here the detector has half a mind to call it a line.
_HINTED_LOGIT = -2.0
# A line's ink, with its ruby or its side marks, lies within this many ems of its middle.
_COVER_EM = 0.75
_SAMPLE_LINES = 12


@dataclass(frozen=True)
class Inking:
    """A page in coarse squares, which is little enough to travel with its lines."""

    squares: np.ndarray
    """For each square: its ink and its hints of lines, both in characters, and 1 in a figure."""
    square_px: float
    contrast: float
    sharpness: float

    def loose(self, tracks: Tracks) -> tuple[float, float, float, float]:
        """Beside these tracks: ink, ink in figures, hints of lines, and figures in square ems."""
        taken = np.zeros(self.squares.shape[1:], np.uint8)
        paths = ((tracks.points[:, ::4] / self.square_px - 0.5) * 16).astype(np.int32)
        breadths = np.maximum(2, np.round(2 * _COVER_EM * tracks.em / self.square_px)).astype(int)
        for breadth in np.unique(breadths).tolist():
            cv2.polylines(taken, list(paths[breadths == breadth]), False, 1, breadth, shift=4)
        ink, hints, figure = (self.squares * (taken == 0)).reshape(3, -1).astype(float)
        area, pictured = figure.sum() * (_SQUARE_PX / maps.WORKING_EM_PX) ** 2, ink * figure
        return float((ink - pictured).sum()), float(pictured.sum()), float(hints.sum()), float(area)


def _counts(mask: np.ndarray, side: int, shape: tuple[int, int]) -> np.ndarray:
    """The sum over each square."""
    sums = cv2.integral(mask)[::side, ::side][: shape[0] + 1, : shape[1] + 1]
    return np.diff(np.diff(sums, axis=0), axis=1)


def _contrast(detection: Detection) -> float:
    """How dark the darker strokes of the text are, from 0 to 255."""
    lined = detection.maps[maps.LINE, ::2, ::2] > 0
    step, (height, width) = 2 * maps.STRIDE_PX, lined.shape
    strokes = detection.ink[::step, ::step][:height, :width][lined]
    return float(np.percentile(strokes, 90)) if len(strokes) else 0.0


def _sharpness(strips: list[Grey]) -> float:
    """How steeply the longest lines go from paper to ink: near 1 for one pixel of a strip."""
    if not strips:
        return 0.0
    sample = np.hstack([strip[:, :256] for strip in sorted(strips, key=np.size)[-_SAMPLE_LINES:]])
    steps = np.abs(np.diff(sample[::3].astype(np.float32))) / 255
    return float((steps * steps).sum() / max(steps.sum(), 1e-6))


def survey_ink(detection: Detection, strips: list[Grey]) -> Inking:
    side, contrast = _SQUARE_PX // maps.STRIDE_PX, _contrast(detection)
    height, width = shape = detection.maps.shape[1] // side, detection.maps.shape[2] // side
    ink = (detection.ink > max(_LEAST_INK, _INK_SHARE * contrast)).view(np.uint8)
    # Writing has edges both ways. A rule, or the edge of a leaf, has them only one way.
    across, down = (_counts(ink ^ np.roll(ink, 1, axis), _SQUARE_PX, shape) for axis in (0, 1))
    hinted = _counts((detection.maps[maps.LINE] > _HINTED_LOGIT).view(np.uint8), side, shape)
    squares = [
        np.minimum(across, down) / _EDGES_A_CHARACTER,
        hinted / (maps.BAND_EM * (maps.WORKING_EM_PX / maps.STRIDE_PX) ** 2),
        detection.traits[maps.FIGURE, 1::2, 1::2][:height, :width] > 0,
    ]
    square_px = _SQUARE_PX / detection.scale
    return Inking(np.array(squares, np.float32), square_px, contrast / 255, _sharpness(strips))
