"""Damaged single lines with their truth, as the strips that the networks learn from."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.synth import damage
from mojiflow.dictionaries.synth.typeset import Placed, Style, set_line
from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX, to_ink
from mojiflow.storage.records import Floats, Grey

SETTING_EM_PX = 48
_BREADTH_PX = 84
_HOLLOW_SHARE, _STRUCK_SHARE = 0.03, 0.04
RUBY_KANA = (
    "あいうえおかきくけこさしすせそたちつてとなにのはひふへほまみむめもやゆよらりるれろわんがじ"
)
_NEIGHBOURS = "国語の時に東を書と間は高し見る"


@dataclass(frozen=True)
class Strip:
    ink: Grey
    vertical: bool
    shapes: list[str]
    spans_px: Floats
    """Where the ink of each shape starts and ends."""
    profile: Floats
    """How much ink the shapes put in each column, before any damage."""
    rules_px: list[float]
    """Where rules cross the strip."""
    in_run: list[bool]
    """Of each shape, as `Placed` has it."""
    marks: list[tuple[str, float, float]]
    """The return marks, which are none of the shapes, with their ends."""


def set_beside(
    canvas: Floats,
    placed: list[Placed],
    style: Style,
    rng: np.random.Generator,
    em: float,
    across: float,
    vertical: bool,
) -> None:
    """Emphasis dots or a side line along some of the glyphs, centred at `across`."""
    first = int(rng.integers(len(placed)) * rng.random())
    run = placed[first : first + int(rng.integers(2, 25))]
    if rng.random() < 0.4:
        ends = [(run[0].box[vertical], int(across)), (run[-1].box[2 + vertical], int(across))]
        start, end = (e[::-1] if vertical else e for e in ends)
        cv2.line(canvas, start, end, 1.0, max(1, round(em * rng.uniform(0.02, 0.05))))
        return
    mark = str(rng.choice(list("○○○●ヽヽ・△◎")))
    size = em * (0.7 if mark in "ヽ・" else rng.uniform(0.3, 0.68))
    dots = replace(style, proportional=False, tight_marks=False, stretch=1.0, tracking=0.0)
    for glyph in run:
        middle = (glyph.box[vertical] + glyph.box[2 + vertical]) / 2
        along = middle - size / 2, middle + size
        set_line(canvas, mark, dots, rng, em=size, along=along, across=across, vertical=vertical)


def _add_surroundings(
    canvas: Floats, placed: list[Placed], style: Style, vertical: bool, rng: np.random.Generator
) -> list[float]:
    """Ruby, emphasis, neighbouring lines and rules. Returns where rules cross the line."""
    em, middle = SETTING_EM_PX, _BREADTH_PX / 2
    flat = canvas.T if vertical else canvas
    length, side = flat.shape[1], 1 if vertical else -1
    luck = rng.random(5)
    if luck[0] < 0.2:
        ruby = [str(c) for c in rng.choice([*RUBY_KANA, *"\u3000" * 20], 2 * len(placed))]
        across = middle + side * em * rng.uniform(0.62, 0.78)
        set_line(
            canvas, ruby, style, rng, em=em / 2, along=(0, length), across=across, vertical=vertical
        )
    elif luck[0] < 0.32:
        side *= 1 if vertical or luck[1] < 0.3 else -1
        set_beside(
            canvas, placed, style, rng, em, middle + side * em * rng.uniform(0.5, 0.72), vertical
        )
    elif luck[0] < 0.4:
        for side in (-1, 1):
            shapes = [str(c) for c in rng.choice(list(_NEIGHBOURS), len(placed))]
            across = middle + side * em * rng.uniform(0.95, 1.1)
            set_line(
                canvas,
                shapes,
                style,
                rng,
                em=em,
                along=(0, length),
                across=across,
                vertical=vertical,
            )
    if luck[2] < 0.1:
        offset = int(middle + rng.choice([-1, 1]) * em * rng.uniform(0.5, 0.7))
        flat[offset : offset + int(rng.integers(1, 5))] = 1
    rules = []
    first, last = placed[0].box[vertical], placed[-1].box[2 + vertical]
    for chance, at in (
        (luck[3], first - em * rng.uniform(0.12, 0.7)),
        (luck[4], last + em * rng.uniform(0.03, 0.7)),
    ):
        if chance < 0.25 and 0 <= at < length - 8:
            flat[:, int(at) : int(at + rng.integers(1, 8))] = 1
            rules.append(at + 2)
    return rules


def _add_base(canvas: Floats, style: Style, vertical: bool, rng: np.random.Generator) -> None:
    """The line that a line of ruby stands beside: twice as large, and often touching."""
    em, length = 2 * SETTING_EM_PX, canvas.shape[not vertical]
    across = _BREADTH_PX / 2 + (-1 if vertical else 1) * em * rng.uniform(0.66, 0.85)
    shapes = [str(c) for c in rng.choice(list(_NEIGHBOURS), length // em + 1)]
    set_line(canvas, shapes, style, rng, em=em, along=(0, length), across=across, vertical=vertical)


def _hollowed(canvas: Floats, rng: np.random.Generator) -> Floats:
    """Outline type, perhaps with a shadow."""

    def grown(ink: Floats, pixels: int) -> Floats:
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (pixels + 1, pixels + 1))
        return np.asarray(cv2.dilate(ink, disc), np.float32)

    face = grown(canvas, int(rng.integers(3)))
    body = rim = grown(face, int(rng.integers(2, 5)))
    for step in range(rng.integers(5) * (rng.random() < 0.7)):
        body = np.maximum(body, np.roll(rim, (step + 1, step + 1), (0, 1)))
    return np.clip(body - face, 0, 1)


def _strike(flat: Floats, rng: np.random.Generator) -> None:
    """One line or two through a part of the line."""
    ends = np.sort(rng.uniform(-0.2, 1.2, 2)) * flat.shape[1]
    middles = _BREADTH_PX / 2 + rng.normal(0, 2.5) + rng.normal(0, 1.5, 2)
    apart, thickness = rng.uniform(3, 8) * (rng.random() < 0.6), int(rng.integers(1, 4))
    for shift in {-apart, apart}:
        start, end = ((int(x), int(y + shift)) for x, y in zip(ends, middles, strict=True))
        cv2.line(flat, start, end, rng.uniform(0.6, 1), thickness)


def _parted(spans: Floats) -> Floats:
    """Glyphs that overlap, as italics do, meet half way: a cut is one place."""
    overlap = np.maximum(spans[:-1, 1] - spans[1:, 0], 0) / 2
    lengths = spans[:, 1] - spans[:, 0]
    spans[:-1, 1] -= np.minimum(overlap, 0.4 * lengths[:-1])
    spans[1:, 0] += np.minimum(overlap, 0.4 * lengths[1:])
    return spans


def _scan(ink: Floats, size: tuple[int, int], ruby: bool, rng: np.random.Generator) -> Grey:
    """Print and scan a line at a random resolution, then bring it to `size`."""
    em = SETTING_EM_PX
    if rng.random() < 0.4:
        damage.add_specks(ink, int(rng.integers(1, 50)), em, rng)
    if rng.random() < 0.8:
        ink = damage.Press.random(rng).print(ink, em, rng)
    if rng.random() < 0.1:
        damage.add_stains(ink, int(rng.integers(1, 8)), em / 2, rng)
    if rng.random() < 0.15:
        ink = damage.show_through(ink, em, rng)
    scanned_em = float(rng.choice([em, em, rng.uniform(20, 40), rng.uniform(12, 28)]))
    scanned_em = rng.uniform(9, 24) if ruby else scanned_em
    scanner = damage.Scanner.random(rng)
    if scanned_em < em:
        ink = cv2.resize(
            ink, None, fx=scanned_em / em, fy=scanned_em / em, interpolation=cv2.INTER_AREA
        )
        scanner = replace(
            scanner,
            bilevel=scanner.bilevel and scanned_em > 24,
            blur_px=scanner.blur_px * min(1, scanned_em / 22),
        )
    else:
        scanner = replace(scanner, blur_px=scanner.blur_px * rng.uniform(1, 2))
    grey = scanner.scan(ink, scanned_em, rng)
    shrinking = grey.shape[1] > size[0]
    return cv2.resize(grey, size, interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_CUBIC)


def make_strip(
    shapes: list[str],
    style: Style,
    vertical: bool,
    rng: np.random.Generator,
    ruby: bool = False,
    most_px: int = 9999,
) -> Strip | None:
    """Set, damage and scan a line, and find it as roughly as the detector would."""
    em = SETTING_EM_PX
    if vertical:
        shapes = [s for s in shapes if s not in scripts.HALF_WIDTH_KANA]
    else:
        shapes = [c for s in shapes for c in (s if len(s) > 1 and s[0].isascii() else [s])]
    length = int(em * (len(shapes) * (style.stretch + max(style.tracking, 0)) + 2))
    length = min(length, int(most_px * em / EM_PX) + em)
    canvas = np.zeros((length, _BREADTH_PX) if vertical else (_BREADTH_PX, length), np.float32)
    along = em * rng.uniform(0.3, 1), length - em / 2
    placed = set_line(
        canvas, shapes, style, rng, em=em, along=along, across=_BREADTH_PX / 2, vertical=vertical
    )
    marks = [own for own in placed if own.shape in scripts.RETURN_MARKS]
    if not (placed := [own for own in placed if own not in marks] if marks else placed):
        return None
    profile, luck = canvas.sum(axis=int(vertical)), 1 if ruby else rng.random()
    if luck < _HOLLOW_SHARE:
        canvas = _hollowed(canvas, rng)
    if ruby:
        _add_base(canvas, style, vertical, rng)
    rules = [] if ruby else _add_surroundings(canvas, placed, style, vertical, rng)
    length = min(length, placed[-1].box[2 + vertical] + em)
    flat = np.ascontiguousarray((canvas.T if vertical else canvas)[:, :length])
    if _HOLLOW_SHARE < luck < _HOLLOW_SHARE + _STRUCK_SHARE:
        _strike(flat, rng)

    # The size and the middle of a line are harder to tell without kanji.
    doubt = 1.6 if ruby or not any(scripts.is_kanji(p.shape) for p in placed) else 1
    scale = EM_PX / em * float(np.exp(doubt * np.clip(rng.normal(0, 0.065), -0.2, 0.17)))
    width, height = round(length * scale), round(_BREADTH_PX * scale)
    grey = _scan(flat, (width, height), ruby, rng)
    top = round((height - CELL_PX) / 2 + doubt * rng.normal(0, 0.04) * EM_PX)
    top = min(max(top, 0), height - CELL_PX)
    spans = np.array([(p.box[vertical], p.box[2 + vertical]) for p in placed], np.float32)
    return Strip(
        ink=to_ink(grey[top : top + CELL_PX]),
        vertical=vertical,
        shapes=[p.shape for p in placed],
        spans_px=_parted(spans) * np.float32(width / length),
        profile=cv2.resize(profile[None, :length], (width, 1), interpolation=cv2.INTER_AREA)[0],
        rules_px=[at * width / length for at in rules],
        in_run=[p.in_run for p in placed],
        marks=[
            (p.shape, p.box[vertical] * width / length, p.box[2 + vertical] * width / length)
            for p in marks
        ],
    )
