"""Ask a IIIF Image API service, of version 2 or 3, for a page as large as it and we allow."""

import io
import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import IO, Any

from PIL import Image

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.decoders import decoder_for, is_raster
from mojiflow.storage.images.pixels import MAX_PIXELS, MAX_SIDE, check_size
from mojiflow.storage.web.client import RefusedError

Get = Callable[[str], IO[bytes]]
"""Downloads a path below the service's address."""

LEGIBLE_SIDE_PX = 3000
"""A spread of small type needs this many. Where one image may not have them, parts are joined."""
_MOST_PARTS = 64
_JOINED_QUALITY = 95


@dataclass(frozen=True)
class Service:
    """What a service's info.json says."""

    version: int
    size: tuple[int, int]
    most: tuple[int, int, int]
    """The width, height and area of one image."""
    scales: bool
    """Whether it gives any region at any size, or only what it lists."""
    listed: list[tuple[int, int]]
    tile: tuple[int, int] | None

    @classmethod
    def parse(cls, info: Any) -> "Service":
        """Raises ValueError if it is none."""
        size = _pair(info)
        if not all(size):
            raise ValueError("no size")
        profile = _listed(info.get("profile"))
        limits = [info, *(own for own in profile if isinstance(own, dict))]
        width, height, area = (
            max(_number(own, key) for own in limits) for key in ("maxWidth", "maxHeight", "maxArea")
        )
        most = (width or MAX_SIDE, height or width or MAX_SIDE, area or MAX_PIXELS)
        tiles = (_pair(t) for t in _listed(info.get("tiles")) if 1 in _factors(t))
        return cls(
            3 if re.search("image/3|Service3", f"{info.get('@context')}{info.get('type')}") else 2,
            size,
            (min(most[0], MAX_SIDE), min(most[1], MAX_SIDE), min(most[2], MAX_PIXELS)),
            "level0" not in str(profile),
            sorted(filter(all, map(_pair, _listed(info.get("sizes")))), reverse=True),
            next(((across, down or across) for across, down in tiles if across), None),
        )

    def allows(self, width: int, height: int) -> bool:
        return width <= self.most[0] and height <= self.most[1] and width * height <= self.most[2]

    def largest(self) -> tuple[int, int] | None:
        """The most pixels that the whole page may have in one image."""
        width, height = self.size
        if self.allows(width, height):
            return self.size
        if not self.scales:
            return next((size for size in self.listed if self.allows(*size)), None)
        most_width, most_height, area = self.most
        across = min(most_width, most_height * width // height, math.isqrt(area * width // height))
        # The server rounds the height itself, perhaps upwards.
        while across > 1 and not self.allows(across, -(-across * height // width)):
            across -= 1
        return max(1, across), max(1, round(across * height / width))

    def sized(self, size: tuple[int, int]) -> str:
        """Each version's canonical form, which is all that a folder of static files has."""
        return f"{size[0]},{size[1] if self.version == 3 else ''}"


def fetch_page(get: Get) -> IO[bytes]:
    """Raises RefusedError if the service gives the page in no way."""
    service = None
    with suppress(RefusedError, ValueError, RecursionError), get("info.json") as file:
        service = Service.parse(json.load(file))
    if service is None:
        return _first(get, ["max", "full"])
    largest = service.largest()
    if largest != service.size and max(largest or [0]) < LEGIBLE_SIDE_PX:
        with suppress(RefusedError):
            return _joined(get, service)
    if largest == service.size:
        own = ["max" if service.version == 3 else "full", service.sized(largest)]
    else:
        own = [service.sized(largest)] if largest else []
    try:
        return _first(get, list(dict.fromkeys([*own, "max"])))
    except RefusedError as refusal:
        with suppress(RefusedError):
            return _joined(get, service)
        raise refusal from None


def _first(get: Get, sizes: list[str]) -> IO[bytes]:
    for size in sizes[:-1]:
        with suppress(RefusedError):
            return get(f"full/{size}/0/default.jpg")
    return get(f"full/{sizes[-1]}/0/default.jpg")


def _joined(get: Get, service: Service) -> IO[bytes]:
    """The page from its regions, as a viewer shows it when zoomed in."""
    if service.scales:
        step = max(1, max(service.size) // LEGIBLE_SIDE_PX)
        side = min(*service.most[:2], math.isqrt(service.most[2]), LEGIBLE_SIDE_PX // 2)
        part = side, side
    elif service.tile:
        step, part = 1, service.tile
    else:
        raise RefusedError("the image service gives no parts")
    size = -(-service.size[0] // step), -(-service.size[1] // step)
    check_size(*size)
    if math.ceil(size[0] / part[0]) * math.ceil(size[1] / part[1]) > _MOST_PARTS:
        raise RefusedError("the image service gives only very small parts")
    page, file = Image.new("RGB", size, "white"), io.BytesIO()
    for x, y, width, height in _parts(size, part):
        left, top = x * step, y * step
        across, down = (
            min(width * step, service.size[0] - left),
            min(height * step, service.size[1] - top),
        )
        with get(
            f"{left},{top},{across},{down}/{service.sized((width, height))}/0/default.jpg"
        ) as own:
            page.paste(_decoded(own).resize((width, height)), (x, y))
    page.save(file, "JPEG", quality=_JOINED_QUALITY)
    file.seek(0)
    return file


def _parts(size: tuple[int, int], part: tuple[int, int]) -> Iterator[tuple[int, int, int, int]]:
    for y, x in product(range(0, size[1], part[1]), range(0, size[0], part[0])):
        yield x, y, min(part[0], size[0] - x), min(part[1], size[1] - y)


def _decoded(file: IO[bytes]) -> Image.Image:
    head = file.read(64)
    file.seek(0)
    if not is_raster(head):
        raise ImageError("the server sent a part of the page that is no image")
    try:
        image = decoder_for(head)(file)
        check_size(*image.size)
        return image.convert("RGB")
    except (OSError, SyntaxError, ValueError) as error:
        raise ImageError("a part of the page is truncated or damaged") from error


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _number(node: Any, key: str) -> int:
    value = str(node.get(key)) if isinstance(node, dict) else ""
    return int(value) if re.fullmatch("[0-9]{1,12}", value) else 0


def _pair(node: Any) -> tuple[int, int]:
    return _number(node, "width"), _number(node, "height")


def _factors(tile: Any) -> list[Any]:
    return _listed(tile.get("scaleFactors")) if isinstance(tile, dict) else []
