"""Whether old spellings reach the lemmas that modern ones do.

python -m benchmarks.searching.lemmas [--split valid]

Aozora Bunko has some works both as first printed and in modern spelling. The lemmas of the modern
edition stand in for the truth, so this measures the old spelling's harm and not MeCab's own errors.
Works are dealt to the splits in turn. Modern text is checked against people's phrase boundaries.
"""

import argparse
import json
import lzma
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import accumulate

import fugashi
import ipadic
from rapidfuzz import fuzz

from benchmarks.material import SHARED, require
from mojiflow.analytics.search.words import pieces_of
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.scripts import TO_KATAKANA
from mojiflow.dictionaries.language import lemmas

_CHARACTERS = 3000
_SAME_WORK = 85
"""Editions that are less alike were reworded, or had their kanji put into kana."""


def records(name: str) -> Iterator[dict]:
    with lzma.open(require(SHARED / "text" / f"{name}.jsonl.xz"), "rt", encoding="utf-8") as file:
        yield from map(json.loads, file)


def ours(text: str) -> list[lemmas.Word]:
    text = "".join(map(lemmas.plain_letter, "".join(text.split())))
    return [lemmas.word_in(x) for own in pieces_of(text) for x in lemmas.cut(own).splitlines()]


def plain_mecab(text: str, tagger=fugashi.GenericTagger(ipadic.MECAB_ARGS)) -> list[lemmas.Word]:  # noqa: B008
    return [
        lemmas.Word(len(own.surface), own.surface if own.is_unk else own.feature[6], own.feature[0])
        for own in tagger("".join(text.split()))
    ]


def editions(old_set: str, split: str) -> list[tuple[str, str]]:
    old = {(own["title"], own["author"]): own["text"] for own in records(f"{old_set}/works")}
    pairs = [
        (old[key][:_CHARACTERS], own["text"][:_CHARACTERS])
        for own in records("aozora-new/works")
        if (key := (own["title"], own["author"])) in old
    ]
    alike = [own for own in pairs if fuzz.ratio(*map(Folder(), own)) >= _SAME_WORK]
    return alike[split == "test" :: 2]


def agreement(pairs: list[tuple[str, str]], cut: Callable[[str], list[lemmas.Word]]) -> str:
    """The share of the modern edition's lemmas that the old one has too, and that of its verbs."""
    found, total = Counter[str](), Counter[str]()
    for old, new in pairs:
        has = Counter(word.lemma for word in cut(old))
        for word in cut(new):
            for kind in ["words", *["verbs"] * (word.pos == "動詞")] * (word.pos != lemmas.SYMBOL):
                found[kind] += has[word.lemma] > 0
                total[kind] += 1
            has[word.lemma] -= 1
    return ", ".join(f"{found[kind] / total[kind]:.1%} of {total[kind]} {kind}" for kind in total)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    split = parser.parse_args().split
    sets = {
        "old kanji and kana": editions("aozora-old", split),
        "old kana": editions("aozora-newkanji-oldkana", split),
    }
    sets["the first in katakana"] = [
        (a.translate(TO_KATAKANA), b) for a, b in sets["old kanji and kana"]
    ]
    for name, pairs in sets.items():
        print(f"{name}, {len(pairs)} works: {agreement(pairs, ours)}")
        print(f"  plain MeCab: {agreement(pairs, plain_mecab)}")
    file = "test" if split == "test" else "dev"
    phrases = [own["bunsetsu"] for x in ("gsd", "wac") for own in records(f"bunsetsu-{x}/{file}")]
    for name, cut in ("ours", ours), ("plain MeCab", plain_mecab):
        kept = total = 0
        for start in range(0, len(phrases), 20):
            own = ["".join(x.split()) for sentence in phrases[start : start + 20] for x in sentence]
            ends = set(accumulate(word.length for word in cut("".join(own))))
            kept, total = kept + len(ends & set(accumulate(map(len, own)))), total + len(own)
        print(f"modern text, {name}: {kept / total:.2%} of {total} phrases end with a word")


if __name__ == "__main__":
    main()
