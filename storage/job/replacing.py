"""Let pages that are read again take the place of their earlier results.

A part is replaced whole. So a new part is held, durably but unseen, until all the pages that are
wanted from the old one have come back. No large part is copied once for every batch.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from mojiflow.storage.job.commits import PageEntry, PageKey, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.parts import without_pages
from mojiflow.storage.job.sweep import exchange, forget_other_revisions, sweep
from mojiflow.storage.job.versions import DamagedFileError

log = logging.getLogger(__name__)


class Committer:
    """Commits the parts of a run that reads these pages, some of which the job may have."""

    def __init__(self, job: JobFolder, pages: Iterable[PageKey]) -> None:
        self._job = job
        part_of = job.log.part_of_page()
        self.earlier = {key: part_of[key] for key in pages if key in part_of}
        """The part that each page is to leave. A batch may hold pages of only one."""
        self._awaited = Counter(part.name for part in self.earlier.values())
        self._held: dict[str, list[Part]] = defaultdict(list)

    def commit(self, part: Part) -> None:
        old = self.earlier.get(part.pages[0].key)
        if old is None:
            self._job.log.commit([part])
            return
        self._awaited[old.name] -= len(part.pages)
        self._held[old.name].append(part)
        if self._awaited[old.name]:
            self._job.log.commit([], hold=[part])
        else:
            _replace(self._job, [old], self._held.pop(old.name))


def drop_pages(
    job: JobFolder, unwanted: Callable[[PageEntry], bool], names: Mapping[str, str] | None = None
) -> None:
    """Make pages pending again, and give documents new `names`. Nothing else is read again."""
    names = names or {}
    parts = [p for p in job.parts() if any(unwanted(x) or x.source in names for x in p.pages)]
    if parts:
        forget_other_revisions(job)
        rests = without_pages(job.root, parts, unwanted, names)
        # In one step, or a document could be left with pages of two different files.
        job.log.commit(rests, remove=[part.name for part in parts])
        sweep(job)


def release_held_parts(job: JobFolder) -> None:
    """Take in the parts that an interrupted run left held."""
    if held := list(job.log.held.values()):
        keys = {page.key for part in held for page in part.pages}
        _replace(job, [old for old in job.parts() if any(p.key in keys for p in old.pages)], held)


def _replace(job: JobFolder, old: Sequence[Part], new: Sequence[Part]) -> None:
    done = {page.key for part in old for page in part.pages if not page.failed}

    def worse(page: PageEntry) -> bool:
        return page.failed and page.key in done

    spoilt = [part for part in new if any(map(worse, part.pages))]
    better = {page.key for part in new for page in part.pages if not worse(page)}
    leaving = [part for part in old if any(page.key in better for page in part.pages)]
    try:
        for part in spoilt:
            _report_failures(job, part, done)
        rests = without_pages(job.root, spoilt, worse)
        rests += without_pages(job.root, leaving, lambda page: page.key in better)
    except DamagedFileError as error:  # To raise would stop every run, also one that could mend it.
        log.warning("%s; %d pages keep their earlier result", error, len(better))
        exchange(job, new, [])
        return
    exchange(job, [*leaving, *new], [*(part for part in new if part not in spoilt), *rests])


def _report_failures(job: JobFolder, part: Part, done: set[PageKey]) -> None:
    for row in job.part_table(part, "errors").to_pylist():
        if (row["source"], row["page"]) in done:
            log.warning(
                "%(source)s, page %(page)d keeps its earlier result: %(cause)s (%(stage)s)", row
            )
