"""A job's books, as they are now. This writes nothing, and needs no table of books to be there."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from mojiflow.storage.catalogue.grouping import Places, plain
from mojiflow.storage.catalogue.headings import meaning_of
from mojiflow.storage.catalogue.own import is_pdf, own_fields
from mojiflow.storage.catalogue.record import DESCRIBING, Catalogue, Fields, Matching
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import DamagedRecordError
from mojiflow.storage.inputs.inventory import Document, natural_key
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import JobFolder

if TYPE_CHECKING:
    from mojiflow.storage.books.pagination import Pagination
    from mojiflow.storage.catalogue.settling import Settler

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Book:
    name: str
    unordered: list[Document]

    @cached_property
    def documents(self) -> list[Document]:
        return sorted(self.unordered, key=lambda document: natural_key(document.source))

    @property
    def pages(self) -> int:
        return sum(document.pages for document in self.unordered)

    def keys(self) -> Iterator[PageKey]:
        """Its pages in sequence, pending and failed ones too."""
        return ((own.source, page) for own in self.documents for page in range(1, own.pages + 1))


class BookPage(NamedTuple):
    """A row of `book_pages`."""

    source: str
    page: int
    book: str
    sequence: int
    folio: str | None


class Shelf:
    """Names and fields need no table. Folios come from `book_pages`, where that is fresh."""

    def __init__(self, job: JobFolder) -> None:
        self.job, self.places = job, Places(job.documents)
        try:
            self.catalogue = Catalogue.read(job.root)
        except DamagedRecordError as error:
            log.warning("%s; give the list again with `mojiflow catalogue`", error)
            self.catalogue = None
        self.matching = self.catalogue.match(self.places) if self.catalogue else Matching()
        grouped = self.places.books(self.matching.rows)
        self.books = {name: Book(name, grouped[name]) for name in sorted(grouped, key=natural_key)}
        others = self.catalogue.columns if self.catalogue else ()
        self.columns = list(dict.fromkeys(["book", *DESCRIBING, "pages", *others]))
        """Those of the table `books`."""
        self.described: dict[str, Fields] = {}
        """What the PDFs that have been asked say of themselves, by name and stamp."""

    def book_of(self, source: str) -> Book:
        return self._book_of[source]

    def column(self, given: str) -> str:
        """The column that a user means: by its name, or by the catalogue's heading for it."""
        names = {plain(name): name for name in [*self.columns, "decade"]}
        if name := names.get(plain(given)):
            return name
        if (meaning := meaning_of(given)) in ("book", *DESCRIBING):
            return meaning
        raise UsageError(f"books have no column {given!r}; they have {', '.join(names.values())}")

    def value(self, book: Book, column: str) -> Any:
        """One field. `decade` is no column of the table, but may be asked for."""
        if column == "decade":
            return None if (year := self.value(book, "year")) is None else year // 10 * 10
        value = self._listed(book)[column]
        return self._own(book).get(column) if value is None and column in DESCRIBING else value

    def fields(self, book: Book) -> Fields:
        """Its row of `books`."""
        fields = self._listed(book)
        gaps = [name for name in DESCRIBING if fields[name] is None]
        own = self._own(book) if gaps else {}
        return fields | {name: own.get(name) for name in gaps}

    def pagination(self, book: Book) -> "Pagination":
        return self.settler.pagination(book)

    def pages(self, book: Book) -> list[BookPage]:
        folios = zip(book.keys(), self.pagination(book).folios, strict=True)
        return [BookPage(*key, book.name, n, folio) for n, (key, folio) in enumerate(folios, 1)]

    @cached_property
    def settler(self) -> "Settler":
        from mojiflow.storage.catalogue.settling import Settler

        return Settler(self.job)

    @cached_property
    def _book_of(self) -> dict[str, Book]:
        return {own.source: book for book in self.books.values() for own in book.unordered}

    def _listed(self, book: Book) -> Fields:
        row = self.matching.rows.get(book.name)
        listed = self.catalogue.fields(row) if self.catalogue and row else {}
        return dict.fromkeys(self.columns) | listed | {"book": book.name, "pages": book.pages}

    def _own(self, book: Book) -> Fields:
        document, *others = book.unordered
        if others or not is_pdf(document):
            return {} if others else own_fields(self.job.root, document) or {}
        key = f"{document.source} {document.size} {document.modified_ns} {document.tag}"
        if key not in self.described:
            fields = self._remembered.get(key)
            if fields is None and (fields := own_fields(self.job.root, document)) is None:
                return {}
            self.described[key] = fields
        return self.described[key]

    @cached_property
    def _remembered(self) -> dict[str, Fields]:
        from mojiflow.storage.catalogue.stored import BOOKS, read_stored

        return read_stored(self.job.root, BOOKS).notes
