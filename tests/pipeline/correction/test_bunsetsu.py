"""The Markov models of boundaries, and the command that splits text with them."""

import io
import json
import lzma
import unicodedata
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.cli import main
from mojiflow.dictionaries.builders.bunsetsu import build_bunsetsu
from mojiflow.dictionaries.language import boundaries
from mojiflow.dictionaries.language.boundaries import (
    FIRST_KANA,
    KANA,
    MARK,
    Evidence,
    read_markov,
    symbols_of,
)
from mojiflow.dictionaries.language.trie import code_points
from mojiflow.pipeline.correction.kana import split_bunsetsu

PHRASES = ["きょうは", "がっこうで", "にほんの", "れきしを", "まなびました。"]


def symbols(text):
    return symbols_of(code_points(text), "kana")


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    """A model that has seen one sentence. The test split, which cuts elsewhere, is not read."""
    folder = tmp_path_factory.mktemp("text")
    for name, kana in (("train", ["ねこが、", "さかなを", "たべる"]), ("test", ["ね", "こがさ"])):
        record = json.dumps({"text": "".join(kana), "kana": kana, "bunsetsu": kana})
        (folder / f"{name}.jsonl.xz").write_bytes(lzma.compress(f"{record}\n".encode() * 50))
    build_bunsetsu(folder, folder / "model.npz")
    return read_markov(folder / "model.npz", "kana")


def test_every_rule_finds_the_boundaries_that_were_learnt(toy):
    evidence = toy.evidence(symbols("ねこがさかなをたべる"))
    for found in (
        boundaries.lm(evidence, 2),
        boundaries.blm(evidence, 1),
        boundaries.two_blm(evidence, 2, 1),
        boundaries.three_blm(evidence, 2, 1, 1),
        boundaries.c_two_blm(evidence, 2, 1, 1, 2),
        toy.odds(symbols("ねこがさかなをたべる")) > 0,
    ):
        assert (np.flatnonzero(found[1:]) + 1).tolist() == [3, 7]


def test_an_error_is_located_and_the_rule_turns_round(toy):
    evidence = toy.evidence(symbols("ねこがさかぬをたべる"))
    assert np.flatnonzero(boundaries.error_positions(evidence, 3)).tolist() == [5]
    # Forwards nothing speaks for a boundary; backwards all does. Errors are at 0, 4 and 5.
    high, low = np.full(8, 9.0), np.zeros(8)
    evidence = Evidence(high, high, high, low, np.array([9, 0, 0, 0, 9, 9, 0, 0]))
    assert np.flatnonzero(boundaries.c_two_blm(evidence, 2, 1, 1, 5)).tolist() == [1, 2, 7]


def test_posteriors_agree_with_summing_over_every_hidden_text():
    markov, seen, rate = boundaries.load_markov("kana"), symbols("をみ"), 0.1
    moves = np.exp(markov.forward * -boundaries.COST_STEP)
    by_mark, by_first = np.zeros(2), np.zeros(boundaries.SYMBOLS)
    kana = range(FIRST_KANA, boundaries.SYMBOLS)
    for first, mark, second in product(kana, (0, 1), kana):
        chain = [MARK, MARK, first, *[MARK] * mark, second, MARK]
        chance = np.prod([moves[tuple(chain[i : i + 3])] for i in range(len(chain) - 2)])
        chance *= np.prod((seen == (first, second)) * (1 - rate) + rate / len(KANA))
        by_mark[mark] += chance
        by_first[first] += chance
    boundary, true = markov.posteriors(seen, rate)
    assert boundary[1] == pytest.approx(by_mark[1] / by_mark.sum(), rel=1e-3)
    assert true[0] == pytest.approx(by_first / by_first.sum(), abs=1e-4)


@pytest.mark.parametrize(
    "phrases",
    [
        PHRASES,
        [p.replace("こう", "こぬ") for p in PHRASES],
        [unicodedata.normalize("NFD", p) for p in PHRASES],
        ["ｶﾞｯｺｳﾃﾞ", "ﾆﾎﾝﾉ", "ﾚｷｼｦ"],
        ["かれは", "「せかい」を", "しらべた。"],
        ["今日は", "学校で", "日本の", "歴史を", "学びました。"],
        [p.rstrip("。") for p in PHRASES[1:4]] * 40,
    ],
)
def test_splitting(phrases):
    assert split_bunsetsu("".join(phrases)) == phrases


@given(st.text(st.sampled_from("あのをアｶﾞ\u3099ー漢a1「」、。・ \t😀"), max_size=12))
def test_only_white_space_is_lost(line):
    phrases = split_bunsetsu(line)
    assert all(phrases)
    assert "".join(phrases) == "".join(line.split())


def test_the_command(tmp_path, capsys, monkeypatch):
    data = ("".join(PHRASES) + "\r\n\r\nはい\r\n").encode("cp932")
    (tmp_path / "kana.txt").write_bytes(data)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    for arguments in ([str(tmp_path / "kana.txt")], []):
        assert main(["bunsetsu", *arguments]) == 0
        assert capsys.readouterr().out == " ".join(PHRASES) + "\n\nはい\n"
    assert main(["bunsetsu", str(tmp_path / "missing.txt")]) == 2
    assert "missing.txt" in capsys.readouterr().err
