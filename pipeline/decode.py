"""Read a run of lines from the lattice, under a language model or none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numba import njit

from mojiflow.dictionaries import scripts
from mojiflow.dictionaries.charset import read_charset
from mojiflow.dictionaries.ngram import UNSEEN, language_folding, read_ngram
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline.confidence import calibrate
from mojiflow.pipeline.search import Language, search
from mojiflow.storage.records import Floats, Ints, Lattice

_LANGUAGE_WEIGHT = 0.7
# How much of the classifier's own prior is taken out again when the language supplies a better.
_PRIOR_WEIGHT = 0.6
_CUT_WEIGHT = 0.7
_SPECK_COST = 1.0
_SHARPNESS = 0.8
_START_PROSE_COST = 4.0


@dataclass(frozen=True)
class Reading:
    """A path through one or more lines. Specks are on it too."""

    spans: np.ndarray
    labels: np.ndarray
    confidence: np.ndarray
    cost: float


@lru_cache(maxsize=4)
def _language(labels: tuple[str, ...], charset_path: Path, ngram_path: Path | None) -> Language:
    symbols = np.zeros((len(labels), 2), np.int32)
    prose_symbol = np.zeros(len(labels), np.int32)
    bias = np.array([_SPECK_COST * (not label) for label in labels], np.float32)
    if ngram_path is None:
        slots = np.zeros(1, np.uint32)
        slots.flags.writeable = False
        return Language(slots, 0.0, symbols, prose_symbol, bias)
    charset, ngram = read_charset(charset_path), read_ngram(ngram_path)
    folding = language_folding(charset)
    # Labels that the language cannot tell apart keep the classifier's prior among themselves.
    shares: defaultdict[str, float] = defaultdict(float)
    for label, share in zip(charset.labels, charset.shares, strict=True):
        shares[label.translate(folding)] += share
    rarest = min(shares.values())
    for i, label in enumerate(labels):
        if folded := label.translate(folding)[:2]:
            symbols[i, : len(folded)] = [ngram.symbols.get(c, UNSEEN) for c in folded]
            bias[i] = _PRIOR_WEIGHT * np.log(shares.get(folded, rarest))
        if scripts.is_hiragana(label):
            prose_symbol[i] = -1
        elif scripts.is_katakana(label):
            prose_symbol[i] = ngram.symbols.get(label.translate(scripts.TO_HIRAGANA), 0)
    return Language(ngram.slots, _LANGUAGE_WEIGHT, symbols, prose_symbol, bias)


@njit(cache=True)
def _support(
    spans: np.ndarray,
    labels: np.ndarray,
    line: Ints,
    extent: Floats,
    candidates: Ints,
    posteriors: np.ndarray,
) -> np.ndarray:
    """The probability of each chosen label over all the spans that cover its span's middle."""
    support = np.zeros(len(spans))
    for i, span in enumerate(spans):
        middle = (extent[span, 0] + extent[span, 1]) / 2
        for other in range(max(0, span - 12), min(len(line), span + 13)):
            if line[other] == line[span] and extent[other, 0] <= middle <= extent[other, 1]:
                for rank in range(candidates.shape[1]):
                    if candidates[other, rank] == labels[i]:
                        support[i] += posteriors[other, rank]
    return support


class Decoder:
    def __init__(self, lattice: Lattice, use_language: bool) -> None:
        self._lattice = lattice
        ngram = model_path("ngram") if use_language else None
        self._language = _language(lattice.labels, model_path("charset"), ngram)
        kana = self._language.prose_symbol[lattice.candidates[:, 0]]
        katakana_page = (kana > 0).sum() > 2 * (kana < 0).sum()
        self._prose_cost = -_START_PROSE_COST if katakana_page else _START_PROSE_COST

    def read(self, lines: Sequence[int], backwards: bool = False) -> Reading:
        """Read lines on from one to the next, each from its far end if `backwards`."""
        lattice = self._lattice
        bounds = np.searchsorted(lattice.line, [[line, line + 1] for line in lines])
        rows = np.concatenate([np.arange(*pair) for pair in bounds])
        if not len(rows):
            return Reading(rows, rows, np.zeros(0), 0.0)
        cuts = np.array([lattice.end[low:high].max(initial=0) for low, high in bounds], np.int32)
        sizes = bounds[:, 1] - bounds[:, 0]
        after = np.repeat(np.cumsum(cuts, dtype=np.int32), sizes)
        before = after - np.repeat(cuts, sizes)
        start, end = lattice.start[rows], lattice.end[rows]
        start, end = (after - end, after - start) if backwards else (before + start, before + end)
        candidates = lattice.candidates[rows]
        costs = lattice.costs[rows] + np.float32(_CUT_WEIGHT) * lattice.cut_cost[rows, None]
        path = search(start, end, candidates, costs, self._language, self._prose_cost, _SHARPNESS)
        labels = candidates[path.spans, path.ranks]
        support = _support(
            path.spans,
            labels,
            lattice.line[rows],
            lattice.extent[rows],
            candidates,
            path.posteriors,
        )
        return Reading(
            rows[path.spans],
            labels,
            calibrate(support, lattice.costs[rows[path.spans], path.ranks]),
            path.cost,
        )
