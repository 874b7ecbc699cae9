"""A run from end to end: list the inputs, read what the job lacks, commit each part."""

import logging
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace

from mojiflow.pipeline.batch import TASKS, Batch
from mojiflow.pipeline.batching import batch_size, take_batch
from mojiflow.pipeline.cluster import Where, connect
from mojiflow.pipeline.config import defaults_applied, positive_setting
from mojiflow.pipeline.dispatch import Dispatcher
from mojiflow.pipeline.plan import Plan
from mojiflow.pipeline.pool import Pool
from mojiflow.pipeline.progress import progress_bar
from mojiflow.storage.catalogue import enlist
from mojiflow.storage.commits import Part
from mojiflow.storage.inventory import PageRef
from mojiflow.storage.job import JobFolder
from mojiflow.storage.locations import Location
from mojiflow.storage.records import Settings
from mojiflow.storage.sources import Given, find_images
from mojiflow.storage.sweep import sweep
from mojiflow.storage.words import store_words
from mojiflow.storage.writer import forget_other_revisions, open_for_writing

log = logging.getLogger(__name__)


def run_job(
    inputs: Sequence[Given],
    root: Location,
    settings: Settings,
    where: Where,
    *,
    features: bool,
    retry_failed: bool,
    progress: bool,
) -> None:
    """Bring the job at `root` up to date with its inputs."""
    listing = find_images(inputs, root)
    plan = Plan.make(root, settings, features=features)
    with defaults_applied(), open_for_writing(root, plan.recipe()) as job:
        store_words(root, settings.words)
        pages = enlist(job, listing, retry_failed=retry_failed)
        del listing
        if pages:
            forget_other_revisions(job)
            plan = replace(plan, page_seconds=positive_setting("mojiflow.page-seconds"))
            _read(job, plan, pages, where, progress)
            sweep(job)
        parts = job.log.parts.values()
        if job.manifest.adaptation is not None and not all(p.unadapted_lattices for p in parts):
            log.warning("the pages read since `adapt` are not adapted; run `adapt` again")


def _read(job: JobFolder, plan: Plan, pages: list[PageRef], where: Where, progress: bool) -> None:
    size = batch_size(len(pages), positive_setting("mojiflow.batch-pages"))
    held = sum(len(part.pages) for part in job.log.parts.values())
    with connect(where, len(pages)) as client, progress_bar(len(pages), held, progress) as tick:
        if client is None:
            parts = _in_this_process(plan, deque(pages), size)
        else:
            parts = Dispatcher(Pool(client), plan, pages, size).parts()
        with closing(parts):
            for part in parts:
                job.log.commit([part])
                tick(part)


def _in_this_process(plan: Plan, pages: deque[PageRef], size: int) -> Generator[Part, None, None]:
    pool = Pool(None)
    while pages:
        yield pool.chain(TASKS, Batch(plan, take_batch(pages, size, threads=1)))
