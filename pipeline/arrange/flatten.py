"""A map from a skewed, sheared or bowed page to one on which lines and rules run along the axes."""

from dataclasses import dataclass

import numpy as np

from mojiflow.dictionaries.order import geometry
from mojiflow.dictionaries.order.scene import oriented, weighted_median
from mojiflow.pipeline.layout.track import POINTS, Tracks, boxes_of

# Those of x and y in each term of a polynomial of the fourth degree.
_POWERS = np.array([(x, y) for x in range(5) for y in range(5 - x)])
# A shorter line has no slope of its own.
_GUIDE_EM = 5
# The ends of successive lines that are closer than this belong to one margin.
_FLUSH_EM = 0.45
_MARGIN_LINES, _MARGIN_STEP = 4, 5
# A stretch that misses by more than this counts for little. It is an indent, or a stray line.
_NOISE_EM = 0.15
# What bending the page by an em costs, against one stretch that misses by an em.
_STIFFNESS = 0.02


@dataclass(frozen=True)
class Flattening:
    middle: np.ndarray
    reach: np.ndarray
    turn: np.ndarray
    bends: np.ndarray
    """Shape (terms, 2): a polynomial's move in x and y, after the turn."""

    def terms(self, turned: np.ndarray) -> np.ndarray:
        places = np.clip(turned / self.reach, -1.2, 1.2)
        powers = np.vander(places.ravel(), _POWERS.max() + 1, True).reshape(*places.shape, 5)
        return np.asarray(powers[..., 0, _POWERS[:, 0]] * powers[..., 1, _POWERS[:, 1]])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        turned = (points - self.middle) @ self.turn
        return np.asarray(turned + self.terms(turned) @ self.bends)

    def undo(self, flat: np.ndarray) -> np.ndarray:
        turned = flat
        for _ in range(3):
            turned = flat - self.terms(turned) @ self.bends
        return np.asarray(turned @ self.turn.T + self.middle)


def _stretches(paths: np.ndarray, ems: np.ndarray) -> np.ndarray:
    """Shape (stretches, 2, 2): the two ends of each. The paths are so many ems long."""
    halvings = np.log2(ems / (0.7 * _GUIDE_EM)).clip(max=4) // 1
    ends = (paths[halvings == n, :: (POINTS - 1) >> n] for n in range(5))
    return np.concatenate([np.stack([p[:, :-1], p[:, 1:]], 2).reshape(-1, 2, 2) for p in ends])


def _margins(ends: np.ndarray, vertical: bool, em: float) -> list[np.ndarray]:
    """Stretches between the ends of lines that are flush with each other."""
    boxes = oriented(np.hstack([ends.min(axis=1), ends.max(axis=1)]), vertical)
    boxes[:, 1::2] = boxes[:, 1::2].mean(axis=1, keepdims=True) + np.array([-em, em]) / 2
    own, ems = np.zeros(len(ends), np.int64), np.full(len(ends), em)
    below = geometry.neighbours(np.array([boxes], order="C"), own, ems, 3)[:, geometry.BELOW]
    near = (below >= 0) & (boxes[below, 1] - boxes[:, 1] < 3.5 * em)
    stretches = []
    for side in (0, 1):
        flush = near & (np.abs(boxes[below, 2 * side] - boxes[:, 2 * side]) < _FLUSH_EM * em)
        first = last = np.arange(len(ends))
        for step in range(1, _MARGIN_STEP + 1):
            first, last = first[flush[last]], below[last[flush[last]]]
            if step >= _MARGIN_LINES - 1:
                stretches.append(np.stack([ends[first, side], ends[last, side]], 1))
    return stretches


def fit_flattening(tracks: Tracks, rules: np.ndarray, em: float) -> Flattening:
    """Lines and rules are to run straight, and margins to stand square to the lines."""
    ends, long = tracks.points[:, [0, -1]], tracks.glyphs > _GUIDE_EM
    lengths = np.append(tracks.glyphs[long], np.hypot(*(rules[:, -1] - rules[:, 0]).T) / em)
    stretches = _stretches(np.concatenate([tracks.points[long], rules]), lengths)
    runs = stretches[:, 1] - stretches[:, 0]
    angles = (np.arctan2(runs[:, 1], runs[:, 0]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    angle = weighted_median(angles, np.hypot(*runs.T)) if len(runs) else 0.0
    angle -= np.radians(tracks.turn[0])
    turn = np.array([(np.cos(angle), -np.sin(angle)), (np.sin(angle), np.cos(angle))])
    middle = (ends.min(axis=(0, 1)) + ends.max(axis=(0, 1))) / 2
    ends, stretches = (ends - middle) @ turn, (stretches - middle) @ turn
    reach = np.maximum(np.abs(ends).max(axis=(0, 1)), 15 * em)
    flat = Flattening(middle, reach, turn, np.empty(0))
    for vertical in (False, True):
        if (own := (tracks.vertical == vertical) & (tracks.glyphs > 2)).sum() >= _MARGIN_LINES:
            stretches = np.concatenate([stretches, *_margins(ends[own], vertical, em)])
    runs, terms = stretches[:, 1] - stretches[:, 0], flat.terms(stretches)
    bends = np.zeros((terms.shape[-1], 2))
    for axis in (0, 1):
        own = np.abs(runs[:, axis]) < 0.3 * np.abs(runs[:, 1 - axis])
        rows, wanted = terms[own, 1] - terms[own, 0], -runs[own, axis]
        weights = np.ones(len(rows))
        for _ in range(4):
            weighted = rows.T * weights
            bends[:, axis] = np.linalg.solve(
                weighted @ rows + _STIFFNESS * np.eye(len(bends)), weighted @ wanted
            )
            weights = 1 / (1 + ((rows @ bends[:, axis] - wanted) / (_NOISE_EM * em)) ** 2)
    return Flattening(middle, reach, turn, bends)


def flat_boxes(
    paths: np.ndarray, vertical: np.ndarray, ems: np.ndarray, flatten: Flattening
) -> np.ndarray:
    """A line that still curves is placed by its mean, since its neighbours curve with it."""
    paths = flatten(paths[:, ::4])
    means = boxes_of(paths.mean(axis=1, keepdims=True), ems / 2)
    return np.where(vertical[:, None] == np.array([True, False] * 2), means, boxes_of(paths))


def flat_rules(rules: np.ndarray, flatten: Flattening) -> np.ndarray:
    """As boxes of no breadth."""
    across, down = np.abs((rules[:, -1] - rules[:, 0]) @ flatten.turn).T
    return flat_boxes(rules, down > across, np.zeros(len(rules)), flatten)
