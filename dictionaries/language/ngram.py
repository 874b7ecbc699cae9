"""The character 4-gram model: a memory-mapped hash table of quantised costs.

The file is a header (magic, version, number of symbols, number of slots), the code point of each
symbol, and the slots, all as little-endian 32-bit words. A slot holds 16 bits of the n-gram's
hash, its cost and its back-off cost, or 0 if empty. An n-gram's key is its symbols, 16 bits each,
the last lowest. No symbol is 0, so the key gives the order too.
"""

import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters.charset import Charset
from mojiflow.dictionaries.shipped import MODEL_VERSION, check_version
from mojiflow.storage.compiled.kernels import kernel

Slots = NDArray[np.uint32]

ORDER = 4
SYMBOL_BITS = 16
CONTEXT_MASK = (1 << SYMBOL_BITS * (ORDER - 1)) - 1
BOUNDARY, UNSEEN = 1, 2
"""The symbols for the edge of a paragraph, and for any character outside the vocabulary."""
COST_STEP = 0.08
_MAGIC = int.from_bytes(b"MJNG", "little")
_HEADER_WORDS = 4
# The corpora hardly have these signs and forms. Each is taken for the first of its group.
_KIN = (
    *("(⟨", ")⟩", "$¥", "○☑☒✓▶◀☎♥", "→➡⇨↔", "%™ℓ㎥㎠㎢㍉㌔㌢㍍㌘㌧㌶㍑㌫", "㈱㈹㊤㊥㊦㊧㊨㊞㊟㊙"),
    *("①❶❷❸❹❺❻❼❽❾❿㉑㉒㉓㉔㉕㉖㉗㉘㉙㉚⑾⑿⒀⒁⒂ⓐⓑⓒⓓⒶⒷⒸⒹ", "ⅡⅪⅫⅵⅶⅷⅸⅹ"),
    *("剥剝", "頬頰", "叱𠮟", "填塡", "呑吞", "蝉蟬", "倶俱"),
)


def language_folding(charset: Charset) -> dict[int, int]:
    """What the model cannot tell apart. It has no opinion on which digit, comma or accent."""
    table = {ord(digit): ord("0") for digit in "123456789"} | {ord(","): ord("、")}
    table |= {ord(rare): ord(kin[0]) for kin in _KIN for rare in kin[1:]}
    table |= {
        code: ord(plain)
        for code in range(ord("À"), ord("ž") + 1)
        if (plain := unicodedata.normalize("NFD", chr(code))[0]).isascii()
    }
    return table | {old: table.get(new, new) for old, new in charset.folding.items()}


@dataclass(frozen=True)
class Ngram:
    symbols: dict[str, int]
    slots: Slots


@kernel
def _locate(key: int, size: int) -> tuple[int, int]:
    """A key's first slot and its fingerprint, which is never 0."""
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    slot = ((mixed >> np.uint64(32)) * np.uint64(size)) >> np.uint64(32)
    return np.int64(slot), max(np.int64((mixed >> np.uint64(12)) & np.uint64(0xFFFF)), 1)  # type: ignore[return-value]


@kernel
def _find(slots: Slots, key: int) -> int:
    slot, fingerprint = _locate(key, len(slots))
    while slots[slot] and slots[slot] >> 16 != fingerprint:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return np.int64(slots[slot])  # type: ignore[return-value]


@kernel
def step(slots: Slots, context: int, symbol: int) -> tuple[float, int]:
    """The cost of a symbol after a context, and the shortest context that predicts as well."""
    cost = 0
    for length in range(ORDER - 1, -1, -1):
        if length and not context >> SYMBOL_BITS * (length - 1):
            continue
        context &= (1 << SYMBOL_BITS * length) - 1
        key = context << SYMBOL_BITS | symbol
        entry = _find(slots, key)
        if entry:
            return (cost + (entry >> 8 & 0xFF)) * COST_STEP, key & CONTEXT_MASK
        if length:
            cost += _find(slots, context) & 0xFF
    return (cost + 0xFF) * COST_STEP, 0


@kernel
def _fill(slots: Slots, keys: NDArray[np.int64], values: NDArray[np.int64]) -> None:
    for i in range(len(keys)):
        slot, fingerprint = _locate(keys[i], len(slots))
        while slots[slot]:
            slot = slot + 1 if slot + 1 < len(slots) else 0
        slots[slot] = fingerprint << 16 | values[i]


def write_ngram(
    path: Path, characters: str, keys: np.ndarray, costs: np.ndarray, backoffs: np.ndarray
) -> None:
    """`characters` are the symbols after UNSEEN. Earlier keys are found sooner."""
    # Linear probing is quick while a fifth of the slots is empty.
    slots = np.zeros(len(keys) * 5 // 4 + 1, "<u4")
    cost, backoff = (
        np.clip(np.rint(c / COST_STEP), 0, 255).astype(np.int64) for c in (costs, backoffs)
    )
    _fill(slots, keys, cost << 8 | backoff)
    head = [_MAGIC, MODEL_VERSION, len(characters), len(slots), *map(ord, characters)]
    path.write_bytes(np.array(head, "<u4").tobytes() + slots.tobytes())


@cache
def read_ngram(path: Path) -> Ngram:
    size = path.stat().st_size
    words = (
        np.asarray(np.memmap(path, "<u4", "r", shape=size // 4))
        if size >= 4 * _HEADER_WORDS
        else None
    )
    if words is None or words[0] != _MAGIC:
        raise ValueError(f"{path}: not an n-gram model")
    _, version, symbols, slots = words[:_HEADER_WORDS].tolist()
    check_version(path, version)
    if not slots or size != 4 * (_HEADER_WORDS + symbols + slots):
        raise ValueError(f"{path}: the n-gram model is truncated or damaged")
    codes = words[_HEADER_WORDS : _HEADER_WORDS + symbols].tolist()
    return Ngram({chr(code): UNSEEN + 1 + i for i, code in enumerate(codes)}, words[-slots:])
