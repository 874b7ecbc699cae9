"""Learn the linear projection in which the template classifier measures its distances."""

import numpy as np

from mojiflow.dictionaries.vision.line_elements import ELEMENTS
from mojiflow.storage.records import Floats

# Draws the scatter towards a sphere, so that directions in which it is tiny are not magnified.
_SHRINKAGE = 0.02
_STEPS, _BATCH, _RATE, _MOMENTUM = 600, 256, 0.01, 0.9


def means_of(vectors: np.ndarray, owner: np.ndarray) -> Floats:
    """The mean of each owner's rows. Owners are numbered from 0 without a gap."""
    sizes = np.bincount(owner)
    sums = np.add.reduceat(vectors[np.argsort(owner, kind="stable")], np.cumsum(sizes) - sizes)
    return (sums / sizes[:, None]).astype(np.float32)


def discriminant(vectors: Floats, owner: np.ndarray) -> Floats:
    """Fisher's projection to ELEMENTS values, in which each owner's rows scatter like a ball."""
    means = means_of(vectors, owner)
    scale = vectors.std(axis=0) + 1e-6
    residuals = (vectors - means[owner]) / scale
    within = (residuals.T @ residuals).astype(np.float64) / len(residuals)
    spreads, axes = np.linalg.eigh(within)
    whitening = axes / np.sqrt(spreads + _SHRINKAGE * spreads.mean() + 1e-6) / scale[:, None]
    _, axes = np.linalg.eigh(np.cov(means @ whitening, rowvar=False))
    return (whitening @ axes[:, ::-1][:, :ELEMENTS]).astype(np.float32)


def sharpen(
    vectors: Floats,
    means: Floats,
    rivals: np.ndarray,
    right: np.ndarray,
    handicaps: Floats,
    sharpness: float,
    rng: np.random.Generator,
) -> Floats:
    """A square matrix that stretches the directions which tell look-alikes apart.

    Fisher's projection serves all pairs of classes alike, though nearly all are never confused.
    This descends the cross-entropy of each sample's `rivals`, which index `means`; `right` marks
    those of the sample's own label, and `handicaps` multiply their distances.
    """
    matrix = np.eye(vectors.shape[1], dtype=np.float32)
    velocity = np.zeros_like(matrix)
    for step in range(_STEPS if len(vectors) else 0):
        rows = rng.integers(len(vectors), size=_BATCH)
        gaps = (vectors[rows, None] - means[rivals[rows]]).reshape(-1, len(matrix))
        moved = gaps @ matrix
        distances = np.einsum("ij,ij->i", moved, moved).reshape(_BATCH, -1) + 1
        scores = -sharpness * np.log(distances * handicaps[rows])
        likely = np.exp(scores - scores.max(axis=1, keepdims=True))
        wanted = (likely + 1e-30) * right[rows]
        pull = wanted / wanted.sum(axis=1)[:, None] - likely / likely.sum(axis=1)[:, None]
        pull *= 2 * sharpness / distances / _BATCH
        velocity = _MOMENTUM * velocity + gaps.T @ (moved * pull.reshape(-1, 1))
        matrix -= np.float32(_RATE * (1 - step / _STEPS)) * velocity
    return matrix
