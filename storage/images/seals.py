"""Take red seals and stamps out from over dark print, and leave every other red as it is.

Colour cannot tell a seal from a red heading. What does is that its strokes cross the print. So
red is found on a small sample of the page, and only what it finds is looked at in full.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from mojiflow.storage.records import Grey

_FINE_BELOW_PX = 2000
"""A cell of the sample is 8 pixels, which a JPEG gives almost free, or 4 on a smaller page."""
_PAPER_PERCENTILE = 80
_DARKEST_PAPER = 70
_RED_CELL, _RED_PIXEL = 10, 28
"""Of 255. A cell is mostly paper even where a faint, thin frame runs through it."""
_LEAST_CELLS = 7
"""About 5 mm: the smallest seals, for corrections, have 6."""
_MOST_OF_PAGE = 0.4
"""Of its longer side. Red that reaches further is a ruled form, a band or a picture."""
_FULL_INK_PERCENTILE = 75
"""The rest of the red pixels are the blurred edges of strokes."""
_PRINT = 0.6
"""In the red channel, even faded print has less than this share of red ink's brightness."""
_LEAST_BLACK_PX, _LEAST_BLACK = 8, 0.15
_LEAST_CROSSINGS = 3
"""A word in a tight line may touch a neighbour at each end."""
_MOST_EDGED, _MOST_EDGED_IF_FRAMED = 0.48, 0.7
"""Red with more of its edge against black is lettering with a shadow or an outline."""
_FRAMED, _LEAST_FRAMED_INK = 0.75, 0.1
"""A frame inks this much of the outline, and a box around a paragraph less of the inside."""
_LEAST_PRINT = 0.06
"""Red with no frame may be a heading, so it must hide this much print for its own area."""
_SOLID, _SOLID_IF_LONG = 0.85, 0.6
"""So much ink is a ground, which may have white text on it too."""
_GHOST = 0.8
"""JPEG blurs colour but not brightness, which leaves a seal's edges about this light."""


class _Patch(NamedTuple):
    """A cluster of red on the page."""

    window: tuple[slice, slice]
    hull: np.ndarray
    """The window's pixels within the cluster's convex hull."""


def cell_px(size: tuple[int, int]) -> int:
    """The side of the square that one pixel of the sample stands for."""
    return 4 if max(size) < _FINE_BELOW_PX else 8


def lift_seals(grey: Grey, sample: Image.Image, colour: Callable[[], Image.Image]) -> None:
    """Mend `grey` in place. Both images are RGB, and `colour` is called only if there is red."""
    cells = np.asarray(sample)
    paper = np.percentile(cells[::4, ::4], _PAPER_PERCENTILE, axis=(0, 1))
    if paper.min() < _DARKEST_PAPER:
        return
    cell, page = cell_px((grey.shape[0], grey.shape[1])), None
    for window, hull in _patches(_redness(_on_white(cells, paper)) > _RED_CELL, grey, cell):
        page = page or colour()
        rows, columns = window
        pixels = np.asarray(page.crop((columns.start, rows.start, columns.stop, rows.stop)))
        white = _on_white(pixels, paper)
        red, dark = _inks(white, hull)
        if red.any() and _is_seal(red, dark, cell):
            grey[window] = np.where(hull, _unstamped(grey[window], white, red), grey[window])


def _on_white(pixels: np.ndarray, paper: np.ndarray) -> np.ndarray:
    return cv2.transform(pixels, np.diag(255 / paper))


def _redness(white: np.ndarray) -> np.ndarray:
    """High for red, vermilion and pink; low for the brown of stains and for violet."""
    red, green, blue = cv2.split(white)
    return cv2.subtract(cv2.subtract(red, green), cv2.absdiff(green, blue) // 2)


def _patches(red: np.ndarray, grey: Grey, cell: int) -> Iterator[_Patch]:
    if np.count_nonzero(red) < 2 * _LEAST_CELLS:
        return
    from skimage.measure import label, regionprops

    longest = round(_MOST_OF_PAGE * max(red.shape))
    # Grown by a cell, a frame is whole again where print or a dry pad has broken it.
    for region in regionprops(label(_grown(red & ~_rules(red, longest), 1))):
        if min(region.image.shape) >= _LEAST_CELLS and max(region.image.shape) <= longest:
            rows, columns = (
                slice(part.start * cell, min(part.stop * cell, size))
                for part, size in zip(region.slice, grey.shape, strict=True)
            )
            hull = region.image_convex.repeat(cell, axis=0).repeat(cell, axis=1)
            height, width = grey[rows, columns].shape
            yield _Patch((rows, columns), hull[:height, :width])


def _inks(white: np.ndarray, hull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where red ink lies on bare paper, and where there is print."""
    redness = _redness(white)
    reddish = redness > _RED_PIXEL
    if not reddish.any():
        return reddish, reddish
    full = redness >= np.percentile(redness[reddish], _FULL_INK_PERCENTILE)
    dark = white[..., 0] < _PRINT * np.median(white[..., 0][full])
    # A dark mark that is hardly anywhere black is a thin red stroke that JPEG has dulled.
    count, marks = cv2.connectedComponents(dark.view(np.uint8))
    black = np.bincount(marks[dark & ~reddish], minlength=count)
    is_print = black >= np.maximum(_LEAST_BLACK_PX, _LEAST_BLACK * np.bincount(marks.ravel()))
    return reddish & ~dark & hull, is_print[marks]


def _is_seal(red: np.ndarray, dark: np.ndarray, cell: int) -> bool:
    _, _, width, height = cv2.boundingRect(red.view(np.uint8))
    # A rule that runs through a red word is no print that the word hides.
    text = dark & ~_rules(dark, min(width, height))
    between_red = ~_grown(~_grown(red, cell), cell)
    crossings = cv2.connectedComponents((text & between_red & _grown(red, 1)).view(np.uint8))[0] - 1
    if crossings < _LEAST_CROSSINGS:
        return False
    corners = cv2.convexHull(cv2.findNonZero(red.view(np.uint8)))
    inside, outline = (
        cv2.drawContours(np.zeros(red.shape, np.uint8), [corners], 0, 1, thickness) > 0
        for thickness in (cv2.FILLED, 1)
    )
    ink = red[inside & ~dark].mean()
    if ink > (_SOLID_IF_LONG if max(width, height) > 2 * min(width, height) else _SOLID):
        return False
    edged = _grown(dark, 2)[red & _grown(~red, 1)].mean()
    framed = np.count_nonzero(outline & _grown(red, cell // 2)) / np.count_nonzero(outline)
    if ink > _LEAST_FRAMED_INK and framed > _FRAMED:
        return edged < _MOST_EDGED_IF_FRAMED
    hidden = np.count_nonzero(text & inside & _grown(red, cell)) / np.count_nonzero(red)
    return bool(edged < _MOST_EDGED and hidden > _LEAST_PRINT)


def _unstamped(grey: Grey, white: np.ndarray, red: np.ndarray) -> Grey:
    """Inks multiply, so the print alone is the red channel plus a share of its lead over green."""
    channel = white[..., 0].astype(np.float32)
    lead = channel - white[..., 1]
    full = red & (lead >= np.percentile(lead[red], _FULL_INK_PERCENTILE))
    share = (255 - np.median(channel[full])) / np.median(lead[full])
    paper = np.percentile(grey[~red], _PAPER_PERCENTILE)
    lifted = (channel + share * lead) * (paper / 255 / _GHOST)
    # What is darker than the seal's own ink is print, whatever colour has bled into it.
    lifted = np.minimum(lifted, grey * (paper / _GHOST / np.median(grey[full])))
    mended = np.maximum(grey, np.minimum(lifted, paper)).astype(np.uint8)
    return np.where(_grown(lead > _RED_CELL, 1), mended, grey)


def _rules(marks: np.ndarray, length: int) -> np.ndarray:
    """The level and upright runs of this length, which may lean a little."""
    found = np.zeros_like(marks)
    for along, across in ((1, length | 1), (3, 1)), ((length | 1, 1), (1, 3)):
        thick, run = cv2.dilate(marks.view(np.uint8), np.ones(across)), np.ones(along, np.uint8)
        found |= cv2.dilate(cv2.erode(thick, run, borderValue=0), run) > 0
    return found


def _grown(marks: np.ndarray, by: int) -> np.ndarray:
    return cv2.dilate(marks.view(np.uint8), np.ones((2 * by + 1, 2 * by + 1), np.uint8)) > 0
