"""What the report says of a job, gathered from a few parts at a time."""

import heapq
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mojiflow.dictionaries.language.user_words import MAX_WORD_LENGTH
from mojiflow.storage.catalogue.settling import Mapper
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.estimates import looks_bad, page_error
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.stored import part_rows

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

ERROR_EDGES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
CONFIDENCE_EDGES = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
LISTED = 25
_COUNTED = 20_000
_EXCERPT = 40
_TASK_PAGES = 1000


class Frequent(Generic[K]):
    """A counter that forgets its rarest keys when it has too many, and then counts too few."""

    def __init__(self, size: int = _COUNTED) -> None:
        self.exact = True
        self._size = size
        self._counts: Counter[K] = Counter()

    def update(self, keys: Iterable[K] | Counter[K]) -> None:
        self._counts.update(keys)
        if len(self._counts) > 2 * self._size:
            self._counts, self.exact = Counter(dict(self._counts.most_common(self._size))), False

    def add(self, other: "Frequent[K]") -> None:
        self.exact &= other.exact
        self.update(other._counts)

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


class Failure(NamedTuple):
    source: str
    page: int
    cause: str


@dataclass
class Tally:
    """Of a document's pages, or a book's."""

    glyphs: int = 0
    errors: float = 0

    def add(self, other: "Tally") -> None:
        self.glyphs += other.glyphs
        self.errors += other.errors

    @property
    def error(self) -> float | None:
        return self.errors / self.glyphs if self.glyphs else None


@dataclass
class Summary:
    corrected: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    """Of the pages that look bad."""
    blank_pages: int = 0
    blank_examples: list[PageKey] = field(default_factory=list)
    page_errors: Counter[int] = field(default_factory=Counter)
    confidences: Counter[int] = field(default_factory=Counter)
    worst_pages: Largest[PageError] = field(default_factory=Largest)
    tallies: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    """By book; in a task's own summary, by document."""
    failures: dict[tuple[str, str], list[Failure]] = field(default_factory=dict)
    """By stage and cause."""
    corrections: Frequent[tuple[str, str]] = field(default_factory=Frequent)
    unknown_words: Frequent[str] = field(default_factory=Frequent)

    def add(self, other: "Summary", shelf: Shelf) -> None:
        self.corrected += other.corrected
        self.causes += other.causes
        self.blank_pages += other.blank_pages
        self.blank_examples = sorted(self.blank_examples + other.blank_examples)[:LISTED]
        self.page_errors += other.page_errors
        self.confidences += other.confidences
        for page in other.worst_pages.items():
            self.worst_pages.add(page)
        for source, tally in other.tallies.items():
            if source in shelf.places.documents:
                self.tallies[shelf.book_of(source).name].add(tally)
        for cause, pages in other.failures.items():
            self.failures.setdefault(cause, []).extend(pages)
        self.corrections.add(other.corrections)
        self.unknown_words.add(other.unknown_words)


def summarise(shelf: Shelf, mapper: Mapper = map) -> Summary:
    tasks: list[tuple[Location, list[Part]]] = []
    held = _TASK_PAGES
    for part in shelf.job.parts():
        if held >= _TASK_PAGES:
            tasks.append((shelf.job.root, []))
            held = 0
        tasks[-1][1].append(part)
        held += len(part.pages)
    whole = Summary()
    for own in mapper(summarise_parts, tasks):
        whole.add(own, shelf)
    return whole


def summarise_parts(task: tuple[Location, list[Part]]) -> Summary:
    (root, parts), summary = task, Summary()
    for part in parts:
        rows = partial(part_rows, root, part)
        for row in rows("pages").to_pylist():
            _add_page(summary, summary.tallies[row["source"]], row)
        _add_glyphs(summary, rows("glyphs", ["text", "first_choice", "confidence"]))
        words = pc.list_flatten(rows("sentences", ["unknown_words"])[0])
        summary.unknown_words.update(filter(_worth_listing, words.to_pylist()))
        for row in rows("errors").to_pylist() if part.done < len(part.pages) else ():
            # What follows a colon or a bracket is detail that differs from page to page.
            cause = row["stage"], row["cause"].split(" (")[0].split(": ")[0]
            failure = Failure(row["source"], row["page"], row["cause"])
            summary.failures.setdefault(cause, []).append(failure)
    return summary


def _add_page(summary: Summary, tally: Tally, row: dict[str, Any]) -> None:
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
        summary.blank_examples.append((row["source"], row["page"]))


def _add_glyphs(summary: Summary, glyphs: pa.Table) -> None:
    bins = np.searchsorted(CONFIDENCE_EDGES, glyphs["confidence"].to_numpy(), "right")
    for number, count in enumerate(np.bincount(bins).tolist()):
        summary.confidences[number] += count
    changed = glyphs.filter(pc.not_equal(glyphs["text"], glyphs["first_choice"]))
    summary.corrected += changed.num_rows
    pairs = zip(changed["first_choice"].to_pylist(), changed["text"].to_pylist(), strict=True)
    summary.corrections.update(pairs)


def _worth_listing(word: str) -> bool:
    """Numbers and marks are unknown to the lexicon too, and a lone character helps no decoder."""
    return 1 < len(word) <= MAX_WORD_LENGTH and word.isalnum() and not word.isdigit()
