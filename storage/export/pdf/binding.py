"""A volume as one PDF, whether it came as images, as a PDF, or as several of each."""

import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mojiflow.storage.books.volume import Volume
from mojiflow.storage.errors import ImageError, MojiflowError
from mojiflow.storage.export.pdf.document import searchable_pdf
from mojiflow.storage.export.pdf.front import Bookmark, Front, nested, page_labels
from mojiflow.storage.export.scans import Scans
from mojiflow.storage.export.written import Files, chunks_of
from mojiflow.storage.fs.files import put_chunks
from mojiflow.storage.images.document import ONE_PAGE_SUFFIXES

if TYPE_CHECKING:
    import pikepdf

    from mojiflow.storage.images.pdf.pages import PdfPages

_OPEN_FILES = 100
"""So many PDFs are joined at once. A Mac allows a process 256 open files."""


def volume_pdf(volume: Volume) -> Files:
    front = Front.of(volume)
    with Scans(volume.documents) as scans:
        pdfs = [source for source in volume.documents if _as_pdf(volume, scans, source)]
        if not pdfs:
            yield ".pdf", searchable_pdf(volume.pages(), scans, front)
        elif len(volume.documents) > 1:
            yield from _joined(volume, scans, front, pdfs)
        else:
            from mojiflow.storage.export.pdf.overlay import caveats, with_text

            source = _opened(scans, pdfs[0])
            with source.structure() as own:
                yield from caveats(own)
                finish = (lambda pdf: _describe(pdf, front)) if volume.is_book else None
                yield ".pdf", with_text(own, source, volume.pages(), finish)


def volume_pdfa(volume: Volume) -> Files:
    """Nothing short of a validator tells whether a stranger's PDF conforms, so it is drawn anew."""
    front = Front.of(volume)
    with Scans(volume.documents) as scans:
        pdfs = [source for source in volume.documents if _as_pdf(volume, scans, source)]
        for source in pdfs:
            _refuse_locked(scans, source, "PDF/A allows no encryption")
        if pdfs:
            yield (
                "for PDF/A, the pages of a PDF are stored as images under their text, without "
                "its own fonts, links, forms, tags and attachments"
            )
        if len(volume.documents) == len(pdfs) == 1:
            with _opened(scans, pdfs[0]).structure() as own:
                front = _with_own(front, own, [slot.key[1] - 1 for slot in volume.slots])
        yield ".pdf", searchable_pdf(volume.pages(), scans, front, archival=True)


def _as_pdf(volume: Volume, scans: Scans, source: str) -> bool:
    """In a book, a file that cannot be opened becomes a blank sheet."""
    if len(volume.documents) == 1:
        return scans.of(source).as_pdf() is not None
    with suppress(ImageError):
        is_image = source.lower().endswith((*ONE_PAGE_SUFFIXES, ".tif", ".tiff"))
        return not is_image and scans.of(source).as_pdf() is not None
    return False


def _opened(scans: Scans, source: str) -> "PdfPages":
    pages = scans.of(source).as_pdf()
    assert pages is not None
    return pages


def _refuse_locked(scans: Scans, source: str, why: str) -> None:
    if _opened(scans, source).password:
        raise MojiflowError(f"{source} needs a password, and {why}; decrypt it first")


def _with_own(front: Front, pdf: "pikepdf.Pdf", indices: Sequence[int]) -> Front:
    """The source's own title and bookmarks."""
    from mojiflow.storage.export.pdf.excerpt import bookmarks_of

    places = {index: at for at, index in enumerate(indices)}
    marks = [(level, x, places[page]) for level, x, page in bookmarks_of(pdf) if page in places]
    title, author = (str(pdf.docinfo.get(key, "")) for key in ("/Title", "/Author"))
    return replace(
        front,
        title=front.title or title,
        author=front.author or author,
        outline=nested(marks) or front.outline,
    )


def _describe(pdf: "pikepdf.Pdf", front: Front) -> None:
    """Labels, bookmarks and a binding that the file has of its own are left as they are."""
    import pikepdf

    from mojiflow.storage.images.pdf.content import dictionary

    told: dict[str, Any] = {
        "dc:title": front.title or ("" if pdf.docinfo.get("/Title") else front.name),
        "dc:creator": front.author and [front.author],
        "dc:publisher": front.publisher and {front.publisher},
        "dc:date": front.year and [f"{front.year:04}"],
    }
    had_xmp = "/Metadata" in pdf.Root
    with pdf.open_metadata(set_pikepdf_as_editor=False, update_docinfo=False) as xmp:
        if not had_xmp:
            xmp.load_from_docinfo(pdf.docinfo, raise_failure=False)
        for name, value in told.items():
            if value:
                xmp[name] = value
    for key, text in (("/Title", told["dc:title"]), ("/Author", front.author)):
        if text:
            pdf.docinfo[key] = text
    plain = all(page.label == str(n) for n, page in enumerate(pdf.pages, 1))
    if plain and (labels := page_labels(front.folios)):
        pdf.Root.PageLabels = pikepdf.Object.parse(labels.encode())
    if front.outline and "/First" not in dictionary(pdf.Root, "/Outlines"):
        with pdf.open_outline() as outline:
            outline.root.extend(map(_item, front.outline))
    preferences = dictionary(pdf.Root, "/ViewerPreferences")
    if front.bound_on_the_right and "/Direction" not in preferences:
        preferences.Direction = pikepdf.Name.R2L
        pdf.Root.ViewerPreferences = preferences


def _item(bookmark: Bookmark) -> "pikepdf.OutlineItem":
    import pikepdf

    item = pikepdf.OutlineItem(bookmark.title, bookmark.page)
    item.children.extend(map(_item, bookmark.children))
    return item


def _joined(volume: Volume, scans: Scans, front: Front, pdfs: Sequence[str]) -> Files:
    """Each PDF gets its text, each run of images becomes one, and their pages are put together."""
    from mojiflow.storage.export.pdf.overlay import with_text

    for source in pdfs:
        _refuse_locked(scans, source, "the book's one file would not")
    yield "its PDFs are joined by their pages, without their own bookmarks, tags and restrictions"
    with tempfile.TemporaryDirectory() as folder:
        names, files, own = (Path(folder, f"{n}.pdf") for n in count()), [], set(pdfs)
        for name, pages in groupby(volume.pages(), lambda page: page.source in own and page.source):
            files.append(next(names))
            if not name:
                put_chunks(files[-1], searchable_pdf(pages, scans, Front(front.name)))
                continue
            with _opened(scans, name).structure() as pdf:
                put_chunks(files[-1], with_text(pdf, _opened(scans, name), pages))
        while len(files) > _OPEN_FILES:
            groups = (files[at : at + _OPEN_FILES] for at in range(0, len(files), _OPEN_FILES))
            files = [_join(group, next(names)) for group in groups]
        yield ".pdf", chunks_of(_join(files, next(names), front))


def _join(files: Iterable[Path], output: Path, front: Front | None = None) -> Path:
    import pikepdf

    with pikepdf.new() as whole, ExitStack() as stack:
        versions = []
        for file in files:
            own = stack.enter_context(pikepdf.open(file))
            whole.pages.extend(own.pages)
            versions.append(own.pdf_version)
        if front:
            _describe(whole, front)
        as_stored = pikepdf.StreamDecodeLevel.none
        whole.save(output, min_version=max(versions), stream_decode_level=as_stored)
    return output
