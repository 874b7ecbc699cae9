"""What else another engine's characters may be, and the evidence for each.

The rivals of a character are the engine's own alternatives, our look-alikes, and nothing at all.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.lookalikes import CHEAPEST_EDIT, EDIT, load_lookalikes
from mojiflow.dictionaries.language.folding import fold_text, label_codes, orthography_of
from mojiflow.storage.other_ocr.setting import SetLine

LEVELS = ("glyph", "word", "line", "none")
"""The finest thing in which the engine states its confidence."""
_LOOKALIKES = 8
_NATS_A_LIKENESS = 4.0
"""From the least alike to the most, a mistake becomes so much likelier."""
_SUREST = 0.998
_KINDS = _KANJI, _HIRAGANA, _KATAKANA, _ASCII, _MARK, _NOTHING = range(6)
_PLAIN_KANA = scripts.TO_UNVOICED | {
    ord(small): ord(small) + 1 for small in scripts.SMALL_KANA[:-2]
}


class Rivals(NamedTuple):
    level: np.ndarray
    doubts: dict[str, np.ndarray]
    """For each character, the signs that it is wrong."""
    owner: np.ndarray
    """For each rival, the number of its character."""
    texts: list[str]
    signs: dict[str, np.ndarray]
    """For each rival, the signs that it is right."""


@cache
def _counts() -> dict[str, int]:
    charset = load_charset()
    return dict(sorted(zip(charset.labels, charset.counts, strict=True)))


@cache
def _old_forms() -> dict[str, str]:
    pairs = sorted(load_charset().old_forms.items(), key=lambda own: _counts().get(own[0], 0))
    return {new: old for old, new in pairs if old < "\uf900" and old in _counts()}


@cache
def _kind(text: str) -> int:
    tests = (scripts.is_kanji, scripts.is_hiragana, scripts.is_katakana, scripts.is_latin)
    found = (kind for kind, test in enumerate(tests) if test(fold_text(text[0])))
    return next(found, _MARK) if text else _NOTHING


@lru_cache(maxsize=16_384)
def _lookalikes(text: str, old: bool) -> dict[str, float]:
    """What is likeliest to be printed where this is read, each with a likeness of up to 1."""
    model, letter, counts = load_lookalikes(), Folder()(text), _counts()
    if len(letter) != 1:
        return {}
    rows = np.flatnonzero(model.pairs.astype(np.uint32) == ord(letter))
    likeness = (EDIT - model.costs[rows].astype(float)) / (EDIT - CHEAPEST_EDIT)
    alike = dict(zip(map(chr, (model.pairs[rows] >> 32).tolist()), likeness.tolist(), strict=True))
    # The model's letters are folded, so that it has one for both kinds of kana.
    katakana = {own.translate(scripts.TO_KATAKANA): x for own, x in alike.items()}
    alike = {_KATAKANA: katakana, _HIRAGANA: alike}.get(_kind(text), alike | katakana)
    if letter in "へべぺり":
        alike = alike | dict.fromkeys((letter, letter.translate(scripts.TO_KATAKANA)), 1.0)
    known = [own for own in alike if own in counts and own != text and _kind(own) != _ASCII]
    known.sort(key=lambda own: -_NATS_A_LIKENESS * alike[own] - np.log1p(counts[own]) / 2)
    forms = _old_forms() if old else {}
    return {forms.get(own, own): alike[own] for own in known[:_LOOKALIKES]}


def _sureness(confidences: Sequence[float | None]) -> np.ndarray:
    """From 0 to 1 as the doubt shrinks by factors. NaN where none is stated."""
    return np.log1p(-_SUREST * np.array(confidences, float)) / np.log1p(-_SUREST)


def _doubts(
    lines: Sequence[SetLine], kinds: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    glyph = _sureness([own.confidence for line in lines for own in line.characters])
    word = _sureness([own for line in lines for own in line.in_words])
    whole = _sureness([line.confidence for line in lines for _ in line.characters])
    stated = np.stack([glyph, word, whole, np.zeros(len(glyph))])
    level = np.isnan(stated).argmin(axis=0)
    finest = stated[level, np.arange(len(level))]
    doubts = {}
    for number, name in enumerate(LEVELS):
        doubts[name] = (own := level == number).astype(float)
        if name != "none":
            doubts[f"sure of the {name}"] = own * finest
    for number, name in enumerate(LEVELS[:2]):
        doubts[f"sure of most {name}s"] = (level == number) * finest.mean()
    doubts["sure of the glyph's word"] = (level == 0) * np.where(np.isnan(word), glyph, word)
    doubts |= {"kanji": kinds == _KANJI, "ascii": kinds == _ASCII, "mark": kinds == _MARK}
    return level, {name: np.nan_to_num(own.astype(float)) for name, own in doubts.items()}


def find_rivals(lines: Sequence[SetLine]) -> Rivals:
    given = [own for line in lines for own in line.characters]
    style = orthography_of(label_codes(tuple(own.text for own in given)))
    # Without its character a space would be lost, or a line be empty.
    may_go = [not own.space and len(x.characters) > 1 for x in lines for own in x.characters]
    rows: list[tuple[int, float, float, float]] = []
    texts: list[str] = []
    for number, own in enumerate(given):
        alike, listed = _lookalikes(own.text, style.old_kanji), dict(reversed(own.others))
        for rank, text in enumerate(reversed(listed), 1):
            if fold_text(text) != fold_text(own.text):  # No language could choose between those.
                stated = listed[text]
                share = 1 / (1 + rank) if stated is None else stated
                rows.append((number, 1 / rank, share, alike.get(text, -1)))
                texts.append(text)
        for text, likeness in (*alike.items(), *[("", -1)] * may_go[number]):
            if text not in listed:
                rows.append((number, 0, 0, likeness))
                texts.append(text)
    owners, early, shares, likenesses = np.array(rows, float).reshape(-1, 4).T
    owner, kinds = owners.astype(int), np.array([_kind(own.text) for own in given])
    level, doubts = _doubts(lines, kinds)
    kind, read = np.array(list(map(_kind, texts)), int), np.array([own.text for own in given])
    plain = np.array([own.translate(_PLAIN_KANA) for own in (*read.tolist(), *texts)])
    same_kana = plain[len(read) :] == plain[owner]
    gone, around = kind == _NOTHING, np.pad(kinds, 1, constant_values=_MARK)
    twice = np.append(False, plain[1 : len(read)] == plain[: len(read) - 1])
    signs = {
        "listed": early > 0,
        "listed early": early,
        "listed as likely": shares,
        "listed at all likely": shares > 0.01,
        "passed over": (early == 0) & np.isin(owner, owner[early > 0]),
        "alike": likenesses >= 0,
        "likeness": likenesses.clip(min=0),
        "rare": -np.log([_counts().get(own, 0) / 1e6 + 1e-5 for own in texts]) * ~gone / 10,
        "other script": (kind != kinds[owner]) & ~gone,
        "to a mark": kind == _MARK,
        "to ascii": kind == _ASCII,
        "size or voicing": same_kana,
        "old size or voicing": same_kana & style.historical_kana,
        "gone": gone,
        "gone, read twice": gone & (twice | np.roll(twice, -1))[owner],
        "gone kanji": gone & (kinds == _KANJI)[owner],
        "lone ascii": ((kinds == _ASCII) & (around[2:] < _ASCII) & (around[:-2] < _ASCII))[owner],
        "gone at a line's end": gone & np.isin(owner, np.cumsum([len(x.boxes) for x in lines]) - 1),
    }
    return Rivals(level, doubts, owner, texts, {k: own.astype(float) for k, own in signs.items()})
