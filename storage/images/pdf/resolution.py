"""Choose the pixels that a PDF's page is drawn in. Nothing is decoded before they are counted."""

from collections.abc import Callable, Sequence

from mojiflow.storage.images.pdf.content import Placed
from mojiflow.storage.images.pixels import check_size

POINTS_AN_INCH = 72
_DRAWN_DPI = 300
"""For a page that is no scan."""
_DRAWN_SIDE_PX = 7000
"""A2 at that resolution. A larger page has larger type too."""
_SCAN_SHARE = 0.3
"""Images that cover this much of a page are its scan, which may be in strips or have margins."""
_STAMP_SHARE = 0.02
"""Finer images that together cover less of the page than this do not set the resolution."""
_LEGIBLE_SIDE_PX = 2500
"""Text drawn over a coarse background needs about this many pixels down the page."""


def drawn_size(
    sides: tuple[float, float], unit: float, images: Sequence[Placed], has_type: Callable[[], bool]
) -> tuple[int, int]:
    """A scan keeps its own pixels, and one in layers those of its finest.

    The page's `sides` are in its own units, each of `unit` points.
    """
    width, height = sides
    layers = []
    for image in images:
        across, down = image.sides
        for size in image.sizes:
            check_size(*size)
        if across and down:
            finest = max(max(columns / across, rows / down) for columns, rows in image.sizes)
            layers.append((finest, across * down / (width * height)))
    covered, scale = 0.0, 0.0
    for finest, share in sorted(layers, reverse=True):
        covered += share
        if covered > _STAMP_SHARE:
            scale = max(scale, finest)
    if covered < _SCAN_SHARE:
        scale = min(unit * _DRAWN_DPI / POINTS_AN_INCH, _DRAWN_SIDE_PX / max(sides))
    elif scale * max(sides) < _LEGIBLE_SIDE_PX and has_type():
        scale = _LEGIBLE_SIDE_PX / max(sides)
    size = max(1, round(width * scale)), max(1, round(height * scale))
    check_size(*size)
    return size
