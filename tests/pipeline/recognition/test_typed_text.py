"""A PDF's own text is used where it shows and is right, and the rest is recognised."""

from random import Random

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image, ImageDraw, ImageFont

import mojiflow
from benchmarks.inputs.pdf_text import KINDS, folded
from benchmarks.inputs.typist import Typist
from mojiflow.pipeline import stages
from mojiflow.pipeline.layout.track import source_boxes
from mojiflow.pipeline.recognition.typed_places import place, runs, upright
from mojiflow.storage.images.document import ImageDocument
from pdf_files import add_page, image, save
from typeset_pages import FONT, PROSE, error_rate


def typed_in(file):
    with ImageDocument(file) as document:
        typed = document.typed(1, document.page(1))
    return typed and "".join(
        " " * int(own) + (text or "?") for own, text in zip(typed.spaced, typed.text, strict=True)
    )


@pytest.mark.parametrize(
    ("before", "after"),
    [("3 Tr", ""), ("1 g", ""), ("0 0 1 1 re W n", ""), ("", "1 g 0 0 99 20 re f")],
    ids=["invisible", "white", "clipped", "covered"],
)
def test_text_that_does_not_show_is_not_offered(tmp_path, before, after):
    typist = Typist(60, 40)
    typist.write("山 A", 5, 14)
    typist.write("川", 5, 34, before=before)
    typist.content.append(after)
    assert typed_in(typist.saved(tmp_path / "a.pdf")) == "山 A"


@pytest.mark.parametrize(
    ("before", "after"),
    [("1 g", ""), ("/Clear gs", ""), ("0 0 1 1 re W n", ""), ("", "1 g 0 0 99 20 re f")],
    ids=["white", "transparent", "clipped", "covered"],
)
def test_nor_is_it_where_other_text_inks_its_place(tmp_path, before, after):
    typist = Typist(60, 20)
    typist.write("1278", 5, 14, before=before)
    typist.content.append(f"q {after} Q")
    typist.write("3594", 5, 14)
    assert typed_in(typist.saved(tmp_path / "a.pdf")) == "3594"


def test_a_character_that_is_half_hidden_or_blacked_out_is_left_to_recognition(tmp_path):
    typist = Typist(90, 60)
    typist.write("国語", 5, 14, before="0 0 18 99 re W n")
    typist.write("図画", 5, 34)
    typist.content.append(f"q 1 g {typist.box(14, 27.5, 9, 5.5)} f Q")
    typist.write("秘", 5, 54)
    typist.write("■", 4, 55, size=11)
    assert typed_in(typist.saved(tmp_path / "a.pdf")) in ("国?図??■", "国?図???")


def test_a_note_that_covers_text_hides_it(tmp_path):
    typist = Typist(60, 20)
    typist.write("山川", 5, 14)
    with pikepdf.open(typist.saved(tmp_path / "a.pdf")) as pdf:
        look = pdf.make_stream(b"1 g 0 0 9 9 re f", Subtype=Name.Form, BBox=[0, 0, 9, 9])
        pdf.pages[0].Annots = [
            Dictionary(Subtype=Name.Square, Rect=[14, 0, 30, 20], AP={"/N": look})
        ]
        assert typed_in(save(pdf, tmp_path / "b.pdf")) == "山"


def test_words_keep_their_spaces_and_kerned_letters_get_none(tmp_path):
    pdf = pikepdf.new()
    retyped = "q 1 g 61 48 32 14 re f Q BT /F 12 Tf 62 51 Td (3,579) Tj ET"
    line = "BT /F 12 Tf 20 {} Td {} TJ ET "
    kerned = line.format(25, "[(T) 150 (o of) 90 (fer a f) 120 (jord)]")
    add_page(pdf, (200, 80), line.format(51, "[(Total is 1,264 yen)]") + kerned + retyped)
    assert mojiflow.read(save(pdf, tmp_path / "a.pdf")) == "Total is 3,579 yen\nTo offer a fjord\n"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_a_generated_page_gives_what_it_shows(tmp_path, kind, seed):
    typist, truth = KINDS[kind](Random(f"{kind} {seed}"))
    file = typist.saved(tmp_path / "a.pdf")
    errors = error_rate(folded(truth), folded(mojiflow.read(file)))
    if kind == "overprinted":
        assert errors < error_rate(folded(truth), folded(mojiflow.read(file, force_ocr=True)))
    else:
        assert errors == 0


def test_one_wrong_entry_in_a_sound_font_is_recognised(tmp_path):
    typist = Typist(240, 50)
    typist.write(PROSE[:20], 15, 25, meant=PROSE[:20].replace("海", "鑑"))
    assert mojiflow.read(typist.saved(tmp_path / "a.pdf")).strip() == PROSE[:20]


def test_characters_are_given_as_they_were_typed(tmp_path):
    typist = Typist(140, 20)
    meant = ["⼀", "︒", "\ufa19", "𠮟", "か\u3099", "葛\U000e0100", "\ue000", *"⿊⺒︵︐\\\\"]
    typist.write("一。神叱が葛外黒巳（，¥＼", 5, 14, meant)
    assert typed_in(typist.saved(tmp_path / "a.pdf")) == "一。\ufa19𠮟が葛\U000e0100?黒巳（，¥\\"


def test_a_book_that_is_bound_on_the_right_keeps_its_brackets(tmp_path):
    typist = Typist(90, 20)
    typist.write("「山」と、「川」", 5, 14)
    typist.pdf.Root.ViewerPreferences = Dictionary(Direction=Name.R2L)
    assert typed_in(typist.saved(tmp_path / "a.pdf")) == "「山」と、「川」"


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_boxes_are_turned_with_the_page(rotation):
    corners = np.array([[[10, 20], [30, 50]]], float)
    boxes = source_boxes(corners, (90, 60), rotation)
    assert upright(boxes, (90, 60), rotation).tolist() == [[10, 20, 30, 50]]


def test_characters_that_the_detector_missed_get_tracks():
    corners = np.array([(0, 0), (20, 0), (40, 0), (200, 0), (200, 20), (90, 90)], float)
    boxes = np.hstack([corners, corners + 18])
    tracks = [track for _, track in runs(boxes, np.array(list("abcdef")), 20, vertical=False)]
    assert [track.vertical for track in tracks] == [False, True, False]
    assert place(boxes, tracks).track.tolist() == [0, 0, 0, 1, 1, 2]


# No classifier could tell these widths, this space, or 口 and 一 from their twins.
EXACT = "型番 AB-12(ＡＢ１２)の入ロは、ー番目にある!"
SCRAMBLED, PICTURED = PROSE[:20], PROSE[20:40]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A sound font, a scrambled one, and a picture of words under a stale hidden layer."""
    typist, picture = Typist(240, 100), Image.new("L", (800, 50), 255)
    ImageDraw.Draw(picture).text((0, 4), PICTURED, 0, ImageFont.truetype(FONT, 38))
    typist.write(EXACT, 15, 25)
    typist.write(SCRAMBLED, 15, 50, meant=SCRAMBLED[::-1])
    typist.content.append("q 192 0 0 12 15 22 cm /Words Do Q")
    typist.write(PICTURED.replace("村", "材"), 15, 75, before="3 Tr")
    file = tmp_path_factory.mktemp("typed") / "mixed.pdf"
    return typist.saved(file, Words=image(typist.pdf, np.array(picture)))


def test_a_page_is_typed_where_it_can_be_and_recognised_elsewhere(mixed, tmp_path):
    typist, columns = Typist(70, 160), ["谷の向こうには広い海がある", "と祖母は入ロで言ったのだ"]
    for column, x in reversed(list(zip(columns, (40, 24), strict=True))):
        typist.write(column, x, 25, vertical=True)
    job = mojiflow.run([mixed, typist.saved(tmp_path / "tall.pdf")], tmp_path / "job", workers=0)
    assert job.table("origins")["text_from"].to_pylist() == ["both", "pdf"]
    for _ in range(2):
        first, second = (text.splitlines() for text in job.table("pages")["text"].to_pylist())
        assert (first[0], second) == (EXACT, columns)
        assert error_rate(SCRAMBLED + PICTURED, "".join(first[1:])) < 0.06
        assert "村" in first[2]
        job.correct(language="ngram", workers=0)


def test_recognition_can_be_forced(mixed, tmp_path):
    assert EXACT in mojiflow.read(mixed)
    assert EXACT not in mojiflow.read(mixed, force_ocr=True)
    job = mojiflow.run(mixed, tmp_path / "job", workers=0, force_ocr=True)
    assert job.table("origins")["text_from"].to_pylist() == ["image"]
    with pytest.raises(mojiflow.UsageError, match="force_ocr is True in the job"):
        mojiflow.run(mixed, job.path, workers=0)


def test_a_line_that_the_detector_misses_is_still_given(tmp_path, monkeypatch):
    def without_the_last(page, settings, real=stages.extract_lines):
        found = real(page, settings)
        return found.only([found.tracks.middle[:, 1].argmin()])

    monkeypatch.setattr(stages, "extract_lines", without_the_last)
    typist = Typist(240, 70)
    typist.write(SCRAMBLED, 15, 25)
    typist.write(PICTURED, 15, 41)
    assert mojiflow.read(typist.saved(tmp_path / "a.pdf")).split() == [SCRAMBLED, PICTURED]
