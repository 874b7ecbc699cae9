"""What is typed is never lost, and never saved in another place than the one it was typed for."""

import pytest
from playwright.sync_api import expect

import mojiflow
from printed_job import REPORT, Printed, Sheet, make_job
from viewing import press, serving, type_and_save, visit, without_grids

LINES = ["春はあけほの", "夏は夜のころ", "秋は夕暮れ"]
SEASONS = Sheet(tuple(Printed(text, 4, 4 + 2 * n, paragraph=0) for n, text in enumerate(LINES)))


@pytest.fixture
def job(tmp_path):
    pages = {"1.png": [SEASONS], "2.png": [SEASONS], "3.png": [REPORT]}
    return mojiflow.open_job(make_job(tmp_path, pages))


@pytest.fixture
def url(job):
    with serving(job.path, edit=True) as url:
        yield url


@pytest.fixture
def tab(tab, url):
    without_grids(tab)
    visit(tab, url, "1.png")
    return tab


def lines(job, page=0):
    return job.table("pages")["text"][page].as_py().splitlines()


def begin(tab, text):
    """In the first line."""
    press(tab, "ArrowDown", "e")
    expect(tab.locator("#typed")).to_have_value(LINES[0])
    tab.fill("#typed", text)


def refused_twice(tab, shown):
    for _ in range(2):
        expect(tab.locator("#typed")).to_be_focused()
        press(tab, "Enter")
        expect(tab.locator("#typed")).to_be_editable()
        expect(tab.locator("#conflict")).to_contain_text(shown)
    expect(tab.locator("#hint")).to_contain_text("Not saved")


def test_a_line_that_another_has_deleted_is_a_conflict_however_often_enter_is_pressed(tab, job):
    begin(tab, "春はあけぼの")
    job.edit().retype("1.png", 1, 0, "")
    refused_twice(tab, "It has been deleted")
    assert lines(job) == LINES[1:]
    tab.get_by_text("Put it back with my text").click()
    expect(tab.locator("#typing")).to_be_hidden()
    assert lines(job) == ["春はあけぼの", *LINES[1:]]


def test_so_is_one_that_this_tab_has_deleted(tab, job):
    begin(tab, "春はあけぼの")
    tab.click("#do-deleteLine")
    expect(tab.locator("#text .line")).to_have_count(2)
    press(tab, "r")
    refused_twice(tab, "It has been deleted")
    assert lines(job) == LINES[1:]


def test_anothers_fix_in_the_line_is_not_reverted_and_both_can_be_kept(tab, job):
    begin(tab, "春はあけぼの")
    job.edit().replace("1.png", 1, 0, "冬")
    refused_twice(tab, "It now reads: 冬はあけほの")
    assert lines(job)[0] == "冬はあけほの"
    tab.get_by_text("Combine both").click()
    press(tab, "Enter")
    expect(tab.locator("#typing")).to_be_hidden()
    assert lines(job)[0] == "冬はあけぼの"


def test_a_save_follows_its_line_when_others_have_changed(tab, job):
    begin(tab, "春はあけぼの")
    job.edit().add_line("1.png", 1, (100, 30, 200, 60), "枕草子")
    press(tab, "Enter")
    expect(tab.locator("#typing")).to_be_hidden()
    assert lines(job) == ["枕草子", "春はあけぼの", *LINES[1:]]


def test_unsaved_text_waits_through_a_turn_a_search_a_double_click_and_a_reload(tab, job):
    begin(tab, "春はあけぼの")
    tab.locator("#text .glyph", has_text="秋").dblclick()
    expect(tab.locator("#typed")).to_have_value(LINES[2])
    tab.fill("#typed", "秋は夕ぐれ")
    tab.click("#next")
    expect(tab.locator("#title")).to_have_text("2.png")
    tab.fill("#query", "夏")
    press(tab, "Enter")
    expect(tab.locator(".hit-row")).to_have_count(2)
    tab.reload()
    expect(tab.locator("#waiting .name")).to_have_text(
        ["1.png · 春はあけぼの", "1.png · 秋は夕ぐれ"]
    )
    for _ in range(2):
        tab.get_by_text("Go on typing").first.click()
        expect(tab.locator("#typed")).to_be_focused()
        press(tab, "Enter")
        expect(tab.locator("#typing")).to_be_hidden()
    expect(tab.locator("#waiting")).to_be_hidden()
    assert (lines(job), lines(job, 1)) == (["春はあけぼの", LINES[1], "秋は夕ぐれ"], LINES)


def test_keys_that_outrun_a_save_reach_the_field_that_they_open(tab, job):
    held = []
    tab.route("**/save", lambda route: route.continue_() if held else held.append(route), times=1)
    press(tab, "ArrowDown", "Space", "ArrowRight", "Enter", *"due", "Enter")
    expect(tab.locator("#hint")).to_have_text("Saving…")
    held[0].continue_()
    expect(tab.locator("#text .line").first).to_have_text("春dueあけほの")


def test_a_dragged_line_takes_the_first_keys_and_its_place_from_its_box(tab, job):
    press(tab, "a")
    expect(tab.locator("#typed")).to_be_focused()
    first, last = (tab.locator("rect.glyph").nth(n).bounding_box() for n in (6, 11))
    tab.mouse.move(first["x"], first["y"] + 1.2 * first["height"])
    tab.mouse.down()
    tab.mouse.move(last["x"], last["y"] + 2.1 * last["height"], steps=3)
    tab.mouse.up()
    press(tab, *"due", "Enter")
    expect(tab.locator("#text .line")).to_have_text([*LINES[:2], "due", LINES[2]])


def test_repeated_delete_runs_forward_and_stops_at_the_end_of_its_line(tab, job):
    press(tab, "ArrowDown", *["ArrowRight"] * 3, *["Delete"] * 5)
    expect(tab.locator("#hint")).to_contain_text("Choose a character first")
    assert lines(job) == ["春はあ", *LINES[1:]]
    press(tab, "ArrowLeft", *["Backspace"] * 5)
    expect(tab.locator("#text .line")).to_have_count(2)
    expect(tab.locator("#hint")).to_contain_text("Choose a character first")
    assert lines(job) == LINES[1:]


def test_undo_shows_its_page_names_its_change_outlives_a_refusal_and_is_redone(tab, job):
    press(tab, "ArrowDown")
    type_and_save(tab, "Enter", "冬")
    later = (editor := job.edit()).retype("1.png", 1, 2, "秋")
    press(tab, "j")
    expect(tab.locator("#title")).to_have_text("2.png")
    press(tab, "u")
    expect(tab.locator("#hint")).to_contain_text(f"undo step {later} first")
    expect(tab.locator("#title")).to_have_text("1.png")
    editor.undo(later)
    press(tab, "j", "u")
    expect(tab.locator("#hint")).to_have_text("Undone on 1.png: 春 → 冬")
    expect(tab.locator("#text .line")).to_have_text(LINES)
    press(tab, "y")
    expect(tab.locator("#hint")).to_have_text("Redone on 1.png: 春 → 冬")
    assert lines(job)[0] == "冬はあけほの"


def test_structure_and_progress_from_the_keyboard(tab, job):
    press(tab, "ArrowDown", "s", "2")
    expect(tab.locator("#text .heading")).to_have_text(LINES[0])
    press(tab, "c", "x", "c", "x")
    expect(tab.locator("#title")).to_have_text("3.png")
    expect(tab.locator("#progress")).to_have_text("2 of 3 checked")
    press(tab, "n", "s", "m")
    expect(tab.locator("td", has_text="1,234")).to_have_attribute("colspan", "2")
    press(tab, "s", "c")
    expect(tab.locator("#text table")).to_have_count(0)
    press(tab, "c")
    expect(tab.locator("#text .doubtful")).to_have_count(0)
    press(tab, "x")
    expect(tab.locator("#hint")).to_have_text("Every page of this book is checked.")
    press(tab, "c")
    expect(tab.locator("#text .doubtful")).to_have_count(1)
