"""Make a job's folders agree with its records, so that direct readers see each row once."""

import re
from collections.abc import Sequence
from dataclasses import replace

from mojiflow.storage.fs.files import TEMPORARY_PREFIX, StoredFile
from mojiflow.storage.fs.locations import names_in, remove
from mojiflow.storage.fs.spares import SPARE, names_in_either, remove_both
from mojiflow.storage.job.commits import COMMITS, CommitLog, Part
from mojiflow.storage.job.folder import FEATURES, JobFolder
from mojiflow.storage.job.schemas import SCHEMAS
from mojiflow.storage.job.versions import settle

PURPOSE = "purpose"
"""The file that marks a folder of commit records as a draft that may be resumed."""
PART_NAME = re.compile(r"[0-9]{9}-\w*")


def sweep(job: JobFolder) -> None:
    """Finish a switch of revision, and delete what no record names. Safe to break off.

    The writer has begun by taking back any part whose record was lost.
    """
    job.log.guard()
    _settle_versions(job)
    parts = [*job.log.parts.values(), *job.log.held.values()]
    keep = {file.path for part in parts for file in part.tables.values()}
    keep |= {f"{FEATURES}/{part.name}" for part in parts}
    for folder in [*SCHEMAS, FEATURES]:
        for name in names_in(job.root / folder):
            stray = PART_NAME.match(name) and f"{folder}/{name}" not in keep
            if stray or name.startswith(TEMPORARY_PREFIX):
                remove(job.root / folder / name)
    records = f"{COMMITS}/{job.manifest.revision}"
    for place in (job.root, job.root / SPARE, job.root / records, job.root / SPARE / records):
        for name in names_in(place):
            if name.startswith(TEMPORARY_PREFIX):
                remove(place / name)


def forget_other_revisions(job: JobFolder) -> None:
    """Before the job's pages change: no earlier result or draft would have the same ones."""
    if job.manifest.previous:
        job.switch(replace(job.manifest, previous=None))
    remove(job.root / COMMITS / str(job.manifest.revision + 1) / PURPOSE)


def clear_revision(job: JobFolder, revision: int) -> None:
    """Make room for a new log."""
    # First, so that half of a draft is never resumed.
    remove(job.root / COMMITS / str(revision) / PURPOSE)
    remove_both(job.root, f"{COMMITS}/{revision}")


def exchange(job: JobFolder, old: Sequence[Part], new: Sequence[Part]) -> None:
    """Put parts in the place of others, whose files go at once: their rows are now there twice."""
    job.log.commit(new, remove=[part.name for part in old])
    kept = {part.name for part in new}
    for part in old:
        if part.name not in kept and PART_NAME.fullmatch(part.name):
            for table in SCHEMAS:
                remove(job.root / table / f"{part.name}.parquet")
            remove(job.root / FEATURES / part.name)


def _settle_versions(job: JobFolder) -> None:
    manifest, commits = job.manifest, job.root / COMMITS
    others = [manifest.previous.revision] if manifest.previous else []
    if (commits / str(manifest.revision + 1) / PURPOSE).exists():
        others.append(manifest.revision + 1)
    for name in names_in_either(job.root, COMMITS):
        if name.isdecimal() and int(name) not in [manifest.revision, *others]:
            remove_both(job.root, f"{COMMITS}/{name}")
    kept: list[StoredFile] = []
    for log in [job.log, *(CommitLog(job.root, revision) for revision in others)]:
        kept += (file for part in log.parts.values() for file in part.table_files())
    shown = (file for part in job.log.parts.values() for file in part.tables.values())
    settle(job.root, shown, kept)
