"""Seals are lifted off the print beneath them, and no other red is touched."""

import io

import cv2
import numpy as np
import pypdfium2 as pdfium
import pypdfium2.raw as raw
import pytest
from PIL import Image, ImageChops, ImageDraw, ImageFont

from mojiflow.storage.images import rasters
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.seals import lift_seals
from typeset_pages import FONT, PROSE, error_rate, read

SIZE, EM = (1100, 520), 36
LINES = [PROSE[at : at + 26] for at in range(0, 130, 26)]
VERMILION, RED, CRIMSON, PINK = (230, 85, 50), (220, 20, 30), (165, 20, 50), (245, 175, 170)
WHITE, BROWN = (255, 255, 255), (205, 170, 120)


def write(image, text, at, ink="black", em=EM, **options):
    ImageDraw.Draw(image).text(at, text, ink, ImageFont.truetype(FONT, em), **options)


def printed(ink=(25, 25, 25), paper=WHITE):
    page = Image.new("RGB", SIZE, paper)
    for number, line in enumerate(LINES):
        write(page, line, (60, 130 + 62 * number), ink)
    return page


def seal(shape, ink, at=(560, 170)):
    """A sheet with nothing on it but a seal, pressed a little askew."""
    mask = Image.new("L", (200, 200))
    draw = ImageDraw.Draw(mask)
    if shape in ("square", "dry"):
        draw.rectangle((15, 15, 185, 185), outline=255, width=6)
        write(mask, "図書\n之印", (28, 24), 255, 72, stroke_width=1)
    elif shape == "round":
        draw.ellipse((45, 45, 155, 155), outline=255, width=4)
        write(mask, "山\n田", (78, 55), 255, 44, stroke_width=1)
    elif shape == "carved":
        draw.rectangle((25, 25, 175, 175), 255)
        write(mask, "蔵書\n之印", (32, 28), 0, 68, stroke_width=3)
    else:
        write(mask, "複写", (10, 50), 255, 90, stroke_width=1)
    if shape == "dry":
        grain = cv2.GaussianBlur(np.random.default_rng(0).normal(size=(200, 200)), (0, 0), 2)
        mask = Image.fromarray((mask * (0.7 + 2.5 * grain).clip(0, 1)).astype(np.uint8))
    sheet = Image.new("RGB", SIZE, WHITE)
    sheet.paste(ink, at, mask.rotate(7, Image.Resampling.BICUBIC))
    return sheet


@pytest.fixture
def decode(tmp_path, monkeypatch):
    def decoded(page, kind="PNG", lifting=True, **options):
        page.save(tmp_path / "page", kind, **options)
        with monkeypatch.context() as patch, ImageDocument(tmp_path / "page") as document:
            if not lifting:
                patch.setattr(rasters, "lift_seals", lambda *_: None)
            return document.page(1)

    return decoded


def spoilt(page, clean):
    """The pixels that differ from the clean page's by a third of its contrast."""
    return np.count_nonzero(cv2.absdiff(page, clean) > np.ptp(clean) / 3)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "PDF"])
@pytest.mark.parametrize(
    ("shape", "ink", "paper"),
    [
        ("square", VERMILION, WHITE),
        ("square", CRIMSON, WHITE),
        ("square", VERMILION, BROWN),
        ("round", RED, WHITE),
        ("dry", VERMILION, WHITE),
        ("carved", VERMILION, WHITE),
        ("unframed", RED, WHITE),
    ],
)
def test_a_seal_is_lifted_off_the_print(decode, shape, ink, paper, kind):
    page = printed(paper=paper)
    stamped, clean = ImageChops.multiply(page, seal(shape, ink)), decode(page, kind)
    before = spoilt(np.asarray(stamped.convert("L")), clean)
    assert spoilt(decode(stamped, kind), clean) < before / 10


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_a_faint_seal_is_lifted(decode, kind):
    sheet = seal("square", PINK)
    alone = (np.asarray(sheet) == PINK).all(axis=2) & (np.asarray(printed())[..., 0] == 255)
    assert decode(ImageChops.multiply(printed(), sheet), kind)[alone].mean() > 248


@pytest.mark.parametrize("mode", ["P", "RGBA", "CMYK"])
def test_every_kind_of_colour_pixel(decode, mode):
    stamped = ImageChops.multiply(printed(), seal("square", VERMILION))
    own = stamped.quantize() if mode == "P" else stamped.convert(mode)
    assert spoilt(decode(own, "TIFF"), decode(printed())) < 100


def test_a_large_page_that_is_stored_on_its_side(decode):
    def scanned(page):
        exif = Image.Exif()
        exif[0x0112] = 6
        return decode(page.resize((2201, 1043)).rotate(90, expand=True), "JPEG", exif=exif)

    stamped = ImageChops.multiply(printed(), seal("square", VERMILION, at=(915, 170)))
    assert spoilt(scanned(stamped), scanned(printed())) < 400


def test_the_text_under_a_seal_is_read(decode):
    stamped, truth = ImageChops.multiply(printed(), seal("square", VERMILION)), "".join(LINES)
    assert error_rate(truth, read(decode(stamped, "JPEG", lifting=False))) > 0.02
    assert error_rate(truth, read(decode(stamped, "JPEG"))) < 0.01


def red_heading(page):
    write(page, "重要なお知らせ", (60, 30), RED, 72, stroke_width=1)


def red_words(page):
    for number, column in (0, 4), (1, 6), (2, 4), (2, 9):
        x, y = 60 + column * EM, 130 + 62 * number
        ImageDraw.Draw(page).rectangle((x, y, x + 4 * EM - 1, y + EM + 4), WHITE)
        write(page, "国語辞典", (x, y), CRIMSON, stroke_width=1)


def boxed_label(page):
    ImageDraw.Draw(page).rectangle((60, 30, 220, 120), outline=RED, width=4)
    write(page, "至急", (80, 42), RED, 60)


def band(page):
    ImageDraw.Draw(page).rectangle((60, 40, 460, 110), RED)
    write(page, "白い字", (80, 50), WHITE, 48)
    write(page, "黒い字", (260, 50), "black", 48)


def struck_out(page):
    write(page, "取り消した文", (60, 40), RED, 60)
    ImageDraw.Draw(page).line((40, 70, 440, 74), "black", 3)


def outlined(page):
    write(page, "大売出し", (60, 30), RED, 80, stroke_width=3, stroke_fill="black")


def shadowed(page):
    write(page, "新装開店", (63, 33), "black", 80, stroke_width=1)
    write(page, "新装開店", (60, 30), RED, 80, stroke_width=1)


def red_on_black(page):
    ImageDraw.Draw(page).rectangle((40, 20, 460, 120), "black")
    write(page, "警告表示", (60, 30), RED, 72)


def red_form(page):
    write(page, "領収書", (70, 70), RED, 48)
    for y in range(60, 460, 66):
        ImageDraw.Draw(page).rectangle((50, y, 1040, y + 66), outline=RED, width=2)


def all_red(page):
    page.paste(printed(RED))


def on_brown(page):
    page.paste(printed((70, 40, 25), BROWN))
    red_heading(page)


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
@pytest.mark.parametrize(
    "add",
    [
        *(red_heading, red_words, boxed_label, band, struck_out, outlined, shadowed),
        *(red_on_black, red_form, all_red, on_brown),
    ],
)
def test_red_that_is_no_seal_is_left_as_it_is(decode, add, kind):
    page = printed()
    add(page)
    assert np.array_equal(decode(page, kind), decode(page, kind, lifting=False))


@pytest.mark.parametrize("add", [red_heading, red_form])
def test_a_seal_goes_and_the_pages_other_red_stays(decode, add):
    page = printed()
    add(page)
    lifted, clean = decode(ImageChops.multiply(page, seal("square", RED))), decode(page)
    assert np.array_equal(lifted[:150], clean[:150])
    assert spoilt(lifted, clean) < 4000  # The form's rules go with it, where it covers them.


@pytest.mark.parametrize("paper", [WHITE, BROWN])
def test_a_page_without_red_is_never_decoded_in_colour(paper):
    file = io.BytesIO()
    printed((30, 40, 160), paper).save(file, "JPEG", quality=40)
    page = Image.open(file)
    lift_seals(np.array(page.convert("L")), page.reduce(4), lambda: pytest.fail("decoded"))


def test_a_seal_of_line_art_over_a_grey_scan(decode, tmp_path):
    printed().convert("L").save(tmp_path / "scan.pdf", resolution=72)
    pdf = pdfium.PdfDocument(tmp_path / "scan.pdf")
    page = pdf[0]
    for inset in 0, 25, 50:
        frame = raw.FPDFPageObj_CreateNewRect(560 + inset, 170 + inset, *[150 - 2 * inset] * 2)
        raw.FPDFPageObj_SetStrokeColor(frame, *VERMILION, 255)
        raw.FPDFPageObj_SetStrokeWidth(frame, 6)
        raw.FPDFPath_SetDrawMode(frame, raw.FPDF_FILLMODE_NONE, True)
        raw.FPDFPageObj_SetBlendMode(frame, b"Multiply")
        raw.FPDFPage_InsertObject(page, frame)
    page.gen_content()
    pdf.save(tmp_path / "sealed.pdf")
    with ImageDocument(tmp_path / "sealed.pdf") as document:
        clean = decode(printed())
        assert spoilt(np.asarray(document.picture(1).convert("L")), clean) > 4000
        assert spoilt(document.page(1), clean) < 400
