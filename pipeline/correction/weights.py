"""What each language charges, in the classifier's units, as `benchmarks.language.fit` finds it."""

from dataclasses import dataclass, replace

import numpy as np

from mojiflow.dictionaries.language.grammar import Link
from mojiflow.dictionaries.language.trie import Kind
from mojiflow.pipeline.recognition.first import CUT_WEIGHT, SPECK_COST
from mojiflow.storage.records import Floats

# Finite, so that a path always remains: a stem with no ending, where nothing else survived.
_IMPOSSIBLE_COST = 60.0


@dataclass(frozen=True)
class Shapes:
    """How the classifier's and the cutter's evidence is weighed."""

    cut: float = CUT_WEIGHT
    speck: float = SPECK_COST
    character: float = 0.0
    """Added for every character. A language's costs would otherwise favour reading fewer."""
    prior: float = 0.0
    """How much of the classifier's own prior is taken out, for the n-gram has a better one."""
    ngram: float = 0.0
    knee: float = 0.0
    """Past this, a candidate's cost above the best grows only as its logarithm; 0 for never.
    Distances between templates overstate how unlikely a far candidate is."""
    echo: float = 0.0
    """How much a kanji is favoured for having been read clearly elsewhere on the page."""
    twin: float = 99.0
    """The most that a candidate costs above the best if only size or context tells them apart."""


@dataclass(frozen=True)
class Words:
    """The thesis's cost is αN + βP + γE, with N bunsetsu, P doubtful words and γ = 1."""

    phrase: float = 0.0
    """α, for each independent word."""
    short: float = 0.0
    """β, for a word of one character."""
    unknown: float = 0.0
    """β, for an unknown run."""
    letter: float = 0.0
    """For each further letter of that run."""
    name: float = 0.0
    kana: float = 0.0
    reading: float = np.inf
    mark: float = 0.0
    stray: float = 0.0
    broken: float = 0.0
    """For a pair of words against the connection rules."""
    fold: float = 0.0
    ipadic: float = 0.0
    """The weight of IPADIC's word and connection costs, a thousand."""
    character: float = 0.0

    def kinds(self) -> Floats:
        costs = dict.fromkeys(Kind, 0.0) | {
            Kind.SHORT: self.short,
            Kind.NAME: self.name,
            Kind.KANA: self.kana,
            Kind.READING: self.reading,
            Kind.HISTORICAL: self.fold,
            Kind.MARK: self.mark,
            Kind.UNKNOWN: self.unknown,
            Kind.LETTER: self.letter,
            Kind.STRAY: self.stray,
        }
        return np.array(list(costs.values()), np.float32)

    def links(self) -> Floats:
        lawful = np.array([self.phrase * (link >= Link.COMPOUND) for link in range(Link.BROKEN)])
        return np.array([*lawful, *lawful + self.broken, _IMPOSSIBLE_COST], np.float32)


@dataclass(frozen=True)
class Weights:
    shapes: Shapes
    words: Words | None = None
    user_word: float = 4.0
    """The n-gram's cost of meeting any one of the user's words."""


NONE = Weights(Shapes())
IMPORTED = Weights(Shapes(ngram=0.5, speck=0))
"""For another engine's page, whose rivals' costs are fitted to go with these."""
TAGGING = Words(kana=3.0, fold=2.0, ipadic=1.0, stray=4.0)
"""For cutting a finished text into words, which IPADIC's own costs do best."""

_THESIS = Words(unknown=2, letter=0.5, kana=2, mark=4, stray=5, broken=5, fold=1, character=-0.5)
_LIGHT = Words(
    phrase=0.7,
    short=0.3,
    unknown=1.1,
    kana=0.5,
    mark=0.3,
    stray=1,
    broken=0.5,
    fold=0.3,
    ipadic=0.1,
)
WEIGHTS = {
    ("cnn", "ngram"): Weights(Shapes(prior=0.7, ngram=0.75, echo=1, twin=5)),
    ("cnn", "full"): Weights(Shapes(prior=0.7, ngram=0.65, echo=1, twin=5), _LIGHT),
    ("cnn", "bunsetsu"): Weights(
        Shapes(cut=0.5, speck=3),
        replace(
            _THESIS, phrase=1, short=1.4, unknown=3, letter=0.8, name=0.4, fold=0.5, ipadic=0.3
        ),
    ),
    ("def", "ngram"): Weights(Shapes(prior=0.7, ngram=0.8, speck=3, knee=3, twin=3)),
    ("def", "full"): Weights(Shapes(prior=0.7, ngram=0.8, speck=3, knee=3, twin=3), _LIGHT),
    ("def", "bunsetsu"): Weights(
        Shapes(speck=3, knee=6, twin=2),
        replace(_THESIS, phrase=2, short=1.5, name=2, ipadic=0.6),
    ),
}
