"""Bring a job's list of documents up to date with the files of an import, and with their scans."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from functools import partial

from mojiflow.storage.errors import ImageError, UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.images.document import SUFFIXES as IMAGE_SUFFIXES
from mojiflow.storage.inputs.contents import each
from mojiflow.storage.inputs.inventory import Document, FileKey, Scan, full_path
from mojiflow.storage.inputs.listing import Enlisted, lacking, record_inputs
from mojiflow.storage.inputs.sources import Given, Kind, Listing, find_files, find_images
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.replacing import drop_pages
from mojiflow.storage.other_ocr.formats import FORMATS, SUFFIXES, UNKNOWN_ENGINE, Output, bytes_of
from mojiflow.storage.other_ocr.scans import Images, folders_of

log = logging.getLogger(__name__)

_OUTPUTS = Kind(FORMATS, SUFFIXES, IMAGE_SUFFIXES)
_ENDING = re.compile(
    r"(?:_main|_cap|_ruby)\.txt$|(?:\.(?:sorted|alto|page|tei|gt|hocr|x?html?|xml|json|txt))+$"
)
_NO_PAGES = re.compile(r"[/.](?:mets\.xml|tei\.xml)$|/(?:opt|manifest)\.json$")


def find_outputs(
    inputs: Sequence[Given], images: Sequence[Given], job: Location
) -> tuple[Listing, Listing | None]:
    """The files to import, and the scans."""
    found = find_files(inputs, job, _OUTPUTS), find_images(images, job) if images else None
    for address in (address for own in found if own for address in own.web):
        raise UsageError(f"{address}: `import` takes nothing from the web; download it first")
    return found


def enlist_outputs(
    job: JobFolder,
    listing: Listing,
    images: Listing | None,
    mend: Callable[[Container[str]], object],
    *,
    encoding: str | None,
    retry_failed: bool,
) -> Enlisted:
    """The pages to import. Those that we have since read ourselves stay as they are."""
    _keep_one_a_page(listing, {own.key for own in job.documents})
    before, digests = {own.key: own for own in job.documents}, job.source_digests()
    by_content = {digests[x.source]: x.scans for x in job.documents if x.source in digests}

    def surveyed(document: Document) -> Document:
        pages, engine = 1, UNKNOWN_ENGINE
        try:
            output = Output(bytes_of(document), full_path(document.key), encoding)
            engine = output.engine
            pages = output.page_count()
        except ImageError:
            pass  # Its one page fails, with the cause.
        old = before.get(document.key)
        scans = old.scans if old and old.pages == pages else ()
        return replace(document, pages=pages, engine=engine, scans=scans)

    listed, gone = record_inputs(job, listing, mend, partial(each, surveyed), retry_failed)
    documents, digests = (
        [own for own in job.documents if own.source in listed],
        job.source_digests(),
    )
    # A file that was renamed keeps its scans.
    moved = [own for own in documents if own.key not in before and own.source in digests]
    scans = {own.source: by_content.get(digests[own.source], ()) for own in moved}
    _store_scans(job, scans, compare=False)
    if images:
        found = Images(images, listing.roots).pair(documents, partial(_images_named, encoding))
        _store_scans(job, found, compare=True)
        _report_bare([own for own in job.documents if own.source in listed])
    again = {page.key for part in job.parts() if part.lacks and part.engine for page in part.pages}
    return Enlisted(lacking(job, again, lambda own, _: own.source in listed), gone)


def _keep_one_a_page(listing: Listing, known: Container[FileKey]) -> None:
    """Engines write a page in several formats. The one that tells most is taken."""
    twins = defaultdict(list)
    for key in list(listing.files):
        path = full_path(key).lower()
        if _NO_PAGES.search(path) and full_path(key) not in listing.roots:
            del listing.files[key]
            listing.skip(full_path(key), "it describes a book or a run, and holds no page")
        else:
            twins[(*folders_of(path), _ENDING.sub("", path.rpartition("/")[2]))].append(key)

    def rank(key: FileKey) -> tuple[object, ...]:
        name = full_path(key).lower()
        suffix = next((n for n, own in enumerate(SUFFIXES) if name.endswith(own)), 0)
        aside = name.endswith((".gt.txt", "_cap.txt", "_ruby.txt"))
        return key not in known, suffix, aside, ".sorted." not in name, name

    for keys in twins.values():
        best, *others = sorted(keys, key=rank)
        for key in (key for key in others if key not in known):
            del listing.files[key]
            listing.skip(full_path(key), f"its page is taken from {full_path(best)}")


def _images_named(encoding: str | None, document: Document) -> list[str | None]:
    try:
        output = Output(bytes_of(document), full_path(document.key), encoding)
        return [sheet.image for sheet in output.sheets]
    except ImageError:
        return []


def _store_scans(
    job: JobFolder, found: dict[str, tuple[Scan | None, ...]], *, compare: bool
) -> None:
    """Boxes are in a scan's pixels, so a page that has got another is imported again."""
    documents, changed = [], set()
    for own in job.documents:
        scans = list(own.scans or [None] * own.pages)
        for number, new in enumerate(found.get(own.source, ())[: own.pages]):
            old = scans[number]
            if compare and new and not (old and (old.size, old.page) == (new.size, new.page)):
                changed.add((own.source, number + 1))
            scans[number] = new or old
        documents.append(replace(own, scans=tuple(scans)) if any(scans) else own)
    changed &= {page.key for part in job.parts() if part.engine for page in part.pages}
    drop_pages(job, lambda page: page.key in changed)
    if documents != job.documents:
        job.store_documents(documents)


def _report_bare(documents: Sequence[Document]) -> None:
    if bare := [own.source for own in documents if not (own.scans and all(own.scans))]:
        log.warning(
            "no scan was found for %d of the files (%s%s); one must have the file's name, or the "
            "name that the file states",
            *(len(bare), ", ".join(bare[:3]), ", ..." * (len(bare) > 3)),
        )
