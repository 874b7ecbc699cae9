"""The tasks that take a batch of pages through the stages. A page that raises fails alone.

No task changes its argument, since Dask may run a task twice.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mojiflow.pipeline.engine import Stages
from mojiflow.pipeline.plan import Plan, checked_stages
from mojiflow.storage.commits import Part
from mojiflow.storage.errors import ImageError, MojiflowError, cause_of
from mojiflow.storage.files import sha256_of
from mojiflow.storage.images import ImageDocument
from mojiflow.storage.inventory import PageRef
from mojiflow.storage.parts import PageResult, write_part
from mojiflow.storage.records import Lattice
from mojiflow.storage.tables import read_page_rows

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Extracted:
    ref: PageRef
    size: tuple[int, int]
    layout: Any


@dataclass(frozen=True)
class _Segmented:
    page: _Extracted
    spans: Any


@dataclass(frozen=True)
class _Classified:
    page: _Extracted
    lattice: Lattice
    features: NDArray[np.int8]


@dataclass(frozen=True)
class Batch:
    """Pages between two stages. A page that has failed is already a PageResult."""

    plan: Plan
    refs: Sequence[PageRef]
    pages: Sequence[Any] = ()
    seconds: dict[str, float] = field(default_factory=dict)


def extract_lines(batch: Batch) -> Batch:
    """Decode the pages one at a time, and keep only their lines."""
    started = time.perf_counter()
    pages = list(_extract(batch.plan, checked_stages(batch.plan), batch.refs))
    return replace(batch, pages=pages, seconds={"extract_lines": time.perf_counter() - started})


def segment(batch: Batch) -> Batch:
    """Find the candidate spans."""

    def step(stages: Stages, page: _Extracted) -> _Segmented:
        return _Segmented(page, stages.segment(page.layout))

    return _advance(batch, "segment", step)


def classify(batch: Batch) -> Batch:
    """Give every span its candidates and features."""

    def step(stages: Stages, cut: _Segmented) -> _Classified:
        lattice, features = stages.classify(cut.page.layout, cut.spans, batch.plan.settings())
        if len(features) != len(lattice.line):  # It would shift every later page's features.
            raise ValueError(f"{len(features)} rows of features for {len(lattice.line)} spans")
        return _Classified(cut.page, lattice, features)

    return _advance(batch, "classify", step)


def correct(batch: Batch) -> Batch:
    """Choose the text, and turn the page into rows."""

    def step(stages: Stages, classified: _Classified) -> PageResult:
        page, lattice = classified.page, classified.lattice
        lines, rotation = page.layout.lines, page.layout.rotation
        transcript = stages.correct(list(lines), lattice, batch.plan.settings())
        key = (page.ref.document.source, page.ref.page)
        rows = read_page_rows(key, page.size, rotation, lines, lattice, transcript)
        return PageResult(page.ref, rows, classified.features if batch.plan.features else None)

    return _advance(batch, "correct", step)


def write(batch: Batch) -> Part:
    """Store the batch, and return the receipt for the client to commit."""
    checked_stages(batch.plan)
    digests = {}
    for ref in batch.refs:
        if ref.page == 1:
            try:
                digests[ref.document.source] = sha256_of(ref.document.path)
            except OSError:
                log.debug("no digest of %s", ref.document.path, exc_info=True)
    return write_part(batch.plan.root, batch.pages, digests, batch.seconds)


TASKS: tuple[Callable[[Batch], Any], ...] = (extract_lines, segment, classify, correct, write)
"""Each takes the result of the one before. Their names are what the dashboard shows."""


def _extract(
    plan: Plan, stages: Stages, refs: Sequence[PageRef]
) -> Iterator[_Extracted | PageResult]:
    for document, pages in groupby(refs, lambda ref: ref.document):
        # A share that is not mounted is no fault of its pages, so they must not be marked failed.
        if not Path(document.path).exists():
            raise MojiflowError(
                f"a worker cannot find {document.path}: it was removed during the run, or the "
                "worker does not see the inputs at the same path"
            )
        with ImageDocument(document.path) as image:
            for ref in pages:
                try:
                    page = image.page(ref.page)
                    size = (page.shape[1], page.shape[0])
                    yield _Extracted(ref, size, stages.extract_lines(page, plan.settings()))
                except ImageError as error:
                    yield _failure(ref, "decode", error)
                except Exception as error:
                    yield _failure(ref, "extract_lines", error)


def _advance(batch: Batch, stage: str, step: Callable[[Stages, Any], object]) -> Batch:
    started = time.perf_counter()
    stages = checked_stages(batch.plan)
    pages = []
    for ref, page in zip(batch.refs, batch.pages, strict=True):
        try:
            pages.append(page if isinstance(page, PageResult) else step(stages, page))
        except Exception as error:
            pages.append(_failure(ref, stage, error))
    seconds = {**batch.seconds, stage: time.perf_counter() - started}
    return replace(batch, pages=pages, seconds=seconds)


def _failure(ref: PageRef, stage: str, error: Exception) -> PageResult:
    log.debug("%s page %d failed in %s", ref.document.source, ref.page, stage, exc_info=error)
    return PageResult.failure(ref, stage, cause_of(error))
