"""Read IPADIC from the binary files that MeCab compiles it to, which is how PyPI carries it."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

_VERSION = 102
_HEADER_BYTES = 72
_UNIT = np.dtype([("base", "<i4"), ("check", "<i4")])
_TOKEN = np.dtype("<u2, <u2, <u2, <i2, <u4, <u4")


class Morpheme(NamedTuple):
    surface: str
    context: int
    """Its row and column in the table of connection costs."""
    cost: int
    tag: str
    conjugation: str
    form: str
    lemma: str
    reading: str


def _keys(units: np.ndarray) -> Iterator[tuple[str, int]]:
    """The keys and values of a double array, spelt out from all the leaves at once."""
    base, check = units["base"], units["check"]
    inner = np.flatnonzero(base > 0)
    owner = np.zeros(len(units), np.int32)
    owner[base[inner]] = inner
    leaves = np.flatnonzero((base < 0) & (check == np.arange(len(units))))
    at, columns = owner[leaves], []
    while at.any():
        columns.append(np.where(at > 0, at - check[at] - 1, 0).astype(np.uint8))
        at = np.where(at > 0, owner[check[at]], 0)
    spelt = np.stack([*columns[::-1], np.full(len(leaves), ord("\n"), np.uint8)], axis=1)
    keys = spelt[spelt > 0].tobytes().decode().split("\n")[:-1]
    return zip(keys, (-base[leaves] - 1).tolist(), strict=True)


def read_morphemes(folder: Path) -> Iterator[Morpheme]:
    path = folder / "sys.dic"
    data = path.read_bytes()
    header = np.frombuffer(data[:40].ljust(40), "<u4").tolist()
    unit_bytes, token_bytes, feature_bytes = header[6:9]
    features = _HEADER_BYTES + unit_bytes + token_bytes
    if header[1] != _VERSION or len(data) != features + feature_bytes:
        raise ValueError(f"{path}: not a whole MeCab dictionary; install the package ipadic again")
    units = np.frombuffer(data, _UNIT, unit_bytes // _UNIT.itemsize, _HEADER_BYTES)
    tokens = np.frombuffer(data, _TOKEN, token_bytes // _TOKEN.itemsize, features - token_bytes)
    for surface, value in _keys(units):
        first, count = divmod(value, 256)
        for context, _, _, cost, offset, _ in tokens[first : first + count].tolist():
            start = features + offset
            fields = data[start : data.index(0, start)].decode().rsplit(",", 5)
            fields[0] = fields[0].rstrip(",*").replace(",", "-")
            # These four repeat, and sharing them saves much memory.
            tag, conjugation, form, lemma = map(sys.intern, fields[:4])
            yield Morpheme(surface, context, cost, tag, conjugation, form, lemma, fields[4])


def read_connections(folder: Path) -> np.ndarray:
    """The cost of each pair of contexts, indexed by the earlier word's and then the later's."""
    numbers = np.fromfile(folder / "matrix.bin", "<i2")
    return numbers[2:].reshape(numbers[1], numbers[0]).T
