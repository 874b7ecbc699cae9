"""A page's image as a PDF holds it: the source's own bytes where it can, otherwise without loss."""

import io
import struct
from typing import NamedTuple

from PIL import ExifTags, Image, features
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.TiffImagePlugin import TiffImageFile

from mojiflow.storage.images.document import ImageDocument

_SPACES = {"L": "/DeviceGray", "RGB": "/DeviceRGB", "CMYK": "/DeviceCMYK"}
_AS_STORED = "1 0 0 1 0 0"
# For each EXIF orientation, the matrix that turns the unit square upright.
_UPRIGHT = {
    2: "-1 0 0 1 1 0",
    3: "-1 0 0 -1 1 1",
    4: "1 0 0 -1 0 1",
    5: "0 -1 -1 0 1 1",
    6: "0 -1 1 0 0 1",
    7: "0 1 1 0 0 0",
    8: "0 1 -1 0 1 0",
}
_PNG_GREY, _PNG_RGB, _PNG_PALETTE = 0, 2, 3


class PdfImage(NamedTuple):
    size: tuple[int, int]
    entries: str
    """Those of the image's dictionary that describe its data."""
    data: bytes
    matrix: str = _AS_STORED


def pdf_image(document: ImageDocument, page: int, *, archival: bool = False) -> PdfImage:
    """Raises ImageError if the page cannot be decoded."""
    image = _as_stored(document, page)
    # PDF/A takes CMYK only with a profile for it, and JPEG 2000 only in its container.
    bare = image and "/JPXDecode" in image.entries and image.data[4:8] != b"jP  "
    if image is None or (archival and (bare or _SPACES["CMYK"] in image.entries)):
        return _lossless(document.picture(page))
    return image


def _as_stored(document: ImageDocument, page: int) -> PdfImage | None:
    data, kind = document.encoded(page) or (b"", None)
    if kind == "jpeg":
        return _jpeg(data)
    # A JPEG that needs turning is not offered as it is, but a PDF can turn it.
    if kind is None and document.fetch().read(3) == b"\xff\xd8\xff":
        return _jpeg(document.fetch().read(), turned=True)
    if kind == "png" and (image := _png(data)):
        return image
    if kind == "jpeg2000":
        header = Jpeg2KImageFile(io.BytesIO(data))
        if header.mode in ("L", "RGB"):
            return PdfImage(header.size, f"{_colours(header.mode)} /Filter /JPXDecode", data)
    return None


def _colours(mode: str) -> str:
    return f"/ColorSpace {_SPACES[mode]} /BitsPerComponent 8"


def _jpeg(data: bytes, *, turned: bool = False) -> PdfImage:
    header = JpegImageFile(io.BytesIO(data))
    entries = f"{_colours(header.mode)} /Filter /DCTDecode"
    if header.mode == "CMYK":
        entries += " /Decode [1 0 1 0 1 0 1 0]"  # Stored inverted, after Adobe.
    orientation = header.getexif().get(ExifTags.Base.Orientation, 1) if turned else 1
    return PdfImage(header.size, entries, data, _UPRIGHT.get(orientation, _AS_STORED))


def _png(data: bytes) -> PdfImage | None:
    """PDF knows PNG's compression, but neither its transparency nor its interlacing."""
    chunks: dict[bytes, list[bytes]] = {}
    at = 8
    while at + 8 <= len(data) and b"IEND" not in chunks:
        length, name = struct.unpack_from(">I4s", data, at)
        chunks.setdefault(name, []).append(data[at + 8 : at + 8 + length])
        at += length + 12
    width, height, depth, colour, _, _, interlaced = struct.unpack(">2I5B", chunks[b"IHDR"][0][:13])
    if interlaced or b"tRNS" in chunks or colour not in (_PNG_GREY, _PNG_RGB, _PNG_PALETTE):
        return None
    space = _SPACES["RGB" if colour == _PNG_RGB else "L"]
    if colour == _PNG_PALETTE:
        if b"PLTE" not in chunks:
            return None
        palette = chunks[b"PLTE"][0]
        space = f"[/Indexed /DeviceRGB {len(palette) // 3 - 1} <{palette.hex()}>]"
    bits, colours = f"/BitsPerComponent {depth}", 3 if colour == _PNG_RGB else 1
    parameters = f"<< /Predictor 15 /Colors {colours} {bits} /Columns {width} >>"
    entries = f"/ColorSpace {space} {bits} /Filter /FlateDecode /DecodeParms {parameters}"
    return PdfImage((width, height), entries, b"".join(chunks.get(b"IDAT", [])))


def _lossless(picture: Image.Image) -> PdfImage:
    picture.info = {}
    file = io.BytesIO()
    if picture.mode != "1" or not features.check("libtiff"):
        picture.save(file, "PNG")
        image = _png(file.getvalue())
        assert image is not None
        return image
    width, height = picture.size
    picture.save(file, "TIFF", compression="group4", strip_size=(width + 7) // 8 * height)
    file.seek(0)
    tags = TiffImageFile(file).tag_v2
    (start,), (length,) = tags[ExifTags.Base.StripOffsets], tags[ExifTags.Base.StripByteCounts]
    entries = (
        "/ColorSpace /DeviceGray /BitsPerComponent 1 /Filter /CCITTFaxDecode "
        f"/DecodeParms << /K -1 /BlackIs1 true /Columns {width} /Rows {height} >>"
    )
    return PdfImage(picture.size, entries, file.getvalue()[start : start + length])
