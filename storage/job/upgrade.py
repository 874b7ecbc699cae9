"""Bring a job of an earlier format up to the present one, by writing its commit log anew."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from mojiflow.storage.job.commits import CommitLog, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.manifest import FORMAT_VERSION
from mojiflow.storage.job.parts import parquet
from mojiflow.storage.job.schemas import SCHEMAS
from mojiflow.storage.job.stored import implied_rows
from mojiflow.storage.job.sweep import clear_revision, sweep
from mojiflow.storage.job.tables import page_entries
from mojiflow.storage.job.versions import DamagedFileError, store, store_aside

log = logging.getLogger(__name__)

_RECORD_PARTS = 64
"""A rewritten log has few records, and a damaged one still takes only some of the pages."""
_WRITING_THREADS = 8


def rewrite_log(job: JobFolder, parts: Sequence[Part]) -> None:
    """Switch to a fresh log of these parts, in the present format. What can be undone stays so."""
    revision = job.manifest.revision + 1
    clear_revision(job, revision)
    fresh = CommitLog(job.root, revision, job.log.guard)
    for start in range(0, len(parts), _RECORD_PARTS):
        fresh.commit(parts[start : start + _RECORD_PARTS])
    job.switch(replace(job.manifest, revision=revision, format_version=FORMAT_VERSION))
    sweep(job)


def _with_estimates(job: JobFolder, part: Part) -> Part:
    try:
        rows = job.part_table(part, "pages")
    except DamagedFileError:  # To raise would stop the run that can mend it.
        return part
    file = store_aside(job.root, part.tables["pages"].path, parquet("pages", [rows]))
    return replace(part, pages=page_entries(rows), tables=part.tables | {"pages": file})


def upgrade(job: JobFolder) -> None:
    """Give the parts of an earlier format the tables that they lack, and record their models.

    It takes effect in one step. Of the stored files only those of `pages` change, since direct
    readers take a table's columns from any one of its files.
    """
    parts = job.parts()
    whole = all(SCHEMAS.keys() <= part.tables.keys() for part in parts)
    if whole and job.manifest.format_version == FORMAT_VERSION:
        return

    def completed(part: Part) -> Part:
        added = {
            t: store(job.root, f"{t}/{part.name}.parquet", parquet(t, [implied_rows(part, t)]))
            for t in SCHEMAS
            if t not in part.tables
        }
        part = replace(part, tables=part.tables | added)
        return _with_estimates(job, part) if "clues" in added else part

    if job.manifest.format_version < FORMAT_VERSION:
        log.info("bringing the job up to format %d, which older releases refuse", FORMAT_VERSION)
    with ThreadPoolExecutor(_WRITING_THREADS) as pool:
        rewrite_log(job, list(pool.map(completed, parts)))
