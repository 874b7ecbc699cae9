"""Which cells are numbers."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.storage.numerals import figure_in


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
