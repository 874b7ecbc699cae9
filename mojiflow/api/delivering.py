"""A job's books, and their delivery."""

from typing import TYPE_CHECKING

from mojiflow.api.common import JobBase, StrPath, choose_where
from mojiflow.options import TRANSCRIPTIONS
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.locations import locate

if TYPE_CHECKING:
    from distributed import Client


class Delivering(JobBase):
    """The methods of `Job` that describe and write out its books."""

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
