"""How boxes overlap, and where they lie along a line."""

from typing import NamedTuple

from mojiflow.storage.records import Box


def area(box: Box) -> int:
    return max(box[2] - box[0], 1) * max(box[3] - box[1], 1)


def shared(one: Box, other: Box) -> int:
    """The area that both cover."""
    across = min(one[2], other[2]) - max(one[0], other[0])
    down = min(one[3], other[3]) - max(one[1], other[1])
    return across * down if across > 0 and down > 0 else 0


def inside(inner: Box, outer: Box) -> float:
    """The share of `inner` that lies in `outer`."""
    return shared(inner, outer) / area(inner)


def likeness(one: Box, other: Box) -> float:
    """Intersection over union."""
    both = shared(one, other)
    return 1.0 if one == other else both / (area(one) + area(other) - both)


class Course(NamedTuple):
    """The way that a line runs in the source image. Positions on it grow as it is read."""

    axis: int
    sign: int

    @classmethod
    def of(cls, direction: str, rotation: int) -> "Course":
        x, y = {"vertical": (0, 1), "right-to-left": (-1, 0)}.get(direction, (1, 0))
        for _ in range(rotation // 90):
            x, y = y, -x
        return cls(int(y != 0), x + y)

    def extent(self, box: Box) -> tuple[int, int]:
        low, high = box[self.axis], box[self.axis + 2]
        return (low, high) if self.sign > 0 else (-high, -low)

    def between(self, box: Box, start: float, end: float) -> Box:
        """A box that is as wide as this one, but lies elsewhere along the line."""
        low, high = sorted((round(self.sign * start), round(self.sign * end)))
        high = max(high, low + 1)
        return (box[0], low, box[2], high) if self.axis else (low, box[1], high, box[3])
