"""The letters that searches compare: what is left when form, width, script and case are gone."""

import hashlib
import unicodedata
from functools import cache
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters.charset import read_charset
from mojiflow.dictionaries.characters.scripts import TO_HIRAGANA
from mojiflow.dictionaries.shipped import model_path

# Variation selectors, and the invisible marks that come along with pasted text.
_INVISIBLE = (*range(0xFE00, 0xFE10), *range(0xE0100, 0xE01F0), 0xAD, 0x200B, 0x2060, 0xFEFF)


@cache
def _table(charset_path: Path) -> dict[int, int | None]:
    same = read_charset(charset_path).folding | TO_HIRAGANA | {ord("〇"): ord("○"), ord("’"): 39}
    return {**same, **dict.fromkeys(_INVISIBLE)}


class Folder:
    """Call it to fold a text. White space is dropped."""

    def __init__(self) -> None:
        self._table = _table(model_path("charset"))

    def __call__(self, text: str) -> str:
        return "".join(unicodedata.normalize("NFKC", text).lower().translate(self._table).split())

    def digest(self) -> str:
        """Tells whether a stored index was folded in the same way."""
        return hashlib.sha256(repr(sorted(self._table.items())).encode()).hexdigest()


def codes_of(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.int32)


def text_of(codes: np.ndarray) -> str:
    return codes.astype(np.int32).tobytes().decode("utf-32-le", "surrogatepass")
