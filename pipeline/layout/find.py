"""Find a page's lines: at the right scale, the right way up, and in the right direction."""

from dataclasses import dataclass

import cv2
import numpy as np

from mojiflow.pipeline.layout.bands import force_direction
from mojiflow.pipeline.layout.detect import Detection, detect, detect_close_up
from mojiflow.pipeline.layout.direction import in_better_direction
from mojiflow.pipeline.layout.headlines import with_headlines
from mojiflow.pipeline.layout.leaders import follow_leaders, take_leaders
from mojiflow.pipeline.layout.legibility import drop_scraps, find_rotation, legibility
from mojiflow.pipeline.layout.show_through import drop_show_through
from mojiflow.pipeline.layout.strays import find_strays
from mojiflow.pipeline.layout.trace import mostly_vertical, trace
from mojiflow.pipeline.layout.track import Track, cut_strip, with_polarity
from mojiflow.storage.records import Grey

# A picture that yields less text than this may be a crop of a few large characters.
_LITTLE_TEXT_EM = 30
_SURVEY_PX = 400
_LEAST_CONTRAST = 50
_LEGIBLE = 0.6


@dataclass(frozen=True)
class Found:
    page: Grey
    """Upright."""
    rotation: int
    detection: Detection
    tracks: list[Track]


def _crop_em(page: Grey) -> float | None:
    """The size of the type, if the picture were a crop of one line."""
    scale = min(1, _SURVEY_PX / max(page.shape))
    if min(page.shape) * scale < 8 or np.ptp(page) < _LEAST_CONTRAST:
        return None
    small = cv2.resize(page, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    ink = cv2.threshold(small, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    blots = cv2.connectedComponentsWithStats(ink)[2][1:, 2:4].max(initial=0)
    breadth = min(cv2.boundingRect(ink)[2:])
    # 一 is as long as any character, though not as broad.
    em = max(breadth, min(blots, *small.shape))
    return em / scale / 0.9 if blots > 0.4 * breadth and em > 0.15 * min(small.shape) else None


def _legible_area(page: Grey, tracks: list[Track]) -> float:
    scores = legibility([cut_strip(page, t) for t in tracks], [t.vertical for t in tracks], 1)
    return float(np.where(scores > _LEGIBLE, scores, 0) @ [t.length * t.em for t in tracks])


def _look(page: Grey, em: float | None = None) -> tuple[Detection, list[Track]]:
    detection, leaders = take_leaders(detect(page, em))
    tracks = [with_polarity(page, track) for track in trace(detection)]
    tracks = follow_leaders(with_headlines(page, tracks, detection), leaders, detection)
    if sum(t.length / t.em for t in tracks) < _LITTLE_TEXT_EM and (size := _crop_em(page)):
        close = detect_close_up(page, size)
        if _legible_area(page, own := trace(close)) > 1.2 * _legible_area(page, tracks):
            return close, own
    return detection, tracks


def find_lines(page: Grey, vertical: bool | None) -> Found:
    """`vertical` is the direction of the body, if the user has named it."""
    detection, tracks = _look(page)
    # A quarter turn would change the direction, so it is not tried where that is as the user says.
    allowed = (180,) if vertical == mostly_vertical(tracks) else (90, 180, 270)
    if rotation := find_rotation(page, tracks, allowed):
        page = np.ascontiguousarray(np.rot90(page, -rotation // 90))
        detection, tracks = _look(page, detection.body_em())
    if vertical is None:
        tracks = in_better_direction(page, detection, tracks)
    elif tracks and vertical != mostly_vertical(tracks):
        detection = force_direction(detection, vertical)
        tracks = trace(detection)
    tracks = drop_scraps(page, tracks, detection)
    tracks = drop_show_through(page, tracks + find_strays(page, tracks, detection), detection)
    return Found(page, rotation, detection, tracks)
