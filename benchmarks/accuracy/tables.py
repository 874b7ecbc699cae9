"""How many cells of a table come out right, and how often prose is taken for a table.

python -m benchmarks.accuracy.tables [cells] [prose] [--pages N] [--split valid]
"""

import argparse
from collections import Counter, defaultdict
from itertools import islice

from benchmarks.material import EVALUATION_FONTS, held_out_text, require, scorer
from benchmarks.pages.office_tables import office_tables
from benchmarks.pages.printing import QUALITIES, printed_pages
from benchmarks.reading import Read, read
from mojiflow.dictionaries.synth.compose import Plan


def judge(result: Read, truth: dict[tuple[int, int], str]) -> Counter[str]:
    """Of the cells that hold text: those whose place holds some, and those that are exact."""
    lines, found = result.transcript.lines, defaultdict(dict)
    for cell in result.arrangement.cells:
        text = scorer().fold("".join(lines[number].text for number in cell.lines))
        found[cell.table][cell.row, cell.column] = text
    table = max(found.values(), key=len, default={})
    counts = Counter(cells=len(truth))
    for place, text in truth.items():
        wanted, text = scorer().fold(text), table.get(place, "")
        counts["exact"] += text == wanted
        counts["placed"] += bool(text) and scorer().score(wanted, text).cer <= 0.5
    return counts


def cells(count: int, split: str) -> None:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for table in office_tables(count, split):
        counts = judge(read(table.image), table.cells)
        totals[table.ruling] += counts
        if table.ruling != "none":
            totals["all with rules"] += counts
    for name, own in totals.items():
        exact, placed = (own[key] / own["cells"] for key in ("exact", "placed"))
        print(
            f"{name:15} {own['cells']:5} cells  exact {exact:.1%}  at least half right {placed:.1%}"
        )


def prose(count: int, split: str) -> None:
    """In one to three columns or tiers, with and without rules and frames."""
    text, fonts, tabled = held_out_text(split), list(EVALUATION_FONTS.values()), 0
    for number in range(count):
        ruled, framed = number // 6 % 2 == 1, number // 12 % 2
        plan = Plan(number % 2 == 0, 36, 42, tiers=1 + number % 3, tier_rules=ruled, frames=framed)
        pages = printed_pages(
            require(fonts[number // 24 % 2]),
            text[number * len(text) // count :] + text,
            plan,
            quality=QUALITIES[number // 5 % 3],
            dpi=200,
            seed=number,
        )
        tabled += sum(bool(read(page.image).arrangement.cells) for page in islice(pages, 1))
    print(f"{tabled} of {count} pages of prose got a table")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--pages", type=int, default=60, help="of tables; twice that of prose")
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    args = parser.parse_args()
    parts = {
        "cells": lambda: cells(args.pages, args.split),
        "prose": lambda: prose(2 * args.pages, args.split),
    }
    for part in args.parts or parts:
        print(f"\n== {part}")
        parts[part]()
