"""The user's own PDF with invisible text added. Its images are copied as they are stored."""

import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pikepdf
from pikepdf import Array, Dictionary, Matrix, Name, Stream

from mojiflow.storage.errors import MojiflowError, cause_of
from mojiflow.storage.export.pdf.doubles import without_doubles
from mojiflow.storage.export.pdf.excerpt import keep_pages
from mojiflow.storage.export.pdf.font import FONT_ENTRIES, Codes, truetype
from mojiflow.storage.export.pdf.hidden import without_hidden_text
from mojiflow.storage.export.pdf.tags import Tags, is_tagged
from mojiflow.storage.export.pdf.text import text_layer
from mojiflow.storage.images.pdf.content import (
    appearance,
    dictionary,
    is_bound_on_the_right,
    listed,
    resources_of,
    shown_annotations,
)
from mojiflow.storage.images.pdf.pages import PdfPages
from mojiflow.storage.images.pdf.typed import in_pixels, to_page
from mojiflow.storage.job.readings import ReadPage

_FONT = "/MojiflowText"
_CHUNK_BYTES = 2**22


def caveats(pdf: pikepdf.Pdf) -> Iterator[str]:
    if _is_signed(pdf):
        yield "it is signed, and the signature does not hold in the copy with text"
    if is_bound_on_the_right(pdf):
        yield "it is bound on the right, so Chrome and Edge copy a line's phrases in reverse order"


def _is_signed(pdf: pikepdf.Pdf) -> bool:
    fields: list[Any] = [dictionary(pdf.Root, "/AcroForm").get("/Fields")]
    seen = set()
    while fields:
        field = fields.pop()
        if isinstance(field, Array):
            fields += list(field)
        elif isinstance(field, Dictionary) and not (field.is_indirect and field.objgen in seen):
            seen.add(field.objgen)
            if "/ByteRange" in dictionary(field, "/V"):
                return True
            fields.append(field.get("/Kids"))
    return "/Perms" in pdf.Root


def with_text(
    pdf: pikepdf.Pdf,
    source: PdfPages,
    pages: Iterable[ReadPage],
    finish: Callable[[pikepdf.Pdf], None] | None = None,
) -> Iterator[bytes]:
    """`pdf` is the source's structure. Of its pages, those that are not given are left out."""
    with tempfile.TemporaryFile() as file:
        try:
            _add_layers(pdf, source, pages)
            # qpdf writes an encrypted file only if it may decode streams, which spares images.
            as_stored = {"stream_decode_level": pikepdf.StreamDecodeLevel.none}
            options: dict[str, Any] = {"encryption": True} if pdf.is_encrypted else as_stored
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # They are about what the source has too.
                if finish:
                    finish(pdf)
                pdf.save(file, fix_metadata_version=False, compress_streams=False, **options)
        except (pikepdf.PdfError, ValueError, TypeError, IndexError, RecursionError) as error:
            raise MojiflowError(
                f"the PDF is too damaged to add text to ({cause_of(error)})"
            ) from error
        file.seek(0)
        yield from iter(partial(file.read, _CHUNK_BYTES), b"")


def _add_layers(pdf: pikepdf.Pdf, source: PdfPages, pages: Iterable[ReadPage]) -> None:
    sheets, indices = list(pdf.pages), []
    tags = Tags(pdf) if is_tagged(pdf) else None
    for page in pages:
        if page.page <= len(sheets):
            indices.append(page.page - 1)
        if page.error is None:
            _add_layer(pdf, sheets[page.page - 1], source, page, tags)
    if tags:
        tags.finish()
    if len(indices) < min(len(sheets), len(source)):
        keep_pages(pdf, indices)


def _add_layer(
    pdf: pikepdf.Pdf, sheet: pikepdf.Page, source: PdfPages, page: ReadPage, tags: Tags | None
) -> None:
    size = page.width, page.height
    fields: list[Any] = [own.Rect for own in shown_annotations(sheet) if _holds_text(own)]
    corners = np.array([list(map(float, own)) for own in fields])
    with source.page(page.page - 1) as drawn:
        boxes = in_pixels(corners, drawn, size[::-1])
        from_pixels = Matrix(1 / size[0], 0, 0, 1 / size[1], 0, 0) @ Matrix(*to_page(drawn))
        marked = tags.marker(sheet, drawn, page) if tags else lambda _, operators: operators
    page = without_doubles(page, source.typed(page.page - 1, size), boxes)

    streams = listed(sheet.obj, "/Contents")
    if (cleaned := without_hidden_text(sheet)) is not None:
        streams = [_deflated(pdf, cleaned)]
    text, codes = text_layer(page, 0, sideways=page.rotation % 180 != 0, marked=marked)
    if text:
        frame = " ".join(f"{number:.6f}" for number in (_unturning(page) @ from_pixels).shorthand)
        layer = "\n".join([f"\nQ q {frame} cm BT 3 Tr {_FONT} 1 Tf", *text, "ET Q"])
        streams = [Stream(pdf, b"q\n"), *streams, _deflated(pdf, layer.encode())]
        # Copies, since pages may share their resources, and each has its own font.
        resources = Dictionary(dict(resources_of(sheet).items()))
        resources.Font = copy(dictionary(resources, "/Font"))  # Its names need not be UTF-8.
        resources.Font[_FONT] = _font(pdf, codes)
        sheet.obj.Resources = resources
    if text or cleaned is not None:
        sheet.obj.Contents = Array(streams)


def _holds_text(annotation: Dictionary) -> bool:
    """Readers take the text of a filled field, or of a typed note, from the annotation itself."""
    value = annotation.get("/V", dictionary(annotation, "/Parent").get("/V"))
    filled = isinstance(value, pikepdf.String) and bool(str(value))
    look = appearance(annotation)
    is_type = look is None or b"BT" in look.read_bytes()  # It may be a picture of the words.
    return is_type and (filled or annotation.get("/Subtype") == Name.FreeText)


def _unturning(page: ReadPage) -> Matrix:
    """From the pixels of the upright page to those of the page as it was drawn.

    Built step by step, since `Matrix.inverse` of pikepdf 9 misplaces the origin.
    """
    matrix, width, height = Matrix(), page.width, page.height
    for _ in range(page.rotation // 90):
        matrix, width, height = Matrix(0, -1, 1, 0, 0, height) @ matrix, height, width
    return matrix


def _deflated(pdf: pikepdf.Pdf, data: bytes, **entries: Any) -> Stream:
    return Stream(pdf, zlib.compress(data, 9), Filter=Name.FlateDecode, **entries)


def _font(pdf: pikepdf.Pdf, codes: Codes) -> pikepdf.Object:
    def made(entries: str, **more: Any) -> pikepdf.Object:
        parsed = pikepdf.Object.parse(f"<< {entries} >>".encode())
        for name, value in more.items():
            parsed[f"/{name}"] = value
        return pdf.make_indirect(parsed)

    program = truetype(codes.oversize)
    file = _deflated(pdf, program, Length1=len(program))
    glyphs = made(
        codes.glyph_entries(),
        FontDescriptor=made(codes.descriptor_entries(), FontFile2=file),
        CIDToGIDMap=_deflated(pdf, codes.glyph_map()),
    )
    unicode_map = _deflated(pdf, codes.unicode_map())
    return made(FONT_ENTRIES, DescendantFonts=Array([glyphs]), ToUnicode=unicode_map)
