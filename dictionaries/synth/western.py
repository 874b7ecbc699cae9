"""Latin text as Japanese pages have it: words, figures, addresses, code and note marks."""

import re
import string
from collections.abc import Callable

import numpy as np

from mojiflow.dictionaries.synth.typeset import Lowered, Narrow, Raised

_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]{2,12}(?![A-Za-z])")
# In these patterns W is a word, N a number, D a digit and X any ASCII mark.
_PHRASES = (
    *("W",) * 8,
    *("W,", "W.", "W;", "W:", "W?", "W!", "(W)", '"W"', "“W”", "‘W’", "W’s", "W's", "W-W"),
    *("W/W", "W & W", "WN", "NW", "W N", "W(N)", "[N]", "W®", "W.W.", "N–N", "• W", "W-N"),
)
_FIGURES = (
    *("N",) * 4,
    *("N.N", "N,DDD", "N%", "N-N", "N/N/N", "N:DD", "(N)", "N)", "N.", "D.D.D", "¥N", "$N", "+N"),
    *("-N", "NW", "DDD-DDDD", "#N"),
)
_ADDRESSES = (
    *("https://www.W.co.jp/W/", "http://W.org/~W/WN.html", "W@W.com", "W.W@W.ne.jp", "W_N.pdf"),
    *("/W/W_W/", "?W=N&W=N", "W-W_W", "/usr/W/W", "C:\\W\\W", "~/.W", "%DD#W"),
)
_CODE = (
    *("\\W", "\\W", "\\W{W}", "\\W[N]", "⟨W⟩", "⟨W⟩", "[-W ⟨W⟩]", "{⟨W⟩}", "<W>", "--W", "W_W"),
    *("W=N", "W(W)", "$W", "W|W", "*.W", "W^N", "`W`", "W->W;", "WXW", "XWX", "W_", "W+W"),
)
_NOTES = ("N)", "N)", "D)", "D,D)", "D-D)", "*D", "*N", "※D", "(N)", "[N]", "D", "注D", "*", "†")
_UPRIGHT = ("DDD", "DDD", "DDD", "DDDD", "D.D", "!?", "!!", "?!", "D.", "D)", "DD.", "L", "L", "K")
_LIGATURES = {"fi": "ﬁ", "fl": "ﬂ", "ff": "ﬀ"}


class Western:
    """Its words are those of the text, and made-up ones so that no spelling is relied on."""

    def __init__(self, text: str, rng: np.random.Generator) -> None:
        self._words, self._rng = sorted(set(_WORD.findall(text))), rng

    def _one(self, choices: tuple[str, ...] | list[str] | str) -> str:
        return choices[self._rng.integers(len(choices))]

    def _word(self) -> str:
        if self._words and self._rng.random() < 0.7:
            word = self._one(self._words)
        else:
            letters = string.ascii_lowercase + "fijlmnr"
            word = "".join(self._one(letters) for _ in range(self._rng.integers(1, 8)))
        return self._one([word, word.lower(), word.lower(), word.title(), word.upper()[:5]])

    def _fill(self, patterns: tuple[str, ...]) -> str:
        makers: dict[str, Callable[[], str]] = {
            "W": self._word,
            "N": lambda: str(self._rng.integers(10 ** self._rng.integers(1, 5))),
            "D": lambda: self._one(string.digits),
            "X": lambda: self._one(string.punctuation),
            "L": lambda: self._one(string.ascii_letters) + self._word()[:2],
            "K": lambda: f"({self._one('アイウエオカキロハニホabcdi')})",
        }
        return "".join(makers[c]() if c in makers else c for c in self._one(patterns))

    def run(self, words: int = 1) -> list[str]:
        """Words with the spaces between them, all in a Latin fount."""
        kinds = (_PHRASES, _PHRASES, _PHRASES, _FIGURES, _FIGURES, _ADDRESSES, _CODE, _CODE)
        text = " ".join(self._fill(kinds[self._rng.integers(len(kinds))]) for _ in range(words))
        if self._rng.random() < 0.5:
            text = re.sub("|".join(_LIGATURES), lambda found: _LIGATURES[found[0]], text)
        return [Narrow(c) for c in text + " " * (self._rng.random() < 0.3)]

    def note(self) -> list[str]:
        """A note mark, an exponent or an index."""
        if self._rng.random() < 0.15:
            return [*map(Narrow, self._word()[:2]), Lowered(self._one("0122234in"))]
        return [Raised(c) for c in self._fill(_NOTES)]

    def upright(self) -> str:
        """What is set across a vertical line, in the room of one character."""
        return self._fill(_UPRIGHT)
