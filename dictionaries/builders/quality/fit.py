"""Read the pages, split each one's error by its kind, and fit a term to each kind."""

import logging
import multiprocessing
import os
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.optimize import minimize
from scipy.special import expit

from mojiflow.dictionaries.builders.quality.pages import Sample
from mojiflow.dictionaries.characters.comparing import folded
from mojiflow.dictionaries.estimator import (
    FOREIGN,
    MISPLACED,
    MISREAD,
    MISSED,
    Estimator,
    Signals,
    Survey,
    Term,
)

logger = logging.getLogger(__name__)

PAGES = 840
_UNREAD = ("loose ink", "figure ink", "loose lines", "dropped lines", "mostly lost")
_SIGNALS = {
    MISREAD: ("doubt", "mostly doubt", "unlikeness", "unsure cuts", "odd wording"),
    MISSED: ("doubt", "mostly doubt", *_UNREAD),
    MISPLACED: ("doubt", "unsure order", "unsure lines", "unsure cells", "bad joins", "nonsense"),
    FOREIGN: ("doubt", "unlikeness", "odd wording", "no kana", "dropped lines", "little text"),
}
# Pulls the weight of each standardised signal towards 0, as that many pages would.
_RIDGE = 0.5
# A miss of 1% at an error of 1% counts about as one of 10% at 10%, down to errors of this size.
_SMALL_ERROR = 0.01
# Readings under the later settings matter less than those under the default.
_LATER_WEIGHT = 0.25


class Observation(NamedTuple):
    signals: Signals
    targets: dict[str, float]
    """The true share for each term that this reading bears on."""
    weight: float


def split_error(truth: str, text: str) -> dict[str, float]:
    """Shares that add up to the error rate, which is cut off at 1.

    What the bags of characters do not account for is put down to the order.
    """
    truth, text = (folded(own).replace("…", "") for own in (truth, text))
    size = max(len(truth), 1)
    missed = max(0, len(truth) - len(text))
    unmatched = min(size, max(len(truth), len(text)) - (Counter(truth) & Counter(text)).total())
    edits = min(size, Levenshtein.distance(truth, text))
    counts = {MISSED: missed, MISREAD: unmatched - missed, MISPLACED: edits - unmatched}
    return {term: count / size for term, count in counts.items()}


def targets_of(sample: Sample, text: str) -> dict[str, float]:
    shares = split_error(sample.text, text)
    if not sample.printed:
        return {FOREIGN: sum(shares.values())}
    # Each term takes its share of what the terms before it have left.
    left, targets = 1.0, {FOREIGN: 0.0}
    for term, share in shares.items():
        if left > 0:
            targets[term], left = min(1, share / left), left - share
    return targets


def _use_models(folder: Path) -> None:
    os.environ["MOJIFLOW_MODELS"] = str(folder)


def read_samples(samples: Sequence[Sample], survey: Survey, models: Path) -> list[Observation]:
    """In a process of its own, so that the models in the folder take the shipped ones' place."""
    observations = []
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, _use_models, (models,)) as pool:
        for number, sample in enumerate(samples):
            if number % 100 == 0:
                logger.info("reading page %d of %d", number, len(samples))
            for later, (text, signals) in enumerate(pool.submit(survey, sample.image).result()):
                targets = targets_of(sample, text)
                observations.append(Observation(signals, targets, _LATER_WEIGHT if later else 1))
    return observations


def _fit_term(term: str, observations: Sequence[Observation]) -> Term:
    """A logistic curve, with no weight below 0: no sign of harm can improve a page.

    It is fitted to the logarithms of the shares, and so gives a page's typical error. Their mean
    would be ruled by the rare page that goes wholly wrong.
    """
    names, own = _SIGNALS[term], [x for x in observations if term in x.targets]
    if not own:
        raise ValueError(f"too few pages to fit the term {term!r}; raise --effort")
    values = np.array([[x.signals.values[name] for name in names] for x in own])
    wanted, given = np.array([(x.targets[term], x.weight) for x in own]).T
    mean, spread = values.mean(axis=0), values.std(axis=0) + 1e-6
    design = np.column_stack([np.ones(len(own)), (values - mean) / spread])

    def loss(found: np.ndarray) -> tuple[float, np.ndarray]:
        shares, pull = expit(design @ found), np.append(0, _RIDGE * found[1:])
        misses = np.log((shares + _SMALL_ERROR) / (wanted + _SMALL_ERROR))
        slopes = given * misses * shares * (1 - shares) / (shares + _SMALL_ERROR)
        return (given @ misses**2 + pull @ found) / 2, design.T @ slopes + pull

    start, bounds = np.append(-4, np.zeros(len(names))), [(None, None)] + [(0, None)] * len(names)
    found = minimize(loss, start, jac=True, bounds=bounds).x
    slopes = (found[1:] / spread).round(4)
    bias = round(float(found[0] - slopes @ mean), 4)
    return Term(bias, {name: w for name, w in zip(names, slopes.tolist(), strict=True) if w})


def fit_estimator(observations: Sequence[Observation]) -> Estimator:
    return Estimator({term: _fit_term(term, observations) for term in _SIGNALS})
