"""The columns of a job's tables. docs/reference/job-format.md says what each one means."""

from collections.abc import Sequence
from dataclasses import fields

import pyarrow as pa

from mojiflow.storage.edits.edit import EDITS
from mojiflow.storage.errors import UsageError
from mojiflow.storage.records import Clues


def _table(**columns: pa.DataType) -> pa.Schema:
    return pa.schema({"source": pa.string(), "page": pa.int32(), **columns})


_INT, _FLOAT, _TEXT = pa.int32(), pa.float32(), pa.string()
_TEXTS = pa.list_(pa.field("element", _TEXT))
_INTS = pa.list_(pa.field("element", _INT))
_BOX = {"x0": _INT, "y0": _INT, "x1": _INT, "y1": _INT}
_READING = {"text": _TEXT, "first_choice": _TEXT, "confidence": _FLOAT}
_GROUP = {"lines": _INTS, "text": _TEXT, "confidence": _FLOAT}
_LINE = {
    "line": _INT,
    **_BOX,
    "direction": _TEXT,
    "role": _TEXT,
    # Double, so that a line read back equals the one that was corrected.
    "em": pa.float64(),
    "block": _INT,
    "side": _INT,
    "base_line": _INT,
}

SCHEMAS: dict[str, pa.Schema] = {
    "pages": _table(
        status=_TEXT,
        width=_INT,
        height=_INT,
        rotation=_INT,
        line_count=_INT,
        glyph_count=_INT,
        confidence=_FLOAT,
        text=_TEXT,
        estimated_error=_FLOAT,
        error_cause=_TEXT,
    ),
    "lines": _table(**_LINE, base_start=_INT, base_end=_INT, **_READING),
    "sentences": _table(
        sentence=_INT,
        first_line=_INT,
        last_line=_INT,
        **_READING,
        words=_TEXTS,
        parts_of_speech=_TEXTS,
        bunsetsu=_INTS,
        unknown_words=_TEXTS,
    ),
    "glyphs": _table(
        glyph=_INT, line=_INT, text_offset=_INT, sentence=_INT, span=_INT, **_BOX, **_READING
    ),
    "paragraphs": _table(paragraph=_INT, role=_TEXT, **_BOX, **_GROUP),
    # Not `table` and `column`, which SQL reserves.
    "cells": _table(
        table_index=_INT,
        row_index=_INT,
        column_index=_INT,
        row_span=_INT,
        column_span=_INT,
        **_BOX,
        **_GROUP,
        number=pa.float64(),
    ),
    "figures": _table(figure=_INT, **_BOX, lines=_INTS, caption=_TEXT),
    "layout": _table(**_LINE),
    "lattices": _table(
        span=_INT,
        line=_INT,
        start_cut=_INT,
        end_cut=_INT,
        **_BOX,
        ink_start=_FLOAT,
        ink_end=_FLOAT,
        cut_cost=_FLOAT,
        candidates=_TEXTS,
        costs=pa.list_(pa.field("element", _FLOAT)),
    ),
    "provenance": _table(version=_TEXT, models=_TEXT, digests=_TEXT),
    "origins": _table(label=_TEXT, text_from=_TEXT),
    # Double, so that the estimate after `correct` equals that of a run.
    "clues": _table(**dict.fromkeys((field.name for field in fields(Clues)), pa.float64())),
    "errors": _table(stage=_TEXT, cause=_TEXT),
}
"""The tables in which each part has a file."""

EDITED_TABLES = (
    *("pages", "lines", "sentences", "glyphs", "paragraphs", "cells", "figures"),
    *("layout", "lattices"),
)
"""Those that edits change; the last two only in the numbers of their lines."""

EDIT_SCHEMA = _table(
    edit=_INT,
    step=_INT,
    time=_TEXT,
    kind=_TEXT,
    **_BOX,
    before=_TEXT,
    text=_TEXT,
    context=_TEXT,
    role=_TEXT,
    direction=_TEXT,
    anchors=_INTS,
    width=_INT,
    height=_INT,
    undoes=_INT,
)


def checked_columns(table: str, columns: Sequence[str] | None) -> list[str]:
    """The columns that a user asks of a table; by default all."""
    schemas = SCHEMAS | {EDITS: EDIT_SCHEMA}
    if table not in schemas:
        raise UsageError(
            f"there is no table {table!r}; a job has {', '.join(schemas)}, books, book_pages, words"
        )
    known = schemas[table].names
    for column in columns or ():
        if column not in known:
            raise UsageError(f"{table} has no column {column!r}: {', '.join(known)}")
    return known if columns is None else list(columns)
