"""Training batches for the classifier and the cutter, cut from whole damaged lines."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import (
    FIRST_CHARACTER,
    SAME_MARK,
    SPECK,
    STRANGER,
    WRONG_CUT,
    Charset,
)
from mojiflow.dictionaries.synth.foundry import Foundry
from mojiflow.dictionaries.synth.lines import Strip, latin_run, make_strip
from mojiflow.dictionaries.vision.cells import (
    CELL_PX,
    CUTTER_STRIDE_PX,
    EM_PX,
    cut_cells,
    cutter_planes,
)

Batch = tuple[NDArray[np.uint8], np.ndarray]

_LINE_LENGTH = 24
# A cut this near a glyph's true edge would leave the glyph legible, so it is not a wrong one.
_NEAR_PX = 0.17 * EM_PX
_LONGEST_SPAN_PX = 1.4 * EM_PX
_CUTTER_WIDTH_PX = 384


class LineSource:
    """Endless damaged lines, of random classes or of real text."""

    def __init__(
        self, charset: Charset, foundry: Foundry, text: str, rng: np.random.Generator
    ) -> None:
        self.charset, self.foundry, self.rng = charset, foundry, rng
        for face in foundry.faces:
            face.drop_borrowed_forms(charset.old_forms)
        self.text = text.translate(SAME_MARK)
        shares = np.array(charset.shares[STRANGER:])
        self._totals = np.cumsum(shares / shares.sum())
        self._strangers = foundry.strangers(charset.shapes) or ["〓"]

    def _random_shapes(self) -> list[str]:
        classes = np.searchsorted(self._totals[:-1], self.rng.random(_LINE_LENGTH)) + STRANGER
        shapes = [
            self.charset.shapes[c] or self._strangers[self.rng.integers(len(self._strangers))]
            for c in classes
        ]
        if self.rng.random() < 0.3:
            at = int(self.rng.integers(len(shapes)))
            shapes[at:at] = latin_run(self.rng)
        return shapes

    def _prose_shapes(self) -> list[str]:
        start = int(self.rng.integers(max(1, len(self.text) - _LINE_LENGTH)))
        text = self.text[start : start + _LINE_LENGTH]
        shapes = list(text.translate(scripts.TO_KATAKANA) if self.rng.random() < 0.2 else text)
        if self.rng.random() < 0.1:
            return [shape for _ in range(8) for shape in latin_run(self.rng)]
        leaders = [str(self.rng.choice(list("……・‥.―")))] * int(self.rng.integers(-8, 6))
        for extra in (latin_run(self.rng), self._random_shapes()[:4], ["\u3000"], leaders):
            if self.rng.random() < 0.4:
                at = int(self.rng.integers(len(shapes) // 2 + 1))
                shapes[at:at] = extra
        return shapes

    def strip(self, prose: bool = False) -> Strip:
        while True:
            shapes = self._prose_shapes() if prose else self._random_shapes()
            vertical = bool(self.rng.random() < 0.55)
            if strip := make_strip(shapes, self.foundry.style(self.rng), vertical, self.rng):
                return strip


def _inner_cuts(strip: Strip, glyph: int, rng: np.random.Generator) -> tuple[float, float] | None:
    """A thin place inside a glyph: where the ink before it ends, and that after it starts."""
    start, end = strip.spans_px[glyph]
    first, last = int(start + _NEAR_PX), int(end - _NEAR_PX)
    if last <= first:
        return None
    profile = strip.profile[first:last]
    before = after = first + int(np.argmin(profile + rng.random(len(profile)) * 4))
    while before > start + 1 and strip.profile[before - 1] < 0.3:
        before -= 1
    while after < end - 1 and strip.profile[after] < 0.3:
        after += 1
    return before, after


def _wrong_span(strip: Strip, rng: np.random.Generator) -> tuple[float, float] | None:
    """A part of a glyph, or a glyph or part with more of its neighbour."""
    first = int(rng.integers(len(strip.shapes)))
    last = min(first + int(rng.choice([0, 0, 1, 1, 1, 2])), len(strip.shapes) - 1)
    start, end = strip.spans_px[first, 0], strip.spans_px[last, 1]
    split_first, split_last = rng.random(2) < 0.4
    if first == last:
        split_last = not split_first
    if split_first and (cut := _inner_cuts(strip, first, rng)):
        start = cut[1]
    if split_last and (cut := _inner_cuts(strip, last, rng)):
        end = cut[0]
    nearest = np.abs(strip.spans_px - (start, end)).max(axis=1).min()
    return (start, end) if nearest > _NEAR_PX and 2 < end - start < _LONGEST_SPAN_PX else None


def _speck_span(strip: Strip, rng: np.random.Generator) -> tuple[float, float] | None:
    """A rule, or the darkest place in a gap between glyphs."""
    if strip.rules_px and rng.random() < 0.4:
        at = float(rng.choice(strip.rules_px))
    else:
        bare = np.convolve(strip.profile, np.ones(11), "same") < 0.1
        if not bare.any():
            return None
        at = float(np.argmax(strip.ink[4:-4].max(axis=0) * bare * rng.uniform(0.3, 1, len(bare))))
    return at - rng.uniform(1, 4), at + rng.uniform(1, 4)


def _labelled_cells(strip: Strip, charset: Charset, rng: np.random.Generator) -> Batch:
    spans = list(strip.spans_px + rng.normal(0, 0.8, strip.spans_px.shape))
    classes = [charset.index.get(shape, STRANGER) for shape in strip.shapes]
    for label, find, tries in ((WRONG_CUT, _wrong_span, 6), (SPECK, _speck_span, rng.integers(2))):
        found = list(filter(None, (find(strip, rng) for _ in range(tries))))
        spans += found
        classes += [label] * len(found)
    cells = cut_cells(strip.ink, np.array(spans, np.float32), strip.vertical)
    # A turned character is a stranger: that is how a turned page is noticed.
    turned = int(rng.integers(len(strip.shapes)))
    if rng.random() < 0.25 and classes[turned] >= FIRST_CHARACTER and strip.shapes[turned] > "ぁ":
        cells[turned, 0] = np.rot90(cells[turned, 0], int(rng.integers(1, 4))).copy()
        classes[turned] = STRANGER
    return cells, np.array(classes)


def cell_batches(source: LineSource, size: int) -> Iterator[Batch]:
    """Cells and their classes. Lines are pooled, so that a batch holds many styles."""
    while True:
        pool = [_labelled_cells(source.strip(), source.charset, source.rng) for _ in range(size)]
        cells, classes = (np.concatenate(column) for column in zip(*pool, strict=True))
        order = source.rng.permutation(len(classes))
        for start in range(0, len(order) - size + 1, size):
            yield cells[order[start : start + size]], classes[order[start : start + size]]


def _cutter_targets(strip: Strip) -> np.ndarray:
    """For each step of the cutter: whether a glyph starts here, and whether one covers it."""
    middles = np.arange(_CUTTER_WIDTH_PX // CUTTER_STRIDE_PX) + 0.5
    starts, ends = strip.spans_px.T[:, :, None] / CUTTER_STRIDE_PX
    # A start is shared between its two nearest steps, so that their sum is its probability.
    start = np.maximum(0, 1 - np.abs(middles - starts)).max(axis=0)
    covered = np.clip(np.minimum(middles - starts, ends - middles) + 0.5, 0, 1).max(axis=0)
    return np.stack([start, covered]).astype(np.float32)


def strip_batches(source: LineSource, size: int) -> Iterator[Batch]:
    while True:
        planes = np.zeros((size, 2, CELL_PX, _CUTTER_WIDTH_PX), np.uint8)
        targets = []
        for row in planes:
            strip = source.strip(prose=source.rng.random() < 0.8)
            seen = cutter_planes(strip.ink[:, :_CUTTER_WIDTH_PX], strip.vertical)
            row[:, :, : seen.shape[2]] = seen
            targets.append(_cutter_targets(strip))
        yield planes, np.stack(targets)
