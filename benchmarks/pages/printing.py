"""Pages printed and scanned in simulation, with their truth."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.damage import Press, Scanner
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.leaf import Copy
from mojiflow.dictionaries.synth.page import Capture, Page, photograph
from mojiflow.dictionaries.synth.typeset import Style

QUALITIES = ("clean", "copied twice", "degraded")
# How far ink spreads, whatever the size of the type.
_PRINTER_MM, _COPIER_MM = 0.03, 0.06


def capture_of(quality: str, points: float, skew: float = 0.3) -> Capture:
    """ "clean" is a laser print; "degraded" is a faint, broken print saved as a poor JPEG."""
    em_mm = points * 25.4 / 72
    printer = Press(spread=_PRINTER_MM / em_mm)
    copier = Press(spread=_COPIER_MM / em_mm, threshold=0.4, wander=0.04, grain=0.07, softness=0.2)
    worn = Press(spread=_COPIER_MM / em_mm, threshold=0.5, wander=0.1, grain=0.12, softness=0.4)
    poor = Scanner(blur_px=0.8, paper=205, contrast=0.6, fading=0.25, noise=7, jpeg_quality=35)
    captures = {
        "clean": Capture((printer,)),
        "copied twice": Capture((printer, copier, copier), specks=150),
        "degraded": Capture((worn,), poor, show_through=True, specks=300),
    }
    return replace(captures[quality], skews=(skew, skew))


def printed_pages(
    font: Path,
    text: str,
    plan: Plan,
    *,
    quality: str = "clean",
    points: float = 10,
    dpi: float = 300,
    seed: int = 0,
) -> Iterator[Page]:
    """The text set on page after page, without end."""
    rng = np.random.default_rng(seed)
    em = points * dpi / 72
    # Glyphs are drawn a little larger and scaled down, as a lens would.
    style = Style.plain(Face(font, round(em * 1.4)))
    copy = Copy(text)
    while True:
        leaf = compose(plan, em, lambda: style, copy, rng)
        yield photograph([leaf], em, capture_of(quality, points, rng.uniform(-1, 1)), rng)
