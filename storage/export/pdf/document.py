"""A searchable PDF, written page by page so that a book of any length needs little memory."""

import math
import zlib
from collections.abc import Iterable, Iterator

from mojiflow.storage.errors import ImageError, MojiflowError
from mojiflow.storage.export.markup import version
from mojiflow.storage.export.pdf.font import FONT_ENTRIES, Codes, truetype
from mojiflow.storage.export.pdf.images import PdfImage, pdf_image
from mojiflow.storage.export.pdf.text import skew, text_layer
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.job.readings import ReadPage

_USUAL_DPI = 300
_LONGEST_SIDE = 14_400
"""In points. Acrobat opens no larger page."""
_A4 = "[0 0 595 842]"
_CATALOGUE, _PAGES, _INFO = _FIXED = range(1, 4)


class _File:
    """Numbers a PDF's objects, and keeps their bytes until they are taken."""

    def __init__(self) -> None:
        self._waiting = [b"%PDF-1.5\n%\xe2\xe3\xcf\xd3\n"]
        self._length = len(self._waiting[0])
        self._offsets = [0] * len(_FIXED)

    def add(self, entries: str, stream: bytes | None = None, number: int | None = None) -> str:
        """Write a dictionary, with its stream if it has one, and return a reference to it."""
        if number is None:
            self._offsets.append(0)
            number = len(self._offsets)
        self._offsets[number - 1] = self._length
        if stream is None:
            pieces = [f"{number} 0 obj\n<< {entries} >>\nendobj\n".encode()]
        else:
            head = f"{number} 0 obj\n<< {entries} /Length {len(stream)} >>\nstream\n"
            pieces = [head.encode(), stream, b"\nendstream\nendobj\n"]
        self._waiting += pieces
        self._length += sum(map(len, pieces))
        return f"{number} 0 R"

    def deflated(self, data: bytes, entries: str = "") -> str:
        return self.add(f"{entries} /Filter /FlateDecode", zlib.compress(data))

    def take(self) -> list[bytes]:
        waiting, self._waiting = self._waiting, []
        return waiting

    def ending(self) -> bytes:
        if self._length >= 10**10:
            raise MojiflowError("a PDF cannot hold more than 10 GB")
        size = len(self._offsets) + 1
        table = "".join(f"{offset:010} 00000 n \n" for offset in self._offsets)
        return (
            f"xref\n0 {size}\n0000000000 65535 f \n{table}trailer\n<< /Size {size} "
            f"/Root {_CATALOGUE} 0 R /Info {_INFO} 0 R >>\nstartxref\n{self._length}\n%%EOF\n"
        ).encode()


def searchable_pdf(pages: Iterable[ReadPage], images: ImageDocument) -> Iterator[bytes]:
    file, kids, labels, title = _File(), [], [], ""
    for page in pages:
        entries = _page(file, page, images)
        kids.append(file.add(f"/Type /Page /Parent {_PAGES} 0 R {entries}"))
        title = page.source
        labels.append(page.label)
        yield from file.take()
    file.add(f"/Type /Pages /Count {len(kids)} /Kids [{' '.join(kids)}]", number=_PAGES)
    named = " ".join(f"{n} << /P {_text(label or str(n + 1))} >>" for n, label in enumerate(labels))
    labelled = f"/PageLabels << /Nums [{named}] >>" if any(labels) else ""
    file.add(f"/Type /Catalog /Pages {_PAGES} 0 R /Lang (ja) {labelled}", number=_CATALOGUE)
    file.add(f"/Title {_text(title)} /Producer (mojiflow {version()})", number=_INFO)
    yield from file.take()
    yield file.ending()


def _page(file: _File, page: ReadPage, images: ImageDocument) -> str:
    try:
        if page.error is None:
            image, size = pdf_image(images, page.page), (page.width, page.height)
        else:  # Decoded first, since it may be the image that is damaged.
            size = images.picture(page.page).size
            image = pdf_image(images, page.page)
        dpi = images.dpi(page.page) or _USUAL_DPI
    except ImageError as error:
        if page.error is None:
            raise MojiflowError(f"page {page.page}: {error}") from error
        return f"/MediaBox {_A4} /Resources << >>"  # It keeps the later pages at their numbers.
    return _scanned_page(file, page, image, size, min(72 / dpi, _LONGEST_SIDE / max(size)))


def _scanned_page(
    file: _File, page: ReadPage, image: PdfImage, size: tuple[int, int], scale: float
) -> str:
    """The sheet is the image as stored, and /Rotate shows it upright."""
    turn = skew(page)
    text, codes = text_layer(page, turn)
    cos, sin = math.cos(turn), math.sin(turn)
    width, height = size
    sheet = width * cos + height * abs(sin), height * cos + width * abs(sin)
    # All is drawn in pixels, with y downwards, from the middle of the sheet.
    frame = _matrix(scale, 0, 0, -scale, scale * sheet[0] / 2, scale * sheet[1] / 2)
    placed = _matrix(width, 0, 0, -height, -width / 2, height / 2)
    content = [frame, "q", _turning(-turn), placed, f"{image.matrix} cm /Scan Do Q"]
    x, y = (height / 2, width / 2) if page.rotation % 180 else (width / 2, height / 2)
    content += [
        _turning(-math.radians(page.rotation)),
        _matrix(1, 0, 0, 1, -x * cos - y * sin, x * sin - y * cos),
    ]
    fonts = ""
    if text:
        content += ["BT 3 Tr /Text 1 Tf", *text, "ET"]
        fonts = f"/Font << /Text {_font(file, codes)} >>"
    shape = "/Type /XObject /Subtype /Image /Width {} /Height {}".format(*image.size)
    scan = file.add(f"{shape} {image.entries}", image.data)
    contents = file.deflated("\n".join(content).encode())
    return (
        f"/MediaBox [0 0 {scale * sheet[0]:.3f} {scale * sheet[1]:.3f}] /Rotate {page.rotation} "
        f"/Resources << /XObject << /Scan {scan} >> {fonts} >> /Contents {contents}"
    )


def _font(file: _File, codes: Codes) -> str:
    program = truetype(codes.oversize)
    stored = file.deflated(program, f"/Length1 {len(program)}")
    descriptor = file.add(f"{codes.descriptor_entries()} /FontFile2 {stored}")
    glyphs = file.add(
        f"{codes.glyph_entries()} /FontDescriptor {descriptor} "
        f"/CIDToGIDMap {file.deflated(codes.glyph_map())}"
    )
    unicode_map = file.deflated(codes.unicode_map())
    return file.add(f"{FONT_ENTRIES} /DescendantFonts [{glyphs}] /ToUnicode {unicode_map}")


def _text(text: str) -> str:
    return f"<feff{text.encode('utf-16-be', 'replace').hex()}>"


def _matrix(*numbers: float) -> str:
    return " ".join(f"{number:.6f}" for number in numbers) + " cm"


def _turning(clockwise: float) -> str:
    cos, sin = math.cos(clockwise), math.sin(clockwise)
    return _matrix(cos, sin, -sin, cos, 0, 0)
