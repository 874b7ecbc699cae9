"""Rows of dots that lead from a title to its page.

Dots do not show the size of the type or where the line's middle is, so the detector's bands along
them are wiped, and the title's line is drawn on through them.
"""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.dots import INK
from mojiflow.pipeline.layout.track import Track

_EM_PX = maps.WORKING_EM_PX
# Dots are at most an em apart, and fewer than fill three ems are an ellipsis.
_BRIDGE, _LEAST = (np.ones((3, n), np.uint8) for n in (_EM_PX + 1, 7 * _EM_PX // 2))
_MOST_LEADERS = 300
_SCATTER_PX = 1.4
# Ink above this share of the dots' own may lie beside this share of a leader.
_GROUND, _MOST_BESIDE = 0.4, 0.12
# How far from the dots the words at their ends may begin, and how long a page's number may be.
_REACH_EM, _NUMBER_EM = 2.0, 4.0


def _are_even(xs: np.ndarray) -> bool:
    """Whether these columns make a row of evenly spaced dots. Worn print has dots too."""
    columns = np.unique(xs)
    steps = np.diff(columns[np.diff(columns, prepend=-2) > 1])
    if len(steps) < 3:
        return False
    # The dots of one … may be closer than those of two.
    pairs = steps[1:] + steps[:-1]
    return bool((np.abs(pairs - np.median(pairs)) < 0.25 * np.median(pairs) + 1).mean() > 0.6)


def _level_rows(dots: np.ndarray, ink: np.ndarray) -> Iterator[np.ndarray]:
    """The two ends of each row of dots that runs along the x axis."""
    rows = cv2.morphologyEx(cv2.dilate(dots, _BRIDGE), cv2.MORPH_OPEN, _LEAST[:1])
    if not rows.any():
        return
    for outline in cv2.findContours(rows, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][::-1][
        :_MOST_LEADERS
    ]:
        x, y, width, height = cv2.boundingRect(outline)
        window = np.s_[y : y + height, x : x + width]
        inside = cv2.fillPoly(np.zeros((height, width), np.uint8), [outline - (x, y)], 1)
        own = (inside & rows[window]) > 0
        ys, xs = np.nonzero(own & (dots[window] > 0))
        if np.count_nonzero(own) > 0.6 * _EM_PX * width or not _are_even(xs):
            continue
        slope, offset = np.polyfit(xs, ys, 1)
        inked = (own & (ink[window] > INK))[:, xs.min() : xs.max() + 1].sum()
        if len(xs) > 0.75 * inked and np.std(ys - slope * xs) < _SCATTER_PX:
            ends = np.array([xs.min() - 0.5, xs.max() + 0.5])
            yield np.column_stack([x + ends, y + slope * ends + offset]) + 0.5


def _corridor(ends: np.ndarray, along: np.ndarray, across: np.ndarray, em: float) -> np.ndarray:
    """Points at so many ems from the first end, of shape (along, across, 2)."""
    heading = (ends[1] - ends[0]) / np.hypot(*(ends[1] - ends[0]))
    steps = along[:, None, None] * heading + across[:, None] * heading[::-1] * (-1, 1)
    return np.asarray(ends[0] + em * steps)


def _leads(ends: np.ndarray, detection: Detection, em: float) -> bool:
    """A dotted rule or underline has words beside it, and none in line with it."""
    along = np.arange(0, np.hypot(*(ends[1] - ends[0])) / em, 0.07)
    points = _corridor(ends, along, np.array([0, -0.36, -0.25, 0.25, 0.36]), em)
    ink = detection.ink_at(points.reshape(-1, 2)).reshape(-1, 5)
    # Of faint print only dots stand out, but the rest of it is still there.
    if (ink[:, 1:].max(axis=1) > _GROUND * np.percentile(ink[:, 0], 95)).mean() > _MOST_BESIDE:
        return False
    before, across = np.linspace(-_REACH_EM - 0.5, -0.3, 12), np.linspace(-0.4, 0.4, 7)
    places = (_corridor(own, before, across, em).reshape(-1, 2) for own in (ends, ends[::-1]))
    return any(
        detection.at(maps.LINE, own).max() > 0 and (detection.ink_at(own) > INK).mean() > 0.1
        for own in places
    )


def take_leaders(detection: Detection) -> tuple[Detection, list[np.ndarray]]:
    """The detection without its leaders, and the two ends of each on the page."""
    scale = detection.unit / maps.STRIDE_PX
    upright = (
        ends[:, ::-1] for ends in _level_rows(cv2.transpose(detection.dots), detection.ink.T)
    )
    rows = [ends * scale for ends in (*_level_rows(detection.dots, detection.ink), *upright)]
    leaders = [ends for ends in rows if _leads(ends, detection, _EM_PX * scale)]
    if not leaders:
        return detection, []
    found = detection.maps.copy()
    for ends in leaders:
        along = np.array([0, np.hypot(*(ends[1] - ends[0])) / _EM_PX / scale])
        corners = _corridor(ends, along, np.array([-0.55, 0.55]), _EM_PX * scale).reshape(-1, 2)
        outline = (corners[[0, 1, 3, 2]] / detection.unit).astype(np.int32)
        for channel in (maps.LINE, maps.RUBY, maps.RULE):
            cv2.fillConvexPoly(found[channel], outline, -5)
    return replace(detection, maps=found), leaders


def _ink_beyond(ends: np.ndarray, detection: Detection, em: float) -> float:
    """How many ems of ink follow the first of a leader's ends."""
    along = np.arange(0, _NUMBER_EM + _REACH_EM, 0.05)
    points = _corridor(ends, -along, np.linspace(-0.3, 0.3, 7), em).reshape(-1, 2)
    inked = np.append(0, along[(detection.ink_at(points) > INK).reshape(-1, 7).any(axis=1)])
    # The first gap parts the number from the dots, and may be the widest.
    gaps = np.diff(inked, append=np.inf) > np.where(inked < 0.3, _REACH_EM, 1.0)
    return float(inked[np.argmax(gaps)])


def follow_leaders(
    tracks: list[Track], leaders: list[np.ndarray], detection: Detection
) -> list[Track]:
    """Make one line of each leader and the words at its ends."""
    for ends in leaders:
        run = ends[1] - ends[0]
        length, vertical = float(np.hypot(*run)), bool(abs(run[1]) > abs(run[0]))
        heading = run / length
        normal = heading[::-1] * (-1, 1)
        met = []
        tips = np.array([track.points[[0, -1]] for track in tracks]).reshape(-1, 2, 2)
        level = np.abs((tips - ends[0]) @ normal).min(axis=1) < [track.em for track in tracks]
        for track in (tracks[number] for number in np.flatnonzero(level)):
            along, across = ((track.points - ends[0]) @ axis for axis in (heading, normal))
            gaps = np.maximum(-along, along - length)
            nearest = np.argmin(gaps)
            fits = track.vertical == vertical or track.length < 1.6 * track.em
            if fits and gaps[nearest] < _REACH_EM * track.em > 3.5 * abs(across[nearest]):
                met.append((track, along, across[nearest]))
        words = [own for own in met if not own[0].ruby]
        if not words:
            continue
        title, along, offset = max(words, key=lambda own: own[0].length)
        axis, em = ends + offset * normal, title.em
        reach = np.concatenate(
            [own[1] + np.array([[-em], [em]]) / 2 * (own[0].vertical != vertical) for own in words],
            axis=None,
        )
        start = min(reach.min(), -em * _ink_beyond(axis, detection, em))
        stop = max(reach.max(), length + em * _ink_beyond(axis[::-1], detection, em))
        places = np.linspace(start, stop, 2 + int((stop - start) / em / 2))
        offsets = np.full(len(places), offset)
        if title.vertical == vertical and title.length > _NUMBER_EM * em:
            offsets = np.interp(places, along, (title.points - ends[0]) @ normal)
        points = ends[0] + places[:, None] * heading + offsets[:, None] * normal
        dotted = (*(leader for own in words for leader in own[0].leaders), ends)
        gone = [own[0] for own in met]
        tracks = [track for track in tracks if track not in gone]
        tracks.append(replace(title, points=points, vertical=vertical, leaders=dotted))
    return tracks
