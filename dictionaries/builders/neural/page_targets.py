"""What the line detector should answer for a synthetic page."""

import re
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from mojiflow.dictionaries.synth.leaf import TrueLine
from mojiflow.dictionaries.synth.page import Page
from mojiflow.dictionaries.vision import maps

PLAIN_WEIGHT = 40
"""The weight of a pixel of the fine maps where nothing is at stake."""
# Small type has thin bands, a lone glyph has a short one, and a line's end may be a tier's.
_SMALL_WEIGHT, _LONE_WEIGHT, _END_WEIGHT = 90, 140, 120
_SMALL_EM_PX = 9.5
# Within this factor of the sizes that get a band, either answer will do.
_EITHER = 1.2
_LEADER = re.compile("[.・·…‥]{4,}|[…‥]{3}")


def _band(line: TrueLine, breadth_em: float, inset_em: float) -> np.ndarray:
    direction = line.centre[-1] - line.centre[0]
    length = max(float(np.hypot(*direction)), 1e-3)
    direction /= length
    inset = min(inset_em * line.em, (length - 0.4 * line.em) / 2)
    centre = line.centre + np.linspace(inset, -inset, len(line.centre))[:, None] * direction
    normal = direction[::-1] * (1, -1) * breadth_em * line.em / 2
    return np.concatenate([centre + normal, (centre - normal)[::-1]])


def _fixed(points: np.ndarray) -> list[np.ndarray]:
    return [((points - 0.5) * 16).astype(np.int32)]


def _leaders(line: TrueLine) -> Iterator[TrueLine]:
    text = "".join(line.text.split())
    for match in _LEADER.finditer(text) if len(text) == len(line.glyphs) else ():
        dots = line.glyphs[match.start() : match.end()]
        if np.hypot(*(dots[-1] - dots[0])) > 1.8 * line.em:
            # A glyph's middle may lie off the line's, as a full stop's does.
            heading = line.centre[-1] - line.centre[0]
            along, known = ((own - line.centre[0]) @ heading for own in (dots, line.centre))
            at = np.linspace(along[0], along[-1], 5)
            centre = np.stack([np.interp(at, known, c) for c in line.centre.T], 1)
            yield replace(line, centre=centre)


def _fine(page: Page) -> np.ndarray:
    """The fine maps and their weights, drawn pixel for pixel, to place edges within the maps'.

    LOG_EM is 0 where no size is known.
    """
    drawn = np.zeros((maps.MAP_COUNT + 1, *page.image.shape), np.uint8)
    weights = drawn[-1]
    weights[:] = PLAIN_WEIGHT
    # Ruby and notes are worth finding wherever the body is.
    body = float(np.median([line.em for line in page.lines if line.role != "ruby"] or [1]))
    sizes = np.zeros([n // maps.STRIDE_PX for n in page.image.shape], np.uint8)
    for line in sorted(page.lines, key=lambda line: -line.em):
        if line.role != "ruby" or body > maps.SMALLEST_EM_PX:
            size = 128 + 64 * float(np.log(line.em / maps.UNIT_EM_PX))
            outline = _band(line, 0.3, 0) / maps.STRIDE_PX
            cv2.fillPoly(sizes, _fixed(outline), max(1, size), shift=4)
        beyond = max(maps.SMALLEST_EM_PX / max(line.em, body), line.em / maps.LARGEST_EM_PX)
        if beyond > _EITHER:
            continue
        lone = np.hypot(*(line.centre[-1] - line.centre[0])) < 1.6 * line.em
        around = _fixed(_band(line, 1.2, -0.4))
        if beyond > 1 / _EITHER:
            cv2.fillPoly(weights, around, PLAIN_WEIGHT // 8, shift=4)
        elif line.em < _SMALL_EM_PX:
            cv2.fillPoly(weights, around, _SMALL_WEIGHT, shift=4)
        elif lone:
            cv2.fillPoly(weights, around, _LONE_WEIGHT, shift=4)
        else:
            for end in line.centre[[0, -1]].astype(int).tolist():
                cv2.circle(weights, end, round(0.6 * line.em), _END_WEIGHT, -1)
        # Filling covers the outline's pixels too, which adds to the breadth.
        band = _fixed(_band(line, maps.BAND_EM - 0.5 / line.em, maps.INSET_EM))
        cv2.fillPoly(drawn[maps.RUBY if line.role == "ruby" else maps.LINE], band, 255, shift=4)
    for path in page.rules:
        cv2.polylines(drawn[maps.RULE], _fixed(path), False, 255, 3, shift=4)
    scale = 1 / maps.STRIDE_PX
    fine = np.stack(
        [
            cv2.resize(plane, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            for plane in drawn
        ]
    )
    fine[maps.LOG_EM] = sizes
    return fine


def _coarse(page: Page) -> np.ndarray:
    stride = maps.TRAIT_STRIDE_PX
    drawn = np.zeros((maps.TRAIT_COUNT, *(n // stride for n in page.image.shape)), np.uint8)
    # The bodies come first, since ruby and notes stand close beside them.
    for line in sorted(page.lines, key=lambda line: -line.em):
        if line.role == "ruby" and line.em < 4:
            continue
        run = np.abs(line.centre[-1] - line.centre[0])
        body = _fixed(_band(line, max(0.1, 0.8 - 2 / line.em), 0) / stride)
        for trait, value in (
            (maps.TEXT, 255),
            (maps.VERTICAL, 255 * int(run[1] > run[0])),
            (maps.LIGHT, 255 * line.light),
            (maps.HEADING, 255 * (line.role == "heading")),
        ):
            cv2.fillPoly(drawn[trait], body, value, shift=4)
        for dots in _leaders(line) if line.em > maps.SMALLEST_EM_PX else ():
            cv2.fillPoly(drawn[maps.LEADER], _fixed(_band(dots, 0.4, -0.1) / stride), 255, shift=4)
    for path in page.folds:
        cv2.polylines(drawn[maps.FOLD], _fixed(path / stride), False, 255, 2, shift=4)
    for figure in page.figures:
        cv2.fillPoly(drawn[maps.FIGURE], _fixed(figure / stride), 255, shift=4)
    return drawn


def page_targets(page: Page) -> np.ndarray:
    """Bytes at the coarse stride: four planes for each fine map and their weight, then the traits.

    The page's sides are multiples of that stride.
    """
    fine = _fine(page)
    blocks = np.stack([fine[:, y::2, x::2] for y in (0, 1) for x in (0, 1)], axis=1)
    return np.concatenate([blocks.reshape(-1, *blocks.shape[2:]), _coarse(page)])
