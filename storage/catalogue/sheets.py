"""Read an archive's own list of its books: CSV, TSV or an Excel workbook."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mojiflow.storage.catalogue.grouping import Places, plain
from mojiflow.storage.catalogue.headings import meaning_of
from mojiflow.storage.catalogue.record import Catalogue
from mojiflow.storage.errors import UsageError, cause_of
from mojiflow.storage.user_files.decoding import read_rows

MAX_BYTES = 200_000_000
"""Of a list, and of a workbook once unpacked: some hundred thousand books."""
_MAX_CELLS = 20_000_000
_TITLE_ROWS = 30
"""The header is sought among so many first rows."""

Rows = list[list[str]]


class Sheet(NamedTuple):
    headings: list[str]
    rows: Rows


def read_sheets(file: Path, key: str | None = None, encoding: str | None = None) -> list[Sheet]:
    """Those that have a header and rows. This needs no job, so a run can refuse a list early."""
    try:
        with file.open("rb") as stream:
            is_workbook = stream.read(4) == b"PK\x03\x04"
        _check_size(file, file.stat().st_size)
    except OSError as error:
        raise UsageError(f"{file}: {error.strerror}") from None
    tables = _workbook(file) if is_workbook else [read_rows(file, encoding)]
    sheets = [sheet for rows in tables if rows and (sheet := _below_header(rows, key)).rows]
    if not sheets:
        raise UsageError(f"{file}: a catalogue needs a row of headings, and a row for each book")
    if key is not None:
        headings = ", ".join(filter(None, sheets[0].headings))
        if not (sheets := [own for own in sheets if plain(key) in map(plain, own.headings)]):
            raise UsageError(f"{file} has no column {key!r}; it has {headings}")
    return sheets


def as_catalogue(file: Path, sheets: Sequence[Sheet], places: Places, key: str | None) -> Catalogue:
    """Find the column that names the books. Sheets with the same headings are one list."""
    merged: dict[tuple[str, ...], Rows] = {}
    for headings, rows in sheets:
        merged.setdefault(tuple(headings), []).extend(rows)
    choices = [
        Catalogue(list(headings), at, rows)
        for headings, rows in merged.items()
        for at, heading in enumerate(headings)
        if key is None or plain(heading) == plain(key)
    ]
    ranked = sorted(
        ((_fit(own, places), own) for own in choices), key=lambda own: own[0], reverse=True
    )
    fit, best = ranked[0]
    if not any(map(meaning_of, best.headings)) and places.find(best.headings[best.key]).places:
        raise UsageError(f"{file} has no row of headings; put one above the books")
    if key is None and not any(fit):
        example = next(iter(places.books()), "vol1")
        raise UsageError(
            f"{file}: no column names a book of the job, such as {example}; add one, or name it "
            f"with --key (the columns are {', '.join(filter(None, best.headings))})"
        )
    for other_fit, other in ranked[1:]:
        if (
            other_fit == fit
            and any(fit[:-1])
            and other.match(places).rows != best.match(places).rows
        ):
            one, two = (own.headings[own.key] for own in (best, other))
            raise UsageError(f"{file}: both {one} and {two} name books; choose one with --key")
    return best


def _fit(catalogue: Catalogue, places: Places) -> tuple[int, ...]:
    """A column of serial numbers happens to name 1.jpg and 2.jpg, so scans count least."""
    meaning = meaning_of(catalogue.headings[catalogue.key])
    counts = [0] * 6
    for name in {row[catalogue.key] for row in catalogue.rows} - {""}:
        found, looseness = places.find(name)
        is_scan = len(found) == 1 and places.is_scan(found[0])
        by_chance = is_scan and name.isdecimal() and meaning not in ("book", "identifier")
        if len(found) == 1 and not by_chance:
            counts[3 * is_scan + looseness] += 1
    headed = meaning == "book"
    return headed * sum(counts), sum(counts[:2]), *counts, headed


def _below_header(rows: Rows, key: str | None) -> Sheet:
    """The header has the most of the usual headings, or else is the first row of full width."""
    width = max(map(len, rows))

    def likeness(at: int) -> tuple[int, ...]:
        known = len(set(map(meaning_of, rows[at])) - {None})
        full = sum(map(bool, rows[at])) * 2 > width
        return key is not None and plain(key) in map(plain, rows[at]), known * (full + 1), full

    at = max(range(min(len(rows), _TITLE_ROWS)), key=likeness)
    # Lists that were printed or joined repeat their header.
    body = [row for row in rows[at + 1 :] if row != rows[at]]
    width = max(map(len, [rows[at], *body]))
    headings, *body = (row + [""] * (width - len(row)) for row in [rows[at], *body])
    return Sheet([" ".join(heading.split()) for heading in headings], body)


def _check_size(file: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise UsageError(f"{file} is too large: the limit is {MAX_BYTES:,} bytes, unpacked")


def _workbook(file: Path) -> list[Rows]:
    import openpyxl  # type: ignore[import-untyped]

    try:
        with file.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no cells.
            _check_size(file, sum(own.file_size for own in zipfile.ZipFile(stream).infolist()))
            sheets = openpyxl.load_workbook(stream, data_only=True).worksheets
            return [list(_cells(file, own)) for own in sheets if own.sheet_state == "visible"]
    except UsageError:
        raise
    except Exception as error:  # It passes on whatever its zip and XML readers raise.
        raise UsageError(
            f"{file}: not an Excel workbook, or a damaged one ({cause_of(error)})"
        ) from error


def _cells(file: Path, sheet: Any) -> Iterator[list[str]]:
    if sheet.max_row * sheet.max_column > _MAX_CELLS:
        raise UsageError(f"{file}: sheet {sheet.title} spans more than {_MAX_CELLS:,} cells")
    rows = [list(map(_shown, row)) for row in sheet.iter_rows(min_row=1, min_col=1)]
    # An author's cell that spans the volumes of a work speaks for each.
    for merged in sheet.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    for row in rows:
        while row and not row[-1]:
            row.pop()
        if row:
            yield row


def _shown(cell: Any) -> str:
    """As Excel shows it, where that matters: 0012 is the number 12 in the format 0000."""
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        if shape := re.fullmatch(r"(0+)(?:\.(0+))?(?:_.)?", cell.number_format or ""):
            decimals = len(shape[2] or "")
            return f"{value:0{len(shape[1]) + decimals + bool(decimals)}.{decimals}f}"
        return f"{value:.15g}"
    return "" if value is None else str(value).replace("_x000D_", "").strip()
