"""A job's books, and their delivery."""

import logging
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from mojiflow.api.common import JobBase, StrPath, choose_where
from mojiflow.options import TRANSCRIPTIONS
from mojiflow.storage.catalogue.choice import Choice, Conditions, Only
from mojiflow.storage.catalogue.giving import Catalogued, give_catalogue
from mojiflow.storage.catalogue.sample import draw
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.fs.files import local_path
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)


class Delivering(JobBase):
    """The methods of `Job` that describe and write out its books."""

    def catalogue(
        self, file: StrPath, *, key: str | None = None, encoding: str | None = None
    ) -> Catalogued:
        """Give the job the archive's list of its books, in place of any earlier one."""
        from mojiflow.storage.catalogue.tables import update_books
        from mojiflow.storage.fs.lock import InUseError, locked

        fit = give_catalogue(JobFolder(self._root), local_path(file), key, encoding)
        # A writer that is at work brings the tables up to date when it ends.
        with suppress(InUseError), locked(self._root) as guard:
            job = JobFolder(self._root)
            job.log.guard = guard
            update_books(job)
        return fit

    def books(self, *, only: Only = None, where: Conditions = None) -> list[dict[str, Any]]:
        """Each book's fields, and its page numbers that are missing, repeated or misplaced."""
        shelf = Shelf(JobFolder(self._root))
        chosen = Choice.parse(only, where).books(shelf)
        shelf.settler.prepare(chosen)
        rows = []
        for book in chosen:
            row = shelf.fields(book)
            row.update(missing=[], repeated=[], misplaced=[])
            for fault in shelf.pagination(book).faults:
                row[fault.kind] += fault.folios
            rows.append(row)
        return rows

    def sample(
        self, pages: int = 50, *, seed: int = 0, only: Only = None, where: Conditions = None
    ) -> list[dict[str, Any]]:
        """Draw pages at random to be checked. The job keeps the sample for `eval`."""
        shelf = Shelf(job := JobFolder(self._root))
        sample, keys = draw(job, Choice.parse(only, where).some_books(shelf), pages, seed)
        try:
            sample.write(job)
        except MojiflowError as error:
            log.warning("%s; `eval` will not know of this sample", error)
        books = dict.fromkeys(shelf.book_of(source) for source, _ in keys)
        shelf.settler.prepare(books)
        rows = {own[:2]: own for book in books for own in shelf.pages(book)}
        return [rows[key]._asdict() for key in keys]

    def export(
        self,
        output: StrPath,
        *,
        format: str = "txt",
        body_only: bool = False,
        modernize: bool = False,
        unedited: bool = False,
        by_book: bool = False,
        only: Only = None,
        where: Conditions = None,
        unify: bool | None = None,
        pdfa: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> int:
        """Write each document's or book's files into the folder `output`, and return how many."""
        place, choice = choose_where(workers, scheduler, client), Choice.parse(only, where)

        from mojiflow.pipeline.jobs.exporting import export_checked, export_job
        from mojiflow.storage.export.formats import Style

        if format != TRANSCRIPTIONS:
            style = Style(format, by_book, body_only, modernize, unify, pdfa)
            return export_job(self._root, locate(output), style, choice, place, unedited=unedited)
        if unedited:
            raise UsageError("a transcription is what a person checked, and cannot be unedited")
        if by_book or pdfa:
            raise UsageError("a transcription is a text file for one page, not a book or a PDF")
        style = Style(body_only=body_only, modernize=modernize, unify=unify)
        return export_checked(self._root, locate(output), style, choice)
