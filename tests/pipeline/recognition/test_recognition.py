"""Characters that OCR engines are known to get wrong, and the shipped examples."""

import unicodedata
from collections import Counter
from pathlib import Path

import cv2
import numpy as np
import pytest

import mojiflow
from benchmarks.material import decode
from mojiflow.cli import main
from mojiflow.dictionaries.builders.charset import jis_x_0208, jis_x_0213_kanji
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.dictionaries.shipped import MODEL_FILES, model_path
from mojiflow.dictionaries.vision import cnn
from mojiflow.pipeline import stages
from mojiflow.storage.records import Settings
from typeset_pages import PROSE, Sheet, error_rate, read, texts

EXAMPLES = sorted(
    p for p in (Path(__file__).parents[3] / "examples/pages").iterdir() if p.suffix != ".txt"
)


def among_prose(text, vertical, **changes):
    """Read a line that is set between two others."""
    sheet = Sheet(*((10, 30) if vertical else (30, 10)))
    for i, line in enumerate([PROSE[:24], text, PROSE[24:48]]):
        place = (6.3 - 1.8 * i, 3) if vertical else (3, 2.7 + 1.8 * i)
        sheet.write(line, *place, vertical, **(changes if i == 1 else {}))
    return read(sheet.scan().image)


@pytest.mark.parametrize("vertical", [True, False], ids=["vertical", "horizontal"])
@pytest.mark.parametrize(
    "text",
    [
        "川の水が化学的に変化して、北の小川に入った。",
        "ニュースでは二人の力士がカメラの前に立った。",
        "八月のハワイへヘリコプターで一人で行く。",
        "入口のロビーで「ショック、だった」と言った。",
        "1985年の12月に東京でJohn Smithと会った。",
        "喉が渇き、頬を剥がす思いで叱られた。",
        "我國ノ學者ハ之ヲ以テ第二ノ問題トセリ",
        "こゝろの中でいろ〳〵の事を考へてゐた。",
    ],
)
def test_lines_that_need_context_or_small_marks(text, vertical):
    assert texts(among_prose(text, vertical), "body")[1] == text


def test_touching_characters_are_parted():
    text = "国際関係論の講義は毎週金曜日の午後に開かれる"
    assert texts(among_prose(text, False, tracking=-0.13), "body")[1] == text


def test_spaces_stand_between_latin_words_only():
    text = "題名は The Art of Reading Old Books という"
    assert texts(among_prose(text, False), "body")[1] == "題名はThe Art of Reading Old Booksという"


def test_a_shape_that_is_no_character_is_not_a_confident_guess():
    sheet = Sheet(28, 10)
    sheet.prose(3, 22, 3, 2.7)
    # The third character of the second line becomes a tangle of strokes.
    cell = sheet.leaf.ink[136:164, 151:179]
    cell[:] = np.kron(np.random.default_rng(3).random((7, 7)) < 0.5, np.ones((4, 4)))
    glyphs = read(sheet.scan().image).glyphs
    own = np.flatnonzero(glyphs.line == 1)
    assert glyphs.text[own[2]] == "〓" or glyphs.confidence[own[2]] < 0.5
    assert np.median(glyphs.confidence) > 0.95


def test_the_classes_cover_what_is_promised():
    labels = set(load_charset().labels) | {" ", "\u3000", "〓"}
    assert {c.translate(TO_NARROW) for c in jis_x_0208()} <= labels
    assert all(unicodedata.normalize("NFC", c) in labels for c in jis_x_0213_kanji())
    assert len(set(jis_x_0213_kanji())) >= 10_050
    assert set(map(chr, range(32, 127))) | set("喉渇塡剝頰𠮟\ufa19〳〵ゝ髙") <= labels
    assert load_charset().labels[load_charset().index["\U0001b019"]] == "か"


def test_the_shipped_models_keep_to_their_budget():
    sizes = [model_path(name).stat().st_size for name in MODEL_FILES]
    assert max(sizes) < 40e6
    assert sum(sizes) < 60e6


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples(path):
    assert error_rate(path.with_suffix(".gt.txt").read_text("utf-8"), mojiflow.read(path)) < 0.02


def test_the_debug_picture_shows_the_page_and_its_lines(tmp_path):
    from PIL import Image

    assert main(["debug", str(EXAMPLES[0]), "-o", str(tmp_path / "page.png")]) == 0
    picture = np.array(Image.open(tmp_path / "page.png"))
    body_colour = (picture == (0x1F, 0x5F, 0xBF)).all(axis=2)
    assert body_colour[:, :1800].any()
    assert body_colour[:, 1800:].any()
    assert main(["debug", str(EXAMPLES[0]), "-o", str(tmp_path / "page.png"), "--page", "2"]) == 2


@pytest.mark.parametrize(
    "text",
    [
        "http://example.com/~doc/no_20.html?q=1へ",
        "連絡はdesk-01@example.orgまで",
        "型番GL1050のtoolは1,010円だった",
        "ﾚｼｰﾄはｷｬﾝﾍﾟｰﾝの応募に使える",
        "欠員を補塡し、塗装の剝離を直して頰を染めた",
        "①申請書と②身分証を※の欄に添える",
    ],
)
def test_what_people_search_for_and_compute_with(text):
    assert texts(among_prose(text, False), "body")[1].translate(TO_NARROW) == text


def test_three_digits_upright_in_a_vertical_line():
    sheet = Sheet(10, 30)
    sheet.prose(2, 22, 6.3, 3, vertical=True, pitch=3.6)
    sheet.write("その日の参加者は", 4.5, 3, True)
    sheet.write("人に達したという。", 4.5, 12, True)
    digits = Sheet(4, 3)
    digits.write("350", 1, 1)
    rows, columns = (np.flatnonzero(digits.leaf.ink.max(axis=axis)) for axis in (1, 0))
    ink = digits.leaf.ink[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    sheet.leaf.ink[333 : 333 + len(ink), 135:165] = cv2.resize(ink, (30, len(ink)))
    assert texts(read(sheet.scan().image), "body")[1] == "その日の参加者は350人に達したという。"


def test_the_glance_spares_the_large_network_and_agrees_with_it(monkeypatch):
    layout = stages.extract_lines(decode(EXAMPLES[0]), Settings())
    cut, asked, ask = stages.segment(layout, Settings()), Counter(), cnn._ask
    monkeypatch.setattr(
        cnn, "_ask", lambda path, cells: asked.update({path.stem: len(cells)}) or ask(path, cells)
    )
    quick = stages.classify(cut, Settings()).lattice
    assert 0 < asked["cnn"] < asked["glance"] / 2
    monkeypatch.setattr(cnn, "_MOST_DOUBT", -1)
    full = stages.classify(cut, Settings()).lattice
    sure = full.costs[:, 0] < 0.3
    assert (quick.candidates[sure, 0] == full.candidates[sure, 0]).mean() > 0.995
