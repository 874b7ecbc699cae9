"""The viewer's lists of books and of pages. A request gets one window of rows, never the job."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from mojiflow.analytics.proofreading.live import LiveJob, NoSuchPageError, file_stamp
from mojiflow.storage.catalogue.choice import Choice
from mojiflow.storage.catalogue.grouping import plain
from mojiflow.storage.catalogue.sample import SAMPLE, drawn_pages
from mojiflow.storage.catalogue.settling import Settler
from mojiflow.storage.catalogue.shelf import Book
from mojiflow.storage.catalogue.stored import BOOK_PAGES
from mojiflow.storage.edits.edit import is_checked
from mojiflow.storage.errors import UsageError
from mojiflow.storage.estimates import looks_bad
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.commits import PageEntry, PageKey
from mojiflow.storage.job.tables import page_entries
from mojiflow.storage.job.versions import DamagedFileError

WINDOW = 100
"""The rows that are sent at once."""
_YEARS = re.compile(r"[0-9]{4}\.\.(?:[0-9]{4})?|\.\.[0-9]{4}")
_FAILED = 2.0
"""As an error, so that failed pages come before the worst that were read."""

Row = dict[str, Any]


class _Read(NamedTuple):
    """What the machine made of a book."""

    done: int
    failed: int
    bad: int


def _window(count: int, start: int | None, at: int | None) -> slice:
    start = (at or 0) // WINDOW * WINDOW if start is None else start
    start = min(start, max(count - 1, 0) // WINDOW * WINDOW)
    return slice(start, start + WINDOW)


class Overview:
    """Threads may share one. What edits cannot change is kept until the job does."""

    def __init__(self, live: LiveJob) -> None:
        self._live, self._generation, self._numbering = live, 0, object()
        self._checks: dict[PageKey, tuple[object, object, bool]] = {}
        """Whether each page is checked, after the edits and the part that this was found from."""

    def _refresh(self) -> None:
        live = self._live
        live.refresh()
        if self._generation != live.generation:
            self._generation, self._numbering = live.generation, object()
            self._entries = self._all_entries()
            self._read, self._sample = cache(self._read_of), cache(self._drawn)
        if self._numbering != (numbering := file_stamp(live.root / BOOK_PAGES)):
            self._numbering, self._folios = numbering, cache(self._folios_of)
            self._settler = cache(lambda: Settler(live.edited_job()))

    def _all_entries(self) -> dict[PageKey, PageEntry]:
        job, entries = self._live.job, {}
        for part in job.log.parts.values():
            pages = part.pages
            if any(p.error is None and not (p.failed or p.cause) for p in pages):  # Format 1.
                with suppress(DamagedFileError):
                    pages = page_entries(job.part_table(part, "pages"))
            entries.update({(page.source, page.page): page for page in pages})
        return entries

    def _read_of(self, book: Book) -> _Read:
        # In no order, since to sort every book would take longer than the first screen may.
        keys = ((own.source, n + 1) for own in book.unordered for n in range(own.pages))
        pages = list(filter(None, map(self._entries.get, keys)))
        failed = sum(page.failed for page in pages)
        return _Read(len(pages) - failed, failed, sum(looks_bad(page.error) for page in pages))

    def _in_sequence(self, book: Book) -> list[PageEntry]:
        return list(filter(None, map(self._entries.get, book.keys())))

    def _folios_of(self, book: Book) -> dict[PageKey, tuple[int, str | None]]:
        folios = self._settler().pagination(book).folios
        return dict(zip(book.keys(), enumerate(folios, 1), strict=True))

    def _drawn(self, stamp: object) -> list[PageEntry]:
        return [self._entries[key] for key in drawn_pages(self._live.job)]

    def _sampled(self) -> list[PageEntry]:
        return self._sample(file_stamp(self._live.root / SAMPLE))

    def _unplaced(self, key: PageKey) -> set[int]:
        part = self._live.stored_part(key)
        listed = part.proofread.unplaced if part and part.proofread else ()
        return {edit.edit for edit in self._live.edits(key)}.intersection(listed)

    def _is_checked(self, key: PageKey) -> bool:
        if not (edits := self._live.edits(key)):
            return False
        known, part = self._checks.get(key), self._live.stored_part(key)
        if not known or known[0] is not edits or known[1] is not part:
            known = self._checks[key] = edits, part, is_checked(edits, self._unplaced(key))
        return known[2]

    def _book(self, name: str | None, key: PageKey | None) -> Book:
        shelf = self._live.shelf
        if key and key[0] in shelf.places.documents:
            return shelf.book_of(key[0])
        if name not in shelf.books:
            raise NoSuchPageError(f"the job has no book {name or (key and key[0])}")
        return shelf.books[name]

    def _described(self, books: Sequence[Book]) -> list[Row]:
        """With how far each is, but without its fields."""
        shelf, checked, mended = self._live.shelf, Counter[Book](), Counter[Book]()
        for key in self._live.journal.by_page:
            if key in self._entries and self._is_checked(key):
                checked[shelf.book_of(key[0])] += 1
                mended[shelf.book_of(key[0])] += looks_bad(self._entries[key].error)
        return [
            {
                "book": book.name,
                "pages": book.pages,
                "done": read.done,
                "failed": read.failed,
                "pending": book.pages - read.done - read.failed,
                "bad": read.bad - mended[book],
                "checked": checked[book],
            }
            for book, read in zip(books, map(self._read, books), strict=True)
        ]

    def chosen(self, words: str) -> list[Book]:
        """The books that meet each condition, such as `year=1920..1929`, and hold each word."""
        with self._live.lock:
            self._live.refresh()
            shelf = self._live.shelf
        terms = [f"year={own}" if _YEARS.fullmatch(own) else own for own in plain(words).split()]
        books = Choice.parse(where=[own for own in terms if "=" in own]).books(shelf)
        if not (wanted := [own for own in terms if "=" not in own]):
            return books

        def text(book: Book) -> str:
            fields = shelf.fields(book) | {"pages": None}
            return plain(" ".join(str(own) for own in fields.values() if own is not None))

        return [book for book in books if all(map(text(book).__contains__, wanted))]

    def books(self, words: str, order: str, start: int | None) -> Row:
        with self._live.lock:
            self._refresh()
            shelf = self._live.shelf
            rows = self._described(self.chosen(words))

            def field(row: Row, name: str) -> Any:
                return shelf.value(shelf.books[row["book"]], name)

            orders: dict[str, Callable[[Row], Any]] = {
                "name": lambda row: 0,
                "title": lambda row: natural_key(field(row, "title") or row["book"]),
                "year": lambda row: (field(row, "year") is None, field(row, "year")),
                "error": lambda row: -(row["bad"] + row["failed"]) / max(row["pages"], 1),
                "checked": lambda row: row["checked"] / max(row["done"], 1),
            }
            if order not in orders:
                raise UsageError(f"order must be one of {', '.join(orders)}, not {order!r}")
            rows.sort(key=orders[order])
            window, sample = _window(len(rows), start, None), self._sampled()
            counts = ("pages", "done", "failed", "pending", "bad", "checked")
            return {
                "total": len(rows),
                "start": window.start,
                "rows": [
                    row | {name: field(row, name) for name in ("title", "creator", "year")}
                    for row in rows[window]
                ],
                "sums": {name: sum(row[name] for row in rows) for name in counts},
                "sample": [sum(self._is_checked(page.key) for page in sample), len(sample)],
            }

    def _listed(self, book: str | None, key: PageKey | None, show: str) -> list[PageEntry]:
        if show == "sample":
            return list(self._sampled())
        if show == "job":
            return [p for own in self._live.shelf.books.values() for p in self._in_sequence(own)]
        pages = self._in_sequence(self._book(book, key))
        if show == "book":
            return pages
        if show not in ("bad", "unchecked"):
            raise UsageError(f"show must be book, bad, unchecked, sample or job, not {show!r}")

        def is_wanted(page: PageEntry) -> bool:
            kind = page.failed or looks_bad(page.error) if show == "bad" else not page.failed
            return kind and not self._is_checked(page.key)

        # The open page stays, so that the next one is still next once it has been checked.
        return [page for page in pages if page.key == key or is_wanted(page)]

    def pages(
        self, book: str | None, key: PageKey | None, show: str, order: str, start: int | None
    ) -> Row:
        """Without a `start`, the window that holds the page `key`."""
        if order not in ("name", "error"):
            raise UsageError(f"order must be name or error, not {order!r}")
        with self._live.lock:
            self._refresh()
            pages = self._listed(book, key, show)
            if order == "error":
                pages.sort(key=self._badness, reverse=True)
            wanted = self._entries.get(key) if key else None
            at = next((n for n, page in enumerate(pages) if page is wanted), None)
            window, place = _window(len(pages), start, at), -1 if at is None else at
            beside = (pages[n].key if 0 <= n < len(pages) else None for n in (place - 1, place + 1))
            return {
                "total": len(pages),
                "start": window.start,
                "rows": self._rows(pages[window]),
                **dict(zip(("previous", "next"), beside, strict=True)),
            }

    def _badness(self, page: PageEntry) -> float:
        return _FAILED if page.failed else page.error or 0

    def _rows(self, pages: Sequence[PageEntry]) -> list[Row]:
        live, rows = self._live, []

        @cache
        def column(part: str, table: str, name: str) -> dict[PageKey, Any]:
            try:
                own = live.job.part_table(live.job.log.parts[part], table, ["source", "page", name])
            except DamagedFileError:
                return {}
            return {(row["source"], row["page"]): row[name] for row in own.to_pylist()}

        for page in pages:
            part, book = live.part(page.key).name, live.shelf.book_of(page.source)
            sequence, folio = self._folios(book)[page.key]
            rows.append(
                {
                    **{name: getattr(page, name) for name in ("source", "page", "failed", "error")},
                    "cause": column(part, "errors", "cause").get(page.key)
                    if page.failed
                    else page.cause,
                    "blank": column(part, "pages", "glyph_count").get(page.key) == 0,
                    "sequence": sequence,
                    "folio": folio,
                    "checked": self._is_checked(page.key),
                    "unplaced": bool(self._unplaced(page.key)),
                }
            )
        return rows

    def place(self, key: PageKey) -> Row:
        """A page's book, and its place in that."""
        with self._live.lock:
            self._refresh()
            book = self._book(None, key)
            sequence, folio = self._folios(book)[key]
            (row,) = self._described([book])
            row["title"] = self._live.shelf.value(book, "title")
            sample = self._sampled()
            checked = sum(self._is_checked(page.key) for page in sample)
            return {
                "book": row,
                "sequence": sequence,
                "folio": folio,
                "sample": [checked, len(sample)],
            }

    def next_unchecked(self, key: PageKey | None, *, sampled: bool) -> PageKey | None:
        """The first after this page, in its book or in the sample. From the end it goes round."""
        with self._live.lock:
            self._refresh()
            keys = [p.key for p in self._listed(None, key, "sample" if sampled else "book")]
            at = keys.index(key) + 1 if key in keys else 0
            open_pages = (own for own in keys[at:] + keys[:at] if not self._entries[own].failed)
            return next((own for own in open_pages if not self._is_checked(own)), None)
