"""Repair long words in a finished reading, though their right letters were in no candidate list."""

from collections.abc import Iterable, Sequence

import numpy as np

from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.lookalikes import load_lookalikes
from mojiflow.dictionaries.fuzzy_keys.keys import KeyIndex
from mojiflow.storage.records import UNKNOWN

DOUBTFUL = 0.8
"""Four misread glyphs in five have less confidence than this."""
LETTERS_A_CHANGE = 4
"""With fewer letters to vouch for it, a word is found by chance. So this is also the shortest."""


class Repairer:
    """Made once for a list of words, which may be in any form or script."""

    def __init__(self, words: Iterable[str]) -> None:
        self._fold = Folder()
        long = {
            (letters, word)
            for word in words
            if len(word) >= LETTERS_A_CHANGE and len(letters := self._fold(word)) == len(word)
        }
        self._index = KeyIndex.build(sorted(long), load_lookalikes())
        self._lengths = sorted({len(word) for word, _ in long})
        self._pairs = {word[i : i + 2] for word, _ in long for i in range(len(word) - 1)}

    def repairs(self, glyphs: Sequence[str], confidence: np.ndarray) -> dict[int, str]:
        """New texts by glyph. The longest word over a doubtful glyph decides, unless it ties."""
        reading = "".join(own if len(own := self._fold(g)) == 1 else UNKNOWN for g in glyphs)
        doubtful, letters = confidence < DOUBTFUL, {}
        for at in np.flatnonzero(doubtful).tolist():
            for length in reversed(self._lengths):
                starts = range(max(0, at - length + 1), min(at, len(reading) - length) + 1)
                offers = {
                    word[at - start]
                    for start in starts
                    for word in self._words(reading, doubtful, start, start + length)
                }
                if offers:
                    if len(offers) == 1 and reading[at] not in map(self._fold, offers):
                        letters[at] = offers.pop()
                    break
        return letters

    def _words(self, reading: str, doubtful: np.ndarray, start: int, end: int) -> list[str]:
        """Those that differ from the stretch in few glyphs, and only in doubtful ones."""
        # Most stretches hold two sure glyphs that no word has side by side, and need no look-up.
        for i in range(start, end - 1):
            if reading[i : i + 2] not in self._pairs and not (doubtful[i] or doubtful[i + 1]):
                return []
        words = []
        for word in self._index.candidates(reading[start:end]):
            if len(word) == end - start:
                changed = [
                    i for i, letter in enumerate(self._fold(word), start) if letter != reading[i]
                ]
                if doubtful[changed].all() and len(changed) * LETTERS_A_CHANGE <= len(word):
                    words.append(word)
        return words
