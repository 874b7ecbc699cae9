"""An open job: its tables, and the work that keeps it."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from mojiflow.analytics.proofreading.editor import Editor
from mojiflow.api.asking import Asking
from mojiflow.api.common import StrPath, choose_where, listed_words
from mojiflow.api.delivering import Delivering
from mojiflow.options import make_settings
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import local_path
from mojiflow.storage.job.folder import JobFolder, Status, read_steadily

if TYPE_CHECKING:
    import pyarrow as pa
    from dask.array import Array
    from dask.dataframe import DataFrame
    from distributed import Client


class Job(Delivering, Asking):
    """A job folder. Each call sees what is committed at that moment, also during a run."""

    def status(self) -> Status:
        """Count the pages that are done, failed and pending."""
        return JobFolder(self._root).status()

    def table(
        self, name: str, *, columns: Sequence[str] | None = None, unedited: bool = False
    ) -> "pa.Table":
        """Load one of the job's tables into memory, in reading order."""
        from mojiflow.storage.catalogue.tables import BOOK_TABLES, book_table

        if name == "words":
            from mojiflow.analytics.corpus import tokens

            wanted = tokens.checked_columns(columns, unedited)
            return tokens.whole_table(self._searcher).select(wanted)
        load = book_table if name in BOOK_TABLES else JobFolder.table
        return read_steadily(self._root, lambda job: load(job, name, columns), unedited=unedited)

    def edit(self) -> Editor:
        """Open the job for proofreading. Use it in a `with` statement."""
        return Editor(self._root)

    def verify(
        self,
        *,
        repair: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> list[str]:
        """Check every stored file, and describe each fault. By default it starts no cluster.

        With `repair`, rebuild what the sound files allow, and describe what is lost instead.
        """
        from mojiflow.pipeline.cluster.mapper import map_on

        mapper = partial(map_on, choose_where(workers, scheduler, client) or 0)
        if repair:
            from mojiflow.pipeline.jobs.repairing import repair_job

            return repair_job(self._root, mapper)
        from mojiflow.storage.care.verify import verify

        return verify(self._root, mapper)

    def remove(
        self, names: str | Iterable[str] = (), *, missing: bool = False, undo: bool = False
    ) -> list[str]:
        """Take documents, folders or books out for good, without asking. Return the documents.

        `missing` takes those whose files are gone. `undo` lets later runs read the named again.
        """
        from mojiflow.storage.care import removal
        from mojiflow.storage.job.writer import open_for_writing

        names = [names] if isinstance(names, str) else list(names)
        if not undo:
            plan = removal.plan_removal(JobFolder(self._root), names, missing=missing)
            removal.remove_from(self._root, plan)
            return plan.sources
        if missing or not names:
            raise UsageError("undo takes the names of withdrawn documents, and nothing else")
        with open_for_writing(self._root) as job:
            return removal.readmit(job, names)

    def correct(
        self,
        *,
        language: str | None = None,
        words: StrPath | None = None,
        encoding: str | None = None,
        undo: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
        progress: bool = False,
    ) -> None:
        """Decode the stored lattices again. What is not given stays as the job has it."""
        make_settings(language=language)
        where = choose_where(workers, scheduler, client)
        if undo and (language is not None or words is not None):
            raise UsageError("undo takes neither a language nor words")

        from mojiflow.pipeline.jobs.revise import correct_job, undo_correction

        if undo:
            undo_correction(self._root)
        else:
            listed = None if words is None else listed_words(words, encoding)
            correct_job(self._root, language, listed, where, progress=progress)

    def adapt(
        self,
        *,
        teach: StrPath | None = None,
        encoding: str | None = None,
        undo: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
        progress: bool = False,
    ) -> None:
        """Read each book again in the light of its own glyphs, from the stored features."""
        where = choose_where(workers, scheduler, client)
        if undo and (teach is not None or encoding is not None):
            raise UsageError("undo takes no file to teach from")

        from mojiflow.pipeline.adaptation.adapt import adapt
        from mojiflow.pipeline.jobs.revise import undo_adaptation
        from mojiflow.storage.user_files.lessons import read_lessons

        if undo:
            undo_adaptation(self._root, where, progress=progress)
        else:
            lessons = () if teach is None else read_lessons(local_path(teach), encoding)
            adapt(self._root, lessons, where, progress=progress)

    def merge(
        self,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
        progress: bool = False,
    ) -> None:
        """Merge the job's many small files into few large ones. No row changes."""
        where = choose_where(workers, scheduler, client)

        from mojiflow.pipeline.jobs.merging import merge_job

        merge_job(self._root, where, progress=progress)

    def dataframe(
        self, name: str, *, columns: Sequence[str] | None = None, unedited: bool = False
    ) -> "DataFrame":
        """One of the job's tables as a lazy Dask DataFrame, in reading order."""
        from mojiflow.analytics.frames import dataframe, word_frame

        if name == "words":
            return word_frame(self._searcher, columns, unedited)
        return dataframe(JobFolder(self._root, unedited=unedited), name, columns)

    def features(self, table: str = "glyphs") -> "Array":
        """A lazy Dask array whose row i belongs to row i of `glyphs`, or of `lattices`."""
        from mojiflow.analytics.frames import features

        return features(JobFolder(self._root), table)


def open_job(path: StrPath) -> Job:
    """Open an existing job."""
    return Job(path)
