"""Train a small network on named signs, with NumPy alone."""

from itertools import pairwise

import numpy as np
from scipy.special import expit

from mojiflow.pipeline.given.trust import Network

_BATCH, _RATE, _DECAY = 512, 3e-3, 0.1


def train(
    names: list[str],
    signs: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
    *,
    hidden: tuple[int, int],
    epochs: int,
) -> Network:
    """AdamW on the weighted logistic loss. `signs` has a row a sample, and is overwritten."""
    rng, mean, spread = np.random.default_rng(0), signs.mean(axis=0), signs[::7].std(axis=0) + 0.1
    signs -= mean
    signs /= spread
    layers = [
        np.vstack([rng.normal(0, rows**-0.5, (rows, columns)), np.zeros(columns)]).astype("f4")
        for rows, columns in pairwise([len(names), *hidden, 1])
    ]
    layers[-1][-1] = np.log(np.average(wanted, weights=weights))
    means, squares = ([np.zeros_like(own) for own in layers] for _ in range(2))
    steps, weights = epochs * len(signs) // _BATCH, (weights / weights.mean()).astype("f4")
    for step in range(steps):
        rows = rng.integers(len(signs), size=_BATCH)
        values = [signs[rows]]
        for layer in layers[:-1]:
            values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
        odds = values[-1] @ layers[-1][:-1] + layers[-1][-1]
        slopes = (expit(odds) - wanted[rows, None]) * weights[rows, None] / _BATCH
        rate = _RATE * min((step + 1) / 200, 1 - step / steps)
        for n in reversed(range(len(layers))):
            slope = np.vstack([values[n].T @ slopes, slopes.sum(axis=0)])
            slopes = slopes @ layers[n][:-1].T * (values[n] > 0) if n else slopes
            means[n] += 0.1 * (slope - means[n])
            squares[n] += 0.01 * (slope**2 - squares[n])
            layers[n][:-1] *= 1 - rate * _DECAY
            layers[n] -= rate * means[n] / (np.sqrt(squares[n]) + 1e-8)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    # Units that never fire decay to numbers so small that they are slow to multiply.
    return Network(np.array(names), *(own * (np.abs(own) > 1e-6) for own in layers))
