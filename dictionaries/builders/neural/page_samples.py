"""Training batches for the line detector, cropped from synthetic pages."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from mojiflow.dictionaries.builders.neural.page_targets import page_targets
from mojiflow.dictionaries.builders.neural.samples import Batch, LineSource
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.synth import damage
from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.leaf import Copy, TrueLine
from mojiflow.dictionaries.synth.page import Capture, Page, photograph
from mojiflow.dictionaries.synth.phone import on_a_backdrop
from mojiflow.dictionaries.synth.web.browser import Sheet
from mojiflow.dictionaries.synth.web.spoil import spoil
from mojiflow.dictionaries.vision import maps

FONT_PX = 24
_CROP_PX = 256
_POOL_VIEWS = 300
_CROPS_A_PAGE = 20
_TURNED_SHARE = 0.12
# The first look at a page shows its body at about these sizes.
_AFAR_EM_PX = 2.2, 8.5
# The share of the pages that a browser laid out. The others show old type and worn books.
_BROWSER_SHARE = 0.62


def _random_copy(source: LineSource) -> Copy:
    rng = source.rng
    start = int(rng.integers(max(1, len(source.text) - 6000)))
    text, luck = source.text[start : start + 6000], rng.random()
    if luck < 0.25:
        text = text.translate(scripts.TO_KATAKANA)
    elif luck < 0.32:
        text = "".join(source.western.run(150))
    elif luck < 0.45:  # As in a glossary or a list of species.
        words = text.translate(scripts.TO_KATAKANA)
        text = "".join(
            "".join(source.western.run(int(rng.integers(1, 5))))
            + f" {words[at:][: rng.integers(8)]}\n"
            for at in range(0, 600, 8)
        )
    return Copy(text)


def _random_em(rng: np.random.Generator) -> float:
    return maps.WORKING_EM_PX * float(np.exp(np.clip(rng.normal(0, 0.17), -0.4, 0.55)))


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
    if sum(map(str.isascii, copy.text[:300])) > 150 and rng.random() < 0.8:
        plan = replace(plan, vertical=False, ruby=0, glosses=0)
    leaves = [
        compose(plan, em, styles, copy, rng, plan.vertical != second)
        for second in range(1 + spread)
    ]
    # At this scale a bilevel scan has been averaged to grey, and broken hairlines to faint ones.
    presses = tuple(replace(press, softness=0.9) for press in capture.presses)
    capture = replace(capture, presses=presses, scanner=replace(capture.scanner, bilevel=False))
    return photograph(leaves, em, capture, rng, plan.vertical), em


def _any_page(source: LineSource, sheets: Sequence[Path]) -> tuple[Page, float]:
    rng = source.rng
    if rng.random() < _BROWSER_SHARE and sheets:
        em = _random_em(rng)
        page = spoil(Sheet.load(sheets[int(rng.integers(len(sheets)))]), em, rng)
    else:
        page, em = random_page(source)
        page = replace(page, lines=[piece for line in page.lines for piece in _in_pieces(line)])
    luck = rng.random()
    if luck < 0.05:
        page = _faint(page, em, luck < 0.025, rng)
    elif luck < 0.13:
        page = on_a_backdrop(page, em, rng)
    elif luck < 0.19:
        page = _overlaid(page, _screen(page.image.shape, em, rng))
    elif luck < 0.25:
        back = np.roll(maps.flatten(page.image)[:, ::-1], rng.integers(999, size=2), (0, 1))
        page = _overlaid(page, back * np.float32(rng.uniform(0.12, 0.35) / 255))
    return page, em


def _overlaid(page: Page, ink: np.ndarray) -> Page:
    return replace(page, image=(page.image * (1 - ink)).astype(np.uint8))


def _screen(shape: tuple[int, ...], em: float, rng: np.random.Generator) -> np.ndarray:
    """A coarse halftone over a band of the page."""
    top, foot = np.sort(rng.integers(shape[0], size=2)) + np.array([0, 1])
    y, x = np.indices((2 * (foot - top), 2 * shape[1]), np.float32) / np.float32(2 * em)
    angle, pitch = float(rng.choice([np.pi / 4, rng.uniform(0, 1.6)])), rng.uniform(0.12, 0.3)
    cos, sin = (np.float32(2 * np.pi / pitch * own(angle)) for own in (np.cos, np.sin))
    dots = np.cos(x * cos + y * sin) + np.cos(y * cos - x * sin) > rng.uniform(0.4, 1.5)
    ink = np.zeros(shape, np.float32)
    ink[top:foot] = cv2.resize(
        dots.astype(np.float32), (shape[1], foot - top), None, 0, 0, cv2.INTER_AREA
    )
    return damage.blur(ink * np.float32(rng.uniform(0.6, 0.95)), rng.uniform(0, 0.6))


def _faint(page: Page, em: float, mirrored: bool, rng: np.random.Generator) -> Page:
    """Faded print; or a blank side, on which the other side's print shows in a mirror."""
    ink = maps.flatten(page.image).astype(np.float32)
    ink /= max(ink.max(), 1)
    scanner = replace(damage.Scanner.random(rng), bilevel=False, noise=rng.uniform(0, 1.5))
    if not mirrored:
        scanner = replace(scanner, contrast=rng.uniform(0.14, 0.35), blur_px=0, fading=0)
        return replace(page, image=scanner.scan(ink, em, rng))
    ink = damage.blur(ink[:, ::-1], rng.uniform(0.04, 0.09) * em)
    image = replace(scanner, contrast=rng.uniform(0.05, 0.2)).scan(ink, em, rng)
    return Page(image, [], [], [], [])


def _rescaled(page: Page, scale: float, rng: np.random.Generator) -> Page:
    """If that enlarges it, only the part around one line."""
    height, width = page.image.shape
    corner, side = np.zeros(2, int), int(1.5 * _CROP_PX / scale)
    if scale > 1 and page.lines:
        middle = page.lines[rng.integers(len(page.lines))].centre[4]
        corner = (middle - side / 2).clip(0, (width - 8, height - 8)).astype(int)
    image = page.image[corner[1] :, corner[0] :]
    image = image[:side, :side] if scale > 1 else image
    quality = cv2.INTER_CUBIC if scale > 1 else cv2.INTER_AREA
    image = np.asarray(cv2.resize(image, None, fx=scale, fy=scale, interpolation=quality), np.uint8)
    return page.mapped(image, lambda points: (points - corner) * scale, scale)


def _views(page: Page, em: float, rng: np.random.Generator) -> Iterator[tuple[Page, float]]:
    """The page as it is, and perhaps from too far or too near; each with its share of crops."""
    yield page, 1.0
    if rng.random() < 0.4:
        yield _rescaled(page, float(np.exp(rng.uniform(*np.log(_AFAR_EM_PX)))) / em, rng), 0.35
    if rng.random() < 0.15:
        yield _rescaled(page, rng.uniform(1.6, 5), rng), 0.3


def _sample(page: Page, turns: int) -> tuple[np.ndarray, np.ndarray]:
    for _ in range(turns):
        page = page.turned()
    lacking = [max(_CROP_PX - n, -n % maps.TRAIT_STRIDE_PX) for n in page.image.shape]
    image = np.pad(page.image, [(0, n) for n in lacking], constant_values=np.median(page.image[-1]))
    return maps.detector_planes(image), page_targets(replace(page, image=image))


def page_batches(source: LineSource, sheets: Sequence[Path], size: int) -> Iterator[Batch]:
    rng = source.rng
    pool: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_POOL_VIEWS)
    side, owed = _CROP_PX // maps.TRAIT_STRIDE_PX, float(size)
    while True:
        while owed > 0:
            for view, share in _views(*_any_page(source, sheets), rng):
                turns = int(rng.integers(1, 4)) * (rng.random() < _TURNED_SHARE)
                pool.append((*_sample(view, turns), share))
            owed -= 1
        owed += size / _CROPS_A_PAGE
        crops, wanted, shares = [], [], np.array([share for _, _, share in pool])
        for planes, targets, _ in (
            pool[i] for i in rng.choice(len(pool), size, p=shares / shares.sum())
        ):
            # Drawing beyond the ends and clipping shows the margins as often as the middle.
            y, x = (
                int(np.clip(rng.integers(-side // 3, n - side * 2 // 3), 0, n - side))
                for n in targets.shape[1:]
            )
            wanted.append(targets[:, y : y + side, x : x + side])
            y, x = y * maps.TRAIT_STRIDE_PX, x * maps.TRAIT_STRIDE_PX
            crops.append(planes[:, y : y + _CROP_PX, x : x + _CROP_PX])
        yield np.stack(crops), np.stack(wanted)
