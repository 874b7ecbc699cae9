"""Kinds of page that engines commonly misread, each in a version of our own."""

import re

import cv2
import numpy as np
import pytest

from mojiflow.dictionaries.synth.damage import noise_field
from mojiflow.dictionaries.synth.phone import snapshot
from typeset_pages import EM, PROSE, Sheet, error_rate, read, read_text, style, texts

BOTH = pytest.mark.parametrize("vertical", [True, False], ids=["vertical", "horizontal"])
CONTENTS = [
    ("港のはじまり", 5),
    ("北前船の時代", 21),
    ("灯台と霧笛", 48),
    ("市場の朝", 73),
    ("造船所の人々", 106),
    ("参考文献", 142),
]
KANJI_DIGITS = str.maketrans("0123456789", "〇一二三四五六七八九")


def place(vertical, along, across, depth):
    """The top left of a line on a page that is `depth` ems across its lines."""
    return (depth - across - 1, along) if vertical else (along, across)


@BOTH
@pytest.mark.parametrize("gutter", [1.0, 2.5])
def test_columns_with_a_narrow_gutter_are_read_one_after_the_other(vertical, gutter):
    sheet = Sheet(*((22, 34) if vertical else (34, 22)))
    for column in range(2):
        x, y = place(vertical, 2.5 + column * (13 + gutter), 3, 22)
        sheet.prose(8, 13, x, y, vertical, pitch=1.6, start=104 * column)
    page = sheet.scan()
    assert error_rate(page.text, read(page.image)) < 0.015


def test_a_sentence_carries_on_from_one_column_to_the_next():
    sheet = Sheet(34, 16)
    lines = sheet.prose(5, 13, 2.5, 3, pitch=1.6) + sheet.prose(5, 13, 17.5, 3, pitch=1.6, start=65)
    transcript = read(sheet.scan().image)
    assert texts(transcript, "body") == lines
    assert "春になると雪が解け、川の水は音を立てて流れ始める。" in [
        s.text for s in transcript.sentences
    ]


def test_paragraphs_begin_at_indents():
    sheet, y, paragraphs = Sheet(26, 20), 2, [PROSE[:52], PROSE[52:116], PROSE[116:144]]
    for paragraph in paragraphs:
        for number, line in enumerate(re.findall(".{1,20}", "　" + paragraph)):
            sheet.write(line.strip(), 3 + (number == 0), y)
            y += 1.7
    found = {}
    for line in read(sheet.scan().image).lines:
        found[line.line.paragraph] = found.get(line.line.paragraph, "") + line.text
    assert list(found.values()) == paragraphs


@BOTH
@pytest.mark.parametrize("leaders", [True, False], ids=["leaders", "none"])
def test_a_contents_page_keeps_each_title_with_its_page(vertical, leaders):
    sheet, wanted = Sheet(*((18, 36) if vertical else (36, 18))), []
    for row, (title, number) in enumerate(CONTENTS):
        number = str(number).translate(KANJI_DIGITS if vertical else {})
        across, end = 3 + 2 * row, 33 - len(number) * (1 if vertical else 0.62)
        sheet.write(title, *place(vertical, 3, across, 18), vertical)
        sheet.write(number, *place(vertical, end, across, 18), vertical)
        for along in np.arange(3.3 + len(title), end - 0.2, 1 / 3) if leaders else ():
            x, y = np.array((17.5 - across, along) if vertical else (along, across + 0.5)) * EM
            cv2.circle(sheet.leaf.ink, (round(x), round(y)), 2, 1.0, -1)
        wanted.append(re.escape(title) + (r"([…‥・.])\1+" if leaders else "　") + number)
    lines = read_text(sheet.scan().image).splitlines()
    assert len(lines) == len(wanted)
    assert [
        line for line, own in zip(lines, wanted, strict=True) if not re.fullmatch(own, line)
    ] == []


def test_spaced_out_words_are_whole_and_gaps_between_words_are_one_space():
    sheet = Sheet(28, 20)
    sheet.write("工事案内", 8, 2, size=1.2, tracking=1.5)
    body = sheet.prose(3, 22, 3, 5)
    for row, (label, value) in enumerate([("期間", "九月三日から"), ("区域", "本町一丁目")]):
        sheet.write(label, 3, 11.5 + 1.8 * row, tracking=2)
        sheet.write(value, 8.2, 11.5 + 1.8 * row)
    lines = read_text(sheet.scan().image).splitlines()
    assert lines == ["工事案内", *body, "期間　九月三日から", "区域　本町一丁目"]


def test_one_character_to_a_box():
    sheet, rows = (
        Sheet(26, 12),
        [("口座番号", "4071935"), ("郵便番号", "6028"), ("振込金額", "15300")],
    )
    for row, (label, value) in enumerate(rows):
        y = 2 + 3 * row
        sheet.write(label, 2, y + 0.4)
        for at, digit in enumerate(value):
            x = 8 + 1.8 * at
            sheet.leaf.frame(tuple(round(v * EM) for v in (x, y, x + 1.8, y + 1.8)), 2)
            sheet.write(digit, x + 0.6, y + 0.4)
    assert read_text(sheet.scan().image).splitlines() == ["　".join(row) for row in rows]


@pytest.mark.parametrize("ground", [20, 110])
def test_light_type_on_a_dark_band(ground):
    sheet = Sheet(26, 16)
    sheet.write("市民講座のご案内", 3.5, 2.5)
    body = sheet.prose(4, 20, 3, 5.5)
    image = sheet.scan().image.copy()
    band = image[round(2.1 * EM) : round(3.9 * EM), 3 * EM : 23 * EM]
    band[:] = 250 - band * ((250 - ground) / 245)
    assert read_text(image).splitlines() == ["市民講座のご案内", *body]


@pytest.mark.parametrize(("pitch", "radius"), [(4, 1.1), (6, 1.6)])
def test_type_on_a_halftone_ground(pitch, radius):
    sheet = Sheet(26, 13)
    body = sheet.prose(5, 20, 3, 2)
    y, x = np.indices(sheet.leaf.ink.shape)
    u, v = ((own / np.sqrt(2)) % pitch - pitch / 2 for own in (x + y, x - y))
    dots = (np.hypot(u, v) < radius) & (y > 3.4 * EM) & (y < 8.8 * EM)
    image = (255 - 235 * np.maximum(sheet.leaf.ink, dots)).astype(np.uint8)
    assert error_rate("".join(body), read_text(image)) < 0.025


def test_print_that_shows_through_in_the_rest_of_a_line_is_no_text():
    front, back = Sheet(20, 26), Sheet(20, 26)
    body = front.prose(1, 20, 15, 3, True) + front.prose(1, 9, 13.2, 3, True, start=20)
    back.prose(7, 20, 14.8, 3, True, start=70)
    ink = np.maximum(front.leaf.ink, 0.3 * cv2.GaussianBlur(back.leaf.ink[:, ::-1], (0, 0), 0.8))
    assert read_text((235 - 215 * ink).astype(np.uint8)).split() == body


@pytest.mark.parametrize(
    ("word", "em", "vertical"),
    [("非常口", 200, False), ("駅", 120, False), ("図書館", 90, True), ("受付", 30, False)],
)
def test_a_tight_crop_of_one_word(word, em, vertical):
    sheet, face = Sheet(30, 30), style(em).kanji
    sheet.write(word, 1, 1, vertical, size=em / EM, kanji=face, kana=face)
    x, y, width, height = cv2.boundingRect((sheet.leaf.ink > 0.3).astype(np.uint8))
    crop = sheet.leaf.ink[y - 3 : y + height + 3, x - 3 : x + width + 3]
    assert read_text((255 - 255 * crop).astype(np.uint8)) == word + "\n"


@BOTH
@pytest.mark.parametrize("pitch", [1.05, 1.35])
def test_a_square_block_is_read_the_way_that_makes_sense(vertical, pitch):
    sheet, text = Sheet(12, 12), "海の向こうから白い船が来て港に大きな旗を立てました"
    for i, character in enumerate(text):
        line, at = divmod(i, 5)
        sheet.write(character, *place(vertical, 2.5 + pitch * at, 2.5 + pitch * line, 12), vertical)
    assert read_text(sheet.scan().image).split() == re.findall(".{5}", text)


def test_a_two_line_note_stays_within_its_line():
    sheet = Sheet(14, 26)
    first = sheet.prose(1, 20, 10, 3, True)
    sheet.write("この寺の本尊は", 8.2, 3, True)
    sheet.write("平安時代の末に", 8.72, 10.1, True, size=0.5)
    sheet.write("作られたという", 8.18, 10.1, True, size=0.5)
    sheet.write("今も大切に守られている", 8.2, 13.7, True)
    last = sheet.prose(2, 20, 6.4, 3, True, start=52)
    noted = "この寺の本尊は平安時代の末に作られたという今も大切に守られている"
    assert read_text(sheet.scan().image).splitlines() == [*first, noted, *last]


@pytest.mark.parametrize("seed", range(2))
def test_a_photographed_page_is_ordered_flat_and_its_boxes_lie_on_the_photograph(seed):
    sheet = Sheet(34, 44)
    for tier in range(3):
        sheet.prose(16, 11, 29, 3 + 12.6 * tier, True, pitch=1.6, start=176 * tier % len(PROSE))
    page = snapshot(sheet.scan(), EM, np.random.default_rng(seed))
    transcript = read(page.image)
    assert error_rate(page.text, transcript) < 0.015
    x0, y0, x1, y1 = transcript.lines[0].line.box
    assert ((page.lines[0].glyphs > (x0, y0)) & (page.lines[0].glyphs < (x1, y1))).all()
    assert x1 - x0 < 2.5 * EM


def test_a_side_tab_is_read_after_the_body():
    sheet = Sheet(30, 26)
    body = sheet.prose(11, 22, 5, 3)
    sheet.write("第二部　地域の産業と暮らし", 1.2, 5, True, size=0.85)
    transcript = read(sheet.scan().image)
    assert texts(transcript, "body") == body
    rest = [(line.line.role, line.text) for line in transcript.lines[len(body) :] if line.text]
    assert {role for role, _ in rest} == {"running_head"}
    assert "\u3000".join(text for _, text in rest) == "第二部\u3000地域の産業と暮らし"


def test_a_spaced_out_running_head_over_a_frame_is_no_part_of_the_lines_below():
    sheet = Sheet(24, 28)
    body = sheet.prose(10, 20, 19, 5, True)
    sheet.leaf.frame((2 * EM, round(4.3 * EM), 21 * EM, round(25.7 * EM)), 9)
    sheet.write("郷土の歴史", 6.4, 2.8, tracking=0.8)
    assert read_text(sheet.scan().image).splitlines() == ["郷土の歴史", *body]


def test_a_caption_is_not_joined_to_the_text_that_runs_round_its_figure():
    sheet = Sheet(30, 18)
    body = sheet.prose(5, 11, 16, 2) + sheet.prose(3, 24, 3, 11, start=55)
    sheet.leaf.ink[2 * EM : 8 * EM, 3 * EM : 14 * EM] = 0.5
    sheet.write("明治の末ごろの港の様子を写す", 3.8, 9.3, size=0.75)
    lines = read_text(sheet.scan().image).splitlines()
    assert sorted(lines) == sorted([*body, "明治の末ごろの港の様子を写す"])


def test_an_underline_does_not_spoil_the_line():
    sheet, text = Sheet(24, 8), "申し込みはどこでできますか？"
    for row in range(2):
        sheet.write(text, 3, 2 + 2 * row)
        sheet.rule(3, 2.95 + 2 * row, 17, 2.95 + 2 * row)
    assert read_text(sheet.scan().image).splitlines() == [text] * 2


def test_an_upright_number_heads_its_vertical_line():
    sheet = Sheet(20, 26)
    body = sheet.prose(6, 18, 15, 5, True, pitch=2)
    for line, number in ((1, "(12)"), (4, "(13)")):
        sheet.write(number, 14.6 - 2 * line, 3, size=0.9)
        body[line] = number + body[line]
    assert error_rate("".join(body), read_text(sheet.scan().image)) < 0.015


def test_ruled_tiers_whose_text_reads_on_are_no_table():
    sheet, start, lines = Sheet(22, 30), 0, []
    for number, length in enumerate(np.random.default_rng(1).integers(3, 7, 24)):
        tier, row = divmod(number, 8)
        lines.append(PROSE[start : start + length])
        sheet.write(lines[-1], 18 - 2 * row, 3 + 8 * tier, True)
        sheet.rule(17.5 - 2 * row, 2.3, 17.5 - 2 * row, 26.3)
        sheet.rule(3.5, 2.3 + 8 * tier, 19.5, 2.3 + 8 * tier)
        start += length
    assert error_rate("".join(lines), read_text(sheet.scan().image)) < 0.03


def test_a_small_page_before_a_busy_scene():
    sheet, rng = Sheet(26, 22), np.random.default_rng(0)
    body = sheet.prose(9, 20, 3, 3)
    page = cv2.resize(sheet.scan().image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    # Rings of the size of large type, such as the training pages do not have.
    scene = np.full((1100, 1400), 90, np.uint8)
    for x, y, radius, shade in rng.integers(
        (0, 0, 15, 0), (1400, 1100, 45, 255), (1500, 4)
    ).tolist():
        cv2.circle(scene, (x, y), radius, shade, 6)
    scene[400 : 400 + page.shape[0], 500 : 500 + page.shape[1]] = page
    assert error_rate("".join(body), read_text(cv2.GaussianBlur(scene, (0, 0), 0.5))) < 0.03


def test_a_long_scroll():
    sheet = Sheet(20, 22)
    body = sheet.prose(10, 16, 18.5, 3, True, pitch=2)
    stretch = cv2.resize(sheet.scan().image, None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC)
    assert error_rate("".join(body) * 14, read_text(np.tile(stretch, 14))) < 0.015


def test_tiers_an_em_apart_over_a_pale_picture():
    sheet = Sheet(26, 40)
    for tier in range(3):
        sheet.prose(12, 11, 22, 2.5 + 12 * tier, True, pitch=1.6, start=132 * tier % len(PROSE))
    ground = 0.12 + 0.06 * noise_field(sheet.leaf.ink.shape, 1.5 * EM, np.random.default_rng(0))
    image = 255 - 235 * np.maximum(sheet.leaf.ink, ground)
    assert error_rate(sheet.scan().text, read_text(image.astype(np.uint8))) < 0.015


def test_a_title_between_two_tiers_is_read_before_both():
    sheet = Sheet(18, 30)
    body = sheet.prose(8, 10, 14.5, 2.5, True, pitch=1.7)
    sheet.write("初めて見た海の記憶", 2.4, 13.6, size=1.45)
    body += sheet.prose(8, 10, 14.5, 16.2, True, pitch=1.7, start=80)
    assert read_text(sheet.scan().image).splitlines() == ["初めて見た海の記憶", *body]


def test_a_card_gives_its_shelf_mark_before_its_entry():
    sheet, marks = Sheet(30, 18), ["291.3", "Ka", "7"]
    entry = [
        "川と橋の歴史　改訂版",
        "北原三郎著　東京　山水書房　1958",
        "214p　19cm",
        "付録として年表と索引がある",
    ]
    for row, text in enumerate(marks):
        sheet.write(text, 2, 2 + 1.7 * row)
    for row, text in enumerate(entry):
        sheet.write(text, 7 + (row == 2), 2 + 1.7 * row)
    assert error_rate("".join(marks + entry), read_text(sheet.scan().image)) < 0.02


def test_panels_side_by_side_are_read_one_by_one():
    sheet, wanted = Sheet(44, 14), []
    for number, title in enumerate(["朝の会", "昼の集い", "夜の講座"]):
        x = 2 + 13.6 * number
        panel = np.zeros_like(sheet.leaf.ink)
        panel[3 * EM : 11 * EM, round((x + 1) * EM) : round((x + 11.6) * EM)] = 1
        panel = cv2.dilate(panel, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * EM, 2 * EM)))
        sheet.leaf.ink[:] += cv2.morphologyEx(panel, cv2.MORPH_GRADIENT, np.ones((3, 3)))
        sheet.write(title, x + 4, 3, size=1.2)
        wanted += [title, *sheet.prose(3, 10, x + 1.3, 5.5, start=44 * number)]
    assert read_text(sheet.scan().image).splitlines() == wanted
