"""One printed side of a leaf, and the means to put lines, rules and figures on it."""

import re
from dataclasses import dataclass, field, replace
from itertools import cycle, islice

import cv2
import numpy as np

from mojiflow.dictionaries.synth.figures import draw_figure
from mojiflow.dictionaries.synth.typeset import Placed, Style, set_line
from mojiflow.storage.records import Direction, Floats, Role

_UPRIGHT_PAIR = re.compile(r"(?<![!-~])[0-9]{2}(?![!-~])|.", re.DOTALL)


@dataclass(frozen=True)
class TrueLine:
    text: str
    role: Role
    direction: Direction
    em: float
    centre: np.ndarray
    """Points along the middle of the line, from the start of its ink to the end."""
    glyphs: np.ndarray
    """The middle of each character of the text that is no space."""
    light: bool = False
    """Whether it is light on a dark ground."""
    printed: int = -1
    """Pieces of one printed line share this number, and those of one paragraph the next."""
    paragraph: int = -1
    cell: tuple[int, int, int, int, int] | None = None
    """Its table, row and column, and the rows and columns that the cell spans."""

    def scaled(self, by: float) -> "TrueLine":
        return replace(self, em=self.em * by, centre=self.centre * by, glyphs=self.glyphs * by)


@dataclass(frozen=True)
class Area:
    """A rectangle in a direction of writing. `across` grows in the order of the lines."""

    vertical: bool
    along: tuple[float, float]
    across: tuple[float, float]

    @classmethod
    def of(cls, box: tuple[float, float, float, float], vertical: bool) -> "Area":
        x0, y0, x1, y1 = box
        return cls(True, (y0, y1), (-x1, -x0)) if vertical else cls(False, (x0, x1), (y0, y1))

    @property
    def length(self) -> float:
        return self.along[1] - self.along[0]

    @property
    def depth(self) -> float:
        return self.across[1] - self.across[0]

    def point(self, along: float, across: float) -> tuple[float, float]:
        return (-across, along) if self.vertical else (along, across)

    @property
    def box(self) -> tuple[int, int, int, int]:
        corners = np.array([self.point(*c) for c in zip(self.along, self.across, strict=True)], int)
        (x0, y0), (x1, y1) = corners.min(axis=0), corners.max(axis=0)
        return x0, y0, x1, y1

    def indented(self, head: float, foot: float = 0) -> "Area":
        return replace(self, along=(self.along[0] + head, self.along[1] - foot))

    def band(self, start: float, depth: float) -> "Area":
        return replace(self, across=(start, start + depth))


class Copy:
    """Text waiting to be set. It starts again when it runs out; a newline ends a paragraph."""

    def __init__(self, text: str, start: int = 0) -> None:
        self.text, self.at = text, start % len(text)

    def peek(self, count: int) -> str:
        ahead = self.text[self.at : self.at + count]
        return ahead + "".join(islice(cycle(self.text), count - len(ahead)))

    def take(self, count: int) -> str:
        taken = self.peek(count)
        self.at = (self.at + count) % len(self.text)
        return taken


@dataclass
class Leaf:
    ink: Floats
    rng: np.random.Generator
    lines: list[TrueLine] = field(default_factory=list)
    rules: list[np.ndarray] = field(default_factory=list)
    figures: list[np.ndarray] = field(default_factory=list)

    def write(
        self, text: str, area: Area, style: Style, role: Role, backwards: bool = False
    ) -> tuple[list[Placed], int]:
        """Set a line as deep as the area. Returns its glyphs, and how much of the text fitted."""
        shapes = _UPRIGHT_PAIR.findall(text) if area.vertical else list(text)
        across = sum(area.across) / 2
        placed = set_line(
            self.ink,
            shapes[::-1] if backwards else shapes,
            style,
            self.rng,
            em=area.depth,
            along=area.along,
            across=abs(across),
            vertical=area.vertical,
        )
        if not placed:
            return [], len(text)
        drawn = {p.place for p in placed}
        used = (shapes[::-1] if backwards else shapes)[: placed[-1].place + 1]
        printed = "".join(s for i, s in enumerate(used) if i in drawn or s.isspace()).strip()
        ends = placed[0].box[area.vertical], placed[-1].box[2 + area.vertical]
        centre = np.array([area.point(at, across) for at in np.linspace(*ends, 9)])
        middles = np.array(
            [np.reshape(p.box, (2, 2)).mean(axis=0) for p in placed for _ in p.shape]
        )
        direction: Direction = "vertical" if area.vertical else "horizontal"
        if backwards:
            printed, middles, direction = printed[::-1], middles[::-1], "right-to-left"
        self.lines.append(TrueLine(printed, role, direction, area.depth, centre, middles))
        return placed, len("".join(used))

    def rule(self, start: tuple[float, float], end: tuple[float, float], width: float) -> None:
        """A straight rule. One thinner than a pixel is drawn pale."""
        first, last = (round(start[0]), round(start[1])), (round(end[0]), round(end[1]))
        cv2.line(self.ink, first, last, min(1.0, 0.3 + width), max(1, round(width)))
        self.rules.append(np.linspace(start, end, 9))

    def frame(self, box: tuple[float, float, float, float], width: float) -> None:
        x0, y0, x1, y1 = box
        corners = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
            self.rule(start, end, width)

    def figure(self, area: Area, em: float) -> None:
        x0, y0, x1, y1 = area.box
        patch = self.ink[y0:y1, x0:x1]
        if min(patch.shape) > 2:
            patch[:] = draw_figure((patch.shape[0], patch.shape[1]), em, self.rng)
            self.figures.append(np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], float))
