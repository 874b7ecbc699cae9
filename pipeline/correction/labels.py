"""What the decoder knows of each label. It numbers them itself, whatever a lattice's order."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import Charset, read_charset
from mojiflow.dictionaries.language import folding
from mojiflow.dictionaries.language.folding import Orthography
from mojiflow.dictionaries.language.ngram import UNSEEN, Ngram, language_folding, read_ngram
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline.correction.lookup import Alphabet
from mojiflow.storage.records import Floats, Ints

# Characters that print alike, or differ in size alone.
_TWINS = (
    *(
        "一ー―-",
        "へヘ",
        "べベ",
        "ぺペ",
        "りリ",
        "力カヵ",
        "卜ト",
        "口ロ□",
        "工エェ",
        "二ニ",
        "夕タ",
        "八ハ",
        "チヲ",
    ),
    *("Il1|", "Oo0〇○", "ケヶ", "Cc", "Ss", "Vv", "Ww", "Xx", "Zz"),
    *(small + chr(ord(small) + 1) for small in "ぁぃぅぇぉっゃゅょゎァィゥォッャュョヮ"),
)


@dataclass(frozen=True, eq=False)
class Labels:
    texts: tuple[str, ...]
    charset: Charset
    ngram_path: Path
    _alphabets: dict[Orthography, Alphabet] = field(default_factory=dict)

    @cached_property
    def codes(self) -> Ints:
        return folding.label_codes(self.texts)

    @cached_property
    def objects(self) -> np.ndarray:
        return np.array(self.texts, object)

    @cached_property
    def family(self) -> Ints:
        """A number that a label shares with its twins alone."""
        family = np.arange(len(self.texts), dtype=np.int32)
        for twins in _TWINS:
            members = np.flatnonzero(folding.among(self.codes, twins))
            family[members] = members[:1]
        return family

    @cached_property
    def ngram(self) -> Ngram:
        return read_ngram(self.ngram_path)

    @cached_property
    def _folded(self) -> list[str]:
        plain = "\n".join(scripts.HALF_WIDTH_KANA.get(text, text) for text in self.texts)
        return plain.translate(language_folding(self.charset)).split("\n")

    @cached_property
    def symbols(self) -> Ints:
        """Shape (labels, 2): the n-gram's symbols, padded with 0."""
        known = self.ngram.symbols | {"": 0}
        columns = [[known.get(text[k : k + 1], UNSEEN) for text in self._folded] for k in (0, 1)]
        return np.array(columns, np.int32).T.copy()

    @cached_property
    def prose_symbol(self) -> Ints:
        """A katakana's hiragana symbol; -1 for a hiragana; otherwise 0."""
        symbols = -folding.is_hiragana(self.codes).astype(np.int32)
        for label in np.flatnonzero(folding.is_katakana(self.codes)):
            hiragana = self.texts[label].translate(scripts.TO_HIRAGANA)
            symbols[label] = self.ngram.symbols.get(hiragana, 0)
        return symbols

    @cached_property
    def _of_class(self) -> list[int]:
        numbers = {text: number for number, text in enumerate(self.texts)}
        return [numbers[label] for label in self.charset.labels]

    @cached_property
    def log_share(self) -> Floats:
        """The classifier's prior. Labels that the n-gram cannot tell apart keep theirs among
        themselves."""
        group = np.unique(self.symbols @ (1 << 16, 1), return_inverse=True)[1]
        shares = np.bincount(group[self._of_class], self.charset.shares, len(group))[group]
        shares = np.maximum(shares, shares[shares > 0].min())
        return (np.log(shares) * (self.codes > 0)).astype(np.float32)

    @cached_property
    def frequency(self) -> np.ndarray:
        """Each label's share of the corpora."""
        counts = self.charset.counts
        return np.bincount(self._of_class, counts, len(self.texts)) / sum(counts)

    def alphabet(self, orthography: Orthography) -> Alphabet:
        """A letter that the lexicon supplies is spelt in the page's manner."""
        if orthography not in self._alphabets:
            letters, codes = folding.letters_of(self.codes, orthography), self.codes
            label_of = np.full(letters.max() + 1, -1, np.int32)
            full_width = np.array([text not in scripts.HALF_WIDTH_KANA for text in self.texts])
            kanji, katakana = folding.is_kanji(codes), folding.is_katakana(codes) & full_width
            old = kanji & (letters[:, 0] != codes)
            # Later assignments prevail. No word decides a digit, a Latin letter or a mark.
            for group in (old, kanji & ~old, old & orthography.old_kanji):
                label_of[letters[group, 0]] = np.flatnonzero(group)
            kana = katakana | folding.is_hiragana(codes) | (codes == ord("ー")) & full_width
            label_of[codes[kana]] = np.flatnonzero(kana)
            if orthography.katakana_prose:
                label_of[codes[katakana] - scripts.KANA_SHIFT] = np.flatnonzero(katakana)
            self._alphabets[orthography] = Alphabet(letters, label_of)
        return self._alphabets[orthography]


@lru_cache(maxsize=2)
def _labels(charset_path: Path, ngram_path: Path, others: frozenset[str]) -> Labels:
    charset = read_charset(charset_path)
    return Labels((*dict.fromkeys(charset.labels), *sorted(others)), charset, ngram_path)


@lru_cache(maxsize=4)
def _renumber(
    texts: tuple[str, ...], words: tuple[tuple[str, str], ...], charset_path: Path, ngram_path: Path
) -> tuple[Labels, Ints]:
    wanted = frozenset(texts).union(*("".join(word.split()) for word, _ in words))
    labels = _labels(charset_path, ngram_path, wanted.difference(read_charset(charset_path).labels))
    numbers = {text: number for number, text in enumerate(labels.texts)}
    return labels, np.array([numbers[text] for text in texts], np.int32)


def renumber(texts: tuple[str, ...], words: tuple[tuple[str, str], ...]) -> tuple[Labels, Ints]:
    """The charset's labels with a lattice's and the user's others, and the lattice's numbers."""
    return _renumber(texts, words, model_path("charset"), model_path("ngram"))
