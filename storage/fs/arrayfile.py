"""Named arrays in one file that is used where it lies, without being read.

The first line is JSON: the file's kind and version, and each array's type, shape and place. The
arrays follow, each on a multiple of 64 bytes.
"""

import json
import math
import mmap
from collections.abc import Mapping
from pathlib import Path

import numpy as np

Arrays = dict[str, np.ndarray]

_ALIGNMENT = 64


def pack(kind: str, arrays: Mapping[str, np.ndarray]) -> bytes:
    """`kind` should change whenever the meaning of the arrays does."""
    places, pieces, size = {}, [], 0
    for name, array in arrays.items():
        places[name] = array.dtype.str, array.shape, size
        pieces += [array.tobytes(), bytes(-array.nbytes % _ALIGNMENT)]
        size += array.nbytes + len(pieces[-1])
    header = json.dumps({"kind": kind, "size": size, "arrays": places}).encode()
    return b"".join([header, b" " * (-(len(header) + 1) % _ALIGNMENT), b"\n", *pieces])


def unpack(kind: str, data: bytes | mmap.mmap) -> Arrays | None:
    """Read-only views of the arrays. None if the data is of another kind, or not whole."""
    start = data.find(b"\n") + 1
    try:
        header = json.loads(data[:start])
        if (header["kind"], start + header["size"]) != (kind, len(data)):
            return None
        return {
            name: np.frombuffer(data, dtype, math.prod(shape), start + at).reshape(shape)
            for name, (dtype, shape, at) in header["arrays"].items()
        }
    except (ValueError, KeyError, TypeError):
        return None


def map_arrays(kind: str, path: Path) -> Arrays | None:
    """As `unpack`, for a file. None too if it cannot be opened."""
    try:
        with path.open("rb") as file:
            return unpack(kind, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    except (OSError, ValueError):
        return None


def release(arrays: Arrays) -> None:
    """Leave the pages of mapped arrays to the system's cache. They can still be used."""
    owner: object = next(iter(arrays.values()), None)
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def starts_of(counts: np.ndarray | list[int]) -> np.ndarray:
    """Where each of some runs begins when they are laid end to end, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)
