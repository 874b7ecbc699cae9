"""A font without ink, for a PDF's invisible text.

Readers infer spaces from gaps, so each character must advance exactly to the next one. A code
therefore stands for a character at one width, and each page has its own codes.
"""

import struct
from functools import cache

STEPS = 20
"""Widths are counted in twentieths of an em."""
OVERSIZES = tuple(1000 / STEPS / step for step in range(50, 24, -5))
"""From 1 to 2, such that a step is a whole number of thousandths: pdfium drops fractions."""
UNITS = 1000
DESCENT = 0.125
"""The baseline's height in the em square, as in Japanese type."""
_GLYPHS = 4 * STEPS + 1
"""Glyph n is n steps wide. A wider character advances further than its glyph reaches."""
_CMAP_GROUP = 100
"""The most entries that one group of a CMap may have."""


class Codes:
    """The characters of one page. The font's nominal size is `oversize` times the type's."""

    def __init__(self, oversize: float) -> None:
        self.oversize = oversize
        self._codes: dict[tuple[str, int], int] = {}

    def code(self, character: str, steps: int) -> str:
        """As four hexadecimal digits."""
        return f"{self._codes.setdefault((character, steps), len(self._codes) + 1):04X}"

    def extent(self) -> tuple[int, int]:
        """The descent and the ascent, in thousandths of the nominal size."""
        return round(-1000 * DESCENT / self.oversize), round(1000 * (1 - DESCENT) / self.oversize)

    def widths(self) -> str:
        step = round(1000 / STEPS / self.oversize)
        return f"[1 [{' '.join(str(steps * step) for _, steps in self._codes)}]]"

    def glyph_map(self) -> bytes:
        glyphs = [0, *(min(steps, _GLYPHS - 1) for _, steps in self._codes)]
        return struct.pack(f">{len(glyphs)}H", *glyphs)

    def unicode_map(self) -> bytes:
        entries = [
            f"<{code:04X}> <{character.encode('utf-16-be').hex()}>"
            for (character, _), code in self._codes.items()
        ]
        groups = (entries[at : at + _CMAP_GROUP] for at in range(0, len(entries), _CMAP_GROUP))
        lines = [
            "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
            "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
            "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
            "1 begincodespacerange <0000> <FFFF> endcodespacerange",
            *("\n".join([f"{len(group)} beginbfchar", *group, "endbfchar"]) for group in groups),
            "endcmap CMapName currentdict /CMap defineresource pop end end",
        ]
        return "\n".join(lines).encode()


@cache
def truetype(oversize: float) -> bytes:
    """Each glyph is two lone points at opposite corners: no ink, but a box for readers to mark."""
    low, high = -round(DESCENT * UNITS), round((1 - DESCENT) * UNITS)
    widths = [n * UNITS // STEPS for n in range(_GLYPHS)]
    widest = widths[-1]
    outlines = [
        struct.pack(">5h3H2B4h", 2, 0, low, width, high, 0, 1, 0, 1, 1, 0, width, low, UNITS)
        for width in widths
    ]
    box = (0, low, widest, high)
    head = (0x10000, 0x10000, 0, 0x5F0F3CF5, 3, round(UNITS * oversize), 0, 0, *box, 0, 8, 2, 1, 0)
    hhea = (0x10000, high, low, 0, widest, 0, 0, widest, 1, *[0] * 7, _GLYPHS)
    tables = {
        b"glyf": b"".join(outlines),
        b"head": struct.pack(">4I2H2q4h2H3h", *head),
        b"hhea": struct.pack(">I15hH", *hhea),
        b"hmtx": b"".join(struct.pack(">Hh", width, 0) for width in widths),
        b"loca": b"".join(struct.pack(">I", n * len(outlines[0])) for n in range(_GLYPHS + 1)),
        b"maxp": struct.pack(">I14H", 0x10000, _GLYPHS, 2, 2, 0, 0, 1, *[0] * 8),
    }
    directory, body = struct.pack(">I4H", 0x10000, len(tables), 64, 2, 32), b""
    for tag, data in tables.items():
        padded = data + bytes(-len(data) % 4)
        checksum = sum(struct.unpack(f">{len(padded) // 4}I", padded)) % 2**32
        directory += struct.pack(
            ">4s3I", tag, checksum, 12 + 16 * len(tables) + len(body), len(data)
        )
        body += padded
    return directory + body
