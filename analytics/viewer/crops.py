"""A glyph's own pixels, upright, with a little of what surrounds it."""

import io

from PIL import Image

from mojiflow.analytics.proofreading.spots import Spot

_SIDE_PX = 128
_MARGIN = 1.35
"""Enough to show a stroke that the cut left outside."""
_WITH_NEIGHBOURS = 2
"""For a proposal that adds a character, whose ink lies outside the box."""


def crop(page: Image.Image, spot: Spot) -> bytes:
    """A PNG. A PDF that an older release read may now be drawn in other pixels than its boxes."""
    x0, y0, x1, y1 = spot.box
    size = max(x1 - x0, y1 - y0, spot._em)
    if spot.proposal and len(spot.proposal) > len(spot.text):
        size *= _WITH_NEIGHBOURS
    scale = page.width / spot._edit.width
    reach = max(scale * _MARGIN * size / 2, 1)
    x, y = scale * (x0 + x1) / 2, scale * (y0 + y1) / 2
    box = [round(edge) for edge in (x - reach, y - reach, x + reach, y + reach)]
    within = max(box[0], 0), max(box[1], 0), min(box[2], page.width), min(box[3], page.height)
    piece = page.crop(within).convert("L")
    square = Image.new("L", (box[2] - box[0], box[3] - box[1]), 255)
    square.paste(piece, (within[0] - box[0], within[1] - box[1]))
    file = io.BytesIO()
    square = square.resize((_SIDE_PX, _SIDE_PX), Image.Resampling.BICUBIC)
    square.rotate(-spot._rotation).save(file, "png", compress_level=1)
    return file.getvalue()
