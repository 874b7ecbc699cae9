"""What reference works are full of: Latin type, close numerals, rare kanji and kanbun."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.typeset import Close, Narrow, set_line
from mojiflow.dictionaries.synth.vocabulary import romanised
from mojiflow.pipeline.recognition.runs import stretches
from mojiflow.pipeline.recognition.segment import segment_strips
from typeset_pages import EM, PROSE, Sheet, error_rate, read, style, texts


@cache
def face(name):
    return Face(Path(matplotlib.get_data_path(), f"fonts/ttf/{name}.ttf"), 42)


def page_with(lines, vertical=False, **changes):
    """The lines between two of prose."""
    breadth = 6 + 2 * len(lines) + 3
    sheet = Sheet(*((breadth, 30) if vertical else (30, breadth)))
    for i, shapes in enumerate([PROSE[:24], *lines, PROSE[24:48]]):
        own = replace(style(), **(changes if 0 < i <= len(lines) else {}))
        across = EM * (breadth - 3 - 2 * i if vertical else 3 + 2 * i)
        place = {"em": EM, "along": (3 * EM, 29 * EM), "across": across, "vertical": vertical}
        set_line(sheet.leaf.ink, shapes, own, sheet.leaf.rng, **place)
    return sheet


def body_of(sheet):
    return [text.translate(TO_NARROW) for text in texts(read(sheet.scan().image), "body")[1:-1]]


@pytest.mark.parametrize("vertical", [False, True], ids=["horizontal", "vertical"])
@pytest.mark.parametrize("name", ["STIXGeneralItalic", "STIXGeneralBol"])
def test_touching_latin_type_keeps_its_letters_and_accents(name, vertical):
    lines = ["Rhododendron Mariesii, Hemsl. et Wils.", "Müller, Études sur la forêt de Kyūshū"]
    sheet = page_with(
        [list(map(Narrow, line)) for line in lines],
        vertical,
        latin=face(name),
        latin_tracking=-0.03,
    )
    assert error_rate("".join(lines), "".join(body_of(sheet))) < 0.05


def test_no_spelling_overrules_clear_print():
    lines = ["tbe rnodern qnality of fhe bistory", "xkcq vvith Smlth recieve teh"]
    sheet = page_with([list(map(Narrow, line)) for line in lines], latin=face("STIXGeneral"))
    assert body_of(sheet) == lines


def test_greek_letters_and_signs_among_japanese():
    parts = "角度は", "θ=30°", "で、誤差は", "±5μm", "、代金は", "¥2000", "である"
    shapes = [Narrow(c) if n % 2 else c for n, part in enumerate(parts) for c in part]
    assert body_of(page_with([shapes], latin=face("DejaVuSerif"))) == ["".join(parts)]


@pytest.mark.parametrize("height", [0.5, 0.62])
def test_half_height_numerals_stay_apart(height):
    numbers = "三六", "一二九", "三二一", "八四〇", "二一三五"
    lines = [[*"この章の頁は", *map(Close, number), *"である"] for number in numbers]
    found = body_of(page_with(lines, True, numeral_height=height))
    assert found == [f"この章の頁は{number}である" for number in numbers]


def test_strokes_that_could_be_any_number_are_doubted():
    sheet = page_with([[*"その数は", *"　" * 3, *"に達したという"]], True)
    for stroke in range(7):
        y = round(EM * (7.35 + stroke / 3))
        sheet.leaf.ink[y : y + 2, round(5.6 * EM) : round(6.4 * EM)] = 1
    glyphs = read(sheet.scan().image).glyphs
    assert glyphs.confidence[glyphs.line == 1][4:-7].min() < 0.9


def test_return_marks_stand_beside_the_body():
    lines = ["有㆑朋自㆓遠方㆒来、不㆓亦楽㆒乎。", "人不㆑知而不㆑怒、不㆓亦君子㆒乎。"]
    transcript = read(page_with(lines, True, tracking=0.25).scan().image)
    plain = ["".join(c for c in line if not "㆐" <= c <= "㆟") for line in lines]
    assert [text.replace("\u3000", "") for text in texts(transcript, "body")[1:-1]] == plain
    marks = "".join(texts(transcript, "ruby"))
    assert Levenshtein.distance(marks, "㆑㆓㆒㆓㆒㆑㆑㆓㆒") <= 1


def test_kanji_of_the_third_and_fourth_levels():
    line = "福建の漳州で犍陀多の話を鄧氏から聞いた。"
    assert body_of(page_with([line])) == [line]


def test_the_ligature_of_koto_and_upright_marks():
    found = body_of(page_with([[*"人の知る", "こと", *"を得たり", "!!", *"と云ふ"]], True))
    assert found == ["人の知ることを得たり!!と云ふ"]


def test_type_of_double_width_is_not_cut_in_two():
    assert body_of(page_with(["現金釣銭明細"], stretch=2)) == ["現金釣銭明細"]


def test_struck_type_is_read_as_printed():
    sheet = page_with([line := "会費は年額三千円として総会で定める"])
    sheet.leaf.ink[5 * EM - 1 : 5 * EM + 1, 6 * EM : 15 * EM] = 1
    assert body_of(sheet) == [line]


def test_outline_type():
    sheet = page_with([line := "秋の公民館まつりのご案内"])
    ink = cv2.dilate(sheet.leaf.ink[4 * EM : 6 * EM], np.ones((2, 2)))
    sheet.leaf.ink[4 * EM : 6 * EM] = cv2.dilate(ink, np.ones((3, 3))) - ink
    assert body_of(sheet) == [line]


@given(st.lists(st.tuples(st.integers(1, 300), st.booleans()), max_size=5), st.integers(0, 99))
def test_spans_and_their_guesses_are_sound_for_any_ink(lines, seed):
    rng, ink = (
        np.random.default_rng(seed),
        page_with([list(map(Narrow, "Flora 1928 " * 5))]).leaf.ink,
    )
    line = (255 * ink[5 * EM - 20 : 5 * EM + 20]).astype(np.uint8)
    strips = [line[:, rng.integers(400) :][:, :width].copy() for width, _ in lines]
    spans = segment_strips(strips, [vertical for _, vertical in lines])
    assert (spans.extent_px[:, 0] < spans.extent_px[:, 1]).all()
    if spans.guesses:
        whole = spans.guesses.chances.sum(axis=1) + spans.guesses.left
        assert ((whole > 0) & (whole < 1.001)).all()


@given(st.lists(st.booleans(), max_size=30))
def test_stretches_cover_just_the_true_values(flags):
    found = [at for start, stop in stretches(np.array(flags, bool)) for at in range(start, stop)]
    assert found == [at for at, flag in enumerate(flags) if flag]


def test_romanised_words():
    assert romanised("しょうがっこう", True, "ōū") == "shōgakkō"
    assert romanised("ちゅうしつ", False, "ôû") == "tyûsitu"


def test_japanese_brackets_beside_figures_are_no_figures():
    lines = [["〔", *map(Narrow, number), "〕", *"の頁を見よ"] for number in ("13", "56", "XXII")]
    found = body_of(page_with(lines, latin=face("STIXGeneralBol"), tight_marks=True))
    assert [re.sub(r"[〔〕[\] ]", "|", text)[:-5] for text in found] == ["|13|", "|56|", "|XXII|"]
