"""Markdown, as it is written and as GitHub's parser reads it."""

import cmarkgfm
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from lxml import html

import mojiflow
from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.export.markdown import markdown
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.records import Cell
from printed_job import FAILED, REPORT, make_job

FULL = "村の図書室は役場の二階にあって古い地"


def page(*texts, stored=True, role="body", cells=()):
    """Each text is a paragraph, with / between its lines. Leading ＿ are an indent."""
    lines = []
    for paragraph, own in enumerate(texts):
        for text in own.split("/") if isinstance(own, str) else own:
            bare, top = text.lstrip("＿"), 15 * len(lines)
            box = 10 * (len(text) - len(bare)), top, 10 * len(text), top + 10
            facts = len(lines), "horizontal", role, 10, 0, 0, None, None, None, bare, bare, 1, box
            lines.append(ReadLine(*facts, paragraph if stored else None))
    return ReadPage("a", 1, 500, 500, 0, 1, None, lines, list(cells))


def written(*pages):
    """None stands for a page that was not asked for."""
    numbered = [
        Leaf(**vars(own), sequence=n, follows=bool(pages[n - 2]))
        for n, own in enumerate(pages, 1)
        if own
    ]
    return b"".join(markdown(numbered)).decode()


def parsed(*pages):
    return html.fragment_fromstring(
        cmarkgfm.github_flavored_markdown_to_html(written(*pages)), create_parent=True
    )


def test_a_document(tmp_path):
    job = mojiflow.open_job(make_job(tmp_path, {"vol1/a.tif": [REPORT, FAILED]}))
    assert job.export(tmp_path / "out", format="md") == 1
    assert (tmp_path / "out/vol1/a.tif.md").read_text("utf-8").split("\n\n") == [
        "# 決算の概要",
        "本年度の収入は前の年より少し増えた。",
        "図1 庁舎",
        "内訳は次のとおり。",
        "| 科目 | 金額 |  | 番号 |\n"
        "| --- | --- | --- | --- |\n"
        "|  | 前期 | 当期 |  |\n"
        "| 売上高と営業外収益 | 1,234 | △56 | 007 |\n"
        r"| =A1\|\<b\> |  | 12.50 | 3045 |",
        "<!-- page 2 could not be read -->\n",
    ]


def test_lists():
    items = (
        "・米/と麦",
        "● 豆",
        "① 塩",
        "一、酢",
        "1.水",
        "２．油",
        "二、三日",
        "○○商店",
        "1.5倍",
        "* 注",
    )
    assert written(page(*items)) == (
        "- 米と麦\n- 豆\n- ① 塩\n- 一、酢\n\n1. 水\n2. 油\n\n"
        "二、三日\n\n○○商店\n\n1.5倍\n\n\\* 注\n"
    )


def test_an_item_is_parted_from_its_paragraph_only_after_a_sentence():
    assert written(page("以下。/（1）米は/（2）と同じ")) == "以下。\n\n- （1）米は（2）と同じ\n"


def test_a_reader_cannot_renumber_a_list():
    tree = parsed(page("1. 水", "3. 油", "4. 酢"))
    assert [(own.tag, own.get("start"), own.text_content().strip()) for own in tree] == [
        ("ol", None, "水"),
        ("p", None, "3. 油"),
        ("ol", "4", "酢"),
    ]


@pytest.mark.parametrize(
    "paragraphs",
    [
        [f"＿{FULL[1:]}/{FULL}/る。", f"＿{FULL[1:]}/った。"],
        [f"{FULL}/{FULL[1:]}。", f"＿{FULL[1:]}/{FULL[1:]}。/続く。"],
        [f"・{FULL[1:]}/＿{FULL[1:]}", f"・{FULL[1:]}/＿図"],
        ["東京都", "大阪府", "京都府"],
        ["第一章　はじめに…………1", "第二章　おわりに…………9"],
        ["Lines of Latin words/keep their spaces."],
    ],
)
def test_a_page_without_stored_paragraphs_gets_the_same(paragraphs):
    assert written(page(*paragraphs, stored=False)) == written(page(*paragraphs))


def test_a_paragraph_runs_on_to_the_next_page_only_if_it_breaks_off():
    def paragraphs(last, *others):
        return len(parsed(page(f"{FULL}/{last}"), *others))

    assert written(page(f"{FULL}/{FULL}"), page("図。")) == f"{FULL}{FULL}図。\n"
    assert paragraphs(f"{FULL[1:]}。", page("図。")) == 2
    assert paragraphs("以上", page("図。")) == 2
    assert paragraphs(FULL, page("・図")) == 2
    assert paragraphs(FULL, page("図", role="heading")) == 2
    assert paragraphs(FULL, page(), page("図。")) == 2
    assert paragraphs(FULL, None, page("図。")) == 2


_TOKENS = [*"\\`*_[]()<>|~$&#+-=!.:; 1aあ", "amp;", "http://a.jp", "www.a.jp", "---", "a@b.jp"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(_TOKENS), min_size=1, max_size=7).map("".join).filter(str.strip))
@example("http://a.jp/~b_c")
@example("a \\#")
def test_the_pages_own_marks_stay_text(text):
    text = text.strip()
    cell = Cell(0, 0, 0, 1, 1, (0, 0, 1, 1), (0,))
    for tags, own in [
        (["h1"], page([text], role="heading")),
        (["p"], page([text], role="caption")),
        (["table", "thead", "tr", "th"], page([text], role="table_cell", cells=[cell])),
    ]:
        tree = parsed(own)
        assert [x.tag for x in tree.iterdescendants() if x.tag != "a"] == tags
        assert tree.text_content().strip() == text
