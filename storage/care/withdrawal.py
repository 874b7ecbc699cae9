"""Take documents out of a job, so that none of its files holds anything of them.

The list of what is to go is written first. Whoever writes to the job next finishes the work.
"""

import logging
from collections.abc import Container, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from mojiflow.storage.care.aside import SET_ASIDE
from mojiflow.storage.catalogue.tables import update_books
from mojiflow.storage.edits.journal import Journal, edits_locked, erase
from mojiflow.storage.errors import DamageError
from mojiflow.storage.fs.files import field, to_json_lines
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, remove
from mojiflow.storage.fs.spares import put_twice
from mojiflow.storage.inputs.inventory import WITHDRAWN, Document
from mojiflow.storage.job.folder import DERIVED, JobFolder, read_listed
from mojiflow.storage.job.replacing import drop_pages
from mojiflow.storage.job.sweep import forget_other_revisions
from mojiflow.storage.job.upgrade import rewrite_log
from mojiflow.storage.web.copies import COPIES, Copies

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Withdrawn:
    """A line of `withdrawn.jsonl`."""

    source: str
    path: str
    member: str | None
    size: int
    sha256: str
    folder: str | None
    """The path of the folder that it went with, in which no other file is read either."""
    barred: bool
    """False if it went only because its file was gone. Such a line goes when it is `done`."""
    done: bool = False

    @classmethod
    def parse(cls, record: Any) -> "Withdrawn":
        names = field(record, "source", str), field(record, "path", str), record["member"]
        content = field(record, "size", int), field(record, "sha256", str)
        return cls(*names, *content, record["folder"], bool(record["barred"]), bool(record["done"]))


def read_withdrawn(root: Location) -> list[Withdrawn]:
    return read_listed(root, WITHDRAWN, Withdrawn.parse)


def store_withdrawn(job: JobFolder, lines: Iterable[Withdrawn]) -> None:
    job.log.guard()
    put_twice(job.root, WITHDRAWN, to_json_lines(map(asdict, lines)))


def withdraw(job: JobFolder, named: Mapping[str, str | None], missing: Iterable[str] = ()) -> None:
    """`named` has each document's `folder`. Only the holder of the job's lock may."""
    documents, digests = {own.source: own for own in job.documents}, job.source_digests()

    def line(source: str) -> Withdrawn:
        own = documents.get(source, Document(source, "", 0, 0, 0))  # Only its edits may be left.
        barred = source in named and source in documents
        return Withdrawn(
            source, *own.key, own.size, digests.get(source, ""), named.get(source), barred
        )

    if sources := dict.fromkeys([*named, *missing]):
        store_withdrawn(job, [*read_withdrawn(job.root), *map(line, sources)])
    _finish(job)


def resume_removal(job: JobFolder) -> None:
    try:
        _finish(job)
    except (DamageError, MissingFileError) as error:  # To raise would stop the repair.
        log.warning("a removal cannot be finished: %s", error)


def _finish(job: JobFolder) -> None:
    lines = read_withdrawn(job.root)
    if not (leaving := {line.source for line in lines if not line.done}):
        return
    forget_other_revisions(job)
    drop_pages(job, lambda page: page.source in leaving)
    _erase_edits(job, leaving)
    job.store_documents(own for own in job.documents if own.source not in leaving)
    rewrite_log(job, job.parts())  # The old records name the documents, and give their digests.
    job.load_edits()
    # What was set aside cannot be read, so nobody can tell whose text it holds.
    remove(job.root / SET_ASIDE)
    for name in names_in(job.root / DERIVED):
        if f"{DERIVED}/{name}" != COPIES:
            remove(job.root / DERIVED / name)
    discard_copies(job, lines)
    update_books(job)
    store_withdrawn(job, (replace(line, done=True) for line in lines if line.barred))


def discard_copies(job: JobFolder, withdrawn: Iterable[Withdrawn]) -> None:
    """That of an archive goes if any of its members has, and is fetched again when it is needed."""
    if paths := {line.path for line in withdrawn}:
        with Copies(job.root) as copies:
            copies.keep_only(own for own in job.documents if own.path not in paths)


def _erase_edits(job: JobFolder, leaving: Container[str]) -> None:
    job.load_edits()
    if job.journal:
        with edits_locked(job.root):
            groups = Journal(job.root).groups()
            erase(
                job.root, {edit.edit for own in groups if own[-1].source in leaving for edit in own}
            )
        job.journal = None
