"""The command that says how far a job is, in lines that other commands use too."""

import heapq
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from mojiflow.commands import counted, write_result
from mojiflow.storage.catalogue.progress import Progress, progress_by_book
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.errors import printable
from mojiflow.storage.estimates import BAD_ERROR, in_words
from mojiflow.storage.fs.files import to_json
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.commits import models_id
from mojiflow.storage.job.folder import JobFolder, Status

_FAILURES_SHOWN = 10
_BAD_PAGES_SHOWN = 5
_BOOKS_SHOWN = 20


def status(args: Namespace) -> int:
    """Show how far a job and its books are, and which pages failed or look bad."""
    folder = JobFolder(locate(args.job))
    counts = folder.status()
    books = progress_by_book(Shelf(folder))
    if args.json:
        write_result(to_json(asdict(counts) | {"books": [own._asdict() for own in books]}))
        return 0
    lines = [
        progress_line(counts),
        f"documents: {counts.documents}; skipped files: {counts.skipped}",
        settings_line(counts),
        *_models(folder, counts),
        *_books(books),
        quality_line(folder, counts, args.job),
        *_worst(folder),
        *failure_lines(folder, counts),
    ]
    write_result(printable("\n".join(lines) + "\n").encode())
    return 0


def _status_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def progress_line(counts: Status | Progress) -> str:
    pages = counted(counts.pages, "page")
    return f"{pages}: {counts.done} done, {counts.failed} failed, {counts.pending} pending"


def quality_line(folder: JobFolder, counts: Status, job: str) -> str:
    limit = f"an estimated error of {BAD_ERROR:.0%} or more"
    if not counts.bad and any(own.engine for own in folder.documents):
        return f"no page has {limit}, but imported pages have no estimate"
    if not counts.bad:
        return f"no page looks bad: none has {limit}"
    verb = "looks" if counts.bad == 1 else "look"
    return (
        f"{counted(counts.bad, 'page')} {verb} bad, with {limit}; "
        f"`mojiflow view {shlex.quote(job)}` shows the worst first"
    )


def _books(books: list[Progress]) -> list[str]:
    """Of many, those that most need looking at."""
    worst = heapq.nsmallest(_BOOKS_SHOWN, books, lambda own: (-own.failed, -own.pending, -own.bad))
    lines = [
        f"book {own.book}: {progress_line(own)}" + f"; looking bad: {own.bad}" * bool(own.bad)
        for own in books
        if own in worst
    ]
    more = len(books) - len(lines)
    return lines + [f"books: {more} more, listed by --json"] * bool(more)


def _worst(folder: JobFolder) -> list[str]:
    return [
        f"bad: {own.source}, page {own.page}: {in_words(own.error, own.cause)}"
        for own in folder.bad_pages()[:_BAD_PAGES_SHOWN]
    ]


def settings_line(counts: Status) -> str:
    chosen = [f"{name} {value}" for name, value in counts.settings.items() if value is not None]
    adapted = f"; adapted: {counted(counts.adapted, 'page')}" if counts.adapted else ""
    return f"settings: {', '.join(chosen)}{adapted}"


def _models(folder: JobFolder, counts: Status) -> list[str]:
    older = {models_id(part.models) for part in folder.older_parts()}
    return [
        f"models {name}: {counted(pages, 'page')} "
        + ("(older; `run --reread` reads them again)" if name in older else "(the latest run's)")
        for name, pages in counts.read_by.items()
    ]


def failure_lines(folder: JobFolder, counts: Status) -> list[str]:
    lines = [
        f"failed: {row['source']}, page {row['page']} ({row['stage']}): {row['cause']}"
        for row in folder.failures(_FAILURES_SHOWN)
    ]
    if counts.failed > len(lines):
        lines.append(f"failed: {counts.failed - len(lines)} more, listed in the errors table")
    return lines


COMMANDS = [(status, _status_arguments)]
