"""Choose Pillow's decoder for an image file by its first bytes.

Opening by class, not through Image.open, keeps Pillow's other decoders away from the input.
"""

import re
from typing import Any

from PIL import ExifTags, Image, ImageFile
from PIL.AvifImagePlugin import AvifImageFile
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile
from PIL.TiffImagePlugin import ImageFileDirectory_v2, TiffImageFile
from PIL.WebPImagePlugin import WebPImageFile

from mojiflow.storage.errors import ImageError


class _BigEndianBigTiff(TiffImageFile):
    """Pillow knows a BigTIFF only by its little-endian header, so ours is put in before use."""

    _mended = False

    def _seek(self, frame: int) -> None:
        if not self._mended:
            self._mended = True
            stream: Any = self.fp
            stream.seek(8)
            self.tag_v2 = ImageFileDirectory_v2(b"II+\0\x08\0\0\0" + stream.read(8), b"MM")
            self._TiffImageFile__first = self._TiffImageFile__next = self.tag_v2.next
        super()._seek(frame)

    def getexif(self) -> Image.Exif:
        """Pillow would read the directory again. Of it, only the orientation is asked for."""
        exif = Image.Exif()
        exif[ExifTags.Base.Orientation] = self.tag_v2.get(ExifTags.Base.Orientation, 1)
        return exif


_DECODERS: dict[bytes, type[ImageFile.ImageFile] | None] = {
    rb"\x89PNG": PngImageFile,
    rb"\xff\xd8\xff": JpegImageFile,
    rb"II[*+]\0|MM\0\*": TiffImageFile,
    rb"MM\0\+": _BigEndianBigTiff,
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51": Jpeg2KImageFile,
    rb"RIFF....WEBP": WebPImageFile,
    rb"BM.{13}\0\0\0": BmpImageFile,
    rb"GIF8[79]a": GifImageFile,
    # The brand may be the file's first, or one of those that follow.
    rb"....ftyp(?:....){0,8}avi[fs]": AvifImageFile,
    rb"....ftyp(?:....){0,8}he[iv][cxms]": None,
}


def is_raster(head: bytes) -> bool:
    return any(re.match(start, head, re.DOTALL) for start in _DECODERS)


def decoder_for(head: bytes) -> type[ImageFile.ImageFile]:
    kind = next(own for start, own in _DECODERS.items() if re.match(start, head, re.DOTALL))
    return kind or _heic()


def _heic() -> type[ImageFile.ImageFile]:
    try:
        from pillow_heif import HeifImageFile
    except ImportError as error:
        raise ImageError(
            "to read HEIC, install mojiflow with its extra heic, then use --retry-failed"
        ) from error
    return HeifImageFile
