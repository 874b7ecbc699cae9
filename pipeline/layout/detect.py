"""Run the line detector on a page, at the scale that suits its type."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import cv2
import numpy as np

from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.vision import maps
from mojiflow.dictionaries.vision.running import run_network
from mojiflow.pipeline.layout.dots import descreened, find_dots
from mojiflow.pipeline.layout.track import values_at
from mojiflow.storage.records import Floats, Grey

_SURVEY_PX = 1500
# Type smaller than this cannot be read, so a page is never enlarged further for it.
_LEAST_EM_PX = 8
# These bound time and memory on any page. A broadsheet at the working scale has 8 M pixels.
_MOST_WORKING_PIXELS = 12_000_000
_LEAST_WORKING_SIDE_PX = 300
_DISTANT_RATIO = 3
# Type whose size has this logarithm even from afar is looked at from twice as far.
_STILL_LARGE = 0.6
_TILE_PX, _TILE_OVERLAP_PX = 1280, 128
# Nothing fainter is legible, and four ems of paper are enough to see a line's ends by.
_FAINTEST, _MARGIN_PX = 16, 4 * maps.WORKING_EM_PX
# The detector is trained on body type within about this factor of the working size.
_SCALE_TOLERANCE = 1.25


@dataclass(frozen=True)
class Detection:
    maps: Floats
    """Shape (MAP_COUNT, height, width)."""
    ink: Grey
    """The flattened page, at twice the size of the maps."""
    dots: np.ndarray
    """A mask of its small dots."""
    unit: float
    """The page's pixels in one pixel of the maps."""
    distant: "Detection | None" = None
    """The page seen at a third of the scale, for headlines too large for this one."""

    def at(self, channel: int, points: np.ndarray) -> Floats:
        """A map's values at points of the page."""
        return values_at(self.maps[channel], points, 1 / self.unit)

    def ink_at(self, points: np.ndarray) -> Grey:
        return values_at(self.ink, points, maps.STRIDE_PX / self.unit)

    def body_em(self) -> float | None:
        """The size in page pixels of the type that makes the greatest length of lines."""
        sizes = np.sort(np.exp(self.maps[maps.LOG_EM][self.maps[maps.LINE] > 1]))
        if len(sizes) < 20:
            return None
        lengths = np.cumsum(1 / sizes)
        median = sizes[np.searchsorted(lengths, lengths[-1] / 2)]
        return float(median * maps.WORKING_EM_PX * self.unit / maps.STRIDE_PX)


class _Pyramid:
    """A page at any scale. Halving first is far quicker than averaging at an odd ratio."""

    def __init__(self, page: Grey) -> None:
        self._levels = [page]

    def scaled(self, scale: float) -> Grey:
        level = 0
        while scale * 2**level <= 0.5 and min(self._levels[level].shape) >= 2:
            if level + 1 == len(self._levels):
                height, width = (n // 2 for n in self._levels[level].shape)
                even = self._levels[level][: 2 * height, : 2 * width]
                self._levels.append(cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA))
            level += 1
        image, rest = self._levels[level], scale * 2**level
        if rest == 1:
            return image
        if min(image.shape) * rest < 1:
            return np.full((1, 1), 255, np.uint8)
        quality = cv2.INTER_AREA if rest < 1 else cv2.INTER_CUBIC
        return np.asarray(
            cv2.resize(image, None, fx=rest, fy=rest, interpolation=quality), np.uint8
        )


def _guess_em(pyramid: _Pyramid, longest_px: int) -> float:
    """A first guess at the body's size, from the blots of ink that are shaped like characters."""
    scale = 0.5 ** max(0, math.ceil(math.log2(longest_px / _SURVEY_PX)))
    ink = maps.flatten(pyramid.scaled(scale))
    blots = cv2.threshold(ink, 0, 1, cv2.THRESH_OTSU)[1] & (ink > 20)
    stats = cv2.connectedComponentsWithStatsWithAlgorithm(blots, 8, cv2.CV_32S, cv2.CCL_GRANA)[2][
        1:
    ]
    long, short = stats[:, 2:4].max(axis=1), stats[:, 2:4].min(axis=1)
    sizes = np.sort(long[(long >= 5) & (long < 2 * short) & (long < _SURVEY_PX / 8)])
    if len(sizes) < 3:
        return longest_px / 50
    totals = np.cumsum(sizes)
    # Many characters fall into several blots; the larger blots are whole ones.
    return float(sizes[np.searchsorted(totals, 0.7 * totals[-1])] / 0.85 / scale)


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


def _run(grey: Grey, scale: float) -> Detection:
    height, width = grey.shape
    padding = ((0, -height % maps.SIZE_MULTIPLE_PX), (0, -width % maps.SIZE_MULTIPLE_PX))
    grey = np.pad(grey, padding, mode="edge")
    planes = maps.detector_planes(grey)
    dots, places = find_dots(planes[0])
    if (smooth := descreened(grey, places)) is not None:
        planes = maps.detector_planes(smooth)
    network, s = model_path("detector"), maps.STRIDE_PX
    size = planes.shape[1] // s, planes.shape[2] // s
    # A detector of the first release lacks the last maps, and so says no to them.
    found = np.full((maps.MAP_COUNT, *size), -5, np.float32)
    rows, columns = (_tiles(planes[0].max(axis=axis) > _FAINTEST) for axis in (1, 0))
    for top, bottom, y0, y1 in rows:
        for left, right, x0, x1 in columns:
            tile = run_network(network, planes[None, :, top:bottom, left:right])[0][0]
            kept = tile[:, (y0 - top) // s : (y1 - top) // s, (x0 - left) // s : (x1 - left) // s]
            found[: len(kept), y0 // s : y1 // s, x0 // s : x1 // s] = kept
    return Detection(found[:, : -(-height // s), : -(-width // s)], planes[0], dots, s / scale)


def detect(page: Grey, em: float | None = None) -> Detection:
    """`em` is the body's size if it is known; the detector corrects a wrong guess."""
    pyramid, longest = _Pyramid(page), max(page.shape)
    most = min(maps.WORKING_EM_PX / _LEAST_EM_PX, (_MOST_WORKING_PIXELS / page.size) ** 0.5)
    # A title page's commonest type is large, and its small type must not be lost for that.
    least = _LEAST_WORKING_SIDE_PX / page.size**0.5

    def scale_for(em: float) -> float:
        return min(most, max(least, maps.WORKING_EM_PX / em))

    scale = scale_for(em or _guess_em(pyramid, longest))
    for _ in range(3):
        detection = _run(pyramid.scaled(scale), scale)
        better = scale_for(detection.body_em() or longest / 50)
        if 1 / _SCALE_TOLERANCE < better / scale < _SCALE_TOLERANCE:
            break
        scale = better
    scale = maps.STRIDE_PX / detection.unit / _DISTANT_RATIO
    distant = _run(pyramid.scaled(scale), scale)
    if (distant.maps[maps.LOG_EM][distant.maps[maps.LINE] > 2] > _STILL_LARGE).sum() > 5:
        distant = replace(distant, distant=_run(pyramid.scaled(scale / 2), scale / 2))
    return replace(detection, distant=distant)


def detect_close_up(page: Grey, em: float) -> Detection:
    """For a crop of a few characters, which has no margin and no other size of type."""
    scale = min(maps.WORKING_EM_PX / _LEAST_EM_PX, maps.WORKING_EM_PX / em)
    small = _Pyramid(page).scaled(scale)
    margin = (0, 2 * maps.WORKING_EM_PX)
    return _run(np.pad(small, margin, constant_values=np.percentile(small, 90)), scale)
