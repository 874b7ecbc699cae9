"""Fit the weights of the order of doubt, and of the search for look-alikes.

python -m benchmarks.proofing.fitting
"""

import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

import mojiflow
from benchmarks.material import (
    SHARED,
    fitting_fonts,
    require,
)
from benchmarks.pages.printing import printed_pages
from benchmarks.proofing.truth import (
    align,
)
from mojiflow.analytics.proofreading import doubts
from mojiflow.analytics.proofreading.finder import Finder, example_at
from mojiflow.analytics.proofreading.live import LiveJob
from mojiflow.analytics.proofreading.spreading import suspects
from mojiflow.dictionaries.builders.corpus import read_documents
from mojiflow.dictionaries.synth.compose import Plan

_PAGES = 70
_NEWTON_STEPS = 12


def prepared(folder: Path) -> tuple[mojiflow.Job, dict[str, str]]:
    """A job of degraded pages, and the transcription of each of its documents."""
    training = read_documents(require(SHARED / "text/wikipedia-jaquad/train.jsonl.xz"))
    font, text = fitting_fonts()["mincho"], "\n".join(islice(training, 2000))
    pages = printed_pages(font, text, Plan(vertical=True), quality="degraded", points=9, dpi=200)
    (scans := folder / "scans").mkdir()
    texts = {}
    for number, page in enumerate(islice(pages, _PAGES)):
        Image.fromarray(page.image).save(scans / f"{number:03}.png", compress_level=1)
        texts[f"{number:03}.png"] = page.text
    return mojiflow.run(scans, folder / "job", workers=0), texts


def _regression(terms: np.ndarray, outcomes: np.ndarray) -> list[float]:
    weights = np.zeros(terms.shape[1])
    for _ in range(_NEWTON_STEPS):
        likely = doubts.likelihood(terms @ weights)
        curvature = (terms.T * likely * (1 - likely)) @ terms + np.eye(len(weights))
        weights += np.linalg.solve(curvature, terms.T @ (outcomes - likely) - weights)
    return weights.round(2).tolist()


def fit(folder: Path) -> None:
    """Both sets of weights, on training text in a typeface that neither trains nor measures."""
    job, texts = prepared(folder)
    truths, finder = align(job, texts), Finder(LiveJob(Path(job.path)))
    (shard,) = map(finder.shard, finder.stretches())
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
    with tempfile.TemporaryDirectory() as scratch:
        fit(Path(scratch))


if __name__ == "__main__":
    main()
