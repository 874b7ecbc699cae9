"""What the line detector sees and what it answers. Training and reading share this."""

import cv2
import numpy as np
from numpy.typing import NDArray

from mojiflow.storage.records import Grey

UNIT_EM_PX = 14
"""The size of type at which LOG_EM is 0."""
WORKING_EM_PX = 13.5
"""Pages are scaled to this size of body type, at which ruby still shows as a line."""
SMALLEST_EM_PX, LARGEST_EM_PX = 6, 46
"""A body of type outside these sizes is marked as TEXT, with its size, but gets no band."""
STRIDE_PX, TRAIT_STRIDE_PX = 2, 4
SIZE_MULTIPLE_PX = 16

LINE, RUBY, RULE, LOG_EM = range(4)
"""The fine maps. All are logits but LOG_EM, the logarithm of the type's size in unit ems."""
MAP_COUNT = 4

FIGURE, FOLD, VERTICAL, LIGHT, HEADING, TEXT, LEADER = range(7)
"""The coarse maps, of logits. LIGHT is light type on a dark ground. That, VERTICAL, HEADING and
LOG_EM mean something only within TEXT."""
TRAIT_COUNT = 7
EARLIER_MAPS = 0, 1, 2, 6, 3, 4, 5, 7, 8
"""Where a detector of version 0.2 has these maps, all fine. That of 0.1 lacks the last two."""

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
