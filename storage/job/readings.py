"""Stored pages as nested records, which every export and the viewer share."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

from mojiflow.storage.estimates import page_error
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.tables import paragraphs_of_lines
from mojiflow.storage.records import Box, Cell, Figure, around
from mojiflow.storage.text import FURNITURE, TextLine, page_text

_CORNERS = ("x0", "y0", "x1", "y1")


class Candidate(NamedTuple):
    text: str
    probability: float
    """By shape alone. A glyph's confidence also weighs the language."""


class Glyph(NamedTuple):
    text: str
    box: Box
    confidence: float
    first_choice: str
    offset: int
    candidates: tuple[Candidate, ...]

    @property
    def alternatives(self) -> list[Candidate]:
        """The other readings that are worth a place in a library's file."""
        likely = (c for c in self.candidates if c.probability >= LEAST_ALTERNATIVE)
        return [c for c in likely if c.text not in ("", self.text)]


LEAST_ALTERNATIVE = 0.001
"""Listing all ten candidates would triple a file with readings that are almost never right."""


class Word(NamedTuple):
    """Glyphs with no space between them: in Japanese, usually a whole line."""

    glyphs: list[Glyph]

    @property
    def text(self) -> str:
        return "".join(glyph.text for glyph in self.glyphs)

    @property
    def box(self) -> Box:
        return around([glyph.box for glyph in self.glyphs])

    @property
    def confidence(self) -> float:
        return sum(glyph.confidence for glyph in self.glyphs) / len(self.glyphs)


@dataclass(frozen=True)
class ReadLine:
    """The columns of `lines`, and the line's glyphs if they were asked for."""

    line: int
    direction: str
    role: str
    em: float
    block: int
    side: int
    base_line: int | None
    base_start: int | None
    base_end: int | None
    text: str
    first_choice: str
    confidence: float
    box: Box
    paragraph: int | None = None
    glyphs: list[Glyph] = field(default_factory=list)

    def words(self) -> list[Word]:
        words, end = [], -1
        for glyph in self.glyphs:
            if glyph.offset != end:
                words.append(Word([]))
            words[-1].glyphs.append(glyph)
            end = glyph.offset + len(glyph.text)
        return words


@dataclass(frozen=True)
class ReadPage:
    """A failed page has an `error`, no lines and a size of 0."""

    source: str
    page: int
    width: int
    height: int
    rotation: int
    confidence: float | None
    error: str | None
    lines: list[ReadLine]
    cells: list[Cell] = field(default_factory=list)
    label: str | None = None
    text_from: str | None = None
    estimated_error: float | None = None
    """For a page of the first release, 1 minus its confidence."""
    error_cause: str | None = None
    figures: list[Figure] = field(default_factory=list)

    @property
    def text(self) -> str:
        return page_text(
            [TextLine(x.line, x.text, x.role, x.block) for x in self.lines], self.cells
        )

    def upright(self, box: Box) -> Box:
        """Where a box lies once the page is turned by its rotation."""
        width, height = self.width, self.height
        for _ in range(self.rotation // 90):
            box = height - box[3], box[0], height - box[1], box[2]
            width, height = height, width
        return box


@dataclass(frozen=True)
class Wanted:
    """How much of a page to load, and how to spell it."""

    glyphs: bool = False
    candidates: bool = False
    body_only: bool = False
    forms: Mapping[int, str] = field(default_factory=dict)
    """A `str.translate` table of one character for one, so that offsets hold."""


def page_loader(
    root: Location, parts: Mapping[str, Part], wanted: Wanted
) -> Callable[[str, PageKey], ReadPage]:
    """A function from a part's name and a page's key to the page."""

    @lru_cache(maxsize=2)  # A retried page lies in another part than its neighbours.
    def reader(name: str) -> PartReader:
        return PartReader(root, parts[name])

    return lambda name, key: load_page(reader(name), key, wanted)


def load_page(reader: PartReader, key: PageKey, wanted: Wanted) -> ReadPage:
    (row,) = reader.rows("pages", key).to_pylist()
    if row["status"] == "failed":
        return ReadPage(*key, 0, 0, 0, None, reader.rows("errors", key)["cause"][0].as_py(), [])
    lines, paragraph_of = {}, paragraphs_of_lines(reader.rows("paragraphs", key))
    for own in reader.rows("lines", key).to_pylist():
        if not (wanted.body_only and own["role"] in FURNITURE):
            own["box"] = tuple(own[corner] for corner in _CORNERS)
            for name in ("text", "first_choice"):
                own[name] = own[name].translate(wanted.forms)
            known = {name: x for name, x in own.items() if name in ReadLine.__dataclass_fields__}
            lines[own["line"]] = ReadLine(**known, paragraph=paragraph_of.get(own["line"]))
    if wanted.glyphs:
        for number, glyph in _glyphs(reader, key, wanted):
            if number in lines:
                lines[number].glyphs.append(glyph)
    size, cells = (row["width"], row["height"]), reader.cells(key)
    origin = reader.rows("origins", key).select(["label", "text_from"]).to_pylist() or [{}]
    return ReadPage(
        *key,
        *size,
        row["rotation"],
        row["confidence"],
        None,
        list(lines.values()),
        cells,
        **origin[0],
        estimated_error=page_error(row),
        error_cause=row["error_cause"],
        figures=reader.figures(key),
    )


def _glyphs(reader: PartReader, key: PageKey, wanted: Wanted) -> Iterator[tuple[int, Glyph]]:
    rows = reader.rows("glyphs", key)
    candidates: list[tuple[Candidate, ...]] = [()] * rows.num_rows
    if wanted.candidates:
        spans = reader.rows("lattices", key).select(["candidates", "costs"]).take(rows["span"])
        columns = ([own or [] for own in column.to_pylist()] for column in spans.columns)
        candidates = list(map(partial(_candidates, wanted.forms), *columns))

    def column(name: str) -> list[Any]:
        return rows[name].to_pylist()

    glyphs = map(
        Glyph,
        [text.translate(wanted.forms) for text in column("text")],
        zip(*map(column, _CORNERS), strict=True),
        column("confidence"),
        [text.translate(wanted.forms) for text in column("first_choice")],
        column("text_offset"),
        candidates,
    )
    return zip(column("line"), glyphs, strict=True)


def _candidates(
    forms: Mapping[int, str], texts: list[str], costs: list[float]
) -> tuple[Candidate, ...]:
    best: dict[str, float] = {}
    for text, cost in zip(texts, costs, strict=True):
        best.setdefault(text.translate(forms), math.exp(-max(cost, 0)))
    return tuple(map(Candidate, best, best.values()))
