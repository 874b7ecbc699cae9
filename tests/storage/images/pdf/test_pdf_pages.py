import io
import os
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mojiflow
from fake_stages import page_image
from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.job.folder import JobFolder

SHARED = Path(os.environ.get("MOJIFLOW_SHARED", Path(__file__).parents[5] / "shared"))
SCAN = np.kron(np.random.default_rng(0).integers(0, 2, (7, 5)) * 255, np.ones((9, 9))).astype("u1")
FILLS_THE_PAGE = b"q 10.8 0 0 15.12 0 0 cm /Scan Do Q "


def stream(data, entries=b""):
    return b"<<%b/Length %d>>\nstream\n%b\nendstream" % (entries, len(data), data)


def make_pdf(path, *, content=FILLS_THE_PAGE, page=b"", image=None, trailer=b"", size=(45, 63)):
    """One page, which SCAN fills at 300 dpi."""
    data, entries = image or (zlib.compress(SCAN.tobytes()), b"/Filter/FlateDecode")
    entries += b"/Subtype/Image/Width %d/Height %d/ColorSpace/DeviceGray/BitsPerComponent 8" % size
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Count 1/Kids[3 0 R]>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 10.8 15.12]/Contents 4 0 R%b/Resources<<"
        b"/XObject<</Scan 5 0 R/Form 6 0 R>>"
        b"/Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>" % page,
        stream(content),
        stream(data, entries),
        stream(b"/Scan Do", b"/Subtype/Form/BBox[0 0 1 1]/Resources<</XObject<</Scan 5 0 R>>>>"),
    ]
    body = b"".join(b"%d 0 obj\n%b\nendobj\n" % pair for pair in enumerate(objects, 1))
    path.write_bytes(b"%%PDF-1.4\n%btrailer\n<</Root 1 0 R%b>>\n%%%%EOF\n" % (body, trailer))
    return path


def jpeg():
    buffer = io.BytesIO()
    Image.fromarray(SCAN).save(buffer, "JPEG", quality=95)
    return buffer.getvalue()


def first_page(path):
    with ImageDocument(path) as document:
        return document.page(1)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, SCAN),
        ({"image": (zlib.compress(SCAN.tobytes())[:-4], b"/Filter/FlateDecode")}, SCAN),
        ({"image": (zlib.compress(b"\xff" * SCAN.size), b"/Filter/FlateDecode")}, SCAN | 255),
        ({"page": b"/Rotate 90"}, np.rot90(SCAN, -1)),
        ({"page": b"/Rotate 180"}, np.rot90(SCAN, 2)),
        ({"content": b"10.8 0 0 15.12 0 0 cm /Form Do"}, SCAN),
        ({"content": FILLS_THE_PAGE + b"BT 3 Tr /F 9 Tf 1 1 Td (old) Tj ET"}, SCAN),
        ({"content": b"BT /F 9 Tf 1 1 Td (old) Tj ET " + FILLS_THE_PAGE}, SCAN),
    ],
    ids=[
        "plain",
        "no checksum",
        "blank",
        "turned",
        "upside down",
        "in a form",
        "invisible text",
        "text beneath",
    ],
)
def test_a_scan_comes_back_pixel_for_pixel(tmp_path, options, expected):
    assert np.array_equal(first_page(make_pdf(tmp_path / "a.pdf", **options)), expected)


def test_a_fax_declared_at_72_dpi_keeps_its_own_pixels(tmp_path):
    Image.fromarray(SCAN > 0).save(tmp_path / "a.pdf", resolution=72)
    assert b"CCITTFaxDecode" in (tmp_path / "a.pdf").read_bytes()
    with ImageDocument(tmp_path / "a.pdf") as document:
        assert np.array_equal(document.page(1), SCAN)
        assert (document.picture(1).mode, document.dpi(1)) == ("1", 72)


def test_a_page_that_is_no_scan_is_drawn(tmp_path):
    page = first_page(make_pdf(tmp_path / "a.pdf", content=b"BT /F 9 Tf 1 4 Td (H) Tj ET"))
    assert (page.shape, page.min(), page.max()) == (SCAN.shape, 0, 255)


@pytest.mark.parametrize(
    ("page", "entries", "usable"),
    [(b"", b"", True), (b"/Rotate 180", b"", False), (b"", b"/Decode[1 0]", False)],
)
def test_a_jpeg_is_handed_out_only_if_it_shows_the_page(tmp_path, page, entries, usable):
    pdf = make_pdf(tmp_path / "a.pdf", page=page, image=(jpeg(), b"/Filter/DCTDecode" + entries))
    with ImageDocument(pdf) as document:
        assert document.encoded(1) == ((jpeg(), "jpeg") if usable else None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": (20_000, 20_000)}, "too large: 20000×20000"),
        ({"image": (jpeg()[:-40], b"/Filter/DCTDecode")}, "truncated"),
        ({"image": (zlib.compress(SCAN.tobytes())[:30], b"/Filter/FlateDecode")}, "truncated"),
        ({"image": (bytes(99), b"/Filter/JPXDecode")}, "damaged"),
        (
            {
                "trailer": b"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O(%b)/U(%b)>>"
                % (b"x" * 32, b"y" * 32)
            },
            "encrypted",
        ),
    ],
    ids=["oversized", "short JPEG", "short Flate", "no JPEG 2000", "encrypted"],
)
def test_a_bad_page_names_its_cause(tmp_path, options, cause):
    with pytest.raises(ImageError, match=cause):
        first_page(make_pdf(tmp_path / "a.pdf", **options))


def test_a_long_pdf_is_cut_into_batches_and_a_truncated_one_fails(fake, tmp_path):
    book = tmp_path / "in/book.pdf"
    book.parent.mkdir()
    page_image(0).save(book, save_all=True, append_images=[page_image(n) for n in range(5)])
    book.with_name("cut.pdf").write_bytes(book.read_bytes()[:900])
    job = mojiflow.run(book.parent, tmp_path / "job", workers=0)
    assert job.table("pages")["page"].to_pylist() == [1, 2, 3, 4, 5, 6, 1]
    assert len(JobFolder(job.path).parts()) > 3
    assert "truncated" in job.table("errors")["cause"][-1].as_py()


@pytest.mark.parametrize(
    ("name", "shape"),
    [("ccitt", (3300, 2550)), ("jbig2", (3300, 2550)), ("jpeg2000-photo", (512, 512))],
)
def test_files_from_real_scanners(name, shape):
    file = SHARED / f"scans/containers/{name}.pdf"
    if not file.exists():
        pytest.skip("the evaluation material is not here")
    page = first_page(file)
    assert page.shape == shape
    assert page.std() > 20
