"""Fit how far another engine's reading is trusted, on the synthetic pages alone.

python -m benchmarks.importing.fit FOLDER

It prints the TRUST of pipeline/recognition/given_lattice.py. FOLDER is filled by `outputs`.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.importing.judging import KINDS, Judged, folded, in_words, judged_pages, outcome
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.language.ngram import (
    ORDER,
    UNSEEN,
    Slots,
    language_folding,
    read_ngram,
    step,
)
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline.correction.weights import IMPORTED
from mojiflow.pipeline.recognition.given_lattice import Trust
from mojiflow.pipeline.recognition.given_rivals import find_rivals
from mojiflow.storage.compiled.kernels import kernel

_RIDGE = 0.5
_MOST_SPOILT = 1 / 2000
"""Of the right characters. On pages as garbled as these, some only seem spoilt."""
_LEVELS = (
    ["Tesseract, hOCR"],
    ["Tesseract, ALTO"],
    ["RapidOCR"],
    ["Tesseract, text", "RapidOCR, text"],
)


@kernel
def _gains(slots: Slots, text: np.ndarray, owner: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """How much likelier the n-gram finds the text with each rival. 0 is no character."""
    gains = np.zeros(len(owner))
    for row, at in enumerate(owner):
        for sign, own in ((1, text[at]), (-1, rivals[row])):
            context = 0
            for n in range(max(0, at - ORDER + 1), min(len(text), at + ORDER)):
                if symbol := own if n == at else text[n]:
                    cost, context = step(slots, context, symbol)
                    gains[row] += sign * cost
    return gains


def _samples(judged: Judged) -> tuple[np.ndarray, ...]:
    ngram, table = read_ngram(model_path("ngram")), language_folding(load_charset())
    rivals, given = find_rivals(judged.page.texts), judged.given
    text, others = (
        np.array([ngram.symbols.get(x[0].translate(table), UNSEEN) if x else 0 for x in own])
        for own in (given, rivals.texts)
    )
    known = np.array([own is not None for own in judged.printed])
    wrong = np.array([folded(x) != own for x, own in zip(given, judged.printed, strict=True)])
    pairs = zip(rivals.texts, rivals.owner.tolist(), strict=True)
    right = np.array([folded(x) == judged.printed[n] for x, n in pairs]) & wrong[rivals.owner]
    doubts, signs = (np.column_stack([*own.values()]) for own in (rivals.doubts, rivals.signs))
    gains, kept = _gains(ngram.slots, text, rivals.owner, others), known[rivals.owner]
    counts = np.bincount(rivals.owner, minlength=len(given))
    return doubts[known], wrong[known], counts[known], signs[kept], gains[kept], right[kept]


def fit(pages: list[Judged]) -> tuple[dict[str, float], dict[str, float]]:
    """Two regressions. The second chooses among a character and its rivals."""
    columns = zip(*map(_samples, pages), strict=True)
    doubts, wrong, counts, signs, gains, right = map(np.concatenate, columns)
    owner, width = np.repeat(np.arange(len(counts)), counts), doubts.shape[1]
    right &= np.bincount(owner, right)[owner] == 1
    wanted = np.bincount(owner, right, len(counts))

    def of_wrong(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = doubts @ weights
        loss = np.logaddexp(0, odds).sum() - odds @ wrong + _RIDGE * weights @ weights
        return loss, (expit(odds) - wrong) @ doubts + 2 * _RIDGE * weights

    def of_rivals(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = (doubts @ weights[:width])[owner] + signs @ weights[width:]
        odds += IMPORTED.shapes.ngram * gains
        sums = 1 + np.bincount(owner, each := np.exp(odds), len(counts))
        loss = np.log(sums).sum() - odds @ right + _RIDGE * weights @ weights
        slopes = (1 - 1 / sums - wanted) @ doubts, (each / sums[owner] - right) @ signs
        return loss, np.concatenate(slopes) + 2 * _RIDGE * weights

    sample = find_rivals(pages[0].page.texts)

    def solved(loss, names: list[str]) -> dict[str, float]:
        found = minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B", tol=1e-6).x
        return dict(zip(names, found.round(2).tolist(), strict=True))

    return solved(of_wrong, [*sample.doubts]), solved(of_rivals, [*sample.doubts, *sample.signs])


def main(folder: Path) -> None:
    pages = {k: [x for x in judged_pages(folder, k, "fitting") if x.printed] for k in KINDS}
    weights, cautions = fit([page for own in pages.values() for page in own]), []
    for kinds in _LEVELS:
        for caution in np.arange(1, 8, 0.5).tolist():
            trust = Trust(*weights, [caution] * len(_LEVELS))
            totals = [sum((outcome(x, trust) for x in pages[kind]), Counter()) for kind in kinds]
            for kind, own in zip(kinds, totals, strict=True):
                print(f"{kind}, caution {caution}: {in_words(own)}", file=sys.stderr)
            if all(own["spoilt"] <= _MOST_SPOILT * own["right"] for own in totals):
                break
        cautions.append(caution)
    print(f"TRUST = {Trust(*weights, tuple(cautions))}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
