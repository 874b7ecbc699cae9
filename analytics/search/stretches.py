"""A job's books in pieces that a shard of the search index can hold."""

from collections.abc import Iterator
from typing import NamedTuple

from mojiflow.analytics.search import index
from mojiflow.storage.catalogue.record import CATALOGUE
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.fs.spares import bytes_or_none
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import WORKING, JobFolder
from mojiflow.storage.job.stamp import stamp_of

_NEIGHBOURS = 2
"""The pages on each side of a long book's piece, into which a match or its context may run."""


class Stretch(NamedTuple):
    """A book, or successive pages of a long one."""

    book: str
    pages: list[PageKey | None]
    """In sequence. None for one that is pending or failed, over which no text runs on."""
    own: range
    """Its places in `pages`. The others are there only for matches that run into them."""
    parts: list[Part]


def stretches(job: JobFolder) -> Iterator[index.Unit]:
    part_of = {p.key: part for part in job.parts() for p in part.pages if not p.failed}
    digests, size = {part.name: index.part_digest(part) for part in job.parts()}, index.SHARD_PAGES
    for book in Shelf(job).books.values():
        keys = [key if key in part_of else None for key in book.keys()]  # noqa: SIM118
        for start in range(0, len(keys), size):
            first = max(start - _NEIGHBOURS, 0)
            pages = keys[first : start + size + _NEIGHBOURS]
            own = range(start - first, min(start + size, len(keys)) - first)
            if parts := {part_of[key].name: part_of[key] for key in pages if key}:
                facts = book.name, pages, own.start, own.stop, [digests[name] for name in parts]
                stretch = Stretch(book.name, pages, own, list(parts.values()))
                # The pieces of a long book share pages, so each fills a shard by itself.
                yield index.Unit(index.digest(facts), min(len(keys), size), stretch)


def stamp_of_books(root: Location) -> str | None:
    """Equal stamps mean equal books and text. A writer at work may be between its two lists."""
    if (stamp := stamp_of(root)) is None or (root / WORKING).exists():
        return None
    catalogue = bytes_or_none(root / CATALOGUE) or b""
    return index.digest([stamp, catalogue.decode(errors="replace")])
