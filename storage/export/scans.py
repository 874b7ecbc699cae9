"""The scans of a volume, for the exports that show them."""

import io
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import NamedTuple, Self

from PIL import Image

from mojiflow.storage.errors import ImageError, MojiflowError
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.readings import ReadPage

_KINDS = {
    "jpeg": (".jpg", "image/jpeg"),
    "png": (".png", "image/png"),
    "jpeg2000": (".jp2", "image/jp2"),
    "tiff": (".tif", "image/tiff"),
}
_SIGNATURES = {b"\xff\xd8\xff": "jpeg", b"II*": "tiff", b"II+": "tiff", b"MM\0": "tiff"}


class ImageFile(NamedTuple):
    suffix: str
    media_type: str
    data: bytes


class Scans:
    """Keeps one document open at a time."""

    def __init__(self, documents: Mapping[str, Document]) -> None:
        self._documents, self._stack = documents, ExitStack()
        self._open: dict[str, ImageDocument] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def of(self, source: str) -> ImageDocument:
        if source not in self._open:
            self._stack.close()
            opened = ImageDocument.of(self._documents[source])
            self._open = {source: self._stack.enter_context(opened)}
        return self._open[source]

    @contextmanager
    def naming(self, page: ReadPage) -> Iterator[None]:
        """Say which page a decoder's complaint is about."""
        try:
            yield
        except ImageError as error:
            name = f"{page.source}, " * (len(self._documents) > 1)
            raise MojiflowError(f"{name}page {page.page}: {error}") from error

    def file(self, page: ReadPage) -> ImageFile:
        """The scan's own bytes if it has a file of a usual kind, or else a PNG."""
        images = self.of(page.source)
        data, kind = images.encoded(page.page) or (b"", None)
        if kind is None and self._documents[page.source].pages == 1:
            kind = _SIGNATURES.get(images.fetch().read(3))
            data = images.fetch().read() if kind else b""
        if kind is None:
            return ImageFile(*_KINDS["png"], _png(images.picture(page.page)))
        return ImageFile(*_KINDS[kind], data)

    def figures(self, page: ReadPage) -> list[bytes]:
        """Each cut out and turned upright, as a PNG."""
        with self.naming(page):
            picture = self.of(page.source).picture(page.page)
        crops = (picture.crop(figure.box) for figure in page.figures)
        return [_png(crop.rotate(-page.rotation, expand=True)) for crop in crops]


def _png(picture: Image.Image) -> bytes:
    picture.info, file = {}, io.BytesIO()
    picture.save(file, "PNG")
    return file.getvalue()
