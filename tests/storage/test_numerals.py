"""Which cells are numbers."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.storage.numerals import figure_in, figures_in
from mojiflow.storage.records import Cell


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1,234": 1234,
        "△56": -56,
        "▲ 1,200.5": -1200.5,
        "−3": -3,
        "+3": 3,
        "12.5": 12.5,
        "0": 0,
        "0.05": 0.05,
        "１，２３４": 1234,
        "8.2％": 0.082,
    }.items(),
)
def test_numbers(text, value):
    assert figure_in([text]).value == value


def test_what_is_not_plainly_a_number():
    texts = "007 01.5 1,23 ,117 1. .5 1.2.3 1-2 (5) ① 5² 1e5 12円 △ - 1〓3 一二 ٣ nan"
    texts = [*texts.split(), "", "1 2", "1234567890123456"]
    assert [text for text in texts if figure_in([text])] == []


@pytest.mark.parametrize(
    ("column", "values"),
    {
        "戶數 三六 一二九 一、二三四 三・五 △二○": [None, 36, 129, 1234, 3.5, -20],
        "人員 三十六 百 同 ―": [None, 36, 100, None, None],
        "金額 一、二三四": [None, 1234],
        "順位 一 二 三": [None, 1, 2, 3],
        "戶數 三六 一 一二九": [None, 36, None, 129],
        "三六 四〇 〇〇七 一、二 ○": [36, 40, None, None, None],
        "三六 四〇 12 一2": [36, 40, 12, None],
        "氏名 三三 太郎 一二三 花子": [None] * 5,
        "氏名 三三": [None] * 2,
        "備考 一 一 一": [None] * 4,
        "品種 26 二 二 1": [None, 26, None, None, 1],
    }.items(),
)
def test_kanji_numerals_are_numbers_in_a_column_of_them(column, values):
    texts = [[text] for text in column.split()]
    cells = [Cell(0, row, 0, 1, 1, (0, 0, 1, 1), ()) for row in range(len(texts))]
    assert [own and own.value for own in figures_in(cells, texts)] == values


def test_digits_on_two_lines_are_no_number():
    assert figure_in(["30", "45"]) is None
    assert figure_in(["△", "45"]).value == -45


@given(st.integers(0, 10**14), st.integers(0, 4), st.sampled_from(["", ","]), st.booleans())
def test_a_printed_number_is_read_back(digits, decimals, comma, loss):
    number = Decimal(digits).scaleb(-decimals)
    figure = figure_in(["△" * loss + f"{number:{comma}f}"])
    assert (figure.value, figure.decimals) == (float(-number if loss else number), decimals)


@given(st.text("0123456789,.△-% a", max_size=8))
def test_no_digit_is_lost(text):
    if figure := figure_in([text]):
        shown = f"{abs(figure.value) * (100 if figure.percent else 1):.{figure.decimals}f}"
        assert shown.replace(".", "") == "".join(filter(str.isdigit, text))
