"""What the viewer shows of a job, as JSON and images."""

import io
import threading
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mojiflow.analytics.report.summary import estimated_error
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.export.inference import with_structure
from mojiflow.storage.export.structure import Table, tables_of
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import Wanted, load_page
from mojiflow.storage.job.versions import DamagedFileError

if TYPE_CHECKING:
    from mojiflow.analytics.search.searcher import Searcher

MOST_HITS = 200
_BROWSERS_SHOW = ("jpeg", "png", "webp")
_JPEG_QUALITY = 92


class NoSuchPageError(MojiflowError):
    """The job has no result for this page."""


def _shown(table: Table) -> dict[str, Any]:
    rows = [
        [vars(cell.place) | {"lines": [line.line for line in cell.lines]} for cell in row]
        for row in table.rows()
    ]
    return {"vertical": table.vertical, "rows": rows}


class Browser:
    """Safe to call from many threads. It follows a job that is being run or revised."""

    def __init__(self, root: Location) -> None:
        self._root = root
        self._one_image = threading.Lock()
        self._book: tuple[str, ImageDocument] | None = None
        self._reopen()

    def _reopen(self) -> JobFolder:
        job = JobFolder(self._root)
        self._state = job, job.log.part_of_page()
        return job

    def _find(self, key: PageKey) -> tuple[JobFolder, Part]:
        if key not in self._state[1]:
            self._reopen()
        job, part_of = self._state
        if key not in part_of:
            raise NoSuchPageError(f"the job has no page {key[1]} of {key[0]}")
        return job, part_of[key]

    def index(self) -> dict[str, Any]:
        """Each document with a row a page: its number, glyphs (null if it failed) and error."""
        job = self._reopen()
        pages: dict[str, list[tuple[int, int | None, float | None]]] = {}
        for part in job.parts():
            rows = job.part_table(part, "pages", ["source", "page", "glyph_count", "confidence"])
            for source, page, glyphs, confidence in zip(*rows.to_pydict().values(), strict=True):
                error = round(estimated_error(confidence), 5) if glyphs else None
                pages.setdefault(source, []).append((page, glyphs, error))
        documents = [[source, sorted(pages[source])] for source in sorted(pages, key=natural_key)]
        pending = job.status().pending
        return {"name": self._root.resolve().name, "pending": pending, "documents": documents}

    def page(self, key: PageKey) -> dict[str, Any]:
        wanted = Wanted(glyphs=True, candidates=True)
        job, part = self._find(key)
        try:
            page = load_page(job.part_reader(part), key, wanted)
        except DamagedFileError:  # Or replaced, by `correct` or `adapt`.
            self._reopen()
            job, part = self._find(key)
            page = load_page(job.part_reader(part), key, wanted)
        lines = [
            vars(line) | {"glyphs": [glyph._asdict() for glyph in line.glyphs]}
            for line in page.lines
            if line.text
        ]
        tables = list(map(_shown, tables_of(with_structure(page))))
        facts = {name: own for name, own in vars(page).items() if name != "cells"}
        return facts | {"lines": lines, "tables": tables}

    def image(self, key: PageKey) -> tuple[bytes, str]:
        """The scan in the pixels that boxes refer to, and its media type."""
        job, _ = self._find(key)
        with self._one_image:
            # Kept open, so that paging through a remote book fetches it once.
            if self._book is None or self._book[0] != key[0]:
                self._close_book()
                self._book = key[0], job.open_source(key[0])
            encoded = self._book[1].encoded(key[1])
            if encoded and encoded.format in _BROWSERS_SHOW:
                return encoded.data, f"image/{encoded.format}"
            picture, file = self._book[1].picture(key[1]), io.BytesIO()
            picture.info = {}
            kind = "png" if picture.mode == "1" else "jpeg"
            picture.save(file, kind, quality=_JPEG_QUALITY)
            return file.getvalue(), f"image/{kind}"

    def search(self, query: str) -> dict[str, Any]:
        hits = self._searcher.search(query, limit=MOST_HITS + 1)
        return {"hits": [asdict(hit) for hit in hits[:MOST_HITS]], "more": len(hits) > MOST_HITS}

    @cached_property
    def _searcher(self) -> "Searcher":
        from mojiflow.analytics.search.searcher import Searcher

        return Searcher(self._root)

    def close(self) -> None:
        with self._one_image:
            self._close_book()

    def _close_book(self) -> None:
        if self._book is not None:
            self._book[1].__exit__()
        self._book = None
