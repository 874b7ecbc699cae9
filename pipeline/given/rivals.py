"""What else another engine's characters may be, and the signs that each is right.

The rivals of a character are the engine's own alternatives, our look-alikes, what engines often
misread so, what the language would put in a doubtful place, and nothing at all.
"""

from typing import NamedTuple

import numpy as np

from mojiflow.pipeline.given.doubts import GivenText, beside
from mojiflow.pipeline.given.letters import (
    KINDS,
    LOOKALIKES,
    NOTHING,
    label_of_code,
    lookalikes,
    spelling,
    usual_numbers,
)
from mojiflow.pipeline.given.trust import CODE_BITS, Habits, Shapes, Signs

_LEAST_HABIT = 2
_OPEN_ODDS = -1.5
"""A character whose log odds of being wrong are higher may be anything that the language likes."""
_SURE_ODDS, _SURE_LOOKALIKES = -4.0, 2
"""One whose odds are lower gets only its nearest look-alikes, which saves time."""


class Rivals(NamedTuple):
    owner: np.ndarray
    """For each rival, the number of its character."""
    labels: np.ndarray
    signs: Signs


def _alike(text: GivenText, odds: np.ndarray) -> Rivals:
    distinct, rows = np.unique(text.read, return_inverse=True)
    table = np.array([lookalikes(text.labels[own]) for own in distinct.tolist()])[rows]
    most = np.where(odds < _SURE_ODDS, _SURE_LOOKALIKES, LOOKALIKES)
    owner, rank = np.nonzero((table[:, 0] >= 0) & (np.arange(LOOKALIKES) < most[:, None]))
    labels, likeness = table[owner, :, rank].T
    spelt = spelling(text.style._replace(katakana_prose=False))[labels.astype(int)]
    return Rivals(owner, spelt, {"alike": np.ones(len(owner)), "likeness": likeness})


def _habitual(text: GivenText, odds: np.ndarray, habits: Habits) -> Rivals:
    often = Habits(*(own[habits.counts >= _LEAST_HABIT] for own in habits))
    first, stop = often.rows(text.folded)
    counts = (stop - first) * (odds >= _SURE_ODDS)
    owner = np.repeat(np.arange(len(counts)), counts)
    rows = np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]
    labels = label_of_code()[often.pairs[rows] & (1 << CODE_BITS) - 1]
    spelt = spelling(text.style._replace(katakana_prose=False))[labels]
    return Rivals(owner[labels >= 0], spelt[labels >= 0], {})


def _proposed(text: GivenText, odds: np.ndarray) -> Rivals:
    places = np.flatnonzero(odds > _OPEN_ODDS)
    labels = text.language.proposals(places, text.symbols)
    owner = np.repeat(places, labels.shape[1])
    return Rivals(owner, spelling(text.style)[labels.ravel()], {"proposed": np.ones(len(owner))})


def _gone(text: GivenText) -> Rivals:
    # Without its character a space would be lost, or a line be empty.
    may_go = (np.bincount(text.line)[text.line] > 1) & [not own.space for own in text.characters]
    return Rivals(owner := np.flatnonzero(may_go), np.full(len(owner), usual_numbers()[""]), {})


def _merged(text: GivenText, sources: list[Rivals]) -> Rivals:
    """Each rival once, in the form of the first source that has it, with the signs of all."""
    owner, labels = (np.concatenate([own[n] for own in sources]) for n in (0, 1))
    folded = text.letters.folded[labels]
    _, first, rows = np.unique(owner << CODE_BITS | folded, return_index=True, return_inverse=True)
    kept = (folded != text.folded[owner])[first]  # No language could choose between two forms.
    signs, start = {}, 0
    for source in sources:
        for name, values in source.signs.items():
            merged = np.zeros(len(first))
            np.maximum.at(merged, rows[start : start + len(values)], values)
            signs[name] = merged[kept]
        start += len(source.owner)
    return Rivals(owner[first[kept]], labels[first[kept]], signs)


def _lead(values: np.ndarray, owner: np.ndarray, count: int) -> np.ndarray:
    """How far each lies behind the best of its character's rivals."""
    best = np.full(count, -np.inf)
    np.maximum.at(best, owner, values)
    return np.asarray(best[owner] - values)


def find_rivals(text: GivenText, odds: np.ndarray, habits: Habits, shapes: Shapes) -> Rivals:
    """`odds` are the log odds that each character is wrong."""
    listed = Rivals(text.places, text.listed, {"early": 1 / text.ranks, "share": text.shares})
    sources = [listed, _alike(text, odds), _habitual(text, odds, habits), _proposed(text, odds)]
    owner, labels, signs = _merged(text, [*sources, _gone(text)])
    letters, count = text.letters, len(text.read)
    codes, kinds, read = letters.folded[labels], letters.kind[labels], text.folded[owner]
    here, after = text.language.gains(owner, text.symbols[labels])
    own, other = shapes.of(letters.code[text.read]), shapes.of(letters.code[labels])
    # What the engine's reading and its alternatives have in common is the shape that it saw.
    seen = own.copy()
    np.add.at(seen, text.places, shapes.of(letters.code[text.listed]) / text.ranks[:, None] ** 0.5)
    seen /= np.linalg.norm(seen, axis=1, keepdims=True) + 1e-6
    habit = habits.times(read, codes)
    signs = {
        **signs,
        "gain": here + after,
        "lesser gain": np.minimum(here, after),
        "gain here": here,
        "behind the best gain": _lead(here + after, owner, count),
        "like the reading": np.einsum("ij,ij->i", own[owner], other),
        "like what was seen": np.einsum("ij,ij->i", seen[owner], other),
        "habit": np.log1p(habit),
        "share of habit": np.log((habit + 0.1) / (habits.total(text.folded)[owner] + 5)),
        "often printed": np.log1p(habits.times(codes, codes)),
        "rival's rarity": letters.rarity[labels] * (kinds != NOTHING),
        **{f"to kind {kind}": kinds == kind for kind in KINDS},
        "same kind": kinds == text.kinds[owner],
        "kind of the last": kinds == beside(text.kinds, -1)[owner],
        "kind of the next": kinds == beside(text.kinds, 1)[owner],
        "size or voicing": letters.plain[labels] == letters.plain[text.read][owner],
        **text.echoes(owner, codes),
        "wrong": odds[owner],
        **{f"wrong {by:+}": beside(odds, by, _SURE_ODDS)[owner] for by in (-1, 1)},
    }
    return Rivals(owner, labels, signs)


def with_doubts(rivals: Rivals, doubts: Signs) -> Signs:
    """A rival's own signs, and those of its character."""
    return {name: own[rivals.owner] for name, own in doubts.items()} | dict(rivals.signs)
