"""The Python API. Heavy libraries are imported by the call that needs them."""

import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from mojiflow.analytics.proofreading.editor import Editor
from mojiflow.analytics.search.hits import Hit
from mojiflow.options import TRANSCRIPTIONS, choose_format, make_settings
from mojiflow.storage.errors import ImageError, MojiflowError, UsageError
from mojiflow.storage.estimates import warn_if_bad
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.fs.files import local_path
from mojiflow.storage.fs.locations import Location, locate
from mojiflow.storage.inputs.page_ranges import PageRanges
from mojiflow.storage.job.folder import JobFolder, Status, read_steadily
from mojiflow.storage.job.manifest import Manifest

if TYPE_CHECKING:
    import pyarrow as pa
    from dask.array import Array
    from dask.dataframe import DataFrame
    from distributed import Client

    from mojiflow.analytics.search.searcher import Searcher
    from mojiflow.pipeline.cluster.connection import Where
    from mojiflow.storage.records import Grey, Settings, TypedText
    from mojiflow.storage.user_files.words import Words

StrPath = str | os.PathLike[str]

_FEW_PAGES = 6
"""Reading so many takes about as long as starting a local cluster."""


class Job:
    """A job folder. Each call sees what is committed at that moment, also during a run."""

    def __init__(self, path: StrPath) -> None:
        self._root = locate(path)
        self.path: Path | str = self._root if isinstance(self._root, Path) else str(self._root)
        Manifest.read(self._root)  # Refuses what is no job now, not at first use.

    def __repr__(self) -> str:
        return f"Job({str(self.path)!r})"

    def status(self) -> Status:
        """Count the pages that are done, failed and pending."""
        return JobFolder(self._root).status()

    def table(
        self, name: str, *, columns: Sequence[str] | None = None, unedited: bool = False
    ) -> "pa.Table":
        """Load one of the job's tables into memory, in reading order."""
        return read_steadily(self._root, lambda job: job.table(name, columns), unedited=unedited)

    def edit(self) -> Editor:
        """Open the job for proofreading. Use it in a `with` statement."""
        return Editor(self._root)

    def verify(self) -> list[str]:
        """Check every stored file, and describe each fault. The next `run` mends them."""
        from mojiflow.storage.job.verify import verify

        return verify(self._root)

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
            listed = None if words is None else _read_words(words, encoding)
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

    def dataframe(
        self, name: str, *, columns: Sequence[str] | None = None, unedited: bool = False
    ) -> "DataFrame":
        """One of the job's tables as a lazy Dask DataFrame, in reading order."""
        from mojiflow.analytics.frames import dataframe

        return dataframe(JobFolder(self._root, unedited=unedited), name, columns)

    def features(self, table: str = "glyphs") -> "Array":
        """A lazy Dask array whose row i belongs to row i of `glyphs`, or of `lattices`."""
        from mojiflow.analytics.frames import features

        return features(JobFolder(self._root), table)

    def search(
        self,
        query: str,
        *,
        errors: float | None = None,
        limit: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> list[Hit]:
        """Find a text, best hits first. Pages that are not yet in the index are added first."""
        from mojiflow.pipeline.cluster.mapper import map_on

        mapper = partial(map_on, choose_where(workers, scheduler, client))
        return self._searcher.search(query, errors=errors, limit=limit, mapper=mapper)

    @cached_property
    def _searcher(self) -> "Searcher":
        from mojiflow.analytics.search.searcher import Searcher

        return Searcher(self._root)


def open_job(path: StrPath) -> Job:
    """Open an existing job."""
    return Job(path)


def run(
    inputs: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    classifier: str | None = None,
    language: str | None = None,
    direction: str | None = None,
    words: StrPath | None = None,
    encoding: str | None = None,
    features: bool = True,
    retry_failed: bool = False,
    reread: bool = False,
    force_ocr: bool = False,
    progress: bool = False,
) -> Job:
    """Read files, folders, archives and patterns into the job `output`, or resume that job.

    The work goes to `client`, to the cluster at the address `scheduler`, or to `workers` local
    processes: by default one a core, and with 0 the calling process. A page that cannot be read
    raises nothing; it is counted in `Job.status().failed`. With `reread`, the pages that older
    models read are read again.
    """
    settings = _settings(classifier, language, direction, words, encoding, force_ocr)
    where = choose_where(workers, scheduler, client)
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    root = locate(output)

    from mojiflow.pipeline.jobs.runner import run_job

    given = [_listed(path, encoding) for path in paths]
    run_job(
        given,
        root,
        settings,
        where,
        features=features,
        retry_failed=retry_failed,
        reread=reread,
        progress=progress,
    )
    return Job(output)


def read(
    image: StrPath,
    *,
    classifier: str | None = None,
    language: str | None = None,
    direction: str | None = None,
    words: StrPath | None = None,
    encoding: str | None = None,
    body_only: bool = False,
    force_ocr: bool = False,
    pages: str | Iterable[int] | None = None,
    output: StrPath | None = None,
    format: str | None = None,
    workers: int | None = 0,
    progress: bool = False,
) -> str:
    """Return one document's text as the `txt` export has it, and leave no job behind.

    With `output`, also write that file in `format`, or in the one that its suffix names. With
    `format` alone, return the text in that. `workers=None` takes every core for a long document.
    """
    settings = _settings(classifier, language, direction, words, encoding, force_ocr)
    ranges, where = PageRanges.parse(pages), choose_where(workers, None, None)
    target = None if output is None else locate(output)
    format = choose_format(format, None if target is None else target.name)
    path, name = _one_document(image)
    if target is not None:
        _check_output(target, path, format)
    elif format == "txt" and not workers and isinstance(path, Path):
        few = None if workers == 0 and not progress else _FEW_PAGES
        if _is_short(path, name, ranges, few):
            return _read_with_no_job(image, name, ranges, settings, body_only)

    from mojiflow.pipeline.jobs.single import read_alone

    with read_alone(
        path, name, ranges, settings, where, body_only=body_only, progress=progress, few=_FEW_PAGES
    ) as reading:
        if target is not None:
            reading.write(format, target)
        reading.require_whole()
        return reading.text("txt" if target else format)


def _read_with_no_job(
    image: StrPath, name: str, ranges: PageRanges, settings: "Settings", body_only: bool
) -> str:
    from mojiflow.pipeline.engine import read_with_estimate
    from mojiflow.storage.text import PAGE_BREAK, transcript_text

    texts = []
    with closing(decode_pages(image, ranges, with_text=not settings.force_ocr)) as decoded:
        for number, page, typed in decoded:
            transcript, cells, estimate = read_with_estimate(page, settings, typed)
            texts.append(transcript_text(transcript, cells, body_only=body_only))
            if estimate:
                warn_if_bad(name, number, estimate.error, estimate.cause)
    return PAGE_BREAK.join(texts)


def decode_pages(
    image: StrPath, ranges: PageRanges, *, with_text: bool = False
) -> Generator[tuple[int, "Grey", "TypedText | None"], None, None]:
    """Yield some of a file's pages, with their numbers. Errors name the file and the page."""
    from mojiflow.storage.images.document import ImageDocument

    path, name = _one_document(image)
    with ImageDocument(path) as document:
        number, count = 1, document.page_count()
        try:
            if count == 1:  # So has a file that cannot be opened, whose fault then comes first.
                document.label(1)
            for number in ranges.within(count, name):
                page = document.page(number)
                yield number, page, document.typed(number, page) if with_text else None
        except ImageError as error:
            raise MojiflowError(f"{name}, page {number}: {error}") from error


def _one_document(image: StrPath) -> tuple[Location, str]:
    """Where it is, and what messages call it."""
    from mojiflow.storage.inputs.archives import ARCHIVE_SUFFIXES

    path = locate(image)
    name = str(path) if is_web(str(path)) else os.fspath(image)
    if not is_web(name) and not (path.is_file() if isinstance(path, Path) else path.exists()):
        cause = "not a file; `run` reads folders" if path.exists() else "no such file"
        raise UsageError(f"{name}: {cause}")
    if name.lower().endswith(ARCHIVE_SUFFIXES):
        raise UsageError(f"{name}: not one document; `run` reads archives")
    return path, name


def _is_short(file: Path, name: str, ranges: PageRanges, few: int | None) -> bool:
    """Whether to read it with no job at all, which starts a second sooner."""
    from mojiflow.storage.images.document import ImageDocument
    from mojiflow.storage.inputs.sources import is_manifest_file

    if is_manifest_file(file):
        return False
    with ImageDocument(file) as document:
        count = document.page_count()
    return few is None or count == 1 or len(ranges.within(count, name)) <= few


def _check_output(target: Location, source: Location, format: str) -> None:
    """Now, and not after an hour of reading."""
    if isinstance(target, Path) and target.is_dir() and format not in ("alto", "page", "iiif"):
        raise UsageError(f"{target} is a folder; name the file to write")
    local = isinstance(target, Path) and isinstance(source, Path) and target.exists()
    if target == source or (local and Path(str(target)).samefile(str(source))):
        raise UsageError(f"{target} is the document itself; write to another file")


def choose_where(workers: int | None, scheduler: str | None, client: "Client | None") -> "Where":
    """Check the three ways to say where the work is done."""
    places = [place for place in (workers, scheduler, client) if place is not None]
    if len(places) > 1:
        raise UsageError("give only one of workers, scheduler and client")
    if workers is not None and (not isinstance(workers, int) or workers < 0):
        raise UsageError(f"workers must be a whole number, 0 or more, not {workers!r}")
    if scheduler == "":
        raise UsageError("the scheduler's address is empty")
    return places[0] if places else None


def _settings(
    classifier: str | None,
    language: str | None,
    direction: str | None,
    words: StrPath | None,
    encoding: str | None,
    force_ocr: bool,
) -> "Settings":
    settings = make_settings(classifier=classifier, language=language, direction=direction)
    settings = replace(settings, force_ocr=bool(force_ocr))
    return settings if words is None else replace(settings, words=_read_words(words, encoding))


def _listed(given: StrPath, encoding: str | None) -> StrPath | list[str]:
    """The paths in the list that `@FILE` names. Any other input is returned as it is."""
    if not isinstance(given, str) or not given.startswith("@") or Path(given).exists():
        return given
    from mojiflow.storage.user_files.decoding import read_text

    file = local_path(given[1:])
    # Explorer's "Copy as path" and Excel put quotes round a path.
    lines = (line.strip().strip('"') for line in read_text(file, encoding).split("\n"))
    entries = [line for line in lines if line]
    if not entries:
        raise UsageError(f"{file} lists no input")
    if "://" in entries[0] or Path(entries[0]).exists() or not (file.parent / entries[0]).exists():
        return entries
    return [entry if "://" in entry else str(file.parent / entry) for entry in entries]


def _read_words(file: StrPath, encoding: str | None) -> "Words":
    from mojiflow.dictionaries.language.user_words import read_words

    return read_words(local_path(file), encoding)
