"""Annotations, layers, damage and passwords."""

import base64
import os
import struct
import zlib

import numpy as np
import pikepdf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pikepdf import Dictionary, Name

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.pdf import passwords
from mojiflow.storage.images.pdf.fax import sound_rows
from pdf_files import HELVETICA, add_page, add_scan, encoded, fax, image, save

INK = np.kron(np.random.default_rng(0).random((20, 16)) < 0.4, np.ones((5, 5))) > 0
SCAN = np.where(INK, 0, 255).astype(np.uint8)
POINTS = 19.2, 24
FILLING = "q 19.2 0 0 24 0 0 cm /{} Do Q "
MARK = "0 g 1 1 2 1 re f"


@pytest.fixture
def pdf():
    return pikepdf.new()


@pytest.fixture
def shown(pdf, tmp_path):
    def first_page(**options):
        with ImageDocument(save(pdf, tmp_path / "a.pdf", **options)) as document:
            return document.page(1)

    return first_page


def stamp(pdf, scan, flags=4):
    """Its appearance is in other units than the page, and is fitted to its rectangle."""
    look = pdf.make_stream(
        b"64 0 0 64 8 8 cm /Scan Do",
        Subtype=Name.Form,
        BBox=[8, 8, 72, 72],
        Resources=Dictionary(XObject=Dictionary(Scan=scan)),
    )
    own = Dictionary(Subtype=Name.Stamp, Rect=[0, 0, 10, 12.5], F=flags, AP=Dictionary(N=look))
    add_page(pdf, (10, 12.5), "").Annots = [pdf.make_indirect(own)]


def test_a_scan_placed_as_a_stamp_comes_back_pixel_for_pixel(pdf, shown):
    stamp(pdf, image(pdf, SCAN))
    assert np.array_equal(shown(), SCAN)


def test_a_hidden_stamp_is_neither_drawn_nor_checked(pdf, shown):
    stamp(pdf, image(pdf, SCAN, b"x", Filter=Name.DCTDecode), flags=2)
    assert shown().min() == 255


def test_a_field_shows_its_value_on_white_though_it_has_no_appearance(pdf, shown):
    own = {"FT": Name.Tx, "T": "name", "V": "HHH", "DA": "/F 10 Tf 0 g", "Rect": [0, 0, 60, 20]}
    field = pdf.make_indirect(Dictionary(Type=Name.Annot, Subtype=Name.Widget, F=4, **own))
    add_page(pdf, (60, 20), "").Annots = [field]
    fonts = Dictionary(Font=Dictionary(F=HELVETICA))
    pdf.Root.AcroForm = Dictionary(Fields=[field], NeedAppearances=True, DR=fonts)
    page = shown()
    assert (page < 60).sum() > 500
    assert np.median(page) == 255


@pytest.mark.parametrize("layer", ["Mask", "SMask"])
def test_a_layered_page_is_drawn_in_the_pixels_of_its_mask(pdf, shown, layer):
    mask = image(pdf, ~INK, ImageMask=True) if layer == "Mask" else image(pdf, ~SCAN)
    paper, ink = np.full((25, 20), 255, np.uint8), np.zeros((25, 20), np.uint8)
    content = FILLING.format("Paper") + FILLING.format("Ink")
    add_page(pdf, POINTS, content, Paper=image(pdf, paper), Ink=image(pdf, ink, **{layer: mask}))
    assert np.array_equal(shown(), SCAN)


@pytest.mark.parametrize(("stencils", "shape"), [(1, (25, 20)), (4, (100, 80))])
def test_many_small_stencils_set_the_resolution_and_one_does_not(pdf, shown, stencils, shape):
    words = "".join(f"q 2.4 0 0 2.4 {3 * n} 9 cm /Word Do Q " for n in range(stencils))
    word, paper = image(pdf, INK[:10, :10], ImageMask=True), image(pdf, SCAN[::4, ::4])
    add_page(pdf, POINTS, FILLING.format("Paper") + words, Paper=paper, Word=word)
    assert shown().shape == shape


def test_text_beside_a_coarse_photograph_is_drawn_legibly(pdf, shown):
    content = "BT /F 9 Tf 1 31 Td (H) Tj ET " + FILLING.format("Photo")
    add_page(pdf, (19.2, 40), content, Photo=image(pdf, SCAN[::4, ::4]))
    assert len(shown()) == 2500


def test_forms_that_draw_each_other_end(pdf, shown):
    form = pdf.make_stream(b"/Form Do /Scan Do", Subtype=Name.Form, BBox=[0, 0, 1, 1])
    add_page(pdf, POINTS, FILLING.format("Form"), Form=form, Scan=image(pdf, SCAN))
    assert shown().shape == SCAN.shape


def jbig2(pixels):
    """A page of one region, coded as a fax."""
    shape = struct.pack(">4I", *pixels.shape[::-1], 0, 0)
    bodies = {48: shape + bytes(3), 38: shape + b"\0\1" + fax(~pixels)}
    return b"".join(
        struct.pack(">I3BI", number, kind, 0, 1, len(body)) + body
        for number, (kind, body) in enumerate(bodies.items())
    )


def faxed(k, aligned=False):
    return {
        "Filter": Name.CCITTFaxDecode,
        "DecodeParms": {"/K": k, "/Columns": 80, "/EncodedByteAlign": aligned},
    }


CODED = {
    "raw": (SCAN, SCAN.tobytes(), {}),
    "Flate": (SCAN, zlib.compress(SCAN.tobytes()), {"Filter": Name.FlateDecode}),
    "JPEG": (SCAN, encoded(SCAN, "JPEG", quality=95), {"Filter": Name.DCTDecode}),
    "JPEG 2000": (SCAN, encoded(SCAN, "JPEG2000", tile_size=(64, 64)), {"Filter": Name.JPXDecode}),
    "group 4": (~INK, fax(INK), faxed(-1)),
    "group 3": (~INK, fax(INK, "group3"), faxed(0)),
    "group 3, mixed and filled": (~INK, fax(INK, "group3", 5), faxed(4)),
    "rows of whole bytes": (~INK, fax(INK, "tiff_ccitt"), faxed(0, aligned=True)),
    "JBIG2": (~INK, jbig2(~INK), {"Filter": Name.JBIG2Decode}),
}
WRAPPERS = {
    None: bytes,
    "/FlateDecode": zlib.compress,
    "/ASCII85Decode": lambda data: base64.a85encode(data) + b"~>",
}


def coded(pdf, kind, wrapper=None, spoil=bytes):
    pixels, data, entries = CODED[kind]
    if wrapper:
        own = [entries["Filter"]] if entries else []
        options = [None, entries.get("DecodeParms")][: 1 + len(own)]
        entries = {"Filter": [Name(wrapper), *own], "DecodeParms": options}
    return image(pdf, pixels, WRAPPERS[wrapper](spoil(data)), **entries)


def halved(data):
    return data[: len(data) // 2]


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("kind", CODED)
def test_a_whole_image_is_read_and_half_of_one_fails(pdf, shown, kind, wrapper):
    page = add_scan(pdf, coded(pdf, kind, wrapper), after=MARK)
    assert np.abs(shown()[:80] - SCAN[:80].astype(int)).mean() < 3
    page.Resources.XObject.Scan = coded(pdf, kind, wrapper, halved)
    with pytest.raises(ImageError, match="image is truncated or damaged"):
        shown()


@pytest.mark.parametrize("kind", ["Flate", "JPEG", "JPEG 2000", "group 4", "JBIG2"])
def test_an_image_whose_beginning_is_lost_fails(pdf, shown, kind):
    add_scan(pdf, coded(pdf, kind, spoil=lambda data: bytes(40) + data[40:]), after=MARK)
    with pytest.raises(ImageError, match="damaged"):
        shown()


def test_a_damaged_mask_fails_its_page_and_an_image_that_is_not_drawn_does_not(pdf, shown):
    page = add_scan(pdf, image(pdf, SCAN))
    page.Resources.XObject.Other = coded(pdf, "JPEG", spoil=halved)
    assert np.array_equal(shown(), SCAN)
    page.Resources.XObject.Scan.SMask = page.Resources.XObject.Other
    with pytest.raises(ImageError, match="JPEG image"):
        shown()


@given(
    arrays(bool, st.tuples(st.integers(1, 9), st.integers(1, 40))),
    st.sampled_from([1, 3, 150]),
    st.sampled_from([(-1, "group4", 0), (0, "group3", 0), (2, "group3", 1)]),
)
def test_every_row_that_libtiff_writes_is_sound(pixels, stretch, coding):
    pixels = pixels.repeat(stretch, axis=1)
    data = fax(pixels, *coding[1:])
    assert sound_rows(data, coding[0], pixels.shape[::-1], aligned=False) == len(pixels)


@given(st.binary(max_size=60), st.integers(-1, 1), st.integers(1, 50), st.booleans())
def test_no_bytes_hold_more_rows_than_bits(data, k, width, aligned):
    assert sound_rows(data, k, (width, 999), aligned=aligned) in {*range(8 * len(data) + 1), 999}


def test_a_fax_may_lose_a_row_on_the_line():
    data = bytearray(fax(INK, "group3"))
    data[300] ^= 0x10
    assert sound_rows(bytes(data), 0, (80, 100), aligned=False) in (98, 99)


LOCK = pikepdf.Encryption(user="合言葉", owner="other")


@pytest.mark.parametrize("known", ["合言葉", "wrong\n合言葉", "other"])
def test_a_password_comes_from_the_environment(pdf, shown, monkeypatch, known):
    add_scan(pdf, image(pdf, SCAN))
    monkeypatch.setenv(passwords.VARIABLE, known)
    assert np.array_equal(shown(encryption=LOCK), SCAN)


def test_a_wrong_password_is_named_as_the_cause_but_not_shown(pdf, shown, monkeypatch):
    add_scan(pdf, image(pdf, SCAN))
    monkeypatch.setenv(passwords.VARIABLE, "wrong")
    with pytest.raises(ImageError, match=f"no password in {passwords.VARIABLE} opens it$"):
        shown(encryption=LOCK)


def test_a_password_is_asked_for_until_it_is_right_and_then_forgotten(pdf, shown):
    add_scan(pdf, image(pdf, SCAN))
    answers = ["wrong", "合言葉"]
    with passwords.asking(lambda _: answers.pop(0)):
        for _ in range(2):
            assert np.array_equal(shown(encryption=LOCK), SCAN)
    assert passwords.VARIABLE not in os.environ
