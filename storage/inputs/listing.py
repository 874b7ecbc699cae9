"""Bring a job's list of documents up to date with a run's inputs: new, changed and moved files."""

import logging
from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence, Set
from dataclasses import asdict, replace
from itertools import chain
from typing import NamedTuple

from mojiflow.storage.care.withdrawal import read_withdrawn
from mojiflow.storage.catalogue.record import follow_moves
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.fs.files import put, to_json_lines
from mojiflow.storage.inputs.barring import bar_files
from mojiflow.storage.inputs.contents import counted, digests_of, exists, gone
from mojiflow.storage.inputs.inventory import (
    SKIPPED,
    UNKNOWN_SIZE,
    Document,
    FileKey,
    PageRef,
    full_path,
    natural_key,
)
from mojiflow.storage.inputs.naming import add_inputs, name_files, parents
from mojiflow.storage.inputs.sources import Listing
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.following import edits_lifted, land_moved_edits, rename_loose_edits
from mojiflow.storage.job.replacing import drop_pages

log = logging.getLogger(__name__)

_MOVE_SAMPLE = 15
"""How many files are compared by content to tell a moved folder from one with the same names."""

_Survey = Callable[[Sequence[Document]], list[Document]]
"""Completes new documents with what only a look at their files tells."""


class Enlisted(NamedTuple):
    pages: list[PageRef]
    """Those that the run must read."""
    gone: list[str]
    """The documents whose rows the job keeps, though their files no longer exist."""


def enlist(
    job: JobFolder,
    listing: Listing,
    mend: Callable[[Container[str]], object],
    *,
    retry_failed: bool,
    reread: bool,
) -> Enlisted:
    """Record a run's inputs in the job. `mend` is told which documents are at hand."""
    scans = _set_apart_scans(job, listing)
    listed, missing = record_inputs(job, listing, mend, counted, retry_failed)
    wanting = [part for part in job.parts() if part.lacks and not part.engine]
    imported = [part for part in job.parts() if part.engine]
    wanting += job.older_parts() + imported if reread else []

    def at_hand(document: Document, page: int) -> bool:
        scan = document.scan(page)
        return scan.key in scans if scan else document.source in listed

    if scans and imported and not reread:
        log.info("%d of the files are scans of imported pages; `--reread` reads them", len(scans))
    again = {page.key for part in wanting for page in part.pages}
    return Enlisted(lacking(job, again, at_hand), missing)


def record_inputs(
    job: JobFolder,
    listing: Listing,
    mend: Callable[[Container[str]], object],
    survey: _Survey,
    retry_failed: bool,
) -> tuple[set[str], list[str]]:
    """The documents that are listed, and those whose files are gone."""
    digests = job.source_digests()
    _follow_moves(job, listing, digests)
    inputs = add_inputs(job.manifest.inputs, listing.roots)
    if inputs != job.manifest.inputs:
        job.switch(replace(job.manifest, inputs=inputs))
    bar_files(job, listing, read_withdrawn(job.root))
    names = name_files(listing.files, inputs, {d.key: d.source for d in job.documents})
    listed = set(names.values())
    mend(listed)
    if retry_failed:
        drop_pages(job, lambda page: page.failed and page.source in listed)
    missing = _update_documents(job, listing, names, digests, survey, recount=retry_failed)
    _record_skipped(job, listing)
    return listed, missing


def lacking(
    job: JobFolder, again: Set[PageKey], at_hand: Callable[[Document, int], bool]
) -> list[PageRef]:
    """The pages at hand that have no result, or are to be done `again`."""
    committed = job.log.part_of_page().keys() - again
    pages = ((d, page) for d in job.documents for page in range(1, d.pages + 1))
    return [
        PageRef(document, page, ordinal)
        for ordinal, (document, page) in enumerate(pages)
        if (document.source, page) not in committed and at_hand(document, page)
    ]


def _set_apart_scans(job: JobFolder, listing: Listing) -> set[FileKey]:
    """The scans of imported pages are no documents of their own."""
    scans = {scan.key for own in job.documents for scan in own.scans if scan}
    scans = (scans & listing.files.keys()) - {own.key for own in job.documents}
    for key in scans:
        del listing.files[key]
    for own in job.documents:
        if own.engine:
            listing.skipped.pop(full_path(own.key), None)
    return scans


def _update_documents(
    job: JobFolder,
    listing: Listing,
    names: Mapping[FileKey, str],
    digests: Mapping[str, str],
    survey: _Survey,
    *,
    recount: bool,
) -> list[str]:
    """Return the documents whose files are gone."""
    begun = {page.source for part in job.log.parts.values() for page in part.pages}
    archives = {path for path, member in names if member} | listing.collections
    # An archive that could not be opened stood as one failed page. Now its members stand for it.
    stale = {d.source for d in job.documents if d.member is None and d.path in archives}
    old = {d.key: d for d in job.documents if d.source not in stale}
    fresh = [key for key in names if key not in old or old[key].stamp != listing.files[key]]
    # What has no pages may be a book that could not be opened and was listed as one page, or the
    # new name of a file, listed by a run that was then killed.
    unread = [key for key in names if names[key] not in begun]
    sizes = {listing.files[key].size for key in [*fresh, *unread]}
    vanished = _vanished(
        listing, [d for key, d in old.items() if key not in names], archives, sizes
    )
    listed = survey([_listed(job, listing, names, key) for key in {*fresh, *unread * recount}])
    suspects = [document for document in listed if document.source in begun]
    found = dict(zip((own.key for own in suspects), digests_of(suspects), strict=True))
    changed = [d for d in suspects if found[d.key] is None or found[d.key] != digests.get(d.source)]
    known = old | {document.key: document for document in listed}
    left = [*vanished, *(old[document.key] for document in changed if document.key in old)]
    moves = _moves(left, [*changed, *(known[key] for key in unread)], digests, found)
    arrived = set(moves.values())
    for document in changed:
        if document.source not in arrived:
            log.warning("%s has changed, and is read again", document.source)
    stale |= {document.source for document in changed} - moves.keys()
    # Edits may wait on a page that a repair has made pending, and the file may change meanwhile.
    leaving = stale | moves.keys() | ({names[key] for key in fresh if key in old} - begun)
    for document in vanished:
        # One that vanished before any of it was read would otherwise be pending for ever.
        if document.source in moves or document.source not in begun:
            del known[document.key]
    follow_moves(job, moves)
    with edits_lifted(job, lambda key: key[0] in leaving):
        # Before the new stamps are written, after which the change could no longer be seen.
        drop_pages(job, lambda page: page.source in stale, moves)
        if listed or len(known) != len(job.documents):
            job.store_documents(known.values())
        rename_loose_edits(job, moves)
    land_moved_edits(job)
    if moves:
        first = next(iter(moves.items()))
        log.info("%d files have moved, and are not read again (%s is now %s)", len(moves), *first)
    return [document.source for document in vanished if document.key in known]


def _listed(
    job: JobFolder, listing: Listing, names: Mapping[FileKey, str], key: FileKey
) -> Document:
    return Document(names[key], key[0], 1, *listing.files[key], member=key[1], job=job.root)


def _vanished(
    listing: Listing, unlisted: Sequence[Document], archives: Container[str], sizes: Container[int]
) -> list[Document]:
    """A store is asked only of files in this run's inputs, or that may have moved there."""

    def worth_asking(own: Document) -> bool:
        if "://" not in own.path or own.size in sizes:
            return True
        return not listing.roots.keys().isdisjoint([own.path, *parents(own.path)])

    others = (own for own in unlisted if own.path not in archives and worth_asking(own))
    return [*(own for own in unlisted if own.path in archives), *gone(others)]


def _moves(
    left: Sequence[Document],
    new: Sequence[Document],
    digests: Mapping[str, str],
    found: Mapping[FileKey, str | None],
) -> dict[str, str]:
    """The new name of each document whose content has `left` its file for a `new` one."""
    by_content = defaultdict(list)
    for document in sorted(left, key=lambda own: natural_key(own.source)):
        if document.source in digests:
            by_content[digests[document.source], document.pages].append(document)
    sizes = {document.size for own in by_content.values() for document in own}
    alike = [own for own in new if own.size in sizes or UNKNOWN_SIZE in sizes]
    # A file on the web would have to be fetched.
    unknown = [own for own in alike if own.key not in found and not is_web(own.path)]
    found = {**found, **dict(zip((own.key for own in unknown), digests_of(unknown), strict=True))}
    moves = {}
    for document in sorted(alike, key=lambda own: natural_key(own.source)):
        if same := by_content.get((found.get(document.key) or "", document.pages)):
            moves[same.pop(0).source] = document.source
    return moves


def _follow_moves(job: JobFolder, listing: Listing, digests: Mapping[str, str]) -> None:
    """Take a new input for a vanished one that held the same files, and change the job's paths."""
    old = {given.path: given for given in job.manifest.inputs}
    new = [root for root in listing.roots if root not in old]
    gone = {p for p in old if new and p not in listing.roots and not exists(p)}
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
    job.store_documents([moved.get(own.source, own) for own in job.documents])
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
        d.size == listing.files[d.key].size and digests_of([d]) == [digests[d.source]]
        for d in sample
    )
    return 2 * same > len(sample)


def _moved(document: Document, old: str, new: str) -> Document:
    return replace(document, path=new + document.path[len(old) :])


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
