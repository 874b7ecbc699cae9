"""From the detector's bands to tracks: straight, skewed or gently curved."""

from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.bands import SIZE_STEP, Band, find_bands
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.track import Track
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats

# Shorter lines than this, in ems, show no slope of their own, and take their neighbours'.
_SLOPE_EM = 5
_CURVE_EM = 14
# Pieces this close are one, since each one's strip would take in the other's ink.
_JOIN_EM = 0.55
# So are pieces up to this far apart, if there is ink between them that no other line covers.
_BRIDGE_EM = 4
_INK = 90


@kernel
def _moments(
    along: np.ndarray, across: np.ndarray, weights: Floats, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations of a weighted fit of a polynomial."""
    powers, sums = np.zeros(2 * degree + 1), np.zeros(2 * degree + 1)
    for i in range(len(along)):
        term = np.float64(weights[i])
        for power in range(len(powers)):
            powers[power] += term
            sums[power] += term * across[i]
            term *= along[i]
    moments = np.empty((degree + 1, degree + 1))
    for row in range(degree + 1):
        for column in range(degree + 1):
            moments[row, column] = powers[row + column] + 1e-9 * (row == column)
    return moments, sums[: degree + 1]


@kernel
def _curve_points(
    curve: np.ndarray, middle: float, half: float, count: int, axis: int
) -> np.ndarray:
    points = np.zeros((count, 2))
    for i in range(count):
        step = 2 * i / (count - 1) - 1
        points[i, axis] = middle + half * step
        for term in curve[::-1]:
            points[i, 1 - axis] = points[i, 1 - axis] * step + term
    return points


def _fit(band: Band, unit: float, slope: float | None) -> Track:
    """A track through a band. Given a slope, as `slope_of` has it, only the offset is fitted."""
    along, across = band.points.T[::-1] if band.vertical else band.points.T
    reach = maps.INSET_EM * band.em + unit / 2
    start, end = along.min() - reach, along.max() + reach
    middle, half = (start + end) / 2, (end - start) / 2
    if slope is None:
        degree = 1 + min(3, int((end - start) / band.em / _CURVE_EM))
        moments, sums = _moments((along - middle) / half, across + 0.0, band.weights, degree)
        curve = np.linalg.solve(moments, sums)
    else:
        tilt = -slope if band.vertical else slope
        offset = (across - tilt * (along - middle)) @ band.weights / band.weights.sum()
        curve = np.array([offset, tilt * half])
    points = _curve_points(curve, middle, half, 2 + int(half / band.em), int(band.vertical))
    return Track(points, band.em, band.vertical, band.ruby, band.light, band.prominence)


def slope_of(track: Track) -> float:
    """The track's tilt as the slope that a horizontal line on the same page has."""
    x, y = track.heading
    return float(-x / y if track.vertical else y / x)


def _fit_all(bands: list[Band], unit: float) -> list[Track]:
    long = [np.ptp(b.points[:, int(b.vertical)]) > _SLOPE_EM * b.em and not b.ruby for b in bands]
    guides = {i: _fit(band, unit, None) for i, band in enumerate(bands) if long[i]}
    middles = np.array([track.middle for track in guides.values()]).reshape(-1, 2)
    slopes = np.array([slope_of(track) for track in guides.values()])

    def borrow(band: Band) -> Track:
        nearest = np.sort(slopes[np.argsort(np.abs(middles - band.points[0]).sum(axis=1))[:5]])
        return _fit(band, unit, float(nearest[len(nearest) // 2]) if guides else 0.0)

    return [guides.get(i) or borrow(band) for i, band in enumerate(bands)]


def gap_between(first: Track, second: Track, detection: Detection) -> float | None:
    """The gap in ems from one track to the next, if they are in line and no rule parts them."""
    em = max(first.em, second.em)
    if (
        first.vertical != second.vertical
        or (first.ruby, first.light) != (second.ruby, second.light)
        or np.log(em / min(first.em, second.em)) > SIZE_STEP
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


def _is_bridged(first: Track, second: Track, detection: Detection) -> bool:
    """Whether the detector missed something between two pieces: a dash, a comma, a faint glyph."""
    reach = 0.2 * first.em * first.heading
    path = np.linspace(first.points[-1] + reach, second.points[0] - reach, 40)
    points = (path + np.linspace(-0.35, 0.35, 7)[:, None, None] * first.em * first.normal).reshape(
        -1, 2
    )
    inner = points.reshape(7, 40, 2)[:, 5:-5].reshape(-1, 2)
    taken = detection.at(maps.LINE, inner).max() > 0
    return not taken and not first.light and (detection.ink_at(points) > _INK).sum() > 2


def offsets(tracks: list[Track], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each track and point: how far the point is beyond the track's ends, and off its axis."""
    steps = points - np.array([track.middle for track in tracks])[:, None]
    headings = np.array([track.heading for track in tracks])[:, None]
    halves = np.array([track.length / 2 for track in tracks])[:, None]
    across = steps[..., 0] * headings[..., 1] - steps[..., 1] * headings[..., 0]
    return np.abs((steps * headings).sum(axis=2)) - halves, np.abs(across)


def _fall_in(bands: list[Band], tracks: list[Track]) -> list[Band] | None:
    """Lone characters take the direction of a line that they go on from, if no other is near."""
    ems, lengths, upright, ruby = np.array([(t.em, t.length, t.vertical, t.ruby) for t in tracks]).T
    lone, long = (
        np.flatnonzero(own & (ruby == 0))
        for own in (lengths < 1.3 * ems, lengths > _SLOPE_EM * ems)
    )
    if not len(lone) or len(set(upright[long])) < 2:
        return None
    beyond, across = offsets([tracks[n] for n in long], np.array([tracks[n].middle for n in lone]))
    em = ems[long, None]
    fits = (beyond < _BRIDGE_EM * em) & (across < 0.2 * em)
    fits &= np.abs(np.log(ems[lone] / em)) < SIZE_STEP
    same = upright[long, None] == upright[lone]
    turned = lone[
        (fits & ~same).any(axis=0) & ~(fits & same & (beyond < 2 * em)).any(axis=0)
    ].tolist()
    own = [replace(b, vertical=b.vertical != (n in turned)) for n, b in enumerate(bands)]
    return own if turned else None


def _join_pieces(bands: list[Band], tracks: list[Track], detection: Detection) -> list[Band]:
    """Join the bands that overlap along one axis, or follow each other closely."""
    beyond, across = offsets(tracks, np.array([track.points[0] for track in tracks]))
    ems = np.array([track.em for track in tracks])[:, None]
    groups = {i: [i] for i in range(len(tracks))}
    owner = list(range(len(tracks)))
    for i, j in np.argwhere((beyond < _BRIDGE_EM * ems) & (across < 0.8 * ems)).tolist():
        first, second = tracks[i], tracks[j]
        if owner[i] == owner[j] or first.ruby != second.ruby:
            continue
        along = (second.points[0] - first.points[0]) @ first.heading
        overlap = min(first.length - along, second.length)
        if first.ruby and beyond[i, j] > first.em:
            continue
        if along >= 0 and overlap > 0.7 * min(first.em, second.em):
            miss = abs((second.points[0] - first.at(np.array(along))) @ first.normal)
            join = miss < 0.25 * min(first.em, second.em) and first.vertical == second.vertical
        else:
            gap = gap_between(first, second, detection)
            join = gap is not None and (
                gap < 0.3 if first.ruby else gap < _JOIN_EM or _is_bridged(first, second, detection)
            )
        for member in groups.pop(owner[j]) if join else ():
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


def _part_at_tiers(tracks: list[Track], detection: Detection) -> list[Track]:
    """Cut a line that runs on into the next tier, as it may where the rule between is faint.

    It is cut where its band weakens, if its neighbours of the same size end and begin there.
    """
    ends = np.array([track.points[[0, -1]] for track in tracks])
    ems, lengths = np.array([(track.em, track.length) for track in tracks]).T
    parts = []
    for track in tracks:
        if track.length < _CURVE_EM * track.em:
            parts.append(track)
            continue
        steps = (ends - track.points[0]) / track.em
        near = (np.abs(steps[:, 0] @ track.normal) < 9) & (
            np.abs(np.log(ems / track.em)) < SIZE_STEP
        )
        starts, stops = (steps[near & (lengths > _SLOPE_EM * ems)] @ track.heading).T
        places = np.arange(4, track.length / track.em - 3, 0.2)
        logits = detection.at(maps.LINE, track.at(places * track.em))
        at = places[np.argmin(logits)]
        parted = (np.abs(stops - at + 0.3) < 0.8).sum() >= 2 and (
            np.abs(starts - at - 0.3) < 0.8
        ).any()
        if parted and logits.min() < 0.5 * np.median(logits):
            for first, last in ((0, (at - 0.1) * track.em), ((at + 0.1) * track.em, track.length)):
                parts.append(
                    replace(track, points=track.at(np.linspace(first, last, len(track.points))))
                )
        else:
            parts.append(track)
    return parts


def mostly_vertical(tracks: list[Track]) -> bool:
    return sum(t.length * t.em * (1 if t.vertical else -1) for t in tracks if not t.ruby) > 0


def trace(detection: Detection) -> list[Track]:
    bands = find_bands(detection)
    if not bands:
        return []
    tracks = _fit_all(bands, detection.unit)
    if turned := _fall_in(bands, tracks):
        bands, tracks = turned, _fit_all(turned, detection.unit)
    joined = _join_pieces(bands, tracks, detection)
    return _part_at_tiers(
        tracks if len(joined) == len(bands) else _fit_all(joined, detection.unit), detection
    )
