"""Find the glyphs of a job that need the same fix as one that a person has made.

Each is judged by a logistic regression on its shape, its lattice and its context. Distances are in
units of how far a sure glyph usually lies from its character's mean, so that the weights do not
depend on the scale or the width of a classifier's features.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mojiflow.analytics.proofreading.doubts import (
    SURE,
    better_as,
    gaps,
    likelihood,
    log_odds,
    scaled,
)
from mojiflow.analytics.proofreading.glyph_index import COST_STEP, WORST_COST, directions
from mojiflow.dictionaries.characters.letters import codes_of
from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.edits.lettering import units_of
from mojiflow.storage.fs.arrayfile import Arrays

WEIGHTS = np.array(
    [0.64, -0.44, -5.47, 1.92, -0.05, -0.05, 0.35, 0.36, -0.79, -2.15, -0.11, 3.98, 0.8]
)
"""In the order of `Suspects.evidence`. `benchmarks.proofing.fitting` fits these again."""
_LEAST_LIKELIHOOD = 0.1
"""Below it, looking at the crops would cost more than the few fixes among them save."""
_NEAREST = 1000
"""Of a shard's glyphs that were read the same way, and of the others, so many are judged."""
_MOST_PEERS = 200
"""More sure glyphs would hardly move the mean of a character."""
# Two glyphs of one character lie about twice as far apart as each from its mean, and a character
# that the classifier lacks scatters about twice as widely as one that it knows.
_SAME_SHAPE, _TYPICAL = 6.0, 1.5
# Whatever is usual in a job, features at an angle of 50 degrees are not of one shape.
_OTHER_SHAPE = 0.35
_STEEPNESS = 6
# A habit is less likely if the machine reads the right character surely elsewhere.
_HABIT, _KNOWN_HABIT = 0.9, 0.3


@dataclass(frozen=True)
class Example:
    """A run of glyphs that was misread, and the right text."""

    read: tuple[str, ...]
    vectors: np.ndarray
    """A row of unit length for each glyph."""
    space: str
    text: str
    sure: bool
    strangeness: float
    alone: bool = False
    """It was all of a line that was deleted, which says nothing of such glyphs within a line."""

    @property
    def adds(self) -> bool:
        """What was read is right, but a character beside it was missed."""
        return "".join(self.read) in self.text

    @property
    def is_plain(self) -> bool:
        """One character for another."""
        return len(self.read) == len(units_of(self.text)[0]) == 1


def _with_text(shard: Arrays, text: str) -> np.ndarray:
    """Whether each label is this text, in either width."""
    return shard["narrow"] == text.translate(TO_NARROW)


def _runs_read_so(shard: Arrays, read: Sequence[str]) -> np.ndarray:
    text, line = shard["text"], shard["line"]
    rows = np.flatnonzero(_with_text(shard, read[0])[text[: max(len(text) - len(read) + 1, 0)]])
    for at, own in enumerate(read[1:], 1):
        rows = rows[_with_text(shard, own)[text[rows + at]] & (line[rows + at] == line[rows])]
    return rows


def _suspected_rows(shard: Arrays, example: Example) -> np.ndarray:
    """Those read the same way and, since poor print is misread in many ways, all doubtful ones."""
    wanted = np.zeros(len(shard["text"]), bool)
    if example.is_plain:
        wanted = (shard["confidence"] < SURE) & ~_with_text(shard, example.text)[shard["text"]]
    rows = _runs_read_so(shard, example.read)
    if example.alone:
        rows = rows[gaps(shard, rows, -1)[0] & gaps(shard, rows + len(example.read) - 1, 1)[0]]
    wanted[rows] = True
    return np.flatnonzero(wanted & (shard["spaces"] == example.space)[shard["space"]])


@kernel(nogil=True, fastmath=True)
def _cosines(features: np.ndarray, rows: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """Of each of these rows with a vector of unit length. NumPy would copy them all as floats."""
    for n in range(len(rows)):
        row, product, square = features[rows[n]], np.float32(0), np.float32(1e-6)
        for at in range(min(len(row), len(vector))):  # Beyond that there is only padding.
            value = np.float32(row[at])
            product += value * vector[at]
            square += value * value
        out[n] = product / np.sqrt(square)


def distances(features: np.ndarray, rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """From the run of glyphs that begins at each row to a run of vectors."""
    near = np.empty((len(vectors), len(rows)), np.float32)
    for at, vector in enumerate(vectors):
        _cosines(features, rows + at, vector, near[at])
    return 1 - near.mean(axis=0)


def _room(shard: Arrays, rows: np.ndarray, example: Example) -> tuple[np.ndarray, np.ndarray]:
    """Where a fix adds a character: whether the line ends there, or else the gap, in glyphs."""
    if not example.adds:
        return np.zeros(len(rows)), np.zeros(len(rows))
    if example.text.startswith("".join(example.read)):
        return gaps(shard, rows + len(example.read) - 1, 1)
    return gaps(shard, rows, -1)


def _mean_shape(shard: Arrays, example: Example, space: int) -> tuple[np.ndarray, int]:
    """That of the example together with the sure glyphs of its right text, and their number."""
    if not example.is_plain:
        return example.vectors, 0
    rows = np.flatnonzero(_with_text(shard, example.text)[shard["text"]])
    rows = rows[(shard["confidence"][rows] >= SURE) & (shard["space"][rows] == space)]
    rows = rows[:: len(rows) // _MOST_PEERS + 1]
    width = min(shard["features"].shape[1], example.vectors.shape[1])
    peers = directions(shard["features"][rows, :width]).sum(axis=0)
    return directions(example.vectors[:, :width] + peers), len(rows)


@dataclass(frozen=True)
class Suspects:
    """The glyphs of a shard at which an example may recur."""

    rows: np.ndarray
    evidence: np.ndarray
    """A row of terms for each."""
    by_habit: np.ndarray
    """The likelihood that it is the machine's habit to misread this shape, whatever else says."""


def _by_habit(
    example: Example, apart: np.ndarray, strangeness: np.ndarray, usual: float, peers: int
) -> np.ndarray:
    """Language knows nothing of a rare character, and damage teaches little about a typeface.

    Glyphs that stray from their reading's mean in the same way as the example are its kin. If the
    example is sure and does not stray at all, every such glyph may be misread.
    """
    close = likelihood(_STEEPNESS * (np.log(_SAME_SHAPE) - scaled(apart, usual)))
    close *= likelihood(_STEEPNESS * np.log(_OTHER_SHAPE / np.maximum(apart, 1e-6)))
    by_chance = np.nan_to_num(strangeness + example.strangeness, nan=_OTHER_SHAPE)
    kin = likelihood(_STEEPNESS * np.log(np.maximum(by_chance, 1e-6) / np.maximum(2 * apart, 1e-6)))
    typical = example.sure and not scaled(np.array(example.strangeness), usual) > np.log(_TYPICAL)
    return close * np.maximum(_HABIT * kin, typical * (_KNOWN_HABIT if peers else _HABIT))


def suspects(shard: Arrays, example: Example) -> Suspects | None:
    if not len(rows := _suspected_rows(shard, example)):
        return None
    space, count = int(shard["space"][rows[0]]), len(example.read)
    (mean, peers), usual = _mean_shape(shard, example, space), float(shard["usual"][space])
    to_mean = distances(shard["features"], rows, mean)
    alike = _with_text(shard, example.read[0])[shard["text"][rows]]
    nearest = np.concatenate([_least(to_mean, np.flatnonzero(own)) for own in (alike, ~alike)])
    rows, to_mean, alike = rows[nearest], to_mean[nearest], alike[nearest]
    run = rows[:, None] + np.arange(count)
    strangeness, confidence = shard["strangeness"][run].mean(1), shard["confidence"][run].min(1)
    to_example, lone = distances(shard["features"], rows, example.vectors), np.isnan(strangeness)
    listed = np.append(_with_text(shard, example.text), False)[shard["candidates"][rows]]
    cost = np.where(listed, shard["costs"][rows] * COST_STEP, WORST_COST).min(axis=1)
    ends, gap = _room(shard, rows, example)
    better = better_as(shard, rows, count, codes_of(example.text.translate(TO_NARROW)))
    terms = (
        1,
        scaled(to_example, usual),
        scaled(to_mean, usual),
        scaled(np.where(lone, to_mean, strangeness), usual),
        log_odds(confidence),
        cost * example.is_plain,
        alike,
        better,
        lone,
        1 / (1 + peers),
        not example.is_plain,
        ends,
        gap,
    )
    habit = _by_habit(example, to_example, strangeness, usual, peers) * alike * (not example.adds)
    if peers:  # Then the language knows it too. A ど that lost its dots is kin to many a true と.
        habit = np.where(better < 0, np.minimum(habit, _KNOWN_HABIT), habit)
    return Suspects(rows, np.column_stack(np.broadcast_arrays(*terms)), habit)


def _least(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    if len(among) <= _NEAREST:
        return among
    return np.sort(among[np.argpartition(values[among], _NEAREST)[:_NEAREST]])


def recurrences(shard: Arrays, example: Example) -> Iterator[tuple[float, int]]:
    """The likelihood that each glyph worth showing is the example's text, and its row."""
    if found := suspects(shard, example):
        likely = np.maximum(likelihood(found.evidence @ WEIGHTS), found.by_habit)
        shown = likely >= _LEAST_LIKELIHOOD
        yield from zip(likely[shown].tolist(), found.rows[shown].tolist(), strict=True)
