"""`--only NAME` and `--where COLUMN=VALUE`: a choice of books."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from mojiflow.storage.catalogue.grouping import plain
from mojiflow.storage.catalogue.years import year_in
from mojiflow.storage.errors import UsageError

if TYPE_CHECKING:
    from mojiflow.storage.catalogue.shelf import Book, Shelf

Only = str | Iterable[str] | None
Conditions = str | Iterable[str] | Mapping[str, object] | None
"""`COLUMN=VALUE`, several of them, or values by column."""

_NUMERIC = ("year", "decade", "pages")


class _Range(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class Choice:
    """Conditions on one column are alternatives. Those on different columns must all hold."""

    only: tuple[str, ...] = ()
    where: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, only: Only = None, where: Conditions = None) -> "Choice":
        if isinstance(where, Mapping):
            where = [f"{column}={'' if x is None else x}" for column, x in where.items()]
        conditions = []
        for text in [where] if isinstance(where, str) else where or ():
            column, *value = re.split("[=＝]", text, maxsplit=1)
            if not (value and column.strip()) or column.endswith(("<", ">", "!")):
                raise UsageError(
                    f"a condition is COLUMN=VALUE or a range, as year=1920..1929, not {text!r}"
                )
            conditions.append((column.strip(), value[0].strip()))
        return cls((only,) if isinstance(only, str) else tuple(only or ()), tuple(conditions))

    def __bool__(self) -> bool:
        return bool(self.only or self.where)

    def books(self, shelf: "Shelf") -> list["Book"]:
        """In the shelf's order. An unknown name or column is an error; no book at all is none."""
        books = list(shelf.books.values())
        if self.only:
            named = {book for name in self.only for book in _named(shelf, name)}
            books = [book for book in books if book.name in named]
        allowed = defaultdict(list)
        for given, value in self.where:
            column = shelf.column(given)
            allowed[column].append(_wanted(column, value))
        for column, values in allowed.items():
            books = [book for book in books if _meets(shelf.value(book, column), values)]
        return books

    def some_books(self, shelf: "Shelf") -> list["Book"]:
        """For work that makes no sense without any."""
        if not (books := self.books(shelf)) and self:
            conditions = " and ".join(f"{column}={value}" for column, value in self.where)
            raise UsageError(f"no book has {conditions}; `mojiflow books` lists them")
        return books


def _named(shelf: "Shelf", name: str) -> set[str]:
    """A book, a folder of books, or a title."""
    if name in shelf.books:
        return {name}
    places = shelf.places.find(name).places
    if len(places) > 1:
        raise UsageError(f"{name} may be {places[0]} or {places[1]}; give the whole name")
    for place in places:
        if place in shelf.books:
            return {place}
        within = (s for s in shelf.places.documents if place in (s, *shelf.places.above(s)))
        books = {shelf.book_of(source).name: shelf.book_of(source) for source in within}
        for book in books.values():
            if any(place not in shelf.places.above(own.source) for own in book.documents):
                raise UsageError(f"{name} is no book, but a part of {book.name}")
        return set(books)
    titles = ((own.name, shelf.value(own, "title")) for own in shelf.books.values())
    if titled := {book for book, title in titles if plain(str(title or "")) == plain(name) != ""}:
        return titled
    raise UsageError(f"the job has no book {name!r}; `mojiflow books` lists them")


def _wanted(column: str, value: str) -> str | _Range:
    def number(text: str) -> float | None:
        if re.fullmatch(r"-?[0-9]+(?:\.[0-9]+)?", text) and (column != "year" or text.isdigit()):
            return float(text)
        return year_in(text) if column in ("year", "decade") else None

    value = plain(value)
    ends = [end.strip() for end in value.split("..")]
    if len(ends) == 2 and any(ends):
        low, high = (number(end or "0") for end in ends)
        if low is not None and high is not None:
            if ends[1] and high < low:
                raise UsageError(f"{column}={value}: the range ends before it begins")
            return _Range(low if ends[0] else -float("inf"), high if ends[1] else float("inf"))
    if column not in _NUMERIC or not value:
        return value
    # 1920-1929 would pass for a date in 1920.
    if (only := number(value)) is None or len(ends) > 1 or re.search("[-~〜–]", value):
        raise UsageError(f"{column}={value}: give a number, or a range such as 1920..1929")
    return _Range(only, only)


def _meets(value: object, allowed: Sequence[str | _Range]) -> bool:
    text = plain("" if value is None else str(value))
    number = float(text) if re.fullmatch(r"-?[0-9]+(?:\.[0-9]+)?", text) else None
    return any(
        own == text
        if isinstance(own, str)
        else number is not None and own.low <= number <= own.high
        for own in allowed
    )
