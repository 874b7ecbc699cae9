"""Where the errors arise, stage by stage, on synthetic pages of every layout.

python -m benchmarks.accuracy.losses [--pages N] [--split valid] [--pictures DIR]
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.material import EVALUATION_FONTS, held_out_text, require, scorer
from benchmarks.reading import Read, read
from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.leaf import Copy
from mojiflow.dictionaries.synth.page import Capture, Page, photograph
from mojiflow.dictionaries.synth.typeset import Style
from mojiflow.pipeline.picture import draw_page
from mojiflow.storage.records import Settings

CAUSES = ("line missed", "cut", "not among the candidates", "wrong choice", "extra glyph", "order")
_PAPERS = ((255, 255, 255), (225, 225, 225), (240, 215, 160))


def varied_pages(text: str, fonts: dict[str, Path], count: int, seed: int) -> Iterator[Page]:
    """Random layouts and damage, at 12 to 100 pixels an em."""
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        em = float(np.exp(rng.uniform(np.log(12), np.log(100))))
        font = list(fonts.values())[number % len(fonts)]
        style = Style.plain(Face(require(font), round(em * 1.4)))
        plan, capture = replace(Plan.random(rng), repeats=0, leaders=0), Capture.random(rng)
        if em < 30:
            # A press's grain and a bilevel scan are finer than such pixels, which average them.
            presses = tuple(replace(press, softness=0.9) for press in capture.presses)
            capture = replace(
                capture, presses=presses, scanner=replace(capture.scanner, bilevel=False)
            )
        copy, sides = Copy(text, int(rng.integers(len(text)))), 1 + (number % 3 == 2)
        leaves = [
            compose(plan, em, lambda s=style: s, copy, rng, plan.vertical != side)
            for side in range(sides)
        ]
        page = photograph(
            leaves,
            em,
            replace(capture, sliver=(plan.margin + 1.5) * (number % 12 == 2)),
            rng,
            plan.vertical,
        )
        tinted = Image.fromarray(page.in_colour(_PAPERS[rng.integers(len(_PAPERS))]))
        yield replace(page, image=np.array(tinted.convert("L")))


def _covering(boxes: np.ndarray, point: np.ndarray) -> np.ndarray:
    return np.flatnonzero(((boxes[:, :2] <= point) & (point <= boxes[:, 2:])).all(axis=1))


def blame(page: Page, result: Read) -> Counter[str]:
    """Count the body's characters, and charge each wrong one to the first stage that lost it."""
    fold, lattice, glyphs = scorer().fold, result.lattice, result.transcript.glyphs
    lines = result.transcript.lines
    is_body = np.array([read.line.role != "ruby" for read in lines], bool)
    line_boxes = np.array([read.line.box for read in lines]).reshape(-1, 4)[is_body]
    counts: Counter[str] = Counter()
    place_in_truth: dict[int, int] = {}
    explained = set()
    for line in page.lines:
        found_roles: Counter[str] = Counter()
        for character, point in zip("".join(line.text.split()), line.glyphs, strict=True):
            spans, chosen = (
                _covering(lattice.box, point),
                _covering(lattice.box[glyphs.span], point),
            )
            found_roles.update(lines[n].line.role for n in glyphs.line[chosen])
            right = [g for g in chosen if fold(character) in fold(glyphs.text[g])]
            explained.update(right or chosen)
            if line.role == "ruby":
                counts["ruby"] += 1
                counts["ruby read"] += any(not is_body[glyphs.line[g]] for g in right)
                continue
            counts["characters"] += 1
            for g in chosen:
                place_in_truth.setdefault(int(glyphs.line[g]), counts["characters"])
            offered = {fold(lattice.labels[c]) for c in lattice.candidates[spans].ravel() if c >= 0}
            middles = (lattice.box[spans, :2] + lattice.box[spans, 2:]) / 2
            if any(is_body[glyphs.line[g]] for g in right):
                continue
            if not len(_covering(line_boxes, point)):
                counts["line missed"] += 1
            elif fold(character) in offered:
                counts["wrong choice"] += 1
            else:
                centred = (np.abs(middles - point).max(axis=1) < 0.2 * line.em).any()
                counts["not among the candidates" if centred else "cut"] += 1
        if found_roles and line.role != "ruby":
            counts[f"role {line.role}"] += 1
            counts[f"role {line.role} right"] += found_roles.most_common(1)[0][0] == line.role
    counts["extra glyph"] = sum(
        g not in explained and is_body[n] for g, n in enumerate(glyphs.line)
    )
    ordered = sorted(np.flatnonzero(is_body), key=lambda n: place_in_truth.get(n, 0))
    counts["edits"] = scorer().score(page.text, result.text).edits
    counts["order"] = max(
        0,
        counts["edits"] - scorer().score(page.text, "".join(lines[n].text for n in ordered)).edits,
    )
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=48)
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    parser.add_argument("--pictures", type=Path, help="a folder for pictures of the worst pages")
    args = parser.parse_args()
    total: Counter[str] = Counter()
    rates = []
    for number, page in enumerate(
        varied_pages(held_out_text(args.split), EVALUATION_FONTS, args.pages, args.split == "test")
    ):
        counts = blame(page, read(page.image))
        total += counts
        rates.append(counts["edits"] / counts["characters"])
        if args.pictures and rates[-1] > 0.1:
            print(number, {cause: counts[cause] for cause in ("characters", *CAUSES)})
            args.pictures.mkdir(parents=True, exist_ok=True)
            draw_page(page.image, Settings()).save(args.pictures / f"{number}.png")
    size = total["characters"]
    print(f"{size} characters; CER {total['edits'] / size:.2%}, median page {np.median(rates):.2%}")
    for cause in CAUSES:
        print(f"  {cause:26} {total[cause] / size:.2%}")
    print(f"ruby characters read as ruby: {total['ruby read'] / max(1, total['ruby']):.1%}")
    for role in sorted(key for key in total if key.startswith("role") and "right" not in key):
        print(f"{role:20} {total[role + ' right']} of {total[role]} lines")


if __name__ == "__main__":
    main()
