"""Fit how far another engine's reading is trusted, on the synthetic pages alone.

python -m benchmarks.importing.fit FOLDER

It writes pipeline/given/trust.npz. FOLDER is filled by `outputs`.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from benchmarks.importing.judging import KINDS, Judged, folded, in_words, judged_pages, outcome
from benchmarks.importing.network import train
from mojiflow.dictionaries.language.folding import fold, label_codes
from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.vision.templates import read_templates
from mojiflow.pipeline.given.doubts import GivenText, doubts_of
from mojiflow.pipeline.given.rivals import find_rivals, with_doubts
from mojiflow.pipeline.given.trust import (
    CODE_BITS,
    TRUST_FILE,
    Habits,
    Network,
    Shapes,
    Signs,
    Trust,
)

_MOST_SPOILT = 1 / 6000
"""Of the right characters: a third of what may be, since the n-gram has seen these pages' text."""
_FOLDS = 6
"""The first only sets the caution. Each other is judged with the habits of the rest."""
_SHAPE_SIZE = 32


class Sample(NamedTuple):
    fold: int
    judged: Judged
    text: GivenText
    known: np.ndarray
    wrong: np.ndarray


def _samples(pages: list[Judged]) -> Iterator[Sample]:
    for page in pages:
        known = np.array([own is not None for own in page.printed])
        wrong = known & [folded(x) != own for x, own in zip(page.given, page.printed, strict=True)]
        yield Sample(_fold(page), page, GivenText(page.page.texts), known, wrong)


def _fold(page: Judged) -> int:
    return int(page.name.partition("-")[0]) % _FOLDS


def _habits(samples: list[Sample]) -> Habits:
    pairs = []
    for own in samples:
        printed = fold(label_codes(tuple(text or "" for text in own.judged.printed)))
        read = own.text.folded
        pairs.append((read << CODE_BITS | np.where(own.wrong, printed, read))[own.known])
    return Habits(*np.unique(np.concatenate(pairs), return_counts=True))


def _shapes() -> Shapes:
    """The leading components of each character's mean template."""
    templates = read_templates(model_path("def"))
    means = np.zeros((len(templates.labels), templates.vectors.shape[1]))
    np.add.at(means, templates.label_of, templates.vectors)
    counts = np.bincount(templates.label_of, minlength=len(means))
    single = (counts > 0) & [len(own) == 1 for own in templates.labels]
    means = means[single] / counts[single, None]
    means -= means.mean(axis=0)
    vectors = means @ np.linalg.svd(means, full_matrices=False)[2][:_SHAPE_SIZE].T
    vectors *= 127 / np.linalg.norm(vectors, axis=1, keepdims=True)
    codes, rows = np.unique([ord(own) for own in templates.labels[single]], return_index=True)
    return Shapes(codes, vectors[rows].round().astype(np.int8))


def _fitted(pages: Iterator[tuple[Signs, np.ndarray, np.ndarray]], **size) -> Network:
    """Each page gives signs, what is wanted, and each sample's chance of being drawn."""
    rng, columns = np.random.default_rng(0), []
    for signs, wanted, chance in pages:
        drawn = rng.random(len(wanted)) < chance
        rows = np.array([own[drawn] for own in signs.values()], np.float32).T
        columns.append((rows, wanted[drawn].astype(np.float32), 1 / chance[drawn]))
    return train([*signs], *map(np.concatenate, zip(*columns, strict=True)), **size)


def fit(pages: dict[str, list[Judged]]) -> Trust:
    samples = {kind: [x for x in _samples(own) if x.fold] for kind, own in pages.items()}
    # Each engine's reading of a page counts once, in whatever format.
    once, shapes = samples["Tesseract, hOCR"] + samples["RapidOCR"], _shapes()
    habits = {n: _habits([own for own in once if own.fold != n]) for n in range(_FOLDS)}
    every = [(x, doubts_of(x.text, habits[x.fold])) for own in samples.values() for x in own]
    wrong = _fitted(
        ((signs, x.wrong, x.known * 1.0) for x, signs in every), hidden=(32, 16), epochs=8
    )

    def rivals_of(sample: Sample, doubts: Signs) -> tuple[Signs, np.ndarray, np.ndarray]:
        odds, text = wrong.odds(doubts), sample.text
        rivals = find_rivals(text, odds, habits[sample.fold], shapes)
        owner, printed = rivals.owner, sample.judged.printed
        pairs = zip(rivals.labels.tolist(), owner.tolist(), strict=True)
        right = sample.wrong[owner] & [folded(text.labels[x]) == printed[n] for x, n in pairs]
        # Most rivals are plainly wrong, and a few of those stand for all.
        chance = expit(odds[owner] + rivals.signs["gain"] / 2 - 1).clip(min=0.03)
        return with_doubts(rivals, doubts), right, np.maximum(chance, right) * sample.known[owner]

    rival = _fitted((rivals_of(*own) for own in every), hidden=(48, 24), epochs=10)
    return Trust(habits[0], shapes, wrong, rival, 0)


def cautious(trust: Trust, pages: dict[str, list[Judged]]) -> Trust:
    """The least caution that spoils few enough characters, on the pages that were held out."""
    held_out = [page for own in pages.values() for page in own if not _fold(page)]
    for caution in np.arange(2, 6, 0.25).tolist():
        trust = trust._replace(caution=caution)
        total = sum((outcome(page, trust) for page in held_out), Counter[str]())
        print(f"caution {caution}: {in_words(total)}")
        if total["spoilt"] <= _MOST_SPOILT * total["right"]:
            break
    return trust


def main(folder: Path) -> None:
    pages = {k: [x for x in judged_pages(folder, k, "fitting") if x.printed] for k in KINDS}
    cautious(fit(pages), pages).save(TRUST_FILE)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
