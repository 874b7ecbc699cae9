"""Candidates for each span from the template classifier, and the thesis's cost of a path."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.dictionaries.vision.line_elements import ELEMENTS, measure_spans
from mojiflow.dictionaries.vision.templates import Templates, box_groups, read_templates
from mojiflow.pipeline.recognition.first import CUT_WEIGHT
from mojiflow.pipeline.recognition.segment import Spans
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Floats, Grey, Ints

K = 0.8
"""Equation 4.1's reward for each piece joined. At 0.9, 化 can still fall into イ and 匕."""
# The cost of an em of glyphs at the page's usual distance, against the language's costs.
_EM_COST = 20.0
_SPECK = 0


def measure_page(
    strips: Sequence[Grey], verticals: Sequence[bool], spans: Spans
) -> tuple[Floats, Floats, np.ndarray]:
    """Each span's line elements, box and group of templates."""
    elements = np.zeros((len(spans.line), ELEMENTS), np.float32)
    boxes = np.zeros((len(spans.line), 4), np.float32)
    vertical = np.array(verticals, bool)
    for line in np.unique(spans.line):
        own = spans.line == line
        elements[own], boxes[own] = measure_spans(
            strips[line], spans.extent_px[own], bool(vertical[line])
        )
    return elements, boxes, box_groups(boxes, vertical[spans.line])


def path_terms(distances: Floats, widths: np.ndarray, pieces: Ints) -> Floats:
    """V·W·Kⁿ for each span: the sum of these is least along the best path (equation 4.1)."""
    return (distances * widths * K**pieces).astype(np.float32)


@kernel
def regrets(line: Ints, start: Ints, end: Ints, costs: Floats) -> Floats:
    """How much dearer each span makes the way to its end than the cheapest way there.

    Along any path through a line these add up to its cost less that of the best path. So they
    choose the same path, and like negative log probabilities are 0 at best.
    """
    result = np.zeros(len(line), np.float32)
    bounds = np.searchsorted(line, np.arange(line[-1] + 2 if len(line) else 0))
    for k in range(len(bounds) - 1):
        rows = range(bounds[k], bounds[k + 1])
        cheapest = np.full(len(rows) + 1, np.inf)
        cheapest[0] = 0
        for i in rows:
            cheapest[end[i]] = min(cheapest[end[i]], cheapest[start[i]] + costs[i])
        for i in rows:
            result[i] = cheapest[start[i]] + costs[i] - cheapest[end[i]]
    return result


def rank_spans(
    templates: Templates, spans: Spans, elements: Floats, boxes: Floats, groups: np.ndarray
) -> tuple[Spans, Ints, Floats, NDArray[np.int8]]:
    features = templates.features(elements, boxes)
    found, distances = templates.nearest(features, groups)
    candidates = templates.label_of[found]
    kept = templates.plausible(candidates[:, 0], distances) & (found >= 0)
    blank = boxes[:, 0] == 0
    candidates[blank, 0], kept[blank, 1:] = _SPECK, False
    costs = np.where(kept, templates.sharpness * np.log(distances / distances[:, :1]), np.inf)
    costs = (costs + np.log(np.exp(-costs).sum(axis=1, keepdims=True))).astype(np.float32)

    nearest = distances[:, 0] / templates.handicap[found[:, 0]]
    usual = np.median(nearest) if len(nearest) else 1
    nearest[blank] = usual
    widths = np.diff(spans.extent_px)[:, 0] / EM_PX
    terms = path_terms(nearest / usual, widths, spans.end - spans.start)
    # The decoder adds the first candidate's cost to the cut's, so it is taken out here.
    cut_cost = regrets(spans.line, spans.start, spans.end, _EM_COST * terms - costs[:, 0])
    spans = replace(spans, cut_cost=cut_cost / np.float32(CUT_WEIGHT))
    return spans, np.where(kept, candidates, -1).astype(np.int32), costs, features


def classify_with_templates(
    strips: Sequence[Grey], verticals: Sequence[bool], spans: Spans
) -> tuple[Spans, Ints, Floats, tuple[str, ...], NDArray[np.int8]]:
    """The spans with new costs of cutting, candidates, their costs, labels and features."""
    templates = read_templates(model_path("def"))
    measures = measure_page(strips, verticals, spans)
    spans, candidates, costs, features = rank_spans(templates, spans, *measures)
    return spans, candidates, costs, tuple(templates.labels.tolist()), features
