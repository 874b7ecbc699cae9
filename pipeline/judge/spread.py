"""Part a spread into its two pages, and drop the sliver of a facing page."""

import numpy as np

from mojiflow.dictionaries.order.scene import group_by_gaps, weighted_median
from mojiflow.pipeline.layout.blobs import slopes_of
from mojiflow.pipeline.layout.find import Layout

# Two inner margins make a wider gap than columns or a blank line do.
_GUTTER_EM = 4.5
# Without a fold, shorter horizontal lines than this may be the halves of a wide table.
_PROSE_EM = 10
# A sliver has at most this share of the picture's width.
_SLIVER_SHARE = 0.16
# Lines follow each other closer than this, so the next would have been off the picture.
_EDGE_EM = 1.6


def find_sides(layout: Layout) -> np.ndarray:
    """For each line: 1 on the page of a spread that is read second, -1 on a sliver, else 0."""
    (height, width), everything = layout.shape, layout.tracks
    if not len(tracks := everything[~everything.ruby]):
        return np.zeros(len(everything), int)
    lengths, upright, boxes = tracks.length, tracks.vertical, tracks.boxes
    em = weighted_median(tracks.em, lengths)
    slope = weighted_median(slopes_of(tracks.points, upright), lengths)
    top, foot = boxes[:, 1].min(), boxes[:, 3].max()

    def level(points: np.ndarray) -> np.ndarray:
        return np.asarray(points[..., 0] + slope * (points[..., 1] - height / 2))

    def coverage(points: np.ndarray, low: float, high: float) -> float:
        """The share of the text's height over which there are points between two places."""
        heights = points[..., 1][(level(points) > low) & (level(points) < high)]
        return len(np.unique(heights // em)) * em / float(foot - top)

    def is_ruled_across(low: float, high: float) -> bool:
        """Whether three rules cross a gap, as a table's do. The pages' frames may give two."""
        ends, heights = level(layout.marks.rules[:, [0, -1]]), layout.marks.rules[:, 0, 1]
        own = (ends.min(axis=1) < 0.75 * low + 0.25 * high) & (heights > top - em)
        own &= (ends.max(axis=1) > 0.25 * low + 0.75 * high) & (heights < foot + em)
        return bool(own.sum() > 2)

    rules, fold = layout.marks.rules, layout.marks.fold
    rules = np.linspace(rules[:, :-1], rules[:, 1:], 6)
    lefts, rights = level(tracks.outline).min(axis=1), level(tracks.outline).max(axis=1)
    margins = np.minimum(boxes[:, 0], width - boxes[:, 2]) / em
    groups = group_by_gaps(lefts, rights)
    kept, gutter, best = np.ones(len(tracks), bool), None, 0.0
    for group in range(groups.max()):
        left = groups <= group
        low, high = rights[left].max(), lefts[~left].min()
        middle = (low + high) / 2 / width
        if 0.35 < middle < 0.65 or low < width / 2 < high:
            folded = high - low > 1.3 * em and coverage(fold, low, high) > 0.3
            prose = all(
                np.average(lengths[own] > _PROSE_EM * em, weights=lengths[own]) > 0.25
                for own in (left, ~left)
            )
            prose |= any(np.average(upright[o], weights=lengths[o]) > 0.5 for o in (left, ~left))
            score = (high - low) / em + 100 * folded
            # A dark fold is often marked as a rule.
            score += 1.5 * (prose and score > _GUTTER_EM - 1.5 and coverage(rules, low, high) > 0.9)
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
            if lengths[outer].sum() < 0.5 * (foot - top) and margins[outer].min() > 0.2:
                continue
            framed = (
                coverage(rules, low, high) > 0.6
                and coverage(rules, 0.35 * width, 0.65 * width) < 0.9
            )
            apart = framed or high - low > _GUTTER_EM * em or coverage(fold, low, high) > 0.3
            if apart and not is_ruled_across(low, high):
                kept &= ~outer
    sides = np.zeros(len(tracks), int)
    if gutter is not None:
        # Vertical books have pages of horizontal tables far more often than the reverse.
        full = [own for own in (gutter, ~gutter) if lengths[own].sum() > 0.2 * lengths.sum()]
        sides[gutter if any(tracks[own].mostly_vertical for own in full) else ~gutter] = 1
    # Ruby goes with the group of lines that it is nearest to.
    order = np.argsort(lefts, kind="stable")
    places = np.where(everything.ruby, level(everything.middle) + em, level(everything.middle))
    nearest = order[(np.searchsorted(lefts[order], places) - 1).clip(0)]
    nearest[~everything.ruby] = np.arange(len(tracks))
    return np.where(kept, sides, -1)[nearest]
