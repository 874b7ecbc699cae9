"""Ask a IIIF Image API service, of version 2 or 3, for a page as large as it and we allow."""

import io
import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import IO, Any, NamedTuple

from PIL import Image

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.decoders import decoder_for, is_raster
from mojiflow.storage.images.pixels import MAX_PIXELS, MAX_SIDE, check_size
from mojiflow.storage.web.client import FailedError, RefusedError

Get = Callable[[str], IO[bytes]]
"""Downloads a path below the service's address."""

LEGIBLE_SIDE_PX = 3000
"""A spread of small type needs this many. Where one image may not have them, parts are joined."""
_FEW_PARTS, _MOST_PARTS = 400, 2000
_MOST_LISTED = 3
_AS_ASKED = 0.95
"""Servers round sizes in ways of their own."""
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
    tiles: list[tuple[int, tuple[int, int]]]
    """Each level's reduction and the size of its tiles, finest first."""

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
        tiles = (
            (factor, (across, down or across))
            for tile in _listed(info.get("tiles"))
            for across, down in [_pair(tile)]
            for factor in _factors(tile)
            if across and isinstance(factor, int) and factor > 0
        )
        return cls(
            3 if re.search("image/3|Service3", f"{info.get('@context')}{info.get('type')}") else 2,
            size,
            (min(most[0], MAX_SIDE), min(most[1], MAX_SIDE), min(most[2], MAX_PIXELS)),
            "level0" not in str(profile),
            sorted(filter(all, map(_pair, _listed(info.get("sizes")))), reverse=True),
            sorted(tiles),
        )

    def allows(self, width: int, height: int) -> bool:
        return width <= self.most[0] and height <= self.most[1] and width * height <= self.most[2]

    def reduced(self, step: int) -> tuple[int, int]:
        return -(-self.size[0] // step), -(-self.size[1] // step)

    def wanted_side(self) -> int:
        """An image with a shorter one is not all that can be read of the page."""
        return min(LEGIBLE_SIDE_PX, math.ceil(_AS_ASKED * max(self.size)))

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


class Fetched(NamedTuple):
    file: IO[bytes]
    side: int
    """Its longer one, in pixels, or 0 if it is no image."""


def service_at(get: Get) -> Service | None:
    with suppress(RefusedError, ValueError, RecursionError), get("info.json") as file:
        return Service.parse(json.load(file))
    return None


def attempts(get: Get, service: Service | None) -> Iterator[Callable[[], Fetched]]:
    """The ways to ask for the page, best first. Each may raise RefusedError or FailedError."""
    if service is None:
        yield partial(_whole, get, ["max", "full"])
        return
    largest, received = service.largest(), [0]
    if largest == service.size:
        sizes = ["max" if service.version == 3 else "full", service.sized(largest)]
    else:
        sizes = [service.sized(largest)] if largest else []

    def whole() -> Fetched:
        fetched = _whole(get, list(dict.fromkeys([*sizes, "max"])))
        received[0] = fetched.side
        return fetched

    # A server may send less than it is asked for. That is then its limit.
    ways = [whole, lambda: _joined(get, service, received[0])]
    yield from ways if max(largest or [0]) >= service.wanted_side() else reversed(ways)
    if listed := [service.sized(size) for size in service.listed if size != largest]:
        yield partial(_whole, get, listed[:_MOST_LISTED])


def measured(file: IO[bytes]) -> Fetched:
    side, head = 0, file.read(64)
    file.seek(0)
    # What is wrong with the file is told when its page is read.
    with suppress(ImageError, OSError, SyntaxError, ValueError):
        side = max(decoder_for(head)(file).size) if is_raster(head) else 0
    file.seek(0)
    return Fetched(file, side)


def _whole(get: Get, sizes: list[str]) -> Fetched:
    return measured(_first(get, [f"full/{size}" for size in sizes])[0])


def _first(get: Get, requests: list[str]) -> tuple[IO[bytes], int]:
    """The answer to the first request that is not refused, and which that was."""
    for number, request in enumerate(requests[:-1]):
        with suppress(RefusedError):
            return get(f"{request}/0/default.jpg"), number
    return get(f"{requests[-1]}/0/default.jpg"), len(requests) - 1


class _CappedError(RefusedError):
    def __init__(self, side: int) -> None:
        super().__init__("the image service sends smaller parts than it is asked for")
        self.side = side


def _joined(get: Get, service: Service, cap: int) -> Fetched:
    """The page from its regions, as a viewer shows it when zoomed in."""
    if service.scales:
        step = max(1, max(service.size) // LEGIBLE_SIDE_PX)
        side = min(
            *service.most[:2], math.isqrt(service.most[2]), LEGIBLE_SIDE_PX // 2, cap or MAX_SIDE
        )
        try:
            try:
                return _stitched(get, service, step, (side, side))
            except _CappedError as error:
                return _stitched(get, service, step, (error.side, error.side))
        except (RefusedError, FailedError):
            if not service.tiles:
                raise
    if not service.tiles:
        raise RefusedError("the image service gives no parts")
    # The finest level that takes no great number of requests, or else the coarsest legible one.
    wanted = service.wanted_side()
    levels = [own for own in service.tiles if max(service.reduced(own[0])) >= wanted]
    few = (own for own in levels if _count(service.reduced(own[0]), own[1]) <= _FEW_PARTS)
    return _stitched(get, service, *next(few, (levels or service.tiles[:1])[-1]))


def _count(size: tuple[int, int], part: tuple[int, int]) -> int:
    return math.ceil(size[0] / part[0]) * math.ceil(size[1] / part[1])


def _stitched(get: Get, service: Service, step: int, part: tuple[int, int]) -> Fetched:
    size = service.reduced(step)
    check_size(*size)
    if _count(size, part) > _MOST_PARTS:
        raise RefusedError("the image service gives only very small parts")
    page, file, form = Image.new("RGB", size, "white"), io.BytesIO(), 0
    for x, y, width, height in _parts(size, part):
        left, top = x * step, y * step
        across, down = (
            min(width * step, service.size[0] - left),
            min(height * step, service.size[1] - top),
        )
        region = "full" if (across, down) == service.size else f"{left},{top},{across},{down}"
        # A folder of static tiles has each under one name, and their makers differ in which.
        both = [f"{width},", f"{width},{height}"][:: -1 if service.version == 3 else 1]
        names = [*both, "max" if service.version == 3 else "full"][: 3 if step == 1 else 2]
        stream, skipped = _first(get, [f"{region}/{name}" for name in names[form:] + names[:form]])
        form = (form + skipped) % len(names)
        with stream:
            image = _decoded(stream)
        if max(image.size) < _AS_ASKED * max(width, height) - 1:
            raise _CappedError(max(image.size))
        page.paste(image.resize((width, height)), (x, y))
    page.save(file, "JPEG", quality=_JOINED_QUALITY)
    file.seek(0)
    return Fetched(file, max(size))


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
