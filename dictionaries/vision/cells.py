"""What the networks see: strips and cells. Training and reading share this code.

A strip is a straightened line, running along the x axis at a fixed scale, with 0 for paper and
255 for ink. A vertical line is transposed to lie so. A cell is a square of a strip around one
span, turned upright again. It is never stretched to the glyph's box: size and position tell っ from
つ and 、 from ヽ. The ink outside the span has a plane of its own, for neighbours tell s from S.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey

EM_PX = 32
CELL_PX = 40
CUTTER_STRIDE_PX = 2
FEATURE_WIDTH = 192
PLANES = 3
"""The span's ink; 255 throughout in a vertical line; the ink before and after the span."""
# A span keeps this much beyond its ends, for the blurred rims of its strokes.
_RIM_PX = 1.5
# Fainter marks than this share of the paper's brightness are not amplified to full ink.
_LEAST_CONTRAST = 0.12


def to_ink(grey: Grey) -> Grey:
    """Even out the paper along a strip, and stretch its darkest ink to 255."""
    height, width = grey.shape
    coarse = cv2.resize(grey, (max(1, width // 4), height // 4), interpolation=cv2.INTER_AREA)
    # Any two ems of a line hold some bare paper.
    window = 2 * EM_PX // 4 + 1
    paper = cv2.dilate(coarse.max(axis=0, keepdims=True), np.ones((1, window), np.uint8))
    paper = cv2.resize(cv2.blur(paper, (window, 1)), (width, 1)).astype(np.float32)
    paper = np.maximum(paper[0], 1)
    peaks = 1 - grey[height // 5 : -height // 5].min(axis=0) / paper
    inked = np.sort(peaks[peaks >= peaks.max() / 2]) if peaks.max() > 0 else peaks
    darkest = max(float(inked[len(inked) * 3 // 4]), _LEAST_CONTRAST)
    return _stretch(np.ascontiguousarray(grey), paper, np.float32(255 / darkest))


@kernel(error_model="numpy")
def _stretch(grey: Grey, paper: Floats, gain: np.float32) -> Grey:
    ink = np.empty_like(grey)
    for y in range(len(grey)):
        for x in range(len(paper)):
            depth = (np.float32(1) - np.float32(grey[y, x]) / paper[x]) * gain
            ink[y, x] = np.uint8(min(max(depth, np.float32(0)), np.float32(255)))
    return ink


@kernel
def cut_cells(strip: Grey, spans_px: Floats, vertical: bool) -> NDArray[np.uint8]:
    """Cells of shape (spans, PLANES, CELL_PX, CELL_PX)."""
    cells = np.zeros((len(spans_px), PLANES, CELL_PX, CELL_PX), np.uint8)
    if vertical:
        cells[:, 1] = 255
    for i in range(len(spans_px)):
        start, end = spans_px[i]
        left = round((start + end - CELL_PX) / 2)
        low, high = max(left, 0), min(left + CELL_PX, strip.shape[1])
        first = min(max(round(start - _RIM_PX), low), high)
        last = max(min(round(end + _RIM_PX), high), first)
        for plane, begin, stop in ((2, low, first), (0, first, last), (2, last, high)):
            cell = cells[i, plane]
            for across in range(CELL_PX):
                for x in range(begin, stop):
                    if vertical:
                        cell[x - left, across] = strip[across, x]
                    else:
                        cell[across, x - left] = strip[across, x]
    return cells


def cutter_planes(strip: Grey, vertical: bool) -> NDArray[np.uint8]:
    """The cutter's input, of shape (2, CELL_PX, width)."""
    return np.stack([strip, np.full_like(strip, 255 * vertical)])
