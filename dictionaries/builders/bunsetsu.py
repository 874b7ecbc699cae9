"""Estimate the Markov models of bunsetsu boundaries from text that people have cut up."""

import json
import lzma
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.builders.corpus import training_files
from mojiflow.dictionaries.language.boundaries import (
    COST_STEP,
    MARK,
    SYMBOLS,
    TABLES,
    Script,
    symbols_of,
)
from mojiflow.dictionaries.language.trie import code_points
from mojiflow.dictionaries.shipped import MODEL_VERSION

_DISCOUNT = 0.85
_FIELDS: dict[Script, str] = {"kana": "kana", "mixed": "bunsetsu"}


def read_phrases(path: Path, script: Script) -> Iterator[list[str]]:
    """Each sentence's bunsetsu, without punctuation, which would give the boundaries away."""
    with lzma.open(path, "rt", encoding="utf-8-sig") as lines:
        for line in filter(str.strip, lines):
            record = json.loads(line)
            if _FIELDS[script] not in record:
                return
            phrases = [
                "".join(c for c in phrase if unicodedata.category(c)[0] not in "PZ")
                for phrase in record[_FIELDS[script]]
            ]
            if any(phrases):
                yield [phrase for phrase in phrases if phrase]


def estimate(symbols: np.ndarray) -> np.ndarray:
    """Interpolated Kneser-Ney costs of each symbol after each two."""
    counts = np.zeros((SYMBOLS,) * 3)
    np.add.at(counts, (symbols[:-2], symbols[1:-1], symbols[2:]), 1)
    pairs = (counts > 0).sum(axis=0)
    singles = (pairs > 0).sum(axis=0) + 0.5
    probability = singles / singles.sum()
    for level in (pairs, counts):
        own = np.maximum(level - _DISCOUNT, 0) / np.maximum(level.sum(axis=-1, keepdims=True), 1)
        probability = own + (1 - own.sum(axis=-1, keepdims=True)) * probability
    return np.clip(np.rint(-np.log(probability) / COST_STEP), 0, 255).astype(np.uint8)


def build_bunsetsu(text: Path, path: Path) -> None:
    """`text` is a folder of *.jsonl.xz; those with the lists "bunsetsu" and "kana" are used."""
    tables: dict[str, np.ndarray] = {}
    for script in _FIELDS:
        sentences = [s for file in training_files(text) for s in read_phrases(file, script)]
        if not sentences:
            raise ValueError(f'{text}: no training file has the field "{_FIELDS[script]}"')
        streams = []
        for mark in ("\n", ""):
            codes = code_points("\n\n".join(["", *(mark.join(s) for s in sentences), ""]))
            symbols = np.where(codes == ord("\n"), MARK, symbols_of(codes, script))
            streams += [symbols, symbols[::-1]]
        tables |= {f"{script}_{n}": estimate(s) for n, s in zip(TABLES, streams, strict=True)}
    with path.open("wb") as file:
        np.savez_compressed(file, version=np.array(MODEL_VERSION), allow_pickle=False, **tables)
