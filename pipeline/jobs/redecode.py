"""The tasks that revise stored pages, and what an adapter must offer them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from mojiflow.pipeline.jobs.plan import Plan, checked_stages
from mojiflow.storage.errors import MojiflowError, cause_of
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.parts import TableFile, parquet
from mojiflow.storage.job.stored import PartReader, StoredPage
from mojiflow.storage.job.tables import (
    clues_from,
    estimated_rows,
    imported_rows,
    page_entries,
    provenance_rows,
    read_page_rows,
)
from mojiflow.storage.job.versions import describe, store_aside
from mojiflow.storage.records import Lattice

_TEXT_TABLES = ("pages", "lines", "sentences", "glyphs", "paragraphs", "cells", "figures")


@dataclass(frozen=True)
class Book:
    """The pages that were read of one document, or of one folder of page images.

    It may be iterated many times, and holds one part in memory. Lattices and glyphs are those of
    the job without any adaptation or edit; what people have vouched for comes beside them.
    """

    name: str
    feature_space: str
    """A book that several classifiers have read is as many books."""
    plan: Plan
    parts: Sequence[Part]
    sources: frozenset[str]

    def __len__(self) -> int:
        return sum(p.source in self.sources and not p.failed for x in self.parts for p in x.pages)

    def __iter__(self) -> Iterator[StoredPage]:
        return self.sample(1)

    def sample(self, step: int) -> Iterator[StoredPage]:
        """One page in so many, and all that have edits."""
        pages = [
            (page, part)
            for part in self.parts
            for page in part.pages
            if page.source in self.sources and not page.failed
        ]
        opened, reader = None, None
        for number, (page, part) in enumerate(pages):
            if number % step and page.key not in part.edits:
                continue
            if reader is None or part is not opened:
                opened, reader = part, PartReader(self.plan.root, part.unedited(), unadapted=True)
            stored = _unadapted(self.plan, part, reader.page(page.key))
            if page.key in part.edits:
                proof = reader.with_edits(part.edits).proof(page.key)
                stored = replace(stored, vouched=proof.vouched())
            yield stored


class Adapter(Protocol):
    """A picklable way to rescore lattices. Neither method may change its arguments."""

    def identity(self) -> str:
        """A short text that differs whenever the result would."""

    def study(self, book: Book, /) -> Any:
        """Learn a small picklable object from a book."""

    def rescore(self, learnt: Any, page: StoredPage, /) -> Lattice:
        """The page's lattice with other candidates, costs and labels, but the same spans."""


def book_of(document: Document) -> str:
    """A file of several pages is a book; single pages form one with the rest of their folder."""
    return document.source if document.pages > 1 else document.source.rpartition("/")[0] + "/"


def study(adapter: Adapter, book: Book) -> Any:
    """The first pass over a book."""
    checked_stages(book.plan)
    return adapter.study(book)


def correct(plan: Plan, part: Part) -> Part:
    """Decode the part's lattices again, adapted or not. Edits are applied afterwards."""
    part = part.unedited()
    return _decoded(plan, part, PartReader(plan.root, part))


def unadapt(plan: Plan, part: Part) -> Part:
    """Decode the lattices that the part had before it was adapted."""
    part = part.unedited()
    tables = {**part.tables, "lattices": part.unadapted_lattices or part.tables["lattices"]}
    return correct(plan, replace(part, tables=tables, unadapted_lattices=None))


def adapt(plan: Plan, part: Part, adapter: Adapter, books: Mapping[str, int], *learnt: Any) -> Part:
    """Rescore and decode. `books` gives each source's place in `learnt`."""
    part = part.unedited()
    reader = PartReader(plan.root, part, unadapted=True)

    def rescore(key: PageKey) -> Lattice:
        if key[0] not in books:  # It has no features.
            return reader.lattice(key)
        stored = reader.page(key)
        lattice = adapter.rescore(learnt[books[stored.source]], _unadapted(plan, part, stored))
        # Otherwise the rows of features would belong to other spans.
        for name in ("line", "start", "end"):
            if not np.array_equal(getattr(lattice, name), getattr(stored.lattice, name)):
                raise ValueError(f"the adapter changed the spans of {stored.source}")
        return lattice

    original = part.unadapted_lattices or part.tables["lattices"]
    return replace(_decoded(plan, part, reader, rescore), unadapted_lattices=original)


def _unadapted(plan: Plan, part: Part, page: StoredPage) -> StoredPage:
    """The stored glyphs of an adapted part would make each adaptation build on the last."""
    if part.unadapted_lattices is None:
        return page
    transcript = checked_stages(plan).correct(list(page.lines), page.lattice, plan.settings())
    return replace(page, glyphs=transcript.glyphs)


def _decoded(
    plan: Plan,
    part: Part,
    reader: PartReader,
    rescore: Callable[[PageKey], Lattice] | None = None,
) -> Part:
    stages, settings = checked_stages(plan), plan.settings()
    files = {table: TableFile(table) for table in [*_TEXT_TABLES, *["lattices"] * bool(rescore)]}
    entries = []
    for entry in part.pages:
        key = entry.key
        old = reader.rows("pages", key)
        if entry.failed:
            files["pages"].add(old)
            entries.append(entry)
            continue
        (row,), lines = old.to_pylist(), reader.lines(key)
        lattice, clues = (rescore or reader.lattice)(key), clues_from(reader.rows("clues", key))
        try:
            transcript = stages.correct(list(lines), lattice, settings)
            estimate = stages.estimate(lattice, transcript, clues) if clues else None
        except Exception as error:
            raise MojiflowError(
                f"cannot correct {entry.source}, page {entry.page}: {cause_of(error)}; "
                "the job keeps its earlier result"
            ) from error
        size, groups = (row["width"], row["height"]), (reader.cells(key), reader.figures(key))
        rows = read_page_rows(key, size, row["rotation"], lines, lattice, transcript, *groups)
        if clues and estimate:
            rows = estimated_rows(key, rows, clues, estimate)
        if part.engine:
            rows = imported_rows(key, rows)
        entries += page_entries(rows["pages"])
        for table, file in files.items():
            file.add(rows[table])
    models, tables = plan.after_decoding(part.models), dict(part.tables)
    provenance = provenance_rows([page.key for page in part.pages], part.version, models)
    written = {table: file.finish() for table, file in files.items()}
    for table, data in (written | {"provenance": parquet("provenance", [provenance])}).items():
        if describe(tables[table].path, data) != tables[table]:
            tables[table] = store_aside(plan.root, tables[table].path, data)
    return replace(part, pages=entries, tables=tables, models=models)
