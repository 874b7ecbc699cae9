"""The rivals of another engine's characters, and what correction makes of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.dictionaries.language.ngram import read_ngram, step
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline.correction.correct import transcribe
from mojiflow.pipeline.correction.weights import IMPORTED
from mojiflow.pipeline.given.language import Language
from mojiflow.pipeline.given.lattice import NGRAM_WEIGHT, given_lattice
from mojiflow.pipeline.given.trust import load_trust
from mojiflow.storage.other_ocr.formats import Output
from mojiflow.storage.other_ocr.setting import set_page
from mojiflow.storage.records import Settings
from other_outputs import with_choices

SYMBOLS = st.sampled_from(
    [read_ngram(model_path("ngram")).symbols[own] for own in "日本の政府は。"]
)


def page_of(text, name="a.hocr"):
    return set_page(Output(text.encode(), name).sheets[0].read(), None)


def corrected(text, doubts):
    page = page_of(with_choices(text, doubts))
    return transcribe(page.lines, given_lattice(page), Settings(language="ngram")).lines[0].text


def test_the_margins_are_made_for_the_weight_that_correction_has():
    assert IMPORTED.shapes.ngram == NGRAM_WEIGHT


@given(st.lists(SYMBOLS, min_size=1, max_size=9), st.just(0) | SYMBOLS, st.data())
def test_a_gain_is_the_difference_between_the_costs_of_two_whole_texts(text, symbol, data):
    def cost(symbols):
        total = context = 0
        for own in filter(None, symbols):
            more, context = step(read_ngram(model_path("ngram")).slots, context, own)
            total += more
        return total

    at = data.draw(st.integers(0, len(text) - 1))
    gain = Language(np.array(text)).gains(np.array([at]), np.array([symbol])).sum()
    assert gain == pytest.approx(cost(text) - cost([*text[:at], symbol, *text[at + 1 :]]))


def test_the_compiled_network_is_plain_matrix_products():
    names, *layers = network = load_trust().rival
    values = np.random.default_rng(0).normal(size=(len(names), 9)).clip(min=0)
    odds, values = network.odds(dict(zip(names.tolist(), values, strict=True))), values.T
    for layer in layers:
        values = values.clip(min=0) @ layer[:-1] + layer[-1]
    assert odds == pytest.approx(values[:, 0], abs=1e-3)


def test_the_language_supplies_a_doubtful_character_that_the_engine_did_not_list():
    text = "この問題について日本政科は次のような方針を発表した。"
    lattice = given_lattice(page_of(with_choices(text, {"科": "相"})))
    assert "府" in [lattice.labels[own] for own in lattice.candidates[text.index("科")]]


def test_a_rare_word_that_the_engine_is_sure_of_stays():
    text = "この問題について蔵原惟郭は次のような方針を発表した。"
    assert corrected(text, {}) == text


@pytest.mark.parametrize(
    ("text", "doubts"),
    {
        "毎年7ー1月まで海に出る。": {"1": "―"},
        "第三次世界大戦が終わった。": {"三": "二"},
        "これは辞書です．以下では例を示します．": {"．": "。"},
    }.items(),
)
def test_numbers_and_the_style_of_full_stops_stay_whatever_the_language_prefers(text, doubts):
    assert corrected(text, doubts) == text


@given(st.text("國ノぅの1a、 \n𠮟\u3099\U000e0100😀ｶﾞ", max_size=12))
def test_the_engines_reading_comes_first_and_no_rival_twice(text):
    lattice = given_lattice(page := page_of(text, "a.txt"))
    first = [lattice.labels[own] for own in lattice.candidates[:, 0]]
    assert first == [own.text for line in page.texts for own in line.characters]
    for candidates, costs in zip(lattice.candidates, lattice.costs, strict=True):
        listed = candidates >= 0
        assert len(set(candidates[listed])) == listed.sum()
        assert np.isfinite(costs[listed]).all() and (np.diff(costs[listed]) >= 0).all()
