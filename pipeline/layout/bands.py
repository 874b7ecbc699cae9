"""The detector's maps as separate bands of pixels, one for each line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.storage.records import Floats

Pixels = tuple[np.ndarray, np.ndarray]
"""Rows and columns in the maps."""

# A band reaches out to where the detector is this doubtful, if its core is surer.
_EDGE_LOGIT, _CORE_LOGIT = -0.5, 0.5
# Ruby is faint at the detector's scale, and a false one cannot harm the body.
_RUBY_BONUS = 2.7
SIZE_STEP = 0.2
"""Within one line the estimated size varies by less than this, as a logarithm."""
# One band's pixels scatter about 0.12 em from its axis; two side by side, 0.5 or more.
_MOST_SCATTER_EM = 0.24
# No more lines than this are taken from a page. A broadsheet has about 1,000.
_MOST_BANDS = 2000
_WORKING_EM = maps.WORKING_EM_PX / maps.STRIDE_PX


@dataclass(frozen=True)
class Band:
    """A band's pixels, in the page's coordinates."""

    points: np.ndarray
    weights: np.ndarray
    em: float
    vertical: bool
    ruby: bool
    light: bool
    prominence: float


def _components(
    y: np.ndarray, x: np.ndarray, kernel: tuple[int, int] | None = None
) -> list[Pixels]:
    """The connected groups among these pixels, less the parts that the kernel does not fit."""
    if not len(y):
        return []
    mask = np.zeros((np.ptp(y) + 3, np.ptp(x) + 3), np.uint8)
    inside = y - y.min() + 1, x - x.min() + 1
    mask[inside] = 1
    if kernel:
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones(kernel, np.uint8))
    labels = cv2.connectedComponents(mask, connectivity=4)[1][inside]
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [(y[own], x[own]) for own in groups if labels[own[0]] and len(own) >= 3]


def _split_by_size(pixels: Pixels, found: Floats) -> list[Pixels]:
    """Part a band where the type changes size, as where a two-line note begins."""
    (y, x), sizes = pixels, found[maps.LOG_EM][pixels]
    ranked = np.sort(sizes)
    small, large = ranked[len(ranked) // 12], ranked[-1 - len(ranked) // 12]
    if large - small < SIZE_STEP or len(y) < 60:
        return [pixels]
    # The pixels of middling size are where the parts touch, and are dropped.
    share = (sizes - small) / (large - small)
    parts = (part for own in (share < 0.45, share > 0.55) for part in _components(y[own], x[own]))
    return [part for part in parts if len(part[0]) > 7]


def _split_neighbours(pixels: Pixels, found: Floats, level: float = _EDGE_LOGIT) -> list[Pixels]:
    """Part the bands of tightly set lines, by wearing away the bridges between them."""
    y, x = pixels
    if len(y) < 40 or level > 4:
        return [pixels]
    em = _WORKING_EM * np.exp(found[maps.LOG_EM][pixels].mean())
    down, right = y - y.mean(), x - x.mean()
    yy, xx, xy = down @ down, right @ right, down @ right
    least_variance = (xx + yy - math.hypot(xx - yy, 2 * xy)) / 2 / (len(y) - 1)
    if least_variance < (_MOST_SCATTER_EM * em) ** 2:
        return [pixels]
    length = round(em) | 1
    kernel = (length, 1) if found[maps.VERTICAL][pixels].mean() > 0 else (1, length)
    sure = found[maps.LINE][pixels] > level
    parts = _components(y[sure], x[sure], kernel)
    parts = [smaller for part in parts for smaller in _split_neighbours(part, found, level + 0.6)]
    return parts if len(parts) > 1 else [pixels]


def _bands(detection: Detection, ruby: bool, lean: float) -> Iterator[Band]:
    found = detection.maps
    logits, rival = found[maps.LINE], found[maps.RUBY]
    if ruby:
        logits, rival = rival + _RUBY_BONUS, logits + _RUBY_BONUS
    mask = (logits > _EDGE_LOGIT) & (logits >= rival) & (found[maps.RULE] < 0)
    y, x = np.divmod(np.flatnonzero(mask), mask.shape[1])
    parts = sorted(_components(y, x), key=lambda p: -len(p[0]))[:_MOST_BANDS]
    if not ruby:
        for split in (_split_by_size, _split_neighbours):
            parts = [smaller for part in parts for smaller in split(part, found)]
    for y, x in parts:
        strength = logits[y, x]
        if strength.max() < _CORE_LOGIT:
            continue
        weights = 1 / (1 + np.exp(-strength))
        size = float(np.exp(found[maps.LOG_EM, y, x] @ weights / weights.sum())) * _WORKING_EM
        vote = np.ptp(y) - np.ptp(x)
        if abs(vote) < 0.7 * size:
            vote = found[maps.VERTICAL, y, x].mean() + lean
        points = (np.stack([x, y], 1) + 0.5) * detection.unit
        light, heading = (float(found[m][y, x].sum()) / len(y) for m in (maps.LIGHT, maps.HEADING))
        prominence = (1 + math.tanh(heading / 2)) / 2
        yield Band(
            points, weights, size * detection.unit, bool(vote > 0), ruby, light > 0, prominence
        )


def find_bands(detection: Detection) -> list[Band]:
    # A lone character has no direction of its own, and leans to the page's.
    votes = detection.maps[maps.VERTICAL][detection.maps[maps.LINE] > 0]
    lean = float(np.sign(votes).mean()) if len(votes) else 0.0
    return [*_bands(detection, False, lean), *_bands(detection, True, 2 * lean)]


def force_direction(
    detection: Detection, vertical: bool, box: np.ndarray | None = None
) -> Detection:
    """Redraw the bands in the given direction, along the ridges of the ink that they cover.

    With a box, only those within it are left.
    """
    found = detection.maps.copy()
    em = (detection.body_em() or detection.unit) / detection.unit
    reach = np.ones((int(1.2 * em) | 1,) * 2, np.uint8)
    text = cv2.dilate((found[maps.LINE] > 0).view(np.uint8), reach) > 0
    if box is not None:
        x0, y0, x1, y1 = (box / detection.unit + (-1, -1, 2, 2)).clip(0).astype(int)
        text[:y0] = text[y1:] = text[:, :x0] = text[:, x1:] = False
    ink = cv2.resize(detection.ink, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    ink = ink[: text.shape[0], : text.shape[1]].astype(np.float32) * text
    if vertical:
        ink, text = ink.T, text.T
    smeared = cv2.GaussianBlur(ink, (0, 0), sigmaX=2.5 * em, sigmaY=0.25 * em)
    crests = smeared >= cv2.dilate(smeared, np.ones((int(em) | 1, 1), np.uint8))
    crests &= text & (smeared > 0.25 * smeared.max())
    ridges = cv2.dilate(crests.astype(np.uint8), np.ones((3, 1), np.uint8))
    found[maps.LINE], found[maps.RUBY] = np.where(ridges.T if vertical else ridges, 5, -5), -5
    found[maps.VERTICAL] = 5 if vertical else -5
    found[maps.LOG_EM] = np.log(em / _WORKING_EM)
    return replace(detection, maps=found, distant=None)
