"""Books, the user's list of them, and choosing among them."""

import datetime
import json
import shutil
from dataclasses import replace

import duckdb
import openpyxl
import pikepdf
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mojiflow
from mojiflow.cli import main
from mojiflow.storage.catalogue import settling
from mojiflow.storage.catalogue.grouping import Places
from mojiflow.storage.catalogue.own import keep_description, own_fields
from mojiflow.storage.catalogue.record import catalogue_faults, follow_moves
from mojiflow.storage.catalogue.sheets import as_catalogue, read_sheets
from mojiflow.storage.catalogue.tables import book_table, update_books
from mojiflow.storage.catalogue.years import year_in
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.lock import locked
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.folder import JobFolder
from printed_job import SHELF, Printed, Sheet, catalogued_job, make_job, numbered


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return catalogued_job(tmp_path_factory.mktemp("shelf"))


@pytest.fixture
def job(kept, tmp_path):
    return mojiflow.open_job(shutil.copytree(kept.path, tmp_path / "job"))


def places(*names):
    return Places([Document(n, f"/data/scans/{n}", 1 + 2 * ("多" in n), 0, 0) for n in names])


def sql(job, query):
    return duckdb.sql(query.format(job.path)).fetchall()


def listed(tmp_path, text, *names, key=None):
    (file := tmp_path / "list.csv").write_text(text, "utf-8")
    catalogue = as_catalogue(file, read_sheets(file, key), places(*names), key)
    return {n: catalogue.fields(row) for n, row in catalogue.match(places(*names)).rows.items()}


@pytest.mark.parametrize(
    ("text", "year"),
    [
        *((text, 1928) for text in ["昭和3年", "一九二八", "1928.4", "[1928]", "１９２８年４月"]),
        *((text, 1928) for text in ["S3.4.1", "昭和三年十月", "昭3", "1928-1931", "19280415"]),
        *(
            (text, 1928)
            for text in ["皇紀2588", "民國17", "昭和3(1928)", "c1928", "千九百二十八年"]
        ),
        *[("明治元年", 1868), ("明治廿三年", 1890), ("慶應2", 1866), ("令和元年", 2019)],
        *((text, None) for text in ["", "不明", "[192-]", "[19--]", "昭和", "12", "vols 3"]),
    ],
)
def test_years(text, year):
    assert year_in(text) == year


@given(st.text("0129一二十百千〇元年昭和S.[]- ²٣", max_size=14))
def test_any_text_gives_a_likely_year_or_none(text):
    assert (year := year_in(text)) is None or -660 < year <= 2200


def test_what_makes_a_book():
    shelf = places("1.png", "2.tif", "a/1.png", "a/多.tif", "a/one.pdf", "a/b/1.png")

    def grouped(*named):
        return {name: len(own) for name, own in shelf.books(named).items()}

    assert grouped() == {"scans": 2, "a": 1, "a/多.tif": 1, "a/one.pdf": 1, "a/b": 1}
    assert grouped("a", "a/b", "1.png", "2.tif") == {"1.png": 1, "2.tif": 1, "a": 3, "a/b": 1}
    assert grouped("scans") == {"scans": 6}
    assert list(places("1.png", "scans/1.png").books()) == ["scans (2)", "scans"]


@pytest.mark.parametrize(
    "name", ["箱/0012", "0012", "12", "００１２", "箱\\0012\\", "D:\\data\\scans\\箱\\0012"]
)
def test_a_folder_is_found_as_people_write_it(name):
    assert places("箱/0012/0012.jpg", "箱/0013/0012.jpg").find(name).places == ["箱/0012"]


def test_the_key_is_the_column_that_names_books_and_not_a_serial_number(tmp_path):
    text = "No.,Title,Call no,Pages,\n1,A,007,12,x\n2,B,Vol,30\n3,C,none,1\n"
    found = listed(tmp_path, text, "007/1.png", "007/2.png", "007/3.png", "vol.pdf")
    assert found["007"] == {
        **{"title": "A", "year": None, "No.": "1", "Call no": "007"},
        **{"Pages_2": "12", "column 5": "x"},
    }
    assert list(found) == ["007", "vol.pdf"]


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("書名,著者\n本,人\n", None, "no column names a book of the job, such as a"),
        ("a,本\nb,書\n", None, "no row of headings"),
        ("旧,新\na,b\nb,a\n", None, "both 旧 and 新 name books"),
        ("書名,著者\n本,人\n", "番号", "no column '番号'; it has 書名, 著者"),
        ("書名,著者\n", None, "a row for each book"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused(tmp_path, text, key, message):
    with pytest.raises(UsageError, match=message):
        listed(tmp_path, text, "a/1.png", "b/1.png", key=key)


def test_a_workbook_is_read_as_excel_shows_it(job, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["この表の使い方"])
    sheet = book.create_sheet("目録")
    sheet.append(["目録"])
    sheet.append(["資料番号", "タイトル", "編著者", "発行年（西暦）", "請求記号"])
    sheet.append(["甲", "上", "某", 1928.4, 45])
    sheet.append([12, "下", None, datetime.datetime(1931, 5, 1), "007"])
    sheet["E3"].number_format = "0000"
    sheet.merge_cells("C3:C4")
    book.save(tmp_path / "list.xlsx")
    assert job.catalogue(tmp_path / "list.xlsx").key == "資料番号"
    assert sql(job, "SELECT book, creator, year, 請求記号 FROM '{}/books/*.parquet'") == [
        ("全集/0012", "某", 1931, "007"),
        ("全集/乙.tif", None, None, None),
        ("甲", "某", 1928, "0045"),
    ]
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "list.xlsx").read_bytes()[:900])
    with pytest.raises(UsageError, match=r"cut\.xlsx: not an Excel workbook"):
        job.catalogue(tmp_path / "cut.xlsx")


def test_a_new_list_regroups_and_says_what_does_not_match(job, tmp_path):
    (tmp_path / "new.tsv").write_text("folder\ttitle\n全集\t全\n丙\t無\n", "utf-16")
    with locked(job.path):  # As during a run.
        fit = job.catalogue(tmp_path / "new.tsv")
    assert (fit.books, fit.rows_without_books, fit.books_without_rows) == (1, ["丙"], ["甲"])
    assert [(b["book"], b["title"], b["pages"]) for b in job.books()] == [
        ("全集", "全", 5),
        ("甲", None, 5),
    ]


def test_a_row_stays_with_a_book_that_is_renamed(job):
    folder = JobFolder(job.path)
    moves = {own.source: own.source.replace("甲", "箱/丁") for own in folder.documents}
    follow_moves(folder, moves)
    folder.documents = [replace(own, source=moves[own.source]) for own in folder.documents]
    assert book_table(folder, "books", ["book", "title"]).to_pylist()[-1] == {
        "book": "箱/丁",
        "title": "國の本",
    }


def test_the_tables_and_the_listing(kept, capfd):
    query = "SELECT source, sequence, folio FROM '{}/book_pages/*.parquet' WHERE book = '甲'"
    assert sql(kept, query) == [
        *[("甲/1.png", 1, None), ("甲/2.png", 2, "1"), ("甲/9.png", 3, "2")],
        *[("甲/10.png", 4, "3"), ("甲/11.png", 5, "5")],
    ]
    assert main(["books", str(kept.path), "--json", "--only", "甲"]) == 0
    assert json.loads(capfd.readouterr().out) == {
        **{
            "book": "甲",
            "title": "國の本",
            "creator": "山田 花子",
            "publisher": None,
            "year": 1928,
        },
        **{"pages": 5, "date": "昭和3年", "請求記号": "007.1"},
        **{"missing": ["4"], "repeated": [], "misplaced": []},
    }
    assert main(["books", str(kept.path)]) == 0
    assert "pages 1–3, 5\n  never scanned: 4, next to 甲/11.png\n" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("only", "where", "names"),
    [
        ("全集", None, ["全集/0012", "全集/乙.tif"]),
        (["乙", "國の本"], None, ["全集/乙.tif", "甲"]),
        (None, "year=1920..1929", ["甲"]),
        (None, "出版年=昭和4年..", ["全集/0012"]),
        (None, ["year=1928", "year=1931", "請求記号=0450"], ["全集/0012"]),
        (None, {"decade": 1920}, ["甲"]),
        ("全集", "title=", ["全集/乙.tif"]),
        (None, "請求記号=450", []),
    ],
)
def test_choosing_books(kept, only, where, names):
    assert [book["book"] for book in kept.books(only=only, where=where)] == names


@pytest.mark.parametrize(
    ("only", "where", "message"),
    [
        ("丙", None, "no book '丙'"),
        ("甲/2.png", None, "a part of 甲"),
        (None, "year>=1920", "COLUMN=VALUE"),
        (None, "year=1920-1929", r"such as 1920\.\.1929"),
        (None, "colour=red", "no column 'colour'"),
    ],
)
def test_a_wrong_choice_is_explained(kept, only, where, message):
    with pytest.raises(UsageError, match=message):
        kept.books(only=only, where=where)


def test_only_the_books_that_changed_are_settled_again(job, monkeypatch):
    settled, settle = [], settling._settle
    monkeypatch.setattr(settling, "_settle", lambda *own: settled.append(own[0]) or settle(*own))
    update_books(JobFolder(job.path))
    assert not settled
    with job.edit() as editor:
        editor.retype("甲/11.png", 1, 1, "4")
    update_books(JobFolder(job.path))
    assert set(settled) == {"甲"}
    assert sql(job, "SELECT folio FROM '{}/book_pages/*.parquet' WHERE source = '甲/11.png'") == [
        ("4",)
    ]


@pytest.mark.parametrize("table", ["books", "book_pages"])
@pytest.mark.parametrize("keep", [None, 0, 200, -5])
def test_a_damaged_table_is_not_believed_and_is_made_again(job, table, keep):
    (file,) = (job.path / table).iterdir()
    data, rows = file.read_bytes(), book_table(JobFolder(job.path), table)
    file.unlink() if keep is None else file.write_bytes(data[:keep])
    (job.path / table / ".tmp-1").write_bytes(data)
    assert book_table(JobFolder(job.path), table).equals(rows)
    update_books(JobFolder(job.path))
    assert [own.read_bytes() for own in (job.path / table).iterdir()] == [data]


def test_documents_that_have_left_leave_nothing(job):
    folder = JobFolder(job.path)
    folder.documents = [own for own in folder.documents if not own.source.startswith("甲")]
    update_books(folder)
    for table in ("books", "book_pages"):
        assert sql(job, f"SELECT count(DISTINCT book) FROM '{{}}/{table}/*.parquet'") == [(2,)]
        assert "甲".encode() not in (job.path / table / "all.parquet").read_bytes()


def test_a_damaged_catalogue_is_reported_and_stops_nothing(job):
    assert not catalogue_faults(job.path)
    (job.path / "catalogue.json").write_text("{")
    assert job.books()[0]["title"] == "年報"
    (job.path / "spare/catalogue.json").write_text("{")
    assert "mojiflow catalogue" in catalogue_faults(job.path)[0]
    assert [book["title"] for book in job.books()] == [None] * 3


def test_a_job_with_no_tables_of_books_is_read_without_writing(tmp_path):
    root = make_job(tmp_path, SHELF, pending=1)
    for table in ("books", "book_pages"):
        shutil.rmtree(root / table, ignore_errors=True)
    before = sorted(root.rglob("*"))
    folios = book_table(JobFolder(root), "book_pages")["folio"].to_pylist()
    assert folios[:5] == ["7", "8", "i", "ii", None]
    assert sorted(root.rglob("*")) == before


def test_a_second_guess_finds_a_number_that_the_text_lost(tmp_path):
    # Beyond the blank page, nothing but the lattice says that the count goes on.
    lost = Sheet((Printed("ヲ", 20, 42, first_choice="9"),))
    root = make_job(tmp_path, {"a.tif": [numbered(6), numbered(7), Sheet(), lost]})
    assert book_table(JobFolder(root), "book_pages")["folio"].to_pylist() == list("6789")


def test_a_pdf_fills_the_gaps_and_is_remembered(tmp_path):
    (tmp_path / "scans").mkdir()
    with pikepdf.new() as pdf:
        pdf.add_blank_page()
        pdf.docinfo["/Title"], pdf.docinfo["/Author"] = "内題", "著者"
        pdf.docinfo["/CreationDate"] = "D:20240101"
        pdf.save(tmp_path / "scans/a.pdf")
    job = catalogued_job(tmp_path, {"a.pdf": [Sheet()]}, "file,title,author\na,外題,\n")
    (tmp_path / "scans/a.pdf").unlink()
    (book,) = job.books()
    assert (book["title"], book["creator"], book["year"]) == ("外題", "著者", None)


@pytest.mark.parametrize(
    "manifest",
    [
        {
            "label": "本",
            "metadata": [
                {"label": "Creator", "value": "<b>某</b>"},
                {"label": [{"@value": "出版年", "@language": "ja"}], "value": "明治元年"},
            ],
        },
        {
            "label": {"en": ["Book"], "ja": ["本"]},
            "navDate": "1868-01-01T00:00:00Z",
            "metadata": [{"label": {"en": ["Author"]}, "value": {"none": ["某"]}}, 7],
        },
    ],
)
def test_a_manifest_describes_its_book(tmp_path, manifest):
    keep_description(tmp_path, "iiif:ab", json.dumps(manifest).encode())
    fields = own_fields(tmp_path, Document("m", "m", 1, 0, 0, "iiif:ab"))
    assert fields == {"title": "本", "creator": "某", "year": 1868}
