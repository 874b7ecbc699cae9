"""A page's figures, each with the lines of its caption."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mojiflow.dictionaries.order.scene import around, clusters
from mojiflow.storage.records import Figure, Line

# Parts this close are one picture, and a narrower one is an ornament or a shadow.
_PART_GAP_EM, _LEAST_SIDE_EM = 0.5, 3.0
_CAPTION_GAP_EM = 3.0
_TITLE = re.compile(
    r"\W?(?:第[\d\W一二三四五六七八九十]+[図圖]|(?:[図圖]表?|写真|寫眞|Fig\.?) ?\d)"
)
# A picture under more than this share of the text is the page's ground, or what it lies on.
_MOST_TEXT = 0.5


def _gaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Between each of the boxes `a` and each of `b`. It is below 0 where they overlap."""
    return np.asarray(np.maximum(a[:, None, :2] - b[:, 2:], b[:, :2] - a[:, None, 2:]).max(axis=2))


def find_figures(boxes: np.ndarray, lines: Sequence[Line], texts: Sequence[str]) -> list[Figure]:
    """`boxes` are those of the pictures. `texts` are the lines' first readings."""
    if not len(boxes):
        return []
    em = float(np.median([line.em for line in lines])) if lines else 0.0
    places = np.reshape([line.box for line in lines], (-1, 4))
    if len(lines) > 3:
        middles = np.tile((places[:, :2] + places[:, 2:]) / 2, 2)
        prose = np.array([line.role != "caption" for line in lines])
        boxes = boxes[((_gaps(boxes, middles) < 0) & prose).mean(axis=1) < _MOST_TEXT]
    near = np.argwhere(_gaps(boxes, boxes) < _PART_GAP_EM * em).tolist()
    boxes = np.reshape([around(boxes[own]) for own in clusters(range(len(boxes)), near)], (-1, 4))
    boxes = boxes[(boxes[:, 2:] - boxes[:, :2]).min(axis=1) > _LEAST_SIDE_EM * em]
    paragraphs: dict[int | None, list[int]] = defaultdict(list)
    captions: dict[int, list[int]] = defaultdict(list)
    for number, line in enumerate(lines if len(boxes) else ()):
        if line.role in ("caption", "body", "heading"):
            paragraphs[line.paragraph].append(number)
    for own in paragraphs.values():
        titled = len(own) < 4 and _TITLE.match(texts[own[0]])
        if not titled and lines[own[0]].role != "caption":
            continue
        gaps = _gaps(around(places[own])[None], boxes)[0] / em
        # What lies well inside a figure is a label.
        if gaps.min() < _CAPTION_GAP_EM and (titled or gaps.min() > -1.5):
            captions[int(gaps.argmin())] += own
    return [
        Figure((x0, y0, x1, y1), tuple(captions[number]))
        for number, (x0, y0, x1, y1) in enumerate(boxes.astype(int).tolist())
    ]
