"""Get a canvas's image by the first way that gives enough pixels, and say so if none does."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO

from mojiflow.storage.errors import ImageError
from mojiflow.storage.web.client import FailedError, RefusedError
from mojiflow.storage.web.image_api import Fetched, attempts, measured, service_at
from mojiflow.storage.web.manifests import Canvas

log = logging.getLogger(__name__)

_FAR_SMALLER = 0.5
THUMBNAIL_SIDE_PX = 1000
"""The type of a page with fewer pixels than this is too small to read."""


def fetch_canvas(canvas: Canvas, download: Callable[..., IO[bytes]]) -> IO[bytes]:
    if not canvas.service:
        return download(canvas.image)

    def get(tail: str) -> IO[bytes]:
        return download(canvas.service, tail=tail)

    service = service_at(get)
    ways = list(attempts(get, service))
    # The manifest's own link comes last, since it is often to a smaller image.
    ways += [lambda: measured(download(canvas.image))] if canvas.image else []
    best, errors = _largest(ways, service.wanted_side() if service else 0)
    stated = max(service.size if service else canvas.area[2:], default=0)
    if not best.side or best.side >= min(
        _FAR_SMALLER * stated, service.wanted_side() if service else THUMBNAIL_SIDE_PX
    ):
        return best.file
    shortfall = f"the image can be had only {best.side:,} pixels long, of {stated:,}"
    shortfall += f" ({errors[0]})" if errors else ""
    # A canvas's size need not be in pixels. A failure may pass, and a copy would stay.
    is_thumbnail = service is not None and best.side < THUMBNAIL_SIDE_PX
    if is_thumbnail or any(isinstance(error, FailedError) for error in errors):
        best.file.close()
        raise ImageError(shortfall)
    log.warning("%s: %s; it is read at that size", canvas.service, shortfall)
    return best.file


def _largest(ways: list[Callable[[], Fetched]], wanted: int) -> tuple[Fetched, list[ImageError]]:
    """Stops at the first that has the `wanted` side, or is no image."""
    found: list[Fetched] = []
    errors: list[ImageError] = []
    with ExitStack() as stack:
        stack.callback(lambda: [own.file.close() for own in found])
        for way in ways:
            try:
                found.append(way())
            except (RefusedError, FailedError) as error:
                errors.append(error)
            else:
                if not 0 < found[-1].side < wanted:
                    break
        if not found:
            raise next((own for own in errors if isinstance(own, FailedError)), errors[0])
        found.sort(key=lambda own: own.side)
        return found.pop(), errors
