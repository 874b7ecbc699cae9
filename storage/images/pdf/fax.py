"""Count the sound rows of a CCITT image. Decoders draw what they can of one, and say nothing."""

from functools import cache

import numpy as np

from mojiflow.storage.compiled.kernels import kernel

# The codes of ITU-T T.4 for runs of 0 to 63, then of 64 to 2,560 in steps of 64. Each is in
# hexadecimal, with a 1 before its first bit.
_WHITE = """
135 47 17 18 1b 1c 1e 1f 33 34 27 28 48 43 74 75 6a 6b a7 8c 88 97 83 84 a8 ab 93 a4 98 102
103 11a 11b 112 113 114 115 116 117 128 129 12a 12b 12c 12d 104 105 10a 10b 152 153 154 155
124 125 158 159 15a 15b 14a 14b 132 133 134 3b 32 57 b7 136 137 164 165 168 167 2cc 2cd 2d2
2d3 2d4 2d5 2d6 2d7 2d8 2d9 2da 2db 298 299 29a 58 29b
"""
_BLACK = """
437 a 7 6 b 13 12 23 45 44 84 85 87 104 107 218 417 418 408 867 868 86c 837 828 817 818 10ca
10cb 10cc 10cd 1068 1069 106a 106b 10d2 10d3 10d4 10d5 10d6 10d7 106c 106d 10da 10db 1054
1055 1056 1057 1064 1065 1052 1053 1024 1037 1038 1027 1028 1058 1059 102b 102c 105a 1066
1067 40f 10c8 10c9 105b 1033 1034 1035 206c 206d 204a 204b 204c 204d 2072 2073 2074 2075
2076 2077 2052 2053 2054 2055 205a 205b 2064 2065
"""
_EITHER = "808 80c 80d 1012 1013 1014 1015 1016 1017 101c 101d 101e 101f"
_PASS, _HORIZONTAL = 8, 9
_MODES = {"3": 0, "b": 1, "a": -1, "43": 2, "42": -2, "83": 3, "82": -3}
"""Of two-dimensional coding: how far an edge lies from that of the row above."""
_LONGEST_CODE = 13
_EOL_ZEROS = 11
_BAD = -99


def sound_rows(data: bytes, k: int, size: tuple[int, int], *, aligned: bool) -> int:
    """`k` is PDF's /K: below 0 for group 4, 0 for one dimension, and above for group 3's mix."""
    padded = np.frombuffer(data + bytes(8), np.uint8)
    return _count(padded, _tables(), k, size[0], size[1], aligned)


@cache
def _tables() -> np.ndarray:
    """For white runs, black runs and modes: the length and the value of the code in any 13 bits."""
    runs = [*range(64), *range(64, 2561, 64)]
    books = [dict(zip((own + _EITHER).split(), runs, strict=True)) for own in (_WHITE, _BLACK)]
    tables = np.zeros((3, 2**_LONGEST_CODE, 2), np.int32)
    modes = _MODES | {"11": _PASS, "9": _HORIZONTAL}
    for table, book in zip(tables, [*books, modes], strict=True):
        table[:, 1] = _BAD
        for text, value in book.items():
            length = int(text, 16).bit_length() - 1
            code, spare = int(text, 16) - 2**length, _LONGEST_CODE - length
            table[code << spare : (code + 1) << spare] = length, value
    return tables


@kernel
def _peek(data: np.ndarray, at: int) -> int:
    byte = at >> 3
    bits = np.int64(data[byte]) << 16 | np.int64(data[byte + 1]) << 8 | np.int64(data[byte + 2])
    return bits >> (24 - _LONGEST_CODE - (at & 7)) & (2**_LONGEST_CODE - 1)


@kernel
def _run(data: np.ndarray, at: int, table: np.ndarray) -> tuple[int, int]:
    total = 0
    while True:
        length, value = table[_peek(data, at)]
        if value == _BAD:
            return at, _BAD
        at, total = at + length, total + value
        if value < 64:
            return at, total


@kernel
def _row(
    data: np.ndarray, at: int, tables: np.ndarray, above: np.ndarray, edges: np.ndarray, flat: bool
) -> tuple[int, bool]:
    """Fill `edges` with where the row changes colour. Both arrays end in the row's width."""
    width, reached, count, sought = above[-1], -1, 0, 0
    edges[:] = width
    while reached < width:
        length, mode = 0, _HORIZONTAL
        if not flat:
            length, mode = tables[2, _peek(data, at)]
        at += length
        if mode == _BAD or count + 8 > len(edges):
            return at, False
        # The first edge above that lies further on, and turns to the other colour.
        sought = max(0, sought - 3)
        while above[sought] <= reached or (sought ^ count) & 1:
            sought += 1
        if mode == _PASS:
            reached = above[sought + 1]
            continue
        for _ in range(2 if mode == _HORIZONTAL and not flat else 1):
            step = above[sought] + mode - max(reached, 0)
            if mode == _HORIZONTAL:
                at, step = _run(data, at, tables[count & 1])
            reached = max(reached, 0) + step
            if step < 0 or reached > width:
                return at, False
            if count and edges[count - 1] == reached < width:  # An empty run is no edge.
                count -= 1
                edges[count] = width
            else:
                edges[count] = reached
                count += 1
    return at, True


@kernel
def _after_eol(data: np.ndarray, at: int, seek: bool) -> int:
    """Past the end-of-line code that comes next, or with `seek` anywhere later. -1 if none."""
    zeros = 0
    for place in range(at, 8 * len(data)):
        if not data[place >> 3] >> (7 - (place & 7)) & 1:
            zeros += 1
        elif zeros >= _EOL_ZEROS:
            return place + 1
        elif seek:
            zeros = 0
        else:
            break
    return -1


@kernel
def _count(
    data: np.ndarray, tables: np.ndarray, k: int, width: int, height: int, aligned: bool
) -> int:
    above, edges = np.full(width + 12, width), np.full(width + 12, width)
    at, sound, end = 0, 0, 8 * (len(data) - 8)
    has_eols = k >= 0 and _after_eol(data, 0, False) > 0
    for _ in range(height):
        if aligned and not has_eols:
            at = (at + 7) // 8 * 8
        past = _after_eol(data, at, False)
        if past > 0:
            if k < 0 and past == at + 12 and _after_eol(data, past, False) == at + 24:
                return height  # The writer has left out the last rows, which are white.
            at = past
        flat = k == 0
        if k > 0:
            flat, at = _peek(data, at) >> (_LONGEST_CODE - 1) == 1, at + 1
        stop, whole = _row(data, at, tables, above, edges, flat)
        if whole and stop <= end:
            at, sound = stop, sound + 1
            above, edges = edges, above
            continue
        # Group 3 is made for noisy lines, and begins afresh at the next row.
        at = _after_eol(data, at, True) - 1 - _EOL_ZEROS
        if k < 0 or at < 0:
            break
    return sound
