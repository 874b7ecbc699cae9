import csv
import io
import json
import shutil
from pathlib import Path

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import mojiflow
from mojiflow.analytics.corpus.printing import width
from mojiflow.analytics.search import terms
from mojiflow.cli import main
from mojiflow.dictionaries.language import lemmas
from printed_job import catalogued_job
from written_jobs import Printed, add_pages


@pytest.fixture
def job_of(tmp_path):
    return lambda *pages, **where: mojiflow.open_job(add_pages(tmp_path / "job", *pages, **where))


def texts(job, query, **options):
    return [hit.text for hit in job.search(query, **options)]


def test_a_phrase_runs_over_a_page_break_and_past_the_furniture(job_of):
    first = ["前の自由", Printed("- 7 -", "page_number")]
    second = [Printed("民", "running_head"), "民權運動", Printed("- 8 -", "page_number")]
    job = job_of(first, second, ["次", Printed("- 9 -", "page_number")])
    (hit,) = job.search("自由民権")
    assert (hit.book, hit.folio, hit.page, hit.box, hit.after) == (
        "a.tif",
        "7",
        1,
        (20, 0, 40, 10),
        "運動次",
    )
    assert hit.runs_on == (("a.tif", 2, 1, (0, 10, 20, 20)),)
    assert [job.count("民", body_only=own)["hits"][0].as_py() for own in (False, True)] == [2, 1]


def test_a_page_number_that_was_taken_for_text_parts_no_phrase(job_of):
    job = job_of(
        ["〔XI〕", "前の自由"], ["〔XII〕", "民権と明治", "22"], ["年", "― 13 ―"], ["の憲法"]
    )
    assert texts(job, "自由民権", or_=["明治22年の憲法", "xii"], errors=0) == [
        "自由民権",
        "XII",
        "明治22年の憲法",
    ]


def test_no_phrase_runs_over_a_page_that_is_not_read_or_into_another_book(job_of, tmp_path):
    job_of(["自由"])
    job_of(["民権と自由"], first=3)
    job_of(["自由"], source="b/1.png")
    job = job_of(["民権"], source="b/2/1.png")
    assert texts(job, "自由民権", errors=0) == []
    (tmp_path / "list.csv").write_text("book,title\nb,合本\n", "utf-8")
    job.catalogue(tmp_path / "list.csv")
    assert [hit.book for hit in job.search("自由民権", errors=0)] == ["b"]
    for title in ("合本", "改題"):
        (tmp_path / "list.csv").write_text(f"book,title\nb,{title}\n", "utf-8")
        job.catalogue(tmp_path / "list.csv")
        for only in ("b", "b", title):
            assert job.count("自由", by="title", only=only)["group"].to_pylist() == [title]


def test_literal_folds_nothing(job_of):
    job = job_of(["ウニを行うに國と国、\ufa45と海。New York", "city NewYork new york"])
    assert texts(job, "ウニ", errors=0) == ["ウニ", "うに"]
    for query in ("ウニ", "國", "海", "New York", "NewYork", "York city"):
        assert texts(job, query, mode="literal") == [query]
    assert texts(job, "海", mode="regex") == ["\ufa45", "海"]
    assert texts(job, r"(?i)new\syork", mode="regex") == ["New York", "new york"]


@pytest.mark.parametrize("errors", [None, 1, 2])
def test_a_clear_numeral_is_no_slip(job_of, errors):
    others = "第1次ブーム。第3次ブーム。第12次ブーム。第一次ブーム。第次ブーム"
    job = job_of([f"{others}。第2次ブーム。第7(2)次ブーム"])
    found = texts(job, "第２次ブーム", errors=errors)
    # 第12次 holds the query but for its first letter, which is no numeral.
    assert [text for text in found if text != "2次ブーム"] == ["第2次ブーム", "第7次ブーム"]


def test_a_stroke_may_still_be_taken_for_a_numeral(job_of):
    assert texts(job_of(["コ一(ー)ヒーを飲む"]), "コーヒー") == ["コ一ヒー"]


@pytest.mark.parametrize("pattern", ["(あ+)+い", "(あ|ああ)*い", "(.*.*)*い$"])
def test_a_pattern_that_would_backtrack_for_ever(job_of, pattern):
    assert texts(job_of(["あ" * 500]), pattern, mode="regex") == []


def test_a_pattern_that_takes_too_long_is_refused(job_of, monkeypatch):
    monkeypatch.setattr(terms, "_PATTERN_SECONDS", -1)
    with pytest.raises(mojiflow.UsageError, match="takes too long"):
        texts(job_of(["あ" * 500]), ".*い|.", mode="regex")


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return mojiflow.open_job(add_pages(tmp_path_factory.mktemp("job"), ["國 a-z…{12}㍿", "海"]))


@given(
    st.text("国國海a[]()\\|.*+?{1},^$-:Q<>P ", min_size=1, max_size=8), st.sampled_from(terms.MODES)
)
def test_any_query_is_answered_or_refused(small, query, mode):
    try:
        hits = small.search(query, mode=mode)
    except mojiflow.UsageError:
        return
    assert {hit.before + hit.text + hit.after for hit in hits} <= {"國　a-z…12㍿海"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("國民は思ふ", "国民 は 思う"),
        ("と云ひました", "と 云う ます た"),
        ("考へてゐたやうだ", "考える て いる た よう だ"),
        ("さうであつた", "そう だ ある た"),
        ("學校へ行かうと思つた", "学校 へ 行く う と 思う た"),
        ("臣民ハ法律ノ定ムル所ニ從フ", "臣民 は 法律 の 定める 所 に 従う"),
        ("いろ〳〵のこゝろ", "いろいろ の こころ"),
        ("コーヒーを買った", "コーヒー を 買う た"),
    ],
)
def test_old_spellings_reach_modern_lemmas(job_of, text, expected):
    assert job_of([text]).table("words")["lemma"].to_pylist() == expected.split()


@given(
    st.text(
        st.characters(codec="utf-8") | st.sampled_from('あゝゞ〳〴〵ヲ漢 Ð,"'),
        min_size=1,
        max_size=30,
    )
)
def test_words_cover_any_text(text):
    text = " ".join("".join(map(lemmas.plain_letter, own)) for own in text.split())
    words = [lemmas.word_in(line) for line in lemmas.cut(text).split("\n") if line]
    assert sum(word.length for word in words) == len(text.replace(" ", ""))


def test_misread_occurrences_are_estimated_and_other_words_are_not(job_of):
    misread = "".join(f"新しい{own}が開通した。" for own in ("鉄遣(道)", "跌(鉄)道", "鉄〓(道)"))
    job = job_of(["鉄道の駅に着いた。" * 3, misread, "鉄橋を渡る。" * 20])
    (row,) = job.count("鉄道").to_pylist()
    assert (row["hits"], row["estimated"]) == (3, 6)


def test_words_are_open_to_sql_and_dask(job_of, tmp_path):
    job = job_of(["國民は思ひ", Printed("おも", "ruby")], ["国民も思う"])
    assert main(["words", str(job.path), "-o", str(tmp_path / "words")]) == 0
    rows = duckdb.sql(f"SELECT page, text FROM '{tmp_path}/words/*.parquet' WHERE lemma = '思う'")
    assert rows.fetchall() == [(1, "思ひ"), (2, "思う")]
    frame = job.dataframe("words").compute(scheduler="sync")
    assert frame.to_dict("records") == job.table("words").to_pylist()
    assert job.words(pos="名詞").select(["lemma", "count"]).to_pylist() == [
        {"lemma": "国民", "count": 2}
    ]


def test_answers_show_the_proofread_text(tmp_path):
    released = Path(__file__).parents[2] / "data/release-0.2/job-edited"
    job = mojiflow.open_job(shutil.copytree(released, tmp_path / "job"))
    assert job.count(["湖", "海"])["hits"].to_pylist() == [1, 0]
    job.edit().retype("book.tif", 3, 0, "鯨を見ました。")
    assert "鯨" in job.words()["lemma"].to_pylist()
    assert [hit.text for hit in job.search("見る", mode="lemma")] == ["見"]


def test_a_concordance_is_aligned_and_its_csv_is_inert(job_of, capsysbinary):
    job = job_of([Printed("=1+鯨", "caption"), "大きな鯨を見た。ab鯨"])
    assert main(["search", str(job.path), "鯨", "--sort", "left"]) == 0
    lines = capsysbinary.readouterr().out.decode().splitlines()
    assert len(lines) == 3 and len({width(line.split("【")[0]) for line in lines}) == 1
    assert lines[0].endswith("scans, a.tif")
    assert main(["search", str(job.path), "鯨", "--csv"]) == 0
    data = capsysbinary.readouterr().out
    assert data.startswith(b"\xef\xbb\xbf")
    assert next(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))["before"] == "'=1+"


@pytest.mark.parametrize(
    ("query", "hint"),
    [
        ("鯨 油", "--and"),
        ("鯨 OR 油", "--or"),
        ("鯨|油", "--or"),
        ("鯨*", "--regex"),
        ("ウニ", "1 of the"),
    ],
)
def test_a_hint(job_of, capsys, query, hint):
    job = job_of(["鯨油を行うに New York"])
    assert main(["search", str(job.path), query]) == 0
    assert hint in capsys.readouterr().err.partition("hint:")[2]
    assert main(["search", str(job.path), "New York"]) == 0
    assert "hint" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    [
        "search 鯨( --regex",
        "search 鯨* --regex",
        "search (?=鯨) --regex",
        "search .{999} --regex",
        "search 鯨油 --literal --errors 1",
        "search 鯨 --near 3",
        "search 鯨 --where colour=red",
        "count 鯨 --by colour",
        "count 鯨 --plot chart.gif",
        "words --keywords",
        "words --pos noun",
        "words --near 鯨 --window 0",
    ],
)
def test_a_wrong_call(small, arguments):
    command, *rest = arguments.split()
    assert main([command, str(small.path), *rest]) == 2


@pytest.mark.parametrize("by", ["decade", "book"])
def test_count_with_its_chart(tmp_path, capsys, by):
    job, chart = catalogued_job(tmp_path), tmp_path / "chart.png"
    assert (
        main(["count", str(job.path), "の", "$x^$", "--by", by, "--json", "--plot", str(chart)])
        == 0
    )
    rows = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert {"term", "group", "hits", "estimated", "characters"} <= rows[0].keys()
    assert sum(row["hits"] for row in rows) == len(
        [h for h in job.search("の", errors=0) if h.role != "ruby"]
    )
    assert (31, 119, 180, 255) in {colour for _, colour in Image.open(chart).getcolors(10**6)}
