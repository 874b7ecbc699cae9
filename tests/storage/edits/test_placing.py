"""Edits laid over a page that has since been cut, placed or drawn otherwise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.analytics.proofreading import drafts
from mojiflow.storage.edits.placing import proofread
from mojiflow.storage.edits.rows import rows_of
from mojiflow.storage.errors import UsageError
from mojiflow.storage.inputs.inventory import Document, PageRef
from printed_job import REPORT, STORY, Printed, Sheet, _result

KEY = "a", 1
REF = PageRef(Document("a", "a", 1, 0, 0), 1, 0)


def proof(sheet, edits=()):
    rows = sheet if isinstance(sheet, dict) else _result(REF, sheet).rows
    return proofread(KEY, rows.__getitem__, edits)


def page(*texts, x=4.0):
    return Sheet(tuple(Printed(text, x, 4 + 2 * n) for n, text in enumerate(texts)))


def recut(sheet, glyph, left, right):
    """With one glyph read as two halves."""
    rows = _result(REF, sheet).rows
    glyphs, lines = rows["glyphs"].to_pylist(), rows["lines"].to_pylist()
    whole = glyphs[glyph]
    middle, at = (whole["x0"] + whole["x1"]) // 2, whole["text_offset"]
    glyphs[glyph:] = [
        whole | {"text": left, "x1": middle},
        whole | {"text": right, "x0": middle, "text_offset": at + 1},
        *(own | {"text_offset": own["text_offset"] + 1} for own in glyphs[glyph + 1 :]),
    ]
    lines[0]["text"] = "".join(own["text"] for own in glyphs)
    changed = {"glyphs": glyphs, "lines": lines}
    return rows | {n: rows[n].from_pylist(own, rows[n].schema) for n, own in changed.items()}


def test_a_fix_holds_when_the_glyph_is_cut_otherwise():
    whole, halves = page("文花の日です"), recut(page("文化の日です"), 1, "イ", "ヒ")
    assert proof(halves, drafts.replacing(proof(whole), 1, "化")).text() == "文化の日です\n"
    edits = drafts.replacing(proof(halves), 1, "") + drafts.replacing(proof(halves), 2, "化")
    for order in (edits, edits[::-1]):
        assert proof(whole, order).text() == "文化の日です\n"


def test_a_missed_character_is_not_doubled_once_the_machine_finds_it():
    edits = drafts.replacing(proof(page("そう言った")), 4, "た。")
    assert proof(page("そう言った。"), edits).text() == "そう言った。\n"
    lost = drafts.replacing(proof(page("そう言つた")), 3, "っ")
    assert proof(page("そう言 た"), lost).text().replace(" ", "") == "そう言った\n"


def test_edits_follow_lines_that_shift_or_change_their_numbers():
    first = proof(page("春はあけぼの", "夏は夜のころ"))
    edits = drafts.retyping(first, 1, "夏は夜の頃") + drafts.replacing(first, 0, "秋")
    shifted = Sheet((Printed("見出し", 4, 1), *page("春はあけぼの", "夏は液のころ", x=4.2).lines))
    assert proof(shifted, edits).text() == "見出し\n秋はあけぼの\n夏は夜の頃\n"


def test_edits_are_scaled_with_a_page_that_is_drawn_in_other_pixels():
    (edit,) = drafts.replacing(proof(page("春はあけぼの")), 5, "野")
    larger = replace(edit, width=2400, height=2800, box=tuple(2 * edge for edge in edit.box))
    assert proof(page("春はあけぼの"), [larger]).text() == "春はあけぼ野\n"


@pytest.mark.parametrize(
    "now", [page("全く別の文章だ", x=4.2), page("春はあけぼの、やうやう白く"), page()]
)
def test_a_retyped_line_is_not_forced_on_another_text(now):
    edits = drafts.retyping(proof(page("春はあけほの")), 0, "春はあけぼの")
    assert (proof(now, edits).text(), proof(now, edits).unplaced) == (proof(now).text(), edits)


def test_an_added_line_takes_the_place_of_the_machines_own_find():
    box = proof(page("一行目です", "二行目てす")).lines[1].line.box
    edits = drafts.adding(proof(page("一行目です")), box, "二行目です", 0, None, None)
    assert proof(page("一行目です", "二行目てす"), edits).text() == "一行目です\n二行目です\n"


def test_a_page_is_no_longer_checked_if_a_new_line_appears():
    edits = drafts.checking(proof(page("一行目です")), True)
    assert proof(page("一行目てす"), edits).checked
    longer = proof(page("一行目です", "新しい行"), edits)
    assert (longer.checked, [edit.kind for edit in longer.unplaced]) == (False, ["check"])


TYPED = st.text("あ山12a 　\u3099\U000e0100𠮟<", max_size=12)
SHEETS = [_result(REF, own).rows for own in (STORY, replace(STORY, rotation=90, skew=2), REPORT)]


@given(st.sampled_from(SHEETS), st.data())
def test_any_edits_give_the_text_that_was_asked_for_and_rows_that_agree(sheet, data):
    edits = []
    for _ in range(data.draw(st.integers(1, 5))):
        now = proof(sheet, edits)
        expected, typed = [line.text for line in now.lines], data.draw(TYPED)
        line = data.draw(st.integers(0, len(expected) - 1))
        match data.draw(st.sampled_from(["glyph", "line", "move"])):
            case "glyph":
                number = data.draw(st.integers(0, len(now.glyphs()) - 1))
                edits += drafts.replacing(now, number, typed)
                texts = [glyph.text for _, glyph in now.glyphs()]
                wanted = "".join([*texts[:number], *typed.split(), *texts[number + 1 :]])
                assert "".join(g.text for _, g in proof(sheet, edits).glyphs()) == wanted
            case "line":
                edits += drafts.retyping(now, line, typed)
                expected[line] = typed.strip()
                assert [own.text for own in proof(sheet, edits).lines] == expected
            case "move":
                try:
                    edits += drafts.moving(now, line, data.draw(st.integers(-2, 2)))
                except UsageError:
                    continue
                assert sorted(own.text for own in proof(sheet, edits).lines) == sorted(expected)
    rows = rows_of(proof(sheet, edits))
    lines, (width, height) = rows["lines"].to_pylist(), now.size
    for glyph in rows["glyphs"].to_pylist():
        assert lines[glyph["line"]]["text"].startswith(glyph["text"], glyph["text_offset"])
        assert 0 <= glyph["x0"] < glyph["x1"] <= width and 0 <= glyph["y0"] < glyph["y1"] <= height
    assert np.array_equal(np.unique(rows["glyphs"]["sentence"]), rows["sentences"]["sentence"])
