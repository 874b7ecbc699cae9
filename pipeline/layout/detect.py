"""Run the line detector on a page: from afar to learn the type's size, and then at that size."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import cv2
import numpy as np

from mojiflow.dictionaries.order.scene import weighted_median
from mojiflow.dictionaries.shipped import model_path, open_network
from mojiflow.dictionaries.vision import maps
from mojiflow.dictionaries.vision.running import run_network
from mojiflow.pipeline.layout.track import values_at
from mojiflow.storage.records import Floats, Grey

# At this size the body of an A4 page has 4 pixels an em, and the detector can size up half that.
_AFAR_PIXELS = 80_000
# Type smaller than this cannot be read, so a page is never enlarged further for it.
_LEAST_EM_PX = 7
# These bound time and memory on any page. A broadsheet at the working scale has 7 M pixels.
_MOST_WORKING_PIXELS = 20_000_000
# A title page's commonest type is large, and its small type must not be lost for that.
_LEAST_WORKING_PIXELS = 300**2
# The detector is trained on body type within these factors of the working size.
_SCALE_TOLERANCE = 0.87, 1.35
# The runtime keeps the memory of the largest tile for good.
_TILE_PX, _TILE_OVERLAP_PX = 1152, 96
# Nothing fainter is legible, and three ems of paper are enough to see a line's ends by.
_FAINTEST, _MARGIN_PX = 16, 40
LARGE_EM_PX = 32
"""Larger type is better found from further off."""
_FURTHER = 3
_NO = -9.0


@dataclass(frozen=True)
class Detection:
    maps: Floats
    traits: Floats
    ink: Grey
    """The flattened page, as the detector saw it."""
    scale: float
    """Its pixels in one of the page's."""

    def at(self, channel: int, points: np.ndarray) -> Floats:
        """A fine map's values at points of the page."""
        return values_at(self.maps[channel], points, self.scale / maps.STRIDE_PX)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The size of the type in the page's pixels, wherever there plainly is some."""
        logs = self.maps[maps.LOG_EM, ::2, ::2][self.traits[maps.TEXT] > 1]
        return np.asarray(np.exp(logs) * (maps.UNIT_EM_PX / self.scale))

    def body_em(self) -> float | None:
        """The size of the type that makes the greatest length of lines."""
        return weighted_median(self.sizes, 1 / self.sizes) if len(self.sizes) > 4 else None


def _halved(image: np.ndarray) -> Grey:
    height, width = (n // 2 for n in image.shape)
    even = image[: 2 * height, : 2 * width]
    return np.asarray(cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA), np.uint8)


class Pyramid:
    """A page at any scale. Halving is far quicker than averaging at an odd ratio."""

    def __init__(self, page: Grey) -> None:
        self.page, self._levels = page, [page]

    def level(self, scale: float) -> tuple[Grey, float]:
        """The smallest halving that has at least this scale, and the scale that it has."""
        level = 0
        while scale * 2**level <= 0.5 and min(self._levels[level].shape) >= 2:
            if level + 1 == len(self._levels):
                self._levels.append(_halved(self._levels[level]))
            level += 1
        return self._levels[level], 0.5**level

    def scaled(self, scale: float) -> Grey:
        if min(self.page.shape) * scale < 2:
            return np.full((1, 1), 255, np.uint8)
        if scale >= 1:
            return np.asarray(cv2.resize(self.page, None, None, scale, scale, cv2.INTER_CUBIC))
        image, own = self.level(2 * scale)
        return _halved(cv2.resize(image, None, None, 2 * scale / own, 2 * scale / own))


def _tiles(inked: np.ndarray) -> list[tuple[int, int, int, int]]:
    """For each tile along an axis: what is read, and what of it is kept. Blank margins are not."""
    if not len(places := np.flatnonzero(inked)):
        return []
    block = maps.SIZE_MULTIPLE_PX
    first = max(0, places[0] - _MARGIN_PX) // block
    last = min(len(inked), places[-1] + _MARGIN_PX + block) // block
    edges = np.linspace(first, last, -(-(last - first) * block // _TILE_PX) + 1).astype(int) * block
    low, high = edges[[0, -1]].tolist()
    return [
        (max(low, start - _TILE_OVERLAP_PX), min(high, end + _TILE_OVERLAP_PX), start, end)
        for start, end in pairwise(edges.tolist())
    ]


def _ask(planes: np.ndarray) -> list[Floats]:
    answers = [answer[0] for answer in run_network(model_path("detector"), planes[None])]
    if len(answers) > 1:
        return answers
    # An earlier detector says no to the maps that it lacks.
    earlier = answers[0][[at for at in maps.EARLIER_MAPS if at < len(answers[0])]]
    fine, coarse = earlier[: maps.MAP_COUNT], earlier[:, 1::2, 1::2]
    traits = np.full((maps.TRAIT_COUNT, *coarse.shape[1:]), _NO, np.float32)
    traits[: len(coarse) - maps.MAP_COUNT] = coarse[maps.MAP_COUNT :]
    traits[maps.TEXT] = coarse[maps.LINE]
    return [fine, traits]


def look(pyramid: Pyramid, scale: float) -> Detection:
    grey = pyramid.scaled(scale)
    if min(grey.shape) < 2 * _MARGIN_PX:  # A tight crop has no paper around its line.
        grey = np.pad(grey, (0, _MARGIN_PX), constant_values=np.percentile(grey, 90))
    below, beside = (-n % maps.SIZE_MULTIPLE_PX for n in grey.shape)
    planes = maps.detector_planes(
        cv2.copyMakeBorder(grey, 0, below, 0, beside, cv2.BORDER_REPLICATE)
    )
    strides = maps.STRIDE_PX, maps.TRAIT_STRIDE_PX
    fine, coarse = (
        np.full((count, planes.shape[1] // s, planes.shape[2] // s), _NO, np.float32)
        for count, s in zip((maps.MAP_COUNT, maps.TRAIT_COUNT), strides, strict=True)
    )
    rows, columns = (_tiles(planes[0].max(axis=axis) > _FAINTEST) for axis in (1, 0))
    for top, bottom, y0, y1 in rows:
        for left, right, x0, x1 in columns:
            tiles = _ask(planes[:, top:bottom, left:right])
            for found, tile, s in zip((fine, coarse), tiles, strides, strict=True):
                kept = tile[:, (y0 - top) // s : (y1 - top) // s, (x0 - left) // s :]
                found[:, y0 // s : y1 // s, x0 // s : x1 // s] = kept[..., : (x1 - x0) // s]
    return Detection(fine, coarse, planes[0], scale)


def _further(pyramid: Pyramid, near: Detection, afar: Detection) -> Iterator[Detection]:
    """Ever smaller views, for as long as the last may have had type too large for it."""
    while min(pyramid.page.shape) * near.scale > LARGE_EM_PX:
        large = sum((view.sizes * near.scale > LARGE_EM_PX).sum() for view in (near, afar))
        if large < 8 and len(near.sizes) > 200:
            return
        reusable = _FURTHER / 1.5 < near.scale / afar.scale < _FURTHER * 1.5
        yield (near := afar if reusable else look(pyramid, near.scale / _FURTHER))


def detect(pyramid: Pyramid) -> list[Detection]:
    """The page at the scale that suits its body, and then at those that its headlines need."""
    size = pyramid.page.size
    most = min(maps.WORKING_EM_PX / _LEAST_EM_PX, (_MOST_WORKING_PIXELS / size) ** 0.5)
    least = (_LEAST_WORKING_PIXELS / size) ** 0.5
    # An earlier detector cannot size up type from afar.
    first = _AFAR_PIXELS * (1 if len(open_network(model_path("detector")).get_outputs()) > 1 else 8)
    near = afar = look(pyramid, min(most, (first / size) ** 0.5))
    for _ in range(3):
        # Where no type shows, it is taken for that of a dense page.
        scale = min(most, max(least, maps.WORKING_EM_PX / (near.body_em() or size**0.5 / 60)))
        if _SCALE_TOLERANCE[0] < near.scale / scale < _SCALE_TOLERANCE[1]:
            break
        near = look(pyramid, scale)
    return [near, *_further(pyramid, near, afar)]
