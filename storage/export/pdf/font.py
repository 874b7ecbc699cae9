"""A font without ink, for a PDF's invisible text.

Readers infer spaces from gaps, so each character must advance exactly to the next one. A code
therefore stands for a character at one width, and each page has its own codes.
"""

import struct
from collections.abc import Iterable
from functools import cache
from itertools import groupby

from mojiflow.storage.text import unified

FONT_ENTRIES = "/Type /Font /Subtype /Type0 /BaseFont /Inkless /Encoding /Identity-H"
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

    def __init__(self, oversize: float, cells: Iterable[tuple[str, int]]) -> None:
        self.oversize = oversize
        ordered = sorted(set(cells), key=lambda cell: cell[::-1])
        self._codes = {cell: code for code, cell in enumerate(ordered, 1)}

    def code(self, character: str, steps: int) -> str:
        """As four hexadecimal digits."""
        return f"{self._codes[character, steps]:04X}"

    def descriptor_entries(self) -> str:
        low, high = (round(1000 * share / self.oversize) for share in (-DESCENT, 1 - DESCENT))
        return (
            f"/Type /FontDescriptor /FontName /Inkless /Flags 4 /FontBBox [0 {low} 1000 {high}] "
            f"/Ascent {high} /Descent {low} /CapHeight {high} /ItalicAngle 0 /StemV 80"
        )

    def glyph_entries(self) -> str:
        """Widths are given in runs, since a font's dictionary is not compressed."""
        step, runs = round(1000 / STEPS / self.oversize), []
        for steps, codes in groupby(self._codes.items(), lambda item: item[0][1]):
            numbers = [code for _, code in codes]
            runs.append(f"{numbers[0]} {numbers[-1]} {steps * step}")
        return (
            "/Type /Font /Subtype /CIDFontType2 /BaseFont /Inkless "
            "/CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> "
            f"/W [{' '.join(runs)}]"
        )

    def glyph_map(self) -> bytes:
        glyphs = [0, *(min(steps, _GLYPHS - 1) for _, steps in self._codes)]
        return struct.pack(f">{len(glyphs)}H", *glyphs)

    def unicode_map(self) -> bytes:
        # As ranges, which deflate to half the size. One may not cross a multiple of 256.
        rows: dict[int, list[str]] = {}
        for (character, _), code in self._codes.items():
            typed = character.translate(unified())  # No reader's search would find U+FA45.
            rows.setdefault(code // 256, []).append(f"<{typed.encode('utf-16-be').hex()}>")
        entries = [
            f"<{(first := max(1, 256 * row)):04X}> <{first + len(own) - 1:04X}> [{''.join(own)}]"
            for row, own in rows.items()
        ]
        groups = (entries[at : at + _CMAP_GROUP] for at in range(0, len(entries), _CMAP_GROUP))
        lines = [
            "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
            "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
            "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
            "1 begincodespacerange <0000> <FFFF> endcodespacerange",
            *("\n".join([f"{len(group)} beginbfrange", *group, "endbfrange"]) for group in groups),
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
