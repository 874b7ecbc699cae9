"""`read_page`, with each kind of image in memory."""

import io
from functools import cache

import numpy as np
import pytest
from PIL import Image

from mojiflow import MojiflowError, UsageError, read_page
from typeset_pages import EM, Sheet

TEXT = "山の向こうには広い海がある"


@cache
def slip():
    sheet = Sheet(18, 6)
    sheet.write(TEXT, 2, 2)
    return sheet.scan().image


def encoded(image, kind, **options):
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return stream.getvalue()


def lying_with_its_turn_in_exif():
    exif = Image.Exif()
    exif[0x0112] = 6
    return Image.open(io.BytesIO(encoded(Image.fromarray(np.rot90(slip())), "JPEG", exif=exif)))


KINDS = {
    "grey": lambda: slip(),
    "rgb": lambda: np.dstack([slip()] * 3),
    "ink in alpha": lambda: np.dstack([0 * slip()] * 3 + [255 - slip()]),
    "floats": lambda: slip()[..., None] / 255,
    "deep": lambda: slip().astype(np.uint16) * 257,
    "bool": lambda: slip() > 140,
    "pil": lambda: Image.fromarray(slip()).convert("P"),
    "exif": lying_with_its_turn_in_exif,
    "png": lambda: encoded(Image.fromarray(slip()), "PNG"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_lines_come_with_boxes_and_confidences(kind):
    page = read_page(KINDS[kind]())
    (line,) = page.lines
    assert (page.text, page.width, page.height, page.rotation) == (TEXT + "\n", 18 * EM, 6 * EM, 0)
    assert np.abs(np.array(line.box) / EM - (2, 2, 15, 3)).max() < 0.3
    assert [(glyph.text, glyph.offset) for glyph in line.glyphs] == [
        (c, n) for n, c in enumerate(TEXT)
    ]
    assert np.abs(np.array(line.glyphs[2].box) / EM - (4, 2, 5, 3)).max() < 0.3
    assert min(line.confidence, *(glyph.confidence for glyph in line.glyphs)) > 0.8


def test_cells_name_their_lines():
    rows, sheet = [["品目", "数量"], ["鉛筆", "12"], ["用紙", "345"]], Sheet(18, 11)
    for k in range(4):
        sheet.rule(2, 2 + 2.2 * k, 16, 2 + 2.2 * k)
        sheet.rule(2 + 7 * min(k, 2), 2, 2 + 7 * min(k, 2), 8.6)
    for (i, j), text in np.ndenumerate(rows):
        sheet.write(str(text), 3 + 7 * j, 2.6 + 2.2 * i)
    page = read_page(sheet.scan().image)
    found = {(c.row, c.column): page.lines[c.lines[0]].text for c in page.cells}
    assert found == dict(np.ndenumerate(rows))


def test_a_blank_page_has_no_lines():
    page = read_page(np.full((300, 200), 255, np.uint8))
    assert (page.text, page.lines, page.estimated_error) == ("", (), 0)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        ("page.png", "not str; `read` takes a file"),
        (np.zeros((3, 50, 50), np.uint8), r"not of shape \(3, 50, 50\)"),
        (np.zeros((0, 5), np.uint8), "not of shape"),
        (np.full((5, 5), np.nan), "must lie in 0..255"),
        (np.full((5, 5), "a"), "must hold numbers"),
        (
            encoded(
                Image.new("L", (9, 9)),
                "TIFF",
                save_all=True,
                append_images=[Image.new("L", (9, 9))],
            ),
            "has 2 pages",
        ),
    ],
    ids=["a path", "planes first", "empty", "nan", "strings", "two pages"],
)
def test_what_is_no_page_is_refused(image, message):
    with pytest.raises(UsageError, match=message):
        read_page(image)


@pytest.mark.parametrize(
    "image", [b"", b"no picture", np.zeros((1, 40_000), np.uint8)], ids=["empty", "text", "wide"]
)
def test_what_cannot_be_decoded_says_why(image):
    with pytest.raises(MojiflowError, match=r"the image: .*(empty|not a PNG|too large)"):
        read_page(image)
