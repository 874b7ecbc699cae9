"""How much of what substring search misses is found, on degraded pages and on real scans.

python -m benchmarks.searching.recall [--split valid] [--pages N] [--queries N] [--work DIR]
"""

import argparse
import tempfile
from collections import Counter
from itertools import cycle, product
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image
from rapidfuzz import fuzz

import mojiflow
from benchmarks.accuracy.calibration import logistic_regression
from benchmarks.material import (
    EVALUATION_FONTS,
    fitting_fonts,
    held_out_text,
    require,
    scans,
    scorer,
)
from benchmarks.pages.printing import printed_pages
from mojiflow.analytics.search.context import Judge
from mojiflow.analytics.search.hits import Hit
from mojiflow.analytics.search.searcher import Searcher
from mojiflow.analytics.search.text import Text
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.storage.fs.arrayfile import Arrays

Truths = dict[str, str]
Place = tuple[str, int]

_DPIS = (145, 155, 165)
_CLEAN_DPIS = (200,)
_LEAST_CER = 0.05
_PAGE_CHARACTERS = 1000
# The errors in a hit's context shift its place in the truth by about this many characters.
_SLACK = 4


def print_pages(folder: Path, split: str, count: int, quality: str = "degraded") -> None:
    """Consecutive passages, so that words and near misses recur as they do in a book."""
    text = held_out_text(split)
    fonts = EVALUATION_FONTS if split == "test" else fitting_fonts()
    designs = cycle(
        product(_DPIS if quality == "degraded" else _CLEAN_DPIS, fonts.values(), (True, False))
    )
    folder.mkdir(parents=True)
    for number, (dpi, font, vertical) in zip(range(count), designs, strict=False):
        passage, plan = text[number * _PAGE_CHARACTERS :], Plan(vertical, width=42, height=54)
        pages = printed_pages(require(font), passage, plan, quality=quality, dpi=dpi, seed=number)
        page = next(pages)
        Image.fromarray(page.image).save(folder / f"{number}.png", compress_level=1)
        (folder / f"{number}.gt.txt").write_text(page.text, "utf-8")


def draw_queries(truths: Truths, count: int) -> list[str]:
    """Runs of 3 to 8 letters from anywhere, with no punctuation."""
    rng, text = np.random.default_rng(0), "。".join(truths.values())
    queries: set[str] = set()
    while len(queries) < count:
        start = rng.integers(len(text) - 8)
        if (query := text[start : start + 3 + len(queries) % 6]).isalnum():
            queries.add(query)
    return sorted(queries)


def occurrences(query: str, texts: Truths) -> set[Place]:
    places = set()
    for source, text in texts.items():
        at = text.find(query)
        while at >= 0:
            places.add((source, at))
            at = text.find(query, at + len(query))
    return places


def claim(hit: Hit, unclaimed: set[Place], truths: Truths) -> bool:
    """Whether the hit is one of the occurrences. Its context says where it lies in the truth."""
    own = [place for place in unclaimed if place[0] == hit.source]
    if not own:
        return False
    before, text, after = map(Folder(), (hit.before, hit.text, hit.after))
    guesses = []
    # Each side alone, since the reading order may be wrong on the other.
    for context, lead in ((before + text, len(before)), (text + after, 0)):
        aligned = fuzz.partial_ratio_alignment(context, truths[hit.source])
        guesses += [aligned.dest_start + lead, aligned.dest_end - len(context) + lead]
    distance, place = min((abs(place[1] - guess), place) for place in own for guess in guesses)
    if hit.errors and distance > _SLACK:
        return False
    unclaimed.remove(place)
    return True


def tally(searcher: Searcher, query: str, truths: Truths, errors: float | None) -> Counter[str]:
    unclaimed = occurrences(query, truths)
    counts = Counter(occurrences=len(unclaimed))
    for hit in searcher.search(query, errors=errors):
        # A page that is left out is not judged, and no transcription has the ruby.
        if hit.source in truths and hit.role != "ruby":
            right = claim(hit, unclaimed, truths)
            counts["inexact" if hit.errors else "exact"] += 1
            counts["inexact right" if hit.errors else "exact right"] += right
    return counts


def summary(counts: Counter[str]) -> str:
    missed = counts["occurrences"] - counts["exact right"]
    right, hits = (counts[f"exact{r}"] + counts[f"inexact{r}"] for r in (" right", ""))
    return (
        f"{counts['occurrences']:6} occurrences, {missed:5} missed by substring search, "
        f"{counts['inexact right'] / max(missed, 1):6.1%} of those found; precision "
        f"{right / hits:6.1%}, of inexact hits "
        f"{counts['inexact right'] / max(counts['inexact'], 1):6.1%}"
    )


def measure(name: str, pages: dict[Path, str], work: Path, count: int, least_cer: float) -> None:
    if not (work / name).exists():
        mojiflow.run(pages, work / name, workers=0, features=False)
    read = mojiflow.open_job(work / name).table("pages").to_pylist()
    by_name = {path.name: truth for path, truth in pages.items()}
    scores = {r["source"]: scorer().score(by_name[r["source"]], r["text"]) for r in read}
    truths = {s: Folder()(by_name[s]) for s, score in scores.items() if score.cer >= least_cer}
    total = scorer().total([scores[source] for source in truths])
    print(f"\n{name}: {len(truths)} pages, {total.truth} characters, CER {total.cer:.1%}")
    searcher, queries = Searcher(work / name), draw_queries(truths, count)
    tallies = {query: tally(searcher, query, truths, None) for query in queries}
    for length in range(3, 9):
        own = (counts for query, counts in tallies.items() if len(query) == length)
        print(f"  length {length}  {summary(sum(own, Counter()))}")
    print(f"  all       {summary(sum(tallies.values(), Counter()))}")
    one_edit = sum((tally(searcher, query, truths, 1) for query in queries), Counter[str]())
    print(f"  errors=1  {summary(one_edit)}")


def fit(job: Path, pages: dict[Path, str], count: int) -> None:
    """A logistic regression for the weights in analytics/search/context.py."""
    truths = {path.name: Folder()(truth) for path, truth in pages.items()}
    rows: list[np.ndarray] = []

    def keep_all(judge: Judge, shard: Arrays, found: np.ndarray) -> np.ndarray:
        near, text = found[found[:, 2] > 0], Text(shard)
        pages, lines, _ = shard["lines"][text.lines_at(near[:, 0])].T
        rows.extend(judge.evidence(shard, near[np.lexsort((lines, pages, near[:, 2]))]))
        return found

    terms, right, searcher = [], [], Searcher(job)
    with mock.patch.object(Judge, "plausible", keep_all):
        for query in draw_queries(truths, count):
            unclaimed = occurrences(query, truths)
            # The job is one shard, and its rows were put in the order of the hits.
            for hit in searcher.search(query):
                found = hit.role != "ruby" and claim(hit, unclaimed, truths)
                if hit.errors:
                    terms.append(rows.pop(0))
                    right.append(found)
    print("weights:", logistic_regression(np.array(terms), np.array(right)).round(2).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    parser.add_argument("--pages", type=int, default=24)
    parser.add_argument("--queries", type=int, default=1800)
    parser.add_argument("--work", type=Path, help="keeps the pages and the jobs for another run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = (args.work or Path(scratch)).absolute()
        folder = work / f"pages-{args.split}-{args.pages}"
        if not folder.exists():
            print_pages(folder, args.split, args.pages)
        printed = {p: p.with_suffix(".gt.txt").read_text("utf-8") for p in folder.glob("*.png")}
        measure(f"degraded-{args.split}-{args.pages}", printed, work, args.queries, _LEAST_CER)
        if args.split == "valid":
            fit(work / f"degraded-valid-{args.pages}", printed, 5 * args.queries)
        if args.split == "test":
            for name in ("core", "hard"):
                measure(name, dict(scans(name)), work, args.queries, 0)


if __name__ == "__main__":
    main()
