"""A IIIF manifest as a document, whose pages are the job's copies of its images."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import IO

import numpy as np
from PIL import Image

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.pixels import Encoded, Pages
from mojiflow.storage.inputs.opening import open_whole
from mojiflow.storage.records import Grey
from mojiflow.storage.web.copies import Copies
from mojiflow.storage.web.manifests import Canvas


class CanvasPages:
    def __init__(
        self, canvases: Sequence[Canvas], copies: Copies, decoder: Callable[[IO[bytes]], Pages]
    ) -> None:
        self._canvases, self._copies, self._decoder = canvases, copies, decoder
        self._held: tuple[int, Pages] | None = None
        self._stack = ExitStack()

    def __len__(self) -> int:
        return len(self._canvases)

    def close(self) -> None:
        self._held = None
        self._stack.close()

    def grey(self, index: int) -> Grey:
        grey = self._image(index).grey(0)
        left, top, right, bottom = self._box(index, grey.shape[1], grey.shape[0])
        return np.ascontiguousarray(grey[top:bottom, left:right])

    def picture(self, index: int) -> Image.Image:
        picture = self._image(index).picture(0)
        return picture.crop(self._box(index, *picture.size))

    def encoded(self, index: int) -> Encoded | None:
        return None if self._canvases[index].crop else self._image(index).encoded(0)

    def dpi(self, index: int) -> float | None:
        """An image server scales a scan and keeps its header, or writes 72 into it."""
        return None

    def label(self, index: int) -> str | None:
        return self._canvases[index].label

    def _box(self, index: int, width: int, height: int) -> tuple[int, int, int, int]:
        """The canvas's part of an image of this size. Two canvases may share one of a spread."""
        x, y, across, down, *whole = self._canvases[index].crop or (0, 0, width, height)
        scales = np.divide((width, height), whole or (width, height))
        corners = np.rint(np.array([(x, y), (x + across, y + down)]) * scales)
        left, top, right, bottom = np.minimum(corners, (width, height)).astype(int).ravel().tolist()
        if left >= right or top >= bottom:
            raise ImageError("the canvas names a part that lies outside its image")
        return left, top, right, bottom

    def _image(self, index: int) -> Pages:
        if self._held is None or self._held[0] != index:
            self.close()
            stream = self._stack.enter_context(open_whole(self._copies.file(self._canvases[index])))
            self._held = index, self._stack.enter_context(closing(self._decoder(stream)))
        return self._held[1]
