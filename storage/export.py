"""Export a job as one file a document, holding only a few parts in memory."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from mojiflow.storage.commits import PageKey, Part
from mojiflow.storage.errors import UsageError
from mojiflow.storage.files import put, to_json_lines
from mojiflow.storage.job import JobFolder
from mojiflow.storage.text import FURNITURE, PAGE_BREAK, TextLine, page_text

log = logging.getLogger(__name__)

Page = dict[str, Any]
"""A page as the `jsonl` export gives it."""

_PAGE_COLUMNS = ("source", "page", "status", "width", "height", "rotation", "confidence")


def _txt(pages: Sequence[Page]) -> bytes | None:
    if all(page["status"] == "failed" for page in pages):
        return None  # An empty file would pass for a blank page.
    return PAGE_BREAK.join(page["text"] for page in pages).encode()


FORMATS: dict[str, Callable[[Sequence[Page]], bytes | None]] = {"txt": _txt, "jsonl": to_json_lines}


def export(job: JobFolder, output: Path, format_name: str, *, body_only: bool) -> int:
    """Write every document that has no pending page, and return the number of files."""
    if format_name not in FORMATS:
        raise UsageError(f"there is no format {format_name!r}; choose from {', '.join(FORMATS)}")
    if output.exists() and not output.is_dir():
        raise UsageError(f"{output} is not a folder")
    if output.resolve() == job.root.resolve():
        raise UsageError(f"{output} is the job itself; export to another folder")
    written = 0
    for source, pages in _whole_documents(job, body_only):
        data = FORMATS[format_name](pages)
        if data is not None:
            put(output / f"{source}.{format_name}", data, durable=False)
            written += 1
    status = job.status()
    if status.failed:
        log.warning("%d of the pages failed, and have no text", status.failed)
    if status.pending:
        log.warning("the job is unfinished: documents with pending pages are left out")
    return written


def _whole_documents(job: JobFolder, body_only: bool) -> Iterator[tuple[str, list[Page]]]:
    part_of = job.log.part_of_page()

    @lru_cache(maxsize=8)  # Neighbouring documents share parts.
    def load(part: str) -> dict[PageKey, Page]:
        return _pages(job, job.log.parts[part], body_only)

    for document in job.documents:
        keys = [(document.source, page) for page in range(1, document.pages + 1)]
        if all(key in part_of for key in keys):
            yield document.source, [load(part_of[key].name)[key] for key in keys]


def _pages(job: JobFolder, part: Part, body_only: bool) -> dict[PageKey, Page]:
    pages: dict[PageKey, Page] = {
        (row["source"], row["page"]): {**_rounded(row), "error": None, "text": "", "lines": []}
        for row in job.part_table(part, "pages", _PAGE_COLUMNS).to_pylist()
    }
    for row in job.part_table(part, "errors").to_pylist():
        pages[row["source"], row["page"]]["error"] = row["cause"]
    for row in job.part_table(part, "lines").to_pylist():
        page = pages[row.pop("source"), row.pop("page")]
        if not (body_only and row["role"] in FURNITURE):
            row["box"] = [row.pop(corner) for corner in ("x0", "y0", "x1", "y1")]
            page["lines"].append(_rounded(row))
    for page in pages.values():
        page["text"] = page_text(TextLine(x["text"], x["role"], x["block"]) for x in page["lines"])
    return pages


def _rounded(row: dict[str, Any]) -> dict[str, Any]:
    """Single-precision values would print with nine meaningless digits."""
    return {name: round(x, 4) if isinstance(x, float) else x for name, x in row.items()}
