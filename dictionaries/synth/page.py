"""Photograph leaves: singly or as a spread, skewed and curled, on a scanner's bed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from mojiflow.dictionaries.synth import damage
from mojiflow.dictionaries.synth.leaf import Leaf, TrueLine
from mojiflow.storage.records import Floats, Grey

PointMap = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Page:
    image: Grey
    lines: list[TrueLine]
    rules: list[np.ndarray]
    figures: list[np.ndarray]
    folds: list[np.ndarray]

    @property
    def text(self) -> str:
        """The truth, as the txt export gives it."""
        return "".join(f"{line.text}\n" for line in self.lines if line.role != "ruby")

    def mapped(self, image: Grey, move: PointMap, scale: float = 1.0) -> "Page":
        lines = [
            replace(line, centre=move(line.centre), glyphs=move(line.glyphs), em=line.em * scale)
            for line in self.lines
        ]
        rules, figures, folds = (
            [move(p) for p in kind] for kind in (self.rules, self.figures, self.folds)
        )
        return Page(image, lines, rules, figures, folds)

    def turned(self) -> "Page":
        """A quarter turn clockwise."""
        height = self.image.shape[0]
        image = np.ascontiguousarray(np.rot90(self.image, -1))
        return self.mapped(image, lambda p: np.stack([height - p[:, 1], p[:, 0]], 1))

    def in_colour(self, paper: tuple[int, int, int]) -> np.ndarray:
        """The image in RGB, on tinted paper."""
        return (self.image[:, :, None] * (np.array(paper) / 255)).astype(np.uint8)


@dataclass(frozen=True)
class Capture:
    """How a page was copied. Lengths are in ems."""

    presses: tuple[damage.Press, ...] = ()
    """The printing, then each photocopying."""
    scanner: damage.Scanner = damage.Scanner()  # noqa: RUF009 (it is frozen)
    skews: tuple[float, float] = (0, 0)
    """In degrees, for the left leaf and the right."""
    curl: float = 0
    border: float = 0
    surround: float = 0.1
    """The brightness of the scanner's bed, as a share of the paper's."""
    gutter_shadow: float = 0
    show_through: bool = False
    specks: int = 0
    stains: int = 0
    sliver: float = 0
    """If not 0, only so much of a spread's second leaf is in the picture."""

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Capture":
        skew = float(np.clip(rng.normal(0, rng.choice([0.5, 2.5])), -5, 5))
        return cls(
            presses=tuple(damage.Press.random(rng) for _ in range(int(rng.random() < 0.7))),
            scanner=damage.Scanner.random(rng),
            skews=(skew, float(np.clip(skew + rng.normal(0, 1), -5, 5))),
            curl=rng.uniform(-1, 1) * (rng.random() < 0.4),
            border=rng.uniform(0.5, 5) * (rng.random() < 0.7),
            surround=float(rng.choice([rng.uniform(0, 0.3), rng.uniform(0.5, 1.2)])),
            gutter_shadow=rng.uniform(0, 0.8) * (rng.random() < 0.75),
            show_through=rng.random() < 0.3,
            specks=int(10 ** rng.uniform(0, 3.3)),
            stains=int(rng.integers(40) * (rng.random() < 0.5)),
        )


def _bend(leaf: Leaf, skew: float, curl_px: float, fold_x: float) -> tuple[Floats, PointMap]:
    """Skew a leaf, and bow it towards its fold. Returns its ink and where its points went."""
    height, width = leaf.ink.shape
    middle = np.array([width, height]) / 2
    cos, sin = np.cos(np.radians(skew)), np.sin(np.radians(skew))
    turn = np.array([(cos, -sin), (sin, cos)])

    def source(points: np.ndarray) -> np.ndarray:
        result = (points - middle) @ turn + middle
        if curl_px:
            nearness = np.exp(-np.abs(points[..., 0] - fold_x) / (0.2 * width))
            result[..., 1] += curl_px * nearness * (2 * points[..., 1] / height - 0.5)
        return np.asarray(result)

    def move(points: np.ndarray) -> np.ndarray:
        moved = (points - middle) @ turn.T + middle
        for _ in range(3 * bool(curl_px)):
            moved += points - source(moved)
        return np.asarray(moved)

    if not skew and not curl_px:
        return leaf.ink, move
    step = 8
    coarse = (
        np.moveaxis(np.indices((height // step + 2, width // step + 2))[::-1], 0, -1) - 0.5
    ) * step
    grid = cv2.resize((source(coarse) - 0.5).astype(np.float32), None, fx=step, fy=step)
    grid = np.ascontiguousarray(grid[step : step + height, step : step + width])
    return cv2.remap(leaf.ink, grid, None, cv2.INTER_LINEAR), move


def _draw_edges(ink: Floats, border: int, em: float, rng: np.random.Generator) -> None:
    """The ragged edges of the leaves below, at the left and right of the paper."""
    for x in (border, ink.shape[1] - border):
        for _ in range(rng.integers(0, 9)):
            left = max(0, int(x + rng.normal(0, 0.5) * em))
            strip = ink[border:-border, left : left + 1 + int(em * rng.random() ** 3 * 0.7)]
            if strip.size:
                strip[:] = np.clip(
                    damage.noise_field(strip.shape, em * rng.uniform(0.1, 2), rng)
                    + rng.uniform(-0.5, 1.5),
                    0,
                    1,
                )


def photograph(
    leaves: Sequence[Leaf],
    em: float,
    capture: Capture,
    rng: np.random.Generator,
    right_first: bool = False,
) -> Page:
    """One leaf, or two of the same size in reading order."""
    height, width = leaves[0].ink.shape
    border, spread = round(capture.border * em), len(leaves) == 2
    ink = np.zeros((height + 2 * border, width * len(leaves) + 2 * border), np.float32)
    page = Page(np.zeros((0, 0), np.uint8), [], [], [], [])
    for number, leaf in enumerate(leaves):
        right = spread and number != right_first
        bent, move = _bend(leaf, capture.skews[right], capture.curl * em, 0 if right else width)
        corner = np.array([border + right * width, border])
        ink[border : border + height, corner[0] : corner[0] + width] = bent
        if number == 0 or not capture.sliver:
            truth = Page(page.image, leaf.lines, leaf.rules, leaf.figures, [])
            truth = truth.mapped(page.image, lambda p, move=move, corner=corner: move(p) + corner)  # type: ignore[misc]
            page = Page(
                page.image,
                page.lines + truth.lines,
                page.rules + truth.rules,
                page.figures + truth.figures,
                [],
            )

    damage.add_specks(ink, capture.specks, em, rng)
    for press in capture.presses:
        ink = press.print(ink, em, rng)
    damage.add_stains(ink, capture.stains, em, rng)
    if capture.show_through:
        ink = damage.show_through(ink, em, rng, 0.38)
    light = np.full(ink.shape, capture.surround, np.float32)
    paper = light[border : border + height, border : ink.shape[1] - border]
    paper[:] = 1
    fold = border + width
    if border:
        _draw_edges(ink, border, em, rng)
        paper -= np.abs(
            damage.noise_field(paper.shape, em * rng.uniform(1, 12), rng)
        ) * rng.uniform(0, 0.07)
    if spread:
        distance = np.abs(np.arange(ink.shape[1], dtype=np.float32) - fold) / em
        shade = np.exp(-distance / rng.uniform(0.3, 2.5)) + np.exp(-distance / 0.1)
        light *= np.clip(1 - capture.gutter_shadow * shade, 0, 1)
        if capture.gutter_shadow > 0.05:
            page.folds.append(np.array([(fold, border), (fold, border + height)], float))
    image = capture.scanner.scan(ink, em, rng, light)
    if not (spread and capture.sliver):
        return replace(page, image=image)
    left = max(0, round(fold - capture.sliver * em)) if right_first else 0
    image = image[:, left:] if right_first else image[:, : round(fold + capture.sliver * em)]
    return page.mapped(np.ascontiguousarray(image), lambda p: p - (left, 0))
