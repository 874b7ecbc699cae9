"""Print on the other side of the leaf. It is faint, and reads better in a mirror."""

from dataclasses import replace

import cv2
import numpy as np

from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.legibility import legibility, sample_of
from mojiflow.pipeline.layout.track import Track, cut_strip
from mojiflow.storage.records import Grey

# Ink that darkens the paper by less than this, of 255, may be showing through a blank page.
_FAINT = 50
# Between these shares of the print's depth lies show-through. The networks pass over less.
_GHOSTS = 0.13, 0.5
_STEPS_AN_EM = 12
# A shorter stretch of faint ink at a line's end is a comma, or a thin glyph.
_LEAST_STRETCH_EM = 1.5
_PLAINLY_LEGIBLE, _ILLEGIBLE = 0.72, 0.2


def _depths(track: Track, detection: Detection) -> np.ndarray:
    """The darkest ink at each step along a line."""
    points = track.mesh(3 + int(_STEPS_AN_EM * track.length / track.em), 7, 0.36)
    return np.asarray(detection.ink_at(points).reshape(7, -1).max(axis=0))


def _part(track: Track, start: float, end: float) -> Track:
    return replace(track, points=track.at(np.linspace(start, end, len(track.points))))


def _mirrored(page: Grey, tracks: list[Track]) -> np.ndarray:
    strips, verticals = (
        [sample_of(cut_strip(page, t)) for t in tracks],
        [t.vertical for t in tracks],
    )
    scores, found = legibility(strips, verticals, 1), np.zeros(len(tracks), bool)
    poor = np.flatnonzero(scores < _PLAINLY_LEGIBLE)
    flipped = [np.ascontiguousarray(np.flip(strips[i], 0 if verticals[i] else 1)) for i in poor]
    found[poor] = legibility(flipped, [verticals[i] for i in poor], 1) > scores[poor]
    # A line that reads no way at all may be a real one that has faded.
    return found | ((scores < _ILLEGIBLE) & [t.length < 6 * t.em for t in tracks])


def _ghost(detection: Detection, tracks: list[Track], darkest: float) -> float:
    """The depth of the faint ink that lies outside the lines, if there is much of it."""
    ink, scale = detection.ink[::2, ::2], 1 / detection.unit
    taken = np.zeros(ink.shape, np.uint8)
    for track in tracks:
        points = [(track.points * scale).astype(np.int32)]
        cv2.polylines(taken, points, False, 1, max(1, round(1.3 * track.em * scale)))
    outside = ink[taken == 0]
    faint = outside[(outside > _GHOSTS[0] * darkest) & (outside < _GHOSTS[1] * darkest)]
    # Rules, pictures and tints come with dark ink as well.
    if len(faint) < max(
        0.1 * np.count_nonzero(taken), 10 * (outside >= _GHOSTS[1] * darkest).sum(), 1
    ):
        return 0.0
    return float(np.percentile(faint, 80) / darkest)


def drop_show_through(page: Grey, tracks: list[Track], detection: Detection) -> list[Track]:
    """Drop such lines, and trim them from the ends of the real lines that they run on from."""
    depths = {track: _depths(track, detection) for track in tracks if not track.light}
    peaks = {track: np.sort(own)[-1 - len(own) // 20] for track, own in depths.items()}
    darkest = np.percentile([peak for t, peak in peaks.items() if not t.ruby] or [0], 80)
    faint = max(0.55 * darkest, _FAINT)
    kept = {track: [0.0, track.length] for track in tracks}
    suspects: list[tuple[Track, int, Track]] = []
    for track, own in depths.items():
        dark = np.flatnonzero(own >= faint) * track.length / (len(own) - 1)
        if track.ruby:
            # Ruby is too short to try in a mirror, and thinner than the body even where it is real.
            if peaks[track] < 0.28 * darkest:
                del kept[track]
        elif peaks[track] < faint:
            suspects.append((track, -1, track))
        else:
            for end, ends in enumerate([(0, dark[0]), (dark[-1], track.length)]):
                if ends[1] - ends[0] > _LEAST_STRETCH_EM * track.em:
                    suspects.append((track, end, _part(track, *ends)))
    verdicts = _mirrored(page, [part for _, _, part in suspects]) if suspects else np.zeros(0)
    for (track, end, part), mirrored in zip(suspects, verdicts, strict=True):
        if mirrored and end < 0:
            del kept[track]
        elif mirrored:
            kept[track][end] = track.length - part.length if end else part.length
    tracks = [
        track if ends == [0, track.length] else _part(track, ends[0], max(ends[1], ends[0] + 1))
        for track, ends in kept.items()
    ]
    ghost = _ghost(detection, tracks, darkest) if darkest > _FAINT else 0.0
    return [replace(track, ghost=ghost) for track in tracks] if ghost else tracks
