"""A run from end to end: list the inputs, read what the job lacks, commit each part."""

import logging
import os
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from mojiflow.pipeline.batch import TASKS, Batch
from mojiflow.pipeline.batching import take_batch
from mojiflow.pipeline.cluster import Where, connect
from mojiflow.pipeline.config import defaults_applied, positive_setting
from mojiflow.pipeline.dispatch import Dispatcher
from mojiflow.pipeline.plan import Plan
from mojiflow.pipeline.progress import progress_bar
from mojiflow.storage.commits import Part
from mojiflow.storage.inventory import PageRef
from mojiflow.storage.locations import Location
from mojiflow.storage.records import Settings
from mojiflow.storage.sources import find_images
from mojiflow.storage.sweep import sweep
from mojiflow.storage.words import store_words
from mojiflow.storage.writer import enlist, forget_other_revisions, open_for_writing

log = logging.getLogger(__name__)


def run_job(
    inputs: Sequence[str | os.PathLike[str]],
    root: Location,
    settings: Settings,
    where: Where,
    *,
    features: bool,
    progress: bool,
) -> None:
    """Bring the job at `root` up to date with its inputs."""
    listing = find_images(inputs, root)
    plan = Plan.make(root, settings, features=features)
    with defaults_applied(), open_for_writing(root, plan.recipe()) as job:
        pages = enlist(job, listing)
        if not pages:
            return
        forget_other_revisions(job)
        store_words(root, settings.words)
        held = sum(len(part.pages) for part in job.log.parts.values())
        with (
            _reading(plan, pages, where) as parts,
            progress_bar(len(pages), held, progress) as tick,
        ):
            for part in parts:
                job.log.commit([part])
                tick(part)
        sweep(job)
        if job.manifest.adaptation is not None:
            log.warning("the pages just read are not adapted, unlike the rest; run `adapt` again")


@contextmanager
def _reading(plan: Plan, pages: Sequence[PageRef], where: Where) -> Iterator[Iterator[Part]]:
    batch_pages = positive_setting("mojiflow.batch-pages")
    window = positive_setting("mojiflow.batches-per-thread")
    if where == 0:
        yield _in_this_process(plan, deque(pages), batch_pages)
        return
    with (
        connect(where, len(pages)) as client,
        closing(Dispatcher(client, plan, pages, batch_pages, window).parts()) as parts,
    ):
        yield parts


def _in_this_process(plan: Plan, pages: deque[PageRef], batch_pages: int) -> Iterator[Part]:
    while pages:
        result: Any = Batch(plan, take_batch(pages, batch_pages, threads=1))
        for task in TASKS:
            result = task(result)
        yield result
