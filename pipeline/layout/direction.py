"""Characters in a square grid make lines either way. The language says which way they run."""

import numpy as np

from mojiflow.dictionaries.order.scene import around, clusters
from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.correction.decode import Decoder
from mojiflow.pipeline.correction.weights import Shapes, Weights
from mojiflow.pipeline.layout.bands import force_direction
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.legibility import sample_of
from mojiflow.pipeline.layout.trace import mostly_vertical, trace
from mojiflow.pipeline.layout.track import Track, cut_strip
from mojiflow.pipeline.recognition.classify import classify_spans
from mojiflow.pipeline.recognition.segment import segment_strips
from mojiflow.storage.records import Grey, Lattice

_SAMPLE_LINES = 6
# Where lines are this many times as far apart as their characters, the eye has no doubt either.
_PLAIN_RATIO = 1.35
_LONE_EM = 1.5
_MOST_BLOCKS = 3
# A poem or a notice of fewer lines may be set as an open grid, with up to this pitch.
_SMALL_PAGE, _LOOSEST_EM = 25, 2.4
# Costs of a character, in nats. Prose costs 3 to 5, and the same characters shuffled 7 or more.
_FLUENT, _PLAUSIBLE, _GAIN = 5.0, 6.5, 1.0
_LANGUAGE = Weights(Shapes(ngram=1.0))


def _samples(page: Grey, tracks: list[Track]) -> tuple[list[Grey], list[bool]]:
    longest = sorted(tracks, key=lambda track: -track.length)[:_SAMPLE_LINES]
    return [sample_of(cut_strip(page, t)) for t in longest], [t.vertical for t in longest]


def _cost(page: Grey, tracks: list[Track]) -> float:
    """What a character costs on average, read along the longest lines."""
    strips, verticals = _samples(page, tracks)
    spans = segment_strips(strips, verticals)
    if not len(spans.line):
        return np.inf
    candidates, costs, labels, _ = classify_spans(strips, verticals, spans)
    boxes, extents = np.zeros((len(costs), 4), np.int32), spans.extent_px / np.float32(EM_PX)
    lattice = Lattice(
        spans.line,
        spans.start,
        spans.end,
        boxes,
        extents,
        spans.cut_cost,
        candidates,
        costs,
        labels,
    )
    runs = [[number] for number in range(len(strips))]
    reading = Decoder(lattice, _LANGUAGE).read(runs, np.zeros(len(runs), bool))[0]
    # Each line also pays for ending in the middle of a sentence.
    return float(reading.costs.sum() / (len(reading.spans) + len(runs)))


def _is_grid(page: Grey, lines: list[Track]) -> bool:
    long = [track for track in lines if track.length > _LONE_EM * track.em]
    if 2 * len(long) < len(lines) or (
        len({track.vertical for track in long}) > 1 and len(long) < 12
    ):
        return True
    steps = (middles := np.array([track.middle for track in long]))[:, None] - middles
    across = np.abs((steps * np.array([track.normal for track in long])).sum(axis=2))
    ems, lengths = np.array([(track.em, track.length) for track in long]).T
    # Lines of unequal length are neighbours too, as long as they lie side by side.
    apart = np.hypot(*steps.T)
    apart = np.where(apart < np.maximum.outer(lengths, lengths) / 2, across, apart)
    pitch = np.median(np.where(across > 0.6 * ems, apart, np.inf).min(axis=0) / ems)
    if pitch > (_LOOSEST_EM if len(lines) < _SMALL_PAGE else _PLAIN_RATIO):
        return False
    spans = segment_strips(*_samples(page, long))
    sure = (spans.end - spans.start == 1) & (spans.cut_cost < 0.7)
    advances = np.diff(spans.extent_px[sure].mean(axis=1))[np.diff(spans.line[sure]) == 0]
    return len(advances) > 2 and bool(pitch < _PLAIN_RATIO * np.median(advances) / EM_PX)


def _tight_blocks(lines: list[Track]) -> list[list[Track]]:
    """The largest groups of lines that nearly touch each other."""
    boxes = np.array([around(np.tile(track.outline(), 2)) for track in lines])
    ems, upright = np.array([(track.em, track.vertical) for track in lines]).T
    gaps = np.maximum(boxes[:, None, :2] - boxes[:, 2:], boxes[:, :2] - boxes[:, None, 2:])
    near = (gaps.max(axis=2) < (_PLAIN_RATIO - 1) * ems) & (upright[:, None] == upright)
    groups = clusters(range(len(lines)), np.argwhere(np.triu(near, 1)).tolist())
    large = sorted((group for group in groups if len(group) > 2), key=len)[-_MOST_BLOCKS:]
    return [[lines[number] for number in group] for group in large]


def _redrawn(page: Grey, detection: Detection, block: list[Track]) -> list[Track] | None:
    """A block's lines in the other direction, if they read better so."""
    least = _cost(page, block)
    whole = all(track.length > _LONE_EM * track.em for track in block)
    if least < _FLUENT and (whole or len(block) > _SMALL_PAGE):
        return None
    found, least = None, min(least - _GAIN, _PLAUSIBLE)
    box = around(np.tile(np.concatenate([track.outline() for track in block]), 2))
    for vertical in (not mostly_vertical(block),) if whole else (True, False):
        own = trace(force_direction(detection, vertical, box))
        if own and (cost := _cost(page, own)) < least:
            found, least = own, cost
    return found


def in_better_direction(page: Grey, detection: Detection, tracks: list[Track]) -> list[Track]:
    """The page is tried as a whole, or else each tight block that runs across the other text."""
    lines = [track for track in tracks if not track.ruby]
    if len(lines) < 2:
        return tracks
    blocks, long = [lines], [track for track in lines if track.length > 4 * track.em]
    mixed = len({track.vertical for track in long}) > 1
    if (mixed and len(lines) >= _SMALL_PAGE) or not _is_grid(page, lines):
        blocks = [
            block
            for block in (_tight_blocks(lines) if mixed else [])
            if any(t.vertical != block[0].vertical for t in long) and _is_grid(page, block)
        ]
    for block in blocks:
        if own := _redrawn(page, detection, block):
            tracks = [track for track in tracks if track not in block] + own
    return tracks
