"""Typeset and damage the example pages and books: python -m examples.typeset FONT_DIR"""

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
from mojiflow.dictionaries.synth.page import Capture, Page, photograph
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
# With the paragraphs to a page, and the seed, which settles where the page numbers stand.
BOOKS = {
    "essay": (OLD_STYLE, "OradanoGSRR.ttf", Plan(True, 15.5, 25, margin=3.5), 1, 3),
    "story": (STORY, "ipaexm.ttf", Plan(True, 22.3, 29.2, margin=3.5), 2, 2),
}


def typeset(
    fonts: Path, font: str, plans: list[Plan], text: str, capture: Capture, seed: int
) -> Page:
    rng, copy = np.random.default_rng(seed), Copy(text)
    style = replace(Style.plain(Face(next(fonts.rglob(font)), 48)), unevenness=0.3)
    leaves = [compose(plan, EM_PX, lambda: style, copy, rng) for plan in plans]
    return photograph(leaves, EM_PX, capture, rng, right_first=plans[0].vertical)


def save(page: Page, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    if file.suffix == ".png":
        Image.fromarray(page.image > 0).save(file)
    else:
        Image.fromarray(page.in_colour((250, 238, 208))).save(file, quality=70)


def main(fonts: Path) -> None:
    folder = Path(__file__).parent
    for seed, (name, (text, font, plan, sides, capture)) in enumerate(PAGES.items()):
        page = typeset(fonts, font, [plan] * sides, text, capture, seed)
        save(page, file := folder / "pages" / name)
        file.with_suffix(".gt.txt").write_text(page.text, "utf-8")
    for name, (text, font, plan, count, seed) in BOOKS.items():
        paragraphs = text.splitlines(keepends=True)
        for number, start in enumerate(range(0, len(paragraphs), count), 1):
            own = "".join(paragraphs[start : start + count]) + "\n" * 9
            page = typeset(fonts, font, [replace(plan, page_number=number)], own, BOOK, seed)
            save(page, folder / "collection/scans" / name / f"{number:03d}.jpg")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
