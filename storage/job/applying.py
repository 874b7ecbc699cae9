"""Write edits into the job's tables, for the readers that know nothing of edits."""

import logging
from dataclasses import replace

from mojiflow.storage.edits.edit import standing
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import Part, Proofread
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.parts import parquet
from mojiflow.storage.job.schemas import EDITED_TABLES
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.sweep import sweep
from mojiflow.storage.job.upgrade import rewrite_log
from mojiflow.storage.job.versions import DamagedFileError, store_aside

log = logging.getLogger(__name__)

_RECORD_PARTS = 64
_SPARE_RECORDS = 64
"""Each application lists its parts again. After so many, the log is written afresh."""


def apply_edits(job: JobFolder) -> None:
    """Bring every part up to date. Only the holder of the job's lock may. Safe to break off."""
    job.load_edits()
    behind = [part for part in job.parts() if part.pages_behind()]
    if not behind:
        return
    lost = 0
    for start in range(0, len(behind), _RECORD_PARTS):
        done = []
        for part in behind[start : start + _RECORD_PARTS]:
            try:
                done.append(applied(job.root, part))
                lost += len(_unplaced(done[-1]) - _unplaced(part))
            except DamagedFileError as error:  # To raise would fail the run that could mend it.
                log.warning("%s", error)
        job.log.commit(done)
    sweep(job)
    if job.log.records > len(job.log.parts) + _SPARE_RECORDS:
        rewrite_log(job, job.parts())
    if lost:
        log.warning(
            "%d of the edits no longer fit their pages; they are kept, and "
            "`mojiflow edits --unplaced` lists them",
            lost,
        )


def _unplaced(part: Part) -> set[int]:
    return set(part.proofread.unplaced if part.proofread else ())


def applied(root: Location, part: Part) -> Part:
    """The part with files that show its edits. They wait among the versions."""
    machine, reader = part.unedited(), PartReader(root, part)
    tables = dict(machine.tables)
    if any(map(standing, part.edits.values())):
        for table in EDITED_TABLES:
            tables[table] = reader.file_for(table) or store_aside(
                root, part.tables[table].path, parquet(table, reader.pieces(table))
            )
    unedited = {table: file for table, file in machine.tables.items() if file != tables[table]}
    unplaced = [edit.edit for edit in reader.unplaced()]
    return replace(part, tables=tables, proofread=Proofread(part.last_step(), unedited, unplaced))
