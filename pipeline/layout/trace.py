"""From the detector's bands to tracks: straight, skewed or gently curved."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.polynomial import polynomial

from mojiflow.dictionaries import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.track import Track

# A band reaches out to where the detector is this doubtful, if its core is surer.
_EDGE_LOGIT, _CORE_LOGIT = -0.5, 0.5
# Shorter lines than this, in ems, show no slope of their own, and take their neighbours'.
_SLOPE_EM = 5
_CURVE_EM = 14
# Pieces of one line are joined over this gap, which is less than any between unruled tiers.
_JOIN_EM = 0.9


@dataclass(frozen=True)
class _Band:
    """A band's pixels, in the page's coordinates."""

    points: np.ndarray
    weights: np.ndarray
    em: float
    vertical: bool
    ruby: bool


def _bands(detection: Detection, ruby: bool, prefer_vertical: float) -> list[_Band]:
    found = detection.maps
    logits, rival = (found[maps.RUBY], found[maps.LINE])[:: 1 if ruby else -1]
    mask = (logits > _EDGE_LOGIT) & (logits >= rival)
    count, labels = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)
    y, x = np.nonzero(mask)
    order = np.argsort(labels[y, x], kind="stable")
    y, x = y[order], x[order]
    starts = np.searchsorted(labels[y, x], np.arange(1, count + 1))
    points = (np.stack([x, y], 1) + 0.5) * detection.unit
    strength, votes, sizes = logits[y, x], found[maps.VERTICAL, y, x], found[maps.LOG_EM, y, x]
    bands = []
    for own in map(slice, starts[:-1], starts[1:]):
        if own.stop - own.start < 3 or strength[own].max() < _CORE_LOGIT:
            continue
        weights = 1 / (1 + np.exp(-strength[own]))
        em = (
            np.exp(sizes[own] @ weights / weights.sum())
            * maps.WORKING_EM_PX
            * detection.unit
            / maps.STRIDE_PX
        )
        width, height = np.ptp(points[own], axis=0)
        vote = (
            height - width
            if abs(height - width) > 0.7 * em
            else votes[own].mean() + prefer_vertical
        )
        bands.append(_Band(points[own], weights, float(em), bool(vote > 0), ruby))
    return bands


def _fit(band: _Band, unit: float, slope: float | None) -> Track:
    """A track through a band. Given a slope, as `slope_of` has it, only the offset is fitted."""
    along, across = band.points.T[::-1] if band.vertical else band.points.T
    reach = maps.INSET_EM * band.em + unit / 2
    start, end = along.min() - reach, along.max() + reach
    middle, half = (start + end) / 2, (end - start) / 2
    if slope is None:
        degree = 1 + min(3, int((end - start) / band.em / _CURVE_EM))
        terms = polynomial.polyvander((along - middle) / half, degree)
        weighted = terms.T * band.weights
        curve = np.linalg.lstsq(weighted @ terms, weighted @ across)[0]
    else:
        tilt = -slope if band.vertical else slope
        offset = (across - tilt * (along - middle)) @ band.weights / band.weights.sum()
        curve = np.array([offset, tilt * half])
    steps = np.linspace(-1, 1, 2 + int(half / band.em))
    points = np.stack([middle + half * steps, polynomial.polyval(steps, curve)], 1)
    return Track(points[:, ::-1] if band.vertical else points, band.em, band.vertical, band.ruby)


def slope_of(track: Track) -> float:
    """The track's tilt as the slope that a horizontal line on the same page has."""
    x, y = track.heading
    return float(-x / y if track.vertical else y / x)


def _fit_all(bands: list[_Band], unit: float) -> list[Track]:
    long = [np.ptp(b.points[:, int(b.vertical)]) > _SLOPE_EM * b.em and not b.ruby for b in bands]
    guides = {i: _fit(band, unit, None) for i, band in enumerate(bands) if long[i]}
    middles = np.array([track.middle for track in guides.values()]).reshape(-1, 2)
    slopes = np.array([slope_of(track) for track in guides.values()])

    def borrow(band: _Band) -> Track:
        nearest = np.sort(slopes[np.argsort(np.abs(middles - band.points[0]).sum(axis=1))[:5]])
        return _fit(band, unit, float(nearest[len(nearest) // 2]) if guides else 0.0)

    return [guides.get(i) or borrow(band) for i, band in enumerate(bands)]


def gap_between(first: Track, second: Track, detection: Detection) -> float | None:
    """The gap in ems from one track to the next, if they are in line and no rule parts them."""
    em = max(first.em, second.em)
    if (
        first.vertical != second.vertical
        or first.ruby != second.ruby
        or em > 1.3 * min(first.em, second.em)
    ):
        return None
    step = second.points[0] - first.points[-1]
    gap = float(step @ first.heading) / em
    if gap < -0.8 or abs(step @ first.normal) > (0.3 + 0.02 * gap) * em:
        return None
    path = np.linspace(
        first.at(np.array(first.length - 0.2 * em)),
        second.at(np.array(0.2 * em)),
        4 + int(10 * abs(gap)),
    )
    return None if detection.at(maps.RULE, path).max() > -1 else gap


def _join_pieces(bands: list[_Band], tracks: list[Track], detection: Detection) -> list[_Band]:
    starts = np.array([track.points[0] for track in tracks])
    groups = {i: [i] for i in range(len(tracks))}
    owner = list(range(len(tracks)))
    for i, track in enumerate(tracks):
        for j in np.flatnonzero(np.abs(starts - track.points[-1]).max(axis=1) < 1.3 * track.em):
            gap = gap_between(track, tracks[j], detection) if owner[i] != owner[j] else None
            if gap is not None and gap < (0.3 if track.ruby else _JOIN_EM):
                for member in groups.pop(owner[j]):
                    owner[member] = owner[i]
                    groups[owner[i]].append(member)
    joined = []
    for members in ([bands[i] for i in group] for group in groups.values()):
        points, weights = (
            np.concatenate(c) for c in zip(*((b.points, b.weights) for b in members), strict=True)
        )
        em = sum(b.em * len(b.points) for b in members) / len(points)
        joined.append(replace(members[0], points=points, weights=weights, em=em))
    return joined


def mostly_vertical(tracks: list[Track]) -> bool:
    return sum(t.length * t.em * (1 if t.vertical else -1) for t in tracks if not t.ruby) > 0


def trace(detection: Detection) -> list[Track]:
    # A lone character has no direction of its own, and leans to the page's.
    votes = detection.maps[maps.VERTICAL][detection.maps[maps.LINE] > 0]
    lean = float(np.sign(votes).mean()) if len(votes) else 0.0
    bands = _bands(detection, False, lean) + _bands(detection, True, 2 * lean)
    if not bands:
        return []
    tracks = _fit_all(bands, detection.unit)
    joined = _join_pieces(bands, tracks, detection)
    return tracks if len(joined) == len(bands) else _fit_all(joined, detection.unit)


def force_direction(detection: Detection, vertical: bool) -> Detection:
    """Redraw the bands in the given direction, along the ridges of the ink that they cover."""
    found = detection.maps.copy()
    em = (detection.body_em() or detection.unit) / detection.unit
    reach = np.ones((int(1.5 * em) | 1,) * 2, np.uint8)
    text = cv2.dilate((found[maps.LINE] > 0).view(np.uint8), reach) > 0
    ink = cv2.resize(detection.ink, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    ink = ink[: text.shape[0], : text.shape[1]].astype(np.float32) * text

    def smeared(along_em: float, across_em: float) -> np.ndarray:
        x, y = (across_em, along_em) if vertical else (along_em, across_em)
        return np.asarray(cv2.GaussianBlur(ink, (0, 0), sigmaX=x * em, sigmaY=y * em))

    ridges = text & (smeared(1.5, 0.25) > 1.02 * smeared(1.5, 0.5) + 0.5)
    found[maps.LINE], found[maps.RUBY] = np.where(ridges, 5, -5), -5
    found[maps.VERTICAL] = 5 if vertical else -5
    found[maps.LOG_EM] = np.log(em * maps.STRIDE_PX / maps.WORKING_EM_PX)
    return replace(detection, maps=found)
