"""What the n-gram makes of a page's text, and of that text with one character changed."""

from functools import cache

import numpy as np

from mojiflow.dictionaries.language.ngram import ORDER, Slots, read_ngram, step
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline.given.letters import (
    KATAKANA,
    letters_of,
    usual_numbers,
)
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.numerals import KANJI_NUMERALS

_COMMON = 1500
"""So many characters make up nearly all of a text, and no rarer one can be guessed."""
_TRIED, _PROPOSED = 16, 4


@kernel
def _read(slots: Slots, text: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    costs, contexts = np.zeros(len(text)), np.zeros(len(text) + 1, np.int64)
    for n in range(len(text)):
        costs[n], contexts[n + 1] = step(slots, contexts[n], text[n])
    return costs, contexts


@kernel
def _gains(
    slots: Slots,
    text: np.ndarray,
    costs: np.ndarray,
    contexts: np.ndarray,
    places: np.ndarray,
    symbols: np.ndarray,
) -> np.ndarray:
    gains = np.zeros((2, len(places)))
    for row, at in enumerate(places):
        cost, context = (
            step(slots, contexts[at], symbols[row]) if symbols[row] else (0.0, contexts[at])
        )
        gains[0, row] = costs[at] - cost
        for n in range(at + 1, min(len(text), at + ORDER)):
            if context == contexts[n]:
                break
            cost, context = step(slots, context, text[n])
            gains[1, row] += costs[n] - cost
    return gains


@kernel
def _pair_costs(slots: Slots, symbols: np.ndarray) -> np.ndarray:
    costs = np.zeros((len(symbols), len(symbols)), np.float32)
    for row, first in enumerate(symbols):
        for column, second in enumerate(symbols):
            costs[row, column] = step(slots, first, second)[0]
    return costs


@cache
def _common() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The labels that may be proposed; each symbol's row; and their costs after and before it."""
    labels, ngram = [*usual_numbers()], read_ngram(model_path("ngram"))
    letters = letters_of(labels)
    usable = (letters.code == letters.folded) & (letters.code > 0)
    common = np.flatnonzero(usable)[np.argsort(letters.rarity[usable], kind="stable")[:_COMMON]]
    rows = np.full(letters.symbol.max() + 1, len(common))
    rows[letters.symbol[common]] = np.arange(len(common))
    costs = _pair_costs(ngram.slots, letters.symbol[common])
    # Language tells nothing of which number is printed.
    kept = (letters.kind[common] <= KATAKANA) & [labels[n] not in KANJI_NUMERALS for n in common]
    alone = [step(ngram.slots, 0, own)[0] for own in letters.symbol[common[kept]]]
    after = np.vstack([costs[:, kept], alone]).astype(np.float32)
    return common[kept], rows, after, np.vstack([costs.T[:, kept], np.zeros_like(after[0])])


class Language:
    def __init__(self, text: np.ndarray) -> None:
        """`text` holds the n-gram's symbols."""
        self._slots, self._text = read_ngram(model_path("ngram")).slots, text
        self.costs, self._contexts = _read(self._slots, text)

    def gains(self, places: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """What each change saves at its own place, and after it. Symbol 0 is no character."""
        return _gains(self._slots, self._text, self.costs, self._contexts, places, symbols)

    def proposals(self, places: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """A row a place: the labels that fit it best. `symbols` has that of each label."""
        labels, rows, after, before = _common()
        beside = np.pad(rows.take(self._text, mode="clip"), 1, constant_values=len(after) - 1)
        costs = after[beside[places]] + before[beside[places + 2]]
        tried = labels[np.sort(np.argpartition(costs, _TRIED, axis=1)[:, :_TRIED])]
        gains = self.gains(np.repeat(places, _TRIED), symbols[tried.ravel()]).sum(axis=0)
        best = np.argsort(-gains.reshape(tried.shape), axis=1, kind="stable")[:, :_PROPOSED]
        return np.take_along_axis(tried, best, axis=1)
