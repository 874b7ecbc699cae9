"""Read a job folder as its commit records describe it, whether or not a run is adding to it."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from mojiflow.storage.edits.edit import EDITS, Edit, standing
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.estimates import looks_bad
from mojiflow.storage.fs.files import (
    DamagedRecordError,
    parse_json_lines,
    put,
    read_json_lines,
    to_json,
    to_json_lines,
)
from mojiflow.storage.fs.locations import Location, MissingFileError, read_bytes
from mojiflow.storage.fs.spares import either_exists, names_in_either, put_twice, read_either
from mojiflow.storage.inputs.inventory import SKIPPED, SOURCES, Document, Skipped, natural_key
from mojiflow.storage.job.commits import CommitLog, PageEntry, Part, models_id
from mojiflow.storage.job.manifest import Manifest
from mojiflow.storage.job.versions import DamagedFileError

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa
    from numpy.typing import NDArray

    from mojiflow.storage.edits.journal import Journal
    from mojiflow.storage.images.document import ImageDocument
    from mojiflow.storage.job.stored import PartReader, StoredPage

T = TypeVar("T")

FEATURES = "features"
DERIVED = "derived"
WORKING = "working.json"
"""It is there while a writer is at work, and after one was killed."""
_READING_ATTEMPTS = 3
NO_REVISION = -1


@dataclass(frozen=True)
class Status:
    """How far a job is. `pages` is `done` + `failed` + `pending`."""

    pages: int
    done: int
    failed: int
    pending: int
    documents: int
    skipped: int
    settings: dict[str, Any]
    adapted: int
    older: int = 0
    """The pages that are done, but not by the models of the job's latest run."""
    read_by: dict[str, int] = field(default_factory=dict, compare=False)
    """The pages that are done, by the name that the table `provenance` gives their models."""
    bad: int = field(default=0, compare=False)
    """The pages that are done, with an estimated error of 5% or more."""


class JobFolder:
    """A job as it was when opened, with its edits unless it is opened `unedited`.

    If `lenient`, damaged records are passed over, and edits wait for `load_edits`.
    With `documents_only` it has no parts, and opens in a moment however large it is.
    Arrow is imported only once a table is read, or if there are edits.
    """

    def __init__(
        self,
        root: Location,
        *,
        lenient: bool = False,
        unedited: bool = False,
        documents_only: bool = False,
    ) -> None:
        self.root = root
        latest = Manifest.read(root)
        # The log first: a run lists a document before it commits any of its pages.
        while True:
            self.manifest = latest
            self.log = CommitLog(
                root,
                NO_REVISION if documents_only else latest.revision,
                unrecorded_models=latest.recipe.models,
            )
            # A writer may have switched to another revision meanwhile, and deleted this one.
            if (latest := Manifest.read(root)).revision == self.manifest.revision:
                break
        if not lenient:
            self.log.require_whole()
        self.documents: list[Document] = []
        with suppress(*[DamagedRecordError] * lenient):
            self.documents = read_documents(root)
        self.edits: list[Edit] = []
        """The rows of the table, each under the page that it was made on."""
        self.journal: Journal | None = None
        if unedited:
            self.log.parts = {name: part.unedited() for name, part in self.log.parts.items()}
        elif not (lenient or documents_only):
            self.load_edits()

    def load_edits(self) -> None:
        """Give each part the edits of its pages, as they are now."""
        if names_in_either(self.root, EDITS):
            from mojiflow.storage.edits.journal import Journal

            if self.journal:
                self.journal.refresh()
            self.journal = self.journal or Journal(self.root)
            self.edits, by_page = self.journal.edits, self.journal.by_page
            for name, part in self.log.parts.items():
                if own := {p.key: by_page[p.key] for p in part.pages if p.key in by_page}:
                    self.log.parts[name] = replace(part, edits=own)
        for part in self.log.parts.values():
            if part.proofread and part.proofread.step > part.last_step():
                raise DamagedRecordError(
                    f"{self.root / EDITS} lacks step {part.proofread.step}, which the tables show"
                )

    def standing_edits(self) -> list[Edit]:
        """Those that have not been undone, each under the page that it belongs to now."""
        groups = self.journal.groups() if self.journal else []
        return sorted((edit for own in groups for edit in standing(own)), key=lambda e: e.edit)

    def unplaced_edits(self) -> list[Edit]:
        """Those that stand, but whose picture is no page now, or that do not fit its reading."""
        parts = [part for part in self.parts() if part.edits]
        laid = {edit.edit for part in parts for own in part.edits.values() for edit in own}
        laid -= {edit.edit for part in parts for edit in self.part_reader(part).unplaced()}
        return [edit for edit in self.standing_edits() if edit.edit not in laid]

    def store_documents(self, documents: Iterable[Document]) -> None:
        """Replace the list of documents. Only the holder of the job's lock may."""
        self.log.guard()
        self.documents = sorted(documents, key=lambda document: natural_key(document.source))
        put_twice(self.root, SOURCES, to_json_lines(map(Document.record, self.documents)))
        vars(self).pop("_by_source", None)

    def source_digests(self) -> dict[str, str]:
        """The SHA-256 of each document whose first page is committed."""
        return {s: d for part in self.log.parts.values() for s, d in part.source_sha256.items()}

    def switch(self, manifest: Manifest) -> None:
        """Replace the manifest. Only the holder of the job's lock may."""
        self.log.guard()
        manifest.write(self.root)
        if manifest.revision != self.manifest.revision:
            self.log = CommitLog(
                self.root, manifest.revision, self.log.guard, manifest.recipe.models
            )
            self.log.require_whole()
        self.manifest = manifest

    def parts(self) -> list[Part]:
        """The committed parts. A revised part keeps its name, but not its files' digests."""
        return [part for _, part in sorted(self.log.parts.items())]

    def older_parts(self) -> list[Part]:
        """Those that other models read than the latest run's, or all if the first release ran."""
        if self.manifest.format_version == 1:
            return self.parts()
        latest = self.manifest.recipe.models
        return [part for part in self.parts() if part.models != latest and not part.engine]

    def feature_space(self, part: Part) -> str:
        """Features can be compared only if this agrees: the digest of their classifier."""
        return part.models.get(self.manifest.recipe.settings.get("classifier", ""), "")

    def fingerprint(self) -> str:
        """A digest that changes whenever any row does, to tell whether a derived file is stale."""
        digests = [file.sha256 for part in self.parts() for file in part.tables.values()]
        return hashlib.sha256(to_json([digests, len(self.edits)])).hexdigest()

    def put_derived(self, name: str, data: bytes) -> None:
        """Keep a file that can be made again, such as an index. This needs no lock."""
        put(self.root / DERIVED / name, data)

    def fetch_derived(self, name: str) -> bytes | None:
        """What `put_derived` kept, if anything."""
        try:
            return read_bytes(self.root / DERIVED / name)
        except MissingFileError:
            return None

    def open_source(self, source: str) -> "ImageDocument":
        """A document's input file. Raises MojiflowError if it is gone or has changed."""
        from mojiflow.storage.images.document import ImageDocument

        if source not in self._by_source:
            raise UsageError(f"{self.root} has no document {source!r}")
        return ImageDocument.of(self._by_source[source])

    @cached_property
    def _by_source(self) -> dict[str, Document]:
        return {document.source: document for document in self.documents}

    def part_features(self, part: Part) -> "NDArray[np.int8]":
        """Row i belongs to row i of the part's `lattices`."""
        return self.part_reader(part).all_features()

    def part_reader(self, part: Part, *, unadapted: bool = False) -> "PartReader":
        """One part's rows, lines, lattices and features, by page."""
        from mojiflow.storage.job.stored import PartReader

        return PartReader(self.root, part, unadapted=unadapted)

    def stored_pages(self) -> Iterator["StoredPage"]:
        """Every page that was read, part by part."""
        return (page for part in self.parts() for page in self.part_reader(part.unedited()))

    def skipped(self) -> list[Skipped]:
        """The files among the inputs that are not read."""
        return read_json_lines(self.root / SKIPPED, Skipped.parse)

    def status(self) -> Status:
        """Count pages. This opens the tables only of parts that are edited, or of format 1."""
        outcomes = [page.failed for part in self.log.parts.values() for page in part.pages]
        pages = sum(document.pages for document in self.documents)
        read_by: Counter[str] = Counter()
        for part in self.parts():
            read_by[models_id(part.models)] += part.done
        return Status(
            pages=pages,
            done=outcomes.count(False),
            failed=outcomes.count(True),
            pending=pages - len(outcomes),
            documents=len(self.documents),
            skipped=len(self.skipped()),
            settings=self.manifest.recipe.settings,
            adapted=sum(part.done for part in self.log.parts.values() if part.unadapted_lattices),
            older=sum(part.done for part in self.older_parts()),
            read_by=dict(+read_by),
            bad=len(self.bad_pages()),
        )

    def bad_pages(self) -> list[PageEntry]:
        """The pages that look bad, the worst first."""
        found = []
        for part in (part for part in self.parts() if not part.engine):
            pages = part.pages
            if part.edits or any(page.error is None and not page.failed for page in pages):
                from mojiflow.storage.job.tables import page_entries

                with suppress(DamagedFileError):  # That is for `verify` to report.
                    pages = page_entries(self.part_table(part, "pages"))
            found += [page for page in pages if looks_bad(page.error)]
        return sorted(found, key=lambda page: (-(page.error or 0), page.key))

    def failures(self, limit: int) -> list[dict[str, Any]]:
        """The first rows of `errors`, from only those parts that have any."""
        rows: list[dict[str, Any]] = []
        for part in self.parts():
            if len(rows) < limit and any(page.failed for page in part.pages):
                rows += self.part_table(part, "errors").to_pylist()
        return rows[:limit]

    def part_table(self, part: Part, name: str, columns: Sequence[str] | None = None) -> "pa.Table":
        """One part's rows of a table, checked against the commit record."""
        from mojiflow.storage.job.stored import part_rows

        return part_rows(self.root, part, name, columns)

    def table(self, name: str, columns: Sequence[str] | None = None) -> "pa.Table":
        """A whole table in reading order, which does not depend on how pages were batched."""
        import pyarrow as pa
        import pyarrow.compute as pc

        from mojiflow.storage.job.schemas import SCHEMAS, checked_columns

        wanted = checked_columns(name, columns)
        if name == EDITS:
            from mojiflow.storage.edits.journal import as_table

            return as_table(self.edits).select(wanted)
        schema = SCHEMAS[name]
        needed = list(dict.fromkeys(["source", "page", *wanted]))
        pieces = [self.part_table(part, name, needed) for part in self.log.parts.values()]
        rows = pa.concat_tables([schema.empty_table().select(needed), *pieces])
        sources = pa.array(sorted((d.source for d in self.documents), key=natural_key), pa.string())
        keys = pa.table({"source": pc.index_in(rows["source"], sources), "page": rows["page"]})
        # The sort is stable, and a page's rows are stored together and in order.
        order = pc.sort_indices(keys, [("source", "ascending"), ("page", "ascending")])
        return rows.select(wanted).take(order)


def read_listed(root: Location, name: str, parse: Callable[[Any], T]) -> list[T]:
    """The lines of a record that has a spare. One that is not yet written has none."""
    if not either_exists(root, name):
        return []
    return read_either(root, name, lambda file: parse_json_lines(file, read_bytes(file), parse))


def read_documents(root: Location) -> list[Document]:
    return read_listed(root, SOURCES, lambda own: Document.parse(own, root))


def read_steadily(root: Location, read: Callable[[JobFolder], T], *, unedited: bool = False) -> T:
    """Read a job, and begin again if a writer replaces a part before its turn comes."""
    job = JobFolder(root, unedited=unedited)
    for _ in range(_READING_ATTEMPTS):
        try:
            return read(job)
        except DamagedFileError:
            before, job = job, JobFolder(root, unedited=unedited)
            if all(job.log.parts.get(name) == part for name, part in before.log.parts.items()):
                raise
    raise MojiflowError(
        f"{root} keeps changing; try again when the command at work on it has ended"
    )
