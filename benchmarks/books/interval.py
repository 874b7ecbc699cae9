"""How often the 95% interval of `eval` holds the true rate.

python -m benchmarks.books.interval [--real]
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

import mojiflow
from benchmarks.material import SHARED, require
from mojiflow.analytics.evaluation.errors import evaluate
from mojiflow.analytics.evaluation.interval import interval

_PAGES, _TRIALS = 2000, 2000
_SPREAD = 0.6
"""Of the logarithm of a page's estimate about its true rate: within a factor of two, mostly."""


def _some_bad(share: float, low: float, high: float):
    return lambda chance: np.where(
        chance.random(_PAGES) < share,
        chance.uniform(low, high, _PAGES),
        chance.lognormal(np.log(0.005), 0.7, _PAGES),
    )


RATES = {
    "even": lambda _: np.full(_PAGES, 0.01),
    "nearly faultless": lambda chance: chance.lognormal(np.log(0.0001), 0.5, _PAGES),
    "skewed": lambda chance: chance.lognormal(np.log(0.01), 1, _PAGES),
    "one page in ten bad": _some_bad(0.1, 0.05, 0.4),
    "one page in fifty ruined": _some_bad(0.02, 0.3, 0.9),
}


class Pages(NamedTuple):
    characters: np.ndarray
    errors: np.ndarray
    expected: np.ndarray


def made_up(kind: str, chance: np.random.Generator) -> Pages:
    characters, rates = chance.integers(100, 1200, _PAGES), RATES[kind](chance).clip(max=1)
    guesses = (rates * chance.lognormal(0, _SPREAD, _PAGES)).clip(max=1)
    return Pages(characters, chance.binomial(characters, rates), guesses * characters)


def real(chance: np.random.Generator) -> Pages:
    """A job whose pages are drawn from the transcribed scans, with their real estimates."""
    names = ("scans/core", "scans/hard", "scans/reference", "documents/dev")
    folders = [require(SHARED / name) for name in names]
    rows = []
    for folder in folders:
        with tempfile.TemporaryDirectory() as root:
            pages = mojiflow.run(folder, root, workers=0, features=False).table("pages")
            guesses = {own["source"]: own["estimated_error"] for own in pages.to_pylist()}
            for own in evaluate(Path(root), folder)["pages"]:
                length, errors = own["folded"]["characters"], own["folded"]["errors_after"]
                rows.append((length, errors, length * guesses[own["source"]]))
    print(f"{len(rows)} real pages")
    return Pages(*np.array(rows)[chance.integers(len(rows), size=_PAGES)].T)


def coverage(pages: Pages, size: int, trials: int, chance: np.random.Generator) -> list[float]:
    """That of our interval, and of the usual t interval of a ratio."""
    truth, expected = (own.sum() / pages.characters.sum() for own in pages[1:])
    held = []
    for _ in range(trials):
        drawn = chance.choice(_PAGES, size, replace=False)
        characters, errors, guesses = (own[drawn] for own in pages)
        unseen = expected - guesses.sum() / characters.sum()
        low, high = interval(errors.tolist(), characters.tolist(), _PAGES, unseen)
        rate = errors.sum() / characters.sum()
        spread = (errors - rate * characters).std(ddof=1) * np.sqrt(size * (1 - size / _PAGES))
        reach = special.stdtrit(size - 1, 0.975) * spread / characters.sum()
        held.append((low <= truth <= high, abs(rate - truth) <= reach))
    return np.mean(held, axis=0).tolist()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", action="store_true", help="also read the transcribed scans")
    chance = np.random.default_rng(1)
    jobs = {kind: made_up(kind, chance) for kind in RATES}
    bad = jobs["one page in ten bad"]
    jobs["the same, with estimates that see nothing"] = bad._replace(expected=0 * bad.expected)
    if parser.parse_args().real:
        jobs["real"] = real(chance)
    for kind, pages in jobs.items():
        shares = (coverage(pages, size, _TRIALS, chance) for size in (10, 30, 50, 100))
        print(f"| {kind} |", *("{:.0%} ({:.0%}) |".format(*own) for own in shares))
