"""A PDF's own text is used where it shows and is right, and the rest is recognised."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
import pikepdf
import pytest
from fontTools.ttLib import TTFont
from pikepdf import Dictionary, Name
from PIL import Image, ImageDraw, ImageFont

import mojiflow
from mojiflow.pipeline import stages
from mojiflow.pipeline.layout.track import source_boxes
from mojiflow.pipeline.recognition.typed_places import place, tracks_for, upright
from mojiflow.storage.images.document import ImageDocument
from pdf_files import add_page, image, save
from typeset_pages import FONT, PROSE, error_rate

SIZE = 9


@cache
def face():
    font = TTFont(io.BytesIO(FONT.read_bytes()), lazy=True)
    return {chr(code): font.getGlyphID(name) for code, name in font.getBestCmap().items()}


class Typist:
    """Writes glyphs in a font whose map names them as `meant`."""

    def __init__(self, width, height):
        self.pdf, self.content, self.fonts = pikepdf.new(), [], {}
        self.size, self.program = (width, height), self.pdf.make_stream(FONT.read_bytes())

    def write(self, text, x, y, meant=None, before="", vertical=False):
        """`x` and `y` are in points from the top left. Each call has a font of its own."""
        name, made = f"/F{len(self.fonts)}", self.pdf.make_indirect
        pairs = enumerate(meant or text, 1)
        entries = " ".join(f"<{n:04x}> <{own.encode('utf-16-be').hex()}>" for n, own in pairs)
        glyphs = np.array([0, *(face()[own] for own in text)], ">u2").tobytes()
        own = Dictionary(
            Type=Name.FontDescriptor, FontName=Name(name), Flags=4, FontFile2=self.program
        )
        system = Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0)
        widths = [(700 if own.isascii() else 1000) - 400 * (own == " ") for own in text]
        inner = Dictionary(
            Type=Name.Font, Subtype=Name.CIDFontType2, BaseFont=Name(name), W=[1, widths]
        )
        inner.CIDSystemInfo, inner.FontDescriptor = system, made(own)
        inner.CIDToGIDMap = self.pdf.make_stream(glyphs)
        font = Dictionary(Type=Name.Font, Subtype=Name.Type0, Encoding=Name("/Identity-H"))
        font.BaseFont, font.DescendantFonts = Name(name), [made(inner)]
        font.ToUnicode = self.pdf.make_stream(
            f"{len(text)} beginbfchar {entries} endbfchar".encode()
        )
        self.fonts[name] = made(font)
        between = f"> Tj 0 -{SIZE} Td <" if vertical else ""
        shown = between.join(f"{n:04x}" for n in range(1, len(text) + 1))
        at = f"{x} {self.size[1] - y}"
        self.content.append(f"q {before} BT {name} {SIZE} Tf {at} Td <{shown}> Tj ET Q")

    def saved(self, path, **images):
        page = add_page(self.pdf, self.size, " ".join(self.content), **images)
        page.Resources.Font = Dictionary(self.fonts)
        return save(self.pdf, path)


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


def test_characters_are_given_as_they_were_typed(tmp_path):
    typist = Typist(90, 20)
    meant = ["⼀", "︒", "\ufa19", "𠮟", "か\u3099", "葛\U000e0100", "\ue000"]
    typist.write("一。神叱が葛外", 5, 14, meant)
    assert typed_in(typist.saved(tmp_path / "a.pdf")) == "一。\ufa19𠮟が葛\U000e0100?"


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
    tracks = tracks_for(boxes, 20, vertical=False)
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
        top = min(range(len(found.tracks)), key=lambda n: found.tracks[n].middle[1])
        return replace(found, tracks=[found.tracks[top]], strips=[found.strips[top]], sides=[0])

    monkeypatch.setattr(stages, "extract_lines", without_the_last)
    typist = Typist(240, 70)
    typist.write(SCRAMBLED, 15, 25)
    typist.write(PICTURED, 15, 41)
    assert mojiflow.read(typist.saved(tmp_path / "a.pdf")).split() == [SCRAMBLED, PICTURED]
