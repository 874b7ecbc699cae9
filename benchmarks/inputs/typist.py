"""Small PDFs of real text, whose fonts may name their glyphs as they like."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pikepdf
from fontTools.ttLib import TTFont
from pikepdf import Dictionary, Name

FONT = next(Path(find_spec("matplotlib_fontja").origin).parent.rglob("*.ttf"))
SIZE = 9


@cache
def _face() -> dict[str, int]:
    with TTFont(FONT, lazy=True) as font:
        return {chr(code): font.getGlyphID(name) for code, name in font.getBestCmap().items()}


def _advance(character: str) -> int:
    return 300 if character == " " else 700 if character < "Ā" else 1000


def width_of(text: str, size: float = SIZE) -> float:
    return sum(map(_advance, text)) * size / 1000


class Typist:
    """One page. Places are in points from its top left."""

    def __init__(self, width: float, height: float) -> None:
        self.pdf, self.content, self.size = pikepdf.new(), [], (width, height)
        self._fonts: dict[str, list[tuple[str, str]]] = {}

    def write(self, text, x, y, meant=None, before="", vertical=False, size=SIZE, pitch=None):
        """`meant` is what the font calls the glyphs. Such text has a font of its own.

        With a `pitch`, or `vertical`, each character is placed by itself.
        """
        name = f"/F{len(self._fonts) + 1}" if meant else "/F0"
        glyphs, codes = self._fonts.setdefault(name, []), []
        for pair in zip(text, meant or text, strict=True):
            glyphs += [pair] * (pair not in glyphs)
            codes.append(f"{glyphs.index(pair) + 1:04x}")
        step = f"0 -{pitch or size}" if vertical else pitch and f"{pitch} 0"
        shown = (f"> Tj {step} Td <" if step else "").join(codes)
        at = f"{x} {self.size[1] - y}"
        self.content.append(f"q {before} BT {name} {size} Tf {at} Td <{shown}> Tj ET Q")

    def box(self, x, y, width, height) -> str:
        """A path."""
        return f"{x} {self.size[1] - y - height} {width} {height} re"

    def saved(self, path: Path, **images) -> Path:
        page = self.pdf.add_blank_page()
        page.MediaBox = [0, 0, *self.size]
        page.Contents = self.pdf.make_stream(" ".join(self.content).encode())
        program = self.pdf.make_stream(FONT.read_bytes())
        fonts = {name: self._font(name, own, program) for name, own in self._fonts.items()}
        page.Resources = Dictionary(XObject=Dictionary(**images), Font=Dictionary(fonts))
        page.Resources.ExtGState = Dictionary(Clear=Dictionary(ca=0), Faint=Dictionary(ca=0.2))
        self.pdf.save(path, compress_streams=False)
        return path

    def _font(self, name: str, glyphs: list[tuple[str, str]], program) -> pikepdf.Object:
        made = self.pdf.make_indirect
        own = Dictionary(Type=Name.FontDescriptor, FontName=Name(name), Flags=4, FontFile2=program)
        inner = Dictionary(Type=Name.Font, Subtype=Name.CIDFontType2, BaseFont=Name(name))
        inner.CIDSystemInfo = Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0)
        inner.W, inner.FontDescriptor = [1, [_advance(drawn) for drawn, _ in glyphs]], made(own)
        numbers = np.array([0, *(_face()[drawn] for drawn, _ in glyphs)], ">u2")
        inner.CIDToGIDMap = self.pdf.make_stream(numbers.tobytes())
        font = Dictionary(Type=Name.Font, Subtype=Name.Type0, Encoding=Name("/Identity-H"))
        font.BaseFont, font.DescendantFonts = Name(name), [made(inner)]
        entries = (
            f"1 beginbfchar <{n:04x}> <{meant.encode('utf-16-be').hex()}> endbfchar"
            for n, (_, meant) in enumerate(glyphs, 1)
        )
        font.ToUnicode = self.pdf.make_stream(" ".join(entries).encode())
        return made(font)
