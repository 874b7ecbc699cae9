"""The directional element feature: how much of a glyph's skeleton runs each way, and where.

This follows chapter 2 of Akiyama's thesis. The builder of templates and the reader share it.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey

SIDE = 64
ELEMENTS = 196
"""Four directions in each of 7×7 regions, row by row."""
UPRIGHT, FLAT, RISING, FALLING, NO_ELEMENT = range(5)
# More passes would reduce a blot to a skeleton that says nothing of its shape.
THINNING_PASSES = 5

# The 3×3 masks were meant for scans at 400 dpi, where an em has about twice a strip's pixels.
_ZOOM = 2
_EM = _ZOOM * EM_PX
# Hairlines are paler than stems, so the threshold of ink rises with the ink around a pixel.
_LEAST_INK, _SURROUND_SHARE, _SURROUND_PX = 36, 0.64, 9
# A glyph lies within the first distance of the middle of its line. A piece of ink that is wholly
# beyond the second is ruby, emphasis or a rule.
_REACH, _CORE = round(0.56 * _EM), round(0.45 * _EM)
# The cutter places a span's ends to about this.
_SLACK = round(0.06 * _EM)
# A box is widened to this, or the ragged edge of a dash would be magnified into strokes.
_LEAST_BOX = 0.3 * _EM

# The eight neighbours as (down, right), anticlockwise from the right. Each is a bit of a mask.
_AROUND = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))
_SIDES = 0b01010101
_ROW = SIDE + 2
_STEPS = tuple(down * _ROW + right for down, right in _AROUND)


def _connectivity(mask: int) -> int:
    """Yokoi's 8-connectivity number. Where it is 1, the pixel joins nothing."""
    bare = [1 - (mask >> k % 8 & 1) for k in range(9)]
    return sum(bare[k] - bare[k] * bare[k + 1] * bare[k + 2] for k in (0, 2, 4, 6))


def _direction(mask: int) -> int:
    """The direction nearest to the main axis of a pixel and its neighbours."""
    if not mask:
        return NO_ELEMENT
    down, right = np.array([(0, 0), *(p for k, p in enumerate(_AROUND) if mask >> k & 1)]).T
    flatness, fall = right.var() - down.var(), 2 * np.mean((right - right.mean()) * down)
    if abs(fall) > abs(flatness) + 1e-9:
        return FALLING if fall > 0 else RISING
    return FLAT if flatness > 1e-9 else UPRIGHT


_IS_SIMPLE = np.array([_connectivity(mask) == 1 for mask in range(256)])
_DIRECTIONS = np.array([_direction(mask) for mask in range(256)], np.uint8)
_RINGS = np.minimum(np.arange(16), np.arange(16)[::-1]) // 2 + 1
_WEIGHTS = np.minimum.outer(_RINGS, _RINGS)


def clean(ink: Grey) -> Grey:
    """Drop dots of 2×2 or less and pieces beside the line, shave bumps, fill dents. Ink is 1."""
    _, parts, boxes, _ = cv2.connectedComponentsWithStats(ink)
    top, height = boxes[:, 1] - len(ink) // 2, boxes[:, 3]
    inside = (top < _CORE) & (top + height > -_CORE)
    kept = (inside & (boxes[:, 2:4].max(axis=1) > 2)).astype(np.uint8)
    kept[0] = 0
    return _smooth(np.pad(kept.take(parts), 1))


@kernel
def _smooth(padded: Grey) -> Grey:
    smooth = padded[1:-1, 1:-1].copy()
    for y in range(smooth.shape[0]):
        above, own, below = padded[y], padded[y + 1], padded[y + 2]
        for x in range(smooth.shape[1]):
            top = above[x] + above[x + 1] + above[x + 2]
            bottom = below[x] + below[x + 1] + below[x + 2]
            left = above[x] + own[x] + below[x]
            right = above[x + 2] + own[x + 2] + below[x + 2]
            around = top + bottom + own[x] + own[x + 2]
            # A bump has one whole side of its neighbours inked, and a dent one whole side bare.
            bump = (around == 3) & ((top == 3) | (bottom == 3) | (left == 3) | (right == 3))
            dent = (around == 5) & ((top == 0) | (bottom == 0) | (left == 0) | (right == 0))
            smooth[y, x] = (around == 8) | (dent & (own[x + 1] == 0)) | (own[x + 1] & (not bump))
    return smooth


def binarise(strip: Grey) -> Grey:
    fine = cv2.resize(strip, None, fx=_ZOOM, fy=_ZOOM, interpolation=cv2.INTER_CUBIC)
    surround = cv2.blur(fine, (_SURROUND_PX, _SURROUND_PX))
    level = cv2.convertScaleAbs(surround, alpha=_SURROUND_SHARE, beta=_LEAST_INK)
    return clean((fine > level).view(np.uint8))


@kernel(inline="always")
def _neighbours(pixels: Grey, at: int) -> int:
    mask = 0
    for k in range(8):
        mask |= pixels[np.uint64(at + _STEPS[k])] << k
    return mask


@kernel
def thin(image: Grey, passes: int) -> None:
    """Hilditch's thinning, in place, of a square of SIDE with a bare rim of one pixel."""
    now = image.reshape(-1)
    inked = np.flatnonzero(now)
    count = len(inked)
    for _ in range(passes):
        before, kept = now.copy(), 0
        for at in inked[:count]:
            mask = _neighbours(before, at)
            # On the border, joining nothing, and not the end of a line.
            if _IS_SIMPLE[mask] and mask & (mask - 1):
                left = _neighbours(now, at)
                # A line two pixels wide must not lose both: try without those just taken.
                if (
                    left
                    and _IS_SIMPLE[mask & (left | ~0b100)]
                    and _IS_SIMPLE[mask & (left | ~0b10000)]
                ):
                    now[at] = 0
                    continue
            inked[kept] = at
            kept += 1
        if kept == count:
            break
        count = kept


@kernel
def line_elements(image: Grey) -> Grey:
    """The direction at each pixel of the contour of an image that has a bare rim, less the rim."""
    pixels = image.reshape(-1)
    contour = pixels.copy()
    inked = np.flatnonzero(pixels)
    for at in inked:
        contour[at] = _neighbours(pixels, at) & _SIDES != _SIDES
    directions = np.full((SIDE, SIDE), NO_ELEMENT, np.uint8)
    for at in inked:
        if contour[at]:
            directions[at // _ROW - 1, at % _ROW - 1] = _DIRECTIONS[_neighbours(contour, at)]
    return directions


@kernel
def count_elements(directions: Grey) -> Floats:
    """Count each direction in 16×16 regions, 8 apart, weighted 4-3-2-1 from the middle out."""
    counts = np.zeros((7, 7, 4), np.float32)
    for y in range(SIDE):
        for x in range(SIDE):
            if directions[y, x] != NO_ELEMENT:
                for row in range(max(y // 8 - 1, 0), min(y // 8 + 1, 7)):
                    for column in range(max(x // 8 - 1, 0), min(x // 8 + 1, 7)):
                        weight = _WEIGHTS[y - 8 * row, x - 8 * column]
                        counts[row, column, directions[y, x]] += weight
    return counts.reshape(-1)


@kernel
def normalise(glyph: Grey) -> Grey:
    """Stretch a glyph, cropped to its ink, over a square of SIDE, and add a bare rim."""
    height, width = glyph.shape
    places = (np.arange(SIDE) + 0.5) / SIDE - 0.5
    rows = np.floor(height / 2 + places * max(height, _LEAST_BOX)).astype(np.int64)
    columns = np.floor(width / 2 + places * max(width, _LEAST_BOX)).astype(np.int64)
    image = np.zeros((_ROW, _ROW), np.uint8)
    for y in range(SIDE):
        if 0 <= rows[y] < height:
            for x in range(SIDE):
                if 0 <= columns[x] < width:
                    image[y + 1, x + 1] = glyph[rows[y], columns[x]]
    return image


@kernel
def _gap(profile: NDArray[np.int64], edge: float, outwards: float) -> int:
    """The column with least ink near a span's edge; of equals, the nearest to just outside it."""
    wanted = int(np.floor(edge + outwards))
    best, least = min(max(wanted, -1), len(profile)), np.inf
    for x in range(max(wanted - _SLACK, 0), min(wanted + _SLACK + 1, len(profile))):
        ink = profile[x] + 0.3 * abs(x - wanted)
        if ink < least:
            best, least = x, ink
    return best


@kernel
def _measure(band: Grey, spans: Floats, vertical: bool) -> tuple[Floats, Floats]:
    elements = np.zeros((len(spans), ELEMENTS), np.float32)
    boxes = np.zeros((len(spans), 4), np.float32)
    profile = band.sum(axis=0).astype(np.int64)
    for i in range(len(spans)):
        first, last = _gap(profile, spans[i, 0], -1.0) + 1, _gap(profile, spans[i, 1], 1.0)
        along = np.flatnonzero(profile[first : max(first, last)]) + first
        if not len(along):
            continue
        piece = band[:, along[0] : along[-1] + 1]
        top, bottom = 0, len(piece)
        while not piece[top].any():
            top += 1
        while not piece[bottom - 1].any():
            bottom -= 1
        glyph = np.ascontiguousarray(piece[top:bottom].T if vertical else piece[top:bottom])
        image = normalise(glyph)
        thin(image, THINNING_PASSES)
        elements[i] = count_elements(line_elements(image))
        boxes[i, 0], boxes[i, 1] = glyph.shape[1] / _EM, glyph.shape[0] / _EM
        boxes[i, 2 if vertical else 3] = (top + bottom - len(piece)) / 2 / _EM
    return elements, boxes


def measure_spans(strip: Grey, spans_px: Floats, vertical: bool) -> tuple[Floats, Floats]:
    """Each span's 196 values, and its ink's width, height, and shift right and down in ems.

    Only the shift across the line is known; the other is 0. A span with no ink is all zeros.
    """
    middle = len(strip) * _ZOOM // 2
    band = binarise(strip)[middle - _REACH : middle + _REACH]
    return _measure(band, spans_px * np.float32(_ZOOM), vertical)
