"""Compile IPADIC into a lexicon, with kana spellings, older spellings and expanded affixes."""

import re
import string
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.builders.mecab import Morpheme, read_connections, read_morphemes
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.language.folding import DIGIT_PAIR
from mojiflow.dictionaries.language.grammar import Context, connect
from mojiflow.dictionaries.language.lexicon import Lexicon
from mojiflow.dictionaries.language.trie import ENTRY, Kind, build_trie, frozen

Row = tuple[str, int, int, int, int, int]
"""A spelling, and the fields of its ENTRY."""

_DIGITS = string.digits + DIGIT_PAIR
_KATAKANA = "".join(map(chr, range(ord("ァ"), ord("ヺ") + 1)))
_LATIN = string.ascii_letters + "".join(c for c in map(chr, range(0xC0, 0x500)) if c.isalpha())
# The part of speech of each kind of run, what may begin one, what may go on with it, and its cost,
# which is about that of IPADIC's own unknown words.
_RUNS = (
    ("名詞-一般", _KATAKANA, [*_KATAKANA, *"ーヽヾ"], 9000),
    ("名詞-固有名詞-一般", _LATIN, [*_LATIN], 9000),
    ("名詞-数", _DIGITS, [mark + digit for mark in ("", ".", ",") for digit in _DIGITS], 3000),
)
_LETTER_COST = 200
# The forms that cannot stand alone are stored only together with what follows them.
_BOUND_FORMS = ("未然", "連用タ接続")
_AFFIX_COST = -4500
_KANJI = re.compile("[々\u3400-\u9fff\uf900-\ufaff]")
_ASCII = re.compile("[0-9]|^[A-Za-z]$")
_LONG_VOWEL = re.compile("[おこごそぞとどのほぼもよろ]う|[きしじちみり]ょう")
_OLD_LONG_VOWELS = dict(
    zip("おこごそぞとどのほぼもよろ", "あかがさざただなはばまやら", strict=True)
)
_TO_E_ROW = dict(zip("きしじちみり", "けせぜてめれ", strict=True))
_TO_U_ROW = dict(
    zip("きぎちびみりえけげせぜてでねべめれ", "くぐつぶむるゆくぐすずつづぬぶむる", strict=True)
)


def _old_spellings(word: str) -> Iterator[str]:
    """やう for よう and せう for しょう. Single kana are folded in the look-up."""
    for found in _LONG_VOWEL.finditer(word):
        head, first, rest = word[: found.start()], found[0][0], word[found.end() - 1 :]
        if first in _TO_E_ROW:
            yield from (head + _TO_E_ROW[first] + rest, head + first + "や" + rest)
        else:
            yield head + _OLD_LONG_VOWELS[first] + rest


def _is_function_word(word: Morpheme) -> bool:
    return word.tag.startswith(("助", "動詞-接尾", "動詞-非自立"))


def _spellings(word: Morpheme, surface: str, reading: str, right: int) -> Iterator[Row]:
    name = word.tag.startswith("名詞-固有名詞")
    if word.tag in ("記号-一般", "記号-アルファベット"):
        kind = Kind.MARK
    elif len(word.surface) == 1 and word.tag[0] not in "助記" and not _is_function_word(word):
        kind = Kind.SHORT
    else:
        kind = Kind.NAME if name else Kind.PLAIN
    yield surface, word.context, right, word.cost, kind, 0
    kana = reading.translate(scripts.TO_HIRAGANA)
    if kana and kana != surface and not word.tag.startswith("記号"):
        usual = not name and len(word.reading) > 1 and _KANJI.search(surface)
        yield kana, word.context, right, word.cost, Kind.KANA if usual else Kind.READING, 0
    if "う" in surface and not name:
        for old in _old_spellings(surface):
            yield old, word.context, right, word.cost, Kind.HISTORICAL, 0


def _literary_forms(word: Morpheme) -> Iterator[Row]:
    """受ける was once 受く and 受くる, and ましょう was ませう."""
    if word.form == "未然ウ接続" and not word.conjugation.startswith("五段"):
        for old in _old_spellings(word.surface + "う"):
            yield old[:-1], word.context, word.context, word.cost, Kind.HISTORICAL, 0
    if (word.conjugation, word.form) == ("一段", "基本形") and _KANJI.match(word.surface[-3:-2]):
        for ending in ("", "る") if word.surface[-2] in _TO_U_ROW else ():
            old = word.surface[:-2] + _TO_U_ROW[word.surface[-2]] + ending
            yield old, word.context, word.context, word.cost, Kind.HISTORICAL, 0


def _regular_endings(words: Sequence[Morpheme]) -> dict[int, tuple[str, Morpheme]]:
    """The contexts that the regular consonant-stem verbs share, with their ending and a member.

    The commonest verbs have contexts of their own, and so stay whole.
    """
    verbs = [w for w in words if w.tag == "動詞-自立" and w.conjugation.startswith("五段")]
    sizes, endings = Counter(w.context for w in verbs), {}
    for verb in {w.context: w for w in verbs}.values():
        if sizes[verb.context] >= 100:
            endings[verb.context] = verb.surface[len(verb.lemma) - 1 :], verb
    return endings


def _affixes(
    ending: str, verb: Morpheme, stem: int, followers: Sequence[Morpheme], costs: np.ndarray
) -> Iterator[Row]:
    for follower in followers:
        if (cost := int(costs[verb.context, follower.context])) < _AFFIX_COST:
            affix, tail = ending + follower.surface, len(follower.surface)
            yield affix, stem, follower.context, cost + follower.cost, Kind.PLAIN, tail
            for old in _old_spellings(affix):
                yield old, stem, follower.context, cost + follower.cost, Kind.HISTORICAL, tail


def _runs(context_of: dict[str, int], first: int) -> Iterator[Row]:
    for run, (tag, openers, followers, cost) in enumerate(_RUNS, first):
        yield from ((s, context_of[tag], run, cost, Kind.UNKNOWN, 0) for s in openers)
        yield from ((s, run, run, _LETTER_COST, Kind.LETTER, 0) for s in followers)


def compile_lexicon(folder: Path, folding: dict[int, int], expand: bool = True) -> Lexicon:
    """Without `expand`, a verb's ending is an entry apart from its auxiliary, as is usual."""
    words, costs = list(read_morphemes(folder)), read_connections(folder)
    contexts = [Context("")] * len(costs)
    for word in {w.context: w for w in words}.values():
        contexts[word.context] = Context(word.tag, word.conjugation, word.form, word.lemma)
    context_of = {context.tag: number for number, context in enumerate(contexts)}
    endings = _regular_endings(words)
    conjugations = sorted({verb.conjugation for _, verb in endings.values()})
    stems = {name: len(contexts) + len(_RUNS) + i for i, name in enumerate(conjugations)}

    rows = list(_runs(context_of, len(contexts)))
    followers = [word for word in words if _is_function_word(word)]
    for ending, verb in endings.values():
        stem = stems[verb.conjugation]
        if expand and verb.form.startswith(_BOUND_FORMS):
            rows += _affixes(ending, verb, stem, followers, costs)
        elif ending:
            rows.append((ending, stem, verb.context, 0, Kind.PLAIN, 0))
            if verb.form == "未然ウ接続":
                old = _OLD_LONG_VOWELS[ending].replace("あ", "は")
                rows.append((old, stem, verb.context, 0, Kind.HISTORICAL, 0))
    for word in words:
        surface = word.surface.translate(folding)
        if word.context in endings:
            if word.form == "基本形" and surface[:-1]:
                rows += _spellings(word, surface[:-1], word.reading[:-1], stems[word.conjugation])
        elif not _ASCII.search(surface) and not (word.tag == "名詞-数" and surface in "、,.・"):
            rows += _spellings(word, surface, word.reading, word.context)
            if word.conjugation != "*":
                rows += _literary_forms(word)
    del words
    spellings, entries = [row[0] for row in rows], np.fromiter((row[1:] for row in rows), ENTRY)
    del rows
    trie = build_trie(spellings, entries)
    connections = connect(contexts, costs, [context_of[run[0]] for run in _RUNS], len(stems))
    tags = [c.tag for c in contexts] + [run[0] for run in _RUNS] + ["動詞-自立"] * len(stems)
    return Lexicon(trie, frozen(connections), tuple(tags))
