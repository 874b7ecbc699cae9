"""Books, searches, the clipboard, the keyboard and the two languages, in a real browser."""

import json
import re
from importlib.resources import files

import pytest
from playwright.sync_api import expect

import mojiflow
from mojiflow.analytics.viewer import overview
from printed_job import REPORT, SHELF, Printed, Sheet, catalogued_job
from viewing import get, press, serving, visit

TIERS = Sheet(
    tuple(
        Printed(
            "いろはにほへとちり", 38 - 1.2 * (n % 30), 2 + 11 * (n // 30), "vertical", paragraph=0
        )
        for n in range(120)
    )
)
WIDE = Sheet((Printed("wide " * 7, 2, 2, paragraph=0), Printed("i" * 38, 2, 4, paragraph=0)))


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    others = {"丙/report.png": [REPORT], "丙/tiers.png": [TIERS], "丙/wide.png": [WIDE]}
    return catalogued_job(tmp_path_factory.mktemp("shelf"), SHELF | others)


@pytest.fixture(scope="module")
def url(job):
    with serving(job.path) as url:
        yield url


def test_it_opens_on_the_books_and_pages_have_their_printed_numbers(tab, url):
    tab.goto(url)
    expect(tab.locator("#book-rows tr")).to_have_count(4)
    tab.fill("#filter", "1920..1929 山田")
    press(tab, "Enter")
    expect(tab.locator("#book-rows td")).to_have_text(
        ["國の本甲", "山田 花子", "1928", "5", "0 of 5 checked", ""]
    )
    tab.click("#book-rows a")
    expect(tab.locator(".row span.name")).to_have_text(["Scan 1", "p. 1", "p. 2", "p. 3", "p. 5"])
    tab.go_back()
    expect(tab.locator("#book-rows tr")).to_have_count(1)
    expect(tab.locator("#book-rows a")).to_be_visible()


def test_the_chart_leads_to_the_hits_and_on_to_the_scan_and_back(tab, url):
    tab.goto(f"{url}#query=[0-9]頁&mode=regex&not=8")
    expect(tab.locator("#chart a b")).to_have_text(["4", "2", "0"])
    expect(tab.locator(".hit-row")).to_have_count(5)
    tab.locator("#chart a", has_text="1931").click()
    expect(tab.locator(".hit-row small")).to_have_text(["p. 7 · 1931 · 年報"])
    tab.click(".hit-row")
    for _ in range(2):
        expect(tab.locator("span.hit")).to_have_text(["7", "頁"])
        expect(tab.locator("[name=mode]")).to_have_value("regex")
        tab.reload()
    tab.go_back()
    tab.go_back()
    expect(tab.locator(".hit-row")).to_have_count(5)


def test_a_table_is_copied_as_rows_and_a_paragraph_whole_without_ruby(tab, url):
    def copied():
        press(tab, "Control+c")
        return tab.evaluate("navigator.clipboard.readText()")

    tab.context.grant_permissions(["clipboard-read"])
    visit(tab, url, "丙/report.png")
    press(tab, "Control+a")
    assert copied().splitlines() == [
        *("年報", "決算の概要", "本年度の収入は前の年より少し増えた。", "図1 庁舎"),
        *("内訳は次のとおり。", "科目\t金額\t\t番号", "\t前期\t当期\t"),
        *("売上高と営業外収益\t1,234\t△56\t007", "=A1|<b>\t\t12.50\t3045", "7"),
    ]
    press(tab, "ArrowDown", "ArrowDown", "ArrowDown", *["Shift+ArrowRight"] * 7)
    assert copied() == "本年度の収入は前"
    visit(tab, url, "丙/wide.png")
    press(tab, "Control+a")
    assert copied() == "wide " * 7 + "i" * 38


def test_tab_passes_the_list_in_one_stop_and_keys_move_both_panes(tab, url):
    visit(tab, url, "丙/tiers.png")
    expect(tab.locator(".row")).to_have_count(3)
    stops = []
    while "text" not in stops:
        press(tab, "Tab")
        stops.append(tab.evaluate("(own => own.id || own.className)(document.activeElement)"))
        assert len(stops) < 20
    assert stops[:7] == ["home", "query", "filter", "", "show", "order", "row"]
    assert stops[7:9] + stops[-2:] == ["previous", "next", "scan", "text"]
    text = tab.locator("#text")
    assert text.evaluate("own => own.scrollWidth <= own.clientWidth")
    press(tab, "ArrowDown")
    expect(text).to_have_js_property("scrollTop", 80)
    text.hover()
    tab.mouse.wheel(0, 100)
    expect(text).to_have_js_property("scrollTop", 180)
    press(tab, "Shift+Tab", "+", "+", "+")
    before = tab.locator("#image").bounding_box()["x"]
    press(tab, "ArrowRight")
    assert tab.locator("#image").bounding_box()["x"] == pytest.approx(before - 80, abs=1)
    tab.locator(".row[aria-current=true]").focus()
    press(tab, "ArrowDown", "Enter")
    expect(tab.locator("#title")).to_have_text("丙/wide.png")


def test_a_japanese_browser_gets_japanese(browser, url):
    with browser.new_page(locale="ja-JP") as tab:
        visit(tab, url, "甲/2.png")
        expect(tab.locator("#progress")).to_have_text("5 ページ中 0 ページ確認済み")
        expect(tab.locator(".row")).to_have_count(5)
        assert set(re.findall("[A-Za-z]{2,}", tab.inner_text("body"))) == {"job", "png", "English"}
        tab.click("#language")
        expect(tab.locator("#progress")).to_have_text("0 of 5 checked")


def test_every_text_of_the_interface_has_its_japanese_and_no_other_is_kept():
    static = {
        f.name: f.read_text("utf-8")
        for f in (files("mojiflow.analytics.viewer") / "static").iterdir()
    }
    known = set(re.findall(r'^  "(.*?)":\s', static.pop("japanese.js"), re.M))
    html = re.sub("<(kbd|title)>.*?</(kbd|title)>", "<br>", static["viewer.html"])
    used = set(re.findall(r'\bt\("(.*?)"[,)]', "".join(static.values())))
    used |= set(re.findall(r'(?:title|placeholder|aria-label)="(.*?)"', html))
    used |= {own.strip() for own in re.findall(">([^<]*[a-zA-Z][^<]*)<", html)}
    assert used == known


def test_a_list_is_sent_a_window_at_a_time(url, monkeypatch):
    def listed(path, **query):
        answer = json.loads(get(url, path, **query)[1])
        return answer["start"], answer["total"], len(answer["rows"])

    monkeypatch.setattr(overview, "WINDOW", 3)
    assert listed("/books") == (0, 4, 3)
    assert listed("/books", start=99) == (3, 4, 1)
    assert listed("/pages", source="甲/11.png", page=1) == (3, 5, 2)
    assert listed("/pages", show="job", order="error") == (0, 13, 3)
    for path, query in (("/books", "order"), ("/pages", "start"), ("/search", "near")):
        assert get(url, path, **{query: "?"})[0] == 400


def test_the_next_page_of_a_sample_is_one_that_is_not_checked(tmp_path):
    def following(**key):
        return json.loads(get(url, "/next", sample=1, **key)[1])["next"]

    job = catalogued_job(tmp_path)
    with serving(job.path) as url:
        assert following() is None
        job.sample(3)
        drawn = json.loads(get(url, "/pages", show="sample")[1])["rows"]
        first, second, third = ([row["source"], row["page"]] for row in drawn)
        mojiflow.open_job(job.path).edit().check(*second)
        assert following(source=first[0], page=first[1]) == third
        assert following(source=third[0], page=third[1]) == first


def test_the_open_page_is_in_sight_in_a_list_that_has_a_pager(tab, url):
    tab.route("**/pages?*", lambda r: r.fulfill(json=r.fetch().json() | {"total": 200}))
    tab.goto(f"{url}#source=甲/11.png&show=job")
    tab.set_viewport_size({"width": 1280, "height": 360})
    tab.reload()
    expect(tab.locator("#pager")).to_be_visible()
    expect(tab.locator(".row[aria-current=true]")).to_be_in_viewport(ratio=0.9)
