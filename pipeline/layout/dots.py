"""Small dots of ink at the detector's scale: those of leaders, and those of halftones."""

import cv2
import numpy as np

from mojiflow.dictionaries.vision.maps import WORKING_EM_PX
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Grey, Ints

INK = 60
_DOT_PX = 4
# Prose has about one dot in a square em, and the coarsest halftone nine.
_HALFTONE_DOTS = 5.0
_BLUR_PX = 1.0


@kernel
def _small_blots(labels: Ints, count: int) -> tuple[Grey, np.ndarray]:
    """OpenCV's own statistics take twice as long as finding the blots."""
    boxes = np.full((count, 4), -1, np.int32)
    for y in range(len(labels)):
        for x in range(labels.shape[1]):
            label = labels[y, x]
            if label > 0:
                if boxes[label, 0] < 0:
                    boxes[label, 0], boxes[label, 1] = x, y
                boxes[label, 0], boxes[label, 2] = min(boxes[label, 0], x), max(boxes[label, 2], x)
                boxes[label, 3] = y
    mask, middles, found = np.zeros(labels.shape, np.uint8), np.empty((count, 2)), 0
    for label in range(1, count):
        x0, y0, x1, y1 = boxes[label, 0], boxes[label, 1], boxes[label, 2], boxes[label, 3]
        if max(x1 - x0, y1 - y0) < _DOT_PX:
            middles[found, 0], middles[found, 1] = (x0 + x1) / 2, (y0 + y1) / 2
            found += 1
            for y in range(y0, y1 + 1):
                for x in range(x0, x1 + 1):
                    if labels[y, x] == label:
                        mask[y, x] = 1
    return mask, middles[:found]


def find_dots(ink: Grey) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the dots, and the (x, y) of each."""
    count, labels = cv2.connectedComponents((ink > INK).view(np.uint8), connectivity=4)
    return _small_blots(labels, count)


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
