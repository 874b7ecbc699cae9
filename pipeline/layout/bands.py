"""The detector's maps as separate bands of pixels, one for each piece of a line."""

from typing import NamedTuple

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.blobs import Blobs, find_blobs, ranges
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.storage.errors import ImageError

MOST_LINES = 30_000
"""A page with more pieces of lines is refused. A broadsheet has about 1,000."""
SIZE_STEP = 0.2
"""Within one line the estimated size varies by less than this, as a logarithm."""
# A band reaches out to where the detector is this doubtful, if its core is surer.
_EDGE_LOGIT, _CORE_LOGIT = -0.5, 0.5
_RUBY_BONUS = 2.7
"""Ruby is faint at the detector's scale, and a false one cannot harm the body."""
# One band's pixels scatter about 0.12 em from its axis; two side by side, 0.5 or more.
_MOST_SCATTER_EM = 0.24
_LINE, _RUBY, _LARGER = 1, 2, 3
_UNIT_EM = maps.UNIT_EM_PX / maps.STRIDE_PX


class Bands(NamedTuple):
    blobs: Blobs
    logits: np.ndarray
    """For each pixel."""
    dots: np.ndarray
    """Whether each pixel is a leader's."""
    ruby: np.ndarray
    """Whether each band is."""


def _means(blobs: Blobs, weights: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
    totals = np.bincount(blobs.owner, weights, blobs.total) + 1e-9
    return [np.bincount(blobs.owner, weights * own, blobs.total) / totals for own in values]


def _rows(blobs: Blobs, chosen: np.ndarray) -> list[slice]:
    numbers = np.flatnonzero(chosen)
    return list(map(slice, *np.searchsorted(blobs.owner, [numbers, numbers + 1])))


def _scatter(blobs: Blobs, weights: np.ndarray) -> np.ndarray:
    """How far each blob's pixels lie from its axis."""
    x, y = blobs.x, blobs.y
    x0, y0, xx, yy, xy = _means(blobs, weights, x, y, x * x, y * y, x * y)
    xx, yy, xy = xx - x0**2, yy - y0**2, xy - x0 * y0
    return np.asarray(np.sqrt(np.abs(xx + yy - np.hypot(xx - yy, 2 * xy)) / 2))


def _part_sizes(kinds: np.ndarray, blobs: Blobs, sizes: np.ndarray, worded: np.ndarray) -> bool:
    """Part the bands where the type changes size, as where a two-line note begins."""
    mean, square = _means(blobs, worded, sizes, sizes**2)
    uneven = (square - mean**2 > (SIZE_STEP / 4) ** 2) & (np.bincount(blobs.owner, worded) > 50)
    parted = False
    for rows in _rows(blobs, uneven):
        ranked = np.sort(sizes[rows][worded[rows]])
        small, large = ranked[len(ranked) // 12], ranked[-1 - len(ranked) // 12]
        if large - small > SIZE_STEP and worded[rows].all():
            # The pixels of middling size are where the parts touch, and are dropped.
            share, parted = (sizes[rows] - small) / (large - small), True
            own = _LINE * (share < 0.45) + _LARGER * (share > 0.55)
            kinds[blobs.y[rows], blobs.x[rows]] = own
    return parted


def _part_neighbours(
    kinds: np.ndarray, blobs: Blobs, sizes: np.ndarray, worded: np.ndarray, detection: Detection
) -> bool:
    """Part the bands of tightly set lines, by wearing away the bridges between them."""
    em, parted = _UNIT_EM * np.exp(_means(blobs, worded, sizes)[0]), False
    broad = _scatter(blobs, worded) > _MOST_SCATTER_EM * em
    for rows in _rows(blobs, broad & (np.bincount(blobs.owner, worded) > 30)):
        y, x, own = blobs.y[rows], blobs.x[rows], em[blobs.owner[rows.start]]
        inside, logits = (y - y.min() + 1, x - x.min() + 1), detection.maps[maps.LINE, y, x]
        vertical = detection.traits[maps.VERTICAL, y // 2, x // 2].mean() > 0
        stroke = np.ones((round(own) | 1, 1)[:: 1 if vertical else -1], np.uint8)
        mask, most = np.zeros((np.ptp(y) + 3, np.ptp(x) + 3), np.uint8), 1
        for level in np.arange(_EDGE_LOGIT, 4, 0.6):
            mask[inside] = logits > level
            worn = cv2.morphologyEx(mask, cv2.MORPH_OPEN, stroke)
            parts = find_blobs(worn, 3)
            if parts.total > most:
                kinds[y, x], most, parted = worn[inside], parts.total, True
            if (_scatter(parts, np.ones(len(parts.x))) < _MOST_SCATTER_EM * own).all():
                break
    return parted


def find_bands(detection: Detection) -> Bands:
    """A leader is part of the band that it leads from."""
    line, ruby, rule, log_em = detection.maps
    free = (rule < 0) & (np.maximum(line, ruby + _RUBY_BONUS) > _EDGE_LOGIT)
    kinds = (free & (ruby > line)) * np.uint8(_RUBY) + (
        free & (line > _EDGE_LOGIT) & (line >= ruby)
    )
    dotted = detection.traits[maps.LEADER] > 0
    if dotted.any():
        kinds[dotted.repeat(2, axis=0).repeat(2, axis=1)] = _LINE
    y, x, _, _ = blobs = find_blobs(kinds, 3)
    sizes = log_em[y, x]
    worded = ~dotted[y // 2, x // 2] & (kinds[y, x] == _LINE)
    if _part_sizes(kinds, blobs, sizes, worded):
        y, x, _, _ = blobs = find_blobs(kinds, 4)
        sizes = log_em[y, x]
        worded = ~dotted[y // 2, x // 2] & (kinds[y, x] != _RUBY)
    if _part_neighbours(kinds, blobs, sizes, worded, detection):
        y, x, _, _ = blobs = find_blobs(kinds, 3)
    small = kinds[y, x] == _RUBY
    logits = np.where(small, ruby[y, x] + _RUBY_BONUS, line[y, x])
    dots = dotted[y // 2, x // 2]
    sure = ranges(blobs.owner, np.where(dots, -np.inf, logits), blobs.total)[1] > _CORE_LOGIT
    if (count := int(sure.sum())) > MOST_LINES:
        raise ImageError(f"the page has {count:,} pieces of lines; the limit is {MOST_LINES:,}")
    kept = sure[blobs.owner]
    owner = (np.cumsum(sure) - 1)[blobs.owner[kept]]
    is_ruby = np.bincount(owner, small[kept], count) > 0
    return Bands(Blobs(y[kept], x[kept], owner, count), logits[kept], dots[kept], is_ruby)
