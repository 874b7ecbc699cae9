"""Cut a page's strips, without the ink of whatever abuts a line: other type, a leader's dot."""

import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.layout.track import OVERRUN_EM, Track, cut_strip
from mojiflow.storage.records import Grey

_SIZE_RATIO = 1.25
_DOT_PX = 8
# In the larger type's ems: how far the ends may overlap or stand apart, and the border be sought.
_OVERLAP_EM, _GAP_EM, _SEARCH_EM = 0.9, 0.5, 0.45


def _column(track: Track, point: np.ndarray) -> int:
    along = (point - track.points[0]) @ track.heading
    if along > track.length / 2:
        along = track.length + (point - track.points[-1]) @ track.heading
    return max(0, round((along / track.em + OVERRUN_EM) * EM_PX))


def _border(track: Track, strip: Grey, near: np.ndarray) -> np.ndarray:
    """The blankest place on a track near a point."""
    at, reach = _column(track, near), round(_SEARCH_EM * EM_PX)
    columns = np.arange(at - reach, at + reach + 1).clip(0, strip.shape[1] - 1)
    # Of places that are equally blank, the nearest.
    column = columns[np.argmin(strip[:, columns].mean(axis=0) + 0.5 * np.abs(columns - at))]
    return track.at(np.array((column / EM_PX - OVERRUN_EM) * track.em))


def cut_strips(page: Grey, tracks: list[Track]) -> list[Grey]:
    strips = [cut_strip(page, track) for track in tracks]
    ends = np.array([track.points[[0, -1]] for track in tracks]).reshape(-1, 2, 2)
    ems = np.array([np.inf if track.ruby else track.em for track in tracks])
    upright = np.array([track.vertical for track in tracks], bool)
    for number, track in enumerate(tracks):
        # With the 一 of a page's number, the dot before it would make 二.
        for column in (_column(track, dot) for dot in track.leader_ends if track.vertical):
            strips[number][:, max(0, column - _DOT_PX) : column + 1] = 0
        smaller = (_SIZE_RATIO * ems < track.em) & (upright == track.vertical)
        for end in (0, 1) if smaller.any() else ():
            steps = (ends[:, 1 - end] - ends[number, end]) / track.em
            gaps = steps @ track.heading * (2 * end - 1)
            level = smaller & (np.abs(steps @ track.normal) < 0.45)
            if not len(own := np.flatnonzero(level & (gaps > -_OVERLAP_EM) & (gaps < _GAP_EM))):
                continue
            # The smaller type's end is known the more exactly.
            nearest = ends[own[np.argmin(gaps[own])], 1 - end]
            border = _border(track, strips[number], 0.75 * nearest + 0.25 * ends[number, end])
            for other, after in ((number, end), *((small, 1 - end) for small in own.tolist())):
                column = _column(tracks[other], border)
                strips[other][:, slice(column, None) if after else slice(column)] = 0
    return strips
