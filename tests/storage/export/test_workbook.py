"""Workbooks, as openpyxl reads them back."""

from dataclasses import replace

import duckdb
import openpyxl
import pytest

import mojiflow
from mojiflow.storage.export.workbook import DOUBTFUL_FILL, number_format
from mojiflow.storage.numerals import figure_in
from printed_job import ACCOUNTS, FAILED, REPORT, STORY, make_job, tabled


def exported(folder, *sheets):
    job = mojiflow.open_job(make_job(folder, {"a.tif": list(sheets), "prose.png": [STORY]}))
    assert job.export(folder / "out", format="xlsx") == 1
    return openpyxl.load_workbook(folder / "out/a.tif.xlsx")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("workbook")


@pytest.fixture(scope="module")
def book(folder):
    return exported(folder, REPORT, FAILED, STORY, tabled(ACCOUNTS, direction="vertical"))


def test_a_sheet_a_table_with_numbers_and_merged_cells(book):
    assert book.sheetnames == ["p1-1", "p4-1"]
    for sheet in book:
        assert list(sheet.values) == [
            ("科目", "金額", None, "番号"),
            (None, "前期", "当期", None),
            ("売上高と営業外収益", 1234, -56, "007"),
            ("=A1|<b>", None, 12.5, "30\n45"),
        ]
        assert sorted(map(str, sheet.merged_cells.ranges)) == ["A1:A2", "B1:C1", "D1:D2"]
        assert (sheet["A4"].data_type, sheet["A4"].quotePrefix) == ("s", True)
        assert sheet["C4"].number_format == "0.00"


def test_one_doubtful_digit_marks_its_cell(book):
    cells = [cell for row in book.active for cell in row]
    assert [c.coordinate for c in cells if c.fill.fgColor.rgb[2:] == DOUBTFUL_FILL[1:]] == ["B3"]
    assert [c.comment.text for c in cells if c.comment] == ["3 is 40% sure; it may be 8"]


def test_sql_has_the_same_numbers(book, folder):
    query = "SELECT text, number FROM read_parquet(?) WHERE page = 1 AND number IS NOT NULL"
    found = duckdb.execute(query, [f"{folder}/job/cells/*.parquet"]).fetchall()
    assert found == [("1,234", 1234), ("△56", -56), ("12.50", 12.5)]


def test_a_vertical_table_of_kanji_numerals_has_numbers_in_the_sheet_and_in_sql(tmp_path):
    rows = [("氏名", "石高"), ("三三", "一、二三四"), ("太郎", "一"), ("花子", "三・五")]
    cells = [(r, c, 1, 1, [text]) for r, row in enumerate(rows) for c, text in enumerate(row)]
    sheet = exported(tmp_path, tabled(cells, direction="vertical")).active
    assert list(sheet.values) == [rows[0], ("三三", 1234), rows[2], ("花子", 3.5)]
    assert sheet["B2"].number_format == "#,##0"
    numbers = mojiflow.open_job(tmp_path / "job").table("cells")["number"]
    assert numbers.drop_null().to_pylist() == [1234, 3.5]


def test_numbers_are_shown_as_printed():
    formats = {
        "1,234": "#,##0",
        "8.20%": "0.00%",
        "△56": '0;"△"0;0',
        "▲0.0": '0.0;"▲"0.0;"▲"0.0',
        "+3": '"+"0;-0;0',
    }
    assert {text: number_format(figure_in([text])) for text in formats} == formats


def test_text_stays_text_also_in_a_merged_cell(tmp_path):
    texts = ["=1+1", "{=A1}", "@SUM(A1)", "http://a.example", "<r><t>a</t></r>", "#N/A", "TRUE"]
    sheet = exported(tmp_path, tabled([(n, 0, 1, 2, [t]) for n, t in enumerate(texts)])).active
    assert [(c.value, c.data_type, c.hyperlink) for c in sheet["A"]] == [
        (text, "s", None) for text in texts
    ]


@pytest.mark.parametrize(("direction", "rotation"), [("horizontal", 90), ("vertical", 0)])
def test_a_page_without_stored_cells_keeps_its_columns(tmp_path, direction, rotation):
    rows = [[["品名"], ["入庫"], ["備考"]], [["封筒と", "便箋"], [], ["廃止"]], [[], ["45"], []]]
    cells = [(r, c, 1, 1, texts) for r, row in enumerate(rows) for c, texts in enumerate(row)]
    lines = tuple(replace(x, paragraph=None) for x in tabled(cells, direction=direction).lines)
    sheet = exported(tmp_path, replace(STORY, lines=lines, rotation=rotation)).active
    assert list(sheet.values) == [
        ("品名", "入庫", "備考"),
        ("封筒と便箋", None, "廃止"),
        (None, 45, None),
    ]


def test_a_job_without_tables_says_so(tmp_path, caplog):
    job = mojiflow.open_job(make_job(tmp_path, {"a.png": [STORY]}))
    assert job.export(tmp_path / "out", format="xlsx") == 0
    assert "no document has a table" in caplog.text
