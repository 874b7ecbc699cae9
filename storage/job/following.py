"""Keep edits with their pictures when documents change, move, or are scanned again."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache

from rapidfuzz import fuzz, process

from mojiflow.storage.edits.edit import Edit, standing
from mojiflow.storage.edits.journal import edits_locked
from mojiflow.storage.edits.sameness import Likeness, boxes_on_rescan, is_rescan
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.versions import DamagedFileError

log = logging.getLogger(__name__)

_WORTH_COMPARING = 60
"""In percent of likeness. It only spares the look at pages that are plainly others."""


@contextmanager
def edits_lifted(job: JobFolder, leaving: Callable[[PageKey], bool]) -> Iterator[None]:
    """Take the edits off pages that are about to stand for other pictures, or for none.

    No edit can be saved until the block ends.
    """
    job.load_edits()
    if job.journal is None:
        yield
        return
    with edits_locked(job.root):
        job.load_edits()
        # The trace that an earlier lift has left is no row.
        keys = [key for key, own in job.journal.by_page.items() if leaving(key) and own[-1].edit]
        if keys:
            pages = _Pages(job)
            _append(job, [pages.likeness(key).lift(key) for key in keys])
        yield


def rename_loose_edits(job: JobFolder, names: Mapping[str, str]) -> None:
    """Only within `edits_lifted`. They stay listed, and can be removed, with their document."""
    loose = job.journal.loose.items() if job.journal else ()
    moved = [(number, own.lift) for number, own in loose if own.lift.source in names]
    _append(job, [Edit(names[x.source], x.page, "lift", 0, 0, undoes=n) for n, x in moved])


def land_moved_edits(job: JobFolder) -> None:
    """Put loose edits on their page wherever the job holds the very file that they were made on."""
    job.load_edits()
    if not (job.journal and job.journal.loose):
        return
    pages, holders = _Pages(job), defaultdict(list)
    for source, digest in sorted(pages.digests.items()):
        holders[digest].append(source)
    landings = []
    for number, loose in job.journal.loose.items():
        lift = loose.lift
        sources = holders.get(Likeness.stored_in(lift).file, [])
        key = min(sources, key=lambda own: own != lift.source, default=""), lift.page
        if key in pages.part_of:
            landings.append(Edit(*key, "land", 0, 0, undoes=number))
    if landings:
        with edits_locked(job.root):
            _append(job, landings)


def land_edits(job: JobFolder, read: Collection[PageKey], gone: Collection[str]) -> None:
    """Find the pictures of loose edits, and of those on documents whose files are `gone`.

    They are sought among the pages that were just `read`, and beside their old place.
    """
    land_moved_edits(job)
    if job.journal is None:
        return
    pages = _Pages(job)

    def successor(key: PageKey, old: Likeness) -> Edit | None:
        near = (own for own in {*read, *pages.beside(key[0])} if own[0] not in gone)
        return pages.find(old, key, near)

    orphans = {
        key
        for key, own in job.journal.by_page.items()
        if key[0] in gone and standing(own) and successor(key, pages.likeness(key))
    }
    if orphans:
        with edits_lifted(job, orphans.__contains__):
            pass
    waiting = {n: own.lift for n, own in job.journal.loose.items() if standing(own.edits)}
    found = {n: successor(lift.key, Likeness.stored_in(lift)) for n, lift in waiting.items()}
    if landings := [replace(own, undoes=number) for number, own in found.items() if own]:
        with edits_locked(job.root):
            _append(job, landings)
        log.info("the edits of %d pages have followed their pictures", len(landings))
    if left := [waiting[number] for number, own in found.items() if not own]:
        log.warning(
            "the job has no page that is plainly the one that was edited as %s, page %d%s; the "
            "edits are kept, and `mojiflow edits --unplaced` lists them",
            *left[0].key,
            f", nor {len(left) - 1} more" if left[1:] else "",
        )


def _append(job: JobFolder, rows: list[Edit]) -> None:
    if rows and job.journal:
        job.log.guard()
        job.journal.refresh()
        job.journal.append(rows)
        job.load_edits()


class _Pages:
    """A job's pages, as things to be recognised."""

    def __init__(self, job: JobFolder) -> None:
        self._job, self.part_of, self.digests = job, job.log.part_of_page(), job.source_digests()
        self._reader = lru_cache(maxsize=2)(self._open)
        self._texts, self._by_place = cache(self._part_texts), cache(self._places)

    def likeness(self, key: PageKey) -> Likeness:
        file = self.digests.get(key[0], "")
        with suppress(DamagedFileError):
            if part := self.part_of.get(key):
                reader = self._reader(part.name)
                return Likeness.of(
                    reader.proof(key), reader.with_edits(part.edits).proof(key), file
                )
        return Likeness(file)

    def beside(self, source: str) -> list[PageKey]:
        """The pages of files of that name but for the suffix, and its folder's single pages."""
        folder = source.rpartition("/")[0]
        return (
            self._by_place()[source.rpartition(".")[0] or source] + self._by_place()[f"{folder}/"]
        )

    def find(self, old: Likeness, key: PageKey, among: Iterable[PageKey]) -> Edit | None:
        """The landing on the page with the same pixels, or else on the only plain rescan."""
        keys = sorted(own for own in among if own in self.part_of)
        texts = [self._texts(self.part_of[own].name).get(own, "") for own in keys]
        close = process.extract_iter(
            "".join(old.machine.split()), texts, scorer=fuzz.ratio, score_cutoff=_WORTH_COMPARING
        )
        same, rescans = [], []
        for own in (keys[n] for _, _, n in close) if old.lattice else ():
            if (new := self.likeness(own)).lattice == old.lattice:
                same.append(own)
            elif is_rescan(old, new):
                rescans.append(Edit(*own, "land", *new.size, anchors=boxes_on_rescan(old, new)))
        if same:
            return Edit(*(key if key in same else same[0]), "land", 0, 0)
        return rescans[0] if len(rescans) == 1 else None

    def _open(self, name: str) -> PartReader:
        return PartReader(self._job.root, self._job.log.parts[name].unedited(), unadapted=True)

    def _part_texts(self, name: str) -> dict[PageKey, str]:
        try:
            rows = self._job.part_table(self._job.log.parts[name].unedited(), "pages").to_pylist()
        except DamagedFileError:
            return {}
        return {(x["source"], x["page"]): "".join((x["text"] or "").split()) for x in rows}

    def _places(self) -> dict[str, list[PageKey]]:
        places: dict[str, list[PageKey]] = defaultdict(list)
        for own in self._job.documents:
            keys = [(own.source, page) for page in range(1, own.pages + 1)]
            places[own.source.rpartition(".")[0] or own.source] += keys
            if own.pages == 1:
                places[own.source.rpartition("/")[0] + "/"] += keys
        return places
