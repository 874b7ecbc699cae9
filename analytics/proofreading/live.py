"""A job that is kept open while it changes. Each look at it reads only what is new."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from mojiflow.storage.edits.edit import Edit
from mojiflow.storage.edits.journal import Journal
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import JobFolder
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


class LiveJob:
    """Pages are made from the machine's files and the edits, so a save shows at once.

    Threads take turns by `lock`.
    """

    def __init__(self, root: Location) -> None:
        self.root, self.lock = root, threading.RLock()
        self._readers: dict[tuple[str, str], PartReader] = {}
        self.reopen()
        self.journal = Journal(root)

    def reopen(self) -> None:
        """Replay the commit records. Other threads need not wait for it."""
        stamp = commit_stamp(self.root)
        job = JobFolder(self.root, unedited=True)
        part_of = job.log.part_of_page()
        with self.lock:
            self._stamp, self.job, self._part_of = stamp, job, part_of

    def refresh(self) -> None:
        with self.lock:
            if self._stamp is None or commit_stamp(self.root) != self._stamp:
                self.reopen()
            self.journal.refresh()

    def part(self, key: PageKey) -> Part:
        """As the machine wrote it."""
        if key not in self._part_of:
            raise NoSuchPageError(f"the job has no page {key[1]} of {key[0]}")
        return self._part_of[key]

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
