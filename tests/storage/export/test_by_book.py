"""A book written as one, in each format that can."""

import hashlib
import json
import os
import shutil
import subprocess
import zipfile
from contextlib import closing
from dataclasses import replace

import numpy as np
import openpyxl
import pikepdf
import pypdfium2 as pdfium
import pytest
from lxml import etree
from PIL import Image

import mojiflow
from mojiflow.cli import main
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.records import Figure
from pdf_files import add_scan, image, save
from printed_job import (
    EM,
    FAILED,
    STORY,
    Printed,
    Sheet,
    catalogued_job,
    make_job,
    numbered,
    picture,
    tabled,
)
from schema_files import validator

FULL = "村の図書室は役場の二階にあって古い地"
TITLE = '<國>の"本" & \ufa45'


def body(*texts, y=8, paragraph=5):
    return [Printed(x, 4, y + 1.5 * n, block=5, paragraph=paragraph) for n, x in enumerate(texts)]


def heading(text, y=5, x=4, paragraph=1):
    return Printed(text, x, y, role="heading", block=1, paragraph=paragraph, em=1.4 * EM)


def page(folio, *lines):
    """Its running head is taken for text, and its number for a heading."""
    head = Printed("村の歴史と地理", 16, 2, paragraph=0)
    foot = Printed(f"-{folio}-", 20, 42, role="heading", block=99, paragraph=99)
    return Sheet((head, *lines, foot))


def stock(folio, *rows, before=()):
    cells = [(n, at, 1, 1, [text]) for n, row in enumerate(rows) for at, text in enumerate(row)]
    head, *_, foot = page(folio).lines
    return tabled(cells, (head, *before), (foot,))


CAPTION = Printed("図1 [庁舎]", 4, 14, role="caption", block=2, paragraph=2)
PAGES = [
    Sheet((Printed("村誌", 18, 18, paragraph=0),)),
    page(1, heading("第一章 北\ufa45道"), *body(FULL, FULL)),
    replace(
        page(2, CAPTION, heading("倉庫", 8, 8, 3), *body("図を収める。", FULL, "以上。", y=18)),
        figures=(Figure((90, 150, 490, 390), (1,)),),
    ),
    stock(3, ["品目", "数量"], ["米", "12"], before=[heading("第一節 産物")]),
    stock(4, ["品目", "数量"], ["麦", "34"], before=body("（続き）")),
    stock(5, ["豆", "56"], ["塩", "78"]),
    stock(6, ["地名", "戸数"], ["北村", "9"]),
    page(7, heading("第二章 學校"), *body(FULL, FULL)),
    page(9, *body("別の話である。", FULL)),
    FAILED,
]
LIST = f"folder\ttitle\tauthor\tyear\t請求記号\t備考\n村 誌\t{TITLE}\t某\tS3\t007\t虫損\n"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    documents = {f"村 誌/{n}.png": [own] for n, own in enumerate(PAGES, 1)}
    return catalogued_job(
        tmp_path_factory.mktemp("book"), documents | {"縦.tif": [STORY] * 2}, LIST
    )


@pytest.fixture(scope="module")
def out(job):
    for name in ("txt", "md", "jsonl", "xlsx", "pdf", "tei", "mets"):
        job.export(job.path.parent / "out", format=name, by_book=True, workers=0)
    return job.path.parent / "out"


def found(file, path):
    names = {"t": "http://www.tei-c.org/ns/1.0", "x": "http://www.w3.org/1999/xlink"}
    names |= {"m": "http://www.loc.gov/METS/", "mods": "http://www.loc.gov/mods/v3"}
    return etree.parse(file).xpath(path, namespaces=names)


def outline(pdf):
    return [(x.level, x.get_title(), x.get_dest().get_index()) for x in pdf.get_toc()]


def test_markdown_runs_on_and_has_its_figures(out):
    assert (out / "村 誌.md").read_text("utf-8").split("\n\n") == [
        '# \\<國\\>の"本" & \ufa45',
        "某, 1928",
        "村誌",
        "<!-- page 1 -->",
        "## 第一章 北\ufa45道",
        f"{FULL}{FULL}図を収める。{FULL}以上。",
        "<!-- page 2 -->",
        "![図1 \\[庁舎\\]](村%20誌.figures/0003-1.png)",
        "図1 \\[庁舎\\]",
        "倉庫",
        "<!-- page 3 -->",
        "### 第一節 産物",
        "| 品目 | 数量 |\n| --- | --- |\n| 米 | 12 |\n| 麦 | 34 |\n| 豆 | 56 |\n| 塩 | 78 |",
        *(f"<!-- page {n} -->" for n in (4, 5, 6)),
        "| 地名 | 戸数 |\n| --- | --- |\n| 北村 | 9 |",
        "<!-- page 7 -->",
        "## 第二章 學校",
        FULL * 2,
        "<!-- page 9 -->",
        f"別の話である。{FULL}",
        "<!-- scan 10 could not be read -->\n",
    ]
    crop = np.array(Image.open(out / "村 誌.figures/0003-1.png"))
    assert np.array_equal(crop, np.array(picture(PAGES[2]))[150:390, 90:490])


def test_text_and_json_lines_have_every_page_in_sequence(job, out, tmp_path):
    assert (out / "村 誌.txt").read_text("utf-8").count("\f") == len(PAGES) - 1
    rows = list(map(json.loads, (out / "村 誌.jsonl").read_bytes().splitlines()))
    assert [(row["sequence"], row["folio"]) for row in rows[:3]] == [(1, None), (2, "1"), (3, "2")]
    job.export(tmp_path, by_book=True, body_only=True, only="村 誌")
    text = (tmp_path / "村 誌.txt").read_text("utf-8")
    assert "歴史" not in text and "-" not in text and FULL in text


def test_a_table_that_runs_on_is_one_sheet(out):
    book = openpyxl.load_workbook(out / "村 誌.xlsx")
    assert {sheet.title: list(sheet.values) for sheet in book} == {
        "p4-1": [("品目", "数量"), ("米", 12), ("麦", 34), ("豆", 56), ("塩", 78)],
        "p7-1": [("地名", "戸数"), ("北村", 9)],
    }
    assert book.properties.creator == "某"


def test_the_pdf_is_a_book(out):
    with closing(pdfium.PdfDocument(out / "村 誌.pdf")) as pdf:
        assert pdf.get_metadata_value("Title") == TITLE.replace("\ufa45", "海")
        assert pdf.get_metadata_value("Author") == "某"
        assert [pdf.get_page_label(n) for n in range(len(pdf))] == ["[1]", *"12345679", "[10]"]
        assert outline(pdf) == [
            (0, "第一章 北海道", 1),
            (1, "第一節 産物", 3),
            (0, "第二章 學校", 7),
        ]
        assert pdf[1].get_textpage().search("北海道").get_next()
    for name, direction in (("村 誌", None), ("縦.tif", "/R2L")):
        with pikepdf.open(out / f"{name}.pdf") as pdf:
            assert pdf.Root.ViewerPreferences.get("/Direction") == direction


def test_tei_links_its_pages_and_keeps_the_structure(out):
    file = out / "村 誌.tei.xml"
    assert found(file, "//t:titleStmt/t:title/text()") == [TITLE]
    assert found(file, "//t:pb/@facs") == [f"#{own}" for own in found(file, "//t:surface/@xml:id")]
    assert found(file, "//t:surface[2]/t:graphic/@url") == ["%E6%9D%91%20%E8%AA%8C/2.png"]
    assert found(file, "//t:body/t:div/t:head/text()") == ["第一章 北海道", "第二章 學校"]
    assert found(file, "string(//t:p[t:pb/@n='2'])") == f"{FULL}{FULL}図を収める。{FULL}以上。"
    assert found(file, "//t:div/t:div/t:table[1]/t:pb/@n")[:2] == ["4", "5"]
    assert found(file, "count(//t:table[1]/t:row)") == 5
    assert found(file, "//t:figure/t:head/text()") == [CAPTION.text]
    assert found(out / "縦.tif.tei.xml", "(//t:ruby)[1]/*/text()") == ["山", "やま"]


def test_mets_describes_its_files(out):
    file = out / "村 誌/mets.xml"
    listed = {own[0].values()[-1]: own.get("CHECKSUM") for own in found(file, "//m:file")}
    there = (own for own in file.parent.rglob("*/*"))
    assert listed == {
        f"{own.parent.name}/{own.name}": hashlib.sha256(own.read_bytes()).hexdigest()
        for own in there
    }
    assert len(listed) == 2 * len(PAGES) - 1
    assert found(file, "//m:div[@TYPE='page']/@ORDERLABEL") == list("12345679")
    assert found(file, "//m:smLink[@x:from='section3']/@x:to") == ["page8", "page9", "page10"]
    assert found(
        file, "//mods:dateIssued/text() | //mods:shelfLocator/text() | //mods:note/text()"
    ) == [*("1928", "S3", "007", "虫損")]
    alto = file.parent / "alto/0003.alto.xml"
    assert found(alto, "//@PHYSICAL_IMG_NR | //@PRINTED_IMG_NR") == ["3", "2"]
    assert found(alto, "//*[local-name()='Illustration']/@WIDTH") == ["400"]


@pytest.mark.parametrize(
    ("schema", "pattern"),
    [("tei_all.rng", "*.tei.xml"), ("mets-1-12-1.xsd", "mets.xml"), ("alto-4-4.xsd", "*.alto.xml")],
)
def test_files_are_valid(out, schema, pattern):
    check = validator(schema)
    files = list(out.rglob(pattern))
    assert len(files) >= 2
    for own in files:
        check.assertValid(etree.parse(own))


def test_the_outline_leaves_out_labels_and_ranks_by_numbering_then_size(tmp_path):
    def sized(text, y, size, x=4):
        return replace(heading(text, y, x, paragraph=100 + y), em=size * EM)

    text = body(FULL, FULL, "。", y=30)
    diagram = [
        sized(word, 5 + 3 * n, 1.4, 4 + 9 * n) for n, word in enumerate(["入力", "処理", "出力"])
    ]
    pages = [
        numbered(1, sized("はしがき", 4, 2), *text),
        numbered(
            2, sized("第一章", 4, 2), sized("村の姿", 7, 2), sized("1.1 地勢", 10, 1.4), *text
        ),
        numbered(3, *diagram, *text),
        numbered(4, sized("付表", 4, 1), *text),
    ]
    job = mojiflow.open_job(make_job(tmp_path, {"a.tif": pages}))
    job.export(tmp_path, format="md", by_book=True)
    lines = (tmp_path / "a.tif.md").read_text("utf-8").splitlines()
    assert [own for own in lines if own.startswith("#")] == [
        "# はしがき",
        "# 第一章村の姿",
        "## 1.1 地勢",
        "### 付表",
    ]
    assert "処理" in lines


def test_a_chapter_keeps_its_heading_though_the_running_heads_repeat_it(tmp_path):
    pages = [page(1, heading("村の歴史と地理"), *body(FULL, "。"))]
    pages += [page(n, *body(FULL, "。")) for n in range(2, 6)]
    job = mojiflow.open_job(make_job(tmp_path, {"a.tif": pages}))
    job.export(tmp_path, format="md", by_book=True)
    lines = (tmp_path / "a.tif.md").read_text("utf-8").splitlines()
    assert [own for own in lines if "歴史" in own] == ["# 村の歴史と地理"]


def test_unify_keeps_old_kanji_and_is_named_when_it_would_matter(job, tmp_path, caplog):
    def written(**options):
        caplog.clear()
        job.export(tmp_path, only="村 誌", **options)
        text = "".join(own.read_text("utf-8") for own in tmp_path.rglob("*.txt"))
        return "北海道" in text, "學校" in text, "--unify" in caplog.text

    assert written() == (False, True, True)
    assert written(unify=True) == (True, True, False)
    assert written(unify=False) == (False, True, False)
    assert written(modernize=True) == (True, False, False)


def test_a_choice_reads_nothing_of_other_books(tmp_path):
    root = make_job(tmp_path, {"a.tif": [numbered(1), numbered(2)], "b.tif": [numbered(1)] * 2})
    for file in root.glob("*/000000002-*.parquet"):
        file.unlink()
    job = mojiflow.open_job(root)
    assert job.export(tmp_path / "out", format="pdf", by_book=True, only="a") == 1
    with pytest.raises(UsageError, match="no book has year=1900"):
        job.export(tmp_path / "out", where="year=1900")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pdfa", "kind of pdf"),
        ("--by-book --format hocr", "by document"),
        ("--by-book --format gt", "one page"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(job, tmp_path, capsys, flags, message):
    assert main(["export", str(job.path), "-o", str(tmp_path), *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_rerun_clears_what_a_killed_export_left(job, tmp_path):
    (tmp_path / "村 誌").mkdir()
    left = [
        tmp_path / f".tmp-{'a' * 32}",
        tmp_path / f"村 誌/.tmp-{'b' * 32}",
        tmp_path / ".tmp-mine",
    ]
    for file in left:
        file.touch()
        os.utime(file, (0, 0))
    job.export(tmp_path)
    assert list(tmp_path.rglob(".tmp-*")) == left[-1:]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A PDF with a bookmark, one without, a CMYK scan, and a book of a PDF between two images."""
    folder = tmp_path_factory.mktemp("mixed")
    sheets = [numbered(n, heading(f"第{n}章 村"), *body(FULL)) for n in (4, 5, 6, 7)]
    for name, own in (("marked.pdf", sheets), ("plain.pdf", sheets), ("both/2.pdf", sheets[1:3])):
        pdf = pikepdf.new()
        for sheet in own:
            add_scan(pdf, image(pdf, np.array(picture(sheet))))
        if name == "marked.pdf":
            with pdf.open_outline() as marks:
                marks.root.append(pikepdf.OutlineItem("しおり", 2))
        save(pdf, folder / "scans" / name)
    picture(sheets[0]).convert("CMYK").save(folder / "scans/both/1.jpg")
    documents = {"marked.pdf": sheets, "plain.pdf": sheets, "both/1.jpg": sheets[:1]}
    documents |= {"both/2.pdf": sheets[1:3], "both/3.png": sheets[3:]}
    return catalogued_job(folder, documents, "file,title\nmarked,甲\nplain,乙\nboth,丙\n")


@pytest.mark.parametrize("pdfa", [False, True])
def test_books_that_came_as_pdfs(mixed, tmp_path, pdfa):
    assert mixed.export(tmp_path, format="pdf", by_book=True, pdfa=pdfa) == 3
    ours = [(0, f"第{n}章 村", n - 4) for n in (4, 5, 6, 7)]
    for name, title, marks in [
        ("marked.pdf", "甲", [(0, "しおり", 2)]),
        ("plain.pdf", "乙", ours),
        ("both", "丙", ours),
    ]:
        with closing(pdfium.PdfDocument(tmp_path / f"{name}.pdf")) as pdf:
            assert (pdf.get_metadata_value("Title"), outline(pdf)) == (title, marks)
            assert [pdf.get_page_label(n) for n in range(len(pdf))] == list("4567")
            assert all(FULL in own.get_textpage().get_text_range() for own in pdf)


@pytest.mark.skipif(not shutil.which("verapdf"), reason="veraPDF is not on PATH")
def test_verapdf_passes_pdfa(job, mixed, tmp_path):
    for own in (job, mixed):
        own.export(tmp_path, format="pdf", by_book=True, pdfa=True)
    command = ["verapdf", "--flavour", "2b", "--format", "text", *tmp_path.iterdir()]
    assert subprocess.run(command, capture_output=True).stdout.count(b"PASS ") == 5


def test_pdfa_says_why_a_source_cannot_be_made_so(tmp_path, monkeypatch, caplog):
    pdf = pikepdf.new()
    add_scan(pdf, image(pdf, np.array(picture(STORY))))
    save(pdf, tmp_path / "scans/a.pdf", encryption=pikepdf.Encryption(user="hush", owner="x"))
    monkeypatch.setenv("MOJIFLOW_PDF_PASSWORD", "hush")
    job = mojiflow.open_job(make_job(tmp_path, {"a.pdf": [STORY]}))
    with pytest.raises(MojiflowError, match="1 of the documents"):
        job.export(tmp_path / "out", format="pdf", pdfa=True)
    assert "PDF/A allows no encryption" in caplog.text


def test_read_takes_a_folder_or_a_zip(fake, scans, tmp_path):
    with zipfile.ZipFile(tmp_path / "巻.zip", "w") as archive:
        for name in ("10.png", "2.png"):
            archive.write(scans / name, name)
    texts = [mojiflow.read(scans / name) for name in ("2.png", "10.png")]
    assert (
        mojiflow.read(tmp_path / "巻.zip") == mojiflow.read(scans, pages="2-3") == "\f".join(texts)
    )
    assert main(["read", str(scans), "-o", str(tmp_path / "a.pdf"), "--workers", "0"]) == 0
    with pikepdf.open(tmp_path / "a.pdf") as pdf:
        assert (len(pdf.pages), pdf.docinfo.Title) == (8, "scans")
    mojiflow.read(tmp_path / "巻.zip", output=tmp_path / "package", format="mets")
    assert found(tmp_path / "package/mets.xml", "count(//m:file)") == 4
    shutil.copy(tmp_path / "a.pdf", scans)
    with pytest.raises(UsageError, match="one of the book's own files"):
        mojiflow.read(scans, output=scans / "a.pdf")
