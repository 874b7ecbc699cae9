"""Merge a job's many small parts into few large ones."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from mojiflow.pipeline.cluster.connection import Where
from mojiflow.pipeline.cluster.mapper import map_on
from mojiflow.pipeline.jobs.progress import progress_bar
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.commits import Part, models_id
from mojiflow.storage.job.parts import copy_pages
from mojiflow.storage.job.sweep import exchange, forget_other_revisions
from mojiflow.storage.job.upgrade import rewrite_log
from mojiflow.storage.job.writer import open_for_writing

log = logging.getLogger(__name__)

MOST_PAGES = 1024
"""As many as a shard of the search index, which is made of whole parts."""
MOST_BYTES = 256_000_000
"""A file is checked whole before any row of it is used, so this bounds a reader's memory."""


def merge_job(root: Location, where: Where, *, progress: bool) -> None:
    with open_for_writing(root, mapper=partial(map_on, where)) as job:
        before, groups = len(job.log.parts), _groups(job.parts())
        if groups:
            forget_other_revisions(job)
            pages = sum(len(part.pages) for group in groups for part in group)
            with progress_bar(pages, 0, progress) as tick:
                for number, part in map_on(where, merge, [(root, *x) for x in enumerate(groups)]):
                    exchange(job, groups[number], [part])
                    tick(part)
        if groups or job.log.records > len(job.log.parts):
            rewrite_log(job, job.parts())
        log.info("parts: %d before, %d now", before, len(job.log.parts))


def merge(task: tuple[Location, int, Sequence[Part]]) -> tuple[int, Part]:
    """Write one group as a part."""
    root, number, parts = task
    return number, copy_pages(root, [(part, part.pages) for part in parts])


def _groups(parts: Sequence[Part]) -> list[list[Part]]:
    """Neighbours in reading order, among parts that agree in all that a part records only once."""
    kinds = defaultdict(list)
    for part in sorted(parts, key=lambda p: (natural_key(p.pages[0].source), p.pages[0].page)):
        if _fullness(part) < 1 / 2:  # A fuller one is not worth writing again.
            made = models_id(part.models), part.version, bool(part.unadapted_lattices), part.lacks
            kinds[made].append(part)
    return [group for alike in kinds.values() for group in _filled(alike) if len(group) > 1]


def _filled(parts: Sequence[Part]) -> Iterator[list[Part]]:
    group: list[Part] = []
    room = 1.0
    for part in parts:
        if _fullness(part) > room:
            yield group
            group, room = [], 1.0
        group.append(part)
        room -= _fullness(part)
    yield group


def _fullness(part: Part) -> float:
    size = sum(file.size for file in [*part.tables.values(), *part.features])
    return max(len(part.pages) / MOST_PAGES, size / MOST_BYTES)
