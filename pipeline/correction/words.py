"""The words that may be in a lattice: the lexicon's, the user's, and stray characters."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mojiflow.dictionaries.language import folding
from mojiflow.dictionaries.language.lexicon import Lexicon
from mojiflow.dictionaries.language.trie import ENTRY, Kind, Trie, build_trie, code_points
from mojiflow.dictionaries.language.user_words import category_of
from mojiflow.pipeline.correction.beam import Grammar
from mojiflow.pipeline.correction.graph import TRANSPARENT, Graph, Records, lone_steps, union
from mojiflow.pipeline.correction.lookup import Alphabet, Prices, look_up
from mojiflow.pipeline.correction.weights import Words

UserWords = tuple[tuple[str, str], ...]

# In IPADIC's units: about what it charges an unknown kanji, and a common word.
_STRAY_COST, _USER_COST = 11000, 2000
# A user's verb or adjective takes the forms of the word here that ends as it does.
_MODELS = {
    "動詞-自立": ("書く", "泳ぐ", "消す", "勝つ", "遊ぶ", "読む", "走る", "洗う"),
    "形容詞-自立": ("高い",),
}
_VOWEL_STEM, _VOWEL_STEM_ENDS = "食べる", "いきぎじちびみりえけげせぜてでねべめれ"


def _forms(trie: Trie, stem: str) -> list[tuple[str, np.void]]:
    """The endings with which a stem is in the lexicon, and their entries."""
    node = 0
    for letter in code_points(stem):
        low, high = trie.first_child[node : node + 2]
        node = low + np.searchsorted(trie.letter[low:high], letter)
    forms, waiting = [], [(node, "")]
    while waiting:
        node, ending = waiting.pop()
        forms += [(ending, e) for e in trie.entries[slice(*trie.first_entry[node : node + 2])]]
        for child in range(*trie.first_child[node : node + 2]):
            if folding.is_hiragana(trie.letter[child]):
                waiting.append((child, ending + chr(trie.letter[child])))
    return forms


def _inflect(word: str, tag: str, lexicon: Lexicon) -> list[tuple[str, int, int]]:
    """A word's spellings, each with its contexts."""
    models = [model for model in _MODELS.get(tag, ()) if model[-1] == word[-1] and word[1:]]
    if "走る" in models and word[-2] in _VOWEL_STEM_ENDS:
        models.append(_VOWEL_STEM)
    forms = [
        (word[:-1] + ending, int(entry["left"]), int(entry["right"]))
        for model in models
        for ending, entry in _forms(lexicon.trie, model[:-1])
        # The other verbs under a consonant stem, such as 勝てる, are words of their own.
        if lexicon.tags[entry["left"]] == tag and (not ending or model in ("高い", _VOWEL_STEM))
    ]
    return forms or [(word, lexicon.contexts[tag], lexicon.contexts[tag])]


@lru_cache(maxsize=2)
def user_trie(words: UserWords, lexicon: Lexicon) -> Trie:
    spellings, entries = [], []
    for word, part_of_speech in words:
        if (tag := category_of(part_of_speech)) is None:
            raise ValueError(f"{word} has the unknown part of speech {part_of_speech!r}")
        # A lattice has no spaces, and a finished text has some.
        for spelling in dict.fromkeys(filter(None, (word.strip(), "".join(word.split())))):
            for form, left, right in _inflect(spelling, tag, lexicon):
                spellings.append(folding.fold_text(form))
                entries.append((left, right, _USER_COST, Kind.USER, 0))
    return build_trie(spellings, np.array(entries, ENTRY))


@dataclass(frozen=True)
class Vocabulary:
    lexicon: Lexicon
    user_words: UserWords
    alphabet: Alphabet
    weights: Words

    @property
    def grammar(self) -> Grammar:
        return Grammar(self.lexicon.connections, self.weights.links(), self.weights.ipadic / 1000)

    def _look_up(self, trie: Trie, choices: Records) -> Graph:
        prices = Prices(self.weights.kinds(), self.weights.ipadic / 1000, float(self.weights.fold))
        return look_up(trie, choices, self.alphabet, prices)

    def users(self, choices: Records) -> Graph:
        if not self.user_words:
            return lone_steps(choices[:0])
        return self._look_up(user_trie(self.user_words, self.lexicon), choices)

    def known(self, choices: Records) -> Graph:
        """A stray costs the same whichever it is, so where no word fits the first choice stands."""
        letters, contexts = self.alphabet.letters[choices["label"], 0], self.lexicon.contexts
        japanese = folding.is_kanji(letters) | ((letters >= ord("ぁ")) & (letters <= ord("ヾ")))
        context = np.where(japanese, contexts["名詞-一般"], contexts["記号-一般"])
        cost = self.weights.stray + self.weights.ipadic / 1000 * _STRAY_COST
        strays = lone_steps(
            choices, np.where(letters, context, TRANSPARENT), cost * (letters > 0), Kind.STRAY
        )
        return union(self._look_up(self.lexicon.trie, choices), strays)
