"""Read one document or book, or some of its pages, by way of a job that is thrown away."""

import logging
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from mojiflow.pipeline.cluster.connection import Where
from mojiflow.pipeline.jobs.runner import run_job
from mojiflow.storage.books.volume import Volume, part_readers
from mojiflow.storage.catalogue.shelf import Book, Shelf
from mojiflow.storage.catalogue.wording import fault_lines
from mojiflow.storage.errors import MojiflowError, UsageError, printable
from mojiflow.storage.estimates import warn_if_bad
from mojiflow.storage.export.exporter import Receipt, advise_unifying, contents_of, wanted_for
from mojiflow.storage.export.formats import FIGURES, Style
from mojiflow.storage.export.leftovers import clearing
from mojiflow.storage.fs.files import put_chunks
from mojiflow.storage.fs.locations import Location, Url, text_of
from mojiflow.storage.inputs.inventory import PageRef
from mojiflow.storage.inputs.page_ranges import PageRanges
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.records import Settings

log = logging.getLogger(__name__)


_WARNED = 10


class Reading:
    """The pages that were asked for, for as long as their job lasts."""

    def __init__(self, job: JobFolder, given: Location, name: str, style: Style) -> None:
        self._job, self._name, self._style = job, name, style
        part_of, first = job.log.part_of_page(), job.documents[0]
        self._failures = job.failures(len(part_of))
        if style.in_books:
            # All that was given is one book, whatever folders and PDFs it has.
            book = Book(printable(given.resolve().name), job.documents)
            self._contents = contents_of(book, part_of, Shelf(job))
        else:
            self._contents = contents_of(first, part_of, None)

    def require_whole(self) -> None:
        for first in self._failures[:1]:
            more = f" ({len(self._failures)} pages failed)" * (len(self._failures) > 1)
            name = self._called(first["source"])
            raise MojiflowError(f"{name}, page {first['page']}: {first['cause']}{more}")

    def warn_of_pages(self) -> None:
        bad = self._job.bad_pages()
        shown = bad[:_WARNED] if self._style.by_book else bad
        for own in sorted(shown, key=lambda own: own.key):
            warn_if_bad(self._called(own.source), own.page, own.error, own.cause)
        if len(bad) > len(shown):
            log.warning("%d more pages look bad", len(bad) - len(shown))
        if pagination := self._contents.pagination:
            for line in fault_lines(Book(self._name, self._job.documents), pagination.faults):
                log.warning("%s: %s", self._name, line)

    def text(self, format_name: str) -> str:
        style = replace(self._style, format=format_name, by_book=self._style.in_books, pdfa=False)
        if style.writer.file_a_page and len(self._contents.slots) > 1:
            raise UsageError(f"{format_name} has a file a page; name a folder for them with -o")
        return b"".join(chunk for _, own in self._files(style) for chunk in own).decode()

    def write(self, output: Location) -> None:
        """A format with a file a page makes `output` a folder, unless there is only one."""
        style, pages = self._style, len(self._contents.slots)
        if len(self._failures) == pages:
            self.require_whole()
        several = style.format == "mets" or (style.writer.file_a_page and pages > 1)
        folder = output.parent if isinstance(output, Path) else Url(output.text.rpartition("/")[0])
        stem, written = output.name.rpartition(".")[0] or output.name, False
        with clearing([folder, output]):
            for suffix, chunks in self._files(style, stem):
                file = output / suffix.removeprefix("/") if several else output
                put_chunks(folder / (stem + suffix) if suffix.startswith(FIGURES) else file, chunks)
                written = True
        if not written:
            raise MojiflowError(f"{self._name} has no table, so {output} is not written")

    def _called(self, source: str) -> str:
        return source if len(self._job.documents) > 1 else self._name

    def _files(
        self, style: Style, stem: str | None = None
    ) -> Iterator[tuple[str, Iterable[bytes]]]:
        readers, receipt = part_readers(self._job.root, self._job.log.parts), Receipt()
        volume = Volume(self._contents, readers, wanted_for(style, {}), stem, receipt.note_twins)
        for file in style.writer.files(volume):
            if isinstance(file, str):
                log.warning("%s: %s", self._name, file)
            else:
                yield file
        if stem:
            advise_unifying(receipt.twins, style)


@contextmanager
def read_alone(
    given: Location,
    name: str,
    ranges: PageRanges,
    settings: Settings,
    where: Where,
    style: Style,
    output: Location | None,
    *,
    progress: bool,
    few: int,
) -> Iterator[Reading]:
    """Up to `few` pages are read with no progress bar and, unless `where` is given, no cluster."""

    def choose(pages: list[PageRef]) -> list[PageRef]:
        nonlocal style
        documents = {ref.document for ref in pages}
        if len(documents) > 1 and any(own.is_manifest for own in documents):
            raise UsageError(f"{name}: not one document or book; `run` reads collections")
        if output is not None and text_of(output.resolve()) in {own.path for own in documents}:
            raise UsageError(f"{output} is one of the book's own files; write to another folder")
        if len(documents) > 1 or pages[0].document.member:
            style = replace(style, by_book=True)
        # A file that cannot be opened has one page, which tells the cause.
        return pages if len(pages) == 1 else [pages[n - 1] for n in ranges.within(len(pages), name)]

    with tempfile.TemporaryDirectory(prefix="mojiflow-") as folder:
        root = Path(folder, "job")
        run_job(
            [str(given)],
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
        reading = Reading(job, given, name, style)
        if sum(document.pages for document in job.documents) == 1:
            reading.require_whole()
            ranges.within(1, name)
        reading.warn_of_pages()
        yield reading
