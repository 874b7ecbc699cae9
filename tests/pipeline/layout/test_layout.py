"""Whole pages through the shipped models: order, roles, and what is no text."""

import numpy as np
import pytest

from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.dictionaries.synth.damage import Scanner, noise_field
from mojiflow.dictionaries.synth.figures import draw_figure
from mojiflow.pipeline import stages
from mojiflow.pipeline.engine import arranged
from mojiflow.storage.records import Settings
from mojiflow.storage.text import transcript_text
from typeset_pages import EM, PROSE, Sheet, composed, error_rate, read, read_text, style, texts

BOTH = pytest.mark.parametrize("vertical", [True, False], ids=["vertical", "horizontal"])


def small(vertical, **changes):
    return Plan(vertical, **{"width": 18, "height": 22, "margin": 3, **changes})


@BOTH
def test_a_spread_is_read_page_by_page_though_skewed_apart_and_curled(vertical):
    page = composed(small(vertical), 2, skews=(4.5, -2), curl=0.6, border=2, gutter_shadow=0.6)
    transcript = read(page.image)
    assert error_rate(page.text, transcript) < 0.015
    sides = [line.line.side for line in transcript.lines if line.text]
    assert sides == [0] * (len(sides) // 2) + [1] * (len(sides) // 2)


def test_the_tiers_of_a_spread_do_not_run_across_the_fold():
    plan = small(True, height=28, tiers=2, tier_rules=True, tier_gap=0.6, frames=2)
    page = composed(plan, 2, border=1, gutter_shadow=0.4)
    assert error_rate(page.text, read(page.image)) < 0.015


@BOTH
def test_a_landscape_page_with_tiers_stays_whole(vertical):
    page = composed(Plan(vertical, 34, 28, margin=3, tiers=2))
    transcript = read(page.image)
    assert error_rate(page.text, transcript) < 0.015
    assert {line.line.side for line in transcript.lines} == {0}


@BOTH
def test_a_sliver_of_the_facing_page_is_dropped(vertical):
    page = composed(small(vertical, width=32, margin=2, frames=1), 2, sliver=4.5, gutter_shadow=0.5)
    assert error_rate(page.text, read(page.image)) < 0.015


@BOTH
@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_page_is_read_and_its_boxes_lie_on_the_source(vertical, turns):
    page = composed(small(vertical))
    for _ in range(turns):
        page = page.turned()
    settings = Settings()
    found = arranged(page.image, settings)
    lattice = found.lattice
    transcript = stages.correct(found.lines, lattice, settings)
    assert found.rotation == 360 - 90 * turns
    assert error_rate(page.text, transcript) < 0.015
    x0, y0, x1, y1 = lattice.box[transcript.glyphs.span[0]]
    assert np.hypot(*(page.lines[0].glyphs[0] - ((x0 + x1) / 2, (y0 + y1) / 2))) < 0.15 * EM


@pytest.mark.parametrize("em", [13, 100])
def test_any_resolution(em):
    page = composed(small(True, width=14, height=18), em=em, presses=())
    assert error_rate(page.text, read(page.image)) < 0.03


@BOTH
def test_direction_can_be_forced_on_a_square_grid(vertical):
    sheet = Sheet(18, 18)
    for i, character in enumerate(PROSE.replace("、", "").replace("。", "")[:100]):
        line, place = divmod(i, 10)
        x, y = (14 - 1.2 * line, 3 + 1.1 * place) if vertical else (3 + 1.1 * place, 3 + 1.2 * line)
        sheet.write(character, x, y, vertical)
    page = sheet.scan()
    for direction in ("vertical", "horizontal"):
        transcript = read(page.image, direction=direction)
        assert {line.line.direction for line in transcript.lines if len(line.text) > 3} == {
            direction
        }
        if (direction == "vertical") == vertical:
            assert error_rate(page.text, transcript) < 0.03


def test_roles_and_both_directions_on_one_page():
    sheet = Sheet(26, 28)
    sheet.write("村の思い出", 10, 1.5, size=0.8)
    sheet.write("128", 2.5, 1.5, size=0.8)
    sheet.write("第一章　海を見る", 21, 6, True, size=1.6)
    body = sheet.prose(9, 20, 18, 5, True)
    transcript = read(sheet.scan().image)
    assert [(line.line.role, line.text) for line in transcript.lines[:3]] == [
        ("running_head", "村の思い出"),
        ("page_number", "128"),
        ("heading", "第一章　海を見る"),
    ]
    assert texts(transcript, "body") == body


def test_a_heading_over_two_columns_comes_first():
    sheet = Sheet(32, 22)
    sheet.write("新しい時代の図書館について", 6, 2, size=1.5)
    sheet.prose(8, 12, 3, 5.5)
    sheet.prose(8, 12, 17, 5.5, start=96)
    page = sheet.scan()
    assert error_rate(page.text, read(page.image)) < 0.015


def test_a_prewar_heading_runs_from_the_right():
    sheet = Sheet(22, 26)
    sheet.write("帝國大學の學生", 5, 2, size=1.3, backwards=True, tracking=0.3)
    sheet.prose(8, 17, 17, 6, True)
    first = read(sheet.scan().image).lines[0]
    assert (first.text, first.line.direction) == ("帝國大學の學生", "right-to-left")


@BOTH
@pytest.mark.parametrize("gap", [0.05, -0.08], ids=["apart", "touching"])
def test_ruby_is_linked_to_its_base_and_kept_out_of_the_body(vertical, gap):
    sheet = Sheet(24, 24)
    x, y = (19, 3) if vertical else (3, 4)
    body = sheet.prose(6, 18, x, y, vertical, pitch=2)
    at = body[1].index("一度")
    ruby = (x - 1 + gap, y + at + 0.25) if vertical else (x + at + 0.25, y + 1.5 - gap)
    sheet.write("いちど", *ruby, vertical, size=0.5, role="ruby")
    transcript = read(sheet.scan().image)
    assert transcript_text(transcript).split() == body
    (ruby,) = (line for line in transcript.lines if line.line.role == "ruby" and line.text)
    assert ruby.text == "いちど"
    assert transcript.lines[ruby.line.base].text[slice(*ruby.base_range)] == "一度"


def test_emphasis_dots_and_side_lines_are_no_characters():
    sheet = Sheet(20, 24)
    body = sheet.prose(7, 18, 16, 3, True)
    sheet.write("○" * 8, 15.25, 5.25, True, size=0.5, tracking=1.0)
    sheet.write("ヽ" * 8, 13.35, 8.15, True, size=0.7, tracking=0.43)
    sheet.rule(11.75, 6, 11.75, 15)
    assert [line.text for line in read(sheet.scan().image).lines if line.text] == body


def test_a_two_line_note_is_read_in_its_place():
    sheet = Sheet(18, 26)
    sheet.prose(2, 20, 14, 3, True)
    sheet.write("この寺の本尊は", 10.4, 3, True)
    sheet.write("平安時代の末に", 10.92, 10.3, True, size=0.55)
    sheet.write("作られたという", 10.33, 10.3, True, size=0.55)
    sheet.write("今も大切に守られ", 10.4, 14.5, True)
    sheet.prose(3, 20, 8.6, 3, True, start=40)
    page = sheet.scan()
    assert error_rate(page.text, read(page.image)) < 0.015


def test_a_ruled_table_is_read_row_by_row_with_its_figures_intact():
    rows = [["品目", "数量", "割合"], ["鉛筆", "12,345", "0.5"], ["用紙", "1,985", "71.25"]]
    sheet = Sheet(28, 20)
    sheet.prose(2, 21, 3, 2)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(cell, 4 + 7 * j, 7.6 + 2.2 * i)
    for k in range(4):
        sheet.rule(3, 7 + 2.2 * k, 24, 7 + 2.2 * k)
        sheet.rule(3 + 7 * k, 7, 3 + 7 * k, 13.6)
    sheet.prose(2, 21, 3, 15, start=42)
    lines = read_text(sheet.scan().image).splitlines()
    assert [line.split("\t") for line in lines[2:-2]] == rows


@pytest.mark.parametrize("seed", range(6))
def test_a_figure_gives_no_text_but_its_caption(seed):
    sheet = Sheet(26, 28)
    body = sheet.prose(3, 20, 3, 2)
    figure = draw_figure((11 * EM, 16 * EM), EM, np.random.default_rng(seed))
    sheet.leaf.ink[8 * EM : 19 * EM, 5 * EM : 21 * EM] = figure
    sheet.write("図1　港の様子", 10, 19.8, size=0.8)
    body += sheet.prose(2, 20, 3, 22.5, start=60)
    transcript = read(sheet.scan().image)
    assert texts(transcript, "body", "heading", "table_cell") == body
    assert texts(transcript, "caption") == ["図1　港の様子"]


def test_a_figure_has_its_box_and_its_caption():
    sheet = Sheet(26, 28)
    sheet.prose(3, 20, 3, 2)
    shades = noise_field((11 * EM, 16 * EM), EM, np.random.default_rng(0))
    sheet.leaf.ink[8 * EM : 19 * EM, 5 * EM : 21 * EM] = np.clip(0.5 + shades / 4, 0, 1)
    sheet.write("図1　港の様子", 10, 19.8, size=0.8)
    sheet.prose(2, 20, 3, 22.5, start=60)
    (figure,) = arranged(sheet.scan().image, Settings()).figures
    assert np.abs(np.array(figure.box) / EM - (5, 8, 21, 19)).max() < 1
    assert figure.caption == (3,)


@pytest.mark.parametrize(
    "image",
    [
        np.full((900, 700), 255, np.uint8),
        np.zeros((900, 700), np.uint8),
        np.random.default_rng(0).integers(0, 256, (700, 700), np.uint8),
        np.full((1, 1), 9, np.uint8),
        np.full((3, 5000), 200, np.uint8),
        np.tile(np.array([0, 255], np.uint8), (2000, 1)),
    ],
    ids=["white", "black", "noise", "a pixel", "a sliver", "a stripe"],
)
def test_a_page_without_print_gives_no_text(image):
    transcript = read(image)
    assert not transcript_text(transcript).strip()
    assert not transcript.sentences


def test_a_dirty_blank_leaf_gives_no_text():
    plan = small(True, width=7, margin=3.5, height=30)
    page = composed(plan, 2, border=3, specks=300, stains=10, scanner=Scanner(paper=200, noise=5))
    assert not page.lines
    assert not transcript_text(read(page.image)).strip()


@BOTH
@pytest.mark.parametrize("printed", [0, 3], ids=["blank", "half blank"])
def test_print_that_shows_through_is_no_text(vertical, printed):
    front, back = Sheet(24, 24), Sheet(24, 24)
    body = front.prose(printed, 18, *((19, 3) if vertical else (3, 3)), vertical)
    back.prose(5, 18, *((19, 3) if vertical else (3, 12)), vertical, start=70)
    front.leaf.ink[:] = np.maximum(front.leaf.ink, 0.2 * back.leaf.ink[:, ::-1])
    image = Scanner(blur_px=0.8).scan(front.leaf.ink, EM, np.random.default_rng(0))
    assert transcript_text(read(image)).split() == body


@pytest.mark.parametrize("size", [4.5, 7])
def test_a_headline_far_larger_than_the_body(size):
    sheet = Sheet(36, 40)
    large = style(140).kanji
    sheet.write("新線が開通", 32 - size, 2, True, size=size, kanji=large, kana=large)
    body = sheet.prose(10, 30, 22, 3, True)
    transcript = read(sheet.scan().image)
    assert texts(transcript, "heading") == ["新線が開通"]
    assert texts(transcript, "body") == body


def test_two_tables_that_touch_one_frame_are_read_apart():
    sheet = Sheet(22, 26)
    sheet.leaf.frame((2 * EM, 2 * EM, 20 * EM, 24 * EM), 2)
    tables = {3: [["鉛筆", "12"], ["用紙", "34"]], 18: [["辞書", "56"], ["地図", "78"]]}
    for top, rows in tables.items():
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(cell, 3 + 7 * j, top + 0.6 + 2.2 * i)
        for k in range(3):
            sheet.rule(2, top + 2.2 * k, 16, top + 2.2 * k)
            sheet.rule(2 + 7 * k, top, 2 + 7 * k, top + 4.4)
    between = sheet.prose(3, 15, 3, 10)
    lines = read_text(sheet.scan().image).splitlines()
    assert lines == [*map("\t".join, tables[3]), *between, *map("\t".join, tables[18])]


def test_short_lines_beside_a_two_line_note_make_no_tier():
    sheet = Sheet(34, 14)
    sheet.write(PROSE[:9], 2, 2)
    sheet.write(PROSE[9:19], 2, 4)
    for row in range(2):
        sheet.write(PROSE[19 + 12 * row :][:12], 12.3, 3.85 + 0.7 * row, size=0.6)
    sheet.write(PROSE[43:53], 19.9, 4)
    sheet.write(PROSE[53:62], 2, 6)
    sheet.prose(2, 28, 2, 8, start=62)
    page = sheet.scan()
    assert error_rate(page.text, read(page.image)) < 0.05
