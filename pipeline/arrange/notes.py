"""What stands in a line as if it were one piece of it: two-line notes, and upright markers."""

import numpy as np

from mojiflow.dictionaries.order.scene import around, oriented, unoriented
from mojiflow.pipeline.layout.track import Tracks, touching

# The line's type is at least this many times the note's.
_RATIO = 1.3
# A larger line is a title with a subtitle beside it.
_LARGEST_HOST = 1.3
_REACH_EM = 1.0
_MARKER_EM = 2.2


def fold_notes(
    tracks: Tracks, boxes: np.ndarray, em: float
) -> tuple[list[list[int]], np.ndarray, np.ndarray]:
    """The pieces, each alone or with the rest of its note; and the box and the em of each group."""
    ems, upright = tracks.em, tracks.vertical
    a, b = touching(boxes + np.outer(ems, (-1, -1, 1, 1)), boxes)
    beside = np.bincount(a, _RATIO * ems[b] < ems[a], len(ems))
    groups, boxes, sizes = {i: [i] for i in range(len(ems))}, boxes.copy(), ems.copy()
    frames = np.stack([boxes, oriented(boxes, True)])
    for host in np.flatnonzero((beside > 0) & (ems < _LARGEST_HOST * em)).tolist():
        vertical, size = bool(upright[host]), ems[host]
        frame = frames[int(vertical)]
        offsets = (frame[:, 1] + frame[:, 3] - frame[host, 1] - frame[host, 3]) / 2 / size
        level = (_RATIO * ems < size) & (np.abs(np.abs(offsets) - 0.3) < 0.2)
        if level.sum() < 2 or host not in groups:
            continue
        for gaps in (frame[:, 0] - frame[host, 2], frame[host, 0] - frame[:, 2]):
            near = np.flatnonzero(level & (gaps > -0.4 * size) & (gaps < 2 * _REACH_EM * size))
            near = near[np.argsort(offsets[near])]
            if len(near) != 2 or any(len(groups.get(i, ())) != 1 for i in near.tolist()):
                continue
            first, second = near.tolist()
            flush = abs(frame[first, 0] - frame[second, 0]) < 0.6 * size
            if flush and offsets[first] < 0 < offsets[second] and gaps[near].min() < size:
                whole = around(frame[near])
                whole[1::2] = frame[host, 1::2]
                groups[first] += groups.pop(second)
                boxes[first], sizes[first] = unoriented(whole[None], vertical)[0], size
    kept = list(groups)
    return list(groups.values()), boxes[kept], sizes[kept]


def stand_markers(boxes: np.ndarray, ems: np.ndarray, vertical: np.ndarray) -> dict[int, int]:
    """Make a short horizontal piece over a vertical line, such as (10), one square of that line.

    Returns the line of each.
    """
    lengths, middles = boxes[:, 2:] - boxes[:, :2], (boxes[:, 0] + boxes[:, 2]) / 2
    lines = vertical & (lengths[:, 1] > 2 * _MARKER_EM * ems)
    markers, found = ~vertical & (lengths[:, 0] < _MARKER_EM * ems) & lines.any(), {}
    for number in np.flatnonzero(markers).tolist():
        gaps, em = boxes[:, 1] - boxes[number, 3], ems[number]
        heads = (np.abs(middles - middles[number]) < 0.65 * em) & (np.abs(gaps - em) < 1.2 * em)
        if len(own := np.flatnonzero(lines & heads)):
            boxes[number, ::2], vertical[number] = middles[own[0]] + np.array([-em, em]) / 2, True
            found[number] = int(own[0])
    return found
