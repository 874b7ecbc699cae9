"""An input document of any format, on any store, as pages of grey."""

import hashlib
import io
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, Self, cast

from PIL import Image

from mojiflow.storage.errors import ImageError, MojiflowError, cause_of
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.fs.locations import Location, MissingFileError, locate
from mojiflow.storage.images.decoders import is_raster
from mojiflow.storage.images.iiif import CanvasPages
from mojiflow.storage.images.paired import PairedPages
from mojiflow.storage.images.pixels import Encoded, Pages
from mojiflow.storage.images.rasters import RasterPages, is_tiff_of_one_page
from mojiflow.storage.inputs.archives import is_archive
from mojiflow.storage.inputs.inventory import Document, Scan
from mojiflow.storage.inputs.opening import open_lazily, open_whole
from mojiflow.storage.records import Grey, TypedText
from mojiflow.storage.web.canvases import load_canvases, record_of
from mojiflow.storage.web.copies import Copies

if TYPE_CHECKING:
    from mojiflow.storage.images.pdf.pages import PdfPages

FORMATS = "PNG, JPEG, TIFF, PDF, JPEG 2000, WebP, BMP, GIF, AVIF or HEIC"
_JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".jp2", ".j2k", ".jpx", ".jpf")
_PHONE_SUFFIXES = (".heic", ".heif", ".hif", ".avif")
ONE_PAGE_SUFFIXES = (*_JPEG_SUFFIXES, *_PHONE_SUFFIXES, ".png", ".webp", ".bmp", ".gif")
SUFFIXES = (*ONE_PAGE_SUFFIXES, ".tif", ".tiff", ".pdf")
_HEAD_BYTES = 1024
"""Readers of PDF allow this much before its signature."""


class ImageDocument:
    """Opened at first use and kept open, so that a long file is walked once. Pages count from 1."""

    def __init__(self, path: str | Location, member: str | None = None) -> None:
        self._given, self._member = locate(path), member
        self._job: Location | None = None
        self._manifest_tag: str | None = None
        self._scans: list[Scan | None] = []
        self._stack = ExitStack()
        self._name = "/".join(filter(None, [str(self._given), member]))
        self.locked = False
        """Whether `page_count` needed a password."""
        self._size: int | None = None
        self._stream: IO[bytes] | None = None
        self._pages: Pages | None = None

    @classmethod
    def of(cls, document: Document, *, checked: bool = True) -> Self:
        """A job's document. Using it raises MojiflowError if its size is no longer the same."""
        opened = cls(document.path, document.member)
        opened._job = document.job
        if document.engine:
            opened._scans = [*(document.scans or [None] * document.pages)]
        elif document.is_manifest:
            opened._manifest_tag = document.tag
        elif checked and not is_web(document.path):
            opened._size = document.size
        return opened

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def page_count(self) -> int:
        """At least 1: a file that cannot be opened has one page, which fails with the cause."""
        if self._scans:
            return len(self._scans)
        try:
            with self._decoding():
                if (
                    self._stream is None and not self._manifest_tag
                ):  # Most files tell from a few bytes.
                    with open_lazily(self._file, self._member) as stream:
                        if is_tiff_of_one_page(stream):
                            return 1
                        if self._member is None:
                            count, self.locked = _count(stream, self._name)
                            return count
                self.locked = _is_locked(self._open())
                return len(self._open())
        except ImageError:
            return 1

    def page(self, number: int) -> Grey:
        """Decode a page as a viewer shows it on white, or raise ImageError."""
        with self._decoding():
            return self._holding(number).grey(number - 1)

    def picture(self, number: int) -> Image.Image:
        """A page to show to people, mode "1", "L" or "RGB", in the pixels that boxes refer to."""
        with self._decoding():
            return self._holding(number).picture(number - 1)

    def size(self, number: int) -> tuple[int, int]:
        """The width and height of `page`. Most images tell them without being decoded."""
        with self._decoding():
            pages = self._holding(number)
            if isinstance(pages, RasterPages) and (size := pages.stated_size(number - 1)):
                return size
        height, width = self.page(number).shape
        return width, height

    def encoded(self, number: int) -> Encoded | None:
        """The page's own image file, if it has one whose pixels are those that boxes refer to."""
        with self._decoding():
            return self._holding(number).encoded(number - 1)

    def dpi(self, number: int) -> float | None:
        """The resolution of `page` and `picture`, if the file states it."""
        with self._decoding():
            return self._holding(number).dpi(number - 1)

    def label(self, number: int) -> str | None:
        """What a PDF or a manifest calls the page, such as iv or 一丁表."""
        with self._decoding():
            return self._holding(number).label(number - 1)

    def typed(self, number: int, page: Grey) -> TypedText | None:
        """The text that a PDF shows on the page, in the pixels of its decoded `page`."""
        with self._decoding():
            pdf = self.as_pdf()
            return pdf.typed(number - 1, (page.shape[1], page.shape[0])) if pdf else None

    def as_pdf(self) -> "PdfPages | None":
        with self._decoding():
            pages = self._open()
        return cast("PdfPages", pages) if hasattr(pages, "structure") else None

    def fetch(self) -> IO[bytes]:
        """The file's bytes, at hand from now on."""
        if self._stream is None:
            try:
                stream = open_whole(self._file, self._member)
            except MissingFileError:
                if self._scans:  # They can be read without it.
                    raise ImageError("the imported file is gone") from None
                raise
            if self._size not in (None, stream.seek(0, io.SEEK_END)):
                stream.close()
                raise MojiflowError(
                    f"{self._name} has changed since the job listed it; run the job again"
                )
            self._stream = stream
        self._stream.seek(0)
        return self._stream

    def sha256(self) -> str | None:
        """None if the file cannot be unpacked."""
        try:
            with self._decoding():
                return hashlib.file_digest(self.fetch(), "sha256").hexdigest()  # type: ignore[call-overload]
        except ImageError:
            return None

    @cached_property
    def _copies(self) -> Copies:
        job = self._job or Path(self._stack.enter_context(TemporaryDirectory()))
        return self._stack.enter_context(Copies(job))

    @cached_property
    def _file(self) -> Location:
        """Where the bytes are. A manifest's are the job's record of its canvases."""
        if self._manifest_tag:
            return record_of(self._copies.job, self._manifest_tag)
        return self._copies.file(str(self._given)) if is_web(str(self._given)) else self._given

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # Pillow warns of large pages and odd metadata, neither of which stops us.
                warnings.simplefilter("ignore")
                yield
        except MojiflowError:
            raise
        except MemoryError as error:
            raise ImageError("there is not enough memory to decode the page") from error
        except Exception as error:  # Decoders raise many unrelated types for a damaged file.
            if isinstance(error, OSError) and error.strerror:
                raise ImageError(f"cannot read the file: {error.strerror}") from error
            raise ImageError(f"the image is damaged or unsupported ({cause_of(error)})") from error

    def _open(self) -> Pages:
        if self._pages is None and self._scans:
            self._pages = PairedPages(self._scans, self.of)
        elif self._pages is None and self._manifest_tag:
            canvases = load_canvases(self._copies.job, self._manifest_tag)
            self._pages = CanvasPages(canvases, self._copies, partial(_decoder, name=self._name))
        elif self._pages is None:
            plain = self._file if isinstance(self._file, Path) and not self._member else None
            self._pages = _decoder(self.fetch(), self._name, plain)
        return self._pages

    def _holding(self, number: int) -> Pages:
        pages = self._open()
        if not 1 <= number <= len(pages):
            raise ImageError(f"there is no page {number}: the file has {len(pages)}")
        return pages

    def _close(self) -> None:
        for opened in (self._pages, self._stream):
            if opened is not None:
                opened.close()
        self._pages = self._stream = None
        self._stack.close()


def is_image(file: Location) -> bool:
    """Whether a file begins like one that we read, whatever its name."""
    try:
        with open_lazily(file) as stream:
            head = stream.read(_HEAD_BYTES)
    except ImageError:
        return False
    return is_raster(head) or head.startswith(b"%PDF-")


def _is_locked(pages: Pages) -> bool:
    return bool(getattr(pages, "password", None))


def _count(stream: IO[bytes], name: str) -> tuple[int, bool]:
    try:
        pages = _decoder(stream, name)
        count = len(pages)
        pages.close()
    finally:
        # A store that failed half way must not pass for a short or damaged book.
        if failure := getattr(getattr(stream, "raw", None), "failure", None):
            raise failure
    return count, _is_locked(pages)


def _decoder(stream: IO[bytes], name: str, path: Path | None = None) -> Pages:
    stream.seek(0)
    head = stream.read(_HEAD_BYTES)
    if is_raster(head):
        return RasterPages(stream, head)
    if b"%PDF-" in head:
        from mojiflow.storage.images.pdf.pages import PdfPages
        from mojiflow.storage.images.pdf.shelf import open_pdf

        return open_pdf(path, stream, name) if path else PdfPages(stream, name)
    if is_archive(head):
        raise ImageError("the archive is truncated or damaged")
    raise ImageError(f"not a {FORMATS} file" if head else "the file is empty")
