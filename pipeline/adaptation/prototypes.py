"""A book's own glyphs as prototypes, and new candidates for its doubtful spans.

Everything here works on stored features, whichever classifier made them. Distances are squared,
and scaled so that a glyph is on average 1 from the true mean of its character.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.storage.job.stored import StoredPage
from mojiflow.storage.records import MAX_CANDIDATES, UNKNOWN, Floats, Lattice

SURE = 0.9
"""The confidence from which a glyph makes prototypes and is itself left alone."""
# More glyphs would hardly move a mean. This bounds the memory that a book of any length takes.
_MOST_GLYPHS = 150
# With fewer repeated glyphs than this, nothing is known of how a book's glyphs vary.
_LEAST_REPEATS = 30
# The scatter is drawn towards a sphere by this share, and by this many imaginary glyphs.
_SHRINKAGE, _IMAGINARY_GLYPHS = 0.3, 400
# In clean print the sure glyphs hardly vary, but a character that the model lacks still does. So
# the unit of distance is kept large enough that two prototypes are on average within this.
_WIDEST_SPREAD = 25.0
# Prototypes that are offered for a span besides the classifier's candidates.
_NEIGHBOURS = 4
# The classifier's opinion of a character that it did not list, or thought hopeless.
_WORST_COST = 12.0
# No span is certainly a whole character.
_LEAST_WRONG_CUT = 1e-3
# Prototypes say nothing of a span that is this far from them all: it may be in another typeface.
_UNLIKE = 3.5
# The share of a book's glyphs that occur once is the chance that the next has no prototype (Good
# and Turing). Prototypes are wholly trusted below the first share, and not at all above the second.
_NEARLY_COMPLETE, _INCOMPLETE = 0.05, 0.12

# The columns of evidence: seven for a character, and three for no character.
_OLD_COST, _KNOWN, _LAG, _LIKENESS, _FREQUENCY, _RARE_LAG, _UNLISTED = range(7)
_OLD_WRONG_CUT, _WRONG_CUT, _CUT_LIKENESS = range(7, 10)
WEIGHTS = np.array([0.42, -1.81, 5.18, -1.75, -0.68, 0.98, 0.6, 0.48, -3.49, 2.24], np.float32)
"""The cost of each column of `evidence`. `benchmarks.accuracy.adapting fit` fits these again."""

Form = tuple[str, bool]
"""A label, and whether its line is vertical."""


@dataclass(frozen=True)
class SureGlyphs:
    forms: list[Form]
    owner: np.ndarray
    """Each glyph's place in `forms`."""
    features: NDArray[np.int8]


@dataclass(frozen=True)
class Prototypes:
    forms: list[Form]
    means: Floats
    """Whitened."""
    counts: np.ndarray
    whitening: Floats

    @property
    def completeness(self) -> float:
        """From 0, for a few pages or a mixture of books, to 1."""
        once = np.sum(self.counts == 1) / max(self.counts.sum(), 1)
        return float(np.interp(once, (_NEARLY_COMPLETE, _INCOMPLETE), (1, 0)))

    def distances(self, features: NDArray[np.int8], vertical: np.ndarray) -> Floats:
        """From each row to each prototype; infinite to those of the other direction."""
        distances = squared_distances(features @ self.whitening, self.means)
        distances[vertical[:, None] != np.array([v for _, v in self.forms], bool)] = np.inf
        return distances


def squared_distances(first: Floats, second: Floats) -> Floats:
    products = first @ second.T
    products *= -2
    products += (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1)
    return np.maximum(products, 0, out=products)


def span_directions(page: StoredPage) -> np.ndarray:
    """Whether each span is in a vertical line."""
    return np.array([line.direction == "vertical" for line in page.lines], bool)[page.lattice.line]


def gather(pages: Iterable[StoredPage], least: float = SURE) -> SureGlyphs:
    """The glyphs that are surely right. Ruby is left out: it is too small to stand for the text."""
    numbers: dict[Form, int] = {}
    seen: Counter[int] = Counter()
    owner, features = [], []
    for page in pages:
        glyphs, vertical, kept = page.glyphs, span_directions(page), []
        for i in np.flatnonzero(glyphs.confidence >= least):
            if glyphs.text[i] != UNKNOWN and page.lines[glyphs.line[i]].role != "ruby":
                form = glyphs.text[i].translate(TO_NARROW), bool(vertical[glyphs.span[i]])
                number = numbers.setdefault(form, len(numbers))
                if seen[number] < _MOST_GLYPHS:
                    seen[number] += 1
                    owner.append(number)
                    kept.append(glyphs.span[i])
        if kept:
            features.append(page.features[kept])
    rows = np.concatenate(features) if features else np.zeros((0, 0), np.int8)
    return SureGlyphs(list(numbers), np.array(owner, int), rows)


def mean_rows(vectors: np.ndarray, owner: np.ndarray, count: int) -> tuple[Floats, np.ndarray]:
    """Each owner's mean (0 if it has no row), and its number of rows."""
    sums = np.zeros((count, vectors.shape[1]), np.float32)
    np.add.at(sums, owner, vectors.astype(np.float32))
    counts = np.bincount(owner, minlength=count)
    return sums / np.maximum(counts, 1).astype(np.float32)[:, None], counts


def form_prototypes(sure: SureGlyphs) -> Prototypes | None:
    """None if the book is too short to show how its glyphs vary."""
    repeats = len(sure.owner) - len(sure.forms)
    if repeats < _LEAST_REPEATS:
        return None
    means, counts = mean_rows(sure.features, sure.owner, len(sure.forms))
    residuals = sure.features - means[sure.owner]
    scatter = residuals.T.astype(np.float64) @ residuals / repeats
    spreads, axes = np.linalg.eigh(scatter)
    # Rounding to bytes alone scatters the features by this much.
    spreads = np.maximum(spreads, 1 / 12)
    shrunk = spreads + (_SHRINKAGE + _IMAGINARY_GLYPHS / repeats) * spreads.mean()
    whitening = (axes / np.sqrt(shrunk * (spreads / shrunk).sum())).astype(np.float32)
    spread = 2 * (means @ whitening).var(axis=0).sum()
    whitening *= np.sqrt(_WIDEST_SPREAD / max(spread, _WIDEST_SPREAD))
    return Prototypes(sure.forms, means @ whitening, counts, whitening)


def evidence(
    prototypes: Prototypes, page: StoredPage, rows: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray, Floats]:
    """For these spans: labels, the choices among them (-1 for none), and what speaks for each.

    The evidence has a last choice more, that the span is no character.
    """
    lattice, vertical = page.lattice, span_directions(page)[rows]
    numbers = {label: i for i, label in enumerate(lattice.labels)}
    label_of = np.array([numbers.setdefault(text, len(numbers)) for text, _ in prototypes.forms])
    prototype_of = np.full((len(numbers) + 1, 2), -1)
    prototype_of[label_of, [int(v) for _, v in prototypes.forms]] = range(len(label_of))

    # A mean of few glyphs is itself off the true one.
    distances = prototypes.distances(page.features[rows], vertical)
    distances /= (1 + 1 / prototypes.counts).astype(np.float32)
    count = min(_NEIGHBOURS, len(label_of))
    near = np.argpartition(distances, count - 1, axis=1)[:, :count]
    listed, costs = lattice.candidates[rows], lattice.costs[rows]
    offered = label_of[near]
    offered[(offered[:, :, None] == listed[:, None]).any(axis=2)] = -1
    offered[np.isinf(np.take_along_axis(distances, near, axis=1))] = -1
    choices = np.hstack([listed, offered])

    prototype = prototype_of[choices, vertical.astype(int)[:, None]]
    known = prototype >= 0
    own, least = (
        np.log(np.clip(d, 0.5, 20))
        for d in (np.take_along_axis(distances, prototype, axis=1), distances.min(axis=1)[:, None])
    )
    # A choice's lag is how much further its prototype is than the nearest.
    old = np.pad(costs, ((0, 0), (0, count)), constant_values=np.inf)
    table = np.zeros((len(rows), choices.shape[1] + 1, len(WEIGHTS)), np.float32)
    table[:, :-1, _OLD_COST] = np.minimum(old, _WORST_COST)
    table[:, :-1, _KNOWN] = known
    table[:, :-1, _LAG] = known * (own - least)
    table[:, :-1, _LIKENESS] = known * least
    table[:, :-1, _FREQUENCY] = known * np.log(prototypes.counts[prototype])
    table[:, :-1, _RARE_LAG] = known * (own - least) / np.sqrt(prototypes.counts[prototype])
    table[:, :-1, _UNLISTED] = np.isinf(old)
    table[:, -1, _OLD_WRONG_CUT] = -np.log(
        np.maximum(1 - np.exp(-costs).sum(axis=1), _LEAST_WRONG_CUT)
    )
    table[:, -1, _WRONG_CUT] = 1
    table[:, -1, _CUT_LIKENESS] = least[:, 0]
    return tuple(numbers), choices, table


def doubtful_spans(page: StoredPage) -> np.ndarray:
    """The spans outside ruby that no sure glyph covers."""
    lattice, glyphs = page.lattice, page.glyphs
    settled = covered_by(lattice, glyphs.span[glyphs.confidence >= SURE])
    ruby = np.array([line.role == "ruby" for line in page.lines], bool)
    return np.flatnonzero(~settled & ~ruby[lattice.line])


def covered_by(lattice: Lattice, spans: np.ndarray) -> np.ndarray:
    """Whether each span shares a piece of its line with one of these, as they do themselves."""
    first = lattice.line.astype(np.int64) * (int(lattice.end.max(initial=0)) + 1)
    start, end = first + lattice.start, first + lattice.end
    begun = np.searchsorted(np.sort(start[spans]), end, "left")
    return begun > np.searchsorted(np.sort(end[spans]), start, "right")


def rescore(prototypes: Prototypes, page: StoredPage) -> Lattice:
    rows = doubtful_spans(page)
    if not len(rows) or not prototypes.completeness:
        return page.lattice
    labels, choices, table = evidence(prototypes, page, rows)
    # With no trust, what is left is the classifier's own cost of each choice.
    own = table[:, :, _OLD_COST] + table[:, :, _OLD_WRONG_CUT]
    trust = prototypes.completeness * np.clip(_UNLIKE - np.exp(table[:, -1:, _CUT_LIKENESS]), 0, 1)
    costs = trust * (table @ WEIGHTS) + (1 - trust) * own
    costs[:, :-1][choices < 0] = np.inf
    costs -= costs.min(axis=1, keepdims=True)
    costs = (costs + np.log(np.exp(-costs).sum(axis=1, keepdims=True)))[:, :-1]
    order = np.argsort(costs, axis=1, kind="stable")[:, :MAX_CANDIDATES]
    candidates, new_costs = page.lattice.candidates.copy(), page.lattice.costs.copy()
    candidates[rows] = np.take_along_axis(choices, order, axis=1)
    new_costs[rows] = np.take_along_axis(costs, order, axis=1)
    return replace(page.lattice, candidates=candidates, costs=new_costs, labels=labels)
