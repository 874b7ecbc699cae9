"""A page as another engine gives it, whatever the format, and what all the readers share."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from mojiflow.storage.errors import ImageError
from mojiflow.storage.records import Direction, Role

Area = tuple[float, float, float, float]
"""A box in the file's own unit."""
Other = tuple[str, float | None]
"""Another reading, with its probability if the engine gives one."""

OURS = "mojiflow"
WIDE_SPACE = "\u3000"
MAX_CHARACTERS = 200_000
"""Of a page. The densest newspaper has a tenth as many."""
TOO_MUCH = f"the page has more than {MAX_CHARACTERS:,} characters"
_LARGEST_NUMBER = 1e7
_MARKS = "\u0300-\u036f\u3099\u309a\uff9e\uff9f\ufe00-\ufe0f\U000e0100-\U000e01ef"
_CHARACTER = re.compile(rf"(\s*)(\S[{_MARKS}]{{0,4}})")
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\ud800-\udfff\ufffe\uffff]")


@dataclass(slots=True)
class Character:
    text: str
    space: str = ""
    """The white space before it."""
    box: Area | None = None
    confidence: float | None = None
    others: list[Other] = field(default_factory=list)
    joined: bool = False
    """The file says that no space comes before it, even if it begins a word."""


class Word(NamedTuple):
    """What the engine keeps together. Whether a space parts two is up to their scripts."""

    characters: list[Character]
    box: Area | None = None
    confidence: float | None = None


@dataclass
class GivenLine:
    words: list[Word]
    box: Area | None = None
    role: Role = "body"
    direction: Direction | None = None
    block: Hashable = None
    paragraph: Hashable = None
    """With None for this or for the block, the lines' places decide."""
    confidence: float | None = None
    name: str | None = None
    base: str | None = None
    """For ruby, the name of the line that it annotates."""
    em: float | None = None


@dataclass
class GivenCell:
    row: int
    column: int
    row_span: int
    column_span: int
    box: Area | None
    lines: list[GivenLine]


@dataclass
class GivenPage:
    size: tuple[float, float] | None = None
    lines: list[GivenLine] = field(default_factory=list)
    """In reading order."""
    tables: list[list[GivenCell]] = field(default_factory=list)
    figures: list[Area] = field(default_factory=list)
    rotation: int = 0
    label: str | None = None
    pixels: float = 1.0
    """How many a unit is taken for, if there is no scan to tell."""


class Sheet(NamedTuple):
    """A page of a file. It is read when asked for, so that a bad one fails alone."""

    image: str | None
    read: Callable[[], GivenPage]


def characters_of(text: str) -> list[Character]:
    """A voicing mark, an accent or a variation selector stays with its character."""
    if len(text) > MAX_CHARACTERS:
        raise ImageError(TOO_MUCH)
    if not text or text.isspace():
        return []
    return [Character(own, space) for space, own in _split(text)]


def _split(text: str) -> Sequence[tuple[str, str]]:
    """Each character, after the white space before it."""
    if len(text) == 1 and text.isprintable() and text != " ":
        return (("", text),)
    return _CHARACTER.findall(_UNPRINTABLE.sub("\ufffd", text).rstrip())


def add_others(characters: Sequence[Character], readings: Iterable[Other]) -> None:
    """Other readings of a word or a line count where they have as many characters."""
    for text, probability in readings:
        if len(text) <= MAX_CHARACTERS and len(others := _split(text)) == len(characters):
            for own, (_, other) in zip(characters, others, strict=True):
                if other != own.text:
                    own.others.append((other, probability))


def glyph(text: str, box: Area | None, confidence: float | None) -> list[Character]:
    """The characters of what the engine takes for one. Several have no box of their own."""
    characters = characters_of(text)
    for own in characters:
        own.box, own.confidence = None if characters[1:] else box, confidence
    return characters


def number(text: object) -> float | None:
    if text is None or text == "":
        return None
    try:
        value = float(text)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not abs(value) < _LARGEST_NUMBER:
        raise ImageError(f"{str(text)[:40]!r} is no number, or too large a one")
    return value


def numbers(text: str) -> list[float]:
    return [number(own) or 0.0 for own in text.replace(",", " ").split()]


def share(text: object, whole: float = 1.0) -> float | None:
    """A confidence. Some engines write percent where the format wants a share, and -1 for none."""
    value = number(text)
    if value is None or value < 0:
        return None
    return min(1.0, value / (100 if value > whole else whole))


def area(x: object, y: object, width: object, height: object) -> Area | None:
    left, top, across, down = map(number, (x, y, width, height))
    if left is None or top is None or across is None or down is None:
        return None
    return left, top, left + across, top + down


def enclosing(points: Sequence[float]) -> Area | None:
    """Round points given as x, y, x, y."""
    xs, ys = points[::2], points[1::2]
    return (min(xs), min(ys), max(xs), max(ys)) if len(ys) > 1 else None


def size_of(width: object, height: object) -> tuple[float, float] | None:
    across, down = number(width), number(height)
    return (across, down) if across and down and min(across, down) >= 1 else None


def turn(text: object) -> int:
    return round((number(text) or 0) / 90) % 4 * 90


_ROLES: dict[str, Role] = {
    **{role: role for role in get_args(Role)},
    **dict.fromkeys(("title", "headline", "subheading", "タイトル本文"), "heading"),
    **dict.fromkeys(("header", "footer", "running_title", "柱"), "running_head"),
    **dict.fromkeys(("pagenumber", "ノンブル"), "page_number"),
    "キャプション": "caption",
    "ルビ": "ruby",
}


def role_of(names: Iterable[str | None], otherwise: Role = "body") -> Role:
    """The first of these that names one."""
    plain = (re.sub("[- ]", "_", name.lower()) for name in names if name)
    return next((_ROLES[name] for name in plain if name in _ROLES), otherwise)
