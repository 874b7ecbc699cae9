"""Estimate the character n-gram: Kneser-Ney, with the counts of pruned n-grams handed down."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import FIRST_CHARACTER, Charset
from mojiflow.dictionaries.language.ngram import (
    BOUNDARY,
    ORDER,
    SYMBOL_BITS,
    UNSEEN,
    language_folding,
    write_ngram,
)

# How many n-grams of each order are kept on their own merit. Together they fill about 30 MB.
_BUDGETS = {4: 3_200_000, 3: 2_400_000, 2: 900_000, 1: 1 << SYMBOL_BITS}
_LITERARY = re.compile("なり|べし|べき|べから|たる|ざる|らず|せり|[せな]ら?む")
_LITERARY_SHARE = 0.006
_UNPUNCTUATED = str.maketrans("", "", "、。，．")


def _spellings(document: str) -> Iterator[str]:
    """A document in hiragana. A literary one also comes as Meiji printers set it: with no
    punctuation, and then with no voicing marks either. Transcribers have added both."""
    sample = document[:2000]
    if sum(map(scripts.is_katakana, sample)) > 4 * sum(map(scripts.is_hiragana, sample)) + 100:
        document = document.translate(scripts.TO_HIRAGANA)
    yield document
    if len(_LITERARY.findall(document)) > _LITERARY_SHARE * len(document):
        yield (bare := document.translate(_UNPUNCTUATED))
        yield bare.translate(scripts.TO_UNVOICED)


def _encode(documents: Iterable[str], characters: str, folding: dict[int, int]) -> np.ndarray:
    table = np.full(0x110000, UNSEEN, np.uint16)
    table[list(map(ord, characters))] = np.arange(len(characters)) + UNSEEN + 1
    table[ord("\n")] = BOUNDARY
    table[list(map(ord, " \t\r"))] = 0
    table[list(folding)] = table[list(folding.values())]
    parts = [np.full(ORDER, BOUNDARY, np.uint16)]
    for document in documents:
        for text in _spellings(document):
            symbols = table[np.frombuffer(f"{text}\n".encode("utf-32-le", "replace"), "<u4")]
            parts.append(symbols[symbols > 0])
    return np.concatenate(parts)


@dataclass
class _Level:
    """The n-grams of one order, sorted by key."""

    keys: np.ndarray
    counts: np.ndarray
    kept: np.ndarray


def _suffixes(keys: np.ndarray, order: int) -> np.ndarray:
    return np.asarray(keys & (1 << SYMBOL_BITS * (order - 1)) - 1)


def _count(symbols: np.ndarray, vocabulary: int) -> list[_Level]:
    """Levels from the first up. A kept n-gram adds 1 to its suffix, a pruned one its count."""
    keys = np.zeros(len(symbols) - ORDER + 1, np.int64)
    for offset in range(ORDER):
        keys <<= SYMBOL_BITS
        keys |= symbols[offset : offset + len(keys)]
    keys, counts = np.unique(keys, return_counts=True)
    levels: list[_Level] = []
    needed = np.zeros(0, np.int64)
    for order in range(ORDER, 0, -1):
        rank = len(counts) - _BUDGETS[order]
        kept = counts > (np.partition(counts, rank)[rank] if rank > 0 else 0)
        # A kept n-gram's context is kept too, to carry the back-off cost.
        kept[np.searchsorted(keys, needed)] = True
        levels.insert(0, _Level(keys, counts, kept))
        needed = np.unique(keys[kept] >> SYMBOL_BITS)
        lower, handed = _suffixes(keys, order), np.where(kept, 1, counts)
        if order == 2:
            lower, handed = (
                np.append(lower, np.arange(1, vocabulary)),
                np.append(handed, np.ones(vocabulary - 1)),
            )
        keys, where = np.unique(lower, return_inverse=True)
        counts = np.bincount(where, handed)
    return levels


def build_ngram(documents: Iterable[str], charset: Charset, path: Path) -> None:
    folding = language_folding(charset)
    characters = "".join(sorted(set("".join(charset.labels[FIRST_CHARACTER:]).translate(folding))))
    levels = _count(_encode(documents, characters, folding), len(characters) + UNSEEN + 1)
    probabilities = [levels[0].counts / levels[0].counts.sum()]
    backoffs = [np.ones(len(level.keys)) for level in levels]
    for order, (lower, level) in enumerate(pairwise(levels), 2):
        contexts, context = np.unique(level.keys >> SYMBOL_BITS, return_inverse=True)
        discount = np.minimum(0.45 + 0.35 * level.counts, 1.5)
        own = level.kept * (level.counts - discount) / np.bincount(context, level.counts)[context]
        left = 1 - np.bincount(context, own)
        shorter = probabilities[-1][np.searchsorted(lower.keys, _suffixes(level.keys, order))]
        probabilities.append(own + left[context] * shorter)
        backoffs[order - 2][np.searchsorted(lower.keys, contexts)] = left
    kept = np.concatenate([level.kept for level in levels])
    keys = np.concatenate([level.keys for level in levels])[kept]
    costs, backoff_costs = (-np.log(np.concatenate(p)[kept]) for p in (probabilities, backoffs))
    write_ngram(path, characters, keys, costs, backoff_costs)
