"""A run from end to end: list the inputs, read what the job lacks, commit each part."""

import logging
import shlex
from collections import deque
from collections.abc import Callable, Container, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mojiflow.pipeline.cluster.config import defaults_applied, positive_setting
from mojiflow.pipeline.cluster.connection import Where, connect
from mojiflow.pipeline.cluster.dispatch import Dispatcher, Work
from mojiflow.pipeline.cluster.mapper import map_on
from mojiflow.pipeline.cluster.pool import Pool
from mojiflow.pipeline.jobs.access import unlock
from mojiflow.pipeline.jobs.batch import Batch, tasks
from mojiflow.pipeline.jobs.batching import batch_size, take_batch
from mojiflow.pipeline.jobs.plan import Plan
from mojiflow.pipeline.jobs.progress import progress_bar
from mojiflow.pipeline.jobs.repairing import mend_parts
from mojiflow.storage.care.verify import damaged_parts, suspect_parts
from mojiflow.storage.care.withdrawal import discard_copies, read_withdrawn
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.barring import bar_addresses
from mojiflow.storage.inputs.inventory import PageRef
from mojiflow.storage.inputs.listing import Enlisted, enlist
from mojiflow.storage.inputs.sources import Given, find_images
from mojiflow.storage.inputs.web_listing import add_web_inputs
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.following import land_edits
from mojiflow.storage.job.parts import PageResult, write_part
from mojiflow.storage.job.replacing import Committer
from mojiflow.storage.job.sweep import forget_other_revisions, sweep
from mojiflow.storage.job.writer import open_for_writing
from mojiflow.storage.records import Settings
from mojiflow.storage.user_files.words import store_words
from mojiflow.storage.web.copies import Copies

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Road:
    """What tells a run from an import."""

    enlist: Callable[[JobFolder, Copies], Enlisted]
    tasks: Sequence[Callable[[Batch], Any]]
    models: Callable[[Plan, PageRef], dict[str, str]] | None = None
    """Those of a page, if they are not the plan's. They may differ only by its engine."""
    batches: int = 1
    """How many of a run's batches make one."""
    report: Callable[[JobFolder], None] = lambda _: None


def run_job(
    inputs: Sequence[Given],
    root: Location,
    settings: Settings,
    where: Where,
    *,
    features: bool,
    retry_failed: bool,
    reread: bool,
    progress: bool,
    catalogue: Callable[[JobFolder], object] | None = None,
    choose: Callable[[list[PageRef]], list[PageRef]] = list,
    few: int = 0,
) -> None:
    """Bring the job at `root` up to date with its inputs, or with the pages that `choose` keeps.

    Up to `few` pages are read with no progress bar and, unless `where` is given, no cluster.
    """
    listings = [find_images(inputs, root)]  # It is let go of once it is recorded.
    plan = Plan.make(root, settings, features=features)

    def enlist_images(job: JobFolder, copies: Copies) -> Enlisted:
        if job.manifest.recipe != plan.recipe():
            job.switch(replace(job.manifest, recipe=plan.recipe()))
        listing, again = listings.pop(), {"retry_failed": retry_failed, "reread": reread}
        bar_addresses(job, listing, read_withdrawn(root))
        add_web_inputs(listing, job, copies, **again)
        return enlist(job, listing, partial(mend_damage, job), **again)

    road = Road(enlist_images, tasks(plan), report=partial(_report_models, reread=reread))
    fill_job(
        plan, settings, road, where, progress=progress, catalogue=catalogue, choose=choose, few=few
    )


def fill_job(
    plan: Plan,
    settings: Settings,
    road: Road,
    where: Where,
    *,
    progress: bool,
    catalogue: Callable[[JobFolder], object] | None = None,
    choose: Callable[[list[PageRef]], list[PageRef]] = list,
    few: int = 0,
) -> None:
    """What a run and an import share."""
    writer = open_for_writing(plan.root, plan.recipe(), mapper=partial(map_on, where))
    with defaults_applied(), writer as job, Copies(plan.root) as copies:
        store_words(plan.root, settings.words)
        pages, gone = road.enlist(job, copies)
        if catalogue:
            catalogue(job)
        pages = choose(pages)
        if pages:
            forget_other_revisions(job)
            plan = replace(plan, page_seconds=positive_setting("mojiflow.page-seconds"))
            unlock(ref.document for ref in pages)
            if len(pages) <= few:
                where, progress = where or 0, False
            _read(job, plan, road, pages, copies, where, progress)
            sweep(job)
        land_edits(job, [(ref.document.source, ref.page) for ref in pages], set(gone))
        discard_copies(job, read_withdrawn(plan.root))
        _report_gone(plan.root, gone)
        road.report(job)


def mend_damage(job: JobFolder, at_hand: Container[str]) -> None:
    if damaged := damaged_parts(job, among=suspect_parts(job)):
        log.warning("damaged parts: %d; they are rebuilt, or their pages read again", len(damaged))
    mend_parts(job, damaged, at_hand)


def _report_gone(root: Location, sources: Sequence[str]) -> None:
    if sources:
        log.warning(
            "the files of %d documents are gone (%s); their text stays in the job until "
            "`mojiflow remove %s --missing`",
            len(sources),
            ", ".join(sources[:3]) + ", ..." * (len(sources) > 3),
            shlex.quote(str(root)),
        )


def _report_models(job: JobFolder, reread: bool) -> None:
    parts, models = job.older_parts(), job.manifest.recipe.models.items()
    if count := sum(part.done for part in parts):
        changed = sorted({name for part in parts for name, _ in part.models.items() ^ models})
        log.warning(
            "older models read %d of the pages (changed: %s); %s",
            count,
            ", ".join(changed),
            "they belong to other inputs, or failed this time"
            if reread
            else "`--reread` reads them again",
        )
    adapted = (part.unadapted_lattices for part in job.log.parts.values())
    if job.manifest.adaptation is not None and not all(adapted):
        log.warning("the pages read since `adapt` are not adapted; run `adapt` again")


def _read(
    job: JobFolder,
    plan: Plan,
    road: Road,
    pages: list[PageRef],
    copies: Copies,
    where: Where,
    progress: bool,
) -> None:
    committer = Committer(job, ((ref.document.source, ref.page) for ref in pages))

    def kind(ref: PageRef) -> tuple[str, str]:
        part = committer.earlier.get((ref.document.source, ref.page))
        return part.name if part else "", ref.document.engine

    pages.sort(key=kind)  # Pages that have no result at all come first.
    size = batch_size(len(pages), positive_setting("mojiflow.batch-pages"), road.batches)
    work = _work(plan, road, size, kind, copies)
    held = sum(len(part.pages) for part in job.log.parts.values()) - len(committer.earlier)
    with connect(where, len(pages)) as client, progress_bar(len(pages), held, progress) as tick:
        if client is None:
            parts = _in_this_process(work, deque(pages))
        else:
            parts = Dispatcher(Pool(client), work, pages).parts()
        with closing(parts):
            for part in parts:
                committer.commit(part)
                tick(part)


def _work(
    plan: Plan, road: Road, size: int, group: Callable[[PageRef], object], copies: Copies
) -> Work:
    def take(pages: deque[PageRef], threads: int) -> list[PageRef]:
        batch = take_batch(pages, size, threads, group)
        copies.prepare((ref.document, ref.page) for ref in batch)
        return batch

    def give_up(ref: PageRef, stage: str, cause: str) -> Part:
        failure = PageResult.failure(ref, stage, cause)
        models = road.models(plan, ref) if road.models else dict(plan.models)
        return write_part(plan.root, [failure], {}, {}, models)

    return Work(take, partial(Batch, plan), road.tasks, give_up, plan.page_seconds)


def _in_this_process(work: Work, pages: deque[PageRef]) -> Generator[Part, None, None]:
    pool = Pool(None)
    while pages:
        yield pool.chain(work.tasks, work.begin(work.take(pages, 1)))
