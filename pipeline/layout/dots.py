"""Small dots of ink at the detector's scale: those of leaders, and those of halftones."""

import cv2
import numpy as np

from mojiflow.dictionaries.vision.maps import WORKING_EM_PX
from mojiflow.storage.records import Grey

INK = 60
_DOT_PX = 4
# Prose has about one dot in a square em, and the coarsest halftone nine.
_HALFTONE_DOTS = 5.0
_BLUR_PX = 1.0


def find_dots(ink: Grey) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the dots, and the (x, y) of each."""
    _, labels, stats, middles = cv2.connectedComponentsWithStats(
        (ink > INK).view(np.uint8), None, None, None, 4
    )
    small = stats[:, 2:4].max(axis=1) <= _DOT_PX
    small[0] = False
    return small.view(np.uint8)[labels], middles[small]


def descreened(grey: Grey, dots: np.ndarray) -> Grey | None:
    """The page with its halftone grounds blurred to an even grey, if it has any."""
    counts = np.zeros([-(-side // WORKING_EM_PX) for side in grey.shape], np.float32)
    np.add.at(counts, tuple((dots[:, ::-1] // WORKING_EM_PX).astype(int).T), 1)
    screened = (cv2.blur(counts, (3, 3)) > _HALFTONE_DOTS).view(np.uint8)
    if screened.sum() < 4:
        return None
    screened = cv2.dilate(screened, np.ones((3, 3), np.uint8))
    mask = np.kron(screened, np.ones((WORKING_EM_PX,) * 2, np.uint8))[: len(grey), : grey.shape[1]]
    return np.asarray(np.where(mask, cv2.GaussianBlur(grey, (0, 0), _BLUR_PX), grey), np.uint8)
