"""Two readers find the text where it is printed, and show the scan as it was."""

import io
import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pypdfium2 as pdfium
import pytest
from fontTools.ttLib import TTFont
from PIL import Image

import mojiflow
from benchmarks.jobs.pdf_search import pdftotext, with_pdfium, with_poppler
from mojiflow.storage.export.pdf.font import truetype
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.text import unified
from printed_job import (
    LIBRARY,
    STORY,
    TABLE,
    Printed,
    Sheet,
    make_job,
    picture,
    stored_page,
    typed_lines,
)
from typeset_pages import PROSE

needs_poppler = pytest.mark.skipif(
    not shutil.which("pdftotext"), reason="pdftotext (poppler-utils) is not on PATH"
)
SHEETS = {
    f"{name}-{rotation}-{skew}.png": replace(sheet, rotation=rotation, skew=skew)
    for name, sheet in (("vertical", STORY), ("horizontal", TABLE))
    for rotation, skew in ((0, 0), (0, 1.2), (0, -4), (90, 3), (180, 0), (270, -0.5))
}


def exported(folder, documents, **options):
    job = make_job(folder, documents)
    mojiflow.open_job(job).export(folder / "out", format="pdf", **options)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("pdf"), {name: [own] for name, own in SHEETS.items()})


def pdfium_texts(file):
    with closing(pdfium.PdfDocument(file)) as pdf:
        return [page.get_textpage().get_text_range() for page in pdf]


def rendered(file, width):
    with closing(pdfium.PdfDocument(file)) as pdf:
        scale = (width - 0.01) / pdf[0].get_width()
        return np.array(pdf[0].render(scale=scale).to_pil().convert("RGB"), int)


@pytest.mark.parametrize("check", [with_pdfium, pytest.param(with_poppler, marks=needs_poppler)])
@pytest.mark.parametrize("name", SHEETS)
def test_phrases_are_found_on_their_glyphs(folder, name, check):
    counts = check(folder / f"out/{name}.pdf", stored_page(folder / "job", name, forms=unified()))
    assert counts["lines whole"] == counts["lines"] == len(typed_lines(SHEETS[name]))
    assert counts["phrases found"] == counts["phrases"] > 10
    # Pdfium extracts 𠮟, but its search finds no character beyond 16 bits.
    beyond = check is with_pdfium and name.startswith("vertical")
    assert counts["boxes in place"] >= counts["boxes"] - beyond > 3


@pytest.mark.parametrize("name", SHEETS)
def test_pdfium_has_the_lines_in_order(folder, name):
    (text,) = pdfium_texts(folder / f"out/{name}.pdf")
    assert text.split() == " ".join(typed_lines(SHEETS[name])).split()


@needs_poppler
@pytest.mark.parametrize("name", SHEETS)
def test_pdftotext_has_the_lines_in_order(folder, name):
    file, sheet = folder / f"out/{name}.pdf", SHEETS[name]
    assert pdftotext(file, 1, "-raw").split() == " ".join(typed_lines(sheet)).split()
    # Without -raw it puts heads and page numbers where it sees fit.
    body = typed_lines(Sheet(tuple(line for line in sheet.lines if line.role == "body")))
    assert [line for line in pdftotext(file, 1).splitlines() if line in body] == body


@pytest.mark.parametrize("name", ["vertical-90-3.png", "horizontal-0--4.png", "vertical-180-0.png"])
def test_the_ink_lies_under_the_text_when_a_page_is_turned(folder, name):
    with closing(pdfium.PdfDocument(folder / f"out/{name}.pdf")) as pdf:
        page = pdf[0]
        assert page.get_rotation() == SHEETS[name].rotation
        page.set_rotation(0)
        pixels, layer = page.render(scale=4, grayscale=True).to_numpy(), page.get_textpage()
        first, count = layer.search("祖母は言" if "vertical" in name else "保存する").get_next()
        for left, bottom, right, top in map(layer.get_charbox, range(first, first + count)):
            x, y = round(2 * (left + right)), len(pixels) - round(2 * (bottom + top))
            assert pixels[y - 5 : y + 5, x - 5 : x + 5].max() < 50


@needs_poppler
def test_close_tiers_are_not_read_across(tmp_path):
    texts = [PROSE[at : at + 12] for at in range(0, 120, 12)]
    lines = tuple(
        Printed(text, 30 - 1.7 * (n % 5), 5 + 12.6 * (n // 5), "vertical", block=n // 5)
        for n, text in enumerate(texts)
    )
    exported(tmp_path, {"a.png": [Sheet(lines)]})
    assert pdftotext(tmp_path / "out/a.png.pdf", 1).split() == texts


def sample(mode):
    ramp = np.add.outer(np.arange(48) * 2, np.arange(64) * 2).astype(np.uint8)
    ramp[:16, :24] = 255
    if mode == "I;16":
        return Image.fromarray(ramp.astype(np.uint16) * 257)
    image = Image.fromarray(np.dstack([ramp, ramp // 2, 255 - ramp]))
    return image.convert(mode, dither=Image.Dither.NONE)


def turned(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return {"exif": exif}


class Small(Sheet):
    size = (64, 48)


class Tall(Sheet):
    size = (48, 64)


@pytest.mark.parametrize(
    ("suffix", "mode", "options", "kept"),
    [
        *(("jpg", mode, {}, True) for mode in ("L", "RGB", "CMYK")),
        *(("jpg", "RGB", turned(orientation), True) for orientation in range(2, 9)),
        *(("png", mode, {}, True) for mode in ("1", "L", "P", "RGB", "I;16")),
        ("png", "RGBA", {}, False),
        ("jp2", "RGB", {}, True),
        ("tif", "1", {"compression": "group4"}, False),
        ("tif", "RGB", {}, False),
        ("webp", "RGB", {}, False),
    ],
)
def test_the_scan_is_shown_as_it_was(tmp_path, suffix, mode, options, kept):
    scan = tmp_path / f"scans/a.{suffix}"
    scan.parent.mkdir()
    sample(mode).save(scan, **options)
    with ImageDocument(scan) as document:
        expected = document.picture(1).convert("RGB")
    exported(tmp_path, {scan.name: [Small() if expected.width == 64 else Tall()]})
    file = tmp_path / f"out/{scan.name}.pdf"
    # Pdfium has its own idea of CMYK.
    tolerance = 30 if mode == "CMYK" else 1.5
    assert np.abs(rendered(file, expected.width) - np.array(expected)).mean() < tolerance
    if kept:
        data = scan.read_bytes()
        compressed = data[data.index(b"IDAT") + 4 : -16] if suffix == "png" else data
        assert compressed in file.read_bytes()


def test_the_text_leaves_no_mark(folder):
    expected = np.array(picture(STORY).convert("RGB"))
    assert np.abs(rendered(folder / "out/vertical-0-0.png.pdf", 1200) - expected).max() < 30


def test_failed_and_blank_pages_keep_their_places(tmp_path):
    exported(tmp_path, {"book.tif": LIBRARY["book.tif"]}, modernize=True, body_only=True)
    story, failed, blank, table = pdfium_texts(tmp_path / "out/book.tif.pdf")
    assert story.startswith("山の向こう") and "学校" in story and "地図" in table
    assert failed == blank == ""


def test_every_object_is_where_the_table_says(folder):
    data = (folder / "out/vertical-0-0.png.pdf").read_bytes()
    table = data[int(data.split()[-2]) :].split(b"trailer")[0].splitlines()[3:]
    assert len(table) > 8
    for number, entry in enumerate(table, 1):
        assert data.startswith(b"%d 0 obj" % number, int(entry[:10]))


def test_the_font_is_well_formed():
    font = TTFont(io.BytesIO(truetype(2)), checkChecksums=2)
    font.setGlyphOrder([f"g{number}" for number in range(font["maxp"].numGlyphs)])
    glyph = font["glyf"]["g20"]
    assert list(glyph.coordinates) == [(0, -125), (1000, 875)]
    assert (font["head"].unitsPerEm, font["hmtx"]["g20"]) == (2000, (1000, 0))
