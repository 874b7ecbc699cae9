"""What is known of each character before any page is seen, in arrays by its number."""

import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.lookalikes import CHEAPEST_EDIT, EDIT, load_lookalikes
from mojiflow.dictionaries.language.folding import Orthography, fold, label_codes
from mojiflow.dictionaries.language.ngram import UNSEEN, language_folding, read_ngram
from mojiflow.dictionaries.shipped import model_path

KINDS = KANJI, HIRAGANA, KATAKANA, LATIN, DIGIT, MARK, NOTHING = range(7)
LOOKALIKES = 8
_NATS_A_LIKENESS = 4.0
"""From the least alike to the most, a mistake becomes so much likelier."""
_PLAIN_KANA = scripts.TO_UNVOICED | {
    ord(small): ord(small) + 1 for small in scripts.SMALL_KANA[:-2]
}


class Letters(NamedTuple):
    code: np.ndarray
    """As printed. 0 is no character."""
    folded: np.ndarray
    plain: np.ndarray
    """The same for a kana of any size and voicing."""
    kind: np.ndarray
    rarity: np.ndarray
    symbol: np.ndarray
    """The n-gram's."""
    prose_symbol: np.ndarray
    """That in a text whose katakana stand for hiragana."""


@cache
def usual_numbers() -> dict[str, int]:
    """One list for nearly all pages, since the decoder prepares its tables for each new one."""
    others = (*map(chr, scripts.TO_NARROW), *"～−—─–‐◯·･•'\"`´")
    return {own: n for n, own in enumerate(dict.fromkeys((*load_charset().labels, "", *others)))}


def numbers_with(texts: Iterable[str]) -> dict[str, int]:
    usual = usual_numbers()
    others = sorted(own for own in set(texts) if own not in usual)
    return usual | {text: n for n, text in enumerate(others, len(usual))} if others else usual


def letters_of(labels: Sequence[str]) -> Letters:
    """For the usual labels, and any that follow them."""
    if not (others := labels[len(usual_numbers()) :]):
        return _usual_letters()
    return Letters(*map(np.concatenate, zip(_usual_letters(), _letters(others), strict=True)))


@cache
def _usual_letters() -> Letters:
    return _letters([*usual_numbers()])


@cache
def _folding() -> dict[int, int]:
    return language_folding(load_charset())


def _letters(texts: Sequence[str]) -> Letters:
    codes, symbols = label_codes(tuple(texts)), read_ngram(model_path("ngram")).symbols | {"\0": 0}
    folded = fold(codes)
    letters = "".join(map(chr, folded.tolist()))
    known = letters.translate(_folding())
    return Letters(
        codes,
        folded.astype(np.int64),
        np.array([ord(own) for own in letters.translate(_PLAIN_KANA)]),
        np.array(list(map(_kind, letters))),
        -np.log([_counts().get(own, 0) / 1e6 + 1e-5 for own in letters]) / 10,
        np.array([symbols.get(own, UNSEEN) for own in known]),
        np.array([symbols.get(own, UNSEEN) for own in known.translate(scripts.TO_HIRAGANA)]),
    )


@cache
def _counts() -> dict[str, int]:
    charset = load_charset()
    return dict(sorted(zip(charset.labels, charset.counts, strict=True)))


def _kind(letter: str) -> int:
    if letter == "\0" or letter in "0123456789":
        return NOTHING if letter == "\0" else DIGIT
    tests = (scripts.is_kanji, scripts.is_hiragana, scripts.is_katakana, scripts.is_latin)
    return next((kind for kind, test in enumerate(tests) if test(letter)), MARK)


@cache
def spelling(style: Orthography) -> np.ndarray:
    """For each usual label, the one that a page in this style would have in its place."""
    numbers, table = usual_numbers(), dict[int, int]()
    if style.old_kanji:
        pairs = sorted(load_charset().old_forms.items(), key=lambda own: _counts().get(own[0], 0))
        table |= {ord(new): ord(old) for old, new in pairs if old < "\uf900" and old in numbers}
    if style.katakana_prose:
        table |= scripts.TO_KATAKANA
    return np.array([numbers.get(text.translate(table), n) for text, n in numbers.items()])


@cache
def _misreadings() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The letter that is read, in order, the one that is printed, and their likeness."""
    model = load_lookalikes()
    order = np.argsort(read := model.pairs.astype(np.uint32), kind="stable")
    likeness = (EDIT - model.costs[order].astype(np.float32)) / (EDIT - CHEAPEST_EDIT)
    return read[order], (model.pairs[order] >> 32).astype(np.uint32), likeness


@cache
def label_of_code() -> np.ndarray:
    """The usual label of each code point, or -1."""
    labels = np.full(0x110000, -1, np.int16)
    for text, number in usual_numbers().items():
        if len(text) == 1:
            labels[ord(text)] = number
    return labels


@cache
def _priors() -> np.ndarray:
    """For each usual label as a look-alike, and last for none. Latin and digits are never one."""
    counts = _counts()
    priors = [
        math.log1p(counts[x]) / 2 if x in counts and not (x < "\u0500" and x.isalnum()) else -np.inf
        for x in usual_numbers()
    ]
    return np.array([*priors, -np.inf])


@lru_cache(maxsize=16_384)
def lookalikes(text: str) -> np.ndarray:
    """What is likeliest to be printed where this is read: numbers or -1, over likenesses."""
    letter, found = Folder()(text), np.full((2, LOOKALIKES), -1.0)
    if len(letter) != 1:
        return found
    read, printed, likeness = _misreadings()
    rows = slice(*np.searchsorted(read, np.array([ord(letter), ord(letter) + 1], read.dtype)))
    codes, alike = printed[rows], likeness[rows]
    if letter in "へべぺり":
        codes, alike = np.append(codes, ord(letter)), np.append(alike, 1)
    # The model's letters are folded, so that it has one for both kinds of kana.
    kana = (codes >= ord("ぁ")) & (codes <= ord("ゖ"))
    twin = codes == ord(letter)
    plain = ~kana | twin | (not scripts.is_katakana(text[0]))
    shifted = kana & (twin | (not scripts.is_hiragana(text[0])))
    codes = np.append(codes[plain], codes[shifted] + scripts.KANA_SHIFT)
    alike, labels = np.append(alike[plain], alike[shifted]), label_of_code()[codes]
    odds = np.where(codes == ord(text[0]), -np.inf, _NATS_A_LIKENESS * alike + _priors()[labels])
    best = np.argsort(-odds, kind="stable")[: min(LOOKALIKES, np.isfinite(odds).sum())]
    found[:, : len(best)] = labels[best], alike[best]
    return found
