"""Tables, features, evaluation and the report, on jobs whose results are known."""

import json
import re
import shlex
import unicodedata
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pytest
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st
from lxml import html
from rapidfuzz.distance import Levenshtein

import mojiflow
from mojiflow.analytics.evaluation.scoring import score
from mojiflow.analytics.report import summary
from mojiflow.analytics.report.summary import Frequent
from mojiflow.analytics.report.words import JAPANESE
from mojiflow.cli import main
from mojiflow.dictionaries.characters.comparing import folded
from mojiflow.dictionaries.language.user_words import read_words
from mojiflow.storage.job.schemas import SCHEMAS
from printed_job import (
    FAILED,
    LIBRARY,
    STORY,
    TABLE,
    Sheet,
    catalogued_job,
    feature,
    make_job,
    printed_lines,
)

STORY_TEXT, TABLE_TEXT = ("\n".join(printed_lines(sheet)) + "\n" for sheet in (STORY, TABLE))


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    # As after a retry, some parts hold pages that are not neighbours.
    return make_job(tmp_path_factory.mktemp("library"), LIBRARY, parts=[[0, 5], [1], [2, 3], [4]])


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_dataframe_has_the_rows_of_the_table(job, name, monkeypatch):
    monkeypatch.setattr("mojiflow.analytics.frames._PARTITION_PAGES", 2)
    opened = mojiflow.open_job(job)
    frame = opened.dataframe(name)
    assert frame.npartitions == 3
    rows = pa.Table.from_pandas(frame.compute(), preserve_index=False).to_pylist()
    assert rows == opened.table(name).to_pylist()
    assert list(opened.dataframe(name, columns=["page"]).compute()) == ["page"]


def test_features_follow_the_rows(job, monkeypatch):
    monkeypatch.setattr("mojiflow.analytics.frames._PARTITION_PAGES", 2)
    opened = mojiflow.open_job(job)
    glyphs, spans = opened.table("glyphs").to_pylist(), opened.table("lattices").to_pylist()
    expected = [feature(glyph["text"]) for glyph in glyphs]
    assert opened.features().shape == (len(glyphs), 4)
    assert opened.features().compute().tolist() == expected
    row = {(span["source"], span["page"], span["span"]): n for n, span in enumerate(spans)}
    rows = [row[glyph["source"], glyph["page"], glyph["span"]] for glyph in glyphs]
    assert opened.features("lattices")[rows].compute().tolist() == expected


def test_wrong_names_are_refused(job):
    opened = mojiflow.open_job(job)
    for call in (
        opened.dataframe,
        opened.features,
        lambda x: opened.dataframe("pages", columns=[x]),
    ):
        with pytest.raises(mojiflow.UsageError, match="nonsense"):
            call("nonsense")


def test_a_job_without_results(tmp_path):
    root = make_job(tmp_path, {"a.png": [TABLE]}, pending=1)
    assert len(mojiflow.open_job(root).dataframe("lines")) == 0
    assert mojiflow.open_job(root).features().compute().shape == (0, 0)
    assert "Pending 1" in text_of(report_of(root, tmp_path), "progress")


def test_the_documented_queries(job, monkeypatch):
    monkeypatch.chdir(job.parent)
    page, names = Path(__file__).parents[2] / "docs/reference/analysis.md", {}
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S):
        exec(code, names)
    assert names["worst"].fetchall()[0][:2] == ("book.tif", 1)
    assert sorted(names["corrections"].fetchall()) == [("ヘ", "へ", 2), ("力", "カ", 2)]
    assert ("カメラ", 2, 2) in names["unknown"].fetchall()
    assert names["frequency"]["story.jpg", "學校"] == 1
    assert names["alike"].text.tolist()[:2] == ["カ", "カ"]


@pytest.fixture
def evaluate(job, tmp_path, capsys):
    def run(files, *flags):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        status = main(["eval", str(job), str(tmp_path), *flags])
        out, err = capsys.readouterr()
        return (json.loads(out) if "--json" in flags else out) if status == 0 else (status, err)

    return run


def test_errors_are_counted_before_and_after(evaluate):
    # カ was mended and ヘ spoilt. 学 differs only in form, 母 is misread, 川 unreadable.
    truth = STORY_TEXT.translate(str.maketrans("へ學母川", "ヘ学父▣"))
    result = evaluate({"story.gt.txt": truth}, "--json")
    total, length = result["total"], len("".join(truth.split()))
    assert (total["mended"], total["made"]) == (1, 1)
    assert [total[how]["errors_after"] for how in ("strict", "folded")] == [3, 2]
    assert total["folded"]["cer_before"] == 2 / length
    assert result["pages"] == [{"source": "story.jpg", "page": 1, "failed": False, **total}]
    assert [tuple(pair.values()) for pair in result["confusions"]] == [
        ("ヘ", "へ", 1),
        ("父", "母", 1),
    ]
    table = evaluate({})
    assert f"{3 / length:.2%}" in table and "父 → 母" in table


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("巻一/table.gt.txt", TABLE_TEXT.replace("\n", "\r\n").encode("utf-8-sig")),
        ("巻一/table.png.txt", TABLE_TEXT.encode("utf-16")),
        ("巻一/table.GT.TXT", TABLE_TEXT.replace("\n", "\r").encode("cp932")),
        ("table.gt.txt.txt", unicodedata.normalize("NFD", "\u3000" + TABLE_TEXT).encode()),
    ],
)
def test_truth_is_read_as_people_save_it(evaluate, name, data):
    (page,) = evaluate({name: data}, "--json")["pages"]
    assert (page["source"], page["strict"]["cer_after"]) == ("巻一/table.png", 0)


@pytest.mark.parametrize(
    ("files", "errors"),
    [
        ({"book.gt.txt": f"{STORY_TEXT}\f失敗\f\f{TABLE_TEXT}\f"}, {1: 0, 2: 2, 3: 0, 4: 0}),
        ({"book.gt.txt": f"{STORY_TEXT}失敗{TABLE_TEXT}"}, {None: 2}),
        ({"book/0004.txt": TABLE_TEXT + "。", "book.tif/1.gt.txt": STORY_TEXT}, {1: 0, 4: 1}),
        ({"story.gt.txt": STORY_TEXT, "story.jpg.txt": "an export", "notes.txt": ""}, {1: 0}),
    ],
)
def test_truth_is_matched_to_pages(evaluate, files, errors):
    pages = evaluate(files, "--json")["pages"]
    assert {page["page"]: page["folded"]["errors_after"] for page in pages} == errors


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"other.txt": ""}, "such as story.gt.txt"),
        ({"book.txt": "a\fb"}, "make 2 pages, but book.tif has 4"),
        ({"book/5.txt": ""}, "has pages 1 to 4"),
        ({"book.txt": "", "book/1.txt": ""}, "keep one"),
        ({"story.gt.txt": "", "story.jpg.gt.txt": ""}, "both for story.jpg"),
        ({"story.txt": b"PK\x03\x04"}, "story.txt: a workbook"),
    ],
)
def test_unusable_truth_is_refused(evaluate, files, message):
    status, error = evaluate(files)
    assert status == 2 and message in error


def test_an_ambiguous_name_is_refused(tmp_path, capsys):
    root = make_job(tmp_path, {"a.jpg": [TABLE], "a.png": [TABLE]})
    (tmp_path / "a.gt.txt").touch()
    assert main(["eval", str(root), str(tmp_path)]) == 2
    assert "may be for a.jpg or a.png" in capsys.readouterr().err


@given(*[st.text("国國カ力Ａa \n", max_size=12)] * 3)
def test_the_counts_add_up(truth, first_choice, text):
    own, confusions = score(truth, first_choice, text)
    assert own.folded_before - own.mended + own.made == own.folded_after == confusions.total()
    assert own.folded_after == Levenshtein.distance(folded(truth), folded(text)) <= own.strict_after


def report_of(root, folder, *flags):
    flags = flags or ("--lang", "en")
    assert main(["report", str(root), "-o", str(folder / "report.html"), *flags]) == 0
    return html.parse(folder / "report.html").getroot()


def text_of(report, section):
    return " ".join(" ".join(report.get_element_by_id(section).itertext()).split())


def rows_of(report, section):
    rows = report.get_element_by_id(section).iterfind(".//tr[td]")
    return [[cell.text_content() for cell in row] for row in rows]


def test_the_report(job, tmp_path):
    report = report_of(job, tmp_path)
    assert "Pages done 5 of 6 Failed 1 Pending 0 Documents 3" in text_of(report, "progress")
    assert ["classify", "18.0 s", "3.0 s", ""] in rows_of(report, "time")
    pages = rows_of(report, "pages")
    assert (pages[0][:2], pages[0][4], pages[-1][0]) == (["book.tif", "1"], "20.8%", "story.jpg")
    assert "no text was found: 1 book.tif, page 3" in text_of(report, "pages")
    books = [[row[0], *row[2:4]] for row in rows_of(report, "books")]
    assert books == [["book.tif", "4", "1"], ["scans", "1", "0"], ["巻一", "1", "0"]]
    assert "0 <30 4 30–50" in text_of(report, "confidence")
    assert "too large book.tif, page 2: 9×9 pixels decode 1" in text_of(report, "failures")
    assert ["力 U+529B", "カ U+30AB", "2", ""] in rows_of(report, "corrections")


def test_the_report_is_self_contained_and_its_words_are_a_word_list(tmp_path):
    name = '"><script src=x>.png'
    sheet = replace(TABLE, unknown_words=("name", "name", "龍之介", "#a", "1,2", "40", "む"))
    documents = {name: [sheet], "b.png": [Sheet(failure="<img src=x>")], "c.png": [FAILED]}
    report = report_of(make_job(tmp_path, documents), tmp_path)
    assert rows_of(report, "pages")[0][0] == name and "<img src=x>" in text_of(report, "failures")
    assert not report.xpath("//script | //*[@src]")
    (link,) = report.xpath("//@href")
    (tmp_path / "words.txt").write_text(unquote(link.partition(",")[2]), "utf-8")
    assert read_words(tmp_path / "words.txt") == (("name", ""), ("龍之介", ""))


def test_status_and_the_report_give_figures_by_book(tmp_path, capsys):
    job = catalogued_job(tmp_path)
    report = report_of(job.path, tmp_path)
    assert rows_of(report, "books")[2][:3] == ["甲國の本, 1928", "1–3, 5", "5"]
    assert rows_of(report, "faults") == [["甲", "never scanned", "4", "甲/11.png"]]
    assert main(["status", str(job.path)]) == main(["status", str(job.path), "--json"]) == 0
    *lines, record = capsys.readouterr().out.splitlines()
    assert "book 甲: 5 pages: 5 done, 0 failed, 0 pending" in lines
    assert [own["done"] for own in json.loads(record)["books"]] == [2, 3, 5]


def test_a_cluster_writes_the_same_report(job, tmp_path, monkeypatch):
    def text(*flags):
        return html.tostring(report_of(job, tmp_path, "--lang", "en", *flags).find(".//main"))

    alone = text()
    monkeypatch.setattr("mojiflow.analytics.report.summary._TASK_PAGES", 1)
    local = {"processes": False, "dashboard_address": None, "protocol": "tcp", "host": "127.0.0.1"}
    with Client(n_workers=1, **local) as client:
        assert text("--scheduler", client.scheduler.address) == alone
        assert client.cluster.workers[0].state.executed_count >= 4


def test_the_report_follows_a_japanese_locale(job, tmp_path, monkeypatch):
    monkeypatch.setenv("LC_ALL", "ja_JP.UTF-8")
    assert "book.tif の 2 ページ目" in text_of(report_of(job, tmp_path, "-v"), "failures")
    template = Path(summary.__file__).with_name("report.html").read_text("utf-8")
    calls = "".join(re.findall(r'(?:_\("[^"]*"|heads\(".*?\))', template))
    assert set(re.findall(r'">?([^"]*)"', calls)) - set(JAPANESE) == {""}


def test_the_reports_command_tries_the_failed_pages_again(fake, scans, tmp_path):
    (scans / "it's bad.png").write_bytes(b"no image")
    job = mojiflow.run(scans, tmp_path / "my job", workers=0, language="none", features=False)
    (command,) = report_of(job.path, tmp_path).xpath("//*[@id='failures']//code/text()")
    (scans / "it's bad.png").write_bytes((scans / "1.png").read_bytes())
    assert main([*shlex.split(command)[1:], "--workers", "0"]) == 0
    assert (job.status().done, job.status().failed) == (9, 0)


def test_the_report_replaces_no_other_kind_of_file(job):
    assert main(["report", str(job), "-o", str(job / "manifest.json")]) == 2
    assert mojiflow.open_job(job).status().done == 5


def test_counting_is_bounded_and_keeps_what_is_frequent():
    words = Frequent(size=10)
    for number in range(1000):
        words.update(["common", str(number)])
    assert words.top(1) == [("common", 1000)]
    assert len(words.top(1000)) <= 20 and not words.exact
