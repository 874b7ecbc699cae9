"""Write new edits into the tables of a job that is kept open, at the cost of their parts alone."""

from contextlib import ExitStack

from mojiflow.analytics.proofreading.live import LiveJob
from mojiflow.storage.books.margins import margins_of
from mojiflow.storage.catalogue.tables import update_books
from mojiflow.storage.edits.edit import EDITS
from mojiflow.storage.edits.journal import turn
from mojiflow.storage.fs.files import StoredFile, put
from mojiflow.storage.fs.locations import names_in, remove
from mojiflow.storage.fs.lock import Guard, InUseError, locked
from mojiflow.storage.job.applying import applied
from mojiflow.storage.job.commits import CommitLog, Part
from mojiflow.storage.job.folder import WORKING
from mojiflow.storage.job.readings import Wanted, load_page
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.versions import VERSIONS, aside_name, fetch, store_aside
from mojiflow.storage.job.writer import open_for_writing


class Folder:
    """For one thread. What takes the whole job is left to the next writer, or to `finish`."""

    def __init__(self, live: LiveJob) -> None:
        self._live, self._root = live, live.root
        self._seen = 0
        """The number of edits that were known to be in the tables."""
        self._own: set[StoredFile] = set()
        """The files that it has put on show, and that no other revision can name."""
        self._log: CommitLog | None = None
        self._folded = False

    def fold(self) -> bool:
        """False if a run is at work, which writes the edits as it ends."""
        if not (self._root / EDITS).exists():
            return True
        try:
            with ExitStack() as held:
                held.enter_context(turn(self._root))
                guard = held.enter_context(locked(self._root))
                self._live.refresh()
                if not self._was_broken_off():
                    self._fold(guard)
                    return True
        except InUseError:
            return False
        return write_tables(self._live)

    def finish(self) -> None:
        """Let the records of its folds be tidied, and the books be marked as up to date."""
        if self.fold() and self._folded:
            write_tables(self._live)

    def _was_broken_off(self) -> bool:
        """Whether the last writer was killed, be it between a fold's record and its files."""
        if (self._root / WORKING).exists():
            return True
        if self._seen:
            return False
        with self._live.lock:
            parts = [part for part in self._live.job.log.parts.values() if part.proofread]
        shown = {aside_name(file) for part in parts for file in part.tables.values()}
        return not shown.isdisjoint(names_in(self._root / VERSIONS))

    def _fold(self, guard: Guard) -> None:
        live = self._live
        with live.lock:
            if live.job.log is not self._log:
                self._log, self._own, self._seen = live.job.log, set(), 0
            edits, seen, self._seen = live.journal.edits, self._seen, 0
            keys = {edit.key for edit in edits[seen:]} if seen else live.journal.by_page
            stored = {own.name: own for own in map(live.stored_part, keys) if own}
            parts, seen = list(map(live.with_edits, stored.values())), len(edits)
        renumbered = False
        for part in filter(Part.pages_behind, parts):
            renumbered = renumbered or self._changes_a_number(stored[part.name], part)
            new = applied(self._root, part)
            live.commit(new, guard)
            self._show(part, new)
            self._folded = True
        if renumbered:
            job = live.edited_job()
            job.log.guard = guard
            update_books(job)
        self._seen = seen

    def _changes_a_number(self, old: Part, new: Part) -> bool:
        """Whether the edits change what a page's margins say of its printed number."""
        before, after = (
            [
                [(mark.folio, mark.weight) for mark in margins_of(page).marks]
                for page in (load_page(reader, key, Wanted()) for key in sorted(new.pages_behind()))
            ]
            for reader in (PartReader(self._root, own) for own in (old, new))
        )
        return before != after

    def _show(self, old: Part, new: Part) -> None:
        """As `versions.settle` does for a whole job."""
        root = self._root
        for table, file in new.tables.items():
            if (last := old.tables[table]) != file:
                if last not in self._own:
                    store_aside(root, last.path, fetch(root, last))
                put(root / file.path, fetch(root, file))
                remove(root / VERSIONS / aside_name(file))
                self._own.discard(last)
                if file not in old.table_files():
                    self._own.add(file)


def write_tables(live: LiveJob) -> bool:
    """As any writer ends. False if a run is at work, which does so itself."""
    try:
        with open_for_writing(live.root, briefly=True):
            return True
    except InUseError:
        return False
