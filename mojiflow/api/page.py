"""Read one page that is already in memory."""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from mojiflow.api.common import StrPath, reading_settings
from mojiflow.storage.errors import ImageError, MojiflowError, UsageError

if TYPE_CHECKING:
    import numpy as np
    from PIL.Image import Image

    from mojiflow.storage.records import Box, Cell, Direction, Figure, Grey, Role, TypedText


@dataclass(frozen=True)
class Glyph:
    text: str
    box: "Box"
    confidence: float
    offset: int
    """Where its text begins in its line's."""


@dataclass(frozen=True)
class PageLine:
    text: str
    """Empty where the line turned out to hold no characters."""
    box: "Box"
    confidence: float
    direction: "Direction"
    role: "Role"
    paragraph: int | None
    base: int | None
    """For ruby, the number of the line that it annotates."""
    glyphs: tuple[Glyph, ...]


@dataclass(frozen=True)
class Page:
    """Boxes are (x0, y0, x1, y1) in the pixels of the image as a viewer shows it."""

    text: str
    """As the `txt` export has it."""
    width: int
    height: int
    rotation: int
    """The clockwise turn, in degrees, that made the page upright."""
    lines: tuple[PageLine, ...]
    """In reading order. Cells, figures and ruby name lines by their places here."""
    cells: "tuple[Cell, ...]"
    figures: "tuple[Figure, ...]"
    estimated_error: float
    cause: str | None
    """The main cause of the error, if the page looks bad."""


def read_page(
    image: "np.ndarray | Image | bytes",
    *,
    classifier: str | None = None,
    language: str | None = None,
    direction: str | None = None,
    words: StrPath | None = None,
    encoding: str | None = None,
    force_ocr: bool = False,
) -> Page:
    """Read an array, a PIL image, or the bytes of a file of one page, in this process."""
    from mojiflow.pipeline import engine
    from mojiflow.storage.text import transcript_text

    settings = reading_settings(classifier, language, direction, words, encoding, force_ocr)
    try:
        pixels, typed = _decoded(image, with_text=not force_ocr)
        found = engine.arranged(pixels, settings, typed)
    except ImageError as error:
        raise MojiflowError(f"the image: {error}") from error
    transcript, estimate = engine.transcribed(found, settings)
    assert estimate
    columns, glyphs = transcript.glyphs, [list[Glyph]() for _ in transcript.lines]
    boxes = map(tuple, found.lattice.box[columns.span].tolist())
    made = map(Glyph, columns.text, boxes, columns.confidence.tolist(), columns.offset.tolist())
    for number, glyph in zip(columns.line.tolist(), made, strict=True):
        glyphs[number].append(glyph)
    lines = tuple(
        PageLine(
            read.text,
            read.line.box,
            read.confidence,
            read.line.direction,
            read.line.role,
            read.line.paragraph,
            read.line.base,
            tuple(own),
        )
        for read, own in zip(transcript.lines, glyphs, strict=True)
    )
    return Page(
        transcript_text(transcript, found.cells),
        pixels.shape[1],
        pixels.shape[0],
        found.rotation,
        lines,
        tuple(found.cells),
        found.figures,
        estimate.error,
        estimate.cause,
    )


def _decoded(image: Any, with_text: bool) -> "tuple[Grey, TypedText | None]":
    """All kinds take the road of a file, so that alpha, depth and seals are treated alike."""
    import numpy as np
    from PIL import Image

    from mojiflow.storage.images.document import ImageDocument

    if isinstance(image, np.ndarray):
        image = _from_array(image)
    if isinstance(image, Image.Image):
        image = _as_tiff(image)
    if not isinstance(image, bytes | bytearray | memoryview):
        advice = "; `read` takes a file" if isinstance(image, str | os.PathLike) else ""
        kind = type(image).__name__
        raise UsageError(f"the image must be an array, a PIL image or bytes, not {kind}{advice}")
    with TemporaryDirectory() as folder:
        (path := Path(folder, "image")).write_bytes(image)
        with ImageDocument(path) as document:
            if (count := document.page_count()) > 1:
                raise UsageError(f"the image has {count} pages; `read` takes a file of several")
            pixels = document.page(1)
            return pixels, document.typed(1, pixels) if with_text else None


def _from_array(array: "np.ndarray") -> "Image":
    import numpy as np
    from PIL import Image

    from mojiflow.storage.images.pixels import check_size

    if array.ndim == 3 and array.shape[2] == 1:
        array = array[..., 0]
    if not array.size or not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] in (3, 4))):
        raise UsageError(
            f"the array must be grey, RGB or RGBA, rows first, not of shape {array.shape}"
        )
    check_size(array.shape[1], array.shape[0])
    if array.dtype.kind not in "buif":
        raise UsageError(f"the array must hold numbers, not {array.dtype}")
    if array.dtype != np.uint8:
        low, high = float(array.min()), float(array.max())
        whites = (1, 255) if array.dtype.kind in "bf" else (255, 65535)
        if not 0 <= low <= high <= whites[1]:
            raise UsageError(
                f"the array's values must lie in 0..{whites[1]}, not {low:g}..{high:g}"
            )
        array = np.rint(array * np.float32(255 / whites[high > whites[0]])).astype(np.uint8)
    return Image.fromarray(np.ascontiguousarray(array))


def _as_tiff(image: "Image") -> bytes:
    from PIL import ImageOps

    from mojiflow.storage.images.pixels import check_size

    check_size(*image.size)
    stream = io.BytesIO()
    try:
        image = ImageOps.exif_transpose(image)
        if image.has_transparency_data or image.mode in ("P", "HSV", "YCbCr"):
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
        image.save(stream, "TIFF", compression="raw")
    except (OSError, ValueError, SystemError) as error:
        raise ImageError(f"it is damaged, closed or empty ({error})") from error
    return stream.getvalue()
