"""Cut finished sentences into words and bunsetsu, with the decoder's own look-up and search."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mojiflow.dictionaries.language import folding
from mojiflow.dictionaries.language.folding import Orthography
from mojiflow.dictionaries.language.grammar import LINK_BITS, OPENING, Link
from mojiflow.dictionaries.language.lexicon import load_lexicon
from mojiflow.dictionaries.language.trie import Kind, code_points
from mojiflow.pipeline.correction.beam import Beam, no_characters, search
from mojiflow.pipeline.correction.graph import RUN_END, STEP, Records, union
from mojiflow.pipeline.correction.lookup import Alphabet
from mojiflow.pipeline.correction.weights import TAGGING, Words
from mojiflow.pipeline.correction.words import UserWords, Vocabulary

_BEAM = Beam(size=6, cost=11.0, sharpness=0.0)


class Analysis(NamedTuple):
    """The fields of a Sentence with the same names."""

    words: tuple[str, ...]
    parts_of_speech: tuple[str, ...]
    bunsetsu: tuple[int, ...]
    unknown_words: tuple[str, ...]


class Parse(NamedTuple):
    edges: Records
    """The best path."""
    links: np.ndarray
    """How each edge joins the one before, whether lawfully or not."""


def parse(choices: Records, ends: np.ndarray, vocabulary: Vocabulary, beam: Beam = _BEAM) -> Parse:
    """`choices` are sorted by start, and `ends` are the cuts after each sentence."""
    borders = np.zeros(ends[-1] + 1, np.int8)
    borders[ends] = RUN_END
    graph = union(vocabulary.users(choices), vocabulary.known(choices))
    characters = no_characters(np.zeros(len(vocabulary.alphabet.letters), np.float32))
    edges = graph.edges.take(search(graph, borders, characters, vocabulary.grammar, beam).edges)
    before = np.where(borders[edges["start"]], OPENING, np.roll(edges["right"], 1))
    before[0] = OPENING
    links = vocabulary.lexicon.connections[before, edges["left"]] & LINK_BITS
    return Parse(edges, np.where(links == Link.IMPOSSIBLE, Link.BUNSETSU, links & ~Link.BROKEN))


def analyse(
    sentences: Sequence[str],
    orthography: Orthography,
    user_words: UserWords = (),
    weights: Words = TAGGING,
) -> list[Analysis]:
    """No sentence may be empty."""
    if not sentences:
        return []
    text, lexicon = "".join(sentences), load_lexicon()
    ends = np.cumsum([len(sentence) for sentence in sentences])
    choices = np.zeros(len(text), STEP)
    choices["start"] = choices["span"] = choices["label"] = np.arange(len(text))
    choices["end"], choices["spare"] = choices["start"] + 1, np.inf
    alphabet = Alphabet(folding.letters_of(code_points(text), orthography), np.zeros(0, np.int32))
    edges, links = parse(choices, ends, Vocabulary(lexicon, user_words, alphabet, weights))

    # A word begins with an edge, or with the auxiliary at the end of an expanded affix.
    heads, tails = np.flatnonzero(links != Link.SAME_WORD), np.flatnonzero(edges["tail"])
    starts = np.append(edges["start"][heads], (edges["end"] - edges["tail"])[tails])
    order = np.argsort(starts)
    contexts = np.append(edges["left"][heads], edges["right"][tails])[order]
    words = [text[a:b] for a, b in pairwise([*starts[order].tolist(), len(text)])]
    tags = [lexicon.tags[context] for context in contexts.tolist()]
    starts = starts[order]
    phrases = np.searchsorted(starts, edges["start"][links == Link.BUNSETSU])
    unknown = (edges["kind"] == Kind.UNKNOWN) | (
        (edges["kind"] == Kind.STRAY) & (edges["left"] != lexicon.contexts["記号-一般"])
    )
    strange = np.searchsorted(starts, edges["start"][unknown])
    bounds = np.searchsorted(starts, np.append(0, ends))
    return [
        Analysis(
            tuple(words[first:stop]),
            tuple(tags[first:stop]),
            tuple((own_phrases - first).tolist()),
            tuple(words[i] for i in own_strange.tolist()),
        )
        for (first, stop), own_phrases, own_strange in zip(
            pairwise(bounds.tolist()),
            *(np.split(n, np.searchsorted(n, bounds[1:-1])) for n in (phrases, strange)),
            strict=True,
        )
    ]
