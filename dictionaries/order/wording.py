"""What a text's words say about its place: how it begins and ends, and how it joins another."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import read_charset
from mojiflow.dictionaries.characters.spacing import CLOSERS, OPENERS
from mojiflow.dictionaries.language import ngram
from mojiflow.dictionaries.shipped import model_path
from mojiflow.storage.compiled.kernels import kernel

_KANJI_DIGITS = "〇一二三四五六七八九"
_KINDS = (
    "0123456789",
    _KANJI_DIGITS + "十百千",
    "。.!?",
    "、,",
    OPENERS,
    CLOSERS,
    "・●○■◆※□▼▲△▽◎*-―…‥·",
    ":;",
)
_HIRAGANA, _KATAKANA, _KANJI, _LATIN, _OTHER = range(len(_KINDS), len(_KINDS) + 5)
_FIGURE = f"[0-9{_KANJI_DIGITS}十百千]"
_PATTERNS = tuple(
    map(
        re.compile,
        (
            rf"^\W{{0,2}}{_FIGURE}+(?:[,.、・]{_FIGURE}+)*\W?.?$",
            "[.・·…‥︙]{4}",
            rf"^\W?(?:第{_FIGURE}+[図圖表]|(?:[図圖表]|図表|写真|Fig\.?|Table)\W?{_FIGURE})",
            rf"^第{_FIGURE}+[章節編条條部]|^[0-9]+\.[0-9]",
            r"^\W?(?:資料|出典|単位|注)",
            "[。.].",
            "[年月日]$",
        ),
    )
)
_MARKER = re.compile(
    rf"[(\[第]?([0-9]{{1,3}}(?![0-9,])|[{_KANJI_DIGITS}]|[ア-ンa-j](?![ァ-ーa-z]))"
)
_SERIES = (_KANJI_DIGITS, " アイウエオカキクケコ", " イロハニホヘトチリヌ", " abcdefghij")
_HIRAGANA_LETTER, _KATAKANA_LETTER = re.compile("[ぁ-ゖ]"), re.compile("[ァ-ヶ]")
_CONTEXT = ngram.ORDER - 1

WORD_CUES = 3 * (_OTHER + 1) + len(_PATTERNS) + 5
JOIN_CUES = 6


@cache
def _kind(character: str) -> int:
    tests = (scripts.is_hiragana, scripts.is_katakana, scripts.is_kanji, scripts.is_latin)
    found = [character in own for own in _KINDS] + [test(character) for test in tests]
    return _KATAKANA if character == "ー" else [*found, True].index(True)


def _ordinal(text: str) -> int:
    """The number of a list's item, or 0."""
    if not (match := _MARKER.match(text)):
        return 0
    mark = match[1]
    return (
        int(mark) if mark.isascii() and mark.isdigit() else max(0, *(s.find(mark) for s in _SERIES))
    )


@cache
def _language(charset_path: Path, ngram_path: Path) -> tuple[ngram.Ngram, dict[int, int]]:
    return ngram.read_ngram(ngram_path), ngram.language_folding(read_charset(charset_path))


@kernel
def _costs(slots: ngram.Slots, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """For each row, the cost of each symbol of the head after the tail. Both are padded with 0."""
    costs = np.zeros(heads.shape, np.float32)
    for row in range(len(heads)):
        context = 0
        for symbol in tails[row]:
            context = context << ngram.SYMBOL_BITS | symbol
        for place, symbol in enumerate(heads[row]):
            if symbol:
                costs[row, place], context = ngram.step(slots, context, symbol)
    return costs


def running_costs(texts: list[str]) -> tuple[float, np.ndarray]:
    """The mean cost of texts read on as one, and what each but the first gains by its place."""
    model, folding = _language(model_path("charset"), model_path("ngram"))
    texts = [unicodedata.normalize("NFKC", text).replace(" ", "") or "〓" for text in texts]
    whole = "".join(texts)
    if len(_KATAKANA_LETTER.findall(whole)) > 3 * len(_HIRAGANA_LETTER.findall(whole)):
        folding = folding | scripts.TO_HIRAGANA
    symbols = [model.symbols.get(c, ngram.UNSEEN) for c in whole.translate(folding)]
    padded = np.array([symbols + [0] * _CONTEXT], np.int64)
    costs = _costs(model.slots, np.zeros((1, _CONTEXT), np.int64), padded)[0]
    heads = np.cumsum([len(text) for text in texts])[:-1, None] + np.arange(_CONTEXT)
    alone = _costs(model.slots, np.zeros(heads.shape, np.int64), padded[0][heads])
    return float(costs.sum(dtype=float)) / len(symbols), (alone - costs[heads]).sum(axis=1)


@dataclass(frozen=True)
class Wording:
    cues: np.ndarray
    """Shape (texts, WORD_CUES)."""
    heads: np.ndarray
    tails: np.ndarray
    alone: np.ndarray
    """The cost of each head with no context."""
    ordinals: np.ndarray
    slots: ngram.Slots

    @classmethod
    def of(cls, texts: list[str]) -> "Wording":
        model, folding = _language(model_path("charset"), model_path("ngram"))
        texts = [unicodedata.normalize("NFKC", text).replace(" ", "") or "〓" for text in texts]
        kinds = [list(map(_kind, text[:40])) for text in texts]
        sizes = np.array([len(own) for own in kinds])
        places = np.repeat(np.arange(len(texts)) * (_OTHER + 1), sizes) + np.fromiter(
            chain(*kinds), int
        )
        shares = np.bincount(places, minlength=len(texts) * (_OTHER + 1)).reshape(len(texts), -1)
        shares = shares / sizes[:, None]
        if shares[:, _KATAKANA].sum() > 3 * shares[:, _HIRAGANA].sum() + 0.1 * len(texts):
            folding = folding | scripts.TO_HIRAGANA
        heads, tails = np.zeros((2, len(texts), _CONTEXT), np.int64)
        for head, tail, text in zip(heads, tails, texts, strict=True):
            first, last = (
                [model.symbols.get(c, ngram.UNSEEN) for c in end.translate(folding)]
                for end in (text[:_CONTEXT], text[-_CONTEXT:])
            )
            head[: len(first)], tail[-len(last) :] = first, last
        nothing, edge = np.zeros_like(heads), np.zeros_like(heads)
        edge[:, -1] = ngram.BOUNDARY
        alone = _costs(model.slots, nothing, heads)
        ordinals, one_hot = np.array([_ordinal(text) for text in texts]), np.eye(_OTHER + 1)
        cues = np.column_stack(
            [
                shares,
                one_hot[[own[0] for own in kinds]],
                one_hot[[_kind(text[-1]) for text in texts]],
                [[bool(pattern.search(text[:60])) for pattern in _PATTERNS] for text in texts],
                np.log([len(text) for text in texts]) / 2,
                ordinals > 0,
                ordinals == 1,
                (alone - _costs(model.slots, edge, heads)).sum(axis=1) / 4,
                _costs(model.slots, tails, edge).sum(axis=1) / 6,
            ]
        )
        return cls(cues, heads, tails, alone, ordinals, model.slots)

    def joins(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For pairs of texts: how much the language, and numbering, favour this succession."""
        gain, back = (
            self.alone[b] - _costs(self.slots, self.tails[a], self.heads[b])
            for a, b in ((first, second), (second, first))
        )
        numbered = (self.ordinals[first] > 0) & (self.ordinals[second] > 0)
        step = self.ordinals[second] - self.ordinals[first]
        gains = np.column_stack([gain[:, 0], gain.sum(axis=1), back.sum(axis=1)]).clip(-10, 10) / 4
        return np.column_stack(
            [gains, *(numbered * x for x in (step == 1, step == -1, np.sign(step)))]
        )
