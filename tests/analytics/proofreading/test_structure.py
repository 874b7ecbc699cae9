"""Roles, tables, the place of a new line, taking a check off, and redo."""

from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mojiflow
from mojiflow import MojiflowError, UsageError
from mojiflow.analytics.proofreading import drafts, structure
from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.edits.placing import proofread, speaks_for
from mojiflow.storage.edits.rows import rows_of
from mojiflow.storage.inputs.inventory import Document, PageRef
from printed_job import ACCOUNTS, REPORT, STORY, _result, make_job, tabled

KEY = "a.png", 1
REF = PageRef(Document("a.png", "a.png", 1, 0, 0), 1, 0)
RUN_TOGETHER = [
    (0, 0, 1, 1, ["品名"]),
    (0, 1, 1, 1, ["数 価"]),
    (1, 0, 1, 1, ["米"]),
    (1, 1, 1, 1, ["三 九"]),
]


class Page:
    def __init__(self, sheet, edits=()):
        self.rows, self.edits = _result(REF, sheet).rows, list(edits)

    @property
    def proof(self):
        return proofread(KEY, self.rows.__getitem__, self.edits)

    def do(self, draft, *given):
        step = len(self.edits) + 1
        self.edits += [replace(edit, step=step) for edit in draft(self.proof, *given)]
        assert not self.proof.unplaced
        return self.proof.text().splitlines()

    def line(self, text):
        return [line.text for line in self.proof.lines].index(text)

    def glyph(self, text):
        return [glyph.text for _, glyph in self.proof.glyphs()].index(text)


@pytest.mark.parametrize("direction", ["horizontal", "vertical"])
def test_a_missed_column_is_split_off_row_by_row_and_merged_again(direction):
    page = Page(tabled(RUN_TOGETHER, direction=direction))
    assert page.do(structure.splitting, 0, 0, 1, page.glyph("価")) == [
        "品名\t数\t価",
        "米\t三 九\t",
    ]
    assert page.do(structure.splitting, 0, 1, 1, page.glyph("九")) == ["品名\t数\t価", "米\t三\t九"]
    assert page.do(structure.merging, 0, 0, 0, True) == ["品名米\t数\t価", "\t三\t九"]
    assert page.do(structure.splitting, 0, 0, 0, None) == ["品名\t数\t価", "米\t三\t九"]
    with pytest.raises(UsageError, match="last cell of its row"):
        page.do(structure.merging, 0, 0, 2, False)


def test_a_cell_of_two_lines_is_split_between_them():
    page = Page(tabled(ACCOUNTS))
    rows = page.do(structure.splitting, 0, 2, 0, page.glyph("営"))
    assert rows[2:4] == ["売上高と\t1,234\t△56\t007", "営業外収益\t\t\t"]


def test_a_false_table_is_dissolved_either_way():
    assert Page(tabled(RUN_TOGETHER)).do(structure.dissolving, 0, False) == [
        "品名",
        "数 価",
        "米",
        "三 九",
    ]
    page = Page(tabled(RUN_TOGETHER))
    assert page.do(structure.dissolving, 0, True) == ["品名", "米", "数 価", "三 九"]
    rows = rows_of(page.proof)
    assert (rows["cells"].num_rows, set(rows["lines"]["role"].to_pylist())) == (0, {"body"})


def test_lines_leave_a_table_with_the_row_that_they_empty_and_can_return():
    page = Page(tabled(RUN_TOGETHER))
    assert page.do(structure.recasting, 1, "heading") == ["数 価", "品名\t", "米\t三 九"]
    assert page.do(structure.recasting, 0, "table_cell") == ["品名\t数 価", "米\t三 九"]
    page.do(structure.recasting, 0, "heading")
    assert page.do(structure.recasting, 1, "caption") == ["品名", "数 価", "米\t三 九"]
    with pytest.raises(UsageError, match="lies in no cell"):
        page.do(structure.recasting, 0, "table_cell")


def test_a_role_vouches_for_no_glyph():
    page = Page(STORY)
    page.do(structure.recasting, 5, "heading")
    glyph = drafts.replacing(page.proof, page.glyph("カ"), "力")[0]
    assert not speaks_for(page.edits, glyph, page.proof.lines[5].line.box)
    assert rows_of(page.proof)["glyphs"]["confidence"] == page.rows["glyphs"]["confidence"]


def test_edits_of_a_table_hold_or_are_listed_when_the_page_is_read_again():
    page = Page(tabled(RUN_TOGETHER))
    merged = page.do(structure.merging, 0, 0, 0, False)
    found_so = Page(tabled([(0, 0, 1, 2, ["品名", "数 価"]), *RUN_TOGETHER[2:]]), page.edits).proof
    assert (found_so.text().splitlines(), found_so.unplaced) == (merged, [])
    assert Page(STORY, page.edits).proof.unplaced == page.edits


SHEETS = [REPORT, tabled(ACCOUNTS, direction="vertical")]


@given(st.sampled_from(SHEETS), st.data())
def test_any_changes_of_structure_keep_every_glyph_and_a_grid_without_holes(sheet, data):
    page = Page(sheet)
    before = sorted((glyph.text, glyph.box) for _, glyph in page.proof.glyphs())
    for _ in range(data.draw(st.integers(1, 6))):
        proof = page.proof
        cell = data.draw(st.sampled_from(proof.cells))
        place = cell.cell.table, cell.cell.row, cell.cell.column
        glyphs = [n for n, (line, _) in enumerate(proof.glyphs()) if line in cell.lines]
        lines, roles = (
            st.integers(0, len(proof.lines) - 1),
            st.sampled_from(["heading", "table_cell"]),
        )
        asked = st.one_of(
            st.tuples(st.just(structure.merging), *map(st.just, place), st.booleans()),
            st.tuples(
                st.just(structure.splitting), *map(st.just, place), st.sampled_from([*glyphs, None])
            ),
            st.tuples(st.just(structure.recasting), lines, roles),
        )
        with suppress(UsageError):
            page.do(*data.draw(asked))
    proof, cells = page.proof, page.proof.numbered_cells()
    assert sorted((glyph.text, glyph.box) for _, glyph in proof.glyphs()) == before
    places = [
        (c.row + y, c.column + x)
        for c in cells
        for y in range(c.row_span)
        for x in range(c.column_span)
    ]
    height, width = (max(own) + 1 for own in zip(*places, strict=True))
    assert len(places) == len(set(places)) == height * width
    held = [line for cell in cells for line in cell.lines]
    assert held == [n for n, own in enumerate(proof.lines) if own.line.role == "table_cell"]
    assert rows_of(proof)["glyphs"].num_rows == len(before)


@pytest.mark.parametrize("sheet", [STORY, replace(STORY, rotation=90), REPORT])
def test_a_line_that_is_typed_in_again_finds_its_place_by_its_box(sheet):
    whole = Page(sheet).proof
    for number, line in enumerate(whole.lines):
        if not line.is_ruby:
            page = Page(sheet)
            page.do(drafts.retyping, number, "")
            text = page.do(drafts.adding, line.line.box, line.text, "box", line.line.role, None)
            assert text == whole.text().splitlines()


def test_taking_a_check_off_brings_the_doubts_back_and_all_can_be_undone_and_redone(tmp_path):
    def sure():
        return job.table("glyphs")["confidence"].to_pylist().count(1)

    job = mojiflow.open_job(make_job(tmp_path, {"a.png": [STORY]}))
    with job.edit() as editor:
        steps = [editor.check(*KEY), editor.replace(*KEY, 0, "英"), editor.check(*KEY, False)]
        assert sure() == 1 and {"カ", "へ"} <= {spot.text for spot in editor.doubts()}
        editor.undo()
        assert sure() == job.table("glyphs").num_rows
        editor.undo(), editor.undo()
        with pytest.raises(MojiflowError, match="has been edited since"):
            editor.redo(steps[1])
        for step in steps:
            editor.redo(step)
        assert sure() == 1
        with pytest.raises(MojiflowError, match="has been edited since"):
            editor.redo(steps[1])
    assert job.verify() == []


def test_an_uncheck_of_an_earlier_release_leaves_its_lines_vouched_for():
    page = Page(STORY)
    page.do(drafts.checking, True)
    page.do(lambda proof: [Edit(*KEY, "uncheck", *proof.size)])
    assert not page.proof.checked and all(glyph.vouched for _, glyph in page.proof.glyphs())


def test_the_editor_writes_structure_into_the_tables(tmp_path):
    job = mojiflow.open_job(make_job(tmp_path, {"a.png": [tabled(RUN_TOGETHER)]}))
    with job.edit() as editor:
        editor.split_cell(*KEY, 0, 0, 1, glyph=3)
        editor.merge_cells(*KEY, 0, 0, 0, down=True)
        editor.set_role(*KEY, 0, "caption")
    assert job.table("pages")["text"].to_pylist() == ["品名\n米\t数\t価\n\t三 九\t\n"]
    assert [hit.text for hit in job.search("価")] == ["価"] and job.verify() == []
    with job.edit() as editor:
        editor.dissolve_table(*KEY, 0)
    assert job.table("cells").num_rows == 0 and job.verify() == []
