"""The model of a page's error: a logistic term for each way in which text goes wrong."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mojiflow.dictionaries.shipped import MODEL_VERSION, check_version

MISREAD, MISSED, MISPLACED, FOREIGN = TERMS = ("misread", "missed", "misplaced", "foreign")
"""The share of characters that are wrong, that are lacking, and that are out of order; and the
error that comes of a page's not being Japanese print."""


class Signals(NamedTuple):
    values: dict[str, float]
    recognised: float
    """The share of the glyphs that are not a PDF's own text."""


Survey = Callable[[Path], list[tuple[str, Signals]]]
"""Reads an image, and gives its text and its signals under each of some settings that
gave any text."""


@dataclass(frozen=True)
class Term:
    bias: float
    weights: Mapping[str, float]

    def share(self, values: Mapping[str, float]) -> float:
        odds = self.bias + sum(weight * values[name] for name, weight in self.weights.items())
        return (1 + math.tanh(odds / 2)) / 2


@dataclass(frozen=True)
class Estimator:
    terms: Mapping[str, Term]

    def shares(self, signals: Signals) -> dict[str, float]:
        """What each term would cost the page if it were the only one."""
        scales = {MISREAD: signals.recognised, MISSED: 1, MISPLACED: 1, FOREIGN: signals.recognised}
        return {name: by * self.terms[name].share(signals.values) for name, by in scales.items()}

    def save(self, path: Path) -> None:
        terms = {name: vars(term) for name, term in self.terms.items()}
        path.write_text(json.dumps({"version": MODEL_VERSION, "terms": terms}, indent=1) + "\n")


def combined(shares: Mapping[str, float]) -> float:
    """A character is right if it escapes every term."""
    return 1 - math.prod(1 - share for share in shares.values())


@cache
def read_estimator(path: Path) -> Estimator:
    try:
        record = json.loads(path.read_bytes())
        version, terms = record["version"], {n: Term(**record["terms"][n]) for n in TERMS}
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path}: not a model of page errors ({error!r})") from error
    check_version(path, version)
    return Estimator(terms)
