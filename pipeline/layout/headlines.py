"""Type too large for the detector's usual scale, which is found from afar."""

import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.legibility import legibility, sample_of
from mojiflow.pipeline.layout.trace import offsets, trace
from mojiflow.pipeline.layout.track import Track, cut_strip, with_polarity
from mojiflow.storage.records import Grey

# Type above this many working ems is better found from afar.
_LARGEST_SIZE, _LARGEST_AFAR = 2.4, 1.8
_SURE_LOGIT = 2
_MOST_SAMPLES = 6
_MOST_COVERED = 0.15
# What a headline's strokes make of themselves is less legible than this.
_LEGIBLE, _PLAIN = 0.55, 0.85


def _is_small_text(page: Grey, headline: Track, inside: list[Track]) -> bool:
    """From afar a block of text, or a column of figures, can look like a headline."""
    area = headline.length * headline.em
    small = sorted((t for t in inside if t.em < 0.7 * headline.em), key=lambda t: -t.length)
    lined = sum(t.length * t.em for t in small if t.length > 4 * t.em) > 0.2 * area
    if sum(t.length * t.em for t in small) < 0.08 * area:
        return False
    tried = [headline, *small[:_MOST_SAMPLES]]
    strips = [sample_of(cut_strip(page, track)) for track in tried]
    whole, *parts = legibility(strips, [track.vertical for track in tried], 1)
    return bool(
        np.mean(parts) > max(whole, _LEGIBLE) or whole < (_PLAIN if lined else _LEGIBLE / 2)
    )


def _lies_over_lines(headline: Track, others: list[Track]) -> bool:
    """So can the blank after a short line, with the halves of the lines on its two sides."""
    lines = [t for t in others if t.length > 4 * t.em and t.em < 0.7 * headline.em and not t.ruby]
    if not lines:
        return False
    beyond, across = offsets(lines, headline.mesh(16, 9, 0.45))
    covered = (beyond < 0) & (across < np.array([[line.em / 2] for line in lines]))
    return bool(covered.any(axis=0).mean() > _MOST_COVERED)


def with_headlines(
    page: Grey, tracks: list[Track], detection: Detection, size: float = _LARGEST_SIZE
) -> list[Track]:
    """The lines, with headlines in place of the scraps that their strokes gave."""
    distant = detection.distant
    largest = size * maps.WORKING_EM_PX * detection.unit / maps.STRIDE_PX
    if distant is None:
        return tracks
    if not (distant.maps[maps.LOG_EM][distant.maps[maps.LINE] > _SURE_LOGIT] > -0.3).any():
        return tracks
    for headline in with_headlines(page, trace(distant), distant, _LARGEST_AFAR):
        logits = distant.at(maps.LINE, headline.at(np.linspace(0.2, 0.8, 9) * headline.length))
        if headline.ruby or headline.em < largest or np.median(logits) < _SURE_LOGIT:
            continue
        headline = with_polarity(page, headline)
        beyond, across = offsets([headline], np.array([t.middle for t in tracks]).reshape(-1, 2))
        within = (beyond[0] < 0.2 * headline.em) & (across[0] < 0.55 * headline.em)
        inside = [track for track, own in zip(tracks, within, strict=True) if own]
        others = [track for track in tracks if track not in inside]
        if not _lies_over_lines(headline, others) and not _is_small_text(page, headline, inside):
            tracks = [*others, headline]
    return tracks
