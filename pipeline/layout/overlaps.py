"""No ink belongs to two lines. Where tracks overlap, the larger keeps the place."""

from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import LARGE_EM_PX, Detection
from mojiflow.pipeline.layout.track import Tracks, dot, touching

# Two tracks share ink where their middles are closer than this share of their two ems together.
# Ruby that touches its base has 0.45.
_SHARING = 0.33
# A track that has lost more than this of what lies between its free ends is dropped.
_MOST_SHARED = 0.35
_STEPS = (np.arange(24) + 0.5) / 24
_SURE_LOGIT = 3.0
# From afar a block of text can look like a headline, but this much of it is then in lines.
_MOST_LINED, _LINE_EM = 0.15, 4


def _shared(tracks: Tracks, rank: np.ndarray) -> np.ndarray:
    """For each track and step along it: whether one of a higher rank lies there."""
    a, b = touching(tracks.boxes, tracks.boxes)
    a, b = a[rank[a] < rank[b]], b[rank[a] < rank[b]]
    places = tracks.at(a[:, None], _STEPS * tracks.glyphs[a, None])
    along = dot(places - tracks.points[b, :1], tracks.heading[b, None]) / tracks.em[b, None]
    across = np.abs(dot(places - tracks.at(b[:, None], along), tracks.normal[b, None]))
    breadth = np.where(tracks.vertical[a] == tracks.vertical[b], tracks.em[a], 0.4 * tracks.em[b])
    inside = (along > 0) & (along < tracks.glyphs[b, None])
    inside &= across < _SHARING * (breadth + tracks.em[b])[:, None]
    shared = np.zeros((len(tracks), len(_STEPS)), bool)
    np.logical_or.at(shared, a, inside)
    return shared


def without_overlaps(tracks: Tracks) -> Tracks:
    """A track that runs into a larger one is cut short, and one that lies on it is dropped."""
    areas = tracks.length * tracks.em * np.where(tracks.ruby, 0.2, 1)
    free = ~_shared(tracks, np.argsort(np.argsort(areas, kind="stable")))
    if free.all():
        return tracks
    first, stop = free.argmax(axis=1), len(_STEPS) - free[:, ::-1].argmax(axis=1)
    ends = np.stack([first, stop], 1) / len(_STEPS) * tracks.glyphs[:, None]
    whole = stop - first == len(_STEPS)
    kept = free.sum(axis=1) > (1 - _MOST_SHARED) * (stop - first)
    kept &= whole | (ends[:, 1] - ends[:, 0] > 0.5)
    return replace(tracks, points=tracks.between(np.arange(len(tracks)), ends))[kept]


def with_headlines(tracks: Tracks, near: Detection, distant: Tracks) -> Tracks:
    """The lines, with those of a further view in place of the scraps that their strokes gave."""
    large = ~distant.ruby & (distant.em * near.scale > LARGE_EM_PX)
    if not len(distant := distant[large & (distant.sureness > _SURE_LOGIT)]):
        return tracks
    a, b = touching(distant.boxes, tracks.boxes)
    sides = np.minimum(distant.boxes[a, 2:], tracks.boxes[b, 2:])
    shared = (sides - np.maximum(distant.boxes[a, :2], tracks.boxes[b, :2])).prod(axis=1)
    plain = (tracks.em[b] < 0.7 * distant.em[a]) & (tracks.sureness[b] > _SURE_LOGIT)
    plain &= (tracks.glyphs[b] > _LINE_EM) | (tracks.em[b] * near.scale < 1.5 * maps.WORKING_EM_PX)
    lined = np.bincount(a, shared * plain, len(distant)) / (distant.length * distant.em)
    headlines = lined < _MOST_LINED
    within = headlines[a] & (shared > 0.6 * tracks.length[b] * tracks.em[b])
    return tracks[np.bincount(b, within, len(tracks)) == 0] + distant[headlines]
