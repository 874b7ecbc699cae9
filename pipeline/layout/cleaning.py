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
_STROKE, _SIDE_PX = np.ones((1, 5 * EM_PX // 2 + 1), np.uint8), 10
# An em of print falls into fewer blots than this, even where it is worn.
_MOST_BLOTS = 13
_GROUND_SHARE = 0.65
# Less leaves the dots, and more closes the gaps within a kanji.
_BLURS_PX = 1.0, 2.1


def _wipe_ends(ink: Grey) -> None:
    """Wipe a rule that crosses the strip at an end, and all beyond it. No glyph is so tall."""
    for view in (ink, ink[:, ::-1]):
        end = view[:, : min(_END_PX, view.shape[1] // 3)]
        # Two columns at a time, for a rule that leans.
        crossed = np.flatnonzero(np.maximum(end[:, 1:], end[:, :-1]).min(axis=0) > _INK // 2)
        if len(crossed):
            view[:, : crossed[-1] + 3] = 0


def _wipe_crossings(ink: Grey) -> None:
    """Wipe the thin rules that a line runs through, as between boxes of one character."""
    crossed = np.flatnonzero(np.maximum(ink[:, 1:], ink[:, :-1]).min(axis=0) > _INK // 2)
    for rule in np.split(crossed, np.flatnonzero(np.diff(crossed) > 1) + 1):
        if 0 < len(rule) <= _RULE_PX:
            ink[:, max(0, rule[0] - 1) : rule[-1] + 3] = 0


@kernel
def _has_run(values: Grey, above: int, length: int) -> bool:
    run = 0
    for value in values:
        run = run + 1 if value > above else 0
        if run >= length:
            return True
    return False


def _wipe_sides(ink: Grey) -> None:
    """Wipe underlines, and rules that run along the strip's sides."""
    for side in (ink[:_SIDE_PX], ink[-_SIDE_PX:]):
        if not _has_run(side.max(axis=0), _INK // 2, _STROKE.size):
            continue
        # Two rows at a time, for a rule that leans.
        thick = cv2.dilate((side > _INK // 2).view(np.uint8), np.ones((2, 1), np.uint8))
        long = cv2.erode(thick, _STROKE, borderValue=0)
        if long.any():
            side[cv2.dilate(long, _STROKE) > 0] = 0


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
    edges = np.count_nonzero(ink[[0, -1]] > _INK // 2, axis=1)
    blots = 0
    if edges.max() > 0.03 * ink.shape[1]:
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
    if edges.all():
        _wipe_ends(ink)
        _wipe_crossings(ink)
    _wipe_sides(ink)
    return ink
