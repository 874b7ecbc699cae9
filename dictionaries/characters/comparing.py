"""The forms in which a reading is compared with a transcription."""

import re
import unicodedata
from functools import cache

from mojiflow.dictionaries.characters.charset import load_charset

_INVISIBLE = re.compile("[\\s\u00ad\u200b-\u200f\u2060\ufeff]")
_DECOMPOSED = re.compile("[A-Za-z\u3041-\u30ff][\u0300-\u036f\u3099\u309a]+")
_VARIATION = re.compile("[\ufe00-\ufe0f\U000e0100-\U000e01ef]")
_LEADER = re.compile("[.・⋯︙]{3,}")
_MARKS = {"―": "—–‐−-─", "・": "·•", "~": "〜", "〇": "○◯"}


def strict(text: str) -> str:
    """Without white space. Only kana and letters are composed: NFC would destroy old kanji."""
    text = _INVISIBLE.sub("", text)
    return _DECOMPOSED.sub(lambda match: unicodedata.normalize("NFC", match[0]), text)


@cache
def _folding() -> dict[int, str]:
    marks = {ord(mark): one for one, same in _MARKS.items() for mark in same}
    return marks | {ord(old): new for old, new in load_charset().old_forms.items()}


def folded(text: str) -> str:
    """Also without what depends on the transcriber's habits: widths, old forms, kinds of dash,
    and the number of a leader's dots."""
    text = unicodedata.normalize("NFKC", _VARIATION.sub("", strict(text)))
    return _LEADER.sub("…", _INVISIBLE.sub("", text).translate(_folding()))
