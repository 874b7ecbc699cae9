"""How much of its square body a character leaves blank along the line."""

from functools import cache

from mojiflow.dictionaries.characters import scripts

OPENERS = "「『（〔［｛〈《【〝“‘([{"
CLOSERS = "」』）〕］｝〉》】〟”’)]}"
STOPS = "、。，．,."
LEADER_DOTS = "…‥・·."
_CENTRED = "・：；！:;!|"


@cache
def side_bearings(character: str) -> tuple[float, float]:
    """The blank before and after the ink, in ems, where the character is set full width."""
    if character in OPENERS:
        return 0.6, 0.06
    if character in CLOSERS + STOPS:
        return 0.06, 0.6
    if character in _CENTRED:
        return 0.38, 0.38
    narrow = character in scripts.SMALL_KANA or character.translate(scripts.TO_NARROW).isascii()
    return (0.2, 0.2) if narrow else (0.06, 0.06)
