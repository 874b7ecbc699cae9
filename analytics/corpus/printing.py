"""Answers as text: aligned for a terminal, or as CSV that a spreadsheet opens safely."""

import codecs
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from mojiflow.storage.export.flat import csv_rows

_FORMS_SHOWN = 40


def as_csv(table: pa.Table) -> bytes:
    """Without the mark at its start, Excel takes UTF-8 for the local code page."""
    rows = ([_cell(own) for own in row.values()] for row in table.to_pylist())
    return codecs.BOM_UTF8 + csv_rows([table.column_names, *rows])


def _cell(value: Any) -> Any:
    return _listed((x["text"], x["hits"]) for x in value) if isinstance(value, list) else value


def _listed(forms: Iterable[tuple[str, int]]) -> str:
    return ", ".join(f"{text} {hits}" for text, hits in forms)


def width(text: str) -> int:
    """In a terminal's columns. Japanese ones give two to ― and ○, whose width is ambiguous."""
    return sum(
        0
        if unicodedata.combining(own)
        else 1 + (own > "\u024f" and unicodedata.east_asian_width(own) in "WFA")
        for own in text
    )


def _aligned(rows: Sequence[Sequence[str]], right: Sequence[bool], gaps: Sequence[str]) -> str:
    widths = [list(map(width, row)) for row in rows]
    most = [max(column) for column in zip(*widths, strict=True)]
    lines = []
    for row, own in zip(rows, widths, strict=True):
        pads = (" " * (a - b) for a, b in zip(most, own, strict=True))
        cells = zip(row, pads, right, gaps, strict=True)
        lines.append("".join((pad + x if end else x + pad) + gap for x, pad, end, gap in cells))
    return "".join(line.rstrip() + "\n" for line in lines)


def as_text(table: pa.Table) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.1f}"
        return "-" if value is None else " ".join(str(value).split())

    rows = [table.column_names, *(list(map(shown, row.values())) for row in table.to_pylist())]
    return _aligned(rows, [own.type != pa.string() for own in table.schema], ["  "] * len(rows[0]))


def counts_as_text(counts: pa.Table, by: str | None) -> str:
    """Below the table stand the strings that matched, unless they are just the term."""
    forms: dict[str, Counter[str]] = {}
    for row in counts.to_pylist():
        own = forms.setdefault(row["term"], Counter())
        own.update({form["text"]: form["hits"] for form in row["forms"]})
    counts = counts.drop_columns(["forms", *["group"] * (by is None)])
    text = as_text(counts.rename_columns([by if n == "group" else n for n in counts.column_names]))
    for term, own in forms.items():
        if own.keys() - {term}:
            more = f", and {len(own) - _FORMS_SHOWN} more in --json" * (len(own) > _FORMS_SHOWN)
            text += f"\n{term}: {_listed(own.most_common(_FORMS_SHOWN))}{more}\n"
    return text


def concordance_as_text(rows: pa.Table) -> str:
    """A hit that is not exact is marked with ≈."""
    lines = [
        [
            row["before"],
            f"【{row['text']}】{row['after']}",
            "≈" * bool(row["errors"]) + citation(row),
        ]
        for row in rows.to_pylist()
    ]
    return _aligned(lines, [True, False, False], ["", "  ", ""]) if lines else ""


def citation(row: dict[str, Any]) -> str:
    """A page with no printed number goes by its scan."""
    scan = f"scan {row['page']}" if row["source"] == row["book"] else row["source"]
    year, page = f" ({row['year']})" if row["year"] else "", f"p. {row['folio']}"
    return " ".join(
        f"{row['title'] or row['book']}{year}, {page if row['folio'] else scan}".split()
    )
