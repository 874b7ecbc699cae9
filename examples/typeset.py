"""Typeset and damage the example pages: python -m examples.typeset FONT_DIR"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from examples.texts import OLD_STYLE, REPORT, STORY
from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.damage import Press, Scanner
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.leaf import Copy
from mojiflow.dictionaries.synth.page import Capture, photograph
from mojiflow.dictionaries.synth.typeset import Style

EM_PX = 34
WORN = Press(spread=0.018, threshold=0.38, wander=0.05, grain=0.07)
BOOK = Capture(
    (WORN,), Scanner(contrast=0.8, fading=0.1, noise=3), (0.9, -0.5), 0.3, 1.5, 0.15, 0.5, True, 80
)
PAGES = {
    "1-story.jpg": (STORY, "ipaexm.ttf", Plan(True, 25.2, 32.2, margin=3.5), 2, BOOK),
    "2-report.png": (
        REPORT,
        "ipaexg.ttf",
        Plan(False, 36, 28.3),
        1,
        Capture((WORN,), Scanner(bilevel=True), (1.4, 0), specks=60),
    ),
    "3-old-style.jpg": (
        OLD_STYLE,
        "OradanoGSRR.ttf",
        Plan(True, 22, 34, pitch=1.6, tiers=2, tier_gap=1, tier_rules=True, frames=2),
        1,
        BOOK,
    ),
}


def main(fonts: Path) -> None:
    folder = Path(__file__).parent / "pages"
    for seed, (name, (text, font, plan, sides, capture)) in enumerate(PAGES.items()):
        rng, copy = np.random.default_rng(seed), Copy(text)
        style = replace(Style.plain(Face(next(fonts.rglob(font)), 48)), unevenness=0.3)
        leaves = [compose(plan, EM_PX, lambda s=style: s, copy, rng) for _ in range(sides)]
        page = photograph(leaves, EM_PX, capture, rng, right_first=plan.vertical)
        if capture.scanner.bilevel:
            Image.fromarray(page.image > 0).save(folder / name)
        else:
            Image.fromarray(page.in_colour((250, 238, 208))).save(folder / name, quality=70)
        (folder / name).with_suffix(".gt.txt").write_text(page.text, "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
