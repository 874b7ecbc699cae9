"""Training batches for the networks that look along a whole strip: `cutter` and `runs`."""

import string
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from mojiflow.dictionaries.builders.neural.samples import Batch, LineSource, Shares
from mojiflow.dictionaries.characters.scripts import RETURN_MARKS
from mojiflow.dictionaries.synth.eastern import NUMERALS
from mojiflow.dictionaries.synth.lines import Strip
from mojiflow.dictionaries.synth.vocabulary import ACCENTED
from mojiflow.dictionaries.synth.western import GREEK, SIGNS
from mojiflow.dictionaries.vision.cells import (
    CUTTER_STRIDE_PX,
    cutter_planes,
    run_planes,
)
from mojiflow.storage.records import UNKNOWN, Grey

_PLAIN = string.digits + string.ascii_letters + string.punctuation
LETTERS = ("", UNKNOWN, *_PLAIN, *ACCENTED, *GREEK, *SIGNS, *NUMERALS, "fi", "fl", "ff")
"""What `runs` answers. The first is no glyph, and the second any glyph that it leaves to `cnn`."""
_NUMBERS = {letter: number for number, letter in enumerate(LETTERS)}
_NUMBERS |= {ligature: _NUMBERS[pair] for ligature, pair in (("ﬁ", "fi"), ("ﬂ", "fl"), ("ﬀ", "ff"))}
_NUMBERS |= {"–": _NUMBERS["-"], "○": _NUMBERS["〇"]}

_WIDTH_PX, _REMEMBERED = 384, 8000
_MIDDLES = np.arange(_WIDTH_PX // CUTTER_STRIDE_PX) + 0.5
_FOR_CUTTER = Shares(classes=14, prose=50, mixed=5, western=15, numbers=9, kanbun=4, ruby=3)
_FOR_RUNS = Shares(classes=1, prose=7, mixed=20, western=48, numbers=21, kanbun=3)
_GAP_WEIGHT, _OTHER_WEIGHT = 0.02, 0.4


def _covers(spans_px: np.ndarray) -> np.ndarray:
    """How much of each step each span covers."""
    starts, ends = spans_px.T[:, :, None] / CUTTER_STRIDE_PX
    return np.clip(np.minimum(_MIDDLES - starts, ends - _MIDDLES) + 0.5, 0, 1)


def _cuts(strip: Strip) -> list[np.ndarray]:
    """For each step: whether a glyph starts here, and whether one covers it."""
    # A start is shared between its two nearest steps, so that their sum is its probability.
    starts = np.maximum(0, 1 - np.abs(_MIDDLES - strip.spans_px[:, :1] / CUTTER_STRIDE_PX))
    return [starts.max(axis=0), _covers(strip.spans_px).max(axis=0)]


def _marks(strip: Strip) -> np.ndarray:
    numbers = np.zeros(len(_MIDDLES))
    for mark, *ends in strip.marks:
        numbers[_covers(np.array([ends]))[0] > 0.3] = RETURN_MARKS.index(mark) + 1
    return numbers


def _cutter_targets(strip: Strip) -> list[np.ndarray]:
    in_run = _covers(strip.spans_px[strip.in_run] + (-3, 3)).max(axis=0, initial=0)
    return [*_cuts(strip), np.maximum(in_run, _marks(strip) > 0)]


def _run_targets(strip: Strip) -> list[np.ndarray]:
    """The cuts; each step's letter, and its weight, which is alike for every glyph; its mark."""
    numbers = np.array(
        [
            _NUMBERS.get(shape, 1) if in_run or (strip.vertical and shape in NUMERALS + "○") else 1
            for shape, in_run in zip(strip.shapes, strip.in_run, strict=True)
        ]
    )
    covers = _covers(strip.spans_px)
    weights = covers / np.maximum(covers.sum(axis=1, keepdims=True), 2)
    weights *= np.where(numbers == 1, _OTHER_WEIGHT, 1)[:, None]
    bare = covers.sum(axis=0) == 0
    weight = np.where(bare, _GAP_WEIGHT * 3 * (_MIDDLES.astype(int) % 3 == 0), weights.max(axis=0))
    return [*_cuts(strip), numbers[covers.argmax(axis=0)] * ~bare, weight, _marks(strip)]


def _batches(
    source: LineSource,
    size: int,
    shares: Shares,
    planes_of: Callable[[Grey, bool], np.ndarray],
    targets_of: Callable[[Strip], list[np.ndarray]],
) -> Iterator[Batch]:
    """Setting a line takes longer than learning from it, so half of a batch was seen before."""
    seen: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_REMEMBERED)
    while True:
        for _ in range(size // 2):
            strip = source.strip(shares, _WIDTH_PX)
            ink = strip.ink[:, :_WIDTH_PX]
            planes = planes_of(np.pad(ink, ((0, 0), (0, _WIDTH_PX - ink.shape[1]))), strip.vertical)
            seen.append((planes, np.array(targets_of(strip), np.float32)))
        numbers = *source.rng.integers(len(seen), size=size // 2), *range(-(size // 2), 0)
        planes, targets = map(np.stack, zip(*(seen[number] for number in numbers), strict=True))
        yield planes, targets


def cutter_batches(source: LineSource, size: int) -> Iterator[Batch]:
    return _batches(source, size, _FOR_CUTTER, cutter_planes, _cutter_targets)


def run_batches(source: LineSource, size: int) -> Iterator[Batch]:
    return _batches(source, size, _FOR_RUNS, run_planes, _run_targets)
