"""Find the documents at a run's web addresses: files, archives, manifests and collections."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

from mojiflow.storage.catalogue.own import keep_description
from mojiflow.storage.errors import ImageError, UsageError
from mojiflow.storage.fs import addresses
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.images.document import ONE_PAGE_SUFFIXES
from mojiflow.storage.inputs.archives import is_archive
from mojiflow.storage.inputs.inventory import MANIFEST_TAG, Document, Stamp
from mojiflow.storage.inputs.opening import open_lazily
from mojiflow.storage.inputs.sources import Listing
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.web import manifests
from mojiflow.storage.web.canvases import store_canvases
from mojiflow.storage.web.copies import HEAD_BYTES, MAX_FILE_BYTES, Copies, source_of
from mojiflow.storage.web.links import told_apart

log = logging.getLogger(__name__)

MAX_MEMBERS = 100_000
"""Of the collections of one run, so that one whose pages never end is refused."""
_UNKNOWN = Stamp(0, 0)


@dataclass
class _Known:
    """What the job holds from one address."""

    documents: list[Document] = field(default_factory=list)
    finished: bool = True
    any_read: bool = False


def add_web_inputs(
    listing: Listing, job: JobFolder, copies: Copies, *, retry_failed: bool, reread: bool
) -> None:
    """Complete the listing. Only what may hold several pages is fetched now."""
    if not listing.web:
        return
    known = _survey(job, copies, retry_failed=retry_failed, reread=reread)
    wave, seen, given = list(listing.web), set(listing.web), True
    while wave:
        look = partial(_look, copies, known, given=given)
        members: list[str] = []
        for found in copies.client.each(look, wave):
            listing.files |= found.files
            listing.skipped |= found.skipped
            listing.collections |= found.collections
            members += found.web
        wave, given = [own for own in dict.fromkeys(members) if own not in seen], False
        seen.update(wave)
        listing.roots |= dict.fromkeys(wave, False)
        if len(seen) - len(listing.web) > MAX_MEMBERS:
            raise UsageError(f"the collections have more than {MAX_MEMBERS:,} members; give fewer")
        if wave:
            named = filter(addresses.is_web, listing.web)
            copies.client.needed = set(map(addresses.origin, named))
            log.info("listing %d members of collections", len(wave))
    if not listing.files:
        raise UsageError(f"no manifest, image or PDF at {next(iter(listing.web))}")


def _survey(
    job: JobFolder, copies: Copies, *, retry_failed: bool, reread: bool
) -> dict[str, _Known]:
    failed = {page.key: page.failed for part in job.log.parts.values() for page in part.pages}
    older = {page.key for part in job.older_parts() for page in part.pages} if reread else set()
    known: dict[str, _Known] = defaultdict(_Known)
    for document in job.documents:
        if not (document.is_manifest or addresses.is_web(document.path)):
            continue
        own = known[document.path]
        own.documents.append(document)
        for page in range(1, document.pages + 1):
            outcome = failed.get((document.source, page))
            own.any_read |= outcome is False
            if outcome is None or (outcome and retry_failed) or (document.source, page) in older:
                own.finished = False
            # A server that tells no length may have sent half of the image.
            if outcome and retry_failed and document.is_manifest:
                copies.discard(source_of(document, page) or "")
    for path, own in known.items():
        if retry_failed and not own.finished and not own.any_read:
            copies.discard(path)
    return dict(known)


def _look(copies: Copies, held: dict[str, _Known], path: str, *, given: bool) -> Listing:
    known, found = held.get(path, _Known(finished=False)), Listing()
    as_it_was = Listing(files={document.key: document.stamp for document in known.documents})
    stamp = as_it_was.files.get((path, None), _UNKNOWN)
    try:
        if not addresses.is_web(path):
            with open_lazily(locate(path)) as stream:
                return _described(copies, path, stream.read(manifests.MAX_MANIFEST_BYTES + 1))
        if not given and known.finished:
            return as_it_was
        if given and not any(document.is_manifest for document in known.documents):
            told, changed = copies.check(path)
            if addresses.path_of(path).lower().endswith(ONE_PAGE_SUFFIXES):
                return Listing(files={(path, None): told or stamp})
            same = stamp == _UNKNOWN or told in (None, stamp)
            if known.finished and known.any_read and same and not changed:
                return as_it_was
            stamp = told or stamp
        if not copies.holds(path):
            with copies.client.download(path, MAX_FILE_BYTES) as stream:
                is_json = manifests.is_json(stream.read(HEAD_BYTES))
                stream.seek(0)
                if is_json:  # It is not kept, since its links may hold credentials.
                    return _described(copies, path, stream.read(manifests.MAX_MANIFEST_BYTES + 1))
                copies.keep(path, stream)
    except ImageError as error:
        if not addresses.is_web(path):
            raise UsageError(f"{path}: {error}") from error
        copies.note_failure(path, error)
        if known.any_read:
            log.warning("%s: %s; the job keeps what it has of it", path, error)
            return as_it_was
        return Listing(
            files={(path, None): _UNKNOWN if stamp.tag.startswith(MANIFEST_TAG) else stamp}
        )
    with open_lazily(copy := copies.file(path)) as stream:
        if is_archive(stream.read(HEAD_BYTES)):
            found.add_archive(path, stamp, copy)
        else:
            found.files[path, None] = stamp
    return found


def _described(copies: Copies, path: str, data: bytes) -> Listing:
    parsed, found = manifests.parse(data, path), Listing()
    if not isinstance(parsed, manifests.Collection):
        found.files[path, None] = stamp = store_canvases(copies.job, parsed)
        keep_description(copies.job, stamp.tag, data)
        return found
    found.collections.add(path)
    shown = told_apart(filter(addresses.is_web, parsed.members))
    for number, member in enumerate(parsed.members, 1):
        if addresses.is_web(member):
            found.web[shown[member]] = None
        else:
            found.skip(f"{path}/{number}", "a member of a collection that is no http or https URL")
    return found
