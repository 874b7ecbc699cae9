"""Build the template classifier from fonts: means, a projection and thresholds for pruning."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.builders.template_metric import discriminant, means_of, sharpen
from mojiflow.dictionaries.builders.template_samples import Samples, draw_samples
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import SPECK, Charset
from mojiflow.dictionaries.synth.foundry import Font
from mojiflow.dictionaries.vision.line_elements import ELEMENTS
from mojiflow.dictionaries.vision.templates import (
    KINDS,
    Templates,
    box_groups,
    raw_vectors,
    to_bytes,
)
from mojiflow.storage.fs.files import put
from mojiflow.storage.records import Floats, Ints

Method = Literal["plain", "root", "projected"]
"""The thesis's counts as they are; their square roots; or a learnt projection of the roots."""

_SAMPLES_A_CLUSTER, _MOST_CLUSTERS, _MOST_KANJI_CLUSTERS = 10, 24, 4
_LEAST_CLUSTER = 3
# This share of the kanji, those that vary least from font to font, keep a single template.
_STEADY_KANJI = 0.3
_KMEANS_ROUNDS = 6
# A template serves a group of boxes if this share of its samples lie there, or nearly do.
_LEAST_GROUP_SHARE, _BOX_LEEWAY = 0.03, 0.12
# The projection is refined on the samples whose second distance is within this of the first.
_CONTESTED_RATIO, _RIVALS = 1.5, 5
# The thesis's N: the share of right first choices whose rivals may be dropped.
_SETTLED_SHARE = 0.7
# Below this ratio a language may still rightly prefer the rival: it costs 9 more than the first.
_LEAST_SURE_RATIO = 1.25
# No label's farthest distance is less than this quantile of those of all labels' right rivals.
_FARTHEST_QUANTILE = 0.95
# Probability falls with this power of the distance. A Gaussian in 196 independent
# values would give 98, but a typeface that was never seen is off in many of them at once.
_SHARPNESS = 40.0
# The prior is the charset's, which the decoder knows, sharpened by this power of the frequency.
_FREQUENCY_POWER = 0.55

logger = logging.getLogger(__name__)


def split(vectors: Floats, count: int) -> np.ndarray:
    """Cluster rows by k-means, starting from slices along their main axis. No cluster is tiny."""
    if count < 2:
        return np.zeros(len(vectors), int)
    centred = vectors - vectors.mean(axis=0)
    along = np.linalg.eigh(centred @ centred.T)[1][:, -1]
    owner = np.argsort(np.argsort(along)) * count // len(vectors)
    for _ in range(_KMEANS_ROUNDS):
        members = owner == np.flatnonzero(np.bincount(owner) >= _LEAST_CLUSTER)[:, None]
        means = members @ centred / members.sum(axis=1, keepdims=True)
        owner = ((means**2).sum(axis=1) - 2 * centred @ means.T).argmin(axis=1)
    return owner


def _cluster(vectors: Floats, form: np.ndarray, is_kanji: np.ndarray) -> np.ndarray:
    """Each sample's template. `is_kanji` is by form."""
    sizes = np.bincount(form)
    squares = np.bincount(form, ((vectors - means_of(vectors, form)[form]) ** 2).sum(axis=1))
    scatter = squares / np.maximum(sizes - 1, 1)
    most = np.where(is_kanji, _MOST_KANJI_CLUSTERS, _MOST_CLUSTERS)
    if is_kanji.any():
        most[is_kanji & (scatter < np.quantile(scatter[is_kanji], _STEADY_KANJI))] = 1
    counts = np.minimum(sizes // _SAMPLES_A_CLUSTER, most)
    owner = form * _MOST_CLUSTERS
    members = np.split(np.argsort(form, kind="stable"), np.cumsum(sizes)[:-1])
    for rows, count in zip(members, counts, strict=True):
        owner[rows] += split(vectors[rows], count)
    return np.unique(owner, return_inverse=True)[1]


def _group_bits(samples: Samples, owner: np.ndarray, is_kanji: np.ndarray) -> np.ndarray:
    """The groups of boxes that each template serves. `is_kanji` is by template."""
    seen = np.zeros((owner.max() + 1, 2 * KINDS))
    for scale in (1 - _BOX_LEEWAY, 1, 1 + _BOX_LEEWAY):
        np.add.at(seen, (owner, box_groups(samples.boxes * scale, samples.vertical)), 1)
    seen[is_kanji] += np.roll(seen[is_kanji], KINDS, axis=1)
    served = seen >= _LEAST_GROUP_SHARE * seen.sum(axis=1, keepdims=True)
    return (served @ (1 << np.arange(2 * KINDS))).astype(np.uint16)


def learn_pruning(
    labels: np.ndarray, distances: Floats, truth: np.ndarray, label_count: int
) -> tuple[Floats, Floats]:
    """Each label's `sure_ratio` and `farthest`, from the sorted candidates of known samples.

    A label's few samples are not all that can happen to it, so both thresholds have a floor.
    """
    first, ratio = labels[:, 0], distances[:, 1] / distances[:, 0]
    right = first == truth
    rival_row, rival_rank = np.nonzero((labels == truth[:, None]) & ~right[:, None])
    rival = distances[rival_row, rival_rank]
    sure_ratio = np.full(label_count, _LEAST_SURE_RATIO, np.float32)
    floor = np.quantile(rival, _FARTHEST_QUANTILE) if len(rival) else np.inf
    farthest = np.full(label_count, floor, np.float32)
    np.maximum.at(farthest, first[rival_row], rival)
    order = np.flatnonzero(right)[np.lexsort((ratio[right], first[right]))]
    seen, starts, sizes = np.unique(first[order], return_index=True, return_counts=True)
    own = ratio[order[starts + (sizes * (1 - _SETTLED_SHARE)).astype(int)]]
    sure_ratio[seen] = np.maximum(sure_ratio[seen], own)
    return sure_ratio, farthest


@dataclass(frozen=True)
class _Trial:
    """The samples as the templates classify them."""

    features: NDArray[np.int8]
    found: Ints
    distances: Floats
    correction: Floats
    """A sample drew its own template towards itself. This factor on the distance undoes that."""

    @classmethod
    def run(cls, templates: Templates, samples: Samples, owner: np.ndarray) -> "_Trial":
        features = templates.features(samples.elements, samples.boxes)
        found, distances = templates.nearest(features, box_groups(samples.boxes, samples.vertical))
        sizes = np.bincount(owner)[owner, None]
        left_out = np.where(found == owner[:, None], (sizes / np.maximum(sizes - 1, 1)) ** 2, 1)
        return cls(features, found, distances, left_out.astype(np.float32))


def _with_pruning(templates: Templates, samples: Samples, owner: np.ndarray) -> Templates:
    trial = _Trial.run(templates, samples, owner)
    distances = trial.distances * trial.correction
    labels = np.where(trial.found < 0, -1, templates.label_of[trial.found])
    labels = np.take_along_axis(labels, np.argsort(distances, axis=1, kind="stable"), axis=1)
    sure_ratio, farthest = learn_pruning(
        labels, np.sort(distances, axis=1), templates.label_of[owner], len(templates.labels)
    )
    return replace(templates, sure_ratio=sure_ratio, farthest=farthest)


def _projected(templates: Templates, means: Floats, projection: Floats) -> Templates:
    """Put the means through a projection, scaled so that they fill a byte."""
    projection = projection * np.float32(127 / np.quantile(np.abs(means @ projection), 0.99999))
    return replace(templates, projection=projection, vectors=to_bytes(means @ projection))


def _sharpening(templates: Templates, samples: Samples, owner: np.ndarray, seed: int) -> Floats:
    trial = _Trial.run(templates, samples, owner)
    rivals = trial.found[:, :_RIVALS]
    right = templates.label_of[rivals] == templates.label_of[owner, None]
    contested = trial.distances[:, 1] < _CONTESTED_RATIO * trial.distances[:, 0]
    rows = contested & right.any(axis=1) & (rivals >= 0).all(axis=1)
    return sharpen(
        trial.features[rows].astype(np.float32),
        templates.vectors.astype(np.float32),
        rivals[rows],
        right[rows],
        (templates.handicap[rivals] * trial.correction[:, :_RIVALS])[rows],
        templates.sharpness,
        np.random.default_rng(seed),
    )


def fit_templates(
    charset: Charset,
    samples: Samples,
    method: Method = "projected",
    seed: int = 0,
    prune: bool = True,
) -> Templates:
    power = 1.0 if method == "plain" else 0.5
    vectors = raw_vectors(samples.elements, samples.boxes, power)
    centre = vectors.mean(axis=0)
    vectors -= centre
    is_kanji = np.array([scripts.is_kanji(shape) for shape in charset.shapes])
    # Anything but a kanji may be turned or moved in a vertical line.
    forms, form = np.unique(
        2 * samples.classes + (samples.vertical & ~is_kanji[samples.classes]), return_inverse=True
    )
    learnt = method == "projected"
    projection = discriminant(vectors, form) if learnt else np.eye(len(centre), ELEMENTS, 0, "f4")
    owner = _cluster(vectors @ projection, form, is_kanji[forms // 2])
    if learnt:
        projection = discriminant(vectors, owner)
    means = means_of(vectors, owner)
    classes = samples.classes[np.unique(owner, return_index=True)[1]]

    numbers = {label: i for i, label in enumerate(dict.fromkeys(charset.labels))}
    prior = np.array(charset.shares) * (np.array(charset.counts) + 30.0) ** _FREQUENCY_POWER
    prior[SPECK] = np.quantile(prior, 0.98)
    unpruned = np.full(len(numbers), np.inf, np.float32)
    templates = Templates(
        labels=np.array(list(numbers)),
        sure_ratio=unpruned,
        farthest=unpruned,
        vectors=np.zeros((0, ELEMENTS), np.int8),
        label_of=np.array([numbers[charset.labels[c]] for c in classes], np.int32),
        handicap=((prior[classes] / prior.max()) ** (-learnt / _SHARPNESS)).astype(np.float32),
        groups=_group_bits(samples, owner, is_kanji[classes]),
        power=power,
        centre=centre,
        projection=projection,
        sharpness=_SHARPNESS,
    )
    templates = _projected(templates, means, projection)
    if learnt:
        sharpening = _sharpening(templates, samples, owner, seed)
        templates = _projected(templates, means, templates.projection @ sharpening)
    return _with_pruning(templates, samples, owner) if prune else templates


def build_templates(
    charset: Charset, fonts: Sequence[Font], path: Path, *, seed: int, effort: float = 1.0
) -> None:
    """`effort` scales the number of samples."""
    samples = draw_samples(charset, fonts, np.random.default_rng(seed), effort)
    templates = fit_templates(charset, samples, seed=seed)
    put(path, templates.to_npz(), durable=True)
    drawn, known = len(np.unique(templates.label_of)), len(templates.labels)
    logger.info("%d templates for %d of %d characters", len(templates.vectors), drawn, known)
