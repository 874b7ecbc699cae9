"""Tell whether a text is plainly a number, and which."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # It brings NumPy, which `status` does without.
    from mojiflow.storage.records import Cell

# Not NFKC, which would make numbers of ① and ².
_NARROW = str.maketrans("０１２３４５６７８９，．％＋－−‐–\u3000", "0123456789,.%+---- ")
_FIGURE = re.compile(
    r"(?P<sign>[-+△▲]?) ?"
    r"(?P<whole>0|[1-9][0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{3})+)"
    r"(?:\.(?P<fraction>[0-9]+))? ?(?P<percent>%?)"
)
_MOST_DIGITS = 15
"""A spreadsheet turns further digits into zeros."""
_KANJI_DIGITS = "〇一二三四五六七八九"
KANJI_NUMERALS = _KANJI_DIGITS + "十廿卅百千"
_WITH_UNITS = re.compile(
    "".join(f"(?:([{_KANJI_DIGITS[1:]}]?){unit})?" for unit in "千百十")
    + f"([{_KANJI_DIGITS[1:]}])?"
)
_TO_ARABIC = str.maketrans(_KANJI_DIGITS + "○◯、､・･·", "0123456789" + "00,,...")
_ONE = "一"
_DITTO = ("同", "仝", "同上", "ー", "丨", "々")
"""Letters that stand for a figure, or for none, and so do not make a column one of words."""


class Figure(NamedTuple):
    """A number, and how it is printed."""

    value: float
    """12.5% is 0.125."""
    sign: str
    grouped: bool
    decimals: int
    percent: bool


def figure_in(lines: Sequence[str]) -> Figure | None:
    """The number that a cell's lines hold, if they hold nothing else.

    Digits on two lines may be one figure or two, so they are no number.
    """
    if sum(any(map(str.isdigit, line)) for line in lines) != 1:
        return None
    match = _FIGURE.fullmatch("".join(lines).translate(_NARROW).strip())
    if not match:
        return None
    sign, whole, fraction, percent = match.groups("")
    digits = whole.replace(",", "") + fraction
    if len(digits) > _MOST_DIGITS:
        return None
    value = float(f"{digits}e-{len(fraction) + 2 * len(percent)}")
    negative = value and sign not in ("", "+")
    return Figure(-value if negative else value, sign, "," in whole, len(fraction), bool(percent))


def figures_in(cells: Sequence["Cell"], texts: Sequence[Sequence[str]]) -> list[Figure | None]:
    """The number of each cell of a page's tables, given the lines of each.

    Kanji numerals are also names and dashes, so the rest of their column decides.
    """
    figures, columns = list(map(figure_in, texts)), defaultdict(list)
    for number, cell in enumerate(cells):
        if cell.column_span == 1:
            columns[cell.table, cell.column].append(number)
    for column in columns.values():
        for number, figure in zip(column, _in_column([texts[n] for n in column]), strict=True):
            figures[number] = figure
    return figures


def _in_column(cells: Sequence[Sequence[str]]) -> list[Figure | None]:
    arabic, texts = list(map(figure_in, cells)), ["".join(own).strip() for own in cells]
    kanji = [_kanji_figure(own) for own in cells]
    body = [(text, own) for text, own in zip(texts, kanji, strict=True) if text != _ONE]
    plain = [(text, own) for text, own in body if own]
    # Among Arabic figures, 二 is a misread dash. Among words, 三三 is a name.
    others = sum(
        not own and text not in _DITTO and any(map(str.isalnum, text)) for text, own in body
    )
    enough = len(plain) > 1 or any(own.grouped or own.decimals for _, own in plain)
    if not enough or len(plain) < others:
        return arabic
    has_ones = any(len(text) == 1 and own.value < 10 for text, own in plain)
    return [
        None if text == _ONE and not has_ones else own or other
        for text, own, other in zip(texts, kanji, arabic, strict=True)
    ]


def _kanji_figure(lines: Sequence[str]) -> Figure | None:
    """三六, 一、二三四, 三・五 or 三十六, in a column that holds figures."""
    if sum(any(own in KANJI_NUMERALS for own in line) for line in lines) != 1:
        return None
    text = "".join(lines).strip()
    if any(map(str.isdigit, text)):
        return None
    if figure := figure_in([text.translate(_TO_ARABIC)]):
        return figure
    # With a leading zero it is a code, as 007 is.
    value = None if set(text) <= set(_KANJI_DIGITS) else kanji_number(text)
    return None if value is None else figure_in([str(value)])


def kanji_number(text: str) -> int | None:
    """一九二八 and 千九百二十八 are both 1928."""
    text = text.replace("廿", "二十").replace("卅", "三十")
    if text and all(character in _KANJI_DIGITS for character in text):
        return int("".join(str(_KANJI_DIGITS.index(character)) for character in text))
    if not (text and (match := _WITH_UNITS.fullmatch(text))):
        return None
    digits = (0 if own is None else _KANJI_DIGITS.index(own or "一") for own in match.groups())
    return int("".join(map(str, digits)))
