"""Lines as paths on the upright page. A page's lines are held in columns, one array a field."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Ints

# A strip runs on this far past the ink's ends, in case the detector stopped short of a glyph's.
OVERRUN_EM = 0.4
POINTS = 17
"""So many evenly spaced points make a path."""
DOTTED_STEPS = 256
RETURN_MARK_EM = 0.45
"""The size of a return mark, in the ems of its line. It keeps to the line's left edge."""


@kernel
def points_at(paths: np.ndarray, numbers: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A point on each numbered path, 0 being its start and 1 its end. Beyond, it runs straight."""
    found, last = np.empty((len(numbers), 2)), paths.shape[1] - 1
    for i in range(len(numbers)):
        path, place = paths[numbers[i]], shares[i] * last
        at = min(max(int(place), 0), last - 1)
        for axis in range(2):
            found[i, axis] = path[at, axis] + (place - at) * (path[at + 1, axis] - path[at, axis])
    return found


@kernel
def touching(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The pairs of a box of the first and one of the second that overlap, as two rows."""
    found = [0][:0]
    for i in range(len(first)):
        x0, y0, x1, y1 = first[i, 0], first[i, 1], first[i, 2], first[i, 3]
        for j in range(len(second)):
            if (
                (second[j, 0] < x1)
                & (second[j, 2] > x0)
                & (second[j, 1] < y1)
                & (second[j, 3] > y0)
            ):
                found.append(i)
                found.append(j)
    return np.array(found).reshape(-1, 2).T


def boxes_of(points: np.ndarray, margins: np.ndarray | float = 0) -> np.ndarray:
    """The box around each row of points, which have the shape (rows, points, 2)."""
    reach = np.reshape(margins, (-1, 1))
    return np.hstack([points.min(axis=1) - reach, points.max(axis=1) + reach])


def values_at(image: np.ndarray, points: np.ndarray, scale: float) -> np.ndarray:
    """The pixels under points, which `scale` brings to the image. Its edge runs on outside."""
    places = (points * scale).astype(np.intp)
    x, y = (np.clip(places[..., k], 0, image.shape[1 - k] - 1) for k in (0, 1))
    return np.asarray(image[y, x])


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1])


@dataclass(frozen=True, eq=False)
class Tracks:
    points: np.ndarray
    """Shape (lines, POINTS, 2): (x, y) along the middle, from where the ink starts to its end."""
    em: np.ndarray
    vertical: np.ndarray
    ruby: np.ndarray
    returning: np.ndarray
    """A return mark of kanbun, which counts as ruby."""
    light: np.ndarray
    """Light type on a dark ground."""
    prominence: np.ndarray
    """The detector's belief that it is a heading."""
    sureness: np.ndarray
    """Its highest logit for there being a line."""
    dotted: np.ndarray
    """Shape (lines, DOTTED_STEPS): whether each step along the line is a leader's."""
    depth: np.ndarray
    """How dark its darker strokes are, from 0 to 255."""
    turn: np.ndarray
    """The clockwise turn that makes it upright, where it lies sideways on an upright page."""

    @classmethod
    def of(cls, tracks: Sequence["Track"]) -> "Tracks":
        """Plain, sure lines."""
        count, none = len(tracks), np.zeros(len(tracks), bool)
        return cls(
            np.reshape([track.evenly() for track in tracks], (count, POINTS, 2)),
            np.array([track.em for track in tracks], float),
            np.array([track.vertical for track in tracks], bool),
            np.array([track.ruby for track in tracks], bool),
            returning=none,
            light=none,
            prominence=np.zeros(count),
            sureness=np.full(count, np.inf),
            dotted=np.zeros((count, DOTTED_STEPS), bool),
            depth=np.full(count, 255.0),
            turn=np.zeros(count, int),
        )

    def each(self) -> list["Track"]:
        columns = (column.tolist() for column in (self.em, self.vertical, self.ruby))
        return list(map(Track, self.points, *columns))

    def __len__(self) -> int:
        return len(self.em)

    def __getitem__(self, rows: np.ndarray) -> "Tracks":
        return Tracks(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: "Tracks") -> "Tracks":
        names = (field.name for field in fields(self))
        return Tracks(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    def scaled(self, scale: float) -> "Tracks":
        return replace(self, points=self.points * scale, em=self.em * scale)

    @cached_property
    def length(self) -> np.ndarray:
        return np.asarray(np.hypot(*(self.points[:, -1] - self.points[:, 0]).T).clip(1e-3))

    @cached_property
    def glyphs(self) -> np.ndarray:
        """The length in ems."""
        return np.asarray(self.length / self.em)

    @cached_property
    def heading(self) -> np.ndarray:
        """The unit vector from start to end."""
        return np.asarray((self.points[:, -1] - self.points[:, 0]) / self.length[:, None])

    @cached_property
    def normal(self) -> np.ndarray:
        """The unit vector across: down for a horizontal line, right for a vertical one."""
        return np.asarray(
            self.heading[:, ::-1] * np.where(self.vertical[:, None], (1, -1), (-1, 1))
        )

    @property
    def middle(self) -> np.ndarray:
        return self.points[:, POINTS // 2]

    @cached_property
    def outline(self) -> np.ndarray:
        """Points along both sides."""
        half = (self.normal * self.em[:, None] / 2)[:, None]
        return np.concatenate([self.points[:, ::2] - half, self.points[:, ::2] + half], axis=1)

    @cached_property
    def boxes(self) -> np.ndarray:
        return boxes_of(self.outline)

    @cached_property
    def mostly_vertical(self) -> bool:
        return bool((self.length * self.em * ~self.ruby) @ (self.vertical - 0.5) > 0)

    def at(self, numbers: np.ndarray, ems: np.ndarray) -> np.ndarray:
        """On the numbered lines, the points so many ems from the start. The two broadcast."""
        shares = ems / self.glyphs[numbers]
        owners = np.broadcast_to(numbers, shares.shape).astype(np.intp).ravel()
        points = points_at(np.ascontiguousarray(self.points), owners, shares.astype(float).ravel())
        return points.reshape(*shares.shape, 2)

    def between(self, numbers: np.ndarray, ends: np.ndarray, count: int = POINTS) -> np.ndarray:
        """On each numbered line, points from one of its `ends`, in ems, to the other."""
        steps = np.arange(count) / (count - 1)
        return self.at(numbers[:, None], ends[:, :1] + steps * (ends[:, 1:] - ends[:, :1]))

    def outlines(self, numbers: np.ndarray, extents: np.ndarray) -> np.ndarray:
        """The four corners of each span, whose extents are as a lattice has them."""
        ends = self.at(numbers[:, None], extents - OVERRUN_EM)
        half = (self.normal * self.em[:, None] / 2)[numbers, None]
        return np.concatenate([ends - half, ends + half], axis=1)


@dataclass(frozen=True, eq=False)
class Track:
    """One line on its own, for text that comes with a page."""

    points: np.ndarray
    em: float
    vertical: bool
    ruby: bool = False

    def evenly(self) -> np.ndarray:
        along = (self.points - self.points[0]) @ self.heading
        steps = np.linspace(0, self.length, POINTS)
        return np.stack([np.interp(steps, along, axis) for axis in self.points.T], 1)

    @cached_property
    def length(self) -> float:
        return float(np.hypot(*(self.points[-1] - self.points[0])))

    @cached_property
    def heading(self) -> np.ndarray:
        return np.asarray((self.points[-1] - self.points[0]) / self.length)

    @property
    def normal(self) -> np.ndarray:
        return np.asarray(self.heading[::-1] * ((1, -1) if self.vertical else (-1, 1)))

    @property
    def middle(self) -> np.ndarray:
        return np.asarray((self.points[0] + self.points[-1]) / 2)

    def outlines(self, spans_px: np.ndarray) -> np.ndarray:
        return Tracks.of([self]).outlines(np.zeros(len(spans_px), int), spans_px / EM_PX)


def turned_points(points: np.ndarray, shape: tuple[int, ...], rotation: int) -> np.ndarray:
    """Where points go when a page of this shape is turned clockwise by so many degrees."""
    (height, width), x, y = shape, points[..., 0], points[..., 1]
    for _ in range(rotation % 360 // 90):
        x, y, width, height = height - y, x, height, width
    return np.stack([x, y], axis=-1)


def source_boxes(outlines: np.ndarray, upright_shape: tuple[int, ...], rotation: int) -> Ints:
    """Boxes in the source image around outlines, of shape (n, points, 2), on the upright page."""
    size = np.array(upright_shape[:: 1 if rotation % 180 else -1])
    boxes = boxes_of(turned_points(outlines, upright_shape, -rotation))
    low = np.clip(boxes[:, :2], 0, size - 1)
    return np.hstack([np.floor(low), np.ceil(np.clip(boxes[:, 2:], low + 1, size))]).astype(
        np.int32
    )
