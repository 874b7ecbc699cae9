"""Which word may follow which, and where a bunsetsu may end.

Words are known by IPADIC's contexts, of which there is one for each part of speech, inflected
form and function word. Further contexts bind the parts of one word: a verb's stem to its affixes,
and one letter of an unknown word to the next.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Link(IntEnum):
    """How a word joins the one before."""

    SAME_WORD = 0
    ATTACHED = 1
    """A function word, a suffix or a mark."""
    COMPOUND = 2
    """An independent word that shares a bunsetsu with the one before."""
    BUNSETSU = 3
    BROKEN = 4
    """Added to one of the above when it breaks a rule."""
    IMPOSSIBLE = 8


LINK_BITS = 0xF
"""A connection is IPADIC's cost with a Link in place of these bits."""
OPENING = 0
"""The context before a text's first word."""

# IPADIC's costs are far below zero for the pairs that its corpus has. Selective words, such as
# ます and the irrealis forms, have only such partners; the others also take rarer ones.
_USUAL_COST, _SELECTIVE_COST = -1200, -3500
_SELECTIVE_CONJUGATIONS = ("特殊・マス", "特殊・タ", "特殊・ヌ", "特殊・ナイ")
_UNFINISHED_FORMS = ("未然", "連用タ接続", "仮定形", "ガル接続", "体言接続特殊", "連用デ接続")
_DEPENDENT = ("助詞", "助動詞", "名詞-接尾", "動詞-接尾", "形容詞-接尾", "動詞-非自立",
              "形容詞-非自立", "名詞-非自立-助動詞語幹", "名詞-特殊", "名詞-動詞非自立的",
              "名詞-接続詞的")  # fmt: skip
_PUNCTUATION = ("記号-句点", "記号-読点", "記号-括弧閉")
_SYMBOLS = ("記号-一般", "記号-空白", "記号-アルファベット")


class Context(NamedTuple):
    tag: str
    conjugation: str = "*"
    form: str = "*"
    lemma: str = "*"
    """Of any one of its words. Function words and common verbs have contexts of their own."""


def _links(contexts: Sequence[Context], costs: np.ndarray) -> np.ndarray:
    def having(test: Callable[[Context], bool]) -> np.ndarray:
        return np.array([test(context) for context in contexts])

    def tagged(*tags: str) -> np.ndarray:
        return having(lambda c: c.tag.startswith(tags))

    noun, symbol, punctuation = tagged("名詞"), tagged(*_SYMBOLS), tagged(*_PUNCTUATION)
    prefix, bracket = tagged("接頭詞"), tagged("記号-括弧開")
    dependent = tagged(*_DEPENDENT) | having(
        lambda c: c.tag == "名詞-非自立-一般" and c.lemma in ("の", "ん")
    )
    light_verb = having(lambda c: c.tag == "動詞-自立" and c.lemma in ("する", "できる", "出来る"))
    unfinished = having(lambda c: c.form.startswith(_UNFINISHED_FORMS))
    selective = tagged("動詞-接尾") | having(lambda c: c.conjugation in _SELECTIVE_CONJUGATIONS)
    adverbial = tagged("名詞-副詞可能", "名詞-接尾-副詞可能", "名詞-非自立", "名詞-代名詞")
    heads = (noun & ~tagged("名詞-非自立", "名詞-代名詞")) | prefix

    links = np.full(costs.shape, Link.BUNSETSU, np.int16)
    links[np.ix_((noun & ~adverbial) | symbol, heads)] = Link.COMPOUND
    links[prefix | bracket] = Link.COMPOUND
    links[np.ix_(tagged("名詞-サ変接続", "名詞-接尾-サ変接続"), light_verb)] = Link.ATTACHED
    links[:, dependent | punctuation | symbol] = Link.ATTACHED
    links[np.ix_(tagged("助詞", "記号-読点"), tagged("記号-アルファベット"))] = Link.BUNSETSU

    limit = np.where(unfinished[:, None] | selective, _SELECTIVE_COST, _USUAL_COST)
    limit[np.ix_(having(lambda c: c.form == "連用形"), tagged("助動詞"))] = _SELECTIVE_COST
    broken = np.where(dependent, costs > limit, unfinished[:, None])
    broken[np.ix_(prefix, ~heads & ~tagged("動詞", "形容詞") & ~bracket)] = True
    broken[np.ix_(~tagged("名詞-数", "名詞-接尾-助数詞"), tagged("名詞-接尾-助数詞"))] = True
    # A quotation is a noun, and a text may begin anywhere.
    broken[np.ix_(tagged("記号-括弧閉") | symbol, ~selective)] = False
    broken[OPENING] = False
    links[OPENING] = Link.BUNSETSU
    return links + broken * np.int16(Link.BROKEN)


def connect(
    contexts: Sequence[Context], costs: np.ndarray, runs: Sequence[int], stems: int
) -> NDArray[np.int16]:
    """The connections of IPADIC's contexts, then of runs that end like the given contexts, then
    of stems. They are indexed by the earlier word's right context and the later one's left."""
    known = len(contexts)
    table = np.full((known + len(runs) + stems,) * 2, Link.IMPOSSIBLE, np.int16)
    table[:known, :known] = costs & ~LINK_BITS | _links(contexts, costs)
    table[known : known + len(runs)] = table[list(runs)]
    np.fill_diagonal(table[known:, known:], Link.SAME_WORD)
    return table
