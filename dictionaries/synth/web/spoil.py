"""A browser's page as a scanner, a copier or a phone gives it back."""

from dataclasses import replace

import cv2
import numpy as np

from mojiflow.dictionaries.synth import damage
from mojiflow.dictionaries.synth.page import Capture, Page, photograph
from mojiflow.dictionaries.synth.phone import snapshot
from mojiflow.dictionaries.synth.web.browser import EM_PX, Sheet

WAYS = ("clean", "scanned", "photographed")
_WAY_SHARES = (0.4, 0.45, 0.15)


def spoil(sheet: Sheet, em: float, rng: np.random.Generator, way: str = "") -> Page:
    """The page with body type of `em` pixels."""
    way = way or str(rng.choice(WAYS, p=_WAY_SHARES))
    leaf, scale = sheet.leaf(rng), em / EM_PX / sheet.record["scale"]
    leaf.ink = np.asarray(
        cv2.resize(leaf.ink, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), np.float32
    )
    leaf.lines = [line.scaled(scale) for line in leaf.lines]
    leaf.rules, leaf.figures = ([p * scale for p in kind] for kind in (leaf.rules, leaf.figures))
    if way == "clean":
        # Renderers and printers differ in how dark they make thin strokes.
        image = (255 - 255 * leaf.ink ** np.float32(rng.uniform(0.75, 1.3))).astype(np.uint8)
        return Page(image, leaf.lines, leaf.rules, leaf.figures, [])
    capture = Capture.random(rng)
    # A press would wipe out tints, and choke light type.
    toned = float(cv2.erode(leaf.ink, np.ones((5, 5), np.uint8)).mean()) > 0.002
    presses = () if toned else tuple(replace(press, softness=0.9) for press in capture.presses)
    scanner = replace(capture.scanner, bilevel=False, contrast=max(capture.scanner.contrast, 0.5))
    capture = replace(capture, presses=presses, scanner=scanner, show_through=False)
    capture = replace(capture, specks=capture.specks // 4, stains=capture.stains // 6)
    if rng.random() < 0.25:
        back = np.roll(leaf.ink[::-1, ::-1], int(rng.integers(len(leaf.ink))), 0)[::-1]
        back = damage.blur(np.ascontiguousarray(back), em * rng.uniform(0.01, 0.06))
        leaf.ink = np.maximum(leaf.ink, back * np.float32(rng.uniform(0.08, 0.4)))
    if way == "scanned":
        return photograph([leaf], em, capture, rng)
    return snapshot(photograph([leaf], em, replace(capture, border=0, curl=0), rng), em, rng)
