"""The key index against a full scan, and the look-alikes that it files by."""

import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from mojiflow.dictionaries.builders.lookalikes import lookalikes_from
from mojiflow.dictionaries.characters.letters import Folder, codes_of
from mojiflow.dictionaries.characters.lookalikes import (
    ENGLISH,
    Classes,
    Lookalikes,
    load_lookalikes,
    read_lookalikes,
)
from mojiflow.dictionaries.fuzzy_keys.keys import METHODS, KeyIndex, Nearest
from mojiflow.dictionaries.fuzzy_keys.repair import Repairer

CHEAP = {("a", "b"): 50, ("c", "a"): 70, ("𠮟", "e"): 60}
TOY = Lookalikes(
    Classes.of(["ab", "cd", "e𠮟"], [0, 0, 1]),
    np.array([ord(a) << 32 | ord(b) for a, b in CHEAP]),
    np.array(list(CHEAP.values()), np.uint8),
)
PAPER = Lookalikes.unweighted(Classes.of(ENGLISH))
# z is in no class.
WORDS = st.text("abcde𠮟z", min_size=1, max_size=5)


def index_of(keys, lookalikes):
    return KeyIndex.build([(key, key) for key in keys], lookalikes)


@cache
def levenshtein(key, query):
    if not key or not query:
        return 100 * len(key + query)
    return min(
        levenshtein(key[1:], query) + 100,
        levenshtein(key, query[1:]) + 100,
        levenshtein(key[1:], query[1:]) + hamming(key[0], query[0]),
    )


def hamming(key, query):
    return sum(CHEAP.get((a, b), 100) for a, b in zip(key, query, strict=True) if a != b)


def scan(keys, query, method, outer):
    def classes(text):
        return TOY.classes.expression(codes_of(text)).tolist()

    def shortened(text):
        return [text[:i] + text[i + 1 :] for i in range(len(text))]

    found = {}
    for key in keys:
        allowed = outer or len(key) != len(query)
        if Levenshtein.distance(classes(key), classes(query)) > allowed:
            continue
        if method < 3:
            found[key] = levenshtein(key, query)
        elif len(key) == len(query):
            found[key] = hamming(key, query)
        else:
            pairs = [(k, query) for k in shortened(key)] + [(key, q) for q in shortened(query)]
            found[key] = 100 + min(hamming(k, q) for k, q in pairs if classes(k) == classes(q))
    return {key: cost / 100 for key, cost in found.items()}


@pytest.mark.parametrize("outer", [True, False])
@pytest.mark.parametrize("method", METHODS)
@given(st.lists(WORDS, max_size=80), st.lists(WORDS, min_size=5, max_size=10))
def test_it_finds_just_what_a_full_scan_finds(method, outer, keys, queries):
    index = index_of(keys, TOY)
    for query in queries:
        expected = scan(keys, query, method, outer)
        assert index.candidates(query, method=method, outer=outer) == expected
        least = min(expected.values(), default=len(query))
        best = tuple(sorted(key for key in expected if expected[key] == least))
        assert index.nearest(query, method=method, outer=outer) == (
            Nearest(best, least) if least < len(query) else Nearest()
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("apple", Nearest(("apple",), 0)),
        ("hnule", Nearest(("ample", "apple"), 3)),
        ("apules", Nearest(("apple",), 2)),
        ("orage", Nearest(("orange",), 1)),
        ("orcnge", Nearest(("orange",), 1)),
        ("orccge", Nearest()),
    ],
)
def test_english_keys(method, query, expected):
    assert index_of(["apple", "ample", "orange"], PAPER).nearest(query, method=method) == expected


def test_the_file_is_mapped_and_a_part_of_one_is_refused(tmp_path):
    data = KeyIndex.build([("apple", "Apple"), ("pear", "pear")], PAPER).to_bytes()
    (tmp_path / "whole").write_bytes(data)
    assert KeyIndex.open(tmp_path / "whole").nearest("apule").keys == ("Apple",)
    for size in (0, 10, len(data) - 1):
        (tmp_path / "part").write_bytes(data[:size])
        assert KeyIndex.open(tmp_path / "part") is None


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("國學", "国学"),
        ("ｶﾞｯｺｳ", "がっこう"),
        ("ＡＢ c", "abc"),
        ("\ufa19", "神"),
        ("葛\U000e0100", "葛"),
    ],
)
def test_folding(one, other):
    assert Folder()(one) == Folder()(other) == other


def test_classes_and_costs_follow_the_confusions(tmp_path):
    chain = "一二三四五六七八九十"
    confusions = dict.fromkeys(itertools.pairwise(chain), 0.01)
    confusions |= {("土", "士"): 0.2, ("士", "土"): 0.002, ("l", "土"): 0.3}
    lookalikes_from(confusions, dict.fromkeys(chain + "土士山l", 1)).save(tmp_path / "model")
    learnt = read_lookalikes(tmp_path / "model")
    soil, man, hill, el, bee = learnt.classes.expression(codes_of("土士山lb"))
    assert soil == man != hill and el == bee != soil
    assert np.bincount(learnt.classes.expression(codes_of(chain))).max() <= 8
    assert [learnt.misreadings(ord(c))[1].tolist() for c in "土士山"] == [[50], [91], []]


def test_the_shipped_model_knows_well_known_pairs():
    for printed, read in ("土士", "未末", "ばぱ", "問間"):
        assert ord(read) in load_lookalikes().misreadings(ord(printed))[0]
    assert ord("海") not in load_lookalikes().misreadings(ord("山"))[0]


@pytest.mark.parametrize(
    ("reading", "doubtful", "expected"),
    [
        ("と憂目漱石は", [1], {1: "夏"}),
        ("と憂目漱石は", [2], {}),
        ("と憂日漱石は", [1, 2], {}),
        ("田中海郎", [2], {}),
        ("田中太郎", [2], {}),
        ("國學院犬學", [3], {3: "大"}),
        ("山犬県", [1], {}),
    ],
)
def test_a_doubtful_glyph_of_a_long_word_is_repaired_unless_words_tie(reading, doubtful, expected):
    repairer = Repairer(["夏目漱石", "田中一郎", "田中太郎", "国学院大学", "山形県"])
    confidence = np.ones(len(reading))
    confidence[doubtful] = 0.4
    assert repairer.repairs(list(reading), confidence) == expected
