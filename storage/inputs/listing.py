"""Bring a job's list of documents up to date with a run's inputs: new, changed and moved files."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from itertools import chain
from typing import TypeVar

from mojiflow.storage.fs.addresses import is_web, path_of
from mojiflow.storage.fs.files import put, to_json_lines
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.images.document import ONE_PAGE_SUFFIXES, ImageDocument
from mojiflow.storage.inputs.inventory import (
    SKIPPED,
    SOURCES,
    Document,
    FileKey,
    PageRef,
    natural_key,
)
from mojiflow.storage.inputs.naming import add_inputs, name_files, parents
from mojiflow.storage.inputs.sources import REMOTE_THREADS, Listing
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.verify import drop_damaged_parts
from mojiflow.storage.job.writer import drop_pages

T = TypeVar("T")
log = logging.getLogger(__name__)

_MOVE_SAMPLE = 15
"""How many files are compared by content to tell a moved folder from one with the same names."""


def enlist(job: JobFolder, listing: Listing, *, retry_failed: bool, reread: bool) -> list[PageRef]:
    """Record a run's inputs in the job, and return those of their pages that it must read."""
    digests = {s: d for part in job.log.parts.values() for s, d in part.source_sha256.items()}
    _follow_moves(job, listing, digests)
    inputs = add_inputs(job.manifest.inputs, listing.roots)
    if inputs != job.manifest.inputs:
        job.switch(replace(job.manifest, inputs=inputs))
    names = name_files(listing.files, inputs, {d.key: d.source for d in job.documents})
    listed = set(names.values())
    drop_damaged_parts(job, listed)
    if retry_failed:
        drop_pages(job, lambda page: page.failed and page.source in listed)
    _update_documents(job, listing, names, digests, recount=retry_failed)
    _record_skipped(job, listing)

    committed = set(job.log.part_of_page())
    if reread:
        committed -= {page.key for part in job.older_parts() for page in part.pages}
    pages = ((d, page) for d in job.documents for page in range(1, d.pages + 1))
    return [
        PageRef(document, page, ordinal)
        for ordinal, (document, page) in enumerate(pages)
        if (document.source, page) not in committed and document.key in names
    ]


def _update_documents(
    job: JobFolder,
    listing: Listing,
    names: Mapping[FileKey, str],
    digests: Mapping[str, str],
    *,
    recount: bool,
) -> None:
    begun = {page.source for part in job.log.parts.values() for page in part.pages}
    archives = {path for path, member in names if member} | listing.collections
    # An archive that could not be opened stood as one failed page. Now its members stand for it.
    stale = {d.source for d in job.documents if d.member is None and d.path in archives}
    known = {
        d.key: d
        for d in job.documents
        if d.source not in stale and (d.key in names or d.source in begun or _is_there(d, archives))
    }
    fresh = [key for key in names if key not in known or known[key].stamp != listing.files[key]]
    if recount:  # A book that could not be opened was listed as one page.
        fresh = list({*fresh, *(key for key in names if names[key] not in begun)})
    listed = [
        Document(names[key], key[0], 1, *listing.files[key], member=key[1], job=job.root)
        for key in fresh
    ]
    suspects = [document for document in listed if document.source in begun]
    for document, digest in zip(suspects, _each(_digest, suspects), strict=True):
        if digest is None or digest != digests.get(document.source):
            log.warning("%s has changed, and is read again", document.source)
            stale.add(document.source)
    known |= {document.key: document for document in _each(_counted, listed)}
    # Before the new stamps are written, after which the change could no longer be seen.
    drop_pages(job, lambda page: page.source in stale)
    if fresh or len(known) != len(job.documents):
        _store(job, sorted(known.values(), key=lambda document: natural_key(document.source)))


def _is_there(document: Document, listed_archives: set[str]) -> bool:
    """A file that vanished before any of it was read would otherwise be pending for ever."""
    return document.path not in listed_archives and _exists(document.path)


def _exists(path: str) -> bool:
    """A server is not asked about what the run was not given."""
    return is_web(path) or locate(path).exists()


def _follow_moves(job: JobFolder, listing: Listing, digests: Mapping[str, str]) -> None:
    """Take a new input for a vanished one that held the same files, and change the job's paths."""
    old = {given.path: given for given in job.manifest.inputs}
    new = [root for root in listing.roots if root not in old]
    gone = {p for p in old if new and p not in listing.roots and not _exists(p)}
    if not gone:
        return
    held: dict[str, list[Document]] = defaultdict(list)
    for document in job.documents:
        above = chain([document.path], parents(document.path))
        root = next((folder for folder in above if folder in old), "")
        if root in gone:
            held[root].append(document)
    by_name = defaultdict(list)
    for root in new:
        by_name[root.rpartition("/")[2]].append(root)
    moves: dict[str, str] = {}
    taken: set[str] = set()
    for root, documents in held.items():
        # Inputs may be a hundred thousand files, so a renamed one is sought only among a few.
        for other in by_name.get(root.rpartition("/")[2]) or new[:_MOVE_SAMPLE]:
            if other not in taken and _holds(listing, other, root, documents, digests):
                moves[root] = other
                taken.add(other)
                break
    if not moves:
        return
    log.info("%s has moved to %s%s", *next(iter(moves.items())), ", ..." * (len(moves) > 1))
    moved = {d.source: _moved(d, root, other) for root, other in moves.items() for d in held[root]}
    _store(job, [moved.get(document.source, document) for document in job.documents])
    skipped = [s for s in job.skipped() if moves.keys().isdisjoint([s.path, *parents(s.path)])]
    put(job.root / SKIPPED, to_json_lines(map(asdict, skipped)))
    inputs = [replace(given, path=moves.get(given.path, given.path)) for given in old.values()]
    job.switch(replace(job.manifest, inputs=inputs))


def _holds(
    listing: Listing, new: str, old: str, documents: Sequence[Document], digests: Mapping[str, str]
) -> bool:
    """Names alone prove nothing: every volume has its 001.jpg."""
    there = [d for d in (_moved(d, old, new) for d in documents) if d.key in listing.files]
    read = [document for document in there if document.source in digests]
    sample = read[:: -(-len(read) // _MOVE_SAMPLE) or 1]
    if not sample:
        return bool(there) and not any(document.source in digests for document in documents)
    same = sum(
        d.size == listing.files[d.key].size and _digest(d) == digests[d.source] for d in sample
    )
    return 2 * same > len(sample)


def _moved(document: Document, old: str, new: str) -> Document:
    return replace(document, path=new + document.path[len(old) :])


def _digest(document: Document) -> str | None:
    with ImageDocument.of(document, checked=False) as opened:
        return opened.sha256()


def _counted(document: Document) -> Document:
    name = document.member or (path_of(document.path) if is_web(document.path) else document.path)
    if name.lower().endswith(ONE_PAGE_SUFFIXES):
        return document
    with ImageDocument.of(document, checked=False) as opened:
        return replace(document, pages=opened.page_count(), locked=opened.locked)


def _each(function: Callable[[Document], T], documents: Sequence[Document]) -> list[T]:
    if not any("://" in own.path and not is_web(own.path) for own in documents):
        return list(map(function, documents))
    with ThreadPoolExecutor(REMOTE_THREADS) as pool:
        return list(pool.map(function, documents))


def _store(job: JobFolder, documents: list[Document]) -> None:
    job.log.guard()
    put(job.root / SOURCES, to_json_lines(map(Document.record, documents)))
    job.documents = documents


def _record_skipped(job: JobFolder, listing: Listing) -> None:
    old = job.skipped()
    new = [s for s in old if listing.roots.keys().isdisjoint([s.path, *parents(s.path)])]
    new += listing.skipped.values()
    if new != old:
        put(job.root / SKIPPED, to_json_lines(map(asdict, new)))
    if listing.skipped:
        first = ", ".join(path.rpartition("/")[2] for path in list(listing.skipped)[:3])
        log.warning(
            "skipped %d of the input files (%s%s); %s has each with its reason",
            len(listing.skipped),
            first,
            ", ..." if len(listing.skipped) > 3 else "",
            job.root / SKIPPED,
        )
