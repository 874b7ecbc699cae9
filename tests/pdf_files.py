"""Small PDFs for the tests, made with pikepdf."""

import io
import zlib

import numpy as np
import pikepdf
from pikepdf import Dictionary, Name
from PIL import Image

HELVETICA = {"/Type": Name.Font, "/Subtype": Name.Type1, "/BaseFont": Name.Helvetica}


def image(pdf, pixels, data=None, **entries):
    """An image of these grey or bilevel pixels, deflated unless its `data` is given."""
    bilevel = pixels.dtype == bool
    if data is None:
        data = zlib.compress((np.packbits(pixels, axis=1) if bilevel else pixels).tobytes())
        entries["Filter"] = Name.FlateDecode
    if "ImageMask" not in entries:
        entries["ColorSpace"] = Name.DeviceGray
    height, width = pixels.shape
    shape = {"Width": width, "Height": height, "BitsPerComponent": 1 if bilevel else 8}
    return pdf.make_stream(data, Type=Name.XObject, Subtype=Name.Image, **shape, **entries)


def add_page(pdf, size, content, **named):
    """`named` are the images and forms that the content draws. Its font /F is Helvetica."""
    page = pdf.add_blank_page()
    page.MediaBox = [0, 0, *size]
    page.Contents = pdf.make_stream(content.encode("latin-1"))
    page.Resources = Dictionary(XObject=Dictionary(**named), Font=Dictionary(F=HELVETICA))
    return page


def add_scan(pdf, scan, before="", after="", dpi=300):
    size = [int(side) * 72 / dpi for side in (scan.Width, scan.Height)]
    content = f"{before} q {size[0]} 0 0 {size[1]} 0 0 cm /Scan Do Q {after}"
    return add_page(pdf, size, content, Scan=scan)


def save(pdf, path, **options):
    """With every stream as it was made."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if "encryption" not in options:
        options["stream_decode_level"] = pikepdf.StreamDecodeLevel.none
    pdf.save(path, compress_streams=False, **options)
    return path


def encoded(pixels, kind, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **options)
    return file.getvalue()


def fax(pixels, compression="group4", options=0):
    data = encoded(pixels, "TIFF", compression=compression, tiffinfo={292: options})
    tags = Image.open(io.BytesIO(data)).tag_v2
    return data[tags[273][0] :][: tags[279][0]]
