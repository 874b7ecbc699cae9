"""What the networks see: strips and cells. Training and reading share this code.

A strip is a straightened line, running along the x axis at a fixed scale, with 0 for paper and
255 for ink. A vertical line is transposed to lie so. A cell is a square of a strip around one
span, turned upright again. It is never stretched to the glyph's box: size and position tell っ from
つ and 、 from ヽ. The ink outside the span has a plane of its own, for neighbours tell s from S.
"""

import numpy as np
from numpy.typing import NDArray

from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey

EM_PX = 32
CELL_PX = 40
CUTTER_STRIDE_PX = 2
USUAL_EM, LONGEST_EM = 1.35, 2.2
"""No ordinary glyph is longer than the first, and none of double width than the second."""
FEATURE_WIDTH = 192
PLANES = 3
"""The span's ink; 255 throughout in a vertical line; the ink before and after the span."""
# A span keeps this much beyond its ends, for the blurred rims of its strokes.
_RIM_PX = 1.5
# Fainter marks than this share of the paper's brightness are not amplified to full ink.
_LEAST_CONTRAST = 0.12


@kernel(error_model="numpy")
def _paper(grey: Grey) -> Floats:
    """The paper's brightness at each column. Any two ems of a line hold some bare paper."""
    width, reach = grey.shape[1], EM_PX // 4
    steps = max(1, width // 4)
    brightest, sums = np.zeros(steps, np.float32), np.zeros(width + 4, np.uint16)
    for top in range(0, len(grey) - 3, 4):
        a, b, c, d = grey[top], grey[top + 1], grey[top + 2], grey[top + 3]
        for x in range(width):
            sums[x] = np.uint16(a[x]) + np.uint16(b[x]) + np.uint16(c[x]) + np.uint16(d[x])
        for i in range(steps):
            own = sums[4 * i] + sums[4 * i + 1] + sums[4 * i + 2] + sums[4 * i + 3]
            brightest[i] = max(brightest[i], np.float32(own) / np.float32(4 * min(width, 4)))
    widened, smooth = np.ones(steps, np.float32), np.zeros(steps + 1, np.float32)
    for i in range(steps):
        for j in range(max(0, i - reach), min(steps, i + reach + 1)):
            widened[i] = max(widened[i], brightest[j])
    for i in range(steps + 1):
        low, high = max(0, i - reach), min(steps, i + reach + 1)
        for j in range(low, high):
            smooth[i] += widened[j]
        smooth[i] /= high - low
    paper = np.empty(width, np.float32)
    for x in range(width):
        at = min(max(x - 2, 0) // 4, steps - 1)
        paper[x] = smooth[at] + (smooth[at + 1] - smooth[at]) * (max(x - 2, 0) % 4 / 4)
    return paper


@kernel(error_model="numpy")
def _darkest(grey: Grey, paper: Floats) -> float:
    """How deep the ink is, in the darker quarter of the columns that have any."""
    least, counts = grey[len(grey) // 5].copy(), np.zeros(256, np.int64)
    for y in range(len(grey) // 5, len(grey) - len(grey) // 5):
        row = grey[y]
        for x in range(len(least)):
            least[x] = min(least[x], row[x])
    level = 0
    for x in range(len(least)):
        depth = max(0, int(255.5 - 255 * least[x] / paper[x]))
        counts[depth], level = counts[depth] + 1, max(level, depth)
    left = (counts[(level + 1) // 2 :].sum() + 3) // 4 - counts[level]
    while left > 0:
        level -= 1
        left -= counts[level]
    return level / 255


@kernel(error_model="numpy")
def _stretch(grey: Grey) -> Grey:
    paper, ink = _paper(grey), np.empty_like(grey)
    gain = np.float32(255 / max(_darkest(grey, paper), _LEAST_CONTRAST))
    slopes = gain / paper
    for y in range(len(grey)):
        for x in range(len(paper)):
            depth = gain - np.float32(grey[y, x]) * slopes[x]
            ink[y, x] = np.uint8(min(max(depth, np.float32(0)), np.float32(255)))
    return ink


def to_ink(grey: Grey) -> Grey:
    """Even out the paper along a strip, and stretch its darkest ink to 255."""
    return np.asarray(_stretch(np.ascontiguousarray(grey)))


@kernel
def _halved(strip: Grey, middle: int) -> Grey:
    """The part around a glyph of double width, as if it were an ordinary one."""
    part = np.zeros((CELL_PX, CELL_PX), np.uint8)
    for x in range(CELL_PX):
        at = middle - CELL_PX + 2 * x
        if 0 <= at < strip.shape[1] - 1:
            for y in range(CELL_PX):
                part[y, x] = (np.int32(strip[y, at]) + np.int32(strip[y, at + 1])) // 2
    return part


@kernel
def cut_cells(strip: Grey, spans_px: Floats, vertical: bool) -> NDArray[np.uint8]:
    """Cells of shape (spans, PLANES, CELL_PX, CELL_PX)."""
    cells = np.zeros((len(spans_px), PLANES, CELL_PX, CELL_PX), np.uint8)
    if vertical:
        cells[:, 1] = 255
    for i in range(len(spans_px)):
        start, end, own = float(spans_px[i, 0]), float(spans_px[i, 1]), strip
        if end - start > USUAL_EM * EM_PX + 1:
            own, reach = _halved(strip, round((start + end) / 2)), (end - start) / 4
            start, end = CELL_PX / 2 - reach, CELL_PX / 2 + reach
        left = round((start + end - CELL_PX) / 2)
        low, high = max(left, 0), min(left + CELL_PX, own.shape[1])
        first = min(max(round(start - _RIM_PX), low), high)
        last = max(min(round(end + _RIM_PX), high), first)
        for plane, begin, stop in ((2, low, first), (0, first, last), (2, last, high)):
            cell = cells[i, plane]
            for across in range(CELL_PX):
                for x in range(begin, stop):
                    if vertical:
                        cell[x - left, across] = own[across, x]
                    else:
                        cell[across, x - left] = own[across, x]
    return cells


def cutter_planes(strip: Grey, vertical: bool) -> NDArray[np.uint8]:
    """The cutter's input, of shape (2, CELL_PX, width)."""
    return np.stack([strip, np.full_like(strip, 255 * vertical)])


def run_planes(strip: Grey, vertical: bool) -> NDArray[np.uint8]:
    """The input of `runs`. A vertical line's strip mirrors its Latin type, which is put right."""
    return cutter_planes(strip[::-1] if vertical else strip, vertical)
