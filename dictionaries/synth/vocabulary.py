"""Words in Latin letters, from which the networks learn what spellings to expect."""

import logging
import re
import string
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿœßāēīōū"
ACCENTED += ACCENTED.replace("ß", "").upper()
WORD_LISTS = Path("/usr/share/dict")
_LISTS = ("french", "ngerman", "spanish", "italian", "portuguese", "danish")
_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]{2,12}(?![A-Za-z])")
_LISTED = re.compile(f"^[A-Za-z{ACCENTED}]{{2,14}}$", re.MULTILINE)
_KANA_WORD = re.compile("[ぁ-ん]{2,6}")
_HEPBURN = {"si": "shi", "ti": "chi", "tu": "tsu", "hu": "fu", "zi": "ji", "di": "ji", "du": "zu"}
_LATIN_ENDINGS = (
    *("a", "us", "um", "is", "ii", "ia", "ensis", "ata", "icum", "oides", "ifolia", "aceae"),
    *("ana", "osa", "ae", "es", "alis", "orum", "on", "iformis"),
)
# So that no spelling is relied on, and clear print is read as it stands.
_MADE_UP_SHARE = 0.22

logger = logging.getLogger(__name__)


@cache
def _listed(name: str) -> list[str]:
    try:
        return _LISTED.findall((WORD_LISTS / name).read_text("utf-8", "replace"))
    except FileNotFoundError:
        logger.warning("Training without the word list %s", WORD_LISTS / name)
        return []


@cache
def _accented(name: str) -> list[str]:
    return [word for word in _listed(name) if not word.isascii()]


@lru_cache(maxsize=1)
def _found(text: str) -> tuple[list[str], list[str]]:
    return _WORD.findall(text), _KANA_WORD.findall(text[:1_000_000])


def romanised(kana: str, hepburn: bool, long_vowels: str) -> str:
    """`long_vowels` are the letters for a long o and a long u."""
    word = ""
    for name in (unicodedata.name(letter).lower().split()[2:] for letter in kana):
        sound = _HEPBURN.get(name[-1], name[-1]) if hepburn else name[-1]
        if len(name) == 1:
            word += sound
        elif name[-1] == "tu":
            word += "*"
        else:
            word = word[:-1] + (sound[-1] if word.endswith(("shi", "chi", "ji")) else sound)
    word = re.sub(r"\*(.?)", r"\1\1", word)
    return re.sub("o[ou]", long_vowels[0], word).replace("uu", long_vowels[1])


class Vocabulary:
    """English and the text's own Latin words, other Western languages, and romanised Japanese."""

    def __init__(self, text: str, rng: np.random.Generator) -> None:
        (self._own, self._kana), self._rng, self._language = _found(text), rng, "english"

    def change_language(self) -> None:
        self._language = self._one([*["english"] * 7, *["japanese", "latin"] * 2, *_LISTS])

    def _one(self, choices: tuple[str, ...] | list[str] | str) -> str:
        return choices[self._rng.integers(len(choices))] if choices else ""

    def _made_up(self) -> str:
        letters = string.ascii_lowercase + "fijlmnr"
        return "".join(
            self._one(ACCENTED[:36] if self._rng.random() < 0.09 else letters)
            for _ in range(self._rng.integers(1, 8))
        )

    def _spelt(self) -> str:
        luck = self._rng.random()
        if self._language == "english":
            return self._one(self._own if luck < 0.5 else _listed("american-english"))
        if self._language == "japanese":
            vowels = self._one(["ōū", "ôû", "ou"])
            return romanised(self._one(self._kana), luck < 0.7, vowels)
        if self._language == "latin":
            stem = self._one(_listed("italian" if luck < 0.4 else "american-english"))
            return stem[:7].rstrip("aeious") + self._one(_LATIN_ENDINGS)
        return self._one((_accented if luck < 0.35 else _listed)(self._language))

    def word(self) -> str:
        return (self._rng.random() > _MADE_UP_SHARE and self._spelt()) or self._made_up()
