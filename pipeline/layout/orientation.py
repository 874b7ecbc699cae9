"""Which way up a page is: the way in which a sample of its glyphs is most legible."""

import numpy as np

from mojiflow.pipeline.classify import classify_spans
from mojiflow.pipeline.layout.track import Track, cut_strip
from mojiflow.pipeline.segment import segment_strips
from mojiflow.storage.records import UNKNOWN, Grey

_SAMPLE_LINES, _SAMPLE_EM = 5, 8
# An upright page nearly always scores above this, and a turned one never does.
_PLAINLY_LEGIBLE = 0.6
# Few pages are turned, so another way up must be this much better.
_MARGIN = 0.12


def _legibility(strips: list[Grey], verticals: list[bool]) -> float:
    """The mean probability of the best character, over the spans that the cutter believes in."""
    spans = segment_strips(strips, verticals)
    candidates, costs, labels, _ = classify_spans(strips, verticals, spans)
    best = [labels[label] for label in candidates[:, 0]]
    # Latin letters lie on their side in vertical lines, so they say little about the page.
    worth = [
        0 if b in ("", UNKNOWN) else 1 if b > "\u3040" else 0.5 if verticals[line] else 0.9
        for b, line in zip(best, spans.line, strict=True)
    ]
    weights = np.exp(-spans.cut_cost) * np.diff(spans.extent_px)[:, 0]
    return float((np.exp(-costs[:, 0]) * worth) @ weights / max(weights.sum(), 1e-6))


def find_rotation(page: Grey, tracks: list[Track], allowed: tuple[int, ...]) -> int:
    """The clockwise turn, of 0 and those allowed, that makes the page upright."""
    longest = sorted((t for t in tracks if not t.ruby), key=lambda t: -t.length / t.em)[
        :_SAMPLE_LINES
    ]
    samples = []
    for track in longest:
        reach = min(track.length, _SAMPLE_EM * track.em) / 2
        part = Track(
            track.at(track.length / 2 + np.array([-reach, reach])), track.em, track.vertical
        )
        strip = cut_strip(page, part)
        samples.append((strip.T if track.vertical else strip, track.vertical))
    scores = {}
    for rotation in (0, *allowed):
        verticals = [vertical != (rotation % 180 == 90) for _, vertical in samples]
        turned = [np.rot90(image, -rotation // 90) for image, _ in samples]
        strips = [
            np.ascontiguousarray(t.T if v else t) for t, v in zip(turned, verticals, strict=True)
        ]
        scores[rotation] = _legibility(strips, verticals) + _MARGIN * (rotation == 0)
        if scores[0] > _PLAINLY_LEGIBLE + _MARGIN:
            break
    return max(scores, key=scores.__getitem__)
