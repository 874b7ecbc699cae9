"""What each hand-written rule of layout is worth: every set is read with that one rule off.

python -m benchmarks.accuracy.rules [RULE...] [--pages N]

A figure is the change in wrong characters, order included: above 0, the rule helps there. A rule
that helps only one source of pages, or none, should go.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.accuracy.layouts import browser_pages
from benchmarks.material import SHARED, decode, require, scorer
from mojiflow.dictionaries.synth.web.families import FAMILIES
from mojiflow.pipeline import engine, stages
from mojiflow.storage.images.pixels import dark_on_light
from mojiflow.storage.records import Grey, Settings
from mojiflow.storage.text import transcript_text

_FOLDERS = ("scans/core", "scans/hard", "scans/reference", "documents/dev", "cases")


def _first(first: Any, *_: Any) -> Any:
    return first


def _second(_: Any, second: Any, *__: Any) -> Any:
    return second


def _no(*_: Any) -> bool:
    return False


def _nothing(*_: Any) -> list[Any]:
    return []


def _no_line(reading: Any) -> np.ndarray:
    return np.zeros(len(reading.tracks), bool)


RULES: dict[str, dict[str, Callable[..., Any]]] = {
    "extract_lines": {
        "layout.bands._part_sizes": _no,
        "layout.bands._part_neighbours": _no,
        "layout.trace._bridged": _no,
        "layout.find.without_overlaps": _first,
        "layout.find._with_polarity": _second,
        "layout.find._fitted_to_crop": _second,
        "layout.find._ghost": _no,
        "layout.find.square_notes": _second,
        "layout.strips._wipe_abutting": _no,
        "layout.cleaning._wipe_rules": _no,
        "layout.cleaning._wipe_side": _no,
        "layout.cleaning._descreened": _first,
    },
    "judge": {
        "stages.in_better_direction": _first,
        "stages.with_sideways_turned": _first,
        "judge.scraps._scraps": _no_line,
        "judge.scraps._stains": _no_line,
        "judge.scraps._show_through": _no_line,
        "judge.scraps._without_faint_ends": _first,
        "stages.favour_dots": _first,
    },
    "arrange": {
        "arrange.pieces._ruled": _no,
        "arrange.leaf.stand_markers": lambda *_: {},
        "arrange.links._forks": _no,
        "arrange.tables._figure_columns": _nothing,
        "arrange.tables._parted": lambda _, group: [group],
        "arrange.tables._merged": _second,
        "arrange.tables.flows": _no,
        "arrange.grid._unbroken": _first,
        "arrange.grid._close_boxes": _no,
        "arrange.page._fills_a_cell": _no,
        "stages.favour_figures": _first,
        "stages.favour_stops": _first,
    },
}
"""By the stage that applies it: each rule, and what stands in for it."""


def pages(count: int) -> Iterator[tuple[str, Grey, str]]:
    """A real page's source is the first word of its name, which pages of one book share."""
    for folder in _FOLDERS:
        for path in sorted(require(SHARED / folder).iterdir()):
            if path.suffix in (".png", ".jpg") and (truth := path.with_suffix(".gt.txt")).exists():
                source = folder if folder == "cases" else path.stem.split("-")[0]
                yield source, decode(path), truth.read_text("utf-8")
    for _, page in browser_pages(FAMILIES, count, "valid") if count else ():
        yield "generated", page.image, page.text


def _errors(work: Any, stage: str, truth: str) -> int:
    for name in stages.SEQUENCE[stages.SEQUENCE.index(stage) :]:
        work = getattr(stages, name)(work, Settings())
    text = transcript_text(stages.correct(work.lines, work.lattice, Settings()), work.cells)
    score = scorer().score(truth, text)
    return round(score.cer * score.truth)


def main(names: list[str], count: int) -> None:
    changes: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for source, image, truth in pages(count):
        results = [dark_on_light(image), *engine.walk(image, Settings()).values()]
        given = dict(zip(stages.SEQUENCE, results, strict=False))
        usual = _errors(given["arrange"], "arrange", truth)
        for stage, rules in RULES.items():
            for rule in (r for r in rules if not names or any(name in r for name in names)):
                module, name = f"mojiflow.pipeline.{rule}".rsplit(".", 1)
                with mock.patch.object(import_module(module), name, rules[rule]):
                    changes[rule][source] += _errors(given[stage], stage, truth) - usual
    for rule, by_source in changes.items():
        own = ", ".join(f"{source} {change:+}" for source, change in by_source.items() if change)
        print(f"{rule:36} {sum(by_source.values()):+5}  {own}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "rules", nargs="*", metavar="RULE", help="parts of names; the default is all"
    )
    parser.add_argument("--pages", type=int, default=3, help="generated pages of each family")
    args = parser.parse_args()
    main(args.rules, args.pages)
