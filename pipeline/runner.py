"""A run from end to end: list the inputs, read what the job lacks, commit each part."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

from distributed import Client

from mojiflow.pipeline import engine
from mojiflow.pipeline.batch import TASKS, Batch, Plan
from mojiflow.pipeline.batching import take_batch
from mojiflow.pipeline.cluster import local_cluster, remote_cluster
from mojiflow.pipeline.config import defaults_applied, positive_setting
from mojiflow.pipeline.dispatch import Dispatcher
from mojiflow.pipeline.progress import progress_bar
from mojiflow.storage.commits import Part
from mojiflow.storage.inventory import PageRef
from mojiflow.storage.manifest import Recipe
from mojiflow.storage.records import Settings
from mojiflow.storage.sources import find_images
from mojiflow.storage.writer import enlist, open_for_writing

Where = Client | str | int | None
"""A user's client, a scheduler's address, or a number of local workers (None: one a core)."""


def run_job(
    inputs: Sequence[str | os.PathLike[str]],
    root: Path,
    settings: Settings,
    where: Where,
    *,
    progress: bool,
) -> None:
    """Bring the job at `root` up to date with its inputs."""
    listing = find_images(inputs, root)
    models = engine.load_stages(engine.STAGES).model_digests(settings)
    plan = Plan(root, settings, models, engine.STAGES)
    with defaults_applied(), open_for_writing(root, Recipe(asdict(settings), models)) as job:
        pages = enlist(job, listing)
        if not pages:
            return
        held = sum(len(part.pages) for part in job.log.parts.values())
        with (
            _reading(plan, pages, where) as parts,
            progress_bar(len(pages), held, progress) as tick,
        ):
            for part in parts:
                job.log.commit([part])
                tick(part)


@contextmanager
def _reading(plan: Plan, pages: Sequence[PageRef], where: Where) -> Iterator[Iterator[Part]]:
    batch_pages = positive_setting("mojiflow.batch-pages")
    window = positive_setting("mojiflow.batches-per-thread")
    if where == 0:
        yield _in_this_process(plan, deque(pages), batch_pages)
        return
    with (
        _client(where, len(pages)) as client,
        closing(Dispatcher(client, plan, pages, batch_pages, window).parts()) as parts,
    ):
        yield parts


def _client(where: Where, pages: int) -> AbstractContextManager[Client]:
    if isinstance(where, Client):
        return nullcontext(where)
    if isinstance(where, str):
        return remote_cluster(where)
    return local_cluster(where, pages)


def _in_this_process(plan: Plan, pages: deque[PageRef], batch_pages: int) -> Iterator[Part]:
    while pages:
        result: Any = Batch(plan, take_batch(pages, batch_pages, threads=1))
        for task in TASKS:
            result = task(result)
        yield result
