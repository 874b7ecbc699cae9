"""A stored page in its place."""

from dataclasses import dataclass, field

from mojiflow.storage.job.readings import ReadPage


@dataclass(frozen=True)
class Leaf(ReadPage):
    """A page of a book, or of a document that is written by itself."""

    book: str | None = None
    sequence: int = 1
    folio: str | None = None
    follows: bool = True
    """Whether it was printed next after the page that is given before it."""
    levels: dict[int, int] = field(default_factory=dict)
    """In a book, the level of each heading, by its first line."""
