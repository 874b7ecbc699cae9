"""A job's books, and their delivery."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from mojiflow.api.common import JobBase, StrPath, choose_where
from mojiflow.options import TRANSCRIPTIONS
from mojiflow.storage.catalogue.choice import Choice, Conditions, Only
from mojiflow.storage.catalogue.giving import Catalogued, give_catalogue
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import local_path
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder

if TYPE_CHECKING:
    from distributed import Client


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

    def export(
        self,
        output: StrPath,
        *,
        format: str = "txt",
        body_only: bool = False,
        modernize: bool = False,
        unedited: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> int:
        """Write each document's files into the folder `output`, and return how many."""
        where = choose_where(workers, scheduler, client)

        from mojiflow.pipeline.jobs.exporting import export_checked, export_job

        folder, style = locate(output), {"body_only": body_only, "modernize": modernize}
        if format != TRANSCRIPTIONS:
            return export_job(self._root, folder, format, where, unedited=unedited, **style)
        if unedited:
            raise UsageError("a transcription is what a person checked, and cannot be unedited")
        return export_checked(self._root, folder, **style)
