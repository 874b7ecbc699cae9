"""Revise a job from its stored tables: correct it again, adapt it, or undo either."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from mojiflow.pipeline.cluster.config import defaults_applied
from mojiflow.pipeline.cluster.connection import Where, connect
from mojiflow.pipeline.cluster.mapper import map_on
from mojiflow.pipeline.cluster.pool import Pool
from mojiflow.pipeline.engine import load_stages
from mojiflow.pipeline.jobs import redecode
from mojiflow.pipeline.jobs.plan import Plan, choices_of
from mojiflow.pipeline.jobs.progress import progress_bar
from mojiflow.pipeline.jobs.redecode import Adapter, Book, book_of
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageEntry, Part, models_id
from mojiflow.storage.job.folder import FEATURES, JobFolder
from mojiflow.storage.job.manifest import Recipe
from mojiflow.storage.job.revisions import Draft, undo
from mojiflow.storage.job.writer import open_for_writing
from mojiflow.storage.user_files.words import Words, load_words, store_words

log = logging.getLogger(__name__)

_Submit = Callable[[Pool, Sequence[Part]], Iterator[Any]]
"""Submits a task for each part, one at every step."""
_BookKey = tuple[str, str]
"""A book's name, and the feature space of those of its pages that are studied together."""


def correct_job(
    root: Location, language: str | None, words: Words | None, where: Where, *, progress: bool
) -> None:
    """Decode again. None keeps the job's own language, or its own words."""
    with open_for_writing(root, mapper=partial(map_on, where)) as job:
        plan, recipe = revision_plan(job, language, words)
        if _is_current(job, plan, recipe):  # Keeps what `undo` returns to, if it is repeated.
            log.info("the job already has these settings and models; nothing is changed")
            return
        draft = Draft(job, "correct", recipe, job.manifest.adaptation)
        _complete(draft, _each(redecode.correct, plan), where, progress)


def undo_correction(root: Location) -> None:
    """Restore the result that the last `correct` replaced."""
    with open_for_writing(root) as job:
        if not (job.manifest.previous and job.manifest.previous.command == "correct"):
            raise UsageError(f"nothing to undo: the last change to {root} was not `correct`")
        undo(job)


def adapt_job(
    root: Location, make_adapter: Callable[[JobFolder], Adapter], where: Where, *, progress: bool
) -> None:
    """Adapt every book. `make_adapter` is called once, while the job cannot change."""
    with open_for_writing(root, mapper=partial(map_on, where)) as job:
        if not job.manifest.recipe.settings.get("features", True):
            raise UsageError(f"{root} cannot be adapted: it was made with --no-features")
        if job.log.parts and all(part.engine for part in job.log.parts.values()):
            raise UsageError(
                f"{root} cannot be adapted: imported pages have no features; `run --reread` on "
                "their scans makes them"
            )
        adapter = make_adapter(job)
        plan, recipe = revision_plan(job)
        identity = adapter.identity()
        whole = all(part.unadapted_lattices for part in job.log.parts.values())
        if whole and identity == job.manifest.adaptation and _is_current(job, plan, recipe):
            log.info("the job is already adapted in this way; nothing is changed")
            return
        draft = Draft(job, "adapt", recipe, identity)
        _complete(draft, _by_book(job, plan, adapter), where, progress)


def undo_adaptation(root: Location, where: Where, *, progress: bool) -> None:
    """Restore what the last `adapt` replaced or, after other changes, drop the adaptation."""
    with open_for_writing(root) as job:
        if job.manifest.adaptation is None:
            raise UsageError(f"nothing to undo: {root} is not adapted")
        if job.manifest.previous and job.manifest.previous.command == "adapt":
            undo(job)
            return
        plan, recipe = revision_plan(job)
        draft = Draft(job, "adapt --undo", recipe, None)
        _complete(draft, _each(redecode.unadapt, plan), where, progress)


def revision_plan(
    job: JobFolder, language: Any = None, words: Words | None = None
) -> tuple[Plan, Recipe]:
    old = job.manifest.recipe
    choices = choices_of(old)
    if words is None:
        words = load_words(job.root, old.settings.get("words"))
    store_words(job.root, words)
    settings = replace(choices, language=language or choices.language, words=words)
    plan = Plan.make(job.root, settings, features=old.settings.get("features", True))
    # Which models are used depends on whether there are words, and not on which they are.
    before = replace(choices, words=(("", ""),) if old.settings.get("words") else ())
    plan = replace(
        plan, replaced_models=frozenset(load_stages(plan.stages).language_digests(before))
    )
    return plan, replace(plan.recipe(), models=plan.after_decoding(old.models))


def _is_current(job: JobFolder, plan: Plan, recipe: Recipe) -> bool:
    """Whether every page was last corrected with these settings and language models."""
    kinds = {models_id(part.models): part.models for part in job.log.parts.values()}
    return recipe == job.manifest.recipe and all(
        plan.after_decoding(models) == models for models in kinds.values()
    )


def _each(task: Callable[[Plan, Part], Part], plan: Plan) -> _Submit:
    return lambda pool, parts: (pool.submit(task, plan, part) for part in parts)


def _studied(part: Part) -> list[PageEntry]:
    bare = part.engine or FEATURES in part.lacks
    return [] if bare else [page for page in part.pages if not page.failed]


def _by_book(job: JobFolder, plan: Plan, adapter: Adapter) -> _Submit:
    book = {document.source: book_of(document) for document in job.documents}
    sources: dict[_BookKey, set[str]] = defaultdict(set)
    parts_of: dict[_BookKey, dict[str, Part]] = defaultdict(dict)

    def book_key(part: Part, source: str) -> _BookKey:
        return book[source], job.feature_space(part)

    def books_in(part: Part) -> list[_BookKey]:
        return sorted({book_key(part, page.source) for page in _studied(part)})

    for part in job.parts():
        for page in _studied(part):
            sources[book_key(part, page.source)].add(page.source)
            parts_of[book_key(part, page.source)][part.name] = part
    if bare := sum(part.done for part in job.parts() if not _studied(part)):
        log.warning("%d of the pages have no features, and stay as they are", bare)
    if split := sum(count > 1 for count in Counter(name for name, _ in sources).values()):
        log.warning(
            "in %d of the books, pages that different classifiers read cannot learn from each "
            "other; `run --reread` makes them alike",
            split,
        )

    def submit(pool: Pool, parts: Sequence[Part]) -> Iterator[Any]:
        uses = Counter(name for part in parts for name in books_in(part))
        learnt: dict[_BookKey, Any] = {}  # It stays on the cluster until its last part is sent.
        for part in parts:
            names = books_in(part)
            for name in names:
                if name not in learnt:
                    whole = Book(
                        *name, plan, list(parts_of[name].values()), frozenset(sources[name])
                    )
                    learnt[name] = pool.submit(redecode.study, adapter, whole)
            places = {p.source: names.index(book_key(part, p.source)) for p in _studied(part)}
            yield pool.submit(redecode.adapt, plan, part, adapter, places, *map(learnt.get, names))
            uses.subtract(names)
            learnt = {name: result for name, result in learnt.items() if uses[name]}

    return submit


def _complete(draft: Draft, submit: _Submit, where: Where, progress: bool) -> None:
    parts = draft.pending()
    pages, held = (sum(len(p.pages) for p in some) for some in (parts, draft.log.parts.values()))
    if parts:
        with (
            defaults_applied(),
            connect(where, len(parts)) as client,
            progress_bar(pages, held, progress) as tick,
        ):
            pool = Pool(client)
            with closing(pool.results(submit(pool, parts))) as revised:
                for part in revised:
                    draft.log.commit([part])
                    tick(part)
    draft.publish()
