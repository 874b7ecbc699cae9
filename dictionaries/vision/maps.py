"""What the line detector sees and what it answers. Training and reading share this."""

import cv2
import numpy as np
from numpy.typing import NDArray

from mojiflow.storage.records import Grey

WORKING_EM_PX = 14
"""Pages are scaled to this size of body type, at which ruby still shows as a line."""
STRIDE_PX = 2
SIZE_MULTIPLE_PX = 16

LINE, RUBY, RULE, FIGURE, FOLD, VERTICAL, LOG_EM, LIGHT, HEADING = range(9)
"""The maps. All are logits but LOG_EM, the logarithm of the type's size in working ems. Those from
VERTICAL on mean something only within a line. LIGHT is light type on a dark ground."""
MAP_COUNT = 9

BAND_EM = 0.42
"""A line is marked by a band of this breadth along its middle, so that neighbours never touch."""
INSET_EM = 0.15
"""The band stops this short of the ink's ends, for the same reason."""


def flatten(grey: Grey) -> Grey:
    """Ink as a share of the nearby paper's brightness. Broad dark areas count as paper."""
    coarse = (
        cv2.resize(grey, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        if min(grey.shape) > 8
        else grey
    )
    paper = cv2.morphologyEx(coarse, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
    paper = cv2.resize(cv2.max(paper, np.full_like(paper, 24)), grey.shape[::-1])
    return np.asarray(cv2.divide(cv2.subtract(paper, grey), paper, scale=255), np.uint8)


def detector_planes(grey: Grey) -> NDArray[np.uint8]:
    """The detector's input, of shape (2, height, width): flattened ink, and darkness."""
    return np.stack([flatten(grey), 255 - grey])
