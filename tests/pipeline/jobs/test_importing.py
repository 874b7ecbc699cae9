"""Other engines' files in a job: correction, scans, and all that a job can do afterwards."""

import re
import shlex
import shutil
import zipfile
from dataclasses import replace

import fsspec
import pypdfium2
import pytest
from PIL import Image

import mojiflow
from job_checks import contents, stops_at_every_write
from mojiflow import import_ocr
from mojiflow.cli import main
from other_outputs import SIZE, WRITERS, alto, box, ndl, saved, with_choices
from printed_job import REPORT, STORY, TABLE, make_job
from typeset_pages import Sheet

LINES = [
    "山の向こうには広い海があると祖母は言った。",
    "Ａ(1) \ufa19社\u3000𠮟るｶﾞ・・・・・・",
    "***",
]


def imported(inputs, job, **options):
    return import_ocr(inputs, job, workers=0, **options)


def column(job, table, name):
    return job.table(table)[name].to_pylist()


def by_source(job, table, name):
    return dict(zip(column(job, table, "source"), column(job, table, name), strict=True))


def blank(path, size=SIZE):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("L", size, 255).save(path)


def test_every_format_comes_in_as_given_and_a_bad_file_fails_alone(tmp_path, capsys):
    files = {name: write(LINES) for name, write in WRITERS.items()} | {"bad.xml": "<alto><Lay"}
    folder, root = saved(tmp_path / "ocr", files), tmp_path / "job"
    assert main(["import", str(folder), "-o", str(root), "--language", "none", "--workers=0"]) == 3
    said = capsys.readouterr().err
    assert "bad.xml, page 1 (parse): the XML is damaged" in said and "have no estimate" in said
    job, text = mojiflow.open_job(root), "".join(f"{line}\n" for line in LINES)
    assert by_source(job, "pages", "text") == dict.fromkeys(WRITERS, text) | {"bad.xml": None}
    assert set(column(job, "pages", "estimated_error")) == {None}
    assert set(column(job, "origins", "text_from")) == {"import"}
    digests = by_source(job, "provenance", "digests")
    for name, engine in {
        "a.xml": "Reader 2",
        "h.hocr": "tesseract 5.3.0",
        "n.xml": "NDLOCR",
    }.items():
        assert f'"engine": "{engine}"' in digests[name]
    assert (job.status().bad, job.status().older, job.verify()) == (0, 0, [])
    before = contents(root)
    assert contents(imported(folder, root).path) == before
    saved(folder, {"bad.xml": alto(["直した"])})
    assert by_source(imported(folder, root), "pages", "text")["bad.xml"] == "直した\n"


def test_the_reports_command_tries_a_failed_import_again(tmp_path):
    folder = saved(tmp_path / "ocr", {"a.xml": alto(LINES), "bad.xml": "<alto><Lay"})
    root, report = imported(folder, tmp_path / "job").path, tmp_path / "report.html"
    assert main(["report", str(root), "-o", str(report)]) == 0
    (command,) = re.findall("mojiflow ([^<]*--retry-failed[^<]*)", report.read_text("utf-8"))
    saved(folder, {"bad.xml": alto(["直した"])})
    assert main([*shlex.split(command), "--workers=0"]) == 0
    assert by_source(mojiflow.open_job(root), "pages", "text")["bad.xml"] == "直した\n"


def test_correction_mends_and_keeps_the_original_and_search_sees_second_guesses(tmp_path):
    text = "国立国会図書館は東京にある図書飽である。"
    files = {
        "a.hocr": with_choices(text, {"飽": "館"}),
        "b.hocr": with_choices("蔵原惟郭", {"郭": "廓"}),
    }
    job = imported(saved(tmp_path / "ocr", files), tmp_path / "job")
    assert column(job, "lines", "text")[0] == "国立国会図書館は東京にある図書館である。"
    assert column(job, "lines", "first_choice")[0] == text
    assert "東京" in column(job, "sentences", "words")[0]
    assert [hit.source for hit in job.search("惟廓")] == ["b.hocr"]
    job.correct(language="none", workers=0)
    assert column(job, "lines", "text")[0] == text
    assert set(column(job, "pages", "error_cause")) == {"imported"}
    with pytest.raises(mojiflow.UsageError, match="imported pages have no features"):
        job.adapt(workers=0)


@pytest.mark.parametrize("form", ["alto", "page", "hocr"])
def test_our_own_exports_come_back_the_same(tmp_path, form):
    sheets = {"a.png": [STORY], "b.png": [REPORT], "c.png": [replace(TABLE, rotation=90)]}
    ours = mojiflow.open_job(make_job(tmp_path, sheets))
    ours.export(tmp_path / "out", format=form, workers=0)
    back = imported(tmp_path / "out", tmp_path / "back")

    def rows(job, table, names):
        found = job.table(table).select(["text", *names.split()]).to_pylist()
        # Only PAGE says which kind a space is. One of the scripted lines runs off its page.
        for row in found:
            row["text"] = row["text"] if form == "page" else row["text"].replace("\u3000", " ")
            row |= {"y0": max(row["y0"], 0)} if "y0" in row else {}
        return [row for row in found if row["text"] or table == "cells"]

    for table, names in {
        "pages": "width height rotation",
        "lines": "x0 y0 x1 y1 role direction",
        "cells": "row_index column_index row_span column_span x0 y0 x1 y1",
    }.items():
        assert rows(back, table, names) == rows(ours, table, names)


def test_a_page_in_several_formats_is_taken_once_also_from_an_archive_or_a_store(tmp_path):
    files = {
        "xml/1.xml": ndl(["一の頁"]),
        "txt/1_main.txt": "一",
        "2.txt": "二",
        "mets.xml": "<mets/>",
    }
    with zipfile.ZipFile(tmp_path / "book.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    fsspec.filesystem("memory").pipe(f"{tmp_path}/3.txt", "三".encode())
    job = imported([tmp_path / "book.zip", f"memory://{tmp_path}/3.txt"], tmp_path / "job")
    assert sorted(column(job, "pages", "text")) == ["一の頁\n", "三\n", "二\n"]
    assert job.status().skipped == 2


def test_scans_are_found_by_name_and_never_in_another_book(tmp_path, caplog):
    files = {f"{book}/alto/1.xml": alto([book * 9]) for book in "甲乙丙"}
    folder = saved(tmp_path / "ocr", files | {"丁/all.xml": ndl(["一の頁"], ["二の頁"])})
    sizes = {"甲/1.png": 1, "乙/images/1.png": 2, "丁/R1.png": 1, "丁/R2.png": 2}
    for name, times in sizes.items():
        blank(tmp_path / "scans" / name, (SIZE[0] * times, SIZE[1] * times))
    job = imported(folder, tmp_path / "job", language="none")
    with pytest.raises(mojiflow.MojiflowError, match="could not be exported"):
        job.export(tmp_path / "pdf", format="pdf", only=["丁"], workers=0)
    assert "import it again with --images" in caplog.text
    imported(folder, job.path, images=tmp_path / "scans")
    assert "no scan was found for 1 of the files (丙/alto/1.xml)" in caplog.text
    widths = dict(zip(column(job, "pages", "text"), column(job, "pages", "width"), strict=True))
    assert [widths[f"{x}\n"] for x in ("甲" * 9, "乙" * 9, "一の頁", "二の頁")] == [1500, 3000] * 2
    assert by_source(job, "lines", "x1")["乙/alto/1.xml"] == 2 * box(0, "乙" * 9)[2]
    job.export(tmp_path / "pdf", format="pdf", only=["丁"], workers=0)
    (file,) = (tmp_path / "pdf").rglob("*.pdf")
    pdf = pypdfium2.PdfDocument(file)
    assert [page.get_textpage().get_text_range().strip() for page in pdf] == ["一の頁", "二の頁"]


def test_reread_replaces_the_chosen_books_and_only_when_asked(tmp_path):
    sheet = Sheet(24, 8)
    printed = sheet.prose(3, 18, 2, 1)
    for name in ("甲/1.png", "乙/1.png", "ours/1.png"):
        blank(tmp_path / "scans" / name)
        Image.fromarray(sheet.scan().image).save(tmp_path / "scans" / name)
    folder = saved(tmp_path / "ocr", {f"{book}/1.txt": "よその読み" for book in "甲乙"})
    job = imported(folder, tmp_path / "job", images=tmp_path / "scans")
    mojiflow.run(tmp_path / "scans", job.path, workers=0)
    origins = {"scans/ours/1.png": "image", "乙/1.txt": "import", "甲/1.txt": "import"}
    assert by_source(job, "origins", "text_from") == origins
    mojiflow.run(tmp_path / "scans/甲", job.path, workers=0, reread=True)
    (folder / "甲/1.txt").touch()
    imported(folder, job.path, images=tmp_path / "scans")
    assert by_source(job, "origins", "text_from") == origins | {"甲/1.txt": "image"}
    assert by_source(job, "pages", "text")["甲/1.txt"].split() == printed
    job.adapt(workers=0)
    job.merge(workers=0)
    assert by_source(job, "pages", "text")["乙/1.txt"] == "よその読み\n"
    assert job.verify() == []


def test_edits_moves_repair_and_removal(tmp_path):
    folder = saved(tmp_path / "ocr", {"甲/1.xml": alto(LINES), "乙/1.xml": alto(["別の本"])})
    blank(tmp_path / "scans/甲/1.png")
    job = imported(folder, tmp_path / "job", images=tmp_path / "scans", language="none")
    with job.edit() as editor:
        editor.replace("甲/1.xml", 1, 0, "川")
    shutil.move(folder / "甲/1.xml", folder / "甲/one.xml")
    imported(folder, job.path)
    texts = by_source(job, "pages", "text")
    assert (set(texts), texts["甲/one.xml"][:2]) == ({"甲/one.xml", "乙/1.xml"}, "川の")
    job.export(tmp_path / "pdf", format="pdf", only=["甲"], workers=0)
    for file in (job.path / "sentences").iterdir():
        file.write_bytes(b"")
    assert job.verify(repair=True) == []
    assert by_source(job, "pages", "text") == texts
    assert job.remove("乙") == ["乙/1.xml"]
    assert column(imported(folder, job.path), "pages", "source") == ["甲/one.xml"]


def test_an_import_that_is_stopped_anywhere_resumes(tmp_path, monkeypatch):
    folder = saved(tmp_path / "ocr", {"1.xml": alto(LINES)})
    start = imported(folder, tmp_path / "job", language="none")
    saved(folder, {"2.xml": ndl(["一の頁"], ["二の頁"]), "3.txt": "三の頁"})
    whole = contents(imported(folder, tmp_path / "whole", language="none").path)
    for job in stops_at_every_write(monkeypatch, start, lambda x: imported(folder, x.path), 4):
        assert contents(imported(folder, job.path).path) == whole


def test_workers_give_the_same_rows(tmp_path):
    folder = saved(tmp_path / "ocr", {name: write(LINES) for name, write in WRITERS.items()})
    job = import_ocr(folder, tmp_path / "job", workers=1, language="none")
    assert contents(job.path) == contents(imported(folder, tmp_path / "own", language="none").path)
