"""Order and layout: on real documents, and on each family of pages that the browser lays out.

python -m benchmarks.accuracy.layouts [documents] [cases] [families] [--pages N] [--split valid]

Each set is read twice: in the order of the network `order`, and with the same blocks ordered by
cutting the page at its widest gaps.
"""

import argparse
from collections.abc import Iterable, Iterator
from unittest import mock

import numpy as np

from benchmarks.material import EVALUATION_FONTS, SHARED, decode, held_out_text, require, scorer
from benchmarks.reading import read
from mojiflow.dictionaries.synth.foundry import Font
from mojiflow.dictionaries.synth.page import Page
from mojiflow.dictionaries.synth.web.browser import EM_PX, open_press
from mojiflow.dictionaries.synth.web.copy import Corpus
from mojiflow.dictionaries.synth.web.families import FAMILIES
from mojiflow.dictionaries.synth.web.spoil import WAYS, spoil
from mojiflow.pipeline import stages
from mojiflow.pipeline.arrange import sequence
from mojiflow.storage.records import Grey, Settings
from mojiflow.storage.text import transcript_text

_SCALE = 1.5


def browser_pages(families: Iterable[str], count: int, split: str) -> Iterator[tuple[str, Page]]:
    """Held-out text in the evaluation fonts: clean, scanned and photographed in turn."""
    fonts = [Font(require(path), style=style) for style, path in EVALUATION_FONTS.items()]
    corpus, first = Corpus(held_out_text(split)), 10**6 * (1 + (split == "test"))
    with open_press(fonts) as press:
        for family in families:
            for number in range(count):
                sheet = press.print(family, corpus, first + number, scale=_SCALE)
                rng = np.random.default_rng([first, number])
                yield family, spoil(sheet, _SCALE * EM_PX, rng, WAYS[number % len(WAYS)])


def _both_orders(image: Grey, truth: str) -> tuple:
    result, settings = read(image), Settings()
    with mock.patch.object(sequence, "order_blocks", sequence.cut_blocks):
        cut = stages.arrange(result.judged, settings)
    text = transcript_text(stages.correct(cut.lines, cut.lattice, settings), cut.cells)
    return scorer().score(truth, result.text), scorer().score(truth, text)


def _report(name: str, rows: list[tuple]) -> None:
    learned, cut = (scorer().total(column) for column in zip(*rows, strict=True))
    print(
        f"{name:26} {learned.truth:6} chars  CER {learned.cer:7.2%}  bag {learned.bag:7.2%}  "
        f"CER by cuts {cut.cer:7.2%}",
        flush=True,
    )


def transcribed(folder: str) -> None:
    rows = []
    for path in sorted(require(SHARED / folder).glob("*.png")):
        rows.append(_both_orders(decode(path), path.with_suffix(".gt.txt").read_text("utf-8")))
        _report(path.stem, rows[-1:])
    _report("all", rows)


def families(count: int, split: str) -> None:
    for held_out in (False, True):
        names, rows = [name for name, kind in FAMILIES.items() if held_out != bool(kind.weight)], []
        for family, page in browser_pages(names, count * (1 + held_out), split):
            rows.append(_both_orders(page.image, page.text))
            if len(rows) % (count * (1 + held_out)) == 0:
                _report(family, rows[-count * (1 + held_out) :])
        _report("all held out" if held_out else "all trained on", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--pages", type=int, default=6, help="a family; twice that if held out")
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    args = parser.parse_args()
    parts = {
        "documents": lambda: transcribed("documents/dev"),
        "cases": lambda: transcribed("cases"),
        "families": lambda: families(args.pages, args.split),
    }
    for part in args.parts or parts:
        print(f"\n== {part}")
        parts[part]()
