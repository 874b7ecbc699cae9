"""Read one document, or some of its pages, into one file, by way of a job that is thrown away."""

import logging
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from mojiflow.pipeline.cluster.connection import Where
from mojiflow.pipeline.jobs.runner import run_job
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.estimates import warn_if_bad
from mojiflow.storage.export.exporter import FORMATS
from mojiflow.storage.fs.files import put_chunks
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import PageRef
from mojiflow.storage.inputs.page_ranges import PageRanges
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import ReadPage, page_loader
from mojiflow.storage.records import Settings

log = logging.getLogger(__name__)


class Reading:
    """The pages that were asked for, for as long as their job lasts."""

    def __init__(self, job: JobFolder, name: str, body_only: bool) -> None:
        self._job, self._name, self._body_only = job, name, body_only
        self._part_of = job.log.part_of_page()
        self._failures = job.failures(len(self._part_of))

    def require_whole(self) -> None:
        for first in self._failures[:1]:
            more = f" ({len(self._failures)} pages failed)" * (len(self._failures) > 1)
            raise MojiflowError(f"{self._name}, page {first['page']}: {first['cause']}{more}")

    def warn_of_bad_pages(self) -> None:
        for own in sorted(self._job.bad_pages(), key=lambda own: own.page):
            warn_if_bad(self._name, own.page, own.error, own.cause)

    def text(self, format_name: str) -> str:
        if FORMATS[format_name].file_a_page and len(self._part_of) > 1:
            raise UsageError(f"{format_name} has a file a page; name a folder for them with -o")
        return b"".join(c for _, chunks in self._files(format_name) for c in chunks).decode()

    def write(self, format_name: str, output: Location) -> None:
        """A format with a file a page makes `output` a folder, unless there is only one."""
        if len(self._failures) == len(self._part_of):
            self.require_whole()
        several, written = FORMATS[format_name].file_a_page and len(self._part_of) > 1, False
        for suffix, chunks in self._files(format_name):
            put_chunks(output / re.sub("^/", "", suffix) if several else output, chunks)
            written = True
        if not written:
            raise MojiflowError(f"{self._name} has no table, so {output} is not written")

    def _files(self, format_name: str) -> Iterator[tuple[str, Iterable[bytes]]]:
        for file in FORMATS[format_name].files(self._job.documents[0], self._pages(format_name)):
            if isinstance(file, str):
                log.warning("%s: %s", self._name, file)
            else:
                yield file

    def _pages(self, format_name: str) -> Iterator[ReadPage]:
        wanted = replace(FORMATS[format_name].wanted, body_only=self._body_only)
        load = page_loader(self._job.root, self._job.log.parts, wanted)
        return (load(part.name, key) for key, part in sorted(self._part_of.items()))


@contextmanager
def read_alone(
    document: Location,
    name: str,
    ranges: PageRanges,
    settings: Settings,
    where: Where,
    *,
    body_only: bool,
    progress: bool,
    few: int,
) -> Iterator[Reading]:
    """Up to `few` pages are read with no progress bar and, unless `where` is given, no cluster."""

    def choose(pages: list[PageRef]) -> list[PageRef]:
        if len({ref.document.source for ref in pages}) > 1 or pages[0].document.member:
            raise UsageError(f"{name}: not one document; `run` reads archives and collections")
        # A file that cannot be opened has one page, which tells the cause.
        return pages if len(pages) == 1 else [pages[n - 1] for n in ranges.within(len(pages), name)]

    with tempfile.TemporaryDirectory(prefix="mojiflow-") as folder:
        root = Path(folder, "job")
        run_job(
            [str(document)],
            root,
            settings,
            where,
            features=False,
            retry_failed=False,
            reread=False,
            progress=progress,
            choose=choose,
            few=few,
        )
        job = JobFolder(root)
        reading = Reading(job, name, body_only)
        if job.documents[0].pages == 1:
            reading.require_whole()
            ranges.within(1, name)
        reading.warn_of_bad_pages()
        yield reading
