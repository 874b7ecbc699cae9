"""What is on a page beside its text: rules, figures and a fold."""

from dataclasses import dataclass

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.blobs import MOST_DEGREE, Curves, find_blobs, ranges
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.track import POINTS

# In the fine maps' pixels, of which an em has 6. A shorter stroke is no rule.
_LEAST_RULE_PX = 7
# A rule gains a degree of freedom for each such length.
_CURVE_PX = 80
# A rule is followed through its faint stretches, if it is plain somewhere.
_FAINT_LOGIT, _SURE_LOGIT = -2.0, 0.0
# In the coarse maps' pixels: three ems square.
_LEAST_FIGURE_PIXELS = 90
# Hatching can give any number of rules. The longest are kept.
_MOST_RULES = 600


@dataclass(frozen=True)
class Marks:
    """Points are (x, y) on the upright page."""

    rules: np.ndarray
    """Shape (rules, POINTS, 2)."""
    figures: np.ndarray
    """Shape (figures, 4, 2): their corners."""
    fold: np.ndarray
    """Points at which the paper seems to be folded."""


def _rules(logits: np.ndarray, marked: np.ndarray, vertical: bool) -> np.ndarray:
    def stroke(along: int, across: int = 1) -> np.ndarray:
        return np.ones((along, across) if vertical else (across, along), np.uint8)

    # Thickened first, so that a thin rule on a slant still holds a level stroke.
    thick = cv2.dilate(marked, stroke(1, 3))
    # A thick rule that runs the other way would join all that meet it. They only pass through it.
    crossing = cv2.morphologyEx(thick, cv2.MORPH_OPEN, stroke(1, 3 * _LEAST_RULE_PX))
    strokes = cv2.morphologyEx(thick & ~crossing, cv2.MORPH_OPEN, stroke(_LEAST_RULE_PX))
    strokes |= cv2.dilate(strokes, stroke(2 * _LEAST_RULE_PX - 3)) & crossing
    # That leaves too little between the close rules of a table, so a long stroke counts anyway.
    long = cv2.morphologyEx(thick, cv2.MORPH_OPEN, stroke(3 * _LEAST_RULE_PX))
    strokes |= long & ~cv2.morphologyEx(long, cv2.MORPH_OPEN, stroke(1, 3 * _LEAST_RULE_PX))
    y, x, owner, count = find_blobs(strokes, _LEAST_RULE_PX)
    curves = Curves(owner, (x + 0.5, y + 0.5), np.ones(len(x)), np.full(count, vertical), 0.5)
    lengths = 2 * curves.half
    kept = np.bincount(owner, minlength=count) < 1.5 * _LEAST_RULE_PX * lengths
    kept &= ranges(owner, logits[y, x], count)[1] > _SURE_LOGIT
    paths = curves.paths(np.minimum(1 + lengths // _CURVE_PX, MOST_DEGREE))
    return np.asarray(paths[kept][np.argsort(-lengths[kept], kind="stable")[:_MOST_RULES]])


def find_marks(detection: Detection) -> Marks:
    ruled, rules = detection.maps[maps.RULE], np.empty((0, POINTS, 2))
    if ruled.max() > _SURE_LOGIT:
        marked = (ruled > _FAINT_LOGIT).view(np.uint8)
        rules = np.concatenate([_rules(ruled, marked, vertical) for vertical in (False, True)])
    pictured = (detection.traits[maps.FIGURE] > 0) & (ruled[::2, ::2] < 0)
    y, x, owner, count = find_blobs(pictured, _LEAST_FIGURE_PIXELS)
    (x0, x1), (y0, y1) = (ranges(owner, own, count) + np.array([[0], [1]]) for own in (x, y))
    figures = np.stack([x0, y0, x1, y0, x1, y1, x0, y1], 1).reshape(-1, 4, 2)
    fold = np.argwhere(detection.traits[maps.FOLD] > 0)[:, ::-1] + 0.5
    fine, coarse = maps.STRIDE_PX / detection.scale, maps.TRAIT_STRIDE_PX / detection.scale
    return Marks(rules * fine, figures * coarse, fold * coarse)
