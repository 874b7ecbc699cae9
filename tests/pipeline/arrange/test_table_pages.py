"""Tables through the shipped models, and what only looks like one."""

import numpy as np
import pytest

from mojiflow.pipeline.engine import read_page
from mojiflow.storage.records import Settings
from typeset_pages import EM, PROSE, Sheet, error_rate, read_text

FIGURES = [
    ["地区", "世帯", "人口", "増減"],
    ["本町", "1,117", "3,081", "△56"],
    ["川端", "908", "", "12.5"],
    ["山手", "11,410", "28,777", "0.7"],
    ["港南", "", "1,985", "101"],
]


def tabbed(rows):
    return ["\t".join(row) for row in rows]


def draw(sheet, rows, x, y, ruling="full", width=5.5, depth=1.9, padding=0.4):
    """Figures stand at the right of their cells."""
    for i, row in enumerate(rows):
        for j, text in enumerate(row):
            length = sum(0.3 if c in ",." else 0.63 if c.isascii() else 1 for c in text)
            start = width - padding - length if j else padding
            if text:
                sheet.write(text, x + width * j + start, y + depth * i + (depth - 1) / 2)
    right, foot = x + width * len(rows[0]), y + depth * len(rows)
    for i in {"full": range(len(rows) + 1), "heads": (0, 1, len(rows)), "none": ()}[ruling]:
        sheet.rule(x, y + depth * i, right, y + depth * i)
    for j in range(len(rows[0]) + 1) if ruling == "full" else ():
        sheet.rule(x + width * j, y, x + width * j, foot)


@pytest.mark.parametrize("ruling", ["full", "heads", "none"])
def test_figures_and_empty_cells_keep_their_places(ruling):
    sheet = Sheet(28, 22)
    before = sheet.prose(2, 22, 3, 2)
    draw(sheet, FIGURES, 3, 6.5, ruling)
    after = sheet.prose(2, 22, 3, 17.5, start=52)
    assert read_text(sheet.scan().image).splitlines() == [*before, *tabbed(FIGURES), *after]


def test_a_digit_hard_by_a_rule_is_kept_and_the_rule_is_no_digit():
    sheet = Sheet(24, 14)
    draw(sheet, FIGURES, 2, 2, width=4.4, depth=1.5, padding=0.15)
    assert read_text(sheet.scan().image).splitlines() == tabbed(FIGURES)


def test_merged_and_wrapped_cells():
    sheet = Sheet(28, 14)
    words = [("会場", 3, 2.5), ("利用の条件", 14, 2.5), ("和室", 3, 6.5), ("午前", 9, 5)]
    words += [
        ("十名までの会合に", 14, 4.4),
        ("限って使えます", 14, 5.7),
        ("午後", 9, 8),
        ("予約が必要", 14, 8),
    ]
    for text, x, y in words:
        sheet.write(text, x, y)
    sheet.leaf.frame((2 * EM, 2 * EM, 25 * EM, 10 * EM), 2)
    for rule in [(2, 4, 25, 4), (8, 7.1, 25, 7.1), (8, 4, 8, 10), (13, 2, 13, 10)]:
        sheet.rule(*rule)
    transcript, cells = read_page(sheet.scan().image, Settings())
    found = [
        (
            c.row,
            c.column,
            c.row_span,
            c.column_span,
            "".join(transcript.lines[n].text for n in c.lines),
        )
        for c in cells
    ]
    assert found == [
        (0, 0, 1, 2, "会場"),
        (0, 2, 1, 1, "利用の条件"),
        (1, 0, 2, 1, "和室"),
        (1, 1, 1, 1, "午前"),
        (1, 2, 1, 1, "十名までの会合に限って使えます"),
        (2, 1, 1, 1, "午後"),
        (2, 2, 1, 1, "予約が必要"),
    ]
    assert np.abs(np.array(cells[2].box) / EM - (2, 4, 8, 10)).max() < 0.3


def test_a_vertical_table_s_rows_run_from_the_right():
    rows = [
        ["年次", "戸数", "人口"],
        ["明治五年", "三二八", "一四〇六"],
        ["明治九年", "四五七", "二〇九三"],
    ]
    sheet = Sheet(14, 24)
    for i, row in enumerate(rows):
        for j, text in enumerate(row):
            sheet.write(text, 9.1 - 2.2 * i, 3.6 + 6 * j, True)
    for k in range(4):
        sheet.rule(10.7 - 2.2 * k, 3, 10.7 - 2.2 * k, 21)
        sheet.rule(4.1, 3 + 6 * k, 10.7, 3 + 6 * k)
    assert read_text(sheet.scan().image).splitlines() == tabbed(rows)


@pytest.mark.parametrize("turns", [1, 3])
def test_a_sideways_table_on_an_upright_page(turns):
    page, table = Sheet(28, 34), Sheet(24, 12)
    prose = page.prose(4, 22, 3, 2)
    draw(table, FIGURES, 1, 1)
    page.leaf.ink[9 * EM : 33 * EM, 8 * EM : 20 * EM] = np.rot90(table.leaf.ink, turns)
    assert read_text(page.scan().image).splitlines() == [*prose, *tabbed(FIGURES)]


@pytest.mark.parametrize("kind", ["framed", "ruled columns", "manuscript paper"])
def test_prose_among_rules_is_no_table(kind):
    sheet = Sheet(32, 20)
    if kind == "manuscript paper":
        body = []
        for i, line in enumerate(Sheet(32, 20).prose(7, 18, 3, 3)):
            body.append(line)
            for j, character in enumerate(line):
                x, y = 3 + 1.4 * j, 3 + 2 * i
                sheet.leaf.frame(tuple(round(v * EM) for v in (x, y, x + 1.4, y + 1.4)), 1)
                sheet.write(character, x + 0.2, y + 0.2)
    else:
        body = sheet.prose(8, 12, 3, 3) + sheet.prose(8, 12, 17, 3, start=95)
        sheet.leaf.frame((2 * EM, 2 * EM, 30 * EM, 18 * EM), 2)
        if kind == "ruled columns":
            sheet.rule(16, 2, 16, 18)
    transcript, cells = read_page(sheet.scan().image, Settings())
    assert not cells
    assert error_rate("".join(body), transcript) < 0.015


def test_a_column_of_figures_is_no_headline():
    rng = np.random.default_rng(0)
    rows = [["地区", "男", "女"]]
    rows += [["本町", *(f"{n:,}" for n in rng.integers(1000, 9999, 2))] for _ in range(10)]
    sheet = Sheet(22, 22)
    draw(sheet, rows, 2, 2, "none", depth=1.6)
    assert read_text(sheet.scan().image).splitlines() == tabbed(rows)


def test_a_wide_table_is_no_spread():
    sheet = Sheet(46, 14)
    rows = [[PROSE[n : n + 13], PROSE[n + 13 : n + 26]] for n in (0, 52, 115, 143)]
    for i, row in enumerate(rows):
        for j, text in enumerate(row):
            sheet.write(text, 2.5 + 21 * j, 2.6 + 2.2 * i)
    for i in range(5):
        sheet.rule(2, 2 + 2.2 * i, 44, 2 + 2.2 * i)
    for j in range(3):
        sheet.rule(2 + 21 * j, 2, 2 + 21 * j, 10.8)
    assert read_text(sheet.scan().image).splitlines() == tabbed(rows)


def test_a_rule_parts_two_cells_whose_texts_nearly_touch():
    rows = [["点数", "備考"], ["26", "寄贈"], ["15", "破損"], ["40", "複製"]]
    sheet = Sheet(16, 12)
    for i, (count, note) in enumerate(rows):
        sheet.write(count, 7.75 - (1.26 if i else 2), 2.4 + 1.8 * i)
        sheet.write(note, 8.2, 2.4 + 1.8 * i)
    for i in range(5):
        sheet.rule(3, 2 + 1.8 * i, 13, 2 + 1.8 * i)
    for x in (3, 8, 13):
        sheet.rule(x, 2, x, 9.2)
    assert read_text(sheet.scan().image).splitlines() == tabbed(rows)
