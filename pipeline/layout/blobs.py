"""Connected pixels of a map, and the curves that run through them."""

from typing import NamedTuple

import numpy as np

from mojiflow.pipeline.layout.track import POINTS
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Grey

MOST_DEGREE = 4
_STEPS = np.linspace(-1, 1, POINTS)
_POWERS = np.arange(MOST_DEGREE + 1)


class Blobs(NamedTuple):
    """A row a pixel, blob after blob."""

    y: np.ndarray
    x: np.ndarray
    owner: np.ndarray
    total: int


@kernel
def _fill(kinds: Grey, room: int, least: int) -> tuple[np.ndarray, int]:
    """Rows of y, x and blob. It wipes `kinds`, of which `room` pixels are set."""
    found, used, count = np.empty((3, room), np.intp), 0, 0
    height, width = kinds.shape
    for top in range(height):
        for left in range(width):
            kind = kinds[top, left]
            if not kind:
                continue
            first = done = used
            found[0, used], found[1, used], kinds[top, left] = top, left, 0
            used += 1
            while done < used:
                for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                    y, x = found[0, done] + down, found[1, done] + right
                    if 0 <= y < height and 0 <= x < width and kinds[y, x] == kind:
                        found[0, used], found[1, used], kinds[y, x] = y, x, 0
                        used += 1
                found[2, done] = count
                done += 1
            used, count = (used, count + 1) if used - first >= least else (first, count)
    return found[:, :used], count


def find_blobs(kinds: np.ndarray, least: int) -> Blobs:
    """The groups of at least so many pixels that touch side by side and are of one kind, not 0."""
    rows, count = _fill(kinds.astype(np.uint8, order="C"), np.count_nonzero(kinds), least)
    y, x, owner = map(np.ascontiguousarray, rows)
    return Blobs(y, x, owner, count)


@kernel
def _ranges(owner: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    found = np.empty((2, count))
    found[0], found[1] = np.inf, -np.inf
    for i in range(len(owner)):
        found[0, owner[i]] = min(found[0, owner[i]], values[i])
        found[1, owner[i]] = max(found[1, owner[i]], values[i])
    return found


def ranges(owner: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The least and the greatest of each owner's values, as two rows."""
    return np.asarray(_ranges(owner.astype(np.intp), values.astype(float), count))


@kernel
def _sums(
    owner: np.ndarray, along: np.ndarray, across: np.ndarray, weights: np.ndarray, count: int
) -> np.ndarray:
    """For each owner and power of `along`: its weighted sum, and that of it times `across`."""
    sums = np.zeros((count, 2, 2 * MOST_DEGREE + 1))
    for i in range(len(owner)):
        term, own = weights[i], sums[owner[i]]
        for power in range(2 * MOST_DEGREE + 1):
            own[0, power] += term
            own[1, power] += term * across[i]
            term *= along[i]
    return sums


class Curves:
    """Weighted fits of a polynomial through each owner's points, along x or along y."""

    def __init__(
        self,
        owner: np.ndarray,
        points: tuple[np.ndarray, np.ndarray],
        weights: np.ndarray,
        vertical: np.ndarray,
        reach: np.ndarray | float,
    ) -> None:
        """Each curve runs on by `reach` beyond its outermost points."""
        along, across = (np.where(vertical[owner], *points[::step]) for step in (-1, 1))
        low, high = ranges(owner, along, len(vertical))
        self.vertical, self.middle, self.half = vertical, (low + high) / 2, (high - low) / 2 + reach
        along = (along - self.middle[owner]) / self.half[owner]
        self._sums = _sums(owner, along, across, weights.astype(float), len(vertical))

    def paths(self, degrees: np.ndarray, slopes: np.ndarray | float = 0) -> np.ndarray:
        """Shape (owners, POINTS, 2). A curve of degree 0 is straight, at the slope given."""
        matrices, wanted = self._sums[:, 0, _POWERS[:, None] + _POWERS], self._sums[:, 1, _POWERS]
        given = np.zeros(wanted.shape)
        given[:, 1] = np.where(self.vertical, -1, 1) * slopes * self.half
        fixed = degrees[:, None] < _POWERS
        matrices = np.where(fixed[..., None], np.eye(len(_POWERS)), matrices)
        matrices += 1e-9 * np.eye(len(_POWERS))
        curves = np.linalg.solve(matrices, np.where(fixed, given, wanted)[..., None])[..., 0]
        along = self.middle[:, None] + self.half[:, None] * _STEPS
        points = np.stack([along, curves @ _STEPS ** _POWERS[:, None]], axis=-1)
        return np.where(self.vertical[:, None, None], points[..., ::-1], points)


def slopes_of(paths: np.ndarray, vertical: np.ndarray) -> np.ndarray:
    """Each path's tilt, as the slope that a horizontal line on the same page has."""
    x, y = (paths[:, -1] - paths[:, 0]).T
    return np.asarray(np.where(vertical, -x, y) / np.where(vertical, y, x))
