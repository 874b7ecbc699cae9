"""Printed page numbers: what a line may be read as, and how one is cited."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from mojiflow.storage.numerals import KANJI_NUMERALS, kanji_number

Style = Literal["arabic", "kanji", "roman"]

PLAIN, SOILED, DOUBTFUL = 4.0, 3.5, 2.0
"""How much a reading counts: alone or in ornaments, beside a misread ornament, or otherwise."""

_ORNAMENTS = r"\s\-‐–—―─−ー=~〜_.,:;・·•●○◆◇*'\"()\[\]{}<>〔〕〈〉《》【】「」『』|"
_ORNAMENT = f"[{_ORNAMENTS}]*"
_DIRT = f"[{_ORNAMENTS}一〓]*"
"""A dash beside a page number is easily read as 一."""
_NUMERAL = f"[0-9]{{1,4}}|[{KANJI_NUMERALS}]{{1,7}}|[ivxlc]{{1,9}}|[IVXLC]{{1,9}}"
_WORDED = rf"(?:(?i:page|p\.)\s*|第(?=.*[頁丁]))?({_NUMERAL})\s*(?:頁|丁|ページ|(?:/|of)\s*[0-9]+)?"
_ALONE = re.compile(f"{_ORNAMENT}{_WORDED}{_ORNAMENT}")
_IN_DIRT = re.compile(f"{_DIRT}([0-9]{{1,4}}|[ivxlc]{{1,9}}|[IVXLC]{{1,9}}){_DIRT}")
_IN_BRACKETS = re.compile(rf"{_DIRT}[(\[〔]\s*([{KANJI_NUMERALS}]{{1,7}})\s*[)\]〕]{_DIRT}")
_COUNTED = "年月日号號巻卷章節図圖表回部編篇条條"
_AT_AN_END = (
    re.compile(rf"^{_ORNAMENT}([0-9]{{1,4}})(?![0-9.,]|\s*[{_COUNTED}])"),
    re.compile(rf"(?<![0-9.,第図圖表])(?<![第図圖表]\s)([0-9]{{1,4}}){_DIRT}$"),
    re.compile(rf"^{_ORNAMENT}({_NUMERAL})[\s)\]〕]"),
    re.compile(rf"(?<![第図圖表])[\s(\[〔]({_NUMERAL}){_ORNAMENT}$"),
    re.compile(rf"(?<![第図圖表{KANJI_NUMERALS}])([{KANJI_NUMERALS}]{{1,7}})$"),
)
_LOOKALIKES = (
    str.maketrans("lI|OoSB〇", "11100580"),
    str.maketrans({"1": "I", "l": "I", "Π": "II", "Ш": "III", "×": "X", "v": "V", "x": "X"}),
    str.maketrans("ー―-ニハ○O0", "一一一二八〇〇〇"),
)
_ROMAN = (
    *((100, "c"), (90, "xc"), (50, "l"), (40, "xl")),
    *((10, "x"), (9, "ix"), (5, "v"), (4, "iv"), (1, "i")),
)
_PART_OF_A_NUMBER = re.compile(f"[{_ORNAMENTS}0-9{KANJI_NUMERALS}ivxlcIVXLC]*")


class Folio(NamedTuple):
    style: Style
    value: int

    def __str__(self) -> str:
        return _roman(self.value) if self.style == "roman" else str(self.value)

    def after(self, pages: int) -> "Folio":
        return Folio(self.style, self.value + pages)


def _roman(value: int) -> str:
    text = ""
    for worth, letters in _ROMAN:
        times, value = divmod(value, worth)
        text += letters * times
    return text


ROMAN_VALUES = {_roman(value): value for value in range(1, 400)}


def folio_of(numeral: str) -> Folio | None:
    if numeral.isascii() and numeral.isdigit():
        folio = Folio("arabic", int(numeral))
    elif numeral.isascii():
        folio = Folio("roman", ROMAN_VALUES.get(numeral.lower(), 0))
    else:
        folio = Folio("kanji", kanji_number(numeral) or 0)
    return folio if 0 < folio.value < 10_000 else None


def numerals_in(text: str) -> Iterator[tuple[str, float]]:
    """Each numeral that may be the page's number, if this line holds it, with how it counts."""
    text = unicodedata.normalize("NFKC", text)
    if match := _ALONE.fullmatch(text):
        yield match[1], PLAIN
    elif match := _IN_DIRT.fullmatch(text) or _IN_BRACKETS.fullmatch(text):
        yield match[1], SOILED
    else:
        yield from ((m[1], DOUBTFUL) for end in _AT_AN_END if (m := end.search(text)))
    for lookalikes in _LOOKALIKES:
        other = text.translate(lookalikes)
        if other != text and (match := _ALONE.fullmatch(other)):
            yield match[1], DOUBTFUL


def may_be_in_a_number(label: str) -> bool:
    """Whether it is a numeral, an ornament, or a speck."""
    return bool(_PART_OF_A_NUMBER.fullmatch(unicodedata.normalize("NFKC", label)))
