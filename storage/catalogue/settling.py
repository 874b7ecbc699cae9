"""A book's page numbers: from the stored table if its pages are unchanged, or else afresh."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from mojiflow.storage.books.faults import Fault
from mojiflow.storage.books.margins import Margins, Mark, margins_of, second_guesses
from mojiflow.storage.books.pagination import Pagination, settle
from mojiflow.storage.books.volume import part_readers
from mojiflow.storage.catalogue.stored import BOOK_PAGES, Stored, read_stored
from mojiflow.storage.errors import printable
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import Wanted, load_page
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.versions import DamagedFileError

if TYPE_CHECKING:
    from mojiflow.storage.catalogue.shelf import Book

_METHOD = "3"
"""Changed with the method, so that stored numbers are settled again."""
_TASK_PAGES = 2000

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


class Settled(NamedTuple):
    book: str
    pagination: Pagination
    sound: bool
    """Whether every file could be read. If not, the result is not to be kept."""


class _Task(NamedTuple):
    root: Location
    books: dict[str, list[tuple[PageKey, str | None]]]
    """Each page with the name of its part, unless it is pending."""
    parts: dict[str, Part]


class Settler:
    def __init__(self, job: JobFolder) -> None:
        self._job = job
        self._settled: dict[str, Settled] = {}
        self._stamps: dict[str, str] = {}

    @cached_property
    def stored(self) -> Stored:
        return read_stored(self._job.root, BOOK_PAGES)

    @cached_property
    def part_of(self) -> dict[PageKey, Part]:
        return self._job.log.part_of_page()

    def stamp(self, book: "Book") -> str:
        """Changes with the book's pages, their readings and their edits."""
        if book.name not in self._stamps:
            facts = [_METHOD]
            for document in book.unordered:
                facts.append(f"{document.source} {document.pages}")
                for page in range(1, document.pages + 1):
                    if part := self.part_of.get(key := (document.source, page)):
                        edits = part.edits.get(key)
                        facts.append(
                            f"{page} {self._digests[part.name]} {edits and edits[-1].step}"
                        )
            digest = hashlib.sha256(printable("\n".join(facts)).encode())
            self._stamps[book.name] = digest.hexdigest()[:16]
        return self._stamps[book.name]

    def fresh_note(self, book: "Book") -> dict[str, Any] | None:
        note = self.stored.notes.get(book.name)
        return note if note and note.get("stamp") == self.stamp(book) else None

    def note(self, book: "Book", start: int) -> dict[str, Any]:
        """What the table's footer keeps of a book whose rows begin at `start`."""
        if note := self.fresh_note(book):
            return note | {"start": start}
        self.prepare([book])
        _, (_, faults, vertical), sound = self._settled[book.name]
        stamp = self.stamp(book) if sound else None
        return {
            "stamp": stamp,
            "start": start,
            "faults": list(map(list, faults)),
            "vertical": vertical,
        }

    def pagination(self, book: "Book") -> Pagination:
        if (note := self.fresh_note(book)) and self.stored.rows is not None:
            folios = self.stored.rows["folio"].slice(note["start"], book.pages).to_pylist()
            return Pagination(folios, [Fault(*own) for own in note["faults"]], note["vertical"])
        self.prepare([book])
        return self._settled[book.name].pagination

    def prepare(self, books: Iterable["Book"], mapper: Mapper = map) -> None:
        """Settle those that are stale, together: neighbours often share their parts."""
        stale = [own for own in books if own.name not in self._settled and not self.fresh_note(own)]
        for results in mapper(settle_books, list(self._tasks(stale))) if stale else ():
            self._settled |= {result.book: result for result in results}

    @cached_property
    def _digests(self) -> dict[str, str]:
        parts = self._job.log.parts.items()
        files = ((name, part.unedited().tables) for name, part in parts)
        return {name: own["lines"].sha256[:16] + own["lattices"].sha256[:16] for name, own in files}

    def _tasks(self, books: Sequence["Book"]) -> Iterator[_Task]:
        task, held = _Task(self._job.root, {}, {}), 0
        for book in books:
            parts = [(key, self.part_of.get(key)) for key in book.keys()]  # noqa: SIM118
            task.books[book.name] = [(key, part.name if part else None) for key, part in parts]
            task.parts.update((part.name, part) for _, part in parts if part)
            if (held := held + len(parts)) >= _TASK_PAGES or book is books[-1]:
                yield task
                task, held = _Task(self._job.root, {}, {}), 0


def settle_books(task: _Task) -> list[Settled]:
    reader = part_readers(task.root, task.parts)
    return [_settle(book, pages, reader) for book, pages in task.books.items()]


def _settle(
    book: str, pages: Sequence[tuple[PageKey, str | None]], reader: Callable[[str], PartReader]
) -> Settled:
    """A damaged file is for `verify` to report. To raise would stop the run that mends it."""
    damaged: set[str] = set()

    def margins(key: PageKey, part: str | None) -> Margins:
        try:
            if part is not None and part not in damaged:
                return margins_of(load_page(reader(part), key, Wanted()))
        except DamagedFileError:
            damaged.add(str(part))
        return Margins()

    def guess_again(at: int) -> tuple[Mark, ...]:
        key, part = pages[at]
        try:
            return second_guesses(reader(str(part)), key, scans[at])
        except DamagedFileError:
            damaged.add(str(part))
            return ()

    scans = [margins(*page) for page in pages]
    return Settled(book, settle(scans, guess_again), not damaged)
