"""What the viewer shows of a job, as JSON and images."""

import io
import threading
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from PIL import Image

from mojiflow.analytics.proofreading.live import LiveJob, NoSuchPageError
from mojiflow.analytics.report.words import ADVICE, in_language, usual_language
from mojiflow.analytics.viewer.asking import Asker
from mojiflow.analytics.viewer.overview import Overview
from mojiflow.storage import estimates
from mojiflow.storage.books.inference import with_structure
from mojiflow.storage.books.structure import Table, tables_of
from mojiflow.storage.edits.edit import Edit, is_checked, standing
from mojiflow.storage.edits.proof import Proof
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import Wanted, load_page

_BROWSERS_SHOW = ("jpeg", "png", "webp")
_JPEG_QUALITY = 92


def _shown(table: Table) -> dict[str, Any]:
    rows = [
        [vars(cell.place) | {"lines": [line.line for line in cell.lines]} for cell in row]
        for row in table.rows()
    ]
    return {"vertical": table.vertical, "rows": rows}


def _marks(job: JobFolder) -> dict[str, Any]:
    """The pages that are checked, and those with edits that no longer fit."""
    unplaced = {edit.edit: edit.key for edit in job.unplaced_edits()}
    edited = (item for part in job.parts() for item in part.edits.items())
    checked = [key for key, edits in edited if is_checked(edits, unplaced)]
    return {"checked": checked, "unplaced": sorted(set(unplaced.values()))}


def _proofread(proof: Proof | None, edits: Sequence[Edit]) -> dict[str, Any]:
    glyphs = proof.glyphs() if proof else []
    return {
        "checked": bool(proof and proof.checked),
        "typed": [number for number, (_, glyph) in enumerate(glyphs) if glyph.typed],
        "unplaced": [asdict(edit) for edit in proof.unplaced] if proof else [],
        "last_step": edits[-1].step if edits else None,
    }


class Browser:
    """Safe to call from many threads. It follows a job that is being run or revised."""

    def __init__(self, root: Location, live: LiveJob | None = None) -> None:
        self._root, self._live = root, live or LiveJob(root)
        self.overview = Overview(self._live)
        self.asker = Asker(self._live, self.overview)
        self._one_image = threading.Lock()
        self._book: tuple[str, ImageDocument] | None = None

    def index(self) -> dict[str, Any]:
        """Each document with a row a page: its number, glyphs (null if it failed) and error.

        It is for programs. The page itself asks `overview` for a window of rows.
        """
        job = JobFolder(self._root)
        pages: dict[str, list[tuple[int, int | None, float | None]]] = {}
        for part in job.parts():
            columns = ["source", "page", "glyph_count", *estimates.COLUMNS]
            for row in job.part_table(part, "pages", columns).to_pylist():
                glyphs, error = row["glyph_count"], estimates.page_error(row)
                shown = round(error or 0, 5) if glyphs or estimates.looks_bad(error) else None
                pages.setdefault(row["source"], []).append((row["page"], glyphs, shown))
        documents = [[source, sorted(pages[source])] for source in sorted(pages, key=natural_key)]
        pending = job.status().pending
        name = self._root.resolve().name
        return {"name": name, "pending": pending, "documents": documents, **_marks(job)}

    def page(self, key: PageKey) -> dict[str, Any]:
        live, wanted = self._live, Wanted(glyphs=True, candidates=True)
        with live.lock:
            live.refresh()
            page = live.read(key, lambda reader: load_page(reader, key, wanted))
            edits, version = standing(live.edits(key)), live.version(key)
            proof = live.read(key, lambda reader: reader.proof(key)) if edits else None
        structured = with_structure(page)
        # A line's box as it was read outlives edits, which change its number, text and extent.
        origins = [own.line.box for own in proof.lines] if proof else [x.box for x in page.lines]
        lines = [
            vars(line) | {"origin": origin, "glyphs": [glyph._asdict() for glyph in line.glyphs]}
            for line, origin in zip(structured.lines, origins, strict=True)
        ]
        facts = {name: own for name, own in vars(page).items() if name != "cells"}
        facts |= {"version": version, "has_cells": bool(page.cells), **_proofread(proof, edits)}
        return facts | {
            "lines": [line for line in lines if line["text"]],
            "deleted": [line for line in lines if not line["text"]],
            "tables": list(map(_shown, tables_of(structured))),
        }

    def image(self, key: PageKey) -> tuple[bytes, str]:
        """The scan in the pixels that boxes refer to, and its media type."""
        self._live.refresh()
        with self._one_image:
            encoded = self._open(key).encoded(key[1])
            if encoded and encoded.format in _BROWSERS_SHOW:
                return encoded.data, f"image/{encoded.format}"
            picture, file = self._open(key).picture(key[1]), io.BytesIO()
            picture.info = {}
            kind = "png" if picture.mode == "1" else "jpeg"
            picture.save(file, kind, quality=_JPEG_QUALITY)
            return file.getvalue(), f"image/{kind}"

    def picture(self, key: PageKey) -> Image.Image:
        with self._one_image:
            return self._open(key).picture(key[1])

    def _open(self, key: PageKey) -> ImageDocument:
        """It is kept open, so that paging through a remote book fetches it once."""
        self._live.part(key)
        if self._book is None or self._book[0] != key[0]:
            self._close_book()
            self._book = key[0], self._live.job.open_source(key[0])
        return self._book[1]

    def job(self) -> dict[str, Any]:
        """What the page needs before it shows anything."""
        causes = {
            own: {
                lang: [in_language(lang, text) for text in (own, advice)] for lang in ("en", "ja")
            }
            for own, advice in ADVICE.items()
        }
        return {"name": self._root.resolve().name, "language": usual_language(), "causes": causes}

    def step(self, step: int) -> dict[str, Any]:
        """What a step did, and where."""
        live = self._live
        with live.lock:
            live.refresh()
            if not (edits := live.journal.by_step.get(step)):
                raise NoSuchPageError(f"there is no step {step}")
            stands = edits[0] in standing(live.edits(edits[0].key))
        pages = list(dict.fromkeys(edit.key for edit in edits))
        first, last = asdict(edits[0]), edits[-1].kind
        return {"first": first, "last": last, "count": len(edits), "pages": pages, "stands": stands}

    def close(self) -> None:
        with self._one_image:
            self._close_book()

    def _close_book(self) -> None:
        if self._book is not None:
            self._book[1].__exit__()
        self._book = None
