"""Give a job the archive's catalogue, and tell how well the two fit."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mojiflow.storage.catalogue.grouping import Places
from mojiflow.storage.catalogue.sheets import as_catalogue, read_sheets
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.job.folder import JobFolder

log = logging.getLogger(__name__)

_NAMED = 10


@dataclass(frozen=True)
class Catalogued:
    """How a catalogue fits a job."""

    key: str
    """The heading of the column that names the books."""
    books: int
    """Those that have a row."""
    rows_without_books: list[str]
    books_without_rows: list[str]


def give_catalogue(
    job: JobFolder, file: Path, key: str | None = None, encoding: str | None = None
) -> Catalogued:
    """It takes the place of any earlier one. The tables follow when a writer next ends."""
    catalogue = as_catalogue(file, read_sheets(file, key, encoding), Places(job.documents), key)
    catalogue.write(job.root)
    shelf = Shelf(job)
    rows, ambiguous = shelf.matching.rows, shelf.matching.ambiguous
    emptied = [row[catalogue.key] for place, row in rows.items() if place not in shelf.books]
    fields = (catalogue.fields(row) for row in rows.values())
    fit = Catalogued(
        catalogue.headings[catalogue.key],
        len(rows) - len(emptied),
        [*shelf.matching.unmatched, *ambiguous, *emptied],
        [name for name in shelf.books if name not in rows],
    )
    nameless = (next(filter(None, row)) for row in catalogue.rows if not row[catalogue.key])
    _warn("rows without a book", fit.rows_without_books)
    _warn("of those, rows that may name several, and need a longer path", ambiguous)
    _warn(f"rows with nothing under {fit.key}", list(nameless))
    _warn(
        "rows that are passed over, since an earlier one names their book", shelf.matching.repeated
    )
    _warn("books without a row", fit.books_without_rows)
    _warn("dates that give no year", [f["date"] for f in fields if f.get("date") and not f["year"]])
    return fit


def _warn(what: str, names: Sequence[str]) -> None:
    if names:
        shown = ", ".join(names[:_NAMED]) + ", ..." * (len(names) > _NAMED)
        log.warning("%s: %d (%s)", what, len(names), shown)
