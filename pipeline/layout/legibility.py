"""Questions of layout that a little reading settles: which way is up, and what is no text."""

import cv2
import numpy as np

from mojiflow.dictionaries.characters.spacing import LEADER_DOTS
from mojiflow.dictionaries.vision import maps
from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.track import Track, cut_strip
from mojiflow.pipeline.recognition.classify import classify_spans
from mojiflow.pipeline.recognition.segment import segment_strips
from mojiflow.storage.records import UNKNOWN, Grey

_SAMPLE_LINES, _SAMPLE_EM = 5, 8
# An upright page nearly always scores above this, and a turned one never does.
_PLAINLY_LEGIBLE, _CERTAINLY_LEGIBLE = 0.6, 0.7
# Few pages are turned, so another way up must be this much better.
_MARGIN = 0.12
# The detector is surer than this of any real line of a few characters.
_SURE_LOGIT = 3.0
_SCRAP, _ALONE = 0.4, 0.75
# Ink fills more than this of a blot's box, and less of a character's.
_SOLID = 0.5
_SHAPELESS = LEADER_DOTS + ":-―|"


def legibility(strips: list[Grey], verticals: list[bool], latin: float) -> np.ndarray:
    """For each strip, the mean probability of its best characters, over the likely spans.

    `latin` is what a Latin letter or a digit in a vertical line is worth.
    """
    spans = segment_strips(strips, verticals)
    candidates, costs, labels, _ = classify_spans(strips, verticals, spans)
    best = [labels[label] for label in candidates[:, 0]]
    worth = [
        1 if b > "\u3040" or b in "〇○" else latin if verticals[line] else 0.9
        for b, line in zip(best, spans.line, strict=True)
    ]
    legible = np.exp(-costs[:, 0]) * worth * [b not in ("", UNKNOWN) for b in best]
    weights = np.exp(-spans.cut_cost) * np.diff(spans.extent_px)[:, 0]
    # Dots and dashes look the same whichever way up.
    weights *= [0.05 if b and b in _SHAPELESS else 1 for b in best]
    sums = (np.bincount(spans.line, values, len(strips)) for values in (legible * weights, weights))
    return np.asarray(next(sums) / np.maximum(next(sums), 1e-6))


def sample_of(strip: Grey) -> Grey:
    """The stretch of a strip that has the most ink. The rest may be a leader."""
    width = (_SAMPLE_EM + 1) * EM_PX
    sums = np.cumsum(strip.sum(axis=0, dtype=np.int64))
    start = int(np.argmax(sums[width:] - sums[:-width])) if len(sums) > width else 0
    return np.ascontiguousarray(strip[:, start : start + width])


def _sample(page: Grey, track: Track) -> Grey:
    return sample_of(cut_strip(page, track))


def turn_strip(strip: Grey, vertical: bool, rotation: int) -> Grey:
    """The strip that the same line would give on a page turned clockwise by so many degrees."""
    image = np.rot90(strip.T if vertical else strip, -rotation // 90)
    return np.ascontiguousarray(image.T if vertical != (rotation % 180 == 90) else image)


def _is_blot(strip: Grey) -> bool:
    ink = (strip > 110).view(np.uint8)
    width, height = cv2.boundingRect(ink)[2:]
    return min(width, height) > 0.4 * EM_PX and ink.sum() > _SOLID * width * height


def drop_scraps(page: Grey, tracks: list[Track], detection: Detection) -> list[Track]:
    """Drop the bits of pictures and paper edges, before they can pass for a margin or a tier."""
    places = (t.at(np.linspace(0, t.length, 15 + int(t.length / t.em))) for t in tracks)
    peaks = [detection.at(maps.LINE, own).max() for own in places]
    doubtful = [
        track
        for track, peak in zip(tracks, peaks, strict=True)
        if not track.ruby and peak < _SURE_LOGIT
    ]
    scores = legibility([cut_strip(page, t) for t in doubtful], [t.vertical for t in doubtful], 1)
    corner = np.array(page.shape[::-1])
    scraps = {
        track
        for track, score in zip(doubtful, scores, strict=True)
        if score < _SCRAP
        or (
            track.length < 3 * track.em < corner.min()
            and np.minimum(track.middle, corner - track.middle).min() < 0.5 * track.em
        )
    }
    kept = [track for track in tracks if track not in scraps]
    # A blank leaf has many chances to show one blot that looks like a character.
    views = (view for view in (detection, detection.distant) if view)
    cropped = any(3 * track.em > corner.min() for track in kept)
    if kept and not cropped and all(track.length < 2 * track.em for track in kept):
        strips = [cut_strip(page, track) for track in kept]
        scores = legibility(strips, [track.vertical for track in kept], 1)
        own = zip(kept, strips, scores, strict=True)
        kept = [track for track, strip, score in own if score > _ALONE and not _is_blot(strip)]
    return kept if cropped or any(v.maps[maps.LINE].max() > _SURE_LOGIT for v in views) else []


def find_rotation(page: Grey, tracks: list[Track], allowed: tuple[int, ...]) -> int:
    """The clockwise turn, of 0 and those allowed, that makes the page upright."""
    longest = sorted((t for t in tracks if not t.ruby), key=lambda t: -t.length / t.em)[
        :_SAMPLE_LINES
    ]
    samples = [(_sample(page, t), t.vertical) for t in longest]
    # Most pages are plainly upright, which two lines suffice to show.
    strips, verticals = [s for s, _ in samples[:2]], [vertical for _, vertical in samples[:2]]
    if samples and legibility(strips, verticals, latin=0.5).min() > _CERTAINLY_LEGIBLE:
        return 0
    scores = {}
    for rotation in (0, *allowed):
        verticals = [vertical != (rotation % 180 == 90) for _, vertical in samples]
        strips = [turn_strip(strip, vertical, rotation) for strip, vertical in samples]
        # Latin letters lie on their side in vertical lines, so they say little about the page.
        own = legibility(strips, verticals, latin=0.5)
        scores[rotation] = own.sum() / max(len(own), 1) + _MARGIN * (rotation == 0)
        if scores[0] > _PLAINLY_LEGIBLE + _MARGIN:
            break
    return max(scores, key=scores.__getitem__)
