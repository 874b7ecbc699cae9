"""Training batches for the line detector, cropped from synthetic pages."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from mojiflow.dictionaries.builders.neural.samples import Batch, LineSource
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.leaf import Copy, TrueLine
from mojiflow.dictionaries.synth.page import Capture, Page, photograph
from mojiflow.dictionaries.synth.web.browser import Sheet
from mojiflow.dictionaries.synth.web.spoil import spoil
from mojiflow.dictionaries.vision import maps

FONT_PX = 24
_CROP_PX = 256
_POOL_PAGES = 60
_CROPS_A_PAGE = 8
# Targets are drawn this much finer than the maps, then averaged, to place edges within a pixel.
_FINENESS = 2
# The share of the pages that a browser laid out. The others show old type and worn books.
_BROWSER_SHARE = 0.62


def _random_copy(source: LineSource) -> Copy:
    rng = source.rng
    start = int(rng.integers(max(1, len(source.text) - 6000)))
    text, luck = source.text[start : start + 6000], rng.random()
    if luck < 0.25:
        text = text.translate(scripts.TO_KATAKANA)
    elif luck < 0.3:
        text = "".join(source.western.run(150))
    return Copy(text)


def _random_em(rng: np.random.Generator) -> float:
    return maps.WORKING_EM_PX * float(np.exp(np.clip(rng.normal(0, 0.2), -0.5, 0.55)))


def _in_pieces(line: TrueLine) -> Iterator[TrueLine]:
    """The synthesiser's line, parted at its wide spaces as the browser's lines are."""
    steps = np.hypot(*np.diff(line.glyphs, axis=0).T)
    if len(steps) < 2 or line.role != "body":
        yield line
        return
    cuts = np.flatnonzero(steps > max(np.median(steps), line.em) + 0.75 * line.em) + 1
    length = np.hypot(*(line.centre[-1] - line.centre[0]))
    along = (line.glyphs - line.centre[0]) @ (line.centre[-1] - line.centre[0]) / length
    for first, stop in pairwise([0, *cuts, len(along)]):
        start = along[first] - 0.42 * line.em if first else 0
        end = along[stop - 1] + 0.42 * line.em if stop < len(along) else length
        at, known = np.linspace(start, end, 9), np.linspace(0, length, len(line.centre))
        yield replace(line, centre=np.stack([np.interp(at, known, c) for c in line.centre.T], 1))


def random_page(source: LineSource) -> tuple[Page, float]:
    """A page or spread at about the detector's scale, and its body's em."""
    rng = source.rng
    em = _random_em(rng)
    plan, capture, copy = Plan.random(rng), Capture.random(rng), _random_copy(source)
    spread = rng.random() < 0.35
    if spread:
        plan = replace(plan, width=plan.width * 0.8, height=plan.height * 0.8)
    styles = partial(source.foundry.style, rng)
    leaves = [
        compose(plan, em, styles, copy, rng, plan.vertical != second)
        for second in range(1 + spread)
    ]
    # At this scale a bilevel scan has been averaged to grey, and broken hairlines to faint ones.
    presses = tuple(replace(press, softness=0.9) for press in capture.presses)
    capture = replace(capture, presses=presses, scanner=replace(capture.scanner, bilevel=False))
    return photograph(leaves, em, capture, rng, plan.vertical), em


def _band(line: TrueLine, breadth_em: float, inset_em: float) -> np.ndarray:
    direction = line.centre[-1] - line.centre[0]
    length = max(float(np.hypot(*direction)), 1e-3)
    direction /= length
    inset = min(inset_em * line.em, (length - 0.4 * line.em) / 2)
    centre = line.centre + np.linspace(inset, -inset, len(line.centre))[:, None] * direction
    normal = direction[::-1] * (1, -1) * breadth_em * line.em / 2
    return np.concatenate([centre + normal, (centre - normal)[::-1]])


def page_targets(page: Page) -> np.ndarray:
    """The maps as bytes, and then a weight that is 255 where direction and size are known."""
    height, width = (length // maps.STRIDE_PX * _FINENESS for length in page.image.shape)
    fine = np.zeros((maps.MAP_COUNT + 1, height, width), np.uint8)

    def fixed(points: np.ndarray) -> list[np.ndarray]:
        return [((points * _FINENESS / maps.STRIDE_PX - 0.5) * 16).astype(np.int32)]

    for line in page.lines:
        # Filling covers the outline's pixels too, which adds one pixel to the breadth.
        band = fixed(_band(line, maps.BAND_EM - 0.5 / line.em, maps.INSET_EM))
        cv2.fillPoly(fine[maps.RUBY if line.role == "ruby" else maps.LINE], band, 255, shift=4)
        cv2.fillPoly(fine[maps.MAP_COUNT], band, 255, shift=4)
        run = np.abs(line.centre[-1] - line.centre[0])
        size = 128 + 64 * np.log(line.em / maps.WORKING_EM_PX)
        body = fixed(_band(line, 0.9, -0.1))
        cv2.fillPoly(fine[maps.VERTICAL], body, 255 * int(run[1] > run[0]), shift=4)
        cv2.fillPoly(fine[maps.LOG_EM], body, float(size), shift=4)
        cv2.fillPoly(fine[maps.LIGHT], body, 255 * line.light, shift=4)
        cv2.fillPoly(fine[maps.HEADING], body, 255 * (line.role == "heading"), shift=4)
    for channel, paths, breadth in ((maps.RULE, page.rules, 3), (maps.FOLD, page.folds, 8)):
        for path in paths:
            cv2.polylines(fine[channel], fixed(path), False, 255, breadth, shift=4)
    for figure in page.figures:
        cv2.fillPoly(fine[maps.FIGURE], fixed(figure), 255, shift=4)
    size = width // _FINENESS, height // _FINENESS
    return np.stack([cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in fine])


def _any_page(source: LineSource, sheets: Sequence[Path]) -> Page:
    rng = source.rng
    if rng.random() < _BROWSER_SHARE and sheets:
        return spoil(Sheet.load(sheets[int(rng.integers(len(sheets)))]), _random_em(rng), rng)
    page = random_page(source)[0]
    return replace(page, lines=[piece for line in page.lines for piece in _in_pieces(line)])


def page_batches(source: LineSource, sheets: Sequence[Path], size: int) -> Iterator[Batch]:
    rng = source.rng
    pool: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_POOL_PAGES)
    side = _CROP_PX // maps.STRIDE_PX
    while True:
        for _ in range(max(1, size // _CROPS_A_PAGE) if pool else size):
            page = _any_page(source, sheets)
            for _ in range(rng.integers(1, 4) * (rng.random() < 0.1)):
                page = page.turned()
            padding = ((0, 0), (0, side), (0, side))
            targets = page_targets(page)
            pool.append(
                (maps.detector_planes(page.image), targets)
                if min(targets.shape[1:]) >= side
                else (
                    np.pad(maps.detector_planes(page.image), np.multiply(padding, 2)),
                    np.pad(targets, padding),
                )
            )
        crops, wanted = [], []
        for planes, targets in (pool[i] for i in rng.integers(len(pool), size=size)):
            # Drawing beyond the ends and clipping shows the margins as often as the middle.
            y, x = (
                int(np.clip(rng.integers(-side // 3, n - side * 2 // 3), 0, n - side))
                for n in targets.shape[1:]
            )
            wanted.append(targets[:, y : y + side, x : x + side])
            y, x = y * maps.STRIDE_PX, x * maps.STRIDE_PX
            crops.append(planes[:, y : y + _CROP_PX, x : x + _CROP_PX])
        yield np.stack(crops), np.stack(wanted)
