"""Read the look-alikes of glyphs that a user has named as the user says.

Distances are those of `prototypes`: 1 is how far a glyph usually lies from its character's mean.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.pipeline.adaptation.prototypes import (
    SURE,
    Prototypes,
    SureGlyphs,
    covered_by,
    mean_rows,
    span_directions,
    squared_distances,
)
from mojiflow.storage.job.stored import StoredPage
from mojiflow.storage.records import Floats, Lattice

# Examples further apart than this are different shapes of their character, and are not averaged.
_SAME_SHAPE = 12.0
# A span is a look-alike within this distance, unless a prototype is nearer. A character that the
# model lacks scatters about twice as widely as those it knows.
_REACH = 3.5
# One within this distance is as good as an example.
_CLOSE = 2.7
# The factor on the distance to the prototype of what a glyph was surely read as.
_SURE_ADVANTAGE = 0.8
# A prototype this near a taught shape is that shape under a wrong name.
_SAME_PROTOTYPE = 0.5
# Enough that no language prefers the parts of a taught glyph to a character it has never seen.
_OVERRULED_COST = 30.0


@dataclass(frozen=True)
class Example:
    character: str
    features: NDArray[np.int8]
    feature_space: str = ""


@dataclass(frozen=True)
class Shapes:
    """What was taught, as one book prints it."""

    characters: list[str]
    means: Floats
    counts: np.ndarray


def _unbiased(vectors: Floats, means: Floats, counts: np.ndarray) -> Floats:
    """The distances to be expected from the true means, which these few glyphs only estimate."""
    return squared_distances(vectors, means) - (1 / counts).astype(np.float32)


def _shapes(examples: Sequence[Example], whitening: Floats) -> Shapes:
    vectors = np.stack([example.features for example in examples]) @ whitening
    characters = np.array([example.character for example in examples])
    alike = (squared_distances(vectors, vectors) < _SAME_SHAPE) & (
        characters == characters[:, None]
    )
    leader = alike.argmax(axis=1)
    for i in range(len(leader)):
        leader[i] = leader[leader[i]]
    leaders, owner = np.unique(leader, return_inverse=True)
    return Shapes(characters[leaders].tolist(), *mean_rows(vectors, owner, len(leaders)))


def learn(
    examples: Sequence[Example], sure: SureGlyphs, prototypes: Prototypes
) -> tuple[Shapes, Prototypes]:
    """The taught shapes, and the prototypes without the glyphs that are really those shapes.

    A character that the model lacks is often read, and surely, as one other. That one's
    prototype would then be as near to it as the examples are.
    """
    shapes, vectors = _shapes(examples, prototypes.whitening), sure.features @ prototypes.whitening
    taught = _unbiased(vectors, shapes.means, shapes.counts).min(axis=1)
    means, counts = prototypes.means, prototypes.counts
    apart = _unbiased(means, shapes.means, shapes.counts).min(axis=1) - 1 / counts
    # Each glyph against the mean of the others of its label.
    others = np.maximum(counts - 1, 1)[sure.owner]
    own = ((vectors - means[sure.owner]) ** 2).sum(axis=1) * (1 + 1 / others) ** 2 - 1 / others
    own[(counts == 1)[sure.owner]] = np.inf
    misread = (apart < _SAME_PROTOTYPE)[sure.owner] | (taught < np.minimum(own, _REACH))
    means, counts = mean_rows(vectors[~misread], sure.owner[~misread], len(counts))
    left = np.flatnonzero(counts)
    forms = [prototypes.forms[i] for i in left]
    return shapes, Prototypes(forms, means[left], counts[left], prototypes.whitening)


def _matches(shapes: Shapes, prototypes: Prototypes, page: StoredPage) -> tuple[np.ndarray, ...]:
    """The spans that have a taught shape, the closest likeness first, and those shapes."""
    distances = _unbiased(page.features @ prototypes.whitening, shapes.means, shapes.counts)
    least = distances.min(axis=1)
    rows = np.flatnonzero(least < _REACH)
    vertical = span_directions(page)[rows]
    rivals = prototypes.distances(page.features[rows], vertical) - 1 / prototypes.counts
    numbers = {form: i for i, form in enumerate(prototypes.forms)}
    glyphs = page.glyphs
    for i in np.flatnonzero((glyphs.confidence >= SURE) & np.isin(glyphs.span, rows)):
        at = np.searchsorted(rows, glyphs.span[i])
        form = glyphs.text[i].translate(TO_NARROW), bool(vertical[at])
        if form in numbers:
            rivals[at, numbers[form]] *= _SURE_ADVANTAGE
    rows = rows[least[rows] < rivals.min(axis=1, initial=np.inf)]
    rows = rows[np.argsort(least[rows], kind="stable")]
    return rows, distances[rows].argmin(axis=1), least[rows]


def look_alikes(shapes: Shapes, prototypes: Prototypes, page: StoredPage) -> dict[int, str]:
    """The spans that are taught characters, the closest likeness first."""
    rows, which, _ = _matches(shapes, prototypes, page)
    return {int(row): shapes.characters[i] for row, i in zip(rows, which, strict=True)}


def widen(shapes: Shapes, prototypes: Prototypes, pages: Iterable[StoredPage]) -> Shapes:
    """Add the closest look-alikes to the examples: a mean of three is a noisy one."""
    sums, counts = shapes.means * shapes.counts[:, None].astype(np.float32), shapes.counts.copy()
    for page in pages:
        if len(page.features):
            rows, which, distances = _matches(shapes, prototypes, page)
            close = distances < _CLOSE
            np.add.at(sums, which[close], page.features[rows[close]] @ prototypes.whitening)
            np.add.at(counts, which[close], 1)
    return Shapes(shapes.characters, (sums / counts[:, None]).astype(np.float32), counts)


def named_spans(examples: Sequence[Example], page: StoredPage) -> dict[int, str]:
    """The examples themselves, and any span that has the very same features."""
    characters = {example.features.tobytes(): example.character for example in examples}
    rows = (row.tobytes() for row in page.features)
    return {span: characters[row] for span, row in enumerate(rows) if row in characters}


def impose(lattice: Lattice, readings: dict[int, str]) -> Lattice:
    """Make these spans read so. Of two that overlap, the earlier in `readings` is taken."""
    numbers = {label: i for i, label in enumerate(lattice.labels)}
    candidates, costs = lattice.candidates.copy(), lattice.costs.copy()
    taken = np.zeros(len(lattice.line), bool)
    for span, character in readings.items():
        if not taken[span]:
            overlapping = covered_by(lattice, np.array([span]))
            costs[overlapping & ~taken] += _OVERRULED_COST
            taken |= overlapping
            candidates[span], costs[span] = -1, np.inf
            candidates[span, 0], costs[span, 0] = numbers.setdefault(character, len(numbers)), 0
    return replace(lattice, candidates=candidates, costs=costs, labels=tuple(numbers))
