"""The scans of an imported document, which are files of their own."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from PIL import Image

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.pixels import Encoded
from mojiflow.storage.inputs.inventory import Document, Scan
from mojiflow.storage.records import Grey

if TYPE_CHECKING:
    from mojiflow.storage.images.document import ImageDocument


class PairedPages:
    def __init__(
        self, scans: Sequence[Scan | None], opener: Callable[[Document], "ImageDocument"]
    ) -> None:
        self._scans, self._opener = scans, opener
        self._held: tuple[Document, ImageDocument] | None = None

    def __len__(self) -> int:
        return len(self._scans)

    def close(self) -> None:
        if self._held:
            self._held[1].__exit__()
        self._held = None

    def grey(self, index: int) -> Grey:
        image, page = self._image(index)
        return image.page(page)

    def picture(self, index: int) -> Image.Image:
        image, page = self._image(index)
        return image.picture(page)

    def encoded(self, index: int) -> Encoded | None:
        image, page = self._image(index)
        return image.encoded(page)

    def dpi(self, index: int) -> float | None:
        image, page = self._image(index)
        return image.dpi(page)

    def label(self, index: int) -> str | None:
        image, page = self._image(index)
        return image.label(page)

    def _image(self, index: int) -> tuple["ImageDocument", int]:
        if (scan := self._scans[index]) is None:
            raise ImageError("it was imported without its scan; import it again with --images")
        if self._held is None or self._held[0] != scan.document:
            self.close()
            self._held = scan.document, self._opener(scan.document)
        return self._held[1], scan.page
