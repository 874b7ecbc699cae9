"""Page numbers settled from pages whose lines are scripted."""

import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.storage.books.folios import Folio, folio_of, numerals_in
from mojiflow.storage.books.margins import margins_of
from mojiflow.storage.books.pagination import settle
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.numerals import kanji_number

KANA = "あいうえおかきくけこさしすせそたちつてとなにぬねのまみむめもやゆよらりるれろ"


def line(text, x, y, role="body", direction="horizontal", confidence=0.95):
    box = (x - 10 * len(text), y - 10, x + 10 * len(text), y + 10)
    return ReadLine(0, direction, role, 20, 0, 0, None, None, None, text, text, confidence, box)


def scan(seed, *marks, width=1000, lines=8, direction="horizontal"):
    """A page of its own text. A mark is a line, or a text for the middle of the foot."""
    texts = random.Random(str(seed))
    body = [
        line("".join(texts.choices(KANA, k=30)), x, 300 + 90 * row, direction=direction)
        for x in range(500, width, 1000)
        for row in range(lines)
    ]
    marks = [line(own, 500, 1300) if isinstance(own, str) else own for own in marks if own]
    numbered = [replace(own, line=number) for number, own in enumerate(body + marks)]
    return margins_of(ReadPage("", 1, width, 1400, 0, 0.9, None, numbered))


def book(*texts):
    """Pages of one number have one text. None is a blank page."""
    return [
        scan(text or -at, text, lines=0 if text is None else 8) for at, text in enumerate(texts)
    ]


def numbers(*values):
    return book(*(value and str(value) for value in values))


def faults(scans):
    return [(own.kind, *own.folios) for own in settle(scans).faults]


def kanji(value):
    return str(value).translate(str.maketrans("0123456789", "〇一二三四五六七八九"))


@pytest.mark.parametrize(
    ("text", "cited"),
    [
        ("―〔12〕―", "12"),
        ("一 ７ 一", "7"),
        ("〔Ⅻ〕", "xii"),
        ("( iv )", "iv"),
        ("一（三八）一", "38"),
        ("百二十三頁", "123"),
        ("廿一", "21"),
        ("p. 9", "9"),
        ("3 / 10", "3"),
        ("第一章　総論　一〇五", "105"),
        ("24　経済の動向", "24"),
    ],
)
def test_a_number_is_found_in_its_ornaments(text, cited):
    assert str(folio_of(max(numerals_in(text), key=lambda own: own[1])[0])) == cited


@pytest.mark.parametrize("text", ["第3図", "図 12", "12月の天気", "vivid", "3.14", ""])
def test_other_numbers_are_none(text):
    assert not [own for own, _ in numerals_in(text) if folio_of(own)]


@given(st.integers(1, 399), st.text("0123456789ivxIVX一二十百〇-()〔 頁Ⅻ²", max_size=12))
def test_numerals_read_back_and_nothing_breaks_their_reader(value, noise):
    assert folio_of(str(Folio("roman", value))) == ("roman", value)
    assert kanji_number(kanji(value)) == value
    for numeral, _ in numerals_in(noise):
        assert (folio := folio_of(numeral)) is None or folio.value > 0


def test_parts_start_again_and_front_matter_has_no_number():
    front = [scan("title", "1928", lines=2), scan("blank", lines=0), scan("contents")]
    parts = [
        scan((part, n), f"- {text} -")
        for part, texts in enumerate([["i", "ii", "iii"], "1234", "123"])
        for n, text in enumerate(texts)
    ]
    found = settle([*front, *parts, scan("colophon")])
    assert found.folios == [None, None, None, "i", "ii", "iii", *"1234", *"123", None]
    assert not found.faults


def test_unprinted_blotted_and_misread_numbers_come_from_the_sequence():
    found = settle(book("", "2", "3", "〓", "5", None, "7", "3", "9", "10", "〓"))
    assert found.folios == [str(n) for n in range(1, 12)]
    assert not found.faults


def test_plates_take_no_number_and_raise_no_alarm():
    found = settle(book("1", "2", "3", "", None, "4", "", None, "5", "6"))
    assert found.folios == [*"123", None, None, "4", None, None, *"56"]
    assert not found.faults


def test_kanji_that_run_from_the_right_are_told_by_the_sequence():
    for step in (1, -1):
        found = settle(book(*(kanji(n)[::step] for n in range(36, 42))))
        assert found.folios == [str(n) for n in range(36, 42)]


def test_a_lone_page_goes_by_the_side_on_which_its_number_stands():
    def alone(x):
        return settle([scan(0, line("八三", x, 100, "page_number"), direction="vertical")]).folios

    head = line("國民之友", 500, 100, "running_head", "right-to-left")
    turned = scan(0, line("五一", 230, 100, "page_number", "vertical"), head, direction="vertical")
    assert settle([turned]).folios == ["15"]
    assert (alone(900), alone(100)) == (["38"], ["83"])
    assert settle([scan(0, line("1928", 500, 1300, "page_number"))]).folios == [None]


def test_loose_sheets_keep_their_own_numbers_and_raise_no_alarm():
    values = [29, 30, 2, None, 8, 44, 104, None, 2, 14, 20]
    sheets = [scan(-n, x and line(str(x), 500, 1300, "page_number")) for n, x in enumerate(values)]
    assert settle(sheets)[:2] == ([x and str(x) for x in values], [])


@pytest.mark.parametrize("first", [100, 1900])
@pytest.mark.parametrize("both", [True, False])
def test_a_spread_has_two_numbers(first, both):
    def spread(n):
        marks = line(str(n), first, 1300), both and line(str(n + 1), 2000 - first, 1300)
        return scan(n, *marks, width=2000, direction="vertical" if first > 1000 else "horizontal")

    scans = [scan("cover", lines=1), *map(spread, range(10, 26, 2))]
    assert settle(scans).folios[:4] == [None, "10–11", "12–13", "14–15"]
    assert not faults(scans)
    assert faults(scans[:4] + scans[5:]) == [("missing", "16", "17")] or not both


def test_wide_single_pages_are_not_divided():
    scans = [scan(n, line(str(n), 1900, 1300), width=2000) for n in range(1, 6)]
    assert settle(scans).folios == list("12345")


def test_an_index_that_counts_from_the_back_is_in_order():
    scans = [*numbers(*range(1, 7)), *(scan(("index", n), str(n)) for n in range(5, 0, -1))]
    assert settle(scans).folios == list("12345654321")
    assert not faults(scans)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 2, 3, 6, 7], [("missing", "4", "5")]),
        ([1, 2, 3, 5, 7, 8], [("missing", "4"), ("missing", "6")]),
        ([1, 2, 3, 4, 6], [("missing", "5")]),
        ([None, 2, 3, 4], [("missing", "1")]),
        ([1, 2, 3, 3, 4, 5], [("repeated", "3")]),
        ([1, 2, 3, 4, 5, 4, 5, 6], [("repeated", "4"), ("repeated", "5")]),
        ([1, 2, 3, 9, 4, 5, 6, 7, 8, 10], [("misplaced", "9")]),
        ([*range(1, 7), 11, 12, *range(7, 11), 13, 14], [("misplaced", "11"), ("misplaced", "12")]),
        ([1, 2, 3, 4, 501, 502, 503], []),
    ],
)
def test_faults_of_scanning_are_named(values, expected):
    assert settle(numbers(*values)).folios == [value and str(value) for value in values]
    assert faults(numbers(*values)) == expected


def test_a_hole_beside_an_unnumbered_scan_is_not_guessed_at():
    found = settle(numbers(1, 2, 3, None, 6, 7))
    assert found.folios[3] is None
    assert [(own.folios, own.pages) for own in found.faults] == [(["4", "5"], 1)]


@given(st.integers(3, 17), st.integers(1, 12), st.sampled_from(["drop", "swap", "twice"]))
def test_any_one_fault_is_found_and_every_scan_keeps_its_number(at, far, harm):
    values, other = list(range(1, 23)), (at + far) % 20 + 1
    if harm == "drop":
        del values[at]
    elif harm == "twice":
        values.insert(other + 1, values[at])
    else:
        values[at], values[other] = values[other], values[at]
    found = settle(numbers(*values))
    assert found.folios == list(map(str, values))
    kind = {"drop": "missing", "swap": "misplaced", "twice": "repeated"}[harm]
    assert {own.kind for own in found.faults} == {kind}
