"""Bunsetsu boundaries in kana text with errors, as in Araki's paper.

python -m benchmarks.language.boundaries
"""

import unicodedata
from collections.abc import Callable
from itertools import product

import numpy as np

from benchmarks.material import SHARED, require
from mojiflow.dictionaries.builders.bunsetsu import read_phrases
from mojiflow.dictionaries.language import boundaries
from mojiflow.dictionaries.language.boundaries import (
    FIRST_KANA,
    KANA,
    MARK,
    Evidence,
    load_markov,
    symbols_of,
)
from mojiflow.dictionaries.language.trie import code_points
from mojiflow.pipeline.correction.kana import find_boundaries, provisional_odds

Sentences = list[list[str]]

CORPORA = ("wac", "gsd")
# The mean number of wrong candidates, and the chance of an error where one may fall, that give
# the paper's shares of wrong characters: 12.0% and 12.7%.
_RIVALS, _ERROR_CHANCE = 2.5, 0.2
_LEAST_DISTANCE = 4
_WEAK, _MARK, _ODD = np.arange(0, 8, 0.5), np.arange(0.3, 3.1, 0.3), (4, 5, 6, 7)
RULES: dict[str, tuple[Callable, tuple]] = {
    "LM": (boundaries.lm, (_WEAK,)),
    "BLM": (boundaries.blm, (_MARK,)),
    "2BLM": (boundaries.two_blm, (_WEAK, _MARK)),
    "3BLM": (boundaries.three_blm, (_WEAK, _MARK, _MARK)),
    "C-2BLM": (boundaries.c_two_blm, (_WEAK, _MARK, _MARK, _ODD)),
}


def sentences_of(corpus: str, split: str) -> Sentences:
    """Those of two bunsetsu or more that are all kana once their punctuation is gone."""
    every = read_phrases(require(SHARED / f"text/bunsetsu-{corpus}/{split}.jsonl.xz"), "kana")
    return [s for s in every if len(s) > 1 and set("".join(s)) <= set(KANA)]


def _sounds_like(kana: str) -> list[int]:
    """The symbols with the same vowel or the same consonant."""
    own, *names = (unicodedata.name(c).split()[-1] for c in kana + KANA)
    return [
        FIRST_KANA + i
        for i, name in enumerate(names)
        if KANA[i] != kana and (kana == "ー" or name[-1] == own[-1] or name[:-1] == own[:-1])
    ]


def likeliest_path(sentences: Sentences, rng: np.random.Generator) -> Sentences:
    """Each bunsetsu becomes the Markov model's best path through like-sounding candidates."""
    costs, alike = load_markov("kana").forward, {kana: _sounds_like(kana) for kana in KANA}

    def misheard(phrase: str) -> str:
        lattice = [
            [FIRST_KANA + KANA.index(c), *rng.choice(alike[c], rng.poisson(_RIVALS))]
            for c in phrase
        ]
        paths = {(MARK, MARK): (0, ())}
        for candidates in (*lattice, [MARK]):
            grown: dict = {}
            for ((a, b), (cost, path)), c in product(paths.items(), candidates):
                offer = cost + int(costs[a, b, c]), (*path, c)
                grown[b, c] = min(grown.get((b, c), offer), offer)
            paths = grown
        return "".join(KANA[symbol - FIRST_KANA] for symbol in min(paths.values())[1][:-1])

    return [[misheard(phrase) for phrase in sentence] for sentence in sentences]


def random_errors(sentences: Sentences, rng: np.random.Generator) -> Sentences:
    since = _LEAST_DISTANCE

    def replaced(kana: str) -> str:
        nonlocal since
        since += 1
        if since < _LEAST_DISTANCE or rng.random() > _ERROR_CHANCE:
            return kana
        since = 0
        return str(rng.choice([c for c in KANA if c != kana]))

    return [["".join(map(replaced, phrase)) for phrase in sentence] for sentence in sentences]


ERRORS = {"none": lambda s, _: s, "likeliest path": likeliest_path, "random": random_errors}


def flags(starts: list[list[int]], sentences: Sentences) -> np.ndarray:
    """A value for each place inside a sentence. Its two ends are not counted."""
    places = (np.arange(1, sum(map(len, sentence))) for sentence in sentences)
    return np.concatenate([np.isin(*pair) for pair in zip(places, starts, strict=True)])


def truth_of(sentences: Sentences) -> np.ndarray:
    return flags([np.cumsum([len(p) for p in s]).tolist() for s in sentences], sentences)


def evidence_of(sentences: Sentences) -> Evidence:
    markov = load_markov("kana")
    rows = [markov.evidence(symbols_of(code_points("".join(s)), "kana")) for s in sentences]
    return Evidence(
        *(np.concatenate([c[1:] for c in column]) for column in zip(*rows, strict=True))
    )


def recall_and_precision(found: np.ndarray, truth: np.ndarray) -> str:
    right = (found & truth).sum()
    return f"{right / truth.sum():.1%} / {right / found.sum():.1%}"


def _best_thresholds(rule: Callable, grid: tuple, evidence: Evidence, truth: np.ndarray) -> tuple:
    def f_measure(thresholds: tuple) -> float:
        found = rule(evidence, *thresholds)
        return np.count_nonzero(found & truth) / (np.count_nonzero(found) + np.count_nonzero(truth))

    return max(product(*grid), key=f_measure)


def main() -> None:
    for kind, spoil in ERRORS.items():
        rng = np.random.default_rng(0)
        dev = spoil([s for corpus in CORPORA for s in sentences_of(corpus, "dev")], rng)
        known = evidence_of(dev), truth_of(dev)
        thresholds = {name: _best_thresholds(*rule, *known) for name, rule in RULES.items()}
        results: dict[str, list[np.ndarray]] = {}
        for corpus in CORPORA:
            right = sentences_of(corpus, "test")
            test = spoil(right, rng)
            texts, evidence = ["".join(s) for s in test], evidence_of(test)
            wrong = [
                code_points(t) != code_points("".join(s)) for t, s in zip(texts, right, strict=True)
            ]
            print(
                f"{kind}, {corpus}: {len(test)} sentences, {np.concatenate(wrong).mean():.1%} wrong"
            )
            own = {name: rule(evidence, *thresholds[name]) for name, (rule, _) in RULES.items()}
            odds = [provisional_odds(text)[0] for text in texts]
            own["hidden text"] = np.concatenate([o[1:] > 0 for o in odds])
            own["corrected"] = flags([find_boundaries(text) for text in texts], test)
            own["truth"] = truth_of(test)
            for name, found in own.items():
                results.setdefault(name, []).append(found)
            if kind == "random":
                errors = np.concatenate([w[1:] for w in wrong])
                found = boundaries.error_positions(evidence, thresholds["C-2BLM"][-1])
                print("  error positions, four models:", recall_and_precision(found, errors))
        truths = results.pop("truth")
        print(f"  {'recall / precision':20}", *(f"{name:>16}" for name in (*CORPORA, "both")))
        for name, found in results.items():
            pairs = zip(
                [*found, np.concatenate(found)], [*truths, np.concatenate(truths)], strict=True
            )
            print(
                f"  {name:20}",
                *(f"{recall_and_precision(*pair):>16}" for pair in pairs),
                flush=True,
            )


if __name__ == "__main__":
    main()
