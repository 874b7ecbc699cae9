"""IPADIC's words as old books spell them, as rows of a MeCab dictionary with modern lemmas."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

from mojiflow.dictionaries.builders.mecab import Morpheme
from mojiflow.dictionaries.characters.scripts import is_hiragana, is_kanji

_A_ROW = dict(zip("おこごそぞとどのほぼぽもよろ", "あかがさざただなはばぱまやら", strict=True))
_E_ROW = dict(zip("きぎしじちにひびみり", "けげせぜてねへべめれ", strict=True))
_U_ROW = dict(
    zip(
        "きぎちびみりいじえけげせぜてでねべめれ",
        "くぐつぶむるふづふくぐすずつづぬぶむる",
        strict=True,
    )
)
_INNER = {"わ": "は", "い": "ひゐ", "う": "ふ", "え": "へゑ", "お": "ほを"}
_ANYWHERE = {"い": "ゐ", "え": "ゑ", "お": "を", "じ": "ぢ", "ず": "づ"}
_LARGE = dict(zip("っゃゅょ", "つやゆよ", strict=True))
_SOUND = re.compile("[きぎしじちにひびみり][ゅょ]う|[おこごそぞとどのほぼぽもよろゆ]う|.")
_OLD_LEMMA = re.compile("[ゐゑ]|[\u4e00-\u9fff][ひふへ]る?$|^をる$")
_LITERARY = ("四段", "上二", "下二")
_MOST_SPELLINGS = 24
"""Of one word. A long one has hundreds, nearly all of which nobody ever wrote."""
_CHANGE_COST = 300
"""For an old spelling, so that where the letters also make a modern word, that comes first."""
_RARE_COST = 2500
"""For a spelling that is merely possible. In IPADIC's units, 800 is a nat."""


def _sound(sound: str, first: bool) -> list[str]:
    """Its modern spelling, and then its old ones."""
    head = sound[0]
    if len(sound) == 3 and sound[1] == "ょ":
        heads = [_E_ROW[head], *"で" * (head == "じ")]
        longs = [own + end for own in heads for end in "うふ"]
        return [sound, f"{head}やう", f"{head}よう", *longs, *["ぢやう"] * (head == "じ")]
    if len(sound) == 3:
        return [
            sound,
            f"{head}ゆう",
            f"{head}う",
            f"{head}ふ",
            *["ぢゆう", "ぢう"] * (head == "じ"),
        ]
    if len(sound) == 2:
        old = _A_ROW.get(head, "い")
        return [sound, f"{old}う", f"{old}ふ", f"{head}ふ"]
    olds = (
        _LARGE.get(sound, "") + _ANYWHERE.get(sound, "") + ("" if first else _INNER.get(sound, ""))
    )
    return [sound, *dict.fromkeys(olds)]


def _spellings(word: Morpheme) -> Iterator[tuple[str, int]]:
    """Each with what it adds to the word's cost."""
    surface, volitional = word.surface, word.form == "未然ウ接続"
    sounds = _SOUND.findall(surface + "う" * volitional)
    options = [_sound(sound, n == 0) for n, sound in enumerate(sounds)]
    if volitional:  # Its う is a word of its own.
        options[-1] = [own[:-1] for own in options[-1] if own.endswith("う")]
        options[-1] += "は" * (word.conjugation.startswith("五段・ワ") and surface.endswith("お"))
    elif surface.endswith("い") and not word.conjugation.startswith(("五段・ワ", "一段", "*")):
        options[-1] = ["い"]  # That of 高い and 書い comes from き.
    # は, へ and を are far more often particles than the last letter of a word in kana.
    doubtful = len(surface) <= 2 and word.conjugation == "*" and all(map(is_hiragana, surface))
    for chosen in islice(product(*options), 1, _MOST_SPELLINGS):
        old = "".join(chosen)
        if old not in ("は", "へ", "を"):
            yield old, _RARE_COST if doubtful and {*old} & {*"はへを"} else _CHANGE_COST


def _literary(word: Morpheme) -> Iterator[str]:
    """受ける was 受く and 受くる, and 受ければ was 受くれば."""
    ending = {"基本形": ["", "る"], "仮定形": ["れ"]}.get(word.form, [])
    stem = word.surface[:-1]
    if word.conjugation == "一段" and stem[-1:] in _U_ROW and any(map(is_kanji, stem)):
        lasts = _U_ROW[stem[-1]] + "ゆ" * (stem[-1] in "いえ") + "ず" * (stem[-1] == "じ")
        yield from (stem[:-1] + last + end for last in lasts for end in ending)


def _row(word: Morpheme, surface: str, more: int = 0) -> str:
    tags = [*word.tag.split("-"), "*", "*", "*"][:4]
    fields = [surface, word.context, word.context, min(word.cost + more, 30_000), *tags]
    return ",".join(map(str, [*fields, word.conjugation, word.form, word.lemma])) + "\n"


def _plain(words: Sequence[Morpheme]) -> Iterator[Morpheme]:
    return (word for word in words if not {",", '"'} & {*word.surface, *word.lemma})


def folded_rows(words: Sequence[Morpheme], forms: Mapping[int, int]) -> Iterator[str]:
    """For any text: the words that IPADIC has only with an old kanji, or with an old lemma."""
    known, modern = {(word.surface, word.context) for word in words}, _modern_lemmas(words)
    for word in _plain(words):
        surface, lemma = word.surface.translate(forms), modern.get((word.lemma, word.tag[:2]))
        if lemma and (_OLD_LEMMA.search(word.lemma) or word.conjugation.startswith(_LITERARY)):
            yield _row(word._replace(lemma=lemma), surface, -1)
        elif (surface, word.context) not in known:
            yield _row(word, surface)


def _modern_lemmas(words: Sequence[Morpheme]) -> dict[tuple[str, str], str]:
    """By old spelling and part of speech. Of several, the commonest word's."""
    bases = [
        word
        for word in sorted(words, key=lambda word: -word.cost)
        if word.surface == word.lemma and any(map(is_hiragana, word.lemma))
        if not (_OLD_LEMMA.search(word.lemma) or word.conjugation.startswith(_LITERARY))
    ]
    literary = {(old, word.tag[:2]): word.lemma for word in bases for old in _literary(word)}
    return literary | {(old, x.tag[:2]): x.lemma for x in bases for old, _ in _spellings(x)}


def old_rows(words: Sequence[Morpheme], forms: Mapping[int, int]) -> Iterator[str]:
    # 立つ may be the literary form of 立てる, but is far more often itself.
    verbs = {word.surface for word in words if word.conjugation.startswith("五段")}
    verbs |= {verb[:-1] + "ふ" for verb in verbs if verb.endswith("う")}
    for word in _plain(words):
        if any(map(is_hiragana, word.surface)) and not word.tag.startswith("名詞-固有名詞"):
            word = word._replace(surface=word.surface.translate(forms))
            yield from (_row(word, old, more) for old, more in _spellings(word))
            yield from (_row(word, old, _RARE_COST) for old in _literary(word) if old not in verbs)
