"""Make a damaged part whole from those of its files that are sound.

A table that is made up for is named in the part's `lacks`, and a run reads such pages again when
it is given their scans.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mojiflow.storage.care.aside import copy_aside
from mojiflow.storage.edits.boxes import Course
from mojiflow.storage.fs.files import StoredFile
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageEntry, Part
from mojiflow.storage.job.folder import FEATURES
from mojiflow.storage.job.parts import parquet
from mojiflow.storage.job.schemas import SCHEMAS
from mojiflow.storage.job.stored import PartReader, implied_rows
from mojiflow.storage.job.versions import VERSIONS, DamagedFileError, aside_name, fetch, store_aside

_DECODED = {"pages", "lines", "sentences", "glyphs"}
"""Correction makes these from the others, but for the size and the turn of a page."""
_UNADAPTED = "unadapted lattices"
_BOX = ("x0", "y0", "x1", "y1")


def salvaged(root: Location, part: Part, decode: Callable[[Part], Part]) -> Part | None:
    """The part to commit in its place, as the machine's. None if its text cannot be had again."""
    machine = part.unedited()
    damaged = {own for own in [*part.table_files(), *part.features] if not _is_sound(root, own)}
    tables = {table: file for table, file in machine.tables.items() if file not in damaged}
    lost = [table for table in machine.tables if table not in tables]
    if "lattices" in lost and part.unadapted_lattices not in (None, *damaged):
        assert part.unadapted_lattices
        tables["lattices"] = part.unadapted_lattices
    if part.tables["layout"] == machine.tables["layout"]:  # No line has moved, so these still fit.
        edited = {
            table: part.tables[table] for table in {"paragraphs", "cells", "figures"} & {*lost}
        }
        tables |= {table: file for table, file in edited.items() if file not in damaged}
    if not ({"layout", "lines"} & tables.keys() and {"lattices", "glyphs"} & tables.keys()):
        return None
    for file in damaged:
        copy_aside(root, file.path)
        copy_aside(root, f"{VERSIONS}/{aside_name(file)}")

    new = replace(machine, tables=tables)
    lacks = [FEATURES] * bool(
        part.features and ("lattices" not in tables or damaged & {*part.features})
    )
    if lacks:
        new = replace(new, features=[])
    remade = [t for t in _STAND_INS if t in lost and t not in tables and t != "glyphs"]
    for table in [*remade, *["glyphs"] * ("lattices" in remade)]:
        reader = PartReader(root, new)
        rows = parquet(table, (_STAND_INS[table](reader, part, page) for page in part.pages))
        file = store_aside(root, machine.tables[table].path, rows)
        new = replace(new, tables=new.tables | {table: file})
    for table in [table for table in lost if table not in new.tables]:
        rows = parquet(table, [implied_rows(part, table)])
        file = store_aside(root, machine.tables[table].path, rows)
        new = replace(new, tables=new.tables | {table: file})
    if part.unadapted_lattices and (part.unadapted_lattices in damaged or "lattices" in remade):
        new = replace(new, unadapted_lattices=new.tables["lattices"])
        lacks.append(_UNADAPTED)
    if _DECODED & {*lost}:
        new = decode(new)
    lacks += (
        t for t in lost if new.tables[t] != machine.tables[t] and t not in _DECODED - {"pages"}
    )
    return replace(new, lacks=tuple(sorted({*part.lacks, *lacks})))


def _is_sound(root: Location, file: StoredFile) -> bool:
    try:
        fetch(root, file)
    except DamagedFileError:
        return False
    return True


def _rows(table: str, page: PageEntry, rows: list[dict[str, Any]]) -> pa.Table:
    keyed = [row | {"source": page.source, "page": page.page} for row in rows]
    return pa.Table.from_pylist(keyed, SCHEMAS[table])


def _layout(reader: PartReader, part: Part, page: PageEntry) -> pa.Table:
    return reader.rows("lines", page.key).select(SCHEMAS["layout"].names)


def _lattices(reader: PartReader, part: Part, page: PageEntry) -> pa.Table:
    """A span for each glyph, whose only candidate is its text."""
    lines = reader.rows("layout", page.key).to_pylist()
    rows: list[dict[str, Any]] = []
    glyphs = reader.rows("glyphs", page.key).to_pylist()
    rotation = _rotation(reader, page)
    order = _span_order(reader, page)
    for span, glyph in enumerate(glyphs[n] for n in order):
        line = lines[glyph["line"]]
        course = _course(line["direction"], rotation)
        origin = course.extent(tuple(line[corner] for corner in _BOX))[0]
        start, end = course.extent(tuple(glyph[corner] for corner in _BOX))
        cut = rows[-1]["end_cut"] if rows and rows[-1]["line"] == glyph["line"] else 0
        rows.append(
            glyph
            | {"span": span, "start_cut": cut, "end_cut": cut + 1, "cut_cost": 0.0}
            | {"ink_start": (start - origin) / line["em"], "ink_end": (end - origin) / line["em"]}
            | {"candidates": [glyph["text"]], "costs": [0.0]}
        )
    return _rows("lattices", page, rows)


def _course(direction: str, rotation: int) -> Course:
    """A lattice runs from the left, also where its line is read from the right."""
    return Course.of(direction.replace("right-to-left", "horizontal"), rotation)


def _span_order(reader: PartReader, page: PageEntry) -> np.ndarray:
    return np.argsort(reader.rows("glyphs", page.key)["span"].to_numpy(), kind="stable")


def _glyphs(reader: PartReader, part: Part, page: PageEntry) -> pa.Table:
    """With the spans that `_lattices` gave them."""
    rows, spans = reader.rows("glyphs", page.key), np.argsort(_span_order(reader, page))
    return rows.set_column(rows.schema.get_field_index("span"), "span", pa.array(spans, pa.int32()))


def _rotation(reader: PartReader, page: PageEntry) -> int:
    """The turn under which most lines run the way that their spans or glyphs are numbered."""
    lines = reader.rows("layout", page.key)["direction"].to_pylist()
    spans = reader.rows("lattices", page.key)
    spans = spans if spans.num_rows else reader.rows("glyphs", page.key).sort_by("span")
    ends: dict[int, list[Any]] = {}
    for row in spans.select(["line", *_BOX]).to_pylist():
        box = tuple(row[corner] for corner in _BOX)
        ends.setdefault(row["line"], [box, box])[1] = box

    def advance(rotation: int) -> int:
        courses = ((_course(lines[line], rotation), own[0], own[1]) for line, own in ends.items())
        return sum(
            course.extent(last)[0] - course.extent(first)[0] for course, first, last in courses
        )

    return max((0, 90, 180, 270), key=advance)


def _pages(reader: PartReader, part: Part, page: PageEntry) -> pa.Table:
    """The size is known if the page was edited. Otherwise its margins are taken to be even."""
    if page.failed:
        return _rows("pages", page, [{"status": "failed"}])
    boxes = reader.rows("layout", page.key).select(list(_BOX)).to_pydict()
    width, height = (
        min(boxes[f"{axis}0"], default=0) + max(boxes[f"{axis}1"], default=1) for axis in "xy"
    )
    for edit in part.edits.get(page.key, ()):
        width, height = edit.width or width, edit.height or height
    row = {"status": "done", "width": width, "height": height, "rotation": _rotation(reader, page)}
    return _rows("pages", page, [row])


def _errors(reader: PartReader, part: Part, page: PageEntry) -> pa.Table:
    row = {"stage": "write", "cause": "the record of the cause was lost"}
    return _rows("errors", page, [row] * page.failed)


_STAND_INS: dict[str, Callable[[PartReader, Part, PageEntry], pa.Table]] = {
    "layout": _layout,
    "lattices": _lattices,
    "pages": _pages,
    "errors": _errors,
    "glyphs": _glyphs,
}
"""In the order in which they need each other."""
