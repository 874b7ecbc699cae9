"""Draw the pages of a PDF as a viewer shows them, at the resolution of the scans in them."""

import io
import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from typing import IO, Any, BinaryIO, cast

import numpy as np
import pikepdf
import pypdfium2 as pdfium
import pypdfium2.raw as raw
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from mojiflow.storage.errors import ImageError, printable
from mojiflow.storage.images.pdf import passwords
from mojiflow.storage.images.pdf.content import (
    Placed,
    is_bound_on_the_right,
    is_numbers,
    page_at,
    placed_images,
    shown_annotations,
)
from mojiflow.storage.images.pdf.damage import check_image
from mojiflow.storage.images.pdf.resolution import POINTS_AN_INCH, drawn_size
from mojiflow.storage.images.pdf.typed import typed_text
from mojiflow.storage.images.pixels import Encoded
from mojiflow.storage.images.seals import cell_px, lift_seals
from mojiflow.storage.records import Grey, TypedText

_ONE_THREAD = threading.RLock()
"""pdfium must not be entered twice, even for different documents."""
_GREYS = (raw.FPDF_COLORSPACE_DEVICEGRAY, raw.FPDF_COLORSPACE_CALGRAY)
_SAME_GREY = 12
"""The mean difference that scaling leaves between two thumbnails of one picture."""
_OUTLINED_TEXT = 100
"""So many paths over a picture may be text that was turned into outlines."""
_WRITTEN = ("/Widget", "/FreeText", "/Stamp")
"""The annotations that may show text."""
_LARGEST_UNIT = 75_000
"""In points: Acrobat's limit."""
_DAMAGED = "the PDF is truncated or damaged, or has no pages"


class PdfPages:
    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream = stream
        self._surveyed: tuple[int, list[Placed]] | None = None
        self.visited: set[int] = set()
        with _ONE_THREAD:
            self._pdf, self.password = _opened(stream, name)
            self._count = len(self._pdf)
            # Only then does pdfium draw the values of fields that have no stored appearance.
            self._pdf.init_forms()
            if self._pdf.formenv:
                raw.FPDF_RemoveFormFieldHighlight(self._pdf.formenv)

    def __len__(self) -> int:
        return self._count

    def close(self) -> None:
        with _ONE_THREAD:
            self._pdf.close()
        if "_objects" in vars(self):
            self._objects.close()

    def structure(self) -> pikepdf.Pdf:
        """The file's objects, afresh. Changing them does not change the file."""
        return self._parsed(lazily=False)

    def _parsed(self, *, lazily: bool) -> pikepdf.Pdf:
        """To hand down what the pages inherit, qpdf reads every one of them."""
        self._stream.seek(0)
        try:
            pdf = pikepdf.open(
                cast(BinaryIO, self._stream),
                password=self.password,
                access_mode=pikepdf.AccessMode.stream,
                inherit_page_attributes=not lazily,
            )
        except (pikepdf.PdfError, pikepdf.PasswordError) as error:
            raise ImageError(_DAMAGED) from error
        return pdf

    def grey(self, index: int) -> Grey:
        with self.page(index) as page:
            size = self._size(index, page)
            stored = {s.objgen: s for image in self._placed(index) for s in image.stored}
            for stream in stored.values():
                check_image(stream)
            grey = draw(page, size, colour=False)
            blank = bool(grey.min() == grey.max())
            for image in _images(page):
                _check_decodes(image, blank=blank)
            if _may_have_colour(page) or self._is_written_on(index):
                cell = cell_px(size)
                small = math.ceil(size[0] / cell), math.ceil(size[1] / cell)
                lift_seals(grey, _in_colour(page, small), lambda: _in_colour(page, size))
            return grey

    def picture(self, index: int) -> Image.Image:
        with self.page(index) as page:
            depths = [image.get_metadata().bits_per_pixel for image in _images(page)]
            colour = max(depths, default=24) > 1 or self._is_written_on(index)
            picture = Image.fromarray(draw(page, self._size(index, page), colour=colour))
        return picture if colour or any(picture.histogram()[1:255]) else picture.convert("1")

    def encoded(self, index: int) -> Encoded | None:
        with self.page(index) as page:
            images = _images(page)
            if len(images) != 1 or images[0].get_filters() != ["DCTDecode"]:
                return None
            if tuple(images[0].get_px_size()) != self._size(index, page):
                return None
            if _turned_or_flipped(page, images[0]) or self._is_written_on(index) or _has_type(page):
                return None
            data = bytes(images[0].get_data())
            # Masks and decode arrays are hidden from us, so see whether it looks like the page.
            jpeg = JpegImageFile(io.BytesIO(data))
            jpeg.draft("L", (64, 64))
            drawn = Image.fromarray(draw(page, jpeg.size, colour=False))
        small = [np.asarray(x.convert("L").resize((64, 64)), int) for x in (jpeg, drawn)]
        return Encoded(data, "jpeg") if np.abs(small[0] - small[1]).mean() < _SAME_GREY else None

    def dpi(self, index: int) -> float | None:
        with self.page(index) as page:
            return (
                self._size(index, page)[0] / (page.get_width() * self._unit(index)) * POINTS_AN_INCH
            )

    def label(self, index: int) -> str | None:
        with _ONE_THREAD:
            return printable(self._pdf.get_page_label(index)) or None

    def typed(self, index: int, size: tuple[int, int]) -> TypedText | None:
        """The text that the page shows, if any, as if it were drawn in `size` pixels."""
        with self.page(index) as page, ExitStack() as stack:
            if is_bound_on_the_right(self._objects) and any(
                page.get_objects([raw.FPDF_PAGEOBJ_TEXT])
            ):
                # pdfium would take the text for Arabic, and mirror its brackets.
                plain = stack.enter_context(closing(pdfium.PdfDocument.new()))
                plain.import_pages(self._pdf, [index])
                page = stack.enter_context(closing(plain[0]))
            return typed_text(page, partial(draw, page, size, colour=False))

    @contextmanager
    def page(self, index: int) -> Iterator[Any]:
        """pdfium's page, which may be used only within the block."""
        self.visited.add(index)
        with _ONE_THREAD, closing(self._pdf[index]) as page:
            yield page

    @cached_property
    def _objects(self) -> pikepdf.Pdf:
        return self._parsed(lazily=True)

    def _source(self, index: int) -> pikepdf.Page:
        if (page := page_at(self._objects, index)) is None:
            raise ImageError(_DAMAGED)
        return page

    def _unit(self, index: int) -> float:
        """The length of the page's unit, of which pdfium knows nothing."""
        unit: Any = self._source(index).obj.get("/UserUnit")
        return float(unit) if is_numbers([unit], 1) and 0 < unit <= _LARGEST_UNIT else 1.0

    def _placed(self, index: int) -> list[Placed]:
        if self._surveyed is None or self._surveyed[0] != index:
            try:
                self._surveyed = index, placed_images(self._source(index))
            except pikepdf.PdfError as error:
                raise ImageError("the page's content is truncated or damaged") from error
        return self._surveyed[1]

    def _is_written_on(self, index: int, kinds: tuple[str, ...] = _WRITTEN) -> bool:
        return any(own.get("/Subtype") in kinds for own in shown_annotations(self._source(index)))

    def _size(self, index: int, page: Any) -> tuple[int, int]:
        def has_type() -> bool:
            return _has_type(page) or self._is_written_on(index, ("/Widget", "/FreeText"))

        return drawn_size(page.get_size(), self._unit(index), self._placed(index), has_type)


def _opened(stream: IO[bytes], name: str) -> tuple[Any, str]:
    for password in passwords.candidates(name):
        try:
            return pdfium.PdfDocument(stream, password=password or None), password
        except pdfium.PdfiumError as error:
            if error.err_code == raw.FPDF_ERR_SECURITY:
                raise ImageError("the PDF is encrypted, and not with a password") from error
            if error.err_code != raw.FPDF_ERR_PASSWORD:
                raise ImageError(_DAMAGED) from error
    raise ImageError(passwords.refusal())


def _images(page: Any) -> list[Any]:
    return list(page.get_objects([raw.FPDF_PAGEOBJ_IMAGE]))


def _has_type(page: Any) -> bool:
    """Text beneath an image is an old text layer, as is invisible text."""
    kinds = [raw.FPDF_PAGEOBJ_TEXT, raw.FPDF_PAGEOBJ_IMAGE, raw.FPDF_PAGEOBJ_PATH]
    later: list[Any] = []
    paths = 0
    for drawn in reversed(list(page.get_objects(kinds))):
        if drawn.type == raw.FPDF_PAGEOBJ_IMAGE:
            later.append(_matrix(drawn).on_rect(0, 0, 1, 1))
        elif drawn.type == raw.FPDF_PAGEOBJ_PATH:
            paths += 1
        elif raw.FPDFTextObj_GetTextRenderMode(drawn) != raw.FPDF_TEXTRENDERMODE_INVISIBLE:
            x, y = _matrix(drawn).on_point(0, 0)
            if not any(x0 <= x <= x1 and y0 <= y <= y1 for x0, y0, x1, y1 in later):
                return True
    return paths >= _OUTLINED_TEXT


def _may_have_colour(page: Any) -> bool:
    """Not if it is a grey or bilevel scan with nothing drawn over it, as most pages are."""
    drawn = page.get_objects([raw.FPDF_PAGEOBJ_PATH, raw.FPDF_PAGEOBJ_SHADING])
    if any(True for _ in drawn) or _has_type(page):
        return True
    images = _images(page)
    # A second image may be a stencil, which is painted in any colour.
    return len(images) > 1 or not all(map(_is_grey, images))


def _is_grey(image: Any) -> bool:
    """To tell of a JPEG 2000, pdfium would decode it again, which is dearer than the sample."""
    return "JPXDecode" not in image.get_filters() and image.get_metadata().colorspace in _GREYS


def _in_colour(page: Any, size: tuple[int, int]) -> Image.Image:
    return Image.fromarray(draw(page, size, colour=True))


def _matrix(drawn: Any) -> Any:
    matrix = drawn.get_matrix()
    while (drawn := drawn.container) is not None:
        matrix = matrix.multiply(drawn.get_matrix())
    return matrix


def _turned_or_flipped(page: Any, image: Any) -> bool:
    matrix = _matrix(image)
    return bool(page.get_rotation() or matrix.b or matrix.c or min(matrix.a, matrix.d) < 0)


def _check_decodes(image: Any, *, blank: bool) -> None:
    """What only a decoder can tell. A second decoding is dear, so it needs a reason."""
    if blank or "JBIG2Decode" in image.get_filters():
        try:
            image.get_bitmap()
        except pdfium.PdfiumError as error:
            raise ImageError("the page's image is damaged") from error


def draw(page: Any, size: tuple[int, int], *, colour: bool, annotated: bool = True) -> Grey:
    # Not `page.render`, which rounds the size up and so blurs a scan by resampling it.
    kind = raw.FPDFBitmap_BGR if colour else raw.FPDFBitmap_Gray
    flags = raw.FPDF_ANNOT * annotated | raw.FPDF_RENDER_LIMITEDIMAGECACHE
    with closing(pdfium.PdfBitmap.new_native(*size, kind)) as bitmap:
        bitmap.fill_rect((255, 255, 255, 255), 0, 0, *size)
        raw.FPDF_RenderPageBitmap(bitmap, page, 0, 0, *size, 0, flags)
        if page.formenv and annotated:
            raw.FPDF_FFLDraw(page.formenv, bitmap, page, 0, 0, *size, 0, flags)
        pixels = bitmap.to_numpy()
        return np.array(pixels[..., ::-1] if colour else pixels.reshape(size[::-1]))
