"""Lay the characters of a PDF's own text on the tracks that were found in its image."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mojiflow.pipeline.layout.track import OVERRUN_EM, Track
from mojiflow.storage.records import Ints

_ACROSS_EM = 0.55
"""A comma's middle is about 0.4 em off its line's, and ruby's 0.75."""
_BEYOND_EM = 1.0
"""The detector may stop short of a line's last mark."""
_LARGEST_EM = 1.7
"""A larger character is of another line, whatever lies under it."""
_RUN_GAP_EM = 1.0
_INK_EM = 0.9


class Places(NamedTuple):
    track: np.ndarray
    """Each character's, or -1."""
    extent: np.ndarray
    """The ends of its ink along that track, as the lattice's extents are."""


def upright(boxes: Ints, upright_shape: tuple[int, ...], rotation: int) -> np.ndarray:
    """The inverse of `source_boxes`."""
    height, width = upright_shape[:: -1 if rotation % 180 else 1]
    turned = boxes.astype(float)
    for _ in range(rotation // 90):
        x0, y0, x1, y1 = turned.T
        turned, width, height = np.stack([height - y1, x0, height - y0, x1], 1), height, width
    return turned


def place(boxes: np.ndarray, tracks: list[Track]) -> Places:
    middles, sides = (boxes[:, :2] + boxes[:, 2:]) / 2, boxes[:, 2:] - boxes[:, :2]
    places = Places(np.full(len(boxes), -1), np.zeros((len(boxes), 2)))
    nearest = np.full(len(boxes), np.inf)
    for number, track in enumerate(tracks):
        along = (middles - track.points[0]) @ track.heading / track.em
        across = np.abs((middles - track.middle) @ track.normal) / track.em
        beyond = np.maximum(-along, along - track.length / track.em).clip(min=0)
        on = (across < _ACROSS_EM) & (beyond < _BEYOND_EM) & (across + beyond < nearest)
        on &= sides @ np.abs(track.normal) < _LARGEST_EM * track.em
        half = sides[on] @ np.abs(track.heading) / track.em / 2
        nearest[on], places.track[on] = (across + beyond)[on], number
        places.extent[on] = np.stack([along[on] - half, along[on] + half], 1) + OVERRUN_EM
    return places


def tracks_for(boxes: np.ndarray, usual_em: float, vertical: bool) -> list[Track]:
    """For characters that the detector missed, which come in the order of the PDF."""
    if not len(boxes):
        return []
    middles = (boxes[:, :2] + boxes[:, 2:]) / 2
    sizes = np.maximum((boxes[:, 2:] - boxes[:, :2]).max(axis=1) / _INK_EM, usual_em / 2)
    steps, reach = np.diff(middles, axis=0), np.maximum(sizes[1:], sizes[:-1])
    axes = np.abs(steps).argmax(axis=1)
    follows = (steps.max(axis=1) < (1 + _RUN_GAP_EM) * reach) & (
        (np.abs(steps).min(axis=1) < _ACROSS_EM * reach) & (steps.min(axis=1) > -reach / 2)
    )
    for at in range(1, len(follows)):
        follows[at] &= not follows[at - 1] or axes[at] == axes[at - 1]
    tracks = []
    for first, stop in pairwise([0, *(np.flatnonzero(~follows) + 1).tolist(), len(boxes)]):
        axis = int(axes[first] if stop - first > 1 else vertical)
        low, high = boxes[first:stop, :2].min(axis=0), boxes[first:stop, 2:].max(axis=0)
        points = np.array([(low + high) / 2] * 2)
        points[:, axis] = low[axis], max(high[axis], low[axis] + 1)
        tracks.append(Track(points, float(sizes[first:stop].max()), bool(axis)))
    return tracks
