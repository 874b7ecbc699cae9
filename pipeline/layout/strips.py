"""Cut a page's strips, without the ink of whatever abuts a line: other type, a leader's dot."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.layout.track import OVERRUN_EM, Track, cut_strip
from mojiflow.storage.records import Grey

_SIZE_RATIO = 1.25
_DOT_PX = 8
# A longer note may curve with the page.
_NOTE_EM, _NOTE_GAP_EM = 20, 1.3
# In the larger type's ems: how far the ends may overlap or stand apart, and the border be sought.
_OVERLAP_EM, _GAP_EM, _SEARCH_EM = 0.9, 0.5, 0.45


def _border(track: Track, strip: Grey, near: np.ndarray) -> np.ndarray:
    """The blankest place on a track near a point."""
    at, reach = track.column(near), round(_SEARCH_EM * EM_PX)
    columns = np.arange(at - reach, at + reach + 1).clip(0, strip.shape[1] - 1)
    # Of places that are equally blank, the nearest.
    column = columns[np.argmin(strip[:, columns].mean(axis=0) + 0.5 * np.abs(columns - at))]
    return track.at(np.array((column / EM_PX - OVERRUN_EM) * track.em))


def _abutments(
    tracks: list[Track], reach: float
) -> Iterator[tuple[int, int, list[int], np.ndarray]]:
    """A track, one of its ends, the smaller tracks that abut there, and their nearest end."""
    ends = np.array([track.points[[0, -1]] for track in tracks]).reshape(-1, 2, 2)
    ems = np.array([np.inf if track.ruby else track.em for track in tracks])
    upright = np.array([track.vertical for track in tracks], bool)
    for number, track in enumerate(tracks):
        smaller = (_SIZE_RATIO * ems < track.em) & (upright == track.vertical)
        for end in (0, 1) if smaller.any() else ():
            steps = (ends[:, 1 - end] - ends[number, end]) / track.em
            gaps = steps @ track.heading * (2 * end - 1)
            level = smaller & (np.abs(steps @ track.normal) < 0.45)
            if len(own := np.flatnonzero(level & (gaps > -_OVERLAP_EM) & (gaps < reach))):
                yield number, end, own.tolist(), ends[own[np.argmin(gaps[own])], 1 - end]


def _squared(notes: list[Track], host: Track, end: int) -> list[Track]:
    """The two lines of a note run with the line around them, up to it, and do not overlap."""
    middles = [note.at(np.array(note.length / 2)) for note in notes]
    pitch = abs((middles[0] - middles[1]) @ host.normal)
    if not 0.35 * host.em < pitch < 0.8 * host.em or max(n.length / n.em for n in notes) > _NOTE_EM:
        return notes
    squared = []
    for note, middle in zip(notes, middles, strict=True):
        along = (note.points[[0, -1]] - middle) @ host.heading
        reach = (host.points[-end] - middle) @ host.heading
        along[1 - end] = min(along[0], reach) if end else max(along[1], reach)
        points = middle + along[:, None] * host.heading
        squared.append(replace(note, points=points, em=min(note.em, 1.03 * pitch)))
    return squared


def cut_strips(page: Grey, tracks: list[Track]) -> tuple[list[Track], list[Grey]]:
    """The tracks, of which notes are set straight, and their strips."""
    tracks = list(tracks)
    for number, end, own, _ in list(_abutments(tracks, _NOTE_GAP_EM)):
        if len(own) == 2:
            tracks[own[0]], tracks[own[1]] = _squared([tracks[n] for n in own], tracks[number], end)
    strips = [cut_strip(page, track) for track in tracks]
    for track, strip in zip(tracks, strips, strict=True):
        # With the 一 of a page's number, the dot before it would make 二.
        for column in (track.column(ends[1]) for ends in track.leaders if track.vertical):
            strip[:, max(0, column - _DOT_PX) : column + 1] = 0
    for number, end, own, nearest in _abutments(tracks, _GAP_EM):
        # The smaller type's end is known the more exactly.
        near = 0.75 * nearest + 0.25 * tracks[number].points[-end]
        border = _border(tracks[number], strips[number], near)
        for other, after in ((number, end), *((small, 1 - end) for small in own)):
            column = tracks[other].column(border)
            strips[other][:, slice(column, None) if after else slice(column)] = 0
    return tracks, strips
