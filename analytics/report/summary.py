"""What the report says of a job, gathered part by part into containers of a fixed size."""

import heapq
from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mojiflow.dictionaries.language.user_words import MAX_WORD_LENGTH
from mojiflow.storage.estimates import looks_bad, page_error
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import JobFolder

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

ERROR_EDGES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
CONFIDENCE_EDGES = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
LISTED = 25
_COUNTED = 20_000
_EXCERPT = 40


class Frequent(Generic[K]):
    """A counter that forgets its rarest keys when it has too many, and then counts too few."""

    def __init__(self, size: int = _COUNTED) -> None:
        self.exact = True
        self._size = size
        self._counts: Counter[K] = Counter()

    def update(self, keys: Iterable[K]) -> None:
        self._counts.update(keys)
        if len(self._counts) > 2 * self._size:
            self._counts, self.exact = Counter(dict(self._counts.most_common(self._size))), False

    def top(self, count: int) -> list[tuple[K, int]]:
        return heapq.nsmallest(count, self._counts.items(), key=lambda item: (-item[1], item[0]))


class Largest(Generic[T]):
    def __init__(self) -> None:
        self._heap: list[Any] = []

    def add(self, item: T) -> None:
        (heapq.heappush if len(self._heap) < LISTED else heapq.heappushpop)(self._heap, item)

    def items(self) -> list[T]:
        return sorted(self._heap, reverse=True)


class PageError(NamedTuple):
    error: float
    source: str
    page: int
    glyphs: int
    excerpt: str
    cause: str


class DocumentError(NamedTuple):
    error: float
    source: str
    pages: int
    glyphs: int


@dataclass
class Summary:
    glyphs: int = 0
    expected_errors: float = 0
    corrected: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    """Of the pages that look bad."""
    blank_pages: int = 0
    blank_examples: list[tuple[str, int]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    page_errors: list[int] = field(default_factory=lambda: [0] * (len(ERROR_EDGES) + 1))
    confidences: list[int] = field(default_factory=lambda: [0] * (len(CONFIDENCE_EDGES) + 1))
    worst_pages: Largest[PageError] = field(default_factory=Largest)
    worst_documents: Largest[DocumentError] = field(default_factory=Largest)
    failures: Frequent[tuple[str, str]] = field(default_factory=Frequent)
    failure_examples: dict[tuple[str, str], tuple[str, int, str]] = field(default_factory=dict)
    corrections: Frequent[tuple[str, str]] = field(default_factory=Frequent)
    unknown_words: Frequent[str] = field(default_factory=Frequent)


@dataclass
class _Tally:
    """A document of which some pages have been seen."""

    pages: int = 0
    glyphs: int = 0
    errors: float = 0


def summarise(job: JobFolder) -> Summary:
    summary, unfinished = Summary(), dict[str, _Tally]()
    lengths = {document.source: document.pages for document in job.documents if document.pages > 1}
    for part in job.parts():
        for stage, seconds in part.seconds.items():
            summary.seconds[stage] = summary.seconds.get(stage, 0) + seconds
        for row in job.part_table(part, "pages").to_pylist():
            source = row["source"]
            _add_page(summary, unfinished.setdefault(source, _Tally()), row)
            if unfinished[source].pages == lengths.get(source, 1):
                _add_document(summary, source, unfinished.pop(source))
        _add_glyphs(summary, job.part_table(part, "glyphs", ["text", "first_choice", "confidence"]))
        words = pc.list_flatten(job.part_table(part, "sentences", ["unknown_words"])[0])
        summary.unknown_words.update(filter(_worth_listing, words.to_pylist()))
        _add_failures(summary, job, part)
    for source, tally in unfinished.items():
        _add_document(summary, source, tally)
    return summary


def _add_page(summary: Summary, tally: _Tally, row: dict[str, Any]) -> None:
    tally.pages += 1
    error, glyphs, cause = page_error(row), row["glyph_count"], row["error_cause"] or ""
    if error is None:
        return
    if looks_bad(error):
        summary.causes[cause] += 1
    if glyphs or looks_bad(error):
        tally.glyphs += glyphs
        tally.errors += error * glyphs
        summary.page_errors[bisect_right(ERROR_EDGES, error)] += 1
        excerpt = row["text"][:_EXCERPT].replace("\n", " ")
        key = row["source"], row["page"]
        summary.worst_pages.add(PageError(error, *key, glyphs, excerpt, cause))
    if not glyphs:
        summary.blank_pages += 1
        if len(summary.blank_examples) < LISTED:
            summary.blank_examples.append((row["source"], row["page"]))


def _add_document(summary: Summary, source: str, tally: _Tally) -> None:
    summary.glyphs += tally.glyphs
    summary.expected_errors += tally.errors
    if tally.glyphs:
        error = tally.errors / tally.glyphs
        summary.worst_documents.add(DocumentError(error, source, tally.pages, tally.glyphs))


def _add_glyphs(summary: Summary, glyphs: pa.Table) -> None:
    bins = np.searchsorted(CONFIDENCE_EDGES, glyphs["confidence"].to_numpy(), "right")
    for number, count in enumerate(np.bincount(bins).tolist()):
        summary.confidences[number] += count
    changed = glyphs.filter(pc.not_equal(glyphs["text"], glyphs["first_choice"]))
    summary.corrected += changed.num_rows
    pairs = zip(changed["first_choice"].to_pylist(), changed["text"].to_pylist(), strict=True)
    summary.corrections.update(pairs)


def _add_failures(summary: Summary, job: JobFolder, part: Part) -> None:
    if any(page.failed for page in part.pages):
        for row in job.part_table(part, "errors").to_pylist():
            # What follows a colon or a bracket is detail that differs from page to page.
            cause = row["stage"], row["cause"].split(" (")[0].split(": ")[0]
            summary.failures.update([cause])
            if len(summary.failure_examples) < _COUNTED:
                summary.failure_examples.setdefault(
                    cause, (row["source"], row["page"], row["cause"])
                )


def _worth_listing(word: str) -> bool:
    """Numbers and marks are unknown to the lexicon too, and a lone character helps no decoder."""
    return 1 < len(word) <= MAX_WORD_LENGTH and word.isalnum() and not word.isdigit()
