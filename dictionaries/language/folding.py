"""The letters of the lexicon that a printed character may stand for."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import read_charset
from mojiflow.dictionaries.language.trie import code_points
from mojiflow.dictionaries.shipped import model_path
from mojiflow.storage.records import Ints

DIGIT_PAIR = "\x01"
"""The letter of several digits set in one cell."""
_KANA = range(0x3040, 0x3100)
_MOST_LETTERS = 6
# Historical spelling has no small kana, keeps は行 inside words, and often omits voicing marks.
_HISTORICAL = (
    *zip("つやゆよはひふへほゐゑをぢづ", "っゃゅょわいうえおいえおじず", strict=True),
    *((chr(plain), chr(voiced)) for voiced, plain in scripts.TO_UNVOICED.items()),
)


class Orthography(NamedTuple):
    old_kanji: bool = False
    historical_kana: bool = False
    katakana_prose: bool = False


@cache
def _kana_letters(historical: bool, prose: bool) -> Ints:
    table = np.zeros((len(_KANA), _MOST_LETTERS), np.int32)
    for row, code in zip(table, _KANA, strict=True):
        hiragana = chr(code).translate(scripts.TO_HIRAGANA)
        letters = [chr(code), hiragana] if prose else [chr(code)]
        if historical:
            letters += [new for old, new in _HISTORICAL if old == letters[-1]]
        distinct = list(dict.fromkeys(letters))
        row[: len(distinct)] = [ord(letter) for letter in distinct]
    return table


@cache
def _folds(charset_path: Path) -> tuple[Ints, Ints]:
    pairs = np.array(sorted(read_charset(charset_path).folding.items()), np.int32)
    return pairs[:, 0].copy(), pairs[:, 1]


def fold(codes: Ints) -> Ints:
    """Modern kanji, narrow ASCII and one of each mark."""
    printed, folded = _folds(model_path("charset"))
    at = np.searchsorted(printed, codes) % len(printed)
    return np.where(printed[at] == codes, folded[at], codes)


def label_codes(labels: tuple[str, ...]) -> Ints:
    """One code point a label; 0 for a speck. A half-width kana has its ordinary one's."""
    plain = (scripts.HALF_WIDTH_KANA.get(label, label) or "\0" for label in labels)
    letters = (DIGIT_PAIR if s[1:] and not s[0].isalpha() else s[0] for s in plain)
    return code_points("".join(letters))


def letters_of(codes: Ints, orthography: Orthography) -> Ints:
    """For each code point its folded self, then its other readings, padded with 0."""
    letters = np.zeros((len(codes), _MOST_LETTERS), np.int32)
    letters[:, 0] = fold(codes)
    kana = (letters[:, 0] >= _KANA.start) & (letters[:, 0] < _KANA.stop)
    table = _kana_letters(orthography.historical_kana, orthography.katakana_prose)
    letters[kana] = table[letters[kana, 0] - _KANA.start]
    return letters


def among(codes: Ints, characters: str) -> np.ndarray:
    return (code_points(characters)[:, None] == codes).any(axis=0)


def is_hiragana(codes: Ints) -> np.ndarray:
    return (codes >= ord("ぁ")) & (codes <= ord("ゞ"))


def is_katakana(codes: Ints) -> np.ndarray:
    return is_hiragana(codes - scripts.KANA_SHIFT) & (codes != ord("・")) & (codes != ord("ー"))


def is_kanji(codes: Ints) -> np.ndarray:
    return (codes >= 0x3400) & (codes <= 0xFAFF) | (codes >= 0x20000)


def orthography_of(codes: Ints) -> Orthography:
    """Judge a page by its characters. A modern page of any length has a small っ."""
    printed, folded = _folds(model_path("charset"))
    old, new = (np.isin(codes, c[is_kanji(printed)], kind="table").sum() for c in (printed, folded))
    small, obsolete = (among(codes, s).sum() for s in ("っょッョ", "ゐゑヰヱ"))
    return Orthography(
        old_kanji=bool(old > new),
        historical_kana=bool(old > new or small <= obsolete + len(codes) // 500),
        katakana_prose=bool(is_katakana(codes).sum() > 2 * is_hiragana(codes).sum()),
    )


def fold_text(text: str) -> str:
    return text.translate(read_charset(model_path("charset")).folding)
