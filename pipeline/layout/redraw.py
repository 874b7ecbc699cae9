"""Lines in a given direction, whatever the detector took it to be."""

import cv2
import numpy as np

from mojiflow.dictionaries.order.scene import weighted_median
from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection, Pyramid
from mojiflow.pipeline.layout.trace import trace
from mojiflow.pipeline.layout.track import Tracks

_EM_PX = maps.UNIT_EM_PX // maps.STRIDE_PX
_SURE_LOGIT = 5


def redraw(pyramid: Pyramid, block: Tracks, vertical: bool) -> Tracks:
    """Tracks along the ridges of the ink that a block of lines covers."""
    scale = maps.UNIT_EM_PX / weighted_median(block.em, block.length)
    ink = maps.flatten(np.pad(pyramid.scaled(scale), (0, maps.TRAIT_STRIDE_PX), mode="edge"))
    height, width = (n // maps.TRAIT_STRIDE_PX * 2 for n in ink.shape)
    small = cv2.resize(ink[: 2 * height, : 2 * width], (width, height), None, 0, 0, cv2.INTER_AREA)
    text = np.zeros(small.shape, np.uint8)
    paths = list((block.points * (scale / maps.STRIDE_PX)).astype(np.int32))
    cv2.polylines(text, paths, False, 1)
    text = cv2.dilate(text, np.ones((_EM_PX + 2, _EM_PX + 2), np.uint8))
    text = cv2.morphologyEx(text, cv2.MORPH_CLOSE, np.ones((2 * _EM_PX - 1,) * 2, np.uint8))
    left, top, wide, high = cv2.boundingRect(text)
    if text.sum() > 0.8 * wide * high:  # The detector may have missed a corner of a grid.
        text[top : top + high, left : left + wide] = 1
    small, text = (own.T if vertical else own for own in (small * text, text))
    smeared = cv2.GaussianBlur(small.astype(np.float32), (0, 0), 2.5 * _EM_PX, None, 0.25 * _EM_PX)
    crests = smeared >= cv2.dilate(smeared, np.ones((_EM_PX, 1), np.uint8))
    crests &= (text > 0) & (smeared > 0.25 * smeared.max())
    ridges = cv2.dilate(crests.astype(np.uint8), np.ones((3, 1), np.uint8))
    fine = np.full((maps.MAP_COUNT, height, width), -_SURE_LOGIT, np.float32)
    fine[maps.LINE][(ridges.T if vertical else ridges) > 0] = _SURE_LOGIT
    traits = np.full((maps.TRAIT_COUNT, height // 2, width // 2), -_SURE_LOGIT, np.float32)
    traits[maps.VERTICAL], fine[maps.LOG_EM] = _SURE_LOGIT if vertical else -_SURE_LOGIT, 0
    return trace(Detection(fine, traits, ink, scale))
