"""The tasks that take a batch of pages through the stages. A page that raises fails alone.

No task changes its argument, since Dask may run a task twice.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from mojiflow.pipeline.cluster.memory import release_freed_memory
from mojiflow.pipeline.cluster.watchdog import time_limit
from mojiflow.pipeline.engine import Stages, begin, load_stages
from mojiflow.pipeline.jobs.plan import Plan, checked_stages
from mojiflow.storage.errors import ImageError, MojiflowError, cause_of
from mojiflow.storage.fs.locations import MissingFileError
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.pixels import dark_on_light
from mojiflow.storage.inputs.inventory import Document, PageRef
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.parts import PageResult, write_part
from mojiflow.storage.job.tables import estimated_rows, origin_rows, read_page_rows
from mojiflow.storage.records import Arrangement

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Page:
    ref: PageRef
    size: tuple[int, int]
    label: str | None
    work: Any
    """What the last stage gave."""


@dataclass(frozen=True)
class Batch:
    """Pages between two stages. A page that has failed is already a PageResult."""

    plan: Plan
    refs: Sequence[PageRef]
    pages: Sequence[Any] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    source_sha256: dict[str, str] = field(default_factory=dict)


def extract_lines(batch: Batch) -> Batch:
    """Decode the pages one at a time, and keep only their lines."""
    stages, digests = checked_stages(batch.plan), {}
    release_freed_memory()
    seconds: dict[str, float] = {}
    pages: list[_Page | PageResult] = []
    for document, refs in groupby(batch.refs, lambda ref: ref.document):
        with ImageDocument.of(document) as image:
            _fetch(image, document)
            for ref in refs:
                pages.append(_extract(batch.plan, stages, image, ref, seconds))
                if ref.page == 1 and (digest := image.sha256()):
                    digests[document.source] = digest
    return replace(batch, pages=pages, seconds=seconds, source_sha256=digests)


@dataclass(frozen=True)
class _Stage:
    """The task of one stage."""

    __name__: str

    def __call__(self, batch: Batch) -> Batch:
        def step(stages: Stages, page: _Page) -> _Page:
            work = getattr(stages, self.__name__)(page.work, batch.plan.settings())
            return replace(page, work=work)

        return advance(batch, self.__name__, step)


def correct(batch: Batch) -> Batch:
    """Choose the text, and turn the page into rows."""

    def step(stages: Stages, page: _Page) -> PageResult:
        found: Arrangement = page.work
        if len(found.features) != len(found.lattice.line):
            # It would shift every later page's features.
            raise ValueError(
                f"{len(found.features)} rows of features for {len(found.lattice.line)} spans"
            )
        transcript = stages.correct(list(found.lines), found.lattice, batch.plan.settings())
        key = (page.ref.document.source, page.ref.page)
        rows = read_page_rows(
            key,
            page.size,
            found.rotation,
            found.lines,
            found.lattice,
            transcript,
            found.cells,
            found.figures,
        )
        if found.clues:
            estimate = stages.estimate(found.lattice, transcript, found.clues)
            rows = estimated_rows(key, rows, found.clues, estimate)
        typed = found.lattice.typed[transcript.glyphs.span]
        text_from = "image" if not typed.any() else "pdf" if typed.all() else "both"
        rows["origins"] = origin_rows(key, page.label, text_from)
        return PageResult(page.ref, rows, found.features if batch.plan.features else None)

    return advance(batch, "correct", step)


def write(batch: Batch) -> Part:
    """Store the batch, and return the receipt for the client to commit."""
    checked_stages(batch.plan)
    release_freed_memory()
    plan = batch.plan
    return write_part(plan.root, batch.pages, batch.source_sha256, batch.seconds, dict(plan.models))


def tasks(plan: Plan) -> tuple[Callable[[Batch], Any], ...]:
    """Each takes the result of the one before. Their names are what the dashboard shows."""
    return extract_lines, *map(_Stage, load_stages(plan.stages).SEQUENCE[1:]), correct, write


def _fetch(image: ImageDocument, document: Document) -> None:
    """Outside the time limit, since a slow store or a long book is no fault of a page."""
    try:
        image.fetch()
    except ImageError:
        return  # Each page meets it again, and fails.
    except MissingFileError as error:
        # Nor is a share that is not mounted, so its pages must not be marked failed.
        raise MojiflowError(
            f"a worker cannot find {document.path}: it was removed during the run, or the "
            "worker does not see the inputs at the same path"
        ) from error


def _extract(
    plan: Plan, stages: Stages, image: ImageDocument, ref: PageRef, seconds: dict[str, float]
) -> _Page | PageResult:
    settings = plan.settings()
    try:
        with timed(plan, seconds, "decode"):
            page = dark_on_light(image.page(ref.page))
            size, label = (page.shape[1], page.shape[0]), image.label(ref.page)
            typed = None if settings.force_ocr else image.typed(ref.page, page)
            if ref.document.pages == 1 and (count := image.page_count()) > 1:
                raise ImageError(f"the file has {count} pages; give it the suffix of its format")
    except ImageError as error:
        return failure(ref, "decode", error)
    try:
        with timed(plan, seconds, "extract_lines"):
            return _Page(ref, size, label, begin(stages, page, settings, typed))
    except Exception as error:
        return failure(ref, "extract_lines", error)


def advance(batch: Batch, stage: str, step: Callable[[Stages, Any], object]) -> Batch:
    stages, seconds = checked_stages(batch.plan), dict(batch.seconds)
    pages = []
    for ref, page in zip(batch.refs, batch.pages, strict=True):
        try:
            with timed(batch.plan, seconds, stage):
                pages.append(page if isinstance(page, PageResult) else step(stages, page))
        except Exception as error:
            pages.append(failure(ref, stage, error))
    return replace(batch, pages=pages, seconds=seconds)


@contextmanager
def timed(plan: Plan, seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.thread_time()
    try:
        with time_limit(plan.time_limit()):
            yield
    finally:
        seconds[stage] = seconds.get(stage, 0) + time.thread_time() - started


def failure(ref: PageRef, stage: str, error: Exception) -> PageResult:
    log.debug("%s page %d failed in %s", ref.document.source, ref.page, stage, exc_info=error)
    return PageResult.failure(ref, stage, cause_of(error))
