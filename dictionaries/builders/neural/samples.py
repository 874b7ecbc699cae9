"""Training batches for the classifier, cut from whole damaged lines."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import (
    FIRST_CHARACTER,
    SAME_MARK,
    SPECK,
    STRANGER,
    UPRIGHT_RUN,
    WRONG_CUT,
    Charset,
)
from mojiflow.dictionaries.synth import eastern
from mojiflow.dictionaries.synth.foundry import Foundry
from mojiflow.dictionaries.synth.lines import RUBY_KANA, Strip, make_strip
from mojiflow.dictionaries.synth.western import Western
from mojiflow.dictionaries.vision.cells import EM_PX, LONGEST_EM, cut_cells

Batch = tuple[NDArray[np.uint8], np.ndarray]

_LINE_LENGTH = 24
# A cut this near a glyph's true edge would leave the glyph legible, so it is not a wrong one.
_NEAR_PX = 0.17 * EM_PX
_LONGEST_SPAN_PX = 1.4 * EM_PX
_DOUBLE_WIDTH_SHARE = 0.04
_LOOKALIKES = "「「「」」」」」』()⑴⑵⑶⑻①②③㈠㈡㈢ニミハ云元"


class Shares(NamedTuple):
    """How often each kind of line is set."""

    classes: float = 0
    prose: float = 0
    mixed: float = 0
    western: float = 0
    numbers: float = 0
    kanbun: float = 0
    ruby: float = 0


_FOR_CELLS = Shares(classes=87, western=5, numbers=2, kanbun=2, ruby=4)


class LineSource:
    """Endless damaged lines, of random classes or of real text."""

    def __init__(
        self, charset: Charset, foundry: Foundry, text: str, rng: np.random.Generator
    ) -> None:
        self.charset, self.foundry, self.rng = charset, foundry, rng
        for face in foundry.faces:
            face.drop_borrowed_forms(charset.old_forms)
        self.text = text.translate(SAME_MARK)
        self.western = Western(self.text, rng)
        # The rest of these two kinds comes in whole words.
        alone = [0.2 if s in scripts.HALF_WIDTH_KANA or s.isascii() else 1 for s in charset.shapes]
        plain = [len(s) != 1 and s.isascii() for s in charset.shapes]
        shares = (np.where(plain, 1, alone) * charset.shares)[STRANGER:]
        self._totals = np.cumsum(shares / np.sum(shares))
        self._strangers = foundry.strangers(charset.shapes) or ["〓"]

    def _insert(self, shapes: list[str], *extras: tuple[float, Callable[[], list[str]]]) -> None:
        for chance, make in extras:
            if self.rng.random() < chance:
                at = int(self.rng.integers(min(len(shapes), _LINE_LENGTH // 2) + 1))
                shapes[at:at] = make()

    def _drawn(self, count: int) -> list[str]:
        classes = np.searchsorted(self._totals[:-1], self.rng.random(count)) + STRANGER
        shapes = [
            self.charset.shapes[c] or self._strangers[self.rng.integers(len(self._strangers))]
            for c in classes
        ]
        return [self.western.upright() if s == UPRIGHT_RUN else s for s in shapes]

    def _half_width(self) -> list[str]:
        kana = list(scripts.HALF_WIDTH_KANA)
        return [kana[k] for k in self.rng.integers(len(kana), size=self.rng.integers(2, 10))]

    def _leader(self) -> list[str]:
        return [str(self.rng.choice(list("……・‥.―")))] * int(self.rng.integers(2, 7))

    def _lookalike(self) -> list[str]:
        """What could be taken for a return mark or a close numeral."""
        return [str(self.rng.choice(list(_LOOKALIKES)))]

    def _prose(self) -> list[str]:
        start = int(self.rng.integers(max(1, len(self.text) - _LINE_LENGTH)))
        text = self.text[start : start + _LINE_LENGTH]
        shapes = list(text.translate(scripts.TO_KATAKANA) if self.rng.random() < 0.2 else text)
        few = partial(self._drawn, 4)
        self._insert(shapes, (0.4, few), (0.4, lambda: ["\u3000"]), (0.12, self._leader))
        self._insert(shapes, (0.3, self._lookalike), (0.2, self._lookalike))
        return shapes

    def _ruby(self) -> list[str]:
        kana = RUBY_KANA + "ぬねむゐゑをぎぐげござずぜぞだぢづでどばびぶべぼぱぴぷぺぽっゃゅょ"
        text = "".join(self.rng.choice([*kana, *"\u3000" * 12], _LINE_LENGTH))
        return list(text.translate(scripts.TO_KATAKANA) if self.rng.random() < 0.25 else text)

    def _numbers(self) -> list[str]:
        """As in a contents page, in statistics or in prose."""
        shapes: list[str] = []
        close, prose = self.rng.random() < 0.8, self._prose()
        while len(shapes) < _LINE_LENGTH:
            shapes += [prose.pop(0) for _ in range(min(len(prose), int(self.rng.integers(4))))]
            shapes += [[], ["\u3000"], self._leader()][self.rng.integers(3)]
            shapes += eastern.number(self.rng, close)
        return shapes[self.rng.integers(4) : self.rng.integers(6, 2 * _LINE_LENGTH)]

    def _kanbun(self) -> list[str]:
        start = int(self.rng.integers(max(1, len(self.text) - 50)))
        return eastern.kanbun(self.text[start : start + 50], self.rng)

    def strip(self, shares: Shares, most_px: int = 9999) -> Strip:
        """`most_px` is about as much of it as is wanted."""
        while True:
            kind = self.rng.choice(Shares._fields, p=np.divide(shares, sum(shares)))
            style, vertical = self.foundry.style(self.rng), bool(self.rng.random() < 0.55)
            if kind == "ruby":
                shapes = self._ruby()
            elif kind == "western":
                shapes, vertical = self.western.run(6), vertical and self.rng.random() < 0.2
                self._insert(shapes, (0.15, self.western.note))
                style = replace(style, stretch=float(np.exp(self.rng.normal(-0.01, 0.1))))
            elif kind in ("numbers", "kanbun"):
                shapes, vertical = self._numbers() if kind == "numbers" else self._kanbun(), True
            else:
                shapes = self._drawn(_LINE_LENGTH) if kind == "classes" else self._prose()
                self._insert(shapes, (0.25, self.western.run), (0.1, self.western.note))
                self._insert(shapes, (0.15, self._half_width), (0.02, self._leader))
                self._insert(shapes, (0.25 * (kind == "classes"), self._lookalike))
                self._insert(shapes, *[(kind == "mixed", self.western.run)] * 2)
            if not vertical and kind != "ruby" and self.rng.random() < _DOUBLE_WIDTH_SHARE:
                style = replace(style, stretch=self.rng.uniform(1.5, 2.15), tracking=0)
            if strip := make_strip(shapes, style, vertical, self.rng, kind == "ruby", most_px):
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
    # Two letters may be a class, such as fi.
    if "".join(strip.shapes[first : last + 1]) in ("fi", "fl", "ff"):
        return None
    longest = _LONGEST_SPAN_PX if rng.random() < 0.97 else LONGEST_EM * EM_PX
    return (start, end) if nearest > _NEAR_PX and 2 < end - start < longest else None


def _speck_span(strip: Strip, rng: np.random.Generator) -> tuple[float, float] | None:
    """A rule, a return mark, or the darkest place in a gap between glyphs."""
    if strip.marks:
        _, start, end = strip.marks[rng.integers(len(strip.marks))]
        overlaps = np.minimum(strip.spans_px[:, 1], end) - np.maximum(strip.spans_px[:, 0], start)
        return (start, end) if overlaps.max() < 2 else None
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
    shapes = [s if len(s) < 2 or s in charset.index else UPRIGHT_RUN for s in strip.shapes]
    classes = [charset.index.get(shape, STRANGER) for shape in shapes]
    for label, find, tries in ((WRONG_CUT, _wrong_span, 6), (SPECK, _speck_span, rng.integers(2))):
        found = list(filter(None, (find(strip, rng) for _ in range(tries))))
        spans += found
        classes += [label] * len(found)
    cells = cut_cells(strip.ink, np.array(spans, np.float32), strip.vertical)
    # A turned character is a stranger: that is how a turned page is noticed.
    turned = int(rng.integers(len(strip.shapes)))
    if rng.random() < 0.25 and classes[turned] >= FIRST_CHARACTER and "ぁ" < shapes[turned] < "ﬀ":
        cells[turned, 0] = np.rot90(cells[turned, 0], int(rng.integers(1, 4))).copy()
        classes[turned] = STRANGER
    return cells, np.array(classes)


def cell_batches(source: LineSource, size: int) -> Iterator[Batch]:
    """Cells and their classes. Lines are pooled, so that a batch holds many styles."""
    while True:
        strips = (source.strip(_FOR_CELLS) for _ in range(size))
        pool = [_labelled_cells(strip, source.charset, source.rng) for strip in strips]
        cells, classes = (np.concatenate(column) for column in zip(*pool, strict=True))
        order = source.rng.permutation(len(classes))
        for start in range(0, len(order) - size + 1, size):
            yield cells[order[start : start + size]], classes[order[start : start + size]]
