"""Which letters are mistaken for which: classes of look-alikes, and the cost of each mistake."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.characters.letters import codes_of
from mojiflow.dictionaries.shipped import MODEL_VERSION, check_version, model_path

EDIT = 100
"""The cost of an insertion, a deletion, or a substitution of unlike letters."""
CHEAPEST_EDIT = 50
ENGLISH = ("ahkmnpu", "befglqyz", "ijorstv", "cdwx", "-'")
"""Classification 2 of Numakura et al., which joins the classes of an English reader's errors."""
# Enough that a million keys leave only a few under each heading, yet few enough to try them all.
_COARSE_CLASSES = 32


class Classes(NamedTuple):
    """Two partitions of the letters, one within the other."""

    letters: np.ndarray
    """Sorted code points. Any other letter is put in a class by its code point."""
    fine: np.ndarray
    """The class of each letter."""
    coarse: np.ndarray
    """The coarse class of each fine one."""

    @classmethod
    def of(cls, groups: Sequence[str], coarse: Sequence[int] | None = None) -> "Classes":
        """By default the groups are dealt out in turn to the coarse classes."""
        letters = codes_of("".join(groups))
        order = np.argsort(letters)
        fine = np.repeat(np.arange(len(groups), dtype=np.uint16), [len(g) for g in groups])
        dealt = np.arange(len(groups)) % _COARSE_CLASSES if coarse is None else coarse
        return cls(letters[order], fine[order], np.array(dealt, np.uint16))

    def expression(self, codes: np.ndarray) -> np.ndarray:
        """The fine class of each code point."""
        at = np.searchsorted(self.letters, codes) % len(self.letters)
        known = self.letters[at] == codes
        return np.where(known, self.fine[at], codes % len(self.coarse)).astype(np.uint16)


@dataclass(frozen=True, eq=False)
class Lookalikes:
    classes: Classes
    pairs: np.ndarray
    """Sorted, each `printed << 32 | read`. Other substitutions cost a whole edit."""
    costs: np.ndarray

    @classmethod
    def unweighted(cls, classes: Classes) -> "Lookalikes":
        return cls(classes, np.empty(0, np.int64), np.empty(0, np.uint8))

    def misreadings(self, printed: int) -> tuple[np.ndarray, np.ndarray]:
        """The letters that this one is mistaken for, in order, and the cost of each."""
        start, end = np.searchsorted(self.pairs, [printed << 32, (printed + 1) << 32])
        return self.pairs[start:end].astype(np.int32), self.costs[start:end]

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.savez_compressed(
                file,
                version=MODEL_VERSION,
                **self.classes._asdict(),
                pairs=self.pairs,
                costs=self.costs,
            )


@cache
def read_lookalikes(path: Path) -> Lookalikes:
    with np.load(path) as file:
        check_version(path, file.get("version"))
        return Lookalikes(
            Classes(*(file[n] for n in Classes._fields)), file["pairs"], file["costs"]
        )


def load_lookalikes() -> Lookalikes:
    return read_lookalikes(model_path("lookalikes"))
