"""Edits through the Python API: what each does, who sees it, and what it outlives."""

import json
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from lxml import etree

import mojiflow
from fake_stages import BLANK, RETRAINED, save_page
from job_checks import assert_every_reader_agrees, contents, snapshot, stops_at_every_write
from mojiflow import MojiflowError, UsageError
from mojiflow.cli import main
from mojiflow.options import EXPORT_FORMATS
from mojiflow.storage.edits import journal
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.writer import open_for_writing
from printed_job import LIBRARY, REPORT, STORY, make_job, printed_lines

RISKY = "=1+1 <i>&amp;]]> *\\|'\" \ufa19𠮟葛\U000e0100"


@pytest.fixture
def job(tmp_path):
    return mojiflow.open_job(make_job(tmp_path, {**LIBRARY, "report.png": [REPORT]}))


def rows(job, table, source, page=1, **options):
    found = job.table(table, **options).to_pylist()
    return [row for row in found if (row["source"], row["page"]) == (source, page)]


def text(job, source, page=1, **options):
    return rows(job, "pages", source, page, **options)[0]["text"]


def glyph_of(job, source, character):
    return next(row["glyph"] for row in rows(job, "glyphs", source) if row["text"] == character)


def test_a_save_is_seen_at_once_and_in_the_files_after_closing(job):
    before = text(job, "story.jpg")
    assert len(job.search("広い海", errors=0)) == 2
    with job.edit() as editor:
        editor.replace("story.jpg", 1, glyph_of(job, "story.jpg", "海"), "湖")
        for _ in range(2):
            assert text(job, "story.jpg") == before.replace("海", "湖")
            assert [hit.source for hit in job.search("広い湖", errors=0)] == ["story.jpg"]
            assert [hit.source for hit in job.search("広い海", errors=0)] == ["book.tif"]
            lazy = job.dataframe("lines").compute(scheduler="sync")
            assert lazy.text.str.contains("湖").sum() == 1
            editor.close()
    assert_every_reader_agrees(job)
    assert text(job, "story.jpg", unedited=True) == before
    query = "SELECT step, kind, before, text FROM read_parquet(?)"
    found = duckdb.execute(query, [f"{job.path}/edits/*.parquet"]).fetchall()
    assert found == [(1, "glyph", "海", "湖")]
    assert pd.read_parquet(job.path / "edits").text.tolist() == ["湖"]
    assert job.dataframe("edits").compute(scheduler="sync").text.tolist() == ["湖"]
    assert job.verify() == []


def test_typed_text_stays_text_in_every_export(job, tmp_path):
    editor = job.edit()
    editor.retype("report.png", 1, 6, RISKY)
    editor.retype_cell("report.png", 1, 0, 3, 1, RISKY)
    editor.add_line("book.tif", 3, (100, 100, 700, 130), "白紙ではない")
    for name in EXPORT_FORMATS:
        job.export(tmp_path / name, format=name, workers=0)
    assert (tmp_path / "txt/report.png.txt").read_text("utf-8").count(RISKY) == 2
    assert RISKY in json.loads((tmp_path / "jsonl/report.png.jsonl").read_bytes())["text"]
    assert "'=1+1" in (tmp_path / "csv/report.png.csv").read_text("utf-8")
    assert "\\<i" in (tmp_path / "md/report.png.md").read_text("utf-8")
    assert pd.read_excel(tmp_path / "xlsx/report.png.xlsx", header=None).iloc[-1, 1] == RISKY
    alto = etree.parse(tmp_path / "alto/report.png.alto.xml")
    assert RISKY in " ".join(alto.xpath("//*[local-name()='String']/@CONTENT"))
    assert RISKY in etree.parse(tmp_path / "page/report.png.page.xml").xpath("//text()")
    assert "<i>" not in (tmp_path / "hocr/report.png.hocr").read_text("utf-8")
    assert [hit.page for hit in job.search("白紙ではない")] == [3]
    features = job.features().compute(scheduler="sync")
    assert (features.any(axis=1) == job.table("glyphs")["span"].is_valid().to_numpy()).all()
    job.export(tmp_path / "machine", unedited=True, workers=0)
    assert RISKY not in (tmp_path / "machine/report.png.txt").read_text("utf-8")


def test_cells_are_retyped_also_if_empty_or_wrapped(job):
    with job.edit() as editor:
        editor.retype_cell("report.png", 1, 0, 3, 1, "△7")
        editor.retype_cell("report.png", 1, 0, 3, 3, "345")
    assert text(job, "report.png").splitlines()[-2] == "=A1|<b>\t△7\t12.50\t345"
    cells = rows(job, "cells", "report.png")
    assert [cell["number"] for cell in cells[-3:]] == [-7, 12.5, 345]
    (added,) = (rows(job, "lines", "report.png")[n] for n in cells[-3]["lines"])
    assert cells[-3]["x0"] < added["x0"] < added["x1"] < cells[-3]["x1"]


def test_a_block_moves_with_its_ruby_and_a_table_as_one(job):
    with job.edit() as editor:
        editor.move("report.png", 1, 7, -5)
        editor.move("report.png", 1, glyph_line(job, "本"), 2)
        with pytest.raises(UsageError, match="block 1 of 8, and cannot move by -1"):
            editor.move("report.png", 1, 0, -1)
    shown = text(job, "report.png").splitlines()
    assert shown[1].startswith("科目\t金額")
    assert shown[5:9] == ["決算の概要", "図1 庁舎", "少し増えた。", "本年度の収入は前の年より"]
    lines = rows(job, "lines", "report.png")
    (ruby,) = (line for line in lines if line["role"] == "ruby")
    assert lines[ruby["base_line"]]["text"][ruby["base_start"] : ruby["base_end"]] == "収入"
    assert "少し増えた。" in [own["text"] for own in rows(job, "paragraphs", "report.png")]
    spans = rows(job, "lattices", "report.png")
    assert all(spans[g["span"]]["line"] == g["line"] for g in rows(job, "glyphs", "report.png"))


def glyph_line(job, character):
    return rows(job, "glyphs", "report.png")[glyph_of(job, "report.png", character)]["line"]


def test_undoing_everything_gives_the_machines_files_back(job):
    before = contents(job.path)
    with job.edit() as editor:
        first = editor.retype("story.jpg", 1, 4, "")
        editor.add_line("story.jpg", 1, (300, 150, 330, 400), "欠けた行", after=8)
        editor.close()
        assert text(job, "story.jpg").splitlines()[-2] == "欠けた行"
        assert rows(job, "lines", "story.jpg")[9]["direction"] == "vertical"
        with pytest.raises(MojiflowError, match="undo step 2 first"):
            editor.undo(first)
        editor.undo()
        editor.undo()
        with pytest.raises(UsageError, match="no edit that stands"):
            editor.undo()
    assert contents(job.path) == before
    assert job.table("edits")["undoes"].to_pylist() == [None, None, 2, 1]


def test_a_stale_edit_is_refused(job):
    one, other = job.edit(), job.edit()
    version = one.version("story.jpg", 1)
    other.retype("book.tif", 1, 0, "別の頁")
    other.retype("story.jpg", 1, 0, "先", version=version)
    with pytest.raises(MojiflowError, match=r"page 1 of story\.jpg has changed since"):
        one.retype("story.jpg", 1, 0, "後", version=version)
    assert job.table("edits")["text"].to_pylist() == ["別の頁", "先"]


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("retype", ("story.jpg", 1, 0, "a\nb"), r"U\+000A"),
        ("retype", ("story.jpg", 1, 0, "\ud800"), r"U\+D800"),
        ("retype", ("story.jpg", 1, 0, "あ" * 1001), "may have 1000 characters"),
        ("retype", ("story.jpg", 1, -1, "あ"), "no line -1 on page 1 of story.jpg"),
        ("replace", ("story.jpg", 1, "0", "あ"), "glyph must be a whole number"),
        ("replace", ("story.jpg", 1, 0, None), "must be a string"),
        ("check", ("story.jpg", 2), "no page 2 of story.jpg"),
        ("check", ("book.tif", 2), "could not be read"),
        ("retype_cell", ("report.png", 1, 0, 1, 0, "あ"), "no cell begins at row 1"),
        ("add_line", ("story.jpg", 1, (0, 0, 9999, 9), "あ"), "no box on a page of 1200×1400"),
        ("add_line", ("story.jpg", 1, (1005, 140, 1035, 950), "山の向こうには"), "already has"),
        ("undo", (7,), "there is no step 7"),
    ],
)
def test_bad_requests_save_nothing(job, call, arguments, message):
    with pytest.raises(UsageError, match=message):
        getattr(job.edit(), call)(*arguments)
    assert job.table("edits").num_rows == 0


def test_checked_pages_are_transcriptions_for_eval(job, tmp_path, capsys):
    with job.edit() as editor:
        for page in (("story.jpg", 1), ("book.tif", 4), ("report.png", 1)):
            editor.check(*page)
        editor.check("report.png", 1, False)
        editor.replace("story.jpg", 1, 0, "国")
    assert main(["export", str(job.path), "--format", "gt", "-o", str(tmp_path / "gt")]) == 0
    files = sorted(p.relative_to(tmp_path / "gt").as_posix() for p in snapshot(tmp_path / "gt"))
    assert files == ["book.tif/0004.gt.txt", "story.jpg.gt.txt"]
    written = (tmp_path / "gt/story.jpg.gt.txt").read_text("utf-8").splitlines()
    assert written == ["国語の本", *printed_lines(STORY)[1:]]
    for flags, errors in (([], 0), (["--unedited"], 1)):
        capsys.readouterr()
        assert main(["eval", str(job.path), str(tmp_path / "gt"), "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["total"]["strict"]["errors_after"] == errors


@pytest.fixture
def edited(fake, scans, tmp_path):
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    with job.edit() as editor:
        editor.retype("1.png", 1, 1, "手で打った行")
        editor.replace("2.png", 1, 0, "鰯")
        editor.check("本.tif", 2)
    return job


def assert_edits_hold(job, checked):
    assert text(job, "1.png").splitlines()[1] == "手で打った行"
    assert text(job, "2.png").startswith("鰯")
    assert text(job, "本.tif", 2) == checked
    assert "手で打った行" not in text(job, "1.png", unedited=True)


def test_no_command_overwrites_an_edit(edited, scans, monkeypatch):
    checked, other = text(edited, "本.tif", 2), text(edited, "10.png")
    for act in (
        lambda: edited.correct(language="none", workers=0),
        lambda: edited.correct(undo=True),
        lambda: edited.adapt(workers=0),
        lambda: edited.merge(workers=0),
        lambda: edited.adapt(undo=True, workers=0),
        lambda: monkeypatch.setenv("FAKE_DIGEST", RETRAINED),
        lambda: mojiflow.run(scans, edited.path, workers=0, reread=True),
    ):
        act()
        assert_edits_hold(edited, checked)
        assert contents(edited.path)["pages"] == sorted(
            edited.table("pages").to_pylist(), key=lambda row: (row["source"], row["page"])
        )
        assert edited.verify() == []
    assert text(edited, "10.png") != other


def test_an_edit_that_no_longer_fits_is_kept_and_listed(edited, scans, caplog, capsys):
    save_page(scans / "1.png", 1, BLANK)
    mojiflow.run(scans, edited.path, workers=0)
    assert "edits --unplaced" in caplog.text
    assert main(["edits", str(edited.path), "--unplaced"]) == 0
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith("1\t1.png\t1\tline\t0,1,30,2\t") and line.endswith("手で打った行")
    save_page(scans / "1.png", 1)
    mojiflow.run(scans, edited.path, workers=0)
    assert "手で打った行" in text(edited, "1.png")
    assert JobFolder(edited.path).unplaced_edits() == []


def test_writing_the_tables_may_stop_anywhere(edited, monkeypatch):
    checked = text(edited, "本.tif", 2)
    edited.edit().retype("1.png", 1, 0, "二度目")
    for job in stops_at_every_write(monkeypatch, edited, lambda job: job.edit().close()):
        assert_edits_hold(job, checked)
        assert text(job, "1.png").startswith("二度目")
        job.edit().close()
        assert contents(job.path)["pages"][0]["text"].startswith("二度目")


def test_a_reader_outlives_the_files_that_later_edits_replace(edited):
    opened = JobFolder(edited.path)
    with edited.edit() as editor:
        editor.retype("1.png", 1, 1, "あとから")
    assert "手で打った行" in opened.table("lines")["text"].to_pylist()
    page = opened.part_reader(opened.log.part_of_page()["1.png", 1]).rows("pages", ("1.png", 1))
    assert "手で打った行" in page["text"][0].as_py()


def test_a_run_at_work_takes_in_the_edits_as_it_ends(job):
    with open_for_writing(job.path), job.edit() as editor:
        editor.retype("story.jpg", 1, 0, "作業中")
    assert "作業中" in pd.read_parquet(job.path / "lines").text.tolist()


def test_rows_are_only_added_and_their_loss_is_reported(job, monkeypatch):
    monkeypatch.setattr(journal, "_FILE_ROWS", 2)
    with job.edit() as editor:
        for number in range(5):
            earlier = job.table("edits")
            editor.retype("story.jpg", 1, 0, f"第{number}版")
            assert job.table("edits")[:number] == earlier
    _, middle, last = sorted((job.path / "edits").glob("*.parquet"))
    shutil.rmtree(job.path / "spare")
    last.unlink()
    with pytest.raises(MojiflowError, match="lacks step 5"):
        job.table("lines")
    middle.write_bytes(middle.read_bytes()[:-9])
    with pytest.raises(MojiflowError, match=f"{middle.name} is damaged"):
        job.table("lines")
    assert text(job, "story.jpg", unedited=True).startswith("國語")


@pytest.mark.parametrize("name", ["job", "job-adapted"])
def test_a_job_of_the_first_release_can_be_edited(name, tmp_path):
    old = Path(__file__).parents[2] / "data/release-0.1" / name
    job = mojiflow.open_job(shutil.copytree(old, tmp_path / name))
    before = text(job, "book.tif")
    with job.edit() as editor:
        editor.replace("book.tif", 1, 0, "鰯")
        editor.add_line("book.tif", 1, (0, 0, 40, 12), "余白")
    assert text(job, "book.tif") == f"余白\n鰯{before[1:]}"
    sentence = rows(job, "sentences", "book.tif")[1]
    assert sentence["text"][0] == "鰯" and "".join(sentence["words"]) == sentence["text"]
    assert json.loads((job.path / "manifest.json").read_bytes())["format_version"] == 3
    assert job.verify() == []
