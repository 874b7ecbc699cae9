"""What vertical lines have beside prose: numbers in kanji, and kanbun."""

import numpy as np

from mojiflow.dictionaries.characters.scripts import KANJI_DIGITS, RETURN_MARKS, is_kanji
from mojiflow.dictionaries.synth.typeset import Close

NUMERALS = KANJI_DIGITS + "十百千"
# Those of level strokes are the hard ones.
_DRAWN = KANJI_DIGITS + "一一二二三三"
_MARKS = RETURN_MARKS + "㆑" * 12 + "㆒㆓" * 7 + "㆖㆘"


def number(rng: np.random.Generator, close: bool) -> list[str]:
    """A page number, an amount or a date."""
    digits = [
        _DRAWN[at] for at in rng.integers(len(_DRAWN), size=rng.choice([1, 2, 2, 3, 3, 4, 6]))
    ]
    luck = rng.random()
    if luck < 0.1:
        digits.insert(int(rng.integers(len(digits) + 1)), str(rng.choice(list("十十百千"))))
    elif luck < 0.3 and len(digits) > 2:
        digits.insert(int(rng.integers(1, len(digits))), str(rng.choice(list("、・、"))))
    return list(map(Close, digits)) if close else digits


def kanbun(text: str, rng: np.random.Generator) -> list[str]:
    """The text's kanji, with return marks and stops."""
    shapes = []
    for kanji in filter(is_kanji, text):
        shapes.append(kanji)
        if rng.random() < 0.35:
            shapes.append(_MARKS[rng.integers(len(_MARKS))])
        if rng.random() < 0.18:
            shapes.append("。、"[rng.integers(2)])
    return shapes
