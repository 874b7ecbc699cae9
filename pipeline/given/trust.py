"""How far another engine's reading is trusted, as `benchmarks.importing.fit` finds it."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mojiflow.storage.compiled.kernels import kernel

TRUST_FILE = Path(__file__).with_suffix(".npz")
CODE_BITS = 21

Signs = Mapping[str, np.ndarray]


def looked_up(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Zeros for those that the sorted keys lack."""
    at = np.searchsorted(keys, wanted) % len(keys)
    return np.asarray((values[at].T * (keys[at] == wanted)).T)


@kernel
def _through(values: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """`values @ layer[:-1] + layer[-1]`. The last bits of a BLAS product vary with its threads."""
    sums = np.empty((len(values), layer.shape[1]), np.float32)
    for row in range(len(values)):
        own = sums[row]
        own[:] = layer[-1]
        for n in range(values.shape[1]):
            value, weights = values[row, n], layer[n]
            if value != 0:
                for column in range(len(own)):
                    own[column] += value * weights[column]
    return sums


class Network(NamedTuple):
    """Two hidden layers, from named signs to log odds. Each layer's last row is its bias."""

    names: np.ndarray
    first: np.ndarray
    second: np.ndarray
    last: np.ndarray

    def odds(self, signs: Signs) -> np.ndarray:
        values = np.array([signs[name] for name in self.names.tolist()], np.float32).T.copy()
        for layer in (self.first, self.second):
            values = np.maximum(_through(values, layer), 0)
        return np.asarray(_through(values, self.last), float)[:, 0]


class Habits(NamedTuple):
    """How often engines read one character where another, the same or none was printed."""

    pairs: np.ndarray
    """Sorted folded code points, each `read << CODE_BITS | printed`."""
    counts: np.ndarray

    def times(self, read: np.ndarray, printed: np.ndarray) -> np.ndarray:
        return looked_up(self.pairs, self.counts, read << CODE_BITS | printed)

    def rows(self, read: np.ndarray) -> np.ndarray:
        """Where each one's pairs begin, over where they end."""
        return np.searchsorted(self.pairs, [read << CODE_BITS, read + 1 << CODE_BITS])

    def total(self, read: np.ndarray) -> np.ndarray:
        first, stop = np.append(0, np.cumsum(self.counts))[self.rows(read)]
        return np.asarray(stop - first)


class Shapes(NamedTuple):
    """A direction for each character's shape, so that any two can be compared."""

    codes: np.ndarray
    vectors: np.ndarray
    """Bytes, of length 127."""

    def of(self, codes: np.ndarray) -> np.ndarray:
        return looked_up(self.codes, self.vectors, codes) / np.float32(127)


class Trust(NamedTuple):
    habits: Habits
    shapes: Shapes
    wrong: Network
    """That a character is wrong."""
    rival: Network
    """That a rival is what is printed."""
    caution: float
    """The log odds above which a rival takes over."""

    def save(self, path: Path) -> None:
        arrays = {
            f"{name}.{n}": own for name in _PARTS for n, own in enumerate(getattr(self, name))
        }
        np.savez_compressed(path, caution=self.caution, **arrays)


_PARTS: dict[str, Any] = {"habits": Habits, "shapes": Shapes, "wrong": Network, "rival": Network}


@cache
def load_trust() -> Trust:
    with np.load(TRUST_FILE) as file:
        parts = {
            name: kind(*(file[f"{name}.{n}"] for n in range(len(kind._fields))))
            for name, kind in _PARTS.items()
        }
        return Trust(**parts, caution=float(file["caution"]))
