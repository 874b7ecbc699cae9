"""Araki's second-order Markov models of where a bunsetsu begins, and his rules for using them.

There are four models: forward and backward, with and without a mark at each boundary. A set of
them is for all-kana text, and another for ordinary text, in which all kanji are one symbol.
Arrays over a text have one value a character, for the boundary before it.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.language import folding
from mojiflow.dictionaries.shipped import check_version, model_path
from mojiflow.storage.records import Ints

Script = Literal["kana", "mixed"]
Flags = NDArray[np.bool_]

MARK, KANJI, LOANWORD, OTHER, FIRST_KANA = range(5)
"""The symbols. MARK is a boundary, and also pads the ends of a text."""
KANA = "".join(map(chr, range(ord("ぁ"), ord("ゖ") + 1))) + "ー"
SYMBOLS = FIRST_KANA + len(KANA)
COST_STEP = 0.1
TABLES = ("forward", "backward", "plain_forward", "plain_backward")


def symbols_of(codes: Ints, script: Script, katakana_prose: bool = False) -> Ints:
    katakana = folding.is_katakana(codes)
    kana = np.where(katakana, codes - scripts.KANA_SHIFT, codes) - ord(KANA[0])
    kana = np.where(codes == ord("ー"), len(KANA) - 1, np.where(kana < len(KANA) - 1, kana, -1))
    symbols = np.where(kana >= 0, FIRST_KANA + kana, OTHER)
    symbols[folding.is_kanji(codes) | (codes == ord("々"))] = KANJI
    if script == "mixed" and not katakana_prose:
        symbols[katakana | (codes == ord("ー"))] = LOANWORD
    return symbols.astype(np.int32)


class Evidence(NamedTuple):
    """Costs at the boundary before each character j."""

    onward: np.ndarray
    """Of j after the two before it, in the model with marks."""
    mark: np.ndarray
    """Of a mark after the two before j."""
    back: np.ndarray
    """Of j - 1 before j and j + 1."""
    back_mark: np.ndarray
    oddness: np.ndarray
    """The least of the four models' costs for j itself: high only if all are surprised."""


@dataclass(frozen=True)
class Markov:
    """Each table holds the cost, in COST_STEPs, of its third index after its first two."""

    forward: NDArray[np.uint8]
    backward: NDArray[np.uint8]
    plain_forward: NDArray[np.uint8]
    plain_backward: NDArray[np.uint8]

    def evidence(self, symbols: Ints) -> Evidence:
        padded = np.pad(symbols, 2, constant_values=MARK)
        far, before, own, after, beyond = (padded[k : k + len(symbols)] for k in range(5))
        onward = self.forward[far, before, own]
        others = (
            self.plain_forward[far, before, own],
            self.backward[beyond, after, own],
            self.plain_backward[beyond, after, own],
        )
        costs = (
            onward,
            self.forward[far, before, MARK],
            self.backward[after, own, before],
            self.backward[after, own, MARK],
            np.minimum.reduce([onward, *others]),
        )
        return Evidence(*(cost * COST_STEP for cost in costs))

    def odds(self, symbols: Ints) -> np.ndarray:
        """The logarithm of the odds of a boundary, if there is no other within two characters."""
        padded = np.pad(symbols, 2, constant_values=MARK)
        a, b, c, d = (padded[k : k + len(symbols)] for k in range(4))
        gain = np.zeros(len(symbols))
        for table, (p, q, r, s) in ((self.forward, (a, b, c, d)), (self.backward, (d, c, b, a))):
            gain += table[p, q, r].astype(float) + table[q, r, s]
            gain -= table[p, q, MARK].astype(float) + table[q, MARK, r] + table[MARK, r, s]
        return gain * COST_STEP / 2

    @cached_property
    def _transitions(self) -> np.ndarray:
        """Indexed by the symbol before, the one before that, and the next."""
        return np.exp(self.forward.transpose(1, 0, 2) * np.float32(-COST_STEP), order="C")

    def posteriors(self, symbols: Ints, error_rate: float) -> tuple[np.ndarray, np.ndarray]:
        """The probability of a boundary before each character, and of each symbol in its place.

        The true text and its marks are hidden: any kana may have been replaced by any other.
        """
        moves, seen = self._transitions, np.eye(SYMBOLS, dtype=np.float32)
        seen[FIRST_KANA:, FIRST_KANA:] *= 1 - error_rate
        seen[FIRST_KANA:, FIRST_KANA:] += error_rate / len(KANA)
        # A state is the last symbol and the one before. Row MARK is that after a boundary.
        state, before = np.zeros((SYMBOLS, SYMBOLS), np.float32), []
        state[MARK, MARK] = 1
        for symbol in symbols:
            before.append(state)
            state = (state[:, None] @ moves)[:, 0].T * seen[symbol][:, None]
            state = np.ascontiguousarray(state / state.sum())
            state[MARK] = (state * moves[:, :, MARK]).sum(axis=1)
        # The text ends with a boundary.
        onward = np.zeros_like(state)
        onward[MARK] = 1
        boundary, true = np.zeros(len(symbols)), np.zeros((len(symbols), SYMBOLS))
        for j in range(len(symbols) - 1, -1, -1):
            onward += moves[:, :, MARK] * onward[MARK][:, None]
            onward[MARK] = 0
            true[j] = (state * onward).sum(axis=1)
            onward = (moves @ (onward.T * seen[symbols[j]])[:, :, None])[:, :, 0]
            onward, state = onward / onward.max(), before[j]
            joint = (state * onward).sum(axis=1)
            boundary[j] = joint[MARK] / joint.sum()
        return boundary, true / true.sum(axis=1, keepdims=True)


def lm(evidence: Evidence, weak: float) -> Flags:
    return evidence.onward > weak


def blm(evidence: Evidence, mark: float) -> Flags:
    return evidence.mark < mark


def two_blm(evidence: Evidence, weak: float, mark: float) -> Flags:
    return lm(evidence, weak) & blm(evidence, mark)


def three_blm(evidence: Evidence, weak: float, mark: float, back_mark: float) -> Flags:
    return lm(evidence, weak) & (blm(evidence, mark) | (evidence.back_mark < back_mark))


def error_positions(evidence: Evidence, odd: float) -> Flags:
    return evidence.oddness > odd


def c_two_blm(evidence: Evidence, weak: float, mark: float, back_mark: float, odd: float) -> Flags:
    """2BLM from whichever side has no error in its context. Two errors in a row say nothing."""
    errors = np.pad(error_positions(evidence, odd), (2, 0)).astype(int)
    behind, own = errors[:-2] + errors[1:-1], errors[2:]
    backwards = (evidence.back > weak) & (evidence.back_mark < back_mark)
    return np.where(behind, backwards, two_blm(evidence, weak, mark)) & (behind + own < 2)


@cache
def read_markov(path: Path, script: Script) -> Markov:
    with np.load(path) as file:
        check_version(path, file.get("version"))
        return Markov(*(file[f"{script}_{name}"] for name in TABLES))


def load_markov(script: Script) -> Markov:
    return read_markov(model_path("bunsetsu"), script)
