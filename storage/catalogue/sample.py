"""A random sample of a job's pages, drawn to be checked."""

import hashlib
import heapq
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from mojiflow.storage.catalogue.shelf import Book
from mojiflow.storage.errors import UsageError, printable
from mojiflow.storage.estimates import COLUMNS, page_error
from mojiflow.storage.fs.files import DamagedRecordError, field, put, read_json, to_json
from mojiflow.storage.fs.locations import MissingFileError
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import JobFolder

log = logging.getLogger(__name__)

SAMPLE = "sample.json"


class Drawn(NamedTuple):
    """A page goes by digests, which outlive a renaming and tell nothing of a withdrawn book."""

    name: str
    content: str | None
    page: int
    glyphs: int
    expected: float
    """Its errors, by the job's own estimate."""


@dataclass(frozen=True)
class Sample:
    seed: int
    among: int
    """The number of pages that it was drawn from."""
    expected_rate: float
    """That of all of those, by the job's own estimate."""
    step: int
    """The last edit before it was drawn. Later ones are the checking of it."""
    pages: list[Drawn]

    def keys(self, job: JobFolder) -> list[PageKey | None]:
        """None for a page that has left the job."""
        names = {_digest(document.source): document.source for document in job.documents}
        part_of, now = job.log.part_of_page(), _contents(job)
        contents = {digest: source for source, digest in now.items()}
        keys: list[PageKey | None] = []
        for own in self.pages:
            source = names.get(own.name)
            if source is None or now.get(source) != own.content:
                source = contents.get(own.content or "", source)
            keys.append((source, own.page) if source and (source, own.page) in part_of else None)
        return keys

    def write(self, job: JobFolder) -> None:
        put(job.root / SAMPLE, to_json(asdict(self)))

    @classmethod
    def read(cls, job: JobFolder) -> "Sample | None":
        try:
            return read_json(job.root / SAMPLE, cls._parse)
        except MissingFileError:
            return None
        except DamagedRecordError as error:
            log.warning("%s; `mojiflow sample` draws it again", error)
            return None

    @classmethod
    def _parse(cls, record: Any) -> "Sample":
        seed, among, step = (field(record, name, int) for name in ("seed", "among", "step"))
        pages = [Drawn(*own) for own in field(record, "pages", list)]
        return cls(seed, among, field(record, "expected_rate", float), step, pages)


def drawn_pages(job: JobFolder) -> list[PageKey]:
    """Those of the job's sample, in the order in which they were drawn."""
    sample = Sample.read(job)
    return list(filter(None, sample.keys(job))) if sample else []


def draw(
    job: JobFolder, books: Sequence[Book], count: int, seed: int
) -> tuple[Sample, list[PageKey]]:
    """Each page that is done has the same chance. A larger sample begins with the smaller."""
    if not isinstance(count, int) or count < 1:
        raise UsageError(f"a sample has 1 page or more, not {count!r}")
    among = glyphs = 0
    expected = 0.0

    def ranked() -> Iterator[tuple[str, PageKey, int, float]]:
        nonlocal among, glyphs, expected
        for key, own, errors in _done_pages(job, books):
            among, glyphs, expected = among + 1, glyphs + own, expected + errors
            yield _digest(f"{seed} {key[1]} {key[0]}"), key, own, errors

    if not (chosen := heapq.nsmallest(count, ranked())):
        raise UsageError("no page is done, so there is none to check")
    contents = _contents(job)
    pages = [
        Drawn(_digest(source), contents.get(source), page, own, errors)
        for _, (source, page), own, errors in chosen
    ]
    step = _step_before_checking(job, seed, pages)
    return Sample(seed, among, expected / max(glyphs, 1), step, pages), [own[1] for own in chosen]


def _step_before_checking(job: JobFolder, seed: int, pages: Sequence[Drawn]) -> int:
    """A sample that is drawn again, or enlarged, keeps the checking that was done on it."""
    earlier = Sample.read(job)
    if earlier and earlier.seed == seed and {x[:3] for x in earlier.pages} & {x[:3] for x in pages}:
        return earlier.step
    return job.edits[-1].step if job.edits else 0


def _done_pages(job: JobFolder, books: Sequence[Book]) -> Iterator[tuple[PageKey, int, float]]:
    sources = {document.source for book in books for document in book.unordered}
    for part in job.parts():
        if any(page.source in sources for page in part.pages):
            rows = job.part_table(part, "pages", ["source", "page", "glyph_count", *COLUMNS])
            for row in rows.to_pylist():
                if row["source"] in sources and (error := page_error(row)) is not None:
                    yield (
                        (row["source"], row["page"]),
                        row["glyph_count"],
                        error * row["glyph_count"],
                    )


def _contents(job: JobFolder) -> dict[str, str]:
    digests = (part.source_sha256.items() for part in job.log.parts.values())
    return {source: _digest(digest) for own in digests for source, digest in own}


def _digest(text: str) -> str:
    return hashlib.sha256(printable(text).encode()).hexdigest()[:16]
