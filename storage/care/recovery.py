"""Take back parts whose commit record is lost, from their own files.

A writer deletes the parts that no record names only where it can tell that they are unfinished
attempts: the job has the mark of a writer that did not end, and its log has lost nothing since.
"""

import json
import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from mojiflow.storage.care.aside import copy_aside, move_aside
from mojiflow.storage.fs.files import DamagedRecordError, StoredFile, put, read_json, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, read_bytes, remove
from mojiflow.storage.job.commits import (
    COMMITS,
    CommitLog,
    PageEntry,
    PageKey,
    Part,
    Proofread,
    record_names,
)
from mojiflow.storage.job.folder import FEATURES, WORKING, JobFolder
from mojiflow.storage.job.parts import without_pages
from mojiflow.storage.job.schemas import EDITED_TABLES, SCHEMAS
from mojiflow.storage.job.stored import with_later_columns
from mojiflow.storage.job.sweep import PART_NAME, forget_other_revisions
from mojiflow.storage.job.tables import page_entries
from mojiflow.storage.job.versions import VERSIONS, describe

log = logging.getLogger(__name__)

_FIRST_TABLES = ("pages", "lines", "sentences", "glyphs", "layout", "lattices", "errors")
"""Those of format 1."""


def mark_working(job: JobFolder) -> None:
    """From now until `mark_ended`, there may be parts that are only attempts."""
    put(job.root / WORKING, to_json([job.manifest.revision, job.log.records]))


def mark_ended(job: JobFolder) -> None:
    remove(job.root / WORKING)


def _strays_are_attempts(job: JobFolder) -> bool:
    try:
        revision, records = read_json(job.root / WORKING, lambda own: tuple(map(int, own)))
    except (MissingFileError, DamagedRecordError, ValueError):
        return False
    least = records if revision == job.manifest.revision else 1
    return not job.log.damaged and job.log.records >= least


def _strays(job: JobFolder) -> list[str]:
    """The names of the parts that no record adds or removes."""
    names = {name.removesuffix(".parquet") for name in names_in(job.root / "pages")}
    known = {*job.log.parts, *job.log.held, *job.log.removed}
    return sorted(filter(PART_NAME.fullmatch, names - known))


def lost_parts(job: JobFolder) -> list[Part]:
    """Whole parts that no record names, with pages that no other part holds. Largest first."""
    if _strays_are_attempts(job) or not (strays := _strays(job)):
        return []
    held, versions = _held(_living(job)), _unexplained_versions(job)
    found = filter(None, (_described(job, name, versions[name]) for name in strays))
    wanted = [part for part in found if any(page.key not in held for page in part.pages)]
    return sorted(wanted, key=lambda part: -len(part.pages))


def recover(job: JobFolder) -> None:
    """Make the log whole. Only the holder of the job's lock may. Nothing is deleted."""
    lost = lost_parts(job)
    if not lost and not job.log.damaged:
        return
    living = _living(job)
    held, taken = _held(living), []

    def is_held(page: PageEntry) -> bool:
        return page.key in held

    for part in lost:
        taken += (
            without_pages(job.root, [part], is_held) if any(map(is_held, part.pages)) else [part]
        )
        held.update(page.key for page in part.pages)
    kept = {part.name for part in [*living, *taken]}
    replaced = [name for name in job.log.parts if name not in kept]
    # The sweep that follows deletes what no record names, and that may now be anything.
    for name in names_in(job.root / VERSIONS):
        copy_aside(job.root, f"{VERSIONS}/{name}")
    for name in {*_strays(job), *replaced} - kept:
        set_part_aside(job.root, name)
    for number in job.log.damaged:
        copy_aside(job.root, job.log.path(number))
    forget_other_revisions(job)
    job.log.commit(taken, remove=replaced)
    job.log.blank_damaged_records()
    log.warning(
        "a commit record was lost, or a run of an earlier release did not end; %d pages are taken "
        "back from their files",
        sum(len(part.pages) for part in taken),
    )


def set_part_aside(root: Location, name: str) -> None:
    for path in [f"{FEATURES}/{name}", *(f"{table}/{name}.parquet" for table in reversed(SCHEMAS))]:
        move_aside(root, path)


def _living(job: JobFolder) -> list[Part]:
    """Without those that a lost record has replaced, whose files were deleted one by one."""
    there = {table: set(names_in(job.root / table)) for table in ("pages", "lines")}
    return [p for p in job.parts() if any(f"{p.name}.parquet" in own for own in there.values())]


def _held(parts: Iterable[Part]) -> set[PageKey]:
    return {page.key for part in parts for page in part.pages}


def _unexplained_versions(job: JobFolder) -> dict[str, dict[str, list[str]]]:
    """By part and table, the files under `versions/` that no other revision shows."""
    revisions = {int(name) for name in names_in(job.root / COMMITS) if name.isdecimal()}
    shown = {
        file.sha256[:16]
        for revision in revisions - {job.manifest.revision}
        for part in CommitLog(job.root, revision).parts.values()
        for table, file in part.tables.items()
        if table != "lattices" or not job.manifest.adaptation
    }
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in names_in(job.root / VERSIONS):
        table, _, rest = name.partition("-")
        if rest.rpartition(".")[2] not in shown:
            found[rest.partition(".")[0]][table].append(name)
    return found


def _described(job: JobFolder, name: str, versions: dict[str, list[str]]) -> Part | None:
    """The record of a part, as far as its files tell it. None if they are not all sound."""
    root, tables, rows = job.root, {}, {}
    try:
        for table in SCHEMAS:
            path = f"{table}/{name}.parquet"
            if table in _FIRST_TABLES or (root / path).exists():
                tables[table] = describe(path, data := read_bytes(root / path))
                file = pq.ParquetFile(pa.BufferReader(data))
                rows[table] = file.read(None if table in ("pages", "provenance") else ["page"])
        paths = [f"{FEATURES}/{name}/{key}" for key in ("c.0.0", "zarr.json")]
        if not (rows["lattices"].num_rows and job.manifest.recipe.settings.get("features", True)):
            paths = []
        features = [describe(path, read_bytes(root / path)) for path in paths]
    except (MissingFileError, pa.ArrowException, OSError):
        return None
    pages = page_entries(with_later_columns(rows["pages"], "pages", None))
    origin = rows["provenance"].to_pylist()[0] if "provenance" in rows else {}
    models = json.loads(origin["digests"]) if origin else job.manifest.recipe.models
    part = Part(name, pages, tables, features, {}, {}, origin.get("version", "0.1.0"), models)

    def version(table: str) -> StoredFile:
        return describe(tables[table].path, read_bytes(root / VERSIONS / versions[table][0]))

    # Only a lone version is known for what it is: the machine's file, or the unadapted lattices.
    lone = {table: version(table) for table in EDITED_TABLES if len(versions.get(table, ())) == 1}
    if job.manifest.adaptation and "lattices" in lone:
        part = replace(part, unadapted_lattices=lone.pop("lattices"))
    previous = job.manifest.previous
    explained = previous is None or record_names(root, previous.revision)
    edited = explained and {"pages", "lines", "glyphs"} <= lone.keys()
    return replace(part, proofread=Proofread(0, lone, [])) if edited else part
