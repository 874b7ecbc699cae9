"""Runs that are set across a vertical line, such as 350 or !?. Each is read as a small line."""

import re
from collections.abc import Sequence

import cv2
import numpy as np

from mojiflow.dictionaries.vision.cells import CELL_PX, cut_cells
from mojiflow.pipeline.recognition.classify import classify_spans
from mojiflow.pipeline.recognition.segment import Spans, segment_strips
from mojiflow.storage.records import UNKNOWN, Floats, Grey, Ints

# Three half-width digits are squeezed into one em.
_WIDENING = 1.5
_MARGIN_PX = 12
# The classifier takes such a run for no character. This is the cost below which it is tried.
_SUSPECT_COST = 2.0
_MOST_COST = 1.5
_RUN = re.compile(r"[0-9A-Za-z!?.%)]{2,4}|\([0-9A-Za-zァ-ヺ]{1,3}\)")


def _best_path(spans: Spans, line: int, costs: Floats, texts: list[str]) -> tuple[float, str]:
    best = {0: (0.0, "")}
    for row in np.flatnonzero(spans.line == line):
        cost, text = best[spans.start[row]]
        own = cost + float(costs[row] + spans.cut_cost[row] / 2), text + texts[row]
        best[spans.end[row]] = min(own, best.get(spans.end[row], own))
    return best[max(best)]


def read_upright_runs(
    strips: Sequence[Grey],
    verticals: Sequence[bool],
    spans: Spans,
    candidates: Ints,
    costs: Floats,
    labels: tuple[str, ...],
) -> tuple[str, ...]:
    """Put each run that reads well in the place of its span's 〓. Returns all the labels."""
    suspect = (candidates == labels.index(UNKNOWN)) & (costs < _SUSPECT_COST)
    rows, ranks = np.nonzero(suspect & np.array(verticals, bool)[spans.line, None])
    if not len(rows):
        return labels
    cells = (cut_cells(strips[spans.line[r]], spans.extent_px[[r]], True)[0, 0] for r in rows)
    size, margins = (round(_WIDENING * CELL_PX), CELL_PX), ((0, 0), (_MARGIN_PX, _MARGIN_PX))
    across, flat = [np.pad(cv2.resize(cell, size), margins) for cell in cells], [False] * len(rows)
    inner = segment_strips(across, flat)
    choices, own_costs, names, _ = classify_spans(across, flat, inner)
    texts = [names[label] for label in choices[:, 0]]
    for line, (row, rank) in enumerate(zip(rows, ranks, strict=True)):
        cost, text = _best_path(inner, line, own_costs[:, 0], texts)
        if cost < _MOST_COST and _RUN.fullmatch(text):
            labels += (text,) * (text not in labels)
            own, label = candidates[row], labels.index(text)
            if label not in own[:rank]:
                own[own == label], own[rank] = own[rank], label
    return labels
