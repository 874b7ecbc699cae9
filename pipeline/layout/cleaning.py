"""Clear a strip of what is no part of its line: a halftone ground, rules and underlines."""

import cv2
import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX, to_ink
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Grey

# A rule is sought this far from a strip's ends: its overrun, and a little more.
_END_PX = EM_PX * 5 // 8
_INK = 100
_RULE_PX = 4
# No glyph has a stroke of this length, so far from the line's middle.
_STROKE_PX, _SIDE_PX = 5 * EM_PX // 2 + 1, 10
# An em of print falls into fewer blots than this, even where it is worn.
_MOST_BLOTS = 13
_GROUND_SHARE = 0.65
# Less leaves the dots, and more closes the gaps within a kanji.
_BLURS_PX = 1.0, 2.1


def _wipe_rules(ink: Grey, crossed: np.ndarray) -> None:
    """Wipe the thin rules that a line runs through, and all beyond one at either end."""
    width, reach = ink.shape[1], min(_END_PX, ink.shape[1] // 3) - 1
    ink[:, : crossed[crossed < reach].max(initial=-3) + 3] = 0
    ink[:, crossed[crossed > width - 2 - reach].min(initial=width + 1) - 1 :] = 0
    for rule in np.split(crossed, np.flatnonzero(np.diff(crossed) > 1) + 1):
        if len(rule) <= _RULE_PX:
            ink[:, max(0, rule[0] - 1) : rule[-1] + 3] = 0


@kernel
def _rims(ink: Grey) -> tuple[int, int, bool, bool]:
    """The ink on a strip's first and last row, and whether a long stroke runs near each."""
    counts, long = [0, 0], [False, False]
    for side in range(2):
        rim = ink[-side]
        darkest = rim.copy()
        for row in range(1, _SIDE_PX):
            own = ink[-1 - row if side else row]
            for x in range(len(darkest)):
                darkest[x] = max(darkest[x], own[x])
        run = 0
        for x in range(len(darkest)):
            counts[side] += rim[x] > _INK // 2
            run = run + 1 if darkest[x] > _INK // 2 else 0
            long[side] |= run >= _STROKE_PX
    return counts[0], counts[1], long[0], long[1]


def _wipe_side(side: Grey) -> None:
    """Wipe an underline, or a rule that runs along the strip's side."""
    # Two rows at a time, for a rule that leans.
    thick = cv2.dilate((side > _INK // 2).view(np.uint8), np.ones((2, 1), np.uint8))
    stroke = np.ones((1, _STROKE_PX), np.uint8)
    side[cv2.dilate(cv2.erode(thick, stroke, borderValue=0), stroke) > 0] = 0


def _descreened(grey: Grey, dots: int) -> Grey:
    """Blur a halftone ground to an even grey, and make that grey the paper."""
    pitch = np.sqrt(_GROUND_SHARE * grey.size / dots)
    blurred = cv2.GaussianBlur(grey, (0, 0), float(np.clip(0.33 * pitch, *_BLURS_PX)))
    parts = np.array_split(blurred, max(1, grey.shape[1] // (3 * EM_PX)), axis=1)
    ground = np.array([[np.percentile(part, 55) for part in parts]], np.uint8)
    return np.minimum(blurred, cv2.resize(ground, (grey.shape[1], 1)))


def clean_ink(grey: Grey, ghost: float) -> Grey:
    ink = to_ink(grey)
    # Only a ground or a rule puts ink on the strip's very edges.
    top, foot, above, below = _rims(ink)
    blots = 0
    if max(top, foot) > 0.03 * ink.shape[1]:
        blots = cv2.connectedComponents((ink > _INK * 2 // 3).view(np.uint8), connectivity=4)[0]
    if blots > _MOST_BLOTS * grey.shape[1] / EM_PX:
        ink = to_ink(_descreened(grey, blots))
    elif ghost:
        levels = np.interp(
            np.arange(256),
            [255 * ghost, min(255, 510 * ghost), 255],
            [0, min(255, 510 * ghost), 255],
        )
        ink = levels.astype(np.uint8)[ink]
    if top and foot:
        # Two columns at a time, for a rule that leans.
        crossed = np.flatnonzero(np.maximum(ink[:, 1:], ink[:, :-1]).min(axis=0) > _INK // 2)
        if len(crossed):
            _wipe_rules(ink, crossed)
    if above:
        _wipe_side(ink[:_SIDE_PX])
    if below:
        _wipe_side(ink[-_SIDE_PX:])
    return ink
