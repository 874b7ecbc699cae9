"""Keep what was withdrawn from a job out of it, under whatever name it comes back."""

import logging
import shlex
from collections.abc import Sequence

from mojiflow.storage.care.withdrawal import Withdrawn
from mojiflow.storage.inputs.contents import digests_of
from mojiflow.storage.inputs.inventory import Document, FileKey, full_path
from mojiflow.storage.inputs.naming import parents
from mojiflow.storage.inputs.sources import Listing
from mojiflow.storage.job.folder import JobFolder

log = logging.getLogger(__name__)


def bar_addresses(job: JobFolder, listing: Listing, withdrawn: Sequence[Withdrawn]) -> None:
    """Before anything is fetched."""
    barred = {own.path: own for own in withdrawn if own.path in listing.web and not own.member}
    for address in barred:
        del listing.web[address]
    _say(job, list(barred.values()))


def bar_files(job: JobFolder, listing: Listing, withdrawn: Sequence[Withdrawn]) -> None:
    """A file is known by its place or its content, unless the job holds that content too."""
    if not withdrawn:
        return
    by_place = {own.folder: own for own in withdrawn if own.folder}
    by_place |= {full_path((own.path, own.member)): own for own in withdrawn}
    by_digest, sizes = {own.sha256: own for own in withdrawn}, {own.size for own in withdrawn}
    known, held = {document.key for document in job.documents}, set(job.source_digests().values())
    barred: dict[FileKey, Withdrawn] = {}
    unclear: dict[Document, Withdrawn | None] = {}
    for key in listing.files.keys() - known:
        path, stamp = full_path(key), listing.files[key]
        line = next(filter(None, map(by_place.get, [path, *parents(path)])), None)
        if line and (line.path, line.member, line.size) == (*key, stamp.size):
            barred[key] = line
        elif line or stamp.size in sizes:
            unclear[Document("", key[0], 1, *stamp, member=key[1], job=job.root)] = line
    for (own, line), digest in zip(unclear.items(), digests_of(list(unclear)), strict=True):
        if digest not in held and (line := line or by_digest.get(digest or "none")):
            barred[own.key] = line
    for key in barred:
        del listing.files[key]
    _say(job, list(barred.values()))


def _say(job: JobFolder, lines: Sequence[Withdrawn]) -> None:
    if lines:
        first = min(line.source for line in lines)
        log.warning(
            "%d of the input files were withdrawn, and are not read (%s%s); "
            "`mojiflow remove %s NAME --undo` lets a document or a folder in again",
            *(len(lines), first, ", ..." * (len(lines) > 1), shlex.quote(str(job.root))),
        )
