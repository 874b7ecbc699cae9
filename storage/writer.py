"""The one writer of a job: it holds the lock, lists the inputs and clears away unfinished work."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from mojiflow.storage.commits import COMMITS
from mojiflow.storage.errors import UsageError
from mojiflow.storage.files import TEMPORARY_PREFIX, put, sha256_of, to_json, to_json_lines
from mojiflow.storage.images import ImageDocument
from mojiflow.storage.inventory import SKIPPED, SOURCES, Document, PageRef, natural_key
from mojiflow.storage.job import FEATURES, JobFolder
from mojiflow.storage.locations import Location, names_in, remove
from mojiflow.storage.lock import LOCK, locked
from mojiflow.storage.manifest import MANIFEST, Manifest, Recipe
from mojiflow.storage.naming import add_inputs, name_files
from mojiflow.storage.sources import Listing
from mojiflow.storage.sweep import PURPOSE, sweep

log = logging.getLogger(__name__)


@contextmanager
def open_for_writing(root: Location, recipe: Recipe | None = None) -> Iterator[JobFolder]:
    """Open the job at `root` as its only writer. Given a recipe, create it or check it."""
    _check_usable(root, recipe)  # Before the lock, which would leave a file in a stranger's folder.
    with locked(root) as guard:
        _check_usable(root, recipe)  # Another run may have made the job meanwhile.
        if recipe and not (root / MANIFEST).exists():
            Manifest(recipe, inputs=[]).write(root)
        group = root / FEATURES / "zarr.json"
        if not group.exists():
            put(group, to_json({"zarr_format": 3, "node_type": "group", "attributes": {}}))
        job = JobFolder(root)
        job.log.guard = guard
        sweep(job)
        yield job


def forget_other_revisions(job: JobFolder) -> None:
    """Before the job's pages change: no earlier result or draft would have the same ones."""
    if job.manifest.previous:
        job.switch(replace(job.manifest, previous=None))
    remove(job.root / COMMITS / str(job.manifest.revision + 1) / PURPOSE)


def enlist(job: JobFolder, listing: Listing) -> list[PageRef]:
    """Record a run's inputs in the job, and return those of their pages that it does not hold."""
    inputs = add_inputs(job.manifest.inputs, listing.roots)
    if inputs != job.manifest.inputs:
        job.manifest = replace(job.manifest, inputs=inputs)
        job.manifest.write(job.root)
    names = name_files(listing.files, inputs, {d.path: d.source for d in job.documents})
    documents = _documents(job, names)
    if documents != job.documents:
        put(job.root / SOURCES, to_json_lines(map(vars, documents)))
        job.documents = documents
    _record_skipped(job, listing)

    committed = job.log.part_of_page()
    pages = ((d, page) for d in documents for page in range(1, d.pages + 1))
    return [
        PageRef(document, page, ordinal)
        for ordinal, (document, page) in enumerate(pages)
        if document.path in names and (document.source, page) not in committed
    ]


def _check_usable(root: Location, recipe: Recipe | None) -> None:
    if recipe is None:
        Manifest.read(root)
    elif (root / MANIFEST).exists():
        differences = Manifest.read(root).recipe.differences(recipe)
        if differences:
            raise UsageError(
                f"{root} was made with other settings or models: {'; '.join(differences)}. "
                "Use the same ones, or another job folder"
            )
    elif (isinstance(root, Path) and root.is_file()) or any(
        name != LOCK and not name.startswith(TEMPORARY_PREFIX) for name in names_in(root)
    ):
        raise UsageError(f"{root} exists and is not a job; give a new or empty folder")


def _documents(job: JobFolder, names: dict[str, str]) -> list[Document]:
    parts = job.log.parts.values()
    begun = {page.source for part in parts for page in part.pages}
    digests = {source: digest for part in parts for source, digest in part.source_sha256.items()}
    # A file that vanished before any of it was read would otherwise be pending for ever.
    known = {d.path: d for d in job.documents if d.source in begun or Path(d.path).exists()}
    for path, source in names.items():
        stat, old = Path(path).stat(), known.get(path)
        if old and (old.size, old.modified_ns) == (stat.st_size, stat.st_mtime_ns):
            continue
        if old and source in begun and digests.get(source) != sha256_of(path):
            log.warning("%s has changed since it was read; the job keeps the earlier text", path)
            continue
        with ImageDocument(path) as image:
            known[path] = Document(source, path, image.page_count(), stat.st_size, stat.st_mtime_ns)
    return sorted(known.values(), key=lambda document: natural_key(document.source))


def _record_skipped(job: JobFolder, listing: Listing) -> None:
    roots = set(listing.roots)
    old = job.skipped()
    new = [s for s in old if roots.isdisjoint([Path(s.path), *Path(s.path).parents])]
    new += listing.skipped
    if new != old:
        put(job.root / SKIPPED, to_json_lines(map(asdict, new)))
    if listing.skipped:
        first = ", ".join(Path(skipped.path).name for skipped in listing.skipped[:3])
        log.warning(
            "skipped %d of the input files (%s%s); %s has each with its reason",
            len(listing.skipped),
            first,
            ", ..." if listing.skipped[3:] else "",
            job.root / SKIPPED,
        )
