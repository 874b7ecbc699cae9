"""Check a job's files against its records, and tell the next run which parts need mending."""

import hashlib
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from mojiflow.storage.care.recovery import lost_parts
from mojiflow.storage.care.twins import mismatches
from mojiflow.storage.care.withdrawal import read_withdrawn
from mojiflow.storage.catalogue.record import catalogue_faults
from mojiflow.storage.catalogue.settling import Mapper
from mojiflow.storage.errors import DamageError, MojiflowError
from mojiflow.storage.fs.files import DamagedRecordError, field, put, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in
from mojiflow.storage.fs.spares import bytes_or_none
from mojiflow.storage.inputs.inventory import MANIFEST_TAG, SOURCES
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import FEATURES, JobFolder, read_documents
from mojiflow.storage.job.versions import DamagedFileError, fetch
from mojiflow.storage.user_files.words import load_words
from mojiflow.storage.web.canvases import record_of

log = logging.getLogger(__name__)

DAMAGED = "damaged.json"
"""The note that `verify` leaves for the next run."""
_READING_THREADS = 8
_TASK_BYTES = 1_000_000_000
"""A worker reads and digests so much in a few seconds."""


def verify(root: Location, mapper: Mapper = map) -> list[str]:
    """Read every committed file, and describe each fault. It needs no lock."""
    try:
        job = JobFolder(root, lenient=True)
    except DamageError as error:
        return [error.fault]
    faults = [f"{root / own.worse} is {own.fault}" for own in mismatches(root) if own.fault]
    faults += job.log.damaged.values()
    damaged, lost = damaged_parts(job, mapper), lost_parts(job)
    if damaged or lost:  # A live run may have replaced or committed a part meanwhile.
        now = JobFolder(root, lenient=True)
        damaged = {n: x for n, x in damaged.items() if now.log.parts.get(n) == job.log.parts[n]}
        lost = [part for part in lost_parts(now) if part in lost]
    faults += (line for lines in damaged.values() for line in lines)
    faults += (
        f"a commit record is lost, or was never written: none names part {part.name}, which has "
        f"{len(part.pages)} pages from {part.pages[0].source} on"
        for part in lost
    )
    if damaged:
        try:
            put(root / DAMAGED, to_json({"parts": sorted(damaged)}))
        except MojiflowError as error:
            log.warning("%s; a run will not know what to mend", error)
    return list(dict.fromkeys([*faults, *_other_faults(job)]))


def damaged_parts(
    job: JobFolder, mapper: Mapper = map, among: Iterable[Part] | None = None
) -> dict[str, list[str]]:
    """The faults of each part that has any."""
    tasks = [(job.root, own) for own in _shares(job.parts() if among is None else among)]
    return dict(sorted(found for some in mapper(check_parts, tasks) for found in some))


def _shares(parts: Iterable[Part]) -> Iterator[list[Part]]:
    share, size = [], 0
    for part in parts:
        share.append(part)
        size += sum(file.size for file in [*part.table_files(), *part.features])
        if size >= _TASK_BYTES:
            yield share
            share, size = [], 0
    if share:
        yield share


def check_parts(task: tuple[Location, Sequence[Part]]) -> list[tuple[str, list[str]]]:
    root, parts = task
    with ThreadPoolExecutor(_READING_THREADS) as pool:
        found = zip(parts, pool.map(partial(_faults, root), parts), strict=True)
        return [(part.name, faults) for part, faults in found if faults]


def suspect_parts(job: JobFolder) -> list[Part]:
    """Those that `verify` noted, or that lack a file. This is cheap enough for every run."""
    try:
        noted = set(read_json(job.root / DAMAGED, lambda note: field(note, "parts", list)))
    except MissingFileError:
        noted = set()
    except DamagedRecordError:
        return job.parts()
    folders = {FEATURES, *(table for part in job.parts() for table in part.tables)}
    there = {f"{folder}/{name}" for folder in folders for name in names_in(job.root / folder)}
    return [
        part
        for part in job.parts()
        if part.name in noted
        or any(file.path not in there for file in part.tables.values())
        or (part.features and f"{FEATURES}/{part.name}" not in there)
    ]


def damaged_canvases(job: JobFolder) -> list[Location]:
    tags = sorted({document.tag for document in job.documents if document.is_manifest})
    return [
        record_of(job.root, tag)
        for tag in tags
        if MANIFEST_TAG + hashlib.sha256(bytes_or_none(record_of(job.root, tag)) or b"").hexdigest()
        != tag
    ]


def _faults(root: Location, part: Part) -> list[str]:
    lines = []
    for file in [*part.table_files(), *part.features]:
        try:
            fetch(root, file)
        except DamagedFileError as error:
            lines.append(error.fault)
    return lines


def _other_faults(job: JobFolder) -> list[str]:
    root, pages = job.root, {document.source: document.pages for document in job.documents}
    held = Counter((p.source, p.page) for part in job.log.parts.values() for p in part.pages)
    faults = [f"{s}, page {n} is in {count} parts" for (s, n), count in held.items() if count > 1]
    if unlisted := sum(page > pages.get(source, 0) for source, page in held):
        faults.append(f"{root / SOURCES} lacks {unlisted} of the stored pages")
    checks: list[Callable[[], object]] = [
        lambda: load_words.__wrapped__(root, job.manifest.recipe.settings.get("words")),
        lambda: job.documents or read_documents(root),
        lambda: read_withdrawn(root),
        job.skipped,
        job.load_edits,
    ]
    for check in checks:
        try:
            check()
        except MojiflowError as error:
            faults.append(error.fault if isinstance(error, DamageError) else str(error))
    faults += (f"{file} is missing or damaged" for file in damaged_canvases(job))
    return faults + catalogue_faults(root)
