"""Read one document or book, and leave no job behind."""

import os
from collections.abc import Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from mojiflow.api.common import StrPath, choose_where, reading_settings
from mojiflow.options import choose_format
from mojiflow.storage.errors import ImageError, MojiflowError, UsageError
from mojiflow.storage.estimates import warn_if_bad
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.fs.locations import Location, locate
from mojiflow.storage.inputs.page_ranges import PageRanges

if TYPE_CHECKING:
    from mojiflow.storage.records import Grey, Settings, TypedText

_IN_FOLDERS = ("alto", "page", "iiif", "mets")
_FEW_PAGES = 6
"""Reading so many takes about as long as starting a local cluster."""


def read(
    image: StrPath,
    *,
    classifier: str | None = None,
    language: str | None = None,
    direction: str | None = None,
    words: StrPath | None = None,
    encoding: str | None = None,
    body_only: bool = False,
    force_ocr: bool = False,
    pages: str | Iterable[int] | None = None,
    output: StrPath | None = None,
    format: str | None = None,
    workers: int | None = 0,
    progress: bool = False,
    unify: bool | None = None,
    pdfa: bool = False,
) -> str:
    """Return one document's or book's text as the `txt` export has it, and leave no job behind.

    With `output`, also write that file in `format`, or in the one that its suffix names. With
    `format` alone, return the text in that. `workers=None` takes every core for a long document.
    """
    settings = reading_settings(classifier, language, direction, words, encoding, force_ocr)
    ranges, where = PageRanges.parse(pages), choose_where(workers, None, None)
    target = None if output is None else locate(output)
    format = choose_format(format, None if target is None else target.name)
    path, name = _one_input(image)
    is_book = _is_book(path, name)
    if target is not None:
        _check_output(target, path, format)
    elif format == "txt" and not (workers or is_book or pdfa) and isinstance(path, Path):
        from mojiflow.storage.text import unified

        few = None if workers == 0 and not progress else _FEW_PAGES
        if _is_short(path, name, ranges, few):
            text = _read_with_no_job(image, name, ranges, settings, body_only)
            return text.translate(unified()) if unify else text

    from mojiflow.pipeline.jobs.single import read_alone
    from mojiflow.storage.export.formats import Style

    style = Style(format, is_book, body_only, unify=unify, pdfa=pdfa)
    with read_alone(
        path, name, ranges, settings, where, style, target, progress=progress, few=_FEW_PAGES
    ) as reading:
        if target is not None:
            reading.write(target)
        reading.require_whole()
        return reading.text("txt" if target else format)


def _read_with_no_job(
    image: StrPath, name: str, ranges: PageRanges, settings: "Settings", body_only: bool
) -> str:
    from mojiflow.pipeline.engine import read_with_estimate
    from mojiflow.storage.text import PAGE_BREAK, transcript_text

    texts = []
    with closing(decode_pages(image, ranges, with_text=not settings.force_ocr)) as decoded:
        for number, page, typed in decoded:
            transcript, cells, estimate = read_with_estimate(page, settings, typed)
            texts.append(transcript_text(transcript, cells, body_only=body_only))
            if estimate:
                warn_if_bad(name, number, estimate.error, estimate.cause)
    return PAGE_BREAK.join(texts)


def decode_pages(
    image: StrPath, ranges: PageRanges, *, with_text: bool = False
) -> Generator[tuple[int, "Grey", "TypedText | None"], None, None]:
    """Yield some of a file's pages, with their numbers. Errors name the file and the page."""
    from mojiflow.storage.images.document import ImageDocument

    path, name = _one_input(image)
    if _is_book(path, name):
        raise UsageError(f"{name}: not one document")
    with ImageDocument(path) as document:
        number, count = 1, document.page_count()
        try:
            if count == 1:  # So has a file that cannot be opened, whose fault then comes first.
                document.label(1)
            for number in ranges.within(count, name):
                page = document.page(number)
                yield number, page, document.typed(number, page) if with_text else None
        except ImageError as error:
            raise MojiflowError(f"{name}, page {number}: {error}") from error


def _one_input(image: StrPath) -> tuple[Location, str]:
    """Where it is, and what messages call it."""
    path = locate(image)
    name = str(path) if is_web(str(path)) else os.fspath(image)
    if not is_web(name) and not path.exists():
        raise UsageError(f"{name}: no such file")
    if isinstance(path, Path) and not (path.is_file() or path.is_dir()):
        raise UsageError(f"{name}: not a file or a folder")
    return path, name


def _is_book(path: Location, name: str) -> bool:
    """Whether it is a folder or an archive. A URL's kind is seen only once it is listed."""
    from mojiflow.storage.inputs.archives import ARCHIVE_SUFFIXES

    return name.lower().endswith(ARCHIVE_SUFFIXES) or (isinstance(path, Path) and path.is_dir())


def _is_short(file: Path, name: str, ranges: PageRanges, few: int | None) -> bool:
    """Whether to read it with no job at all, which starts a second sooner."""
    from mojiflow.storage.images.document import ImageDocument
    from mojiflow.storage.inputs.sources import is_manifest_file

    if is_manifest_file(file):
        return False
    with ImageDocument(file) as document:
        count = document.page_count()
    return few is None or count == 1 or len(ranges.within(count, name)) <= few


def _check_output(target: Location, source: Location, format: str) -> None:
    """Now, and not after an hour of reading."""
    if isinstance(target, Path) and target.is_dir() and format not in _IN_FOLDERS:
        raise UsageError(f"{target} is a folder; name the file to write")
    local = isinstance(target, Path) and isinstance(source, Path) and target.exists()
    if target == source or (local and Path(str(target)).samefile(str(source))):
        raise UsageError(f"{target} is the document itself; write to another file")
