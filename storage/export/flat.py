"""The exports that hold lines but no glyphs: plain text, JSON lines and CSV."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.structure import tables_of
from mojiflow.storage.fs.files import to_json
from mojiflow.storage.job.readings import ReadPage
from mojiflow.storage.text import PAGE_BREAK

_CSV_HEADER = (
    *("source", "page", "line", "role", "direction", "block", "base_line"),
    *("x0", "y0", "x1", "y1", "confidence", "text", "first_choice"),
)


def txt(pages: Iterable[ReadPage]) -> Iterator[bytes]:
    for number, page in enumerate(pages):
        yield (PAGE_BREAK * (number > 0) + page.text).encode()


def jsonl(pages: Iterable[Leaf]) -> Iterator[bytes]:
    for page in pages:
        done = page.error is None
        shape = {name: getattr(page, name) if done else None for name in _SHAPE}
        lines = [{k: x for k, x in vars(line).items() if k != "glyphs"} for line in page.lines]
        record = {
            "source": page.source,
            "page": page.page,
            "status": "done" if done else "failed",
            **_rounded(shape),
            "error": page.error,
            "label": page.label,
            "text_from": page.text_from,
            "text": page.text,
            "lines": [_rounded(line) for line in lines],
            "cells": [vars(c.place) | {"text": c.text} for t in tables_of(page) for c in t.cells],
        }
        if page.book is not None:
            record |= {"book": page.book, "sequence": page.sequence, "folio": page.folio}
            record["figures"] = [{"box": own.box, "lines": own.caption} for own in page.figures]
        yield to_json(record)


_SHAPE = ("width", "height", "rotation", "confidence")


def _rounded(row: dict[str, Any]) -> dict[str, Any]:
    """Single-precision values would print with nine meaningless digits."""
    return {name: round(x, 4) if isinstance(x, float) else x for name, x in row.items()}


def spreadsheet(pages: Iterable[ReadPage]) -> Iterator[bytes]:
    # Without the mark, Japanese Excel takes the file for CP932.
    yield "\ufeff".encode() + csv_rows([_CSV_HEADER])
    for page in pages:
        yield csv_rows(
            (
                *(page.source, page.page, x.line, x.role, x.direction, x.block, x.base_line),
                *(*x.box, round(x.confidence, 4), x.text, x.first_choice),
            )
            for x in page.lines
            if x.text
        )


def inert(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. Excel runs a wide ＝ too."""
    start = unicodedata.normalize("NFKC", cell).lstrip()
    risky = start.startswith(("=", "+", "-", "−", "@")) or cell.startswith(("\t", "\r", "\n", "'"))
    return "'" + cell if risky else cell


def csv_rows(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([inert(x) if isinstance(x, str) else x for x in row] for row in rows)
    return text.getvalue().encode()
