"""Check a job's files against its records, and let the next run mend what is wrong."""

import logging
from collections import Counter
from collections.abc import Set
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import field, put, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, remove
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import FEATURES, JobFolder
from mojiflow.storage.job.sweep import sweep
from mojiflow.storage.job.versions import DamagedFileError, fetch
from mojiflow.storage.job.writer import DAMAGED, forget_other_revisions
from mojiflow.storage.user_files.words import load_words

log = logging.getLogger(__name__)

_READING_THREADS = 8


def verify(root: Location) -> list[str]:
    """Read every committed file, and describe each fault. It needs no lock."""
    job = JobFolder(root, lenient=True)
    faults = list(job.log.damaged.values())
    with ThreadPoolExecutor(_READING_THREADS) as pool:
        found = dict(
            zip(
                job.log.parts, pool.map(partial(_faults, root), job.log.parts.values()), strict=True
            )
        )
    damaged = {name: lines for name, lines in found.items() if lines}
    if damaged:  # A live run may have replaced a part meanwhile.
        now = JobFolder(root, lenient=True).log.parts
        damaged = {n: lines for n, lines in damaged.items() if now.get(n) == job.log.parts[n]}
    faults += (line for lines in damaged.values() for line in lines)
    if faults:
        try:
            put(root / DAMAGED, to_json({"parts": sorted(damaged)}))
        except MojiflowError as error:
            log.warning("%s; a run will not know what to mend", error)
    return faults + _other_faults(job)


def drop_damaged_parts(job: JobFolder, listed: Set[str]) -> None:
    """Make the pages of damaged parts pending, if all of them can be read again in this run."""
    try:
        suspects = set(read_json(job.root / DAMAGED, lambda note: field(note, "parts", list)))
    except MissingFileError:
        suspects = set()
    suspects |= _parts_that_lack_files(job)
    damaged = [p for p in job.parts() if p.name in suspects and _faults(job.root, p)]
    mendable = [p.name for p in damaged if all(page.source in listed for page in p.pages)]
    if mendable:
        log.warning("damaged parts: %d; their pages are read again", len(mendable))
        forget_other_revisions(job)
        job.log.commit([], remove=mendable)
        sweep(job)
    if len(mendable) < len(damaged):
        left = len(damaged) - len(mendable)
        log.warning("damaged parts with pages of other inputs: %d; give those inputs too", left)
    else:
        remove(job.root / DAMAGED)


def _parts_that_lack_files(job: JobFolder) -> set[str]:
    """What listing the folders shows, which is cheap enough for every run."""
    parts = job.log.parts.values()
    folders = {FEATURES, *(table for part in parts for table in part.tables)}
    there = {f"{folder}/{name}" for folder in folders for name in names_in(job.root / folder)}
    return {
        part.name
        for part in parts
        if any(file.path not in there for file in part.tables.values())
        or (part.features and f"{FEATURES}/{part.name}" not in there)
    }


def _faults(root: Location, part: Part) -> list[str]:
    lines = []
    for file in [*part.table_files(), *part.features]:
        try:
            fetch(root, file)
        except DamagedFileError as error:
            lines.append(error.fault)
    return lines


def _other_faults(job: JobFolder) -> list[str]:
    pages = {document.source: document.pages for document in job.documents}
    held = Counter((p.source, p.page) for part in job.log.parts.values() for p in part.pages)
    faults = [f"{s}, page {n} is in {count} parts" for (s, n), count in held.items() if count > 1]
    if unlisted := sum(page > pages.get(source, 0) for source, page in held):
        faults.append(f"{job.root / 'sources.jsonl'} lacks {unlisted} of the stored pages")
    try:
        load_words.__wrapped__(job.root, job.manifest.recipe.settings.get("words"))
    except MojiflowError as error:
        faults.append(str(error))
    return faults
