"""Latin text as Japanese pages have it: words, references, figures, code and note marks."""

import re
import string
from collections.abc import Callable

import numpy as np

from mojiflow.dictionaries.synth.typeset import Lowered, Narrow, Raised, Stressed
from mojiflow.dictionaries.synth.vocabulary import Vocabulary

GREEK = "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΦΨΩ"
SIGNS = "°±×÷§†‡¥£€©®“”‘’•′″⟨⟩‰«»¿¡―"
# In these patterns W is a word, C a capital, N a number, D a digit, X any ASCII mark, G a Greek
# letter and S another sign.
_PHRASES = (
    *("W",) * 8,
    *("W,", "W.", "W;", "W:", "W?", "W!", "(W)", '"W"', "“W”", "‘W’", "W’s", "W's", "W-W"),
    *(
        "W/W",
        "W/W",
        "N/N",
        "⟨W⟩",
        "W & W",
        "WN",
        "NW",
        "W N",
        "W(N)",
        "[N]",
        "W®",
        "W.W.",
        "N–N",
        "• W",
        "W-N",
    ),
)
_REFERENCES = (
    *("W",) * 12,
    *("W,", "W,", "W,", "W.", "W.", "C.", "C.", "C. C.,", "W-W", "W-W.", "W-W-W", "(W)", "(W.)"),
    *("W;", "W:", "W'W", "W’W", "N,", "(N)", "N.", "W―W", "&", "«W»", "W.,", "W.)"),
)
_SCIENCE = (
    *("G", "G", "G=N", "NGW", "N°", "N°C", "N Gm", "N±D.D", "GG", "G-W", "NS", "SN", "WG", "N×N"),
    *("DGf", "GGGGG", "GGG", "N′N″", "S", "N mm", "N kg", "CC", "CDC", "N kG"),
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
    *(
        "W=N",
        "W(W)",
        "$W",
        "W|W",
        "*.W",
        "W^N",
        "[⟨W⟩]",
        "[W]",
        "”W”",
        "`W`",
        "W->W;",
        "WXW",
        "XWX",
        "W_",
        "W+W",
    ),
)
_NOTES = ("N)", "N)", "D)", "D,D)", "D-D)", "*D", "*N", "※D", "(N)", "[N]", "D", "注D", "*", "†")
_UPRIGHT = ("DDD", "DDD", "DDD", "DDDD", "D.D", "!?", "!!", "?!", "D.", "D)", "DD.", "L", "L", "K")
_LIGATURES = {"fi": "ﬁ", "fl": "ﬂ", "ff": "ﬀ"}


class Western:
    def __init__(self, text: str, rng: np.random.Generator) -> None:
        self._vocabulary, self._rng = Vocabulary(text, rng), rng

    def _one(self, choices: tuple[str, ...] | list[str] | str) -> str:
        return choices[self._rng.integers(len(choices))]

    def _word(self) -> str:
        word = self._vocabulary.word()
        return self._one([word, word, *[word.lower(), word.title()] * 2, word.upper()[:7]])

    def _fill(self, patterns: tuple[str, ...]) -> str:
        makers: dict[str, Callable[[], str]] = {
            "W": self._word,
            "C": lambda: self._one(string.ascii_uppercase),
            "N": lambda: str(self._rng.integers(10 ** self._rng.integers(1, 5))),
            "D": lambda: self._one(string.digits),
            "X": lambda: self._one(string.punctuation),
            "G": lambda: self._one(GREEK),
            "S": lambda: self._one(SIGNS),
            "L": lambda: self._one(string.ascii_letters) + self._word()[:2],
            "K": lambda: f"({self._one('アイウエオカキロハニホabcdi')})",
        }
        return "".join(makers[c]() if c in makers else c for c in self._one(patterns))

    def run(self, words: int = 1) -> list[str]:
        """Words with the spaces between them, all in Latin founts."""
        kinds: tuple[tuple[str, ...], ...] = (_REFERENCES,)
        if self._rng.random() < 0.68:
            kinds = (_PHRASES,) * 4 + (_FIGURES,) * 3 + (_ADDRESSES, *(_CODE, _SCIENCE) * 2)
        self._vocabulary.change_language()
        shapes: list[str] = []
        ligatures, stress = self._rng.random(2) < (0.5, 0.3)
        for _ in range(words):
            text = self._fill(kinds[self._rng.integers(len(kinds))]) + " "
            if ligatures:
                text = re.sub("|".join(_LIGATURES), lambda found: _LIGATURES[found[0]], text)
            shapes += map(Stressed if stress and self._rng.random() < 0.4 else Narrow, text)
        return shapes if self._rng.random() < 0.3 else shapes[:-1]

    def note(self) -> list[str]:
        """A note mark, an exponent or an index."""
        if self._rng.random() < 0.15:
            return [*map(Narrow, self._word()[:2]), Lowered(self._one("0122234in"))]
        return [Raised(c) for c in self._fill(_NOTES)]

    def upright(self) -> str:
        """What is set across a vertical line, in the room of one character."""
        return self._fill(_UPRIGHT)
