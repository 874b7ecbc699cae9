"""Make a lattice of another engine's page: a span a character, with the engine's reading first."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.pipeline.recognition.given_rivals import Rivals, find_rivals
from mojiflow.storage.other_ocr.setting import SetLine, SetPage
from mojiflow.storage.records import GIVEN, MAX_CANDIDATES, Lattice


class Trust(NamedTuple):
    """How evidence is weighed, as `benchmarks.importing.fit` finds it."""

    wrong: Mapping[str, float]
    """The log odds that a character is wrong."""
    rival: Mapping[str, float]
    """Those of a rival against it, before the language has its say."""
    caution: Sequence[float]
    """What is taken off those at each of the LEVELS, so that little that is right is spoilt."""


TRUST = Trust(
    wrong={
        "glyph": 1.23,
        "sure of the glyph": -8.6,
        "word": 1.33,
        "sure of the word": -9.42,
        "line": -0.11,
        "sure of the line": -6.86,
        "none": -2.63,
        "sure of most glyphs": -4.2,
        "sure of most words": -4.08,
        "sure of the glyph's word": -4.67,
        "kanji": 0.46,
        "ascii": 0.4,
        "mark": 0.69,
    },
    rival={
        "glyph": -4.57,
        "sure of the glyph": -2.36,
        "word": -4.54,
        "sure of the word": -2.13,
        "line": -4.27,
        "sure of the line": -3.3,
        "none": -5.6,
        "sure of most glyphs": -2.47,
        "sure of most words": -2.22,
        "sure of the glyph's word": -0.5,
        "kanji": 0.85,
        "ascii": 0.04,
        "mark": -0.58,
        "listed": -1.08,
        "listed early": 0.99,
        "listed as likely": -0.06,
        "listed at all likely": 1.25,
        "passed over": -0.12,
        "alike": -1.96,
        "likeness": 3.52,
        "rare": -1.49,
        "other script": -0.11,
        "to a mark": 0.47,
        "to ascii": 1.61,
        "size or voicing": 0.99,
        "old size or voicing": -0.23,
        "gone": -0.99,
        "gone, read twice": 1.98,
        "gone kanji": -2.62,
        "lone ascii": -0.83,
        "gone at a line's end": 1.59,
    },
    caution=(3.0, 3.0, 2.5, 3.0),
)
_LEAST_MARGIN = 0.05
"""By so much at least the engine's reading stays the first."""
_FINAL = 20.0
"""No language makes up for this. What we exported has been corrected, and perhaps proofread."""
_LEAST_SHARE = 1e-4


def trust_digest() -> str:
    return hashlib.sha256(repr((TRUST, digest(model_path("lookalikes")))).encode()).hexdigest()


@cache
def _usual_labels() -> dict[str, int]:
    """One list for nearly all pages, since the decoder prepares its tables for each new one."""
    others = (*map(chr, scripts.TO_NARROW), *"～−—─–‐◯·･•'\"`´")
    return {own: n for n, own in enumerate(dict.fromkeys((*load_charset().labels, "", *others)))}


def _weighed(evidence: Mapping[str, np.ndarray], weights: Mapping[str, float]) -> np.ndarray:
    return np.array([weights.get(name, 0) for name in evidence]) @ np.stack([*evidence.values()])


def _doubted(rivals: Rivals, trust: Trust) -> tuple[np.ndarray, np.ndarray]:
    """The cost of each character, and what each rival costs more."""
    own = np.logaddexp(0, _weighed(rivals.doubts, trust.wrong))
    shared = _weighed(rivals.doubts, trust.rival) - np.take(trust.caution, rivals.level)
    return own, -shared[rivals.owner] - _weighed(rivals.signs, trust.rival)


def _as_exported(lines: Sequence[SetLine]) -> tuple[np.ndarray, np.ndarray, list[str], np.ndarray]:
    given = [own for line in lines for own in line.characters]
    shares = np.array([1 if own.confidence is None else own.confidence for own in given], float)
    others = [(n, *other) for n, own in enumerate(given) for other in own.others]
    margins = _FINAL - np.log([max(share or 0, _LEAST_SHARE) for *_, share in others])
    owner, texts = np.array([n for n, *_ in others], int), [text for _, text, _ in others]
    return -np.log(shares.clip(min=_LEAST_SHARE)), owner, texts, margins


def given_lattice(page: SetPage, *, ours: bool = False, trust: Trust = TRUST) -> Lattice:
    """`ours` tells an export of our own, whose text stays as it is."""
    given = [own for line in page.texts for own in line.characters]
    if ours or not given:
        own_costs, owner, texts, margins = _as_exported(page.texts)
    else:
        rivals = find_rivals(page.texts)
        (own_costs, margins), owner, texts = _doubted(rivals, trust), rivals.owner, rivals.texts
    numbers = _usual_labels()
    if others := sorted({*texts, *(own.text for own in given)} - numbers.keys()):
        numbers = numbers | {text: n for n, text in enumerate(others, len(numbers))}
    candidates = np.full((len(given), MAX_CANDIDATES), -1, np.int32)
    costs = np.full(candidates.shape, np.inf, np.float32)
    candidates[:, 0], costs[:, 0] = [numbers[own.text] for own in given], own_costs
    order = np.lexsort((margins, owner))
    rank = 1 + np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    kept, rank = order[rank < MAX_CANDIDATES], rank[rank < MAX_CANDIDATES]
    candidates[owner[kept], rank] = [numbers[texts[n]] for n in kept.tolist()]
    costs[owner[kept], rank] = own_costs[owner[kept]] + margins[kept].clip(min=_LEAST_MARGIN)

    counts = np.array([len(own.characters) for own in page.texts], int)
    line = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    first = (np.cumsum(counts) - counts)[line]
    start = (np.arange(len(given)) - first).astype(np.int32)
    # A lattice runs from the left, also where its line is read from the right.
    turned = np.array([own.direction == "right-to-left" for own in page.lines], bool)[line]
    rows = first + np.where(turned, counts[line] - 1 - start, start)
    boxes = np.concatenate([np.empty((0, 4), np.int32), *(own.boxes for own in page.texts)])
    return Lattice(
        line=line,
        start=start,
        end=start + 1,
        box=boxes[rows],
        extent=np.column_stack([start, start + 1]).astype(np.float32),
        cut_cost=np.array([GIVEN[own.space] for own in given], np.float32)[rows],
        candidates=candidates[rows],
        costs=costs[rows],
        labels=tuple(numbers),
    )
