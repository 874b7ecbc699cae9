"""A searchable PDF, written page by page so that a book of any length needs little memory."""

import hashlib
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence

from mojiflow.storage.errors import ImageError, MojiflowError
from mojiflow.storage.export.pdf.font import FONT_ENTRIES, Codes, truetype
from mojiflow.storage.export.pdf.front import (
    Bookmark,
    Front,
    page_labels,
    pdf_text,
    producer,
    srgb,
    xmp,
)
from mojiflow.storage.export.pdf.images import PdfImage, pdf_image
from mojiflow.storage.export.pdf.text import skew, text_layer
from mojiflow.storage.export.scans import Scans
from mojiflow.storage.job.readings import ReadPage

_USUAL_DPI = 300
_SHORTEST_SIDE, _LONGEST_SIDE = 3.5, 14_400
"""In points. Acrobat opens no other page, and PDF/A allows none."""
_A4 = "[0 0 595 842]"
_CATALOGUE, _PAGES, _INFO = _FIXED = range(1, 4)


class _File:
    """Numbers a PDF's objects, and keeps their bytes until they are taken."""

    def __init__(self) -> None:
        self._waiting = [b"%PDF-1.5\n%\xe2\xe3\xcf\xd3\n"]
        self._length = len(self._waiting[0])
        self._offsets = [0] * len(_FIXED)
        self._digest = hashlib.sha256()

    def reserve(self) -> int:
        """The number of an object that is added later."""
        self._offsets.append(0)
        return len(self._offsets)

    def add(self, entries: str, stream: bytes | None = None, number: int | None = None) -> str:
        """Write a dictionary, with its stream if it has one, and return a reference to it."""
        number = number or self.reserve()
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
        for piece in waiting:
            self._digest.update(piece)
        return waiting

    def ending(self) -> bytes:
        if self._length >= 10**10:
            raise MojiflowError("a PDF cannot hold more than 10 GB")
        size, name = len(self._offsets) + 1, f"<{self._digest.hexdigest()[:32]}>"
        table = "".join(f"{offset:010} 00000 n \n" for offset in self._offsets)
        return (
            f"xref\n0 {size}\n0000000000 65535 f \n{table}trailer\n<< /Size {size} "
            f"/Root {_CATALOGUE} 0 R /Info {_INFO} 0 R /ID [{name} {name}] >>\n"
            f"startxref\n{self._length}\n%%EOF\n"
        ).encode()


def searchable_pdf(
    pages: Iterable[ReadPage], scans: Scans, front: Front, *, archival: bool = False
) -> Iterator[bytes]:
    """If `archival`, it is PDF/A-2b."""
    file, kids, labels = _File(), [], []
    for page in pages:
        entries = _page(file, page, scans, archival)
        kids.append(file.add(f"/Type /Page /Parent {_PAGES} 0 R {entries}"))
        labels.append(page.label)
        yield from file.take()
    file.add(f"/Type /Pages /Count {len(kids)} /Kids [{' '.join(kids)}]", number=_PAGES)
    whole = [f"/Type /Catalog /Pages {_PAGES} 0 R /Lang (ja)"]
    if tree := page_labels(front.folios, labels):
        whole.append(f"/PageLabels {tree}")
    if front.outline:
        top = file.reserve()
        entries = _bookmarks(file, front.outline, top, kids)
        whole.append(f"/Outlines {file.add(f'/Type /Outlines {entries}', number=top)}")
    shown = "/Direction /R2L " * front.bound_on_the_right + "/DisplayDocTitle true" * bool(
        front.title
    )
    whole += [f"/ViewerPreferences << {shown} >>"] * bool(shown)
    if archival or front.title:
        metadata = file.add("/Type /Metadata /Subtype /XML", xmp(front, archival=archival))
        whole.append(f"/Metadata {metadata}")
    if archival:
        intent = "/Type /OutputIntent /S /GTS_PDFA1 /OutputConditionIdentifier (sRGB)"
        profile = file.deflated(srgb(), "/N 3")
        whole.append(f"/OutputIntents [<< {intent} /DestOutputProfile {profile} >>]")
    file.add(" ".join(whole), number=_CATALOGUE)
    told = {"Title": front.title or front.name, "Author": front.author, "Producer": producer()}
    file.add(" ".join(f"/{key} {pdf_text(x)}" for key, x in told.items() if x), number=_INFO)
    yield from file.take()
    yield file.ending()


def _bookmarks(file: _File, bookmarks: Sequence[Bookmark], parent: int, kids: Sequence[str]) -> str:
    """Write them, and return their parent's entries. Only the top level is open."""
    numbers = [file.reserve() for _ in bookmarks]
    for at, (title, page, children) in enumerate(bookmarks):
        entries = [f"/Title {pdf_text(title)} /Parent {parent} 0 R /Dest [{kids[page]} /Fit]"]
        entries += [f"/Prev {number} 0 R" for number in numbers[:at][-1:]]
        entries += [f"/Next {number} 0 R" for number in numbers[at + 1 : at + 2]]
        if children:
            entries.append(
                _bookmarks(file, children, numbers[at], kids).replace("/Count ", "/Count -")
            )
        file.add(" ".join(entries), number=numbers[at])
    return f"/First {numbers[0]} 0 R /Last {numbers[-1]} 0 R /Count {len(numbers)}"


def _page(file: _File, page: ReadPage, scans: Scans, archival: bool) -> str:
    images = scans.of(page.source)
    try:
        with scans.naming(page):
            # Decoded first if it failed, since it may be the image that is damaged.
            size = images.picture(page.page).size if page.error else (page.width, page.height)
            image = pdf_image(images, page.page, archival=archival)
            dpi = images.dpi(page.page) or _USUAL_DPI
    except MojiflowError as error:
        if page.error is None or not isinstance(error.__cause__, ImageError):
            raise
        return f"/MediaBox {_A4} /Resources << >>"  # It keeps the later pages at their numbers.
    scale = min(max(72 / dpi, _SHORTEST_SIDE / min(size)), _LONGEST_SIDE / max(size))
    return _scanned_page(file, page, image, size, scale)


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


def _matrix(*numbers: float) -> str:
    return " ".join(f"{number:.6f}" for number in numbers) + " cm"


def _turning(clockwise: float) -> str:
    cos, sin = math.cos(clockwise), math.sin(clockwise)
    return _matrix(cos, sin, -sin, cos, 0, 0)
