"""Turn the search's posteriors into probabilities that a glyph is right."""

import numpy as np


def calibrate(support: np.ndarray, own_cost: np.ndarray) -> np.ndarray:
    """The posterior knows only the candidates; a poor likeness hints that all of them are wrong."""
    support = np.clip(support, 1e-4, 1 - 1e-4)
    logit = 0.1 + 0.75 * np.log(support / (1 - support)) - 0.25 * own_cost
    return np.asarray(1 / (1 + np.exp(-logit)))
