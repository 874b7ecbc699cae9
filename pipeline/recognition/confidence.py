"""Turn the search's posteriors into probabilities that a glyph is right."""

import numpy as np

# A logistic regression on `evidence`, fitted by benchmarks/accuracy/calibration.py.
_WEIGHTS = np.array([1.09, 0.6, -0.97])
# Beyond this a likeness is simply poor, and the two classifiers differ in how they count it.
_POOR_COST = 3.0


def evidence(support: np.ndarray, own_cost: np.ndarray) -> np.ndarray:
    """A constant, the posterior's log odds, and the classifier's cost.

    The posterior knows only the candidates; a poor likeness hints that all of them are wrong.
    """
    support = np.clip(support, 1e-4, 1 - 1e-4)
    return np.stack(
        [np.ones(len(support)), np.log(support / (1 - support)), np.minimum(own_cost, _POOR_COST)],
        axis=1,
    )


def calibrate(support: np.ndarray, own_cost: np.ndarray) -> np.ndarray:
    return np.asarray(1 / (1 + np.exp(-evidence(support, own_cost) @ _WEIGHTS)))
