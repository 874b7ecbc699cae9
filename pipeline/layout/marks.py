"""What is on a page beside its text: rules and figures."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection

# In the maps' pixels, of which an em has 7. A shorter stroke is no rule.
_LEAST_RULE_PX, _STEP_PX = 7, 21
# A rule is followed through its faint stretches, if it is plain somewhere.
_FAINT_LOGIT, _SURE_LOGIT = -2.0, 0.0
_LEAST_FIGURE_PX = 21
# Hatching can give any number of rules. The longest are kept.
_MOST_RULES = 600


@dataclass(frozen=True)
class Marks:
    """Points are (x, y) on the upright page."""

    rules: list[np.ndarray]
    """Points along each rule."""
    figures: list[np.ndarray]
    """The corners of each figure."""


def _level_rules(logits: np.ndarray) -> Iterator[np.ndarray]:
    from skimage.measure import label, regionprops

    # Thickened first, so that a thin rule on a slant still holds a level stroke.
    thick = cv2.dilate((logits > _FAINT_LOGIT).view(np.uint8), np.ones((3, 1), np.uint8))
    # A thick rule that runs the other way would join all that meet it. They only pass through it.
    crossing = cv2.morphologyEx(thick, cv2.MORPH_OPEN, np.ones((_STEP_PX, 1), np.uint8))
    level = thick & ~crossing
    strokes = cv2.morphologyEx(level, cv2.MORPH_OPEN, np.ones((1, _LEAST_RULE_PX), np.uint8))
    strokes |= cv2.dilate(strokes, np.ones((1, 2 * _LEAST_RULE_PX - 3), np.uint8)) & crossing
    regions = sorted(regionprops(label(strokes), logits), key=lambda region: -region.image.shape[1])
    for region in regions[:_MOST_RULES]:
        (top, left, _, right), image = region.bbox, region.image
        depth = image.sum(axis=0)
        if np.median(depth) > 1.5 * _LEAST_RULE_PX or region.intensity_max < _SURE_LOGIT:
            continue
        middles = top + 0.5 + np.arange(len(image)) @ image / depth
        places = np.linspace(0, right - left, 2 + (right - left) // _STEP_PX)
        near = (middles[max(0, at - 4) : at + 4] for at in places.astype(int).tolist())
        yield np.column_stack([left + places, [own.mean() for own in near]])


def _figures(mask: np.ndarray) -> Iterator[np.ndarray]:
    from skimage.measure import label, regionprops

    for region in regionprops(label(mask)):
        if region.num_pixels > _LEAST_FIGURE_PX**2:
            yield np.array(region.bbox)[[[1, 0], [3, 0], [3, 2], [1, 2]]]


def find_marks(detection: Detection) -> Marks:
    ruled = detection.maps[maps.RULE]
    pictured = (detection.maps[maps.FIGURE] > 0) & (ruled < 0)
    rules = []
    if ruled.max(initial=-1) > _SURE_LOGIT:
        upright = _level_rules(np.ascontiguousarray(ruled.T))
        rules = [*_level_rules(ruled), *(rule[:, ::-1] for rule in upright)]
    figures = _figures(pictured) if pictured.any() else ()
    return Marks([r * detection.unit for r in rules], [f * detection.unit for f in figures])
