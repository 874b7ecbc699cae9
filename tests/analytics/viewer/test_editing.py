"""Proofreading in a real browser, from the keyboard, and who may write."""

import json
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect

import mojiflow
from job_checks import snapshot
from printed_job import LIBRARY, REPORT, make_job
from viewing import press, serving, type_and_save, visit, without_grids

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def job(tmp_path):
    return mojiflow.open_job(make_job(tmp_path, {**LIBRARY, "report.png": [REPORT]}))


@pytest.fixture
def url(job):
    with serving(job.path, edit=True) as url:
        yield url


def text(job, source="story.jpg"):
    return next(row["text"] for row in job.table("pages").to_pylist() if row["source"] == source)


def post(url, request, path="/save", **changes):
    address = urlsplit(url)
    headers = {"Origin": f"http://{address.netloc}", "X-Mojiflow-Token": address.query[6:]}
    headers = {name: own for name, own in (headers | changes).items() if own is not None}
    with closing(HTTPConnection(address.netloc)) as connection:
        body = request if isinstance(request, bytes) else json.dumps(request)
        connection.request("POST", path, body, headers)
        response = connection.getresponse()
        return response.status, json.loads(response.read())


def retyping(job):
    page = {"source": "story.jpg", "page": 1, "version": job.edit().version("story.jpg", 1)}
    return page | {"action": "retype", "line": 0, "text": "題"}


def test_writing_needs_the_flag_the_token_the_host_and_the_origin(job):
    request, before = retyping(job), snapshot(job.path)
    with serving(job.path) as url:
        assert post(url, request) == (
            403,
            {"error": "the viewer is read-only; start it with --edit"},
        )
    assert snapshot(job.path) == before
    with serving(job.path, edit=True) as url:
        for changes in (
            {"X-Mojiflow-Token": None},
            {"X-Mojiflow-Token": "é" * 32},
            {"Origin": None},
            {"Origin": "http://example.invalid"},
            {"Origin": "http://127.0.0.1:1"},
            {"Host": "example.invalid", "Origin": "http://example.invalid"},
        ):
            status, answer = post(url, request, **changes)
            assert status == 403 and urlsplit(url).query[6:] not in answer["error"]
        assert post(url, b"", **{"Content-Length": "999999"})[0] == 413
        assert post(url, b"[" * 9999)[0] == 400
        assert job.table("edits").num_rows == 0
        assert post(url, request) == (200, {"step": 1})
        assert post(url, request)[0] == 409
    assert "題" in pd.read_parquet(job.path / "lines").text.tolist()


def test_no_request_is_a_server_error(job, url):
    scalars = st.none() | st.booleans() | st.integers(-2, 40) | st.floats() | st.text(max_size=3)
    values, editor = scalars | st.lists(scalars, max_size=5), job.edit()
    names = "glyph line text table row column box after role direction by checked step grid down"
    actions = st.sampled_from(
        [
            "replace",
            "retype",
            "cell",
            "add",
            "move",
            "undo",
            "accept",
            "redo",
            "role",
            "dissolve",
            "merge",
            "split",
        ]
    )

    @given(actions, st.fixed_dictionaries(dict.fromkeys(names.split(), values)))
    def ask(action, fields):
        page = {"source": "report.png", "page": 1, "version": editor.version("report.png", 1)}
        assert post(url, {"action": action, **page, **fields})[0] in (200, 400, 409)

    ask()


def test_an_exception_is_not_offered_again_unless_its_grid_is_undone(job, url):
    def grid():
        return post(url, {"step": fix}, "/look-alikes")[1]

    glyphs = [
        row["text"] for row in job.table("glyphs").to_pylist() if row["source"] == "story.jpg"
    ]
    fix = job.edit().replace("story.jpg", 1, glyphs.index("は"), "力")
    first = grid()
    assert len(first["spots"]) > 2
    _, accepted = post(url, {"action": "accept", "grid": first["grid"], "chosen": [0]})
    assert grid()["spots"] == []
    post(url, {"action": "undo", **accepted})
    assert grid()["spots"] == first["spots"]


def test_vertical_text_is_mended_from_the_keyboard(tab, url, job):
    without_grids(tab)
    visit(tab, url, "story.jpg")
    lines, chosen, before = tab.locator("#text .line"), tab.locator("span.chosen"), text(job)
    press(tab, "n", "n", "ArrowUp")
    expect(chosen).to_have_text("川")
    press(tab, "ArrowLeft")
    expect(chosen).to_have_text("い")
    press(tab, "ArrowLeft", "Shift+Delete")
    expect(lines).to_have_count(8)
    press(tab, "n", "Space")
    expect(tab.locator("#text .doubtful")).to_have_text(["へ"])
    type_and_save(tab, "e", MARKUP)
    expect(lines.nth(4)).to_have_text(MARKUP)
    press(tab, "a")
    expect(tab.locator("#typed")).to_be_focused()
    press(tab, *["Alt+ArrowDown"] * 9)
    tab.keyboard.insert_text("欠けた行")
    press(tab, "Enter")
    expect(lines.nth(6)).to_have_text("欠けた行")  # Its box lies below はい.
    expect(tab.locator("#typing")).to_be_hidden()
    press(tab, "[", "c")
    expect(tab.locator(".row[aria-current=true]")).to_contain_text("✓ checked")
    assert text(job).splitlines()[3:] == [
        *(MARKUP, "はい", "欠けた行", "春になると雪が解け、水は音を立てて流れ始める。"),
        *("國語の本", "九"),
    ]
    press(tab, *"u" * 6)
    expect(tab.locator("#hint")).to_contain_text("→ (nothing)")
    assert text(job) == before


def test_enter_and_escape_belong_to_the_input_method_while_it_composes(tab, url, job):
    visit(tab, url, "report.png")
    tab.locator("td:empty").focus()
    press(tab, "Enter")
    expect(tab.locator("#typed")).to_be_focused()
    keyboard = tab.context.new_cdp_session(tab)
    composing = {"text": "ごうけい", "selectionStart": 4, "selectionEnd": 4}
    keyboard.send("Input.imeSetComposition", composing)
    for key, code in (("Enter", 13), ("Escape", 27)):
        event = {"type": "rawKeyDown", "key": key, "windowsVirtualKeyCode": code}
        keyboard.send("Input.dispatchKeyEvent", event)
    keyboard.send("Input.insertText", {"text": "合計"})
    # As Safari reports the Enter that ends a composition.
    keyboard.send("Input.dispatchKeyEvent", event | {"key": "Enter", "windowsVirtualKeyCode": 229})
    expect(tab.locator("#typed")).to_have_value("合計")
    press(tab, "Enter")
    expect(tab.locator("tr").last.locator("td").nth(1)).to_have_text("合計")
    assert job.table("edits")["text"].to_pylist() == ["合計"]


def test_a_fix_spreads_to_the_ticked_glyphs_and_one_undo_takes_them_back(tab, url, job):
    def count():
        return job.table("glyphs")["text"].to_pylist().count("力")

    visit(tab, url, "story.jpg")
    tab.locator("#text .glyph", has_text="は").first.click()
    press(tab, "2")
    tiles, accept = tab.locator(".tile"), tab.locator("#grid-accept")
    expect(accept).to_be_enabled()
    total = job.table("glyphs", unedited=True)["text"].to_pylist().count("は")
    ticked = tiles.filter(has=tab.locator(":checked"))
    expect(ticked.locator("del", has_text="は")).to_have_count(total - 1)
    offered = ticked.count()  # With the doubtful glyphs of a like shape, however read.
    expect(accept).to_contain_text(f"Change {offered} ")
    assert count() == 1
    press(tab, "ArrowRight", "Space")
    expect(accept).to_contain_text(f"Change {offered - 1} ")
    tab.wait_for_function("() => [...document.querySelectorAll('.tile')].every((t) => t.seen)")
    press(tab, "Enter")
    expect(tab.locator("#grid")).to_be_hidden()
    assert count() == offered
    press(tab, "u")
    expect(tab.locator("#hint")).to_contain_text("Undone")
    assert count() == 1
    press(tab, "d")
    doubt = next(job.edit().doubts())
    expect(tab.locator("span.chosen")).to_have_text(doubt.text)
    expect(tab.locator(".row[aria-current=true]")).to_contain_text(doubt.source)


def test_what_is_called_saved_survives_a_kill(browser, job):
    command = [sys.executable, "-m", "mojiflow", "view", job.path, "--edit"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with browser.new_page() as tab:
                without_grids(tab)
                visit(tab, server.stdout.readline().strip(), "report.png")
                press(tab, "ArrowDown", "Delete")
                tab.wait_for_function("() => document.querySelector('#hint.saved')")
                server.kill()
                server.wait()
                press(tab, "Delete")
                expect(tab.locator("#hint")).to_contain_text("Not saved: the viewer has stopped")
        finally:
            server.kill()
    assert text(job, "report.png").startswith("報\n")
    with serving(job.path, edit=True):
        pass
    assert "報" in pd.read_parquet(job.path / "lines").text.tolist()
    assert job.verify() == []
