"""A job that is kept open while it changes. Each look at it reads only what is new."""

import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from mojiflow.storage.catalogue.record import CATALOGUE
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.edits.journal import Journal
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.fs.spares import bytes_or_none
from mojiflow.storage.inputs.inventory import SOURCES
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import JobFolder, read_documents
from mojiflow.storage.job.manifest import Manifest
from mojiflow.storage.job.stamp import commit_stamp
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.versions import DamagedFileError

T = TypeVar("T")

_READERS = 4


class NoSuchPageError(UsageError):
    """The job has no result for this page."""


class StaleError(MojiflowError):
    """The page is no longer as the person saw it."""


def reading_of(part: Part) -> str:
    """Names the machine's reading of a part. Edits do not change it."""
    tables = part.unedited().tables
    return tables["glyphs"].sha256[:8] + tables["lines"].sha256[:8]


def file_stamp(file: Location) -> tuple[int, int] | None:
    """Changes when a local file is replaced, or a file in a local folder."""
    if not isinstance(file, Path) or not file.exists():
        return None
    return (stat := file.stat()).st_mtime_ns, stat.st_ino


def _listing_stamp(root: Location) -> object:
    """No commit record tells of a change to the list of documents, or to the catalogue."""
    return file_stamp(root / SOURCES), file_stamp(root / CATALOGUE)


class LiveJob:
    """Pages are made from the machine's files and the edits, so a save shows at once.

    Threads take turns by `lock`.
    """

    def __init__(self, root: Location) -> None:
        self.root, self.lock = root, threading.RLock()
        self._readers: dict[tuple[str, str], PartReader] = {}
        self._shelf: Shelf | None = None
        self.generation = 0
        """Counts the changes to its pages or books. Edits, and the folding of them, are none."""
        self.reopen()
        self.journal = Journal(root)

    def reopen(self) -> None:
        """Replay the commit records. Other threads need not wait for it."""
        stamp, listing = commit_stamp(self.root), _listing_stamp(self.root)
        job = JobFolder(self.root, lenient=True)  # The edits are kept in `journal`.
        job.log.require_whole()
        job.documents = job.documents or read_documents(self.root)
        part_of, last = job.log.part_of_page(), self._last_record(job)
        with self.lock:
            self._stamp, self._listing, self._last = stamp, listing, last
            self.job, self._part_of, self._shelf = job, part_of, None
            self.generation += 1

    def refresh(self) -> None:
        with self.lock:
            stamp = commit_stamp(self.root)
            if _listing_stamp(self.root) != self._listing:
                self.reopen()
            elif stamp is None or stamp != self._stamp:
                self._catch_up(stamp)
            self.journal.refresh()

    def _last_record(self, job: JobFolder) -> bytes | None:
        return bytes_or_none(self.root / job.log.path(job.log.records))

    def _catch_up(self, stamp: str | None) -> None:
        """Replay only the new records, if the log is still the one that was read."""
        job, log = self.job, self.job.log
        if Manifest.read(self.root) != job.manifest or self._last_record(job) != self._last:
            return self.reopen()
        removed, added = len(log.removed), log.catch_up()
        unlisted = (p.source not in self.shelf.places.documents for x in added for p in x.pages)
        if log.damaged or len(log.removed) != removed or any(unlisted):
            return self.reopen()
        for part in added:
            old = self._part_of.get(part.pages[0].key) if part.pages else None
            self.generation += old is None or old.unedited() != part.unedited()
            self._part_of.update((page.key, part) for page in part.pages)
        self._stamp, self._last = stamp, self._last_record(job)
        return None

    @property
    def shelf(self) -> Shelf:
        """For the books and their fields. Its page numbers would know nothing of edits."""
        with self.lock:
            self._shelf = self._shelf or Shelf(self.job)
            return self._shelf

    def stored_part(self, key: PageKey) -> Part | None:
        """As its record has it. None for a page that is pending."""
        return self._part_of.get(key)

    def part(self, key: PageKey) -> Part:
        """As the machine wrote it."""
        if key not in self._part_of:
            raise NoSuchPageError(f"the job has no page {key[1]} of {key[0]}")
        return self._part_of[key].unedited()

    def with_edits(self, part: Part) -> Part:
        by_page = self.journal.by_page
        return replace(part, edits={p.key: by_page[p.key] for p in part.pages if p.key in by_page})

    def edited_job(self) -> JobFolder:
        """As `JobFolder` would open it now, with no record read again."""
        with self.lock:
            job, log = copy(self.job), copy(self.job.log)
            edited = filter(None, map(self.stored_part, self.journal.by_page))
            once = {part.name: part for part in edited}
            job.log, log.parts = log, log.parts | {n: self.with_edits(p) for n, p in once.items()}
            return job

    def commit(self, part: Part, guard: Callable[[], None]) -> None:
        """Record a part's new files. Only the holder of the job's lock may."""
        with self.lock:
            guard()
            self.job.log.commit([part := replace(part, edits={})])
            self._part_of.update((page.key, part) for page in part.pages)
            self._stamp, self._last = commit_stamp(self.root), self._last_record(self.job)

    def edits(self, key: PageKey) -> tuple[Edit, ...]:
        return self.journal.by_page.get(key, ())

    def version(self, key: PageKey) -> str:
        """It changes with every edit of the page, and whenever the machine reads it anew."""
        edits = self.edits(key)
        return f"{edits[-1].step if edits else 0}-{reading_of(self.part(key))}"

    def read(
        self, key: PageKey, use: Callable[[PartReader], T], edits: Sequence[Edit] | None = None
    ) -> T:
        """Use a reader of a page, which has these edits or else all of its own."""
        with self.lock:
            own = tuple(self.edits(key) if edits is None else edits)
            laid = {key: own} if own else {}
            try:
                return use(self._reader(key).with_edits(laid))
            except DamagedFileError:  # Or replaced, by `correct` or `adapt`.
                self.reopen()
                return use(self._reader(key).with_edits(laid))

    def _reader(self, key: PageKey) -> PartReader:
        part = self.part(key)
        name = part.name, repr(part.tables)
        reader = self._readers.pop(name, None) or PartReader(self.root, part)
        self._readers = dict([*self._readers.items(), (name, reader)][-_READERS:])
        return reader
