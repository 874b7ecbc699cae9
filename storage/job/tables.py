"""Turn a page's records into rows of the job's tables, and stored rows back into records."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mojiflow.storage.estimates import IMPORTED, page_error
from mojiflow.storage.job.commits import PageEntry, PageKey, models_id
from mojiflow.storage.job.schemas import SCHEMAS
from mojiflow.storage.numerals import figures_in
from mojiflow.storage.records import (
    MAX_CANDIDATES,
    NO_SPAN,
    Cell,
    Clues,
    Estimate,
    Figure,
    Glyphs,
    Ints,
    Lattice,
    Line,
    LineText,
    Transcript,
    around,
)
from mojiflow.storage.text import joined, transcript_text

Rows = dict[str, pa.Table]
"""One page's rows, by table. A table in which it has none may be absent."""

_CORNERS = ("x0", "y0", "x1", "y1")


def read_page_rows(
    key: PageKey,
    size: tuple[int, int],
    rotation: int,
    layout: Sequence[Line],
    lattice: Lattice,
    transcript: Transcript,
    cells: Sequence[Cell] = (),
    figures: Sequence[Figure] = (),
) -> Rows:
    """The rows of a page that was read. `size` is its width and height."""
    boxes = lattice.box[transcript.glyphs.span]
    rows = text_rows(key, size, rotation, layout, boxes, transcript, cells, figures)
    return rows | {"lattices": _from_columns("lattices", key, _lattice_columns(lattice))}


def text_rows(
    key: PageKey,
    size: tuple[int, int],
    rotation: int,
    layout: Sequence[Line],
    glyph_boxes: Ints,
    transcript: Transcript,
    cells: Sequence[Cell],
    figures: Sequence[Figure],
) -> Rows:
    """The rows of a page but for its lattice."""
    glyphs = transcript.glyphs
    page = {
        "status": "done",
        "width": size[0],
        "height": size[1],
        "rotation": rotation,
        "line_count": len(transcript.lines),
        "glyph_count": len(glyphs.text),
        "confidence": float(glyphs.confidence.mean()) if glyphs.text else None,
        "text": transcript_text(transcript, cells),
    }
    sentences = [{"sentence": n, **vars(s)} for n, s in enumerate(transcript.sentences)]
    glyph_columns = {
        "glyph": np.arange(len(glyphs.text)),
        "line": glyphs.line,
        "text_offset": glyphs.offset,
        "sentence": glyphs.sentence,
        "span": pa.array(glyphs.span, pa.int32(), mask=glyphs.span == NO_SPAN),
        **_box_columns(glyph_boxes),
        "text": glyphs.text,
        "first_choice": glyphs.first_choice,
        "confidence": glyphs.confidence,
    }
    return {
        "pages": _from_rows("pages", key, [page]),
        "lines": _from_rows("lines", key, [_text_row(*x) for x in enumerate(transcript.lines)]),
        "sentences": _from_rows("sentences", key, sentences),
        "glyphs": _from_columns("glyphs", key, glyph_columns),
        "paragraphs": _from_rows("paragraphs", key, _paragraph_rows(layout, transcript.lines)),
        "cells": _from_rows("cells", key, _cell_rows(cells, transcript.lines)),
        "figures": _from_rows("figures", key, _figure_rows(figures, transcript.lines)),
        "layout": _from_rows("layout", key, [_line_row(*x) for x in enumerate(layout)]),
    }


def failed_page_rows(key: PageKey, stage: str, cause: str) -> Rows:
    """The rows of a page that could not be read."""
    return {
        "pages": _from_rows("pages", key, [{"status": "failed"}]),
        "errors": _from_rows("errors", key, [{"stage": stage, "cause": cause}]),
    }


def origin_rows(key: PageKey, label: str | None = None, text_from: str = "image") -> pa.Table:
    """The row that says what its document calls a page, and where its text came from."""
    return _from_rows("origins", key, [{"label": label, "text_from": text_from}])


def estimated_rows(key: PageKey, rows: Rows, clues: Clues, estimate: Estimate) -> Rows:
    """A page's rows with the estimate of its error, and the clues that it was made from."""
    (page,) = rows["pages"].to_pylist()
    page |= {"estimated_error": estimate.error, "error_cause": estimate.cause}
    own = {"pages": page, "clues": vars(clues)}
    return rows | {table: _from_rows(table, key, [row]) for table, row in own.items()}


def imported_rows(key: PageKey, rows: Rows) -> Rows:
    """A page's rows, with the reason why it has no estimate."""
    (page,) = rows["pages"].to_pylist()
    return rows | {"pages": _from_rows("pages", key, [page | {"error_cause": IMPORTED}])}


def clues_from(rows: pa.Table) -> Clues | None:
    """One page's, if it has any."""
    return next((Clues(**row) for row in rows.drop_columns(["source", "page"]).to_pylist()), None)


def page_entries(pages: pa.Table) -> list[PageEntry]:
    """What a commit record says of these rows of `pages`."""
    return [
        PageEntry(x["source"], x["page"], x["status"] == "failed", page_error(x), x["error_cause"])
        for x in pages.drop_columns("text").to_pylist()
    ]


def provenance_rows(keys: Sequence[PageKey], version: str, models: Mapping[str, str]) -> pa.Table:
    """The rows that say what read these pages."""
    same = {
        "version": version,
        "models": models_id(models),
        "digests": json.dumps(models, sort_keys=True),
    }
    rows = [{"source": source, "page": page, **same} for source, page in keys]
    return pa.Table.from_pylist(rows, SCHEMAS["provenance"])


def lines_from(layout: pa.Table, paragraphs: pa.Table) -> list[Line]:
    """Rebuild one page's lines from its rows of two tables."""
    paragraph_of = paragraphs_of_lines(paragraphs)
    return [
        Line(
            box=(row["x0"], row["y0"], row["x1"], row["y1"]),
            direction=row["direction"],
            role=row["role"],
            em=row["em"],
            block=row["block"],
            side=row["side"],
            base=row["base_line"],
            paragraph=paragraph_of.get(row["line"]),
        )
        for row in layout.to_pylist()
    ]


def paragraphs_of_lines(rows: pa.Table) -> dict[int, int]:
    """The paragraph of each line that has one, from one page's rows of `paragraphs`."""
    paragraphs = zip(rows["paragraph"].to_pylist(), rows["lines"].to_pylist(), strict=True)
    return {line: paragraph for paragraph, lines in paragraphs for line in lines}


def cells_from(rows: pa.Table) -> list[Cell]:
    """Rebuild one page's cells from its rows."""
    return [
        Cell(
            table=row["table_index"],
            row=row["row_index"],
            column=row["column_index"],
            row_span=row["row_span"],
            column_span=row["column_span"],
            box=(row["x0"], row["y0"], row["x1"], row["y1"]),
            lines=tuple(row["lines"]),
        )
        for row in rows.to_pylist()
    ]


def figures_from(rows: pa.Table) -> list[Figure]:
    """Rebuild one page's figures from its rows."""
    return [
        Figure((row["x0"], row["y0"], row["x1"], row["y1"]), tuple(row["lines"]))
        for row in rows.to_pylist()
    ]


def glyphs_from(rows: pa.Table) -> Glyphs:
    """Rebuild one page's glyphs from its rows."""
    return Glyphs(
        line=_array(rows, "line"),
        offset=_array(rows, "text_offset"),
        sentence=_array(rows, "sentence"),
        span=_array(rows, "span"),
        text=rows["text"].to_pylist(),
        first_choice=rows["first_choice"].to_pylist(),
        confidence=_array(rows, "confidence"),
    )


def lattice_from(rows: pa.Table, labels: tuple[str, ...] = ()) -> Lattice:
    """Rebuild one page's lattice from its rows. Candidates that `labels` lacks are added to it."""
    texts = pc.list_flatten(rows["candidates"])
    new = pc.unique(texts.filter(pc.invert(pc.is_in(texts, _label_array(labels)))))
    if len(new):
        labels += tuple(new.to_pylist())
    lengths = pc.list_value_length(rows["candidates"]).to_numpy()
    present = np.arange(MAX_CANDIDATES) < lengths[:, None]
    candidates = np.full(present.shape, -1, np.int32)
    candidates[present] = pc.index_in(texts, _label_array(labels)).to_numpy()
    costs = np.full(present.shape, np.inf, np.float32)
    costs[present] = pc.list_flatten(rows["costs"]).to_numpy()
    column = partial(_array, rows)
    return Lattice(
        line=column("line"),
        start=column("start_cut"),
        end=column("end_cut"),
        box=np.column_stack([column(corner) for corner in _CORNERS]),
        extent=np.column_stack([column("ink_start"), column("ink_end")]),
        cut_cost=column("cut_cost"),
        candidates=candidates,
        costs=costs,
        labels=labels,
    )


def _array(rows: pa.Table, name: str) -> Any:
    return np.array(rows[name].to_numpy())  # A copy, since Arrow's memory is read-only.


def _line_row(number: int, line: Line) -> dict[str, Any]:
    return {
        "line": number,
        **dict(zip(_CORNERS, line.box, strict=True)),
        "direction": line.direction,
        "role": line.role,
        "em": float(line.em),
        "block": line.block,
        "side": line.side,
        "base_line": line.base,
    }


def _text_row(number: int, read: LineText) -> dict[str, Any]:
    base_start, base_end = read.base_range or (None, None)
    return {
        **_line_row(number, read.line),
        "base_start": base_start,
        "base_end": base_end,
        "text": read.text,
        "first_choice": read.first_choice,
        "confidence": read.confidence,
    }


def _paragraph_rows(layout: Sequence[Line], read: Sequence[LineText]) -> list[dict[str, Any]]:
    members = defaultdict(list)
    for number, line in enumerate(layout):
        if line.paragraph is not None:
            members[line.paragraph].append(number)
    return [
        {
            "paragraph": paragraph,
            "role": min((read[n].line.role for n in numbers), key=lambda role: role == "ruby"),
            **dict(zip(_CORNERS, around([layout[n].box for n in numbers]), strict=True)),
            **_group_columns(numbers, read),
        }
        for paragraph, numbers in members.items()
    ]


def _cell_rows(cells: Sequence[Cell], read: Sequence[LineText]) -> list[dict[str, Any]]:
    figures = figures_in(cells, [[read[number].text for number in own.lines] for own in cells])
    return [
        {
            "table_index": cell.table,
            "row_index": cell.row,
            "column_index": cell.column,
            "row_span": cell.row_span,
            "column_span": cell.column_span,
            **dict(zip(_CORNERS, cell.box, strict=True)),
            **_group_columns(cell.lines, read),
            "number": figure.value if figure else None,
        }
        for cell, figure in zip(cells, figures, strict=True)
    ]


def _figure_rows(figures: Sequence[Figure], read: Sequence[LineText]) -> list[dict[str, Any]]:
    return [
        {
            "figure": number,
            **dict(zip(_CORNERS, figure.box, strict=True)),
            "lines": list(figure.caption),
            "caption": _group_columns(figure.caption, read)["text"],
        }
        for number, figure in enumerate(figures)
    ]


def _group_columns(numbers: Sequence[int], read: Sequence[LineText]) -> dict[str, Any]:
    lines = [read[number] for number in numbers if read[number].line.role != "ruby"]
    length = sum(len(line.text) for line in lines)
    weighted = sum(len(line.text) * line.confidence for line in lines)
    return {
        "lines": list(numbers),
        "text": joined(line.text for line in lines),
        "confidence": weighted / length if length else None,
    }


def _lattice_columns(lattice: Lattice) -> dict[str, Any]:
    present = lattice.candidates >= 0
    offsets = np.concatenate([[0], present.sum(axis=1).cumsum()]).astype(np.int32)
    texts = _label_array(lattice.labels).take(lattice.candidates[present])
    return {
        "span": np.arange(len(lattice.line)),
        "line": lattice.line,
        "start_cut": lattice.start,
        "end_cut": lattice.end,
        **_box_columns(lattice.box),
        "ink_start": lattice.extent[:, 0],
        "ink_end": lattice.extent[:, 1],
        "cut_cost": lattice.cut_cost,
        "candidates": pa.ListArray.from_arrays(offsets, texts),
        "costs": pa.ListArray.from_arrays(offsets, lattice.costs[present]),
    }


@lru_cache(maxsize=4)
def _label_array(labels: tuple[str, ...]) -> pa.Array:
    return pa.array(labels, pa.string())


def _box_columns(boxes: Ints) -> dict[str, Ints]:
    return dict(zip(_CORNERS, boxes.T, strict=True))


def _from_rows(table: str, key: PageKey, rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    keyed = [{"source": key[0], "page": key[1], **row} for row in rows]
    return pa.Table.from_pylist(keyed, SCHEMAS[table])


def _from_columns(table: str, key: PageKey, columns: Mapping[str, Any]) -> pa.Table:
    length = len(columns["line"])
    keyed = {"source": pa.repeat(key[0], length), "page": np.full(length, key[1]), **columns}
    return pa.Table.from_pydict(keyed, SCHEMAS[table])
