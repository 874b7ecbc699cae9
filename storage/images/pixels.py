"""The limits on a page's size, and what is shared by every kind of input."""

from typing import NamedTuple, Protocol

import cv2
import numpy as np
from PIL import Image

from mojiflow.storage.errors import ImageError
from mojiflow.storage.records import Grey

MAX_PIXELS = 170_000_000
"""Above A2 at 600 dpi (139 million), and below the 179 million at which Pillow raises."""
MAX_SIDE = 32_000
"""OpenCV's warps hold coordinates in 16 signed bits."""

ENCODED_FORMATS = ("jpeg", "png", "jpeg2000", "webp", "bmp")

_SAMPLE_PX = 300
_LIGHT, _MOSTLY = 170, 0.7
"""A page of which this share is so light is no negative, and is spared the dearer test."""
_WINDOW_PX = 9
"""A few characters of the sample across, so that the window's median is the paper."""
_INK_CONTRAST = 40


class Encoded(NamedTuple):
    data: bytes
    format: str
    """One of ENCODED_FORMATS."""


class Pages(Protocol):
    """A decoder of one kind of file. Pages are indexed from 0."""

    def __len__(self) -> int: ...

    def grey(self, index: int, /) -> Grey: ...

    def picture(self, index: int, /) -> Image.Image: ...

    def encoded(self, index: int, /) -> Encoded | None: ...

    def dpi(self, index: int, /) -> float | None: ...

    def label(self, index: int, /) -> str | None: ...

    def close(self) -> None: ...


def check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS or max(width, height) > MAX_SIDE:
        raise ImageError(
            f"the page is too large: {width}×{height} pixels, where the limits are "
            f"{MAX_PIXELS // 10**6} million pixels and {MAX_SIDE:,} a side"
        )


def dark_on_light(page: Grey) -> Grey:
    """Invert a negative, known by fine marks that are lighter than their surroundings.

    The page's brightness would not tell: a microfilm frame may be mostly black border.
    """
    step = max(1, max(page.shape) // _SAMPLE_PX)
    sample = np.ascontiguousarray(page[::step, ::step])
    if np.count_nonzero(sample > _LIGHT) > _MOSTLY * sample.size:
        return page
    contrast = sample.astype(np.int16) - cv2.medianBlur(sample, _WINDOW_PX)
    light, dark = (np.count_nonzero(sign * contrast > _INK_CONTRAST) for sign in (1, -1))
    return ~page if light > 2 * dark else page
