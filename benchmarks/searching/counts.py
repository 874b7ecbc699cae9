"""How near `count` comes to the true counts, on misread pages of held-out text.

python -m benchmarks.searching.counts [--split valid] [--pages N] [--work DIR]

`--split valid` fits instead, and writes the weights of analytics/corpus/misreading.py.
"""

import argparse
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

import mojiflow
from benchmarks.material import held_out_text, scans, scorer
from benchmarks.searching.recall import Truths, occurrences, print_pages
from mojiflow.analytics.corpus.misreading import WEIGHTS_FILE, Estimator, Weights, doubts
from mojiflow.analytics.search.searcher import Searcher
from mojiflow.analytics.search.terms import Folded
from mojiflow.analytics.search.text import Text, uncounted_roles
from mojiflow.dictionaries.characters.letters import Folder, text_of
from mojiflow.dictionaries.language import lemmas

_POOR = 0.05, 0.15
_RIDGE = 0.3
_BANDS = {
    "never": (0, 0),
    "once or twice": (1, 2),
    "3 to 9 times": (3, 9),
    "10 times or more": (10, np.inf),
}


def words_of(texts: list[str]) -> list[str]:
    """What one might count: nouns, compounds of two, and the stems of verbs as they are printed."""
    found = set()
    for text in texts:
        text, at, last = "".join(map(lemmas.plain_letter, "".join(text.split()))), 0, ""
        for word in map(lemmas.word_in, lemmas.cut(text).splitlines()):
            printed, noun = (
                text[at : (at := at + word.length)],
                word.pos in ("名詞", "名詞-固有名詞"),
            )
            if noun or (word.pos == "動詞" and word.length > 1):
                found |= {printed, last * noun + printed}
            last = printed * noun
    return sorted({Folder()(word) for word in found if len(word) <= 10})


def job_of(
    pages: dict[Path, str], work: Path, name: str, cers: tuple[float, float]
) -> tuple[Path, Truths]:
    """The pages whose error rate is in this range, as one book."""
    if not (work / name).exists():
        mojiflow.run(pages, work / name, workers=0, features=False)
    truths = {path.name: truth for path, truth in pages.items()}
    rows = mojiflow.open_job(work / name).table("pages").to_pylist()
    scores = {row["source"]: scorer().score(truths[row["source"]], row["text"]) for row in rows}
    kept = [source for source, score in scores.items() if cers[0] <= score.cer <= cers[1]]
    total = scorer().total([scores[source] for source in kept])
    print(f"\n{name}: {len(kept)} pages, {total.truth} characters, CER {total.cer:.1%}")
    if len(kept) == len(scores):
        return work / name, truths
    if not (chosen := work / f"{name}-chosen").exists():
        shutil.copytree(work / name, chosen)
        if others := scores.keys() - kept:
            mojiflow.open_job(chosen).remove(others)
    return chosen, {source: truths[source] for source in kept}


def measure(job: Path, truths: Truths, strangers: list[str]) -> None:
    """The sum over terms of the distance from the true count. `strangers` are not in the text."""
    whole = "".join(map(Folder(), truths.values()))
    terms = words_of(list(truths.values()))
    terms += [term for term in strangers if term not in whole][: len(terms)]
    true = np.array([whole.count(term) for term in terms])
    rows = mojiflow.open_job(job).count(terms, workers=0)
    exact, estimated = rows["hits"].to_numpy(), rows["estimated"].to_numpy()
    single = np.array([len(term) == 1 for term in terms])
    bands = {name: ~single & (true >= low) & (true <= high) for name, (low, high) in _BANDS.items()}
    for name, own in (bands | {"single characters": single, "all": true >= 0}).items():
        errors = [np.abs(counts - true)[own].sum() for counts in (exact, estimated)]
        print(
            f"  {name:17}{own.sum():6} terms, {true[own].sum():6} occurrences; "
            f"exact {exact[own].sum():6}, estimated {estimated[own].sum():6}; error "
            f"{errors[0]:5} against {errors[1]:5}: {errors[1] / max(errors[0], 1):.2f}"
        )


class _Example(NamedTuple):
    """One term in one job."""

    length: int
    true: int
    exact: np.ndarray
    near: np.ndarray
    """The doubts of its matches of either kind."""
    evidence: np.ndarray
    right: list[bool]
    """Whether each near match is an occurrence that no better one has claimed."""


def _examples(job: Path, truths: Truths, strangers: list[str]) -> Iterator[_Example]:
    ((text, chosen),) = Searcher(job).over_texts(list)
    counted = text.lines_in(chosen, uncounted_roles(False))
    folded = {source: Folder()(truth) for source, truth in truths.items()}
    places, terms = _places_in_truth(text, folded), words_of(list(truths.values()))
    for term in [*terms, *sorted(set(strangers) - set(terms))]:
        exact = Folded(term, 0).find(text)
        exact = exact[counted[text.lines_at(exact[:, 0])]]
        near, evidence = Estimator(term, "folded").evidence(text, exact, counted)
        unclaimed, right = occurrences(term, folded), []
        true = len(unclaimed)
        for start in np.concatenate([exact, near])[:, 0].tolist():
            source, at = places[start]
            own = next((p for n in (0, -1, 1) if (p := (source, at + n)) in unclaimed), None)
            unclaimed.discard(own)
            right.append(own is not None)
        both = doubts(text, exact), doubts(text, near)
        yield _Example(len(term), true, *both, evidence, right[len(exact) :])


def _places_in_truth(text: Text, truths: Truths) -> list[tuple[str, int]]:
    shard, places = text.shard, [("", 0)] * text.size
    pages = text.pages_at(np.arange(text.size))
    for page, (source, _) in enumerate(shard["pages"].tolist()):
        own, name = np.flatnonzero(pages == page), str(shard["sources"][source])
        read = text_of(shard["letters"][shard["symbols"][own]])
        for _, start, stop, to, end in Levenshtein.opcodes(read, truths[name]).as_list():
            for n in range(start, stop):
                places[own[n]] = name, min(to + n - start, end)
    return places


def _regression(terms: np.ndarray, right: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """Logistic, by Newton's method, with a ridge."""
    weights, ridge = np.zeros(terms.shape[1]), _RIDGE * np.eye(terms.shape[1])
    for _ in range(15):
        p = (1 + np.tanh(terms @ weights / 2)) / 2
        slope = terms.T @ (worth * (right - p)) - ridge @ weights
        weights += np.linalg.solve((terms.T * worth * p * (1 - p)) @ terms + ridge, slope)
    return weights


def fit(examples: list[_Example]) -> Weights:
    evidence = np.concatenate([own.evidence for own in examples])
    right = np.concatenate([own.right for own in examples])
    # All of the right ones, and one in five of the many others.
    kept = (right == 1) | (np.arange(len(right)) % 5 == 0)
    low, high = np.percentile(evidence[kept], [0.1, 99.9], axis=0)
    weights = Weights(low, high, *np.zeros((3, 0)))
    scaled = weights.scaled(evidence[kept])
    products, pairs = np.zeros((scaled.shape[1],) * 2), np.triu_indices(scaled.shape[1])
    terms = scaled[:, pairs[0]] * scaled[:, pairs[1]]
    products[pairs] = _regression(terms, right[kept], 5 - 4 * right[kept])
    weights = weights._replace(products=products)
    unseen = []
    for length in (1, 2, 3, 4):
        rows = []
        for own in (own for own in examples if min(own.length, 4) == length):
            chances = weights.chances(own.evidence)
            around, inside = own.exact.sum(axis=0)
            lacking = own.true - len(own.exact) - chances.sum()
            row = [around + chances @ own.near[:, 0], inside, lacking]
            rows.append(np.array(row) / np.sqrt(1 + len(own.exact)))
        solved = np.linalg.lstsq(np.array(rows)[:, :2], np.array(rows)[:, 2])[0]
        unseen.append(solved.clip([0, -1], [np.inf, 0]))
    missed = sum(own.true - len(own.exact) for own in examples)
    missed /= sum(own.length * own.exact[:, 0].sum() for own in examples)
    return weights._replace(unseen=np.array(unseen), missed=np.array(missed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    parser.add_argument("--pages", type=int, default=48)
    parser.add_argument("--work", type=Path, help="keeps the pages and the jobs for another run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work, examples = (args.work or Path(scratch)).absolute(), []
        strangers = words_of([held_out_text(args.split)[-30_000:]])
        for quality, count, cers in (
            ("degraded", args.pages, _POOR),
            ("clean", args.pages // 4, (0, 1)),
        ):
            name = f"{args.split}-{quality}-{count}"
            if not (folder := work / f"pages-{name}").exists():
                print_pages(folder, args.split, count, quality)
            pages = {p: p.with_suffix(".gt.txt").read_text("utf-8") for p in folder.glob("*.png")}
            if args.split == "test":
                measure(*job_of(pages, work, name, cers), strangers)
            else:
                examples += _examples(*job_of(pages, work, name, (0, 1)), strangers)
        if examples:
            fitted = {name: own.round(3).tolist() for name, own in fit(examples)._asdict().items()}
            WEIGHTS_FILE.write_text(json.dumps(fitted) + "\n")
        for name in ("core", "hard", "reference") * (args.split == "test"):
            measure(*job_of(dict(scans(name)), work, name, (0, 1)), strangers)


if __name__ == "__main__":
    main()
