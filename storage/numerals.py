"""Tell whether a text is plainly a number, and which."""

import re
from collections.abc import Sequence
from typing import NamedTuple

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


def kanji_number(text: str) -> int | None:
    """一九二八 and 千九百二十八 are both 1928."""
    text = text.replace("廿", "二十").replace("卅", "三十")
    if text and all(character in _KANJI_DIGITS for character in text):
        return int("".join(str(_KANJI_DIGITS.index(character)) for character in text))
    if not (text and (match := _WITH_UNITS.fullmatch(text))):
        return None
    digits = (0 if own is None else _KANJI_DIGITS.index(own or "一") for own in match.groups())
    return int("".join(map(str, digits)))
