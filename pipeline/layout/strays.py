"""Lone characters that the detector passed over: a digit in a box, a dash in a table's row."""

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.legibility import legibility
from mojiflow.pipeline.layout.track import Track, cut_strip
from mojiflow.storage.records import Grey

_INK = 80
_SIZES_EM = 0.5, 1.2
# It must stand in line with other text, and no further from it than this.
_LEVEL_EM, _REACH_EM = 0.25, 20
_LEGIBLE = 0.7
# A page with more has a picture or a pattern.
_MOST = 60


def _blots(tracks: list[Track], detection: Detection) -> np.ndarray:
    """The boxes of the ink that touches no line, rule or figure."""
    scale = maps.STRIDE_PX / detection.unit
    ink = (detection.ink > _INK).view(np.uint8)
    # Straight strokes that are taller than any character are rules, marked or not.
    for shape in ((1, 3 * maps.WORKING_EM_PX // 2), (3 * maps.WORKING_EM_PX // 2, 1)):
        rules = cv2.morphologyEx(
            (detection.ink > _INK // 2).view(np.uint8), cv2.MORPH_OPEN, np.ones(shape, np.uint8)
        )
        ink[cv2.dilate(rules, np.ones((3, 3), np.uint8)) > 0] = 0
    taken = np.zeros_like(ink)
    for track in tracks:
        points = [(track.points * scale).astype(np.int32)]
        cv2.polylines(taken, points, False, 1, max(1, round(0.9 * track.em * scale)))
    count, labels, stats, _ = cv2.connectedComponentsWithStats(
        cv2.dilate(ink, np.ones((5, 5), np.uint8))
    )
    free = np.bincount(labels[taken > 0], minlength=count) == 0
    x, y, width, height = stats[1:][free[1:], :4].T
    boxes = np.column_stack([x + 2, y + 2, x + width - 2, y + height - 2]) / scale
    middles = (boxes[:, :2] + boxes[:, 2:]) / 2
    return np.asarray(boxes[detection.at(maps.FIGURE, middles) < 0])


def find_strays(page: Grey, tracks: list[Track], detection: Detection) -> list[Track]:
    lines = [track for track in tracks if not track.ruby and not track.light]
    if not lines:
        return []
    ems, halves = np.array([(track.em, track.length / 2) for track in lines]).T
    middles, headings = (
        np.array([getattr(t, name) for t in lines]) for name in ("middle", "heading")
    )
    strays = []
    for box in _blots(tracks, detection):
        sides, middle = box[2:] - box[:2], (box[:2] + box[2:]) / 2
        steps = middle - middles
        beyond = (np.abs((steps * headings).sum(axis=1)) - halves) / ems
        across = np.abs(steps[:, 0] * headings[:, 1] - steps[:, 1] * headings[:, 0]) / ems
        fits = (across < _LEVEL_EM) & (beyond > 0.5) & (beyond < _REACH_EM)
        fits &= (sides.max() > _SIZES_EM[0] * ems) & (sides.max() < _SIZES_EM[1] * ems)
        if fits.any():
            like = lines[np.argmin(np.where(fits, beyond, np.inf))]
            half = like.heading * max(sides @ np.abs(like.heading), 0.3 * like.em) / 2
            strays.append(Track(np.array([middle - half, middle + half]), like.em, like.vertical))
    if not 0 < len(strays) <= _MOST:
        return []
    scores = legibility([cut_strip(page, t) for t in strays], [t.vertical for t in strays], 1)
    return [track for track, score in zip(strays, scores, strict=True) if score > _LEGIBLE]
