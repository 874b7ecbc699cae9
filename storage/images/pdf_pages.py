"""Draw the pages of a PDF at the resolution of the scans in them. Its text is never extracted."""

import io
import math
import threading
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import IO, Any

import numpy as np
import pypdfium2 as pdfium
import pypdfium2.raw as raw
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.pixels import Encoded, check_size
from mojiflow.storage.images.seals import cell_px, lift_seals
from mojiflow.storage.records import Grey

_ONE_THREAD = threading.RLock()
"""pdfium must not be entered twice, even for different documents."""
_POINTS_AN_INCH = 72
_DRAWN_DPI = 300
"""For a page that is no scan."""
_DRAWN_SIDE_PX = 7000
"""A2 at that resolution. A larger page has larger type too."""
_SCAN_SHARE = 0.3
"""Images that cover this much of a page are its scan, which may be in strips or have margins."""
_STAMP_SHARE = 0.02
"""An image smaller than this share of the page does not set the resolution."""
_LEGIBLE_SIDE_PX = 2500
"""Text drawn over a coarse background needs about this many pixels down the page."""
_GREYS = (raw.FPDF_COLORSPACE_DEVICEGRAY, raw.FPDF_COLORSPACE_CALGRAY)
_INFLATED_AT_ONCE = 2**22
_SAME_GREY = 12
"""The mean difference that scaling leaves between two thumbnails of one picture."""


class PdfPages:
    def __init__(self, stream: IO[bytes]) -> None:
        with _ONE_THREAD:
            try:
                self._pdf = pdfium.PdfDocument(stream)
            except pdfium.PdfiumError as error:
                if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
                    raise ImageError("the PDF is encrypted") from error
                raise ImageError("the PDF is truncated or damaged, or has no pages") from error
            self._count = len(self._pdf)

    def __len__(self) -> int:
        return self._count

    def close(self) -> None:
        with _ONE_THREAD:
            self._pdf.close()

    def grey(self, index: int) -> Grey:
        with self._page(index) as page:
            size = _size(page)
            for image in _images(page):
                _check_whole(image)
            grey = _draw(page, size, colour=False)
            for image in _images(page) if grey.min() == grey.max() else ():
                _check_decodes(image)
            if _may_have_colour(page):
                cell = cell_px(size)
                small = math.ceil(size[0] / cell), math.ceil(size[1] / cell)
                lift_seals(grey, _in_colour(page, small), lambda: _in_colour(page, size))
            return grey

    def picture(self, index: int) -> Image.Image:
        with self._page(index) as page:
            depths = [image.get_metadata().bits_per_pixel for image in _images(page)]
            deepest = max(depths, default=24)
            picture = Image.fromarray(_draw(page, _size(page), colour=deepest > 1))
        if deepest > 1:
            return picture
        return picture if any(picture.histogram()[1:255]) else picture.convert("1")

    def encoded(self, index: int) -> Encoded | None:
        with self._page(index) as page:
            images = _images(page)
            if len(images) != 1 or images[0].get_filters() != ["DCTDecode"]:
                return None
            if tuple(images[0].get_px_size()) != _size(page) or _turned_or_flipped(page, images[0]):
                return None
            data = bytes(images[0].get_data())
            # Masks and decode arrays are hidden from us, so see whether it looks like the page.
            jpeg = JpegImageFile(io.BytesIO(data))
            jpeg.draft("L", (64, 64))
            drawn = Image.fromarray(_draw(page, jpeg.size, colour=False))
        small = [np.asarray(x.convert("L").resize((64, 64)), int) for x in (jpeg, drawn)]
        return Encoded(data, "jpeg") if np.abs(small[0] - small[1]).mean() < _SAME_GREY else None

    def dpi(self, index: int) -> float | None:
        with self._page(index) as page:
            return _size(page)[0] / page.get_width() * _POINTS_AN_INCH

    @contextmanager
    def _page(self, index: int) -> Iterator[Any]:
        with _ONE_THREAD, closing(self._pdf[index]) as page:
            yield page


def _images(page: Any) -> list[Any]:
    return list(page.get_objects([raw.FPDF_PAGEOBJ_IMAGE]))


def _size(page: Any) -> tuple[int, int]:
    """The pixels to draw the page in. Nothing is decoded before they are counted."""
    width, height = page.get_size()
    covered, scales = 0.0, []
    for image in _images(page):
        columns, rows = image.get_px_size()
        check_size(columns, rows)
        matrix = _matrix(image)
        across, down = math.hypot(matrix.a, matrix.b), math.hypot(matrix.c, matrix.d)
        share = across * down / (width * height)
        covered += share
        if share > _STAMP_SHARE:
            scales.append(max(columns / across, rows / down))
    if covered < _SCAN_SHARE or not scales:
        scale = min(_DRAWN_DPI / _POINTS_AN_INCH, _DRAWN_SIDE_PX / max(width, height))
    elif _has_visible_text(page):
        scale = max(*scales, _LEGIBLE_SIDE_PX / max(width, height))
    else:
        scale = max(scales)
    size = max(1, round(width * scale)), max(1, round(height * scale))
    check_size(*size)
    return size


def _has_visible_text(page: Any) -> bool:
    """Text beneath the last image is an old text layer, as is invisible text."""
    visible = False
    for drawn in page.get_objects([raw.FPDF_PAGEOBJ_TEXT, raw.FPDF_PAGEOBJ_IMAGE]):
        if drawn.type == raw.FPDF_PAGEOBJ_IMAGE:
            visible = False
        elif raw.FPDFTextObj_GetTextRenderMode(drawn) != raw.FPDF_TEXTRENDERMODE_INVISIBLE:
            visible = True
    return visible


def _may_have_colour(page: Any) -> bool:
    """Not if it is a grey or bilevel scan with nothing drawn over it, as most pages are."""
    drawn = page.get_objects([raw.FPDF_PAGEOBJ_PATH, raw.FPDF_PAGEOBJ_SHADING])
    if any(True for _ in drawn) or _has_visible_text(page):
        return True
    images = _images(page)
    # A second image may be a stencil, which is painted in any colour.
    return len(images) > 1 or not all(map(_is_grey, images))


def _is_grey(image: Any) -> bool:
    """To tell of a JPEG 2000, pdfium would decode it again, which is dearer than the sample."""
    return "JPXDecode" not in image.get_filters() and image.get_metadata().colorspace in _GREYS


def _in_colour(page: Any, size: tuple[int, int]) -> Image.Image:
    return Image.fromarray(_draw(page, size, colour=True))


def _matrix(drawn: Any) -> Any:
    matrix = drawn.get_matrix()
    while (drawn := drawn.container) is not None:
        matrix = matrix.multiply(drawn.get_matrix())
    return matrix


def _turned_or_flipped(page: Any, image: Any) -> bool:
    matrix = _matrix(image)
    return bool(page.get_rotation() or matrix.b or matrix.c or min(matrix.a, matrix.d) < 0)


def _check_whole(image: Any) -> None:
    """pdfium draws what there is of a truncated image, and says nothing."""
    if image.get_filters() == ["DCTDecode"]:
        data = bytes(image.get_data())
        if data.rfind(b"\xff\xd9") <= data.rfind(b"\xff\xda"):  # The end, and the last scan.
            raise ImageError("the page's JPEG image is truncated")
    elif image.get_filters() == ["FlateDecode"] and not _inflates(image):
        raise ImageError("the page's image is truncated or damaged")


def _inflates(image: Any) -> bool:
    """Whether all its rows are there. Some writers leave out the end of the stream."""
    columns, rows = image.get_px_size()
    wanted = rows * (columns * image.get_metadata().bits_per_pixel // 8)
    inflater, data = zlib.decompressobj(), bytes(image.get_data())
    with suppress(zlib.error):
        while wanted > 0 and (piece := inflater.decompress(data, min(wanted, _INFLATED_AT_ONCE))):
            wanted, data = wanted - len(piece), inflater.unconsumed_tail
    return wanted <= 0 or inflater.eof


def _check_decodes(image: Any) -> None:
    """pdfium passes over an image that it cannot decode, which leaves the page blank."""
    try:
        image.get_bitmap()
    except pdfium.PdfiumError as error:
        raise ImageError("the page's image is damaged") from error


def _draw(page: Any, size: tuple[int, int], *, colour: bool) -> Grey:
    # Not `page.render`, which rounds the size up and so blurs a scan by resampling it.
    kind = raw.FPDFBitmap_BGR if colour else raw.FPDFBitmap_Gray
    with closing(pdfium.PdfBitmap.new_native(*size, kind)) as bitmap:
        bitmap.fill_rect((255, 255, 255, 255), 0, 0, *size)
        raw.FPDF_RenderPageBitmap(bitmap, page, 0, 0, *size, 0, raw.FPDF_RENDER_LIMITEDIMAGECACHE)
        pixels = bitmap.to_numpy()
        return np.array(pixels[..., ::-1] if colour else pixels.reshape(size[::-1]))
