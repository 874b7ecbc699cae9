"""Split kana text into bunsetsu, though some of its characters are wrong.

The Markov model gives provisional boundaries and says which kana may be wrong. The lexicon then
reads the text with those kana open to change, and its boundaries correct the model's.
"""

import re
import unicodedata
from itertools import pairwise

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.language import folding
from mojiflow.dictionaries.language.boundaries import FIRST_KANA, KANA, load_markov, symbols_of
from mojiflow.dictionaries.language.folding import Orthography
from mojiflow.dictionaries.language.grammar import Link
from mojiflow.dictionaries.language.lexicon import load_lexicon
from mojiflow.dictionaries.language.trie import code_points
from mojiflow.pipeline.correction.beam import Beam
from mojiflow.pipeline.correction.graph import STEP
from mojiflow.pipeline.correction.lookup import Alphabet
from mojiflow.pipeline.correction.tagging import analyse, parse
from mojiflow.pipeline.correction.weights import Words
from mojiflow.pipeline.correction.words import UserWords, Vocabulary

# These were chosen on the dev splits, over right text and both kinds of error.
_ERROR_RATE = 0.08
_LEAST_RIVAL = 0.01
_RIVAL_COST = 5.0
_WEIGHTS = Words(reading=1.0, ipadic=1.0, stray=4.0, fold=2.0, phrase=1.0)
_AGREES, _DISAGREES = 1.8, -1.1
"""What the lexicon's verdict adds to the logarithm of a boundary's odds."""
_BEAM = Beam(size=16, cost=16.0, sharpness=0.0)
# The model keeps 34 kB a character, so a longer stretch is taken in pieces.
_LONGEST_PIECE = 400
# With more kanji than this, a line is ordinary text, which the lexicon alone splits better.
_KANJI_SHARE = 0.1
# A kana and its voicing mark, where that is a character of its own, are one letter.
_LETTER = re.compile(".[\u3099\u309a\uff9e\uff9f]*", re.DOTALL)
_OPENING, _STOPS = "「『（〔【《〈“‘(\\[{｢", "、。，．！？!?｡､…"
_CLOSING = "」』）〕】》〉”’)\\]}｣"
# A closing bracket ends no clause: the particle in 「はい」と belongs to the quotation.
_CLAUSE = re.compile(f"[{_OPENING}]*([^{_OPENING}{_STOPS}]*)[{_STOPS}{_CLOSING}]*")
_SPOKEN = re.compile(f"[^{_CLOSING}・]")


def lexicon_boundaries(text: str, true: np.ndarray, user_words: UserWords = ()) -> np.ndarray:
    """`true` is the probability of each symbol at each place."""
    own = symbols_of(code_points(text), "kana") - FIRST_KANA
    likely = true[:, FIRST_KANA:] > _LEAST_RIVAL
    likely[np.flatnonzero(own >= 0), own[own >= 0]] = False
    place, rival = np.nonzero(likely)
    choices = np.zeros(len(text) + len(place), STEP)
    choices["start"] = np.append(np.arange(len(text)), place)
    choices["label"] = np.append(len(KANA) + np.arange(len(text)), rival)
    choices["cost"][len(text) :] = _RIVAL_COST - np.log(true[place, FIRST_KANA + rival])
    choices["end"], choices["spare"] = choices["start"] + 1, np.inf
    letters = folding.letters_of(code_points(KANA + text), Orthography(katakana_prose=True))
    vocabulary = Vocabulary(
        load_lexicon(), user_words, Alphabet(letters, np.zeros(0, np.int32)), _WEIGHTS
    )
    order = np.argsort(choices["start"], kind="stable")
    edges, links = parse(choices[order], np.array([len(text)]), vocabulary, _BEAM)
    return np.isin(np.arange(len(text)), edges["start"][links == Link.BUNSETSU])


def provisional_odds(text: str) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the odds of a boundary before each character, and what each may be."""
    symbols = symbols_of(code_points(text), "kana")
    boundary, true = load_markov("kana").posteriors(symbols, _ERROR_RATE)
    boundary = np.clip(boundary, 1e-6, 1 - 1e-6)
    return np.log(boundary / (1 - boundary)), true


def find_boundaries(text: str, user_words: UserWords = ()) -> list[int]:
    """Where each bunsetsu but the first begins, in kana without punctuation."""
    found, start = [], 0
    while start < len(text):
        piece = text[start : start + _LONGEST_PIECE]
        odds, true = provisional_odds(piece)
        odds += np.where(lexicon_boundaries(piece, true, user_words), _AGREES, _DISAGREES)
        own = (start + 1 + np.flatnonzero(odds[1:] > 0)).tolist()
        start += len(piece)
        if start < len(text) and len(own) > 2 and own[-2] > start - _LONGEST_PIECE // 2:
            # The piece may end inside a phrase, so the next begins two bunsetsu back.
            start = own[-2]
            own.pop()
        found += own
    return found


def _kana_starts(text: str, user_words: UserWords) -> list[int]:
    starts = []
    for clause in _CLAUSE.finditer(text):
        places = [found.start() for found in _SPOKEN.finditer(text, *clause.span(1))]
        inner = find_boundaries("".join(text[place] for place in places), user_words)
        starts += [clause.start(), *(places[at] for at in inner)]
    return starts


def split_bunsetsu(line: str, user_words: UserWords = ()) -> list[str]:
    """The line's bunsetsu, spelt as given. White space in it always parts two."""
    phrases = []
    for chunk in line.split():
        letters = _LETTER.findall(chunk)
        text = "".join(
            unicodedata.normalize("NFKC", s)[0] if s[1:] or "ｦ" <= s <= "ﾝ" else s for s in letters
        )
        if sum(map(scripts.is_kanji, text)) > _KANJI_SHARE * len(text):
            (analysis,) = analyse([text], folding.orthography_of(code_points(text)), user_words)
            offsets = np.cumsum([0, *map(len, analysis.words)])
            starts = offsets[list(analysis.bunsetsu)].tolist()
        else:
            starts = _kana_starts(text, user_words)
        bounds = sorted({0, *starts, len(text)})
        phrases += ["".join(letters[a:b]) for a, b in pairwise(bounds)]
    return phrases
