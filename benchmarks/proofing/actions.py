"""The actions that spreading and the order of doubt save a simulated proofreader.

python -m benchmarks.proofing.actions [book | core | hard | fit]... [--keep FOLDER]

With --keep, the pages and jobs stay in that folder, and are not made again.
"""

import argparse
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from operator import attrgetter
from pathlib import Path

import numpy as np
from PIL import Image

import mojiflow
from benchmarks.material import (
    EVALUATION_FONTS,
    SHARED,
    fitting_fonts,
    held_out_text,
    require,
    scorer,
)
from benchmarks.pages.printing import printed_pages
from benchmarks.proofing.proofreader import (
    Proofreader,
    align,
    fewest_possible,
    one_by_one,
    place_of,
)
from mojiflow.analytics.proofreading import doubts
from mojiflow.analytics.proofreading.finder import Finder, example_at
from mojiflow.analytics.proofreading.spreading import suspects
from mojiflow.dictionaries.builders.corpus import read_documents
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.dictionaries.synth.page import Page

_SHARE = 0.8
_NEWTON_STEPS = 12


def _pages(name: str) -> Iterator[Page]:
    font, text, count = EVALUATION_FONTS["mincho"], held_out_text(), 100
    if name == "fit":
        training = read_documents(require(SHARED / "text/wikipedia-jaquad/train.jsonl.xz"))
        font, text, count = fitting_fonts()["mincho"], "\n".join(islice(training, 2000)), 70
    pages = printed_pages(font, text, Plan(vertical=True), quality="degraded", points=9, dpi=200)
    return islice(pages, count)


def prepared(name: str, folder: Path) -> tuple[mojiflow.Job, dict[str, str]]:
    """A job that has no edits, and the transcription of each of its documents."""
    scans = folder / name / "scans"
    if not scans.exists() and name in ("core", "hard"):
        shutil.copytree(require(SHARED / "scans" / name), scans)
    elif not scans.exists():
        scans.mkdir(parents=True)
        for number, page in enumerate(_pages(name)):
            Image.fromarray(page.image).save(scans / f"{number:03}.png", compress_level=1)
            (scans / f"{number:03}.gt.txt").write_text(page.text, "utf-8")
    job = mojiflow.run(scans, folder / name / "job", workers=0, reread=True)
    sources = job.table("pages")["source"].to_pylist()
    return job, {s: (scans / s).with_suffix(".gt.txt").read_text("utf-8") for s in sources}


def _errors(job: mojiflow.Job, texts: dict[str, str]) -> int:
    pages = job.table("pages").to_pylist()
    return sum(scorer().score(texts[page["source"]], page["text"]).edits for page in pages)


def measure(name: str, folder: Path, scratch: Path) -> None:
    kept, texts = prepared(name, folder)
    job = mojiflow.open_job(shutil.copytree(kept.path, scratch / f"{name}-edited"))
    truths, before = align(job, texts), _errors(job, texts)
    goal = _SHARE * before
    with job.edit() as editor:
        ranked = list(map(place_of, editor.doubts()))
        person = Proofreader(editor, truths, goal)
        person.work()
    marked = [place for place, truth in truths.items() if truth.confidence < doubts.SURE]
    actions, after = person.actions.total(), _errors(job, texts)
    print(f"{name}: {before} errors in {len(truths)} glyphs, then {after} by the scorer")
    print(f"  spreading and the order of doubt: {actions} {dict(person.actions)}")
    print(f"  {person.crops} crops shown, {len(person.mended) - person.actions['fix']} accepted")
    misreading = attrgetter("read", "right")
    counts = Counter(misreading(truth) for truth in truths.values() if truth.errors)
    print(f"  {counts.total()} wrong glyphs, {list(counts.values()).count(1)} like no other")
    others = {
        "one by one, straight to each error": one_by_one(truths, [], goal),
        "one by one, through the marked doubts": one_by_one(truths, marked, goal),
        "one by one, in the order of doubt": one_by_one(truths, ranked, goal),
        "flawless spreading to the same misreading": fewest_possible(truths, goal, misreading),
        "flawless spreading to any misreading": fewest_possible(truths, goal, attrgetter("right")),
    }
    for method, count in others.items():
        print(f"  {method}: {count}; ours is {actions / count:.0%} of it", flush=True)


def _regression(terms: np.ndarray, outcomes: np.ndarray) -> list[float]:
    weights = np.zeros(terms.shape[1])
    for _ in range(_NEWTON_STEPS):
        likely = doubts.likelihood(terms @ weights)
        curvature = (terms.T * likely * (1 - likely)) @ terms + np.eye(len(weights))
        weights += np.linalg.solve(curvature, terms.T @ (outcomes - likely) - weights)
    return weights.round(2).tolist()


def fit(folder: Path) -> None:
    """Both sets of weights, on training text in a typeface that neither trains nor measures."""
    job, texts = prepared("fit", folder)
    truths, (shard,) = align(job, texts), Finder(Path(job.path)).shards()
    sources = shard["sources"].repeat(np.diff(shard["page_starts"])).tolist()
    own = [
        truths.get((s, 1, tuple(b))) for s, b in zip(sources, shard["boxes"].tolist(), strict=True)
    ]
    wrong = np.array([bool(truth and truth.errors) for truth in own])
    right = np.array([truth.right if truth else "" for truth in own])
    print("doubts.WEIGHTS =", _regression(doubts.evidence(shard), wrong))
    terms, outcomes = [], []
    for row in np.flatnonzero(wrong & (np.strings.str_len(right) <= 3)):
        if found := suspects(shard, example_at(shard, [row], str(right[row]))):
            other = found.rows != row
            terms.append(found.evidence[other])
            outcomes.append((wrong & (right == right[row]))[found.rows[other]])
    print("spreading.WEIGHTS =", _regression(np.concatenate(terms), np.concatenate(outcomes)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["book", "core", "hard"])
    parser.add_argument("--keep", type=Path)
    args = parser.parse_args()
    for name in args.parts:
        with tempfile.TemporaryDirectory() as scratch:
            folder = args.keep or Path(scratch)
            if name == "fit":
                fit(folder)
            else:
                measure(name, folder, Path(scratch))


if __name__ == "__main__":
    main()
