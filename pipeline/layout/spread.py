"""Part a spread into its two pages, and drop the sliver of a facing page."""

import numpy as np

from mojiflow.dictionaries.order.scene import group_by_gaps
from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.trace import mostly_vertical, slope_of
from mojiflow.pipeline.layout.track import Track

# Two inner margins make a wider gap than columns or a blank line do.
_GUTTER_EM = 4.5
# Without a fold, shorter horizontal lines than this may be the halves of a wide table.
_PROSE_EM = 10
# A sliver has at most this share of the picture's width.
_SLIVER_SHARE = 0.16
# Lines follow each other closer than this, so the next would have been off the picture.
_EDGE_EM = 1.6


def typical_em(tracks: list[Track]) -> float:
    """The size of the type that makes the greatest length of lines."""
    ems, lengths = np.array(sorted((t.em, t.length) for t in tracks)).T
    return float(ems[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def typical_slope(tracks: list[Track]) -> float:
    slopes, lengths = np.array(sorted((slope_of(t), t.length) for t in tracks)).T
    return float(slopes[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def split_spread(
    tracks: list[Track], detection: Detection, shape: tuple[int, ...]
) -> list[list[Track]]:
    """The lines of each page, in reading order of the pages."""
    height, width = shape
    everything, tracks = tracks, [track for track in tracks if not track.ruby]
    if not tracks:
        return [everything]
    em, slope = typical_em(tracks), typical_slope(tracks)

    def level(points: np.ndarray) -> np.ndarray:
        return np.asarray(points[:, 0] + slope * (points[:, 1] - height / 2))

    def coverage(channel: int, low: float, high: float) -> float:
        """The share of the text's height over which a map marks something between two places."""
        y, x = np.nonzero(detection.maps[channel] > 0)
        across = level(np.stack([x, y], 1) * detection.unit)
        return float(
            len(np.unique(y[(across > low) & (across < high)])) * detection.unit / text_height
        )

    def is_ruled_across(low: float, high: float) -> bool:
        """Whether three rules cross a gap, as a table's do. The pages' frames may give two."""
        y, x = np.nonzero(detection.maps[maps.RULE] > 0)
        points = np.stack([x, y], 1) * detection.unit
        beside = (points[:, 1] > heights.min() - em) & (points[:, 1] < heights.max() + em)
        for at in (0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high):
            rows = np.unique(y[beside & (np.abs(level(points) - at) < detection.unit)])
            if (np.diff(rows) > 3).sum() < 2:
                return False
        return True

    outlines = [track.outline() for track in tracks]
    lefts, rights = np.array([(level(o).min(), level(o).max()) for o in outlines]).T
    heights = np.concatenate(outlines)[:, 1]
    text_height = np.ptp(heights)
    margins = np.array([min(o[:, 0].min(), width - o[:, 0].max()) / em for o in outlines])
    lengths = np.array([track.length for track in tracks])
    upright = np.array([track.vertical for track in tracks])
    groups = group_by_gaps(lefts, rights)
    kept, gutter, best = np.ones(len(tracks), bool), None, 0.0
    for group in range(groups.max()):
        left = groups <= group
        low, high = rights[left].max(), lefts[~left].min()
        middle = (low + high) / 2 / width
        if 0.35 < middle < 0.65 or low < width / 2 < high:
            folded = high - low > 1.3 * em and coverage(maps.FOLD, low, high) > 0.3
            prose = all(
                np.average(lengths[own] > _PROSE_EM * em, weights=lengths[own]) > 0.25
                for own in (left, ~left)
            )
            prose |= any(np.average(upright[o], weights=lengths[o]) > 0.5 for o in (left, ~left))
            score = (high - low) / em + 100 * folded
            # A dark fold is often marked as a rule.
            score += 1.5 * (
                prose and score > _GUTTER_EM - 1.5 and coverage(maps.RULE, low, high) > 0.9
            )
            if score > max(best, _GUTTER_EM) and (
                folded or (width > height and prose and not is_ruled_across(low, high))
            ):
                gutter, best = left, score
        elif low < _SLIVER_SHARE * width or high > (1 - _SLIVER_SHARE) * width:
            outer = left if middle < 0.5 else ~left
            # A sliver runs off the picture, where the page itself has a margin. Unlike a running
            # head it is long or cut through, and it lies beyond a fold, a frame or a gutter.
            if margins[outer].min() > _EDGE_EM or margins[~outer].min() < _EDGE_EM:
                continue
            if lengths[outer].sum() < 0.5 * text_height and margins[outer].min() > 0.2:
                continue
            framed = (
                coverage(maps.RULE, low, high) > 0.6
                and coverage(maps.RULE, 0.35 * width, 0.65 * width) < 0.9
            )
            if framed or high - low > _GUTTER_EM * em or coverage(maps.FOLD, low, high) > 0.3:
                kept &= ~outer
    sides = [kept] if gutter is None else [kept & gutter, kept & ~gutter]
    pages = [[tracks[i] for i in np.flatnonzero(side)] for side in sides if side.any()]
    for ruby in (track for track in everything if track.ruby):
        at = level(ruby.middle[None])[0]
        nearest = np.argmin(np.maximum(lefts - at, at - rights))
        for page in (page for page in pages if tracks[nearest] in page):
            page.append(ruby)
    # Vertical books have pages of horizontal tables far more often than the reverse.
    full = [page for page in pages if sum(t.length for t in page) > 0.2 * lengths.sum()]
    return pages[::-1] if any(map(mostly_vertical, full)) else pages
