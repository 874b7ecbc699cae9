"""Tell whether a cell's text is plainly a number, and which."""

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
