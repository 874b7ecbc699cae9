import io
import struct
import sys
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.pixels import MAX_PIXELS, dark_on_light

# Blocks of 8 survive JPEG, and no turn or mirror image of the page equals it.
PAGE = np.kron([[0, 60, 120], [180, 255, 255]], np.ones((8, 8))).astype(np.uint8)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("images") / "page"


def decode(path):
    with ImageDocument(path) as document:
        return [document.page(n) for n in range(1, document.page_count() + 1)]


def outcomes(path):
    """Each page's pixels, or the error in their place."""
    results = []
    with ImageDocument(path) as document:
        for number in range(1, document.page_count() + 1):
            try:
                results.append(document.page(number))
            except ImageError as error:
                results.append(error)
    return results


def assert_shows(path, expected, tolerance=0):
    (page,) = decode(path)
    assert (page.dtype, page.shape) == (np.uint8, expected.shape)
    assert np.abs(page.astype(int) - expected).max() <= tolerance


def encoded(kind, **options):
    buffer = io.BytesIO()
    Image.fromarray(PAGE).save(buffer, kind, **options)
    return buffer.getvalue()


def three_pages(**options):
    rest = [Image.fromarray(PAGE.T), Image.fromarray(~PAGE)]
    return encoded("TIFF", save_all=True, append_images=rest, **options)


@pytest.mark.parametrize(
    ("kind", "mode"),
    [("PNG", mode) for mode in ("L", "LA", "P", "RGB", "RGBA")]
    + [(kind, mode) for kind in ("JPEG2000", "BMP", "WEBP") for mode in ("L", "RGB", "RGBA")]
    + [("JPEG", mode) for mode in ("L", "RGB", "CMYK")]
    + [("TIFF", mode) for mode in ("L", "LA", "P", "RGB", "RGBA", "CMYK", "YCbCr", "I", "F")],
)
def test_every_mode_gives_the_same_grey(file, kind, mode):
    Image.fromarray(PAGE).convert(mode).save(file, kind, lossless=True)
    assert_shows(file, PAGE, tolerance=2 if kind == "JPEG" else 0)
    with ImageDocument(file) as document:
        assert np.abs(np.asarray(document.picture(1).convert("L"), int) - PAGE).max() <= 2
        original = None if kind == "TIFF" else (file.read_bytes(), kind.lower())
        assert document.encoded(1) == original


@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=2)),
    st.sampled_from(["PNG", "TIFF", "JPEG2000"]),
)
def test_sixteen_bits_are_scaled_and_not_clipped(file, pixels, kind):
    Image.fromarray(pixels.astype(np.uint16) * 257).save(file, kind)
    assert_shows(file, pixels)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (~PAGE, {"photometric": "miniswhite"}),
        (~PAGE * np.uint16(257), {"photometric": "miniswhite"}),
        (PAGE * np.uint16(257), {"byteorder": ">"}),
        (np.dstack([PAGE * np.uint16(257)] * 3), {"photometric": "rgb"}),
        ((PAGE / 255).astype(np.float32), {}),
        (PAGE, {"bigtiff": True}),
        (PAGE, {"tile": (16, 16), "compression": "zlib"}),
    ],
)
def test_tiff_variants(file, samples, options):
    tifffile.imwrite(file, samples, **options)
    assert_shows(file, PAGE)


def test_fax_compression(file):
    Image.fromarray(PAGE > 127).save(file, "TIFF", compression="group4")
    assert_shows(file, np.where(PAGE > 127, 255, 0))


def test_transparency_shows_white_paper(file):
    ink = Image.new("RGBA", PAGE.shape[::-1], "black")
    ink.putalpha(Image.fromarray(~PAGE))
    ink.save(file, "PNG")
    assert_shows(file, PAGE)
    for image in (Image.fromarray(PAGE).convert("P"), Image.fromarray(PAGE * np.uint16(257))):
        image.save(file, "PNG", transparency=0)
        assert_shows(file, np.where(PAGE == 0, 255, PAGE))


@pytest.mark.parametrize(
    ("kind", "options"),
    [("PNG", {}), ("JPEG", {}), ("TIFF", {}), ("TIFF", {"compression": "tiff_lzw"})],
)
@pytest.mark.parametrize(
    ("orientation", "stored"),
    list(
        enumerate(
            [
                *(PAGE, PAGE[:, ::-1], PAGE[::-1, ::-1], PAGE[::-1]),
                *(PAGE.T, np.rot90(PAGE), PAGE[::-1, ::-1].T, np.rot90(PAGE, -1)),
            ],
            1,
        )
    ),
)
def test_exif_orientation(file, kind, options, orientation, stored):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(stored).save(file, kind, exif=exif, **options)
    assert_shows(file, PAGE, tolerance=2)
    with ImageDocument(file) as document:
        assert np.array_equal(document.picture(1), document.page(1))
        assert (document.encoded(1) is None) == (kind == "TIFF" or orientation > 1)


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "JPEG"])
@pytest.mark.parametrize("turned", [False, True])
def test_unequal_axes_are_made_square(file, kind, turned):
    exif, stored, dpi = Image.Exif(), PAGE[::2], (200, 100)
    if turned:
        exif[0x0112], stored, dpi = 6, np.rot90(stored), dpi[::-1]
    Image.fromarray(stored).save(file, kind, dpi=dpi, exif=exif)
    (page,) = decode(file)
    assert page.shape == PAGE.shape
    assert np.abs(page[3::8, 3::8].astype(int) - PAGE[3::8, 3::8]).max() <= 2


@pytest.mark.parametrize("paper", [255, 140])
@pytest.mark.parametrize("border", [0, 60])
def test_only_a_negative_is_inverted(paper, border):
    page = np.full((300, 200), paper, np.uint8)
    page[20:-20:6, 20:-20] = 10
    page = np.pad(page, border)
    assert np.array_equal(dark_on_light(page), page)
    assert np.array_equal(dark_on_light(~page), page)


def test_tiff_pages_in_any_order(file):
    file.write_bytes(three_pages())
    with ImageDocument(file) as document:
        for number, expected in [(2, PAGE.T), (1, PAGE), (1, PAGE), (3, ~PAGE), (2, PAGE.T)]:
            assert np.array_equal(document.page(number), expected)
        with pytest.raises(ImageError, match="no page 4"):
            document.page(4)


def test_a_thumbnail_is_no_page(file):
    with tifffile.TiffWriter(file) as tiff:
        tiff.write(PAGE)
        tiff.write(PAGE[::4, ::4], subfiletype=1)
        tiff.write(PAGE.T)
    assert [page.shape for page in decode(file)] == [PAGE.shape, PAGE.T.shape]


def test_an_unsupported_page_does_not_hide_the_pages_after_it(file):
    with tifffile.TiffWriter(file) as tiff:
        for samples in (PAGE, PAGE.astype(np.complex64), ~PAGE):
            tiff.write(samples)
    first, second, third = outcomes(file)
    assert isinstance(second, ImageError)
    assert np.array_equal(first, PAGE) and np.array_equal(third, ~PAGE)


@pytest.mark.parametrize("options", [{}, {"compression": "tiff_lzw"}])
def test_a_truncated_book_never_loses_pages_silently(file, options):
    whole = three_pages(**options)
    for length in range(0, len(whole), 3):
        file.write_bytes(whole[:length])
        pages = outcomes(file)
        if not any(isinstance(page, ImageError) for page in pages):
            assert [p.tolist() for p in pages] == [p.tolist() for p in (PAGE, PAGE.T, ~PAGE)], (
                length
            )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (b"P5 1 1 255 ", "not a PNG, JPEG, TIFF"),
        (encoded("PNG")[:-30], "truncated"),
        (encoded("JPEG")[:-10], "truncated"),
    ],
    ids=["empty", "pgm", "png", "jpeg"],
)
def test_a_bad_file_is_one_page_that_names_its_cause(file, data, cause):
    file.write_bytes(data)
    (error,) = outcomes(file)
    assert cause in str(error)


@pytest.mark.parametrize("size", [(20_000, 20_000), (40_000, 10)])
def test_an_oversized_page_is_refused_by_its_header(file, size):
    png = encoded("PNG")
    header = b"IHDR" + struct.pack(">II", *size) + png[24:29]
    file.write_bytes(png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:])
    with pytest.raises(ImageError, match=f"too large: {size[0]}×{size[1]}"):
        decode(file)


def test_a2_at_600_dpi_is_read(file):
    width, height = 9921, 14031
    assert width * height < MAX_PIXELS
    Image.new("1", (width, height), 1).save(file, "TIFF", compression="group4")
    assert decode(file)[0].shape == (height, width)


@given(
    st.sampled_from(
        [encoded("PNG"), encoded("JPEG"), three_pages(), *map(encoded, ["WEBP", "BMP", "PDF"])]
    ),
    st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 255)), min_size=1, max_size=6),
)
def test_damage_gives_a_page_or_an_image_error(file, whole, changes):
    data = bytearray(whole)
    for position, byte in changes:
        data[position % len(data)] = byte
    file.write_bytes(data)
    results = outcomes(file)
    assert results
    for page in results:
        assert isinstance(page, ImageError) or (page.ndim, page.dtype) == (2, np.uint8)


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
@pytest.mark.parametrize("mode", ["1", "L", "RGB"])
def test_a_tiff_page_after_a_palette_page(file, mode, compression):
    first, second = Image.fromarray(PAGE).convert("P"), Image.fromarray(PAGE.T).convert(mode)
    first.save(file, "TIFF", save_all=True, append_images=[second], compression=compression)
    with ImageDocument(file) as document:
        assert np.array_equal(document.page(2), second.convert("L"))


@pytest.mark.parametrize(("kind", "mode"), [("GIF", "P"), ("AVIF", "L"), ("AVIF", "RGB")])
def test_the_formats_of_the_web(file, kind, mode):
    Image.fromarray(PAGE).convert(mode).save(file, kind, quality=100)
    assert_shows(file, PAGE, tolerance=2)


def test_a_phones_heic_is_turned_once_and_names_its_extra(file, monkeypatch):
    import pillow_heif

    big, exif = PAGE.repeat(4, 0).repeat(4, 1), Image.Exif()
    exif[0x0112] = 6
    photo = pillow_heif.from_bytes("RGB", big.shape[::-1], np.dstack([big] * 3).tobytes())
    photo.save(file, quality=-1, exif=exif.tobytes())
    assert_shows(file, np.rot90(big, -1), tolerance=3)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(ImageError, match="extra heic"):
        decode(file)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_big_endian_bigtiff(file, compression):
    with tifffile.TiffWriter(file, bigtiff=True, byteorder=">") as book:
        book.write(PAGE, compression=compression)
        book.write(PAGE.astype(np.uint16) * 257, compression=compression)
        book.write(PAGE, compression=compression, extratags=[(274, "H", 1, 3)])
    expected = [PAGE, PAGE, np.rot90(PAGE, 2)]
    assert [page.tolist() for page in decode(file)] == [page.tolist() for page in expected]


@pytest.mark.parametrize(("tags", "dpi"), [({274: 1}, None), ({282: 72, 296: 2}, 72)])
def test_a_jpeg_has_only_the_resolution_that_it_states(file, tags, dpi):
    exif = Image.Exif()
    exif.update(tags)
    file.write_bytes(encoded("JPEG", exif=exif))
    with ImageDocument(file) as document:
        assert document.dpi(1) == dpi
