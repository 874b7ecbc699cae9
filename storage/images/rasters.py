"""Decode image files with Pillow, as a viewer shows them on white."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import IO

import numpy as np
from PIL import ExifTags, Image, ImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.TiffImagePlugin import TiffImageFile

from mojiflow.storage.images.decoders import decoder_for
from mojiflow.storage.images.pixels import ENCODED_FORMATS, Encoded, check_size
from mojiflow.storage.images.seals import cell_px, lift_seals
from mojiflow.storage.records import Grey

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
_UNEQUAL_AXES = (1.1, 4.5)
"""Fine fax (204 by 196 dpi) is left alone. No fax is beyond 4.2, so more is a wrong header."""


class RasterPages:
    """Further frames of anything but a TIFF are previews or animation, not pages."""

    def __init__(self, stream: IO[bytes], head: bytes) -> None:
        self._stream = stream
        self._decoder = decoder_for(head)
        self._kept: ImageFile.ImageFile | None = None
        is_tiff = issubclass(self._decoder, TiffImageFile)
        self._frames = _tiff_pages(self._start()) if is_tiff else [0]

    def __len__(self) -> int:
        return len(self._frames)

    def close(self) -> None:
        self._kept = None

    def grey(self, index: int) -> Grey:
        with self._frame(index) as image:
            dpi = _resolution(image)
            if isinstance(image, JpegImageFile) and image.mode != "CMYK":
                grey = _luminance(self._bytes(), image.size)
            else:
                image.load()
                grey = _to_array(_to_grey(image))
            if _has_colour(image):
                lift_seals(grey, self._sample(image), lambda: _to_colour(image))
            if _is_as_shown(image):
                return grey
            return _to_array(_as_shown(Image.fromarray(grey), image, dpi))

    def picture(self, index: int) -> Image.Image:
        with self._frame(index) as image:
            dpi = _resolution(image)
            image.load()
            if image.mode == "1" and _stretch(dpi) == (1, 1):
                plain = image.copy()
            else:
                plain = (_to_colour if _has_colour(image) else _to_grey)(image).copy()
            return _as_shown(plain, image, dpi)

    def encoded(self, index: int) -> Encoded | None:
        with self._frame(index) as image:
            if not _is_as_shown(image):
                return None
            kind = str(image.format).lower()
            return Encoded(self._bytes(), kind) if kind in ENCODED_FORMATS else None

    def stated_size(self, index: int) -> tuple[int, int] | None:
        """None if a viewer would turn or stretch it."""
        with self._frame(index) as image:
            return image.size if _is_as_shown(image) else None

    def dpi(self, index: int) -> float | None:
        with self._frame(index) as image:
            dpi = _resolution(image)
            return max(dpi) if dpi else None

    def label(self, index: int) -> None:
        return None

    def _sample(self, image: Image.Image) -> Image.Image:
        """The page in colour, with a pixel for each cell in which seals are sought."""
        cell = cell_px(image.size)
        if isinstance(image, JpegImageFile) and min(image.size) >= cell * cell:
            small = JpegImageFile(io.BytesIO(self._bytes()))
            small.draft(None, (image.width // cell, image.height // cell))
            return _to_colour(small)
        return _to_colour(image).reduce(cell)

    def _start(self) -> ImageFile.ImageFile:
        self._stream.seek(0)
        return self._decoder(self._stream)

    def _bytes(self) -> bytes:
        self._stream.seek(0)
        return self._stream.read()

    @contextmanager
    def _frame(self, index: int) -> Iterator[ImageFile.ImageFile]:
        image, self._kept = self._kept, None
        if image is None or image.tell() == self._frames[index]:
            image = self._start()
        if isinstance(image, TiffImageFile):
            image.seek(self._frames[index])
        check_size(*image.size)
        across, down = _stretch(_resolution(image))
        check_size(round(image.width * across), round(image.height * down))
        yield image
        # Not after damage, which leaves a decoder in no usable state, nor when its work is done.
        if index + 1 < len(self._frames):
            self._kept = image


def is_tiff_of_one_page(stream: IO[bytes]) -> bool:
    """Whether the first directory is the last: twenty times quicker than Pillow's count."""
    header = stream.read(8)
    if header[:4] not in (b"II*\0", b"MM\0*"):
        return False
    order = "<" if header.startswith(b"II") else ">"
    first = stream.seek(struct.unpack(order + "I", header[4:])[0])
    (entries,) = struct.unpack(order + "H", stream.read(2))
    stream.seek(first + 2 + 12 * entries)
    return stream.read(4) == bytes(4)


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


def _shared_pixels(size: tuple[int, int]) -> tuple[Grey, Image.Image]:
    """An array, and an image through which Pillow writes into it."""
    grey = np.empty(size[::-1], np.uint8)
    view = Image.frombuffer("L", size, grey, "raw", "L", 0, 1)
    view.readonly = False
    return grey, view


def _to_array(image: Image.Image) -> Grey:
    """`np.array` would hold two more copies of the page on the way."""
    grey, view = _shared_pixels(image.size)
    view.paste(image)
    return grey


def _luminance(jpeg: bytes, size: tuple[int, int]) -> Grey:
    """Decode only the grey channel, and straight into an array, which saves two copies."""
    grey, view = _shared_pixels(size)
    try:
        view.frombytes(jpeg, "jpeg", "L", "")
    except ValueError as error:
        raise OSError(f"truncated or broken JPEG data: {error}") from error
    return grey


def _resolution(image: Image.Image) -> tuple[float, float] | None:
    """Dots an inch across and down the stored pixels or, for a TIFF, the upright ones."""
    if isinstance(image, JpegImageFile) and not _states_resolution(image):
        return None
    try:
        across, down = map(float, image.info["dpi"])
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return None
    if isinstance(image, TiffImageFile) and image.tag_v2.get(ExifTags.Base.Orientation, 1) > 4:
        across, down = down, across
    return (across, down) if across > 1 and down > 1 else None


def _states_resolution(jpeg: JpegImageFile) -> bool:
    """Pillow answers 72 dpi for a JPEG whose EXIF has none."""
    if jpeg.info.get("jfif_unit") or jpeg.info.get("dpi") != (72, 72):
        return True
    try:
        return bool(jpeg.getexif().get(ExifTags.Base.XResolution) == 72)
    except Exception:  # As for the orientation.
        return False


def _stretch(dpi: tuple[float, float] | None) -> tuple[float, float]:
    if dpi is None or not _UNEQUAL_AXES[0] < max(dpi) / min(dpi) < _UNEQUAL_AXES[1]:
        return 1, 1
    return max(dpi) / dpi[0], max(dpi) / dpi[1]


def _is_as_shown(image: Image.Image) -> bool:
    return _orientation(image) not in _UPRIGHT and _stretch(_resolution(image)) == (1, 1)


def _as_shown(
    pixels: Image.Image, source: Image.Image, dpi: tuple[float, float] | None
) -> Image.Image:
    """Make the pixels square and upright."""
    across, down = _stretch(dpi)
    if across != down:
        size = round(pixels.width * across), round(pixels.height * down)
        pixels = pixels.resize(size, Image.Resampling.BICUBIC)
    # Pillow turns a TIFF as it loads it.
    turn = None if isinstance(source, TiffImageFile) else _UPRIGHT.get(_orientation(source))
    return pixels if turn is None else pixels.transpose(turn)


def _orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # Viewers show an image whose EXIF is damaged as it is stored.
        return 1


def _has_colour(image: Image.Image) -> bool:
    return image.mode[0] not in "1LIF"


def _to_colour(image: Image.Image) -> Image.Image:
    if not image.has_transparency_data:
        return image if image.mode == "RGB" else image.convert("RGB")
    layer = image if image.mode == "RGBA" else image.convert("RGBA")
    paper = Image.new("RGB", image.size, "white")
    paper.paste(layer, mask=layer)
    return paper


def _to_grey(image: Image.Image) -> Image.Image:
    if image.mode[0] in "IF":
        return _deep_to_grey(image)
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
