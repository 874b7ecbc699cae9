"""Make a lattice of another engine's page: a span a character, with the engine's reading first."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.language.folding import among
from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.pipeline.given.doubts import GivenText, doubts_of
from mojiflow.pipeline.given.letters import numbers_with
from mojiflow.pipeline.given.rivals import Rivals, find_rivals, with_doubts
from mojiflow.pipeline.given.trust import TRUST_FILE, Trust, load_trust
from mojiflow.storage.numerals import KANJI_NUMERALS
from mojiflow.storage.other_ocr.setting import SetLine, SetPage
from mojiflow.storage.records import GIVEN, MAX_CANDIDATES, Lattice

NGRAM_WEIGHT = 0.5
"""That with which correction reads these lattices."""
_LEAST_MARGIN = 0.05
"""By so much at least the engine's reading stays the first."""
_WIDEST_MARGIN = 6.0
"""Of a rival that is to win. Correction does not show the language those that cost much more."""
_FIRM = 3.0
"""A rival that must not win is kept for search, this far behind."""
_FINAL = 20.0
"""No language makes up for this. What we exported has been corrected, and perhaps proofread."""
_LEAST_SHARE = 1e-4


class _Choices(NamedTuple):
    labels: tuple[str, ...]
    read: np.ndarray
    costs: np.ndarray
    owner: np.ndarray
    """The character of each rival."""
    rivals: np.ndarray
    margins: np.ndarray
    """What each costs more."""


def trust_digest() -> str:
    parts = (digest(TRUST_FILE), *(digest(model_path(own)) for own in ("lookalikes", "ngram")))
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _may_win(text: GivenText, rivals: Rivals) -> np.ndarray:
    """Language cannot tell which number is printed, nor which full stop a book uses."""
    read, other = text.folded[rivals.owner], text.letters.folded[rivals.labels]
    numerals = among(read, KANJI_NUMERALS) & among(other, KANJI_NUMERALS)
    return np.asarray(~(among(read, "0123456789.") | numerals))


def _doubted(lines: Sequence[SetLine], trust: Trust) -> _Choices:
    text = GivenText(lines)
    doubts = doubts_of(text, trust.habits)
    wrong = trust.wrong.odds(doubts)
    rivals = find_rivals(text, wrong, trust.habits, trust.shapes)
    lead = trust.rival.odds(with_doubts(rivals, doubts)) - trust.caution
    lead = np.where(_may_win(text, rivals), lead, lead.clip(max=-_FIRM))
    # The odds already count what the language gains, which correction will take off again.
    margins = NGRAM_WEIGHT * rivals.signs["gain"].clip(min=0) - lead
    margins = np.where(lead > 0, margins.clip(max=_WIDEST_MARGIN), margins)
    likely = _ranks(rivals.owner, -lead) < MAX_CANDIDATES
    kept = (own[likely] for own in (rivals.owner, rivals.labels, margins))
    return _Choices(text.labels, text.read, np.logaddexp(0, wrong), *kept)


def _as_exported(lines: Sequence[SetLine]) -> _Choices:
    given = [own for line in lines for own in line.characters]
    shares = np.array([1 if own.confidence is None else own.confidence for own in given], float)
    others = [(n, *other) for n, own in enumerate(given) for other in own.others]
    numbers = numbers_with([*(own.text for own in given), *(text for _, text, _ in others)])
    return _Choices(
        tuple(numbers),
        np.array([numbers[own.text] for own in given], int),
        -np.log(shares.clip(min=_LEAST_SHARE)),
        np.array([n for n, *_ in others], int),
        np.array([numbers[text] for _, text, _ in others], int),
        _FINAL - np.log([max(share or 0, _LEAST_SHARE) for *_, share in others]),
    )


def _ranks(owner: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Of each rival among those of its character, from 1."""
    order, ranks = np.lexsort((costs, owner)), np.zeros(len(owner), int)
    ranks[order] = 1 + np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    return ranks


def given_lattice(page: SetPage, *, ours: bool = False, trust: Trust | None = None) -> Lattice:
    """`ours` tells an export of our own, whose text stays as it is."""
    given = [own for line in page.texts for own in line.characters]
    labels, read, own_costs, owner, rivals, margins = (
        _as_exported(page.texts)
        if ours or not given
        else _doubted(page.texts, trust or load_trust())
    )
    candidates = np.full((len(given), MAX_CANDIDATES), -1, np.int32)
    costs = np.full(candidates.shape, np.inf, np.float32)
    candidates[:, 0], costs[:, 0] = read, own_costs
    kept = (ranks := _ranks(owner, margins)) < MAX_CANDIDATES
    candidates[owner[kept], ranks[kept]] = rivals[kept]
    costs[owner[kept], ranks[kept]] = own_costs[owner[kept]] + margins[kept].clip(min=_LEAST_MARGIN)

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
        labels=labels,
    )
