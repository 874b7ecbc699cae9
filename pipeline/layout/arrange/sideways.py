"""Parts of an upright page that lie on their side: a wide table, a running head, an axis's name."""

from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.order.scene import around
from mojiflow.pipeline.layout.arrange.pieces import Piece
from mojiflow.pipeline.layout.legibility import legibility, sample_of, turn_strip
from mojiflow.pipeline.layout.track import Track
from mojiflow.storage.records import Grey

# Upright print reads better than the first, and turned print worse.
_POOR, _LEGIBLE, _GAIN = 0.7, 0.7, 0.3
_LEAST_EM = 1.7
# Worn pages have many poor lines. If none of so many reads when turned, the rest are not tried.
_FIRST_TRIES = 8


def _best_turns(tracks: list[Track], strips: list[Grey]) -> np.ndarray:
    """For each line, the quarter turn that makes it legible, or 0."""
    scores, samples = [], [sample_of(strip) for strip in strips]
    for turn in (0, 90, 270):
        turned = [turn_strip(s, t.vertical, turn) for s, t in zip(samples, tracks, strict=True)]
        scores.append(legibility(turned, [t.vertical != bool(turn) for t in tracks], latin=0.5))
    scores[0] = np.maximum(scores[0] + _GAIN, _LEGIBLE)
    return np.array([0, 90, 270])[np.argmax(scores, axis=0)]


def _inside(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    return np.asarray(((points > box[:2]) & (points < box[2:])).all(axis=1))


def find_sideways(tracks: list[Track], strips: list[Grey], pieces: list[Piece]) -> dict[int, int]:
    """The clockwise turn that each of the sideways tracks needs."""
    numbers, sizes = [p.number for p in pieces], np.array([len(p.text) for p in pieces])
    glyphs, sums = (
        np.bincount(numbers, weights, len(tracks))
        for weights in (sizes, sizes * [p.confidence for p in pieces])
    )
    confidence = sums / np.maximum(glyphs, 1)
    lengths = np.array([0 if t.ruby else t.length / t.em for t in tracks])
    poor = np.flatnonzero((confidence < _POOR) & (lengths > _LEAST_EM))
    poor = poor[np.argsort(confidence[poor] - 0.05 * lengths[poor].clip(max=6), kind="stable")]
    turns = np.zeros(len(tracks), int)
    for tried in np.split(poor, [_FIRST_TRIES]):
        if len(tried):
            turns[tried] = _best_turns([tracks[i] for i in tried], [strips[i] for i in tried])
        if not turns.any():
            return {}
    boxes = np.array([around(np.tile(track.outline(), 2)) for track in tracks])
    middles = np.array([track.middle for track in tracks])
    upright = (confidence > 0.9) & (lengths > 6) & (turns == 0)
    found: dict[int, int] = {}
    # What lies among turned lines is turned too, since figures read as something either way up.
    for first in np.flatnonzero(turns).tolist():
        if first in found:
            continue
        region, others = boxes[first], np.flatnonzero(turns == turns[first])
        for other in others[np.argsort(np.abs(middles[others] - middles[first]).sum(axis=1))]:
            wider = around(np.array([region, boxes[other]]))
            if not _inside(middles[upright], wider).any():
                region = wider
        own = _inside(middles, region + tracks[first].em * np.array([-1, -1, 1, 1]) / 2) & ~upright
        # One short word that happens to read when turned is an ornament, as often as not.
        if lengths[own & (turns == turns[first])].sum() > 2.5:
            found |= dict.fromkeys(np.flatnonzero(own).tolist(), int(turns[first]))
    return found


def turned(track: Track, strip: Grey, turn: int) -> tuple[Track, Grey]:
    points = track.points[::-1] if track.vertical == (turn == 90) else track.points
    new = replace(track, points=points, vertical=not track.vertical, turn=turn)
    return new, turn_strip(strip, track.vertical, turn)
