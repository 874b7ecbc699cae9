"""Decode the pages of PNG, JPEG and TIFF files to grey, as a viewer shows them on white."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np
from PIL import ExifTags, Image, ImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile
from PIL.TiffImagePlugin import TiffImageFile

from mojiflow.storage.errors import ImageError, MojiflowError, cause_of
from mojiflow.storage.inventory import Document
from mojiflow.storage.records import Grey

SUFFIXES = frozenset({".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff"})

MAX_PIXELS = 170_000_000
"""Above A2 at 600 dpi (139 million), and below the 179 million at which Pillow raises."""
MAX_SIDE = 32_000
"""OpenCV's warps hold coordinates in 16 signed bits."""

# Opening by class, not through Image.open, keeps Pillow's other decoders away from the input.
_DECODERS: dict[bytes, type[ImageFile.ImageFile]] = {
    b"\x89PNG": PngImageFile,
    b"\xff\xd8\xff": JpegImageFile,
    b"II*\0": TiffImageFile,
    b"MM\0*": TiffImageFile,
    b"II+\0": TiffImageFile,
    b"MM\0+": TiffImageFile,
}
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_THUMBNAIL_OR_MASK = 0b101
"""Bits of a TIFF directory's NewSubfileType."""
_WHITE_IS_ZERO = 0


class Encoded(NamedTuple):
    data: bytes
    format: str
    """One of jpeg, png, jpeg2000, webp and bmp."""


class ImageDocument:
    """An image file, opened at first use and kept open so that a long TIFF is walked once."""

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self._file: BinaryIO | None = None
        self._image: ImageFile.ImageFile | None = None
        self._frames: list[int] | None = None

    @classmethod
    def of(cls, document: Document) -> Self:
        if not Path(document.path).exists():
            raise MojiflowError(f"cannot read {document.path}: no such file")
        return cls(document.path)

    def picture(self, number: int) -> Image.Image:
        """A page to show to people, mode "1", "L" or "RGB", in the pixels that boxes refer to."""
        return Image.fromarray(self.page(number))

    def encoded(self, number: int) -> Encoded | None:
        """The page's own image file, if it has one whose pixels are those that boxes refer to."""
        with self._decoding():
            image = self._open()
            if image.format not in ("JPEG", "PNG") or _orientation(image) != 1:
                return None
            return Encoded(self._path.read_bytes(), image.format.lower())

    def dpi(self, number: int) -> float | None:
        """The resolution of `page` and `picture`, if the file states it."""
        with self._decoding():
            return float(self._open().info.get("dpi", (0, 0))[0]) or None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def page_count(self) -> int:
        """At least 1: a file that cannot be opened has one page, which fails with the cause."""
        try:
            with self._decoding():
                return len(self._page_frames())
        except ImageError:
            return 1

    def page(self, number: int) -> Grey:
        """Decode a page, counted from 1, or raise ImageError."""
        with self._decoding():
            frames = self._page_frames()
            if not 1 <= number <= len(frames):
                raise ImageError(f"there is no page {number}: the file has {len(frames)}")
            image = self._open()
            if isinstance(image, TiffImageFile):
                image.seek(frames[number - 1])
            _check_size(*image.size)
            page = _decode(image)
            if number == len(frames):
                self._close()  # Frees the decoder's pixels before the page is worked on.
            return page

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # Pillow warns of large pages and odd metadata, neither of which stops us.
                warnings.simplefilter("ignore")
                yield
        except Exception as error:  # Pillow raises many unrelated types for a damaged file.
            self._close()
            if isinstance(error, ImageError):
                raise
            if isinstance(error, OSError) and error.strerror:
                raise ImageError(f"cannot read the file: {error.strerror}") from error
            raise ImageError(f"the image is damaged or unsupported ({cause_of(error)})") from error

    def _open(self) -> ImageFile.ImageFile:
        if self._image is None:
            self._file = self._path.open("rb")
            self._image = _decoder_for(self._path)(self._file)
        return self._image

    def _page_frames(self) -> list[int]:
        if self._frames is None:
            # Further frames of a JPEG or PNG are previews or animation, not pages.
            is_tiff = _decoder_for(self._path) is TiffImageFile
            self._frames = _tiff_pages(self._open()) if is_tiff else [0]
            self._close()  # A walk that ended in damage leaves the decoder in no usable state.
        return self._frames

    def _close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file = self._image = None


def is_image(path: Path) -> bool:
    """Whether a file begins like an image that we read, whatever its name."""
    try:
        _decoder_for(path)
    except (ImageError, OSError):
        return False
    return True


def _decoder_for(path: Path) -> type[ImageFile.ImageFile]:
    with path.open("rb", buffering=0) as file:
        start = file.read(4)
    for signature, decoder in _DECODERS.items():
        if start.startswith(signature):
            return decoder
    raise ImageError("not a PNG, JPEG or TIFF image" if start else "the file is empty")


def _tiff_pages(image: ImageFile.ImageFile) -> list[int]:
    """The directories that are pages. Damage counts as one, so it never just shortens a book."""
    assert isinstance(image, TiffImageFile)
    frames = []
    for frame in count():
        try:
            image.seek(frame)
        except EOFError:
            if image.tag_v2.next:  # A whole file's last directory points nowhere.
                frames.append(frame)
            break
        except Exception:
            frames.append(frame)
            if image.tell() != frame or not image.tag_v2:
                break
        else:
            if not image.tag_v2.get(ExifTags.Base.NewSubfileType, 0) & _THUMBNAIL_OR_MASK:
                frames.append(frame)
    return frames or [0]


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS or max(width, height) > MAX_SIDE:
        raise ImageError(
            f"the page is too large: {width}×{height} pixels, where the limits are "
            f"{MAX_PIXELS // 10**6} million pixels and {MAX_SIDE:,} a side"
        )


def _decode(image: ImageFile.ImageFile) -> Grey:
    image.draft("L", None)  # A colour JPEG then yields its luminance without decoding the rest.
    image.load()
    grey = _deep_to_grey(image) if image.mode[0] in "IF" else _to_grey(image)
    if not isinstance(image, TiffImageFile):  # Pillow turns a TIFF as it loads it.
        turn = _UPRIGHT.get(_orientation(image))
        if turn is not None:
            grey = grey.transpose(turn)
    return np.array(grey)


def _orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # Viewers show an image whose EXIF is damaged as it is stored.
        return 1


def _to_grey(image: Image.Image) -> Image.Image:
    if image.mode == "LAB":
        return image.getchannel("L")
    if image.has_transparency_data:
        grey, alpha = image.convert("RGBA").convert("LA").split()
        paper = Image.new("L", image.size, 255)
        paper.paste(grey, mask=alpha)
        return paper
    return image if image.mode == "L" else image.convert("L")


def _deep_to_grey(image: Image.Image) -> Image.Image:
    """Scale samples of more than 8 bits, which Pillow's own conversion would clip to white."""
    samples = np.asarray(image)
    tags = image.tag_v2 if isinstance(image, TiffImageFile) else None
    if image.mode.startswith("I;16"):
        bits = tags[ExifTags.Base.BitsPerSample][0] if tags else 16
        grey = (samples >> (bits - 8)).astype(np.uint8)
    else:
        # Signed, 32-bit and float samples have no agreed white: take the brightest for it.
        finite = np.nan_to_num(samples.astype(np.float32), posinf=0).clip(min=0)
        grey = np.rint(finite / (finite.max() or 1) * 255).astype(np.uint8)
    if tags and tags.get(ExifTags.Base.PhotometricInterpretation) == _WHITE_IS_ZERO:
        grey = ~grey
    if "transparency" in image.info:
        grey[samples == image.info["transparency"]] = 255
    return Image.fromarray(grey)
