"""The viewer's server, and its page in a real browser."""

import io
import json
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from PIL import Image
from playwright.sync_api import expect

import mojiflow
from mojiflow.cli import main
from printed_job import LIBRARY, REPORT, TABLE, make_job, printed_lines, stored_page
from viewing import get, serving, visit

MARKUP = "<img src=x onerror=alert(1)>&#?%.png"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return make_job(tmp_path_factory.mktemp("library"), {**LIBRARY, MARKUP: [TABLE]})


@pytest.fixture(scope="module")
def url(job):
    with serving(job) as url:
        yield url


def test_only_its_own_host_is_answered(url):
    assert url.startswith("http://127.0.0.1:")
    assert get(url, "/index", {"Host": "localhost:9"})[0] == 200
    for host in ("example.invalid", "localhost.example.invalid", "127.0.0.1@example.invalid", ""):
        assert get(url, "/index", {"Host": host})[0] == 403
    assert get(url, "/index", {"Sec-Fetch-Site": "cross-site"})[0] == 403


def test_only_the_jobs_pages_are_served(url, job):
    scans = job.parent / "scans"
    shutil.copy(scans / "story.jpg", scans / "other.jpg")
    assert get(url, "/image", source="story.jpg", page=1) == (
        200,
        (scans / "story.jpg").read_bytes(),
    )
    assert Image.open(io.BytesIO(get(url, "/image", source="book.tif", page=1)[1])).width == 1400
    for source in ("other.jpg", "../scans/story.jpg", scans / "story.jpg"):
        assert get(url, "/image", source=source, page=1)[0] == 404
    for path in ("/manifest.json", "/../viewer.py", "/report.html"):
        assert get(url, path)[0] == 404
    statuses = [get(url, "/page", source="story.jpg", page=page)[0] for page in (0, 2, "x", "")]
    assert statuses == [404, 404, 400, 400]


def test_it_follows_a_job_that_changes(fake, scans, tmp_path):
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    with serving(job.path) as url:
        before = get(url, "/page", source="1.png", page=1)
        job.correct(language="none", workers=0)
        get(url, "/index")
        assert get(url, "/page", source="1.png", page=1) != before
        (scans / "2.png").unlink()
        status, body = get(url, "/image", source="2.png", page=1)
        assert status == 500 and "No such file" in json.loads(body)["error"]


def test_the_command_prints_its_address_and_stops_on_ctrl_c(job, capsys):
    # A suite that is run in the background passes on an ignored SIGINT.
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from mojiflow.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "view", job]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert get(url, "/")[0] == 200
            assert main(["view", str(job), "--port", str(urlsplit(url).port)]) == 1
            assert "choose another --port" in capsys.readouterr().err
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def box_of(rect):
    x, y, width, height = (int(rect.get_attribute(n)) for n in ("x", "y", "width", "height"))
    return x, y, x + width, y + height


@pytest.mark.parametrize("source", ["story.jpg", "book.tif"])
def test_text_and_scan_point_at_each_other(tab, url, job, source):
    visit(tab, url, source)
    sea, mother = (tab.locator("#text .glyph", has_text=text) for text in "海母")
    sea.hover()
    assert box_of(tab.locator("rect.pointed")) == stored_page(job, source).lines[1].glyphs[9].box
    # Both are vertical and upright, also where the scan lies on its side.
    above, below = tab.locator("rect.pointed").bounding_box(), tab.locator("rect.glyph").nth(4 + 15)
    assert mother.bounding_box()["x"] == sea.bounding_box()["x"]
    assert below.bounding_box()["x"] == pytest.approx(above["x"], abs=5)
    assert below.bounding_box()["y"] > above["y"]
    below.hover()
    expect(tab.locator("span.pointed")).to_have_text("母")
    expect(tab.locator("ruby")).to_have_text("山やま")


def test_marks_candidates_and_zoom(tab, url):
    visit(tab, url, "story.jpg")
    expect(tab.locator("#text .doubtful.corrected")).to_have_text(["カ", "へ"])
    tab.locator("rect.doubtful").first.click()
    expect(tab.locator("#candidates li")).to_have_text(["力70.0%", "カ20.0%", "speck10.0%"])
    expect(tab.locator("#candidates .taken")).to_have_text("カ20.0%")
    tab.keyboard.press("n")
    expect(tab.locator("span.chosen")).to_have_text("へ")
    tab.keyboard.press("Escape")
    expect(tab.locator("#candidates")).to_be_hidden()
    tab.keyboard.press("0")
    fitted = tab.locator("#image").bounding_box()["width"]
    tab.keyboard.press("+")
    assert tab.locator("#image").bounding_box()["width"] == pytest.approx(1.4 * fitted, abs=1)


def test_sorting_and_paging(tab, url):
    visit(tab, url, "story.jpg")
    tab.select_option("#show", "job")
    expect(tab.locator(".row")).to_have_count(7)
    tab.select_option("#order", "error")
    figures = ["failed", "20.8%", "5.0%", "5.0%", "5.0%", "2.1%", "no text"]
    expect(tab.locator(".row .figure")).to_have_text(figures)
    expect(tab.locator("#text")).to_contain_text("too large")
    expect(tab.locator(".row").first).to_contain_text("too large")
    expect(tab.locator("#advice")).to_contain_text("--retry-failed")
    tab.keyboard.press("ArrowRight")
    expect(tab.locator("#facts")).to_contain_text("scan 1 of 4 · estimated error 20.8%")
    tab.reload()
    expect(tab.locator(".row .figure")).to_have_text(figures)
    tab.go_back()
    expect(tab.locator("#text")).to_contain_text("too large")


def test_names_and_text_stay_text(tab, url):
    visit(tab, url, MARKUP)
    expect(tab.locator("#text .line")).to_have_text(printed_lines(TABLE))
    expect(tab.locator(".row", has_text=MARKUP)).to_have_count(1)
    assert (tab.locator("img").count(), tab.locator("b").count()) == (1, 0)


def test_a_table_is_shown_as_a_table(browser, tmp_path):
    with serving(make_job(tmp_path, {"a.png": [REPORT]})) as url, browser.new_page() as tab:
        visit(tab, url, "a.png")
        expect(tab.locator("#text .line")).to_have_count(len(printed_lines(REPORT)))
        expect(tab.locator("tr").last.locator("td")).to_have_text(["=A1|<b>", "", "12.50", "3045"])
        both, last, loss = (
            tab.locator("td", has_text=text).bounding_box() for text in ("金額", "当期", "△56")
        )
        assert both["x"] < last["x"] == loss["x"] < both["x"] + both["width"]
        tab.locator("td .doubtful").hover()
        expect(tab.locator("rect.pointed.doubtful")).to_have_count(1)


def test_a_hit_opens_its_page(tab, url, job):
    visit(tab, url, MARKUP)
    tab.keyboard.press("/")
    tab.keyboard.insert_text("一度も昭和")
    tab.keyboard.press("Enter")
    expect(tab.locator("#found")).to_contain_text("2 hits")
    tab.locator(".hit-row[title='story.jpg']").click()
    expect(tab.locator("#title")).to_have_text("story.jpg")
    expect(tab.locator("span.hit")).to_have_text(list("一度も昭和"))
    glyphs = stored_page(job, "story.jpg").lines[3].glyphs
    assert box_of(tab.locator("rect.hit").last) == (*glyphs[0].box[:2], *glyphs[1].box[2:])
