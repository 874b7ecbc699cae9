"""Find the damage in a PDF's images. pdfium draws what it can of one, or nothing, in silence."""

import io
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, repeat
from typing import Any

import pikepdf
from pikepdf import Array, Dictionary, Name, Stream
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile
from PIL.JpegImagePlugin import JpegImageFile

from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.pdf.content import size_of

_ENOUGH_ROWS = 0.98
"""Writers miscount by a row or two, and a fax loses some on the line."""
_INFLATED_AT_ONCE = 2**22
_MOST_WRAPPED_BYTES = 2**30
_CODECS = {
    "/DCTDecode": "JPEG",
    "/DCT": "JPEG",
    "/JPXDecode": "JPEG 2000",
    "/CCITTFaxDecode": "CCITT",
    "/CCF": "CCITT",
    "/JBIG2Decode": "JBIG2",
}
_FLATE = ("/FlateDecode", "/Fl")
_CHANNELS = {"/DeviceRGB": 3, "/CalRGB": 3, "/Lab": 3, "/DeviceCMYK": 4}
_JBIG2_REGIONS = (6, 7, 22, 23, 38, 39, 42, 43)
"""The types of the segments that paint."""
_UNKNOWN_LENGTH = 0xFFFFFFFF


def check_image(image: Stream) -> None:
    """Raise ImageError if the data cannot fill the image."""
    names = [str(name) for name in _listed(image.get("/Filter"))]
    filters = list(
        zip(names, chain(_listed(image.get("/DecodeParms")), repeat(None)), strict=False)
    )
    codec = _CODECS.get(names[-1]) if names else None
    data = image.read_raw_bytes()
    try:
        for name, options in filters[:-1]:
            data = _unwrapped(data, name, options)
        if codec is None:
            whole = _fills(image, data, *(filters[-1] if filters else (None, None)))
        elif codec == "CCITT":
            whole = _is_whole_fax(data, size_of(image), filters[-1][1])
        else:
            whole = {"JPEG": _is_whole_jpeg, "JBIG2": _is_whole_jbig2}.get(codec, _is_whole_jpx)(
                data
            )
    except pikepdf.PdfError:
        whole = False
    if not whole:
        raise ImageError(f"the page's {f'{codec} ' if codec else ''}image is truncated or damaged")


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Array) else [] if value is None else [value]


def _inflated(data: bytes, most: int) -> Iterator[bytes]:
    """As much as is sound. Some writers leave out the end of the stream."""
    with suppress(zlib.error):
        # Without its header, so that a wrong checksum does not cost the last piece.
        inflater, data = zlib.decompressobj(-zlib.MAX_WBITS), data[2:]
        while most > 0 and (piece := inflater.decompress(data, min(most, _INFLATED_AT_ONCE))):
            most, data = most - len(piece), inflater.unconsumed_tail
            yield piece


def _unwrapped(data: bytes, name: str, options: Any) -> bytes:
    if name == "/Crypt":
        return data
    if name in _FLATE and not (isinstance(options, Dictionary) and "/Predictor" in options):
        return b"".join(_inflated(data, _MOST_WRAPPED_BYTES))
    with pikepdf.new() as scratch:
        stream = Stream(scratch, data, Filter=Name(name))
        if isinstance(options, Dictionary):
            stream.DecodeParms = Dictionary(
                {k: v for k, v in options.items() if isinstance(v, int)}
            )
        return stream.read_bytes(pikepdf.StreamDecodeLevel.specialized)


def _fills(image: Stream, data: bytes, name: str | None, options: Any) -> bool:
    columns, rows = size_of(image)
    bits = _number(image, "/BitsPerComponent", 1) * _channels(image.get("/ColorSpace"))
    wanted = int(_ENOUGH_ROWS * rows) * -(-columns * bits // 8)
    if name in _FLATE:
        return sum(map(len, _inflated(data, wanted))) >= wanted
    return len(data if name is None else _unwrapped(data, name, options)) >= wanted


def _channels(space: Any) -> int:
    family, *rest = _listed(space) or [None]
    if family == Name.ICCBased and rest:
        return _number(rest[0], "/N", 1)
    return _CHANNELS.get(str(family), 1)


def _number(holder: Any, key: str, default: int) -> int:
    value = holder.get(key) if isinstance(holder, Dictionary | Stream) else None
    return value if isinstance(value, int) else default


def _is_whole_jpeg(data: bytes) -> bool:
    if data.rfind(b"\xff\xd9") <= data.rfind(b"\xff\xda"):  # The end, and the last scan.
        return False
    try:
        JpegImageFile(io.BytesIO(data[max(0, data.find(b"\xff\xd8")) :]))
    except (SyntaxError, OSError):
        return b"\xff\xdc\x00\x04" in data  # Some scanners tell the height only at the end.
    return True


def _is_whole_jpx(data: bytes) -> bool:
    """Each tile's header tells its length, so the chain of them must reach the end mark."""
    try:
        Jpeg2KImageFile(io.BytesIO(data))
    except (SyntaxError, OSError, ValueError):
        return False
    at = data.find(b"\xff\x4f\xff\x51") + 2
    while data[at : at + 1] == b"\xff" and data[at + 1 : at + 2] != b"\xd9":
        if data[at + 1 : at + 2] != b"\x90":
            at += 2 + int.from_bytes(data[at + 2 : at + 4])
        elif length := int.from_bytes(data[at + 6 : at + 10]):
            at += length
            if at == len(data):
                return True
        else:  # The last tile may run to the end.
            return data.rfind(b"\xff\xd9") > at
    return data[at : at + 2] == b"\xff\xd9"


def _is_whole_fax(data: bytes, size: tuple[int, int], options: Any) -> bool:
    from mojiflow.storage.images.pdf.fax import sound_rows

    columns, k = _number(options, "/Columns", 1728), _number(options, "/K", 0)
    if not 0 < columns < 2**16:
        return False
    aligned = bool(_number(options, "/EncodedByteAlign", False))
    return sound_rows(data, k, (columns, size[1]), aligned=aligned) >= int(_ENOUGH_ROWS * size[1])


def _is_whole_jbig2(data: bytes) -> bool:
    """Whether every segment has the length that it states, and one paints (ITU-T T.88, 7.2)."""
    at, paints = 0, False
    while at + 11 <= len(data) and any(data[at : at + 11]):
        number, flags, referred = int.from_bytes(data[at : at + 4]), data[at + 4], data[at + 5] >> 5
        if referred == 7:
            referred = int.from_bytes(data[at + 5 : at + 9]) % 2**29
            at += 3 + (referred + 8) // 8
        at += 6 + referred * (1 if number <= 2**8 else 2 if number <= 2**16 else 4)
        at += 4 if flags & 0x40 else 1
        length, paints = int.from_bytes(data[at : at + 4]), paints or flags & 63 in _JBIG2_REGIONS
        if length == _UNKNOWN_LENGTH:
            return paints
        at += 4 + length
    return paints and at <= len(data)
