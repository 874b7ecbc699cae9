"""Export a job in tasks of a few volumes, each of which holds one page in memory at a time."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from mojiflow.storage.books.volume import Contents, Slot, Volume, part_readers
from mojiflow.storage.catalogue.shelf import Book, Shelf
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.export.formats import FIGURES, Style
from mojiflow.storage.export.leftovers import clearing
from mojiflow.storage.fs.files import put_chunks
from mojiflow.storage.fs.locations import Location, text_of
from mojiflow.storage.fs.names import substitutes
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import ReadPage, Wanted
from mojiflow.storage.job.versions import DamagedFileError
from mojiflow.storage.text import unified

log = logging.getLogger(__name__)

TASK_PAGES = 64
"""A few seconds of work. Neighbouring tasks both read the part that lies between them."""
_TASKS_A_PART = 4
"""Each task fetches the whole of a merged part, so that is shared among only so many."""


@dataclass(frozen=True)
class Task:
    """All that a worker needs, so that none reads the job's whole log."""

    root: Location
    output: Location
    style: Style
    wanted: Wanted
    volumes: list[tuple[Contents, str]] = field(default_factory=list)
    """Each with its name in the output folder."""
    parts: dict[str, Part] = field(default_factory=dict)


@dataclass
class Receipt:
    files: int = 0
    last_file: Location | None = None
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    empty: int = 0
    """The volumes that gave no file."""
    twins: set[str] = field(default_factory=set)
    """The kanji that were written in a form that nobody types."""

    def note_twins(self, page: ReadPage) -> None:
        codes = {ord(character) for line in page.lines for character in line.text}
        self.twins.update(map(chr, unified().keys() & codes))


Spread = Callable[[Callable[[Task], Receipt], Sequence[Task]], Iterable[Receipt]]


def spelling(unify: bool, modern: Mapping[str, str]) -> dict[int, str]:
    twins = {code: modern.get(form, form) for code, form in unified().items()} if unify else {}
    return twins | {ord(old): new for old, new in modern.items()}


def wanted_for(style: Style, modern: Mapping[str, str]) -> Wanted:
    forms = spelling(style.unifies, modern)
    return replace(style.writer.wanted, body_only=style.body_only, forms=forms)


def contents_of(
    unit: Book | Document, part_of: Mapping[PageKey, Part], shelf: Shelf | None
) -> Contents:
    """Its pages that have been read. A book needs its shelf."""
    book = unit if isinstance(unit, Book) else Book(unit.source, [unit])
    keys = enumerate(book.keys(), 1)
    slots = [Slot(key, part_of[key].name, n) for n, key in keys if key in part_of]
    if shelf is None or book is not unit:
        return Contents(book.name, book.documents, slots)
    return Contents(book.name, book.documents, slots, shelf.fields(book), shelf.pagination(book))


def export(
    job: JobFolder,
    volumes: Sequence[Contents],
    output: Location,
    style: Style,
    modern: Mapping[str, str],
    spread: Spread = map,
) -> int:
    """Write those that have no pending page, and return the number of files."""
    noun, parts = "book" if style.in_books else "document", job.log.parts
    names = substitutes([own.name for own in volumes], output)
    named = [(own, names.get(own.name, own.name)) for own in volumes]
    check_output(job, output, [name for _, name in named] if style.format == "pdf" else [])
    held = {slot.part for own in volumes for slot in own.slots}
    failed = {page.key for name in held for page in parts[name].pages if page.failed}
    lost = [sum(slot.key in failed for slot in own.slots) for own in volumes]
    whole = [len(own.slots) == sum(d.pages for d in own.documents) for own in volumes]
    # A file without text would pass for a blank page; only jsonl says that it failed.
    ready = [
        pair
        for pair, is_whole, failures in zip(named, whole, lost, strict=True)
        if is_whole and (failures < len(pair[0].slots) or style.format == "jsonl")
    ]
    tasks = _tasks(ready, parts, Task(job.root, output, style, wanted_for(style, modern)))
    with clearing(dict.fromkeys(_folders(output, ready, style))):
        total = _gather(spread(write_volumes, tasks))
    if total.empty and not total.files:
        log.warning("no %s has a table, so there is no workbook", noun)
    elif total.empty and style.in_books:
        log.warning("%d of the books have no table, and so no workbook", total.empty)
    advise_unifying(total.twins, style)
    if sum(lost):
        log.warning("%d of the pages failed, and have no text", sum(lost))
    if not all(whole):
        log.warning("the job is unfinished: %ss with pending pages are left out", noun)
    if count := len(total.problems):
        raise MojiflowError(f"{count} of the {noun}s could not be exported; the others were")
    return total.files


def advise_unifying(twins: set[str], style: Style) -> None:
    if twins and style.unify is None and style.format != "pdf":
        log.warning(
            "the text has %d kanji in forms that a search does not find, such as U+%04X for %s; "
            "--unify writes the usual ones",
            *(len(twins), ord(min(twins)), min(twins).translate(unified())),
        )


def _gather(receipts: Iterable[Receipt]) -> Receipt:
    total = Receipt()
    for receipt in receipts:
        if receipt.files and not total.files:
            _check_shared(receipt.last_file)
        total.files += receipt.files
        total.empty += receipt.empty
        total.problems += receipt.problems
        total.twins |= receipt.twins
        for warning in receipt.warnings:
            log.warning("%s", warning)
        for problem in receipt.problems:
            log.error("%s", problem)
    return total


def check_output(job: JobFolder, output: Location, pdfs: Sequence[str] = ()) -> None:
    if isinstance(output, Path) and output.exists() and not output.is_dir():
        raise UsageError(f"{output} is not a folder")
    if output.resolve() == job.root.resolve():
        raise UsageError(f"{output} is the job itself; export to another folder")
    inputs = {d.path for d in job.documents if d.path.endswith(".pdf")} if pdfs else set()
    folders = {text_of(output), text_of(output.resolve())}
    for target in (f"{folder}/{name}.pdf" for name in pdfs for folder in folders):
        if target in inputs:
            raise UsageError(f"{target} is one of the job's inputs; export to another folder")


def _check_shared(file: Location | None) -> None:
    if file is not None and not file.exists():
        raise MojiflowError(
            f"a worker wrote {file}, but it is not here; export to a folder or a URL that the "
            "workers share with this machine"
        )


def _folders(
    output: Location, volumes: Sequence[tuple[Contents, str]], style: Style
) -> Iterator[Location]:
    yield output
    for contents, name in volumes:
        yield from [output / folder] if (folder := name.rpartition("/")[0]) else ()
        if style.in_books or (style.writer.file_a_page and len(contents.slots) > 1):
            yield from (output / (name + end) for end in ("", "/alto", "/images", FIGURES))


def _tasks(
    volumes: Sequence[tuple[Contents, str]], parts: Mapping[str, Part], blank: Task
) -> list[Task]:
    tasks: list[Task] = []
    held = 0
    for contents, name in volumes:
        first = parts[contents.slots[0].part]
        if not tasks or held >= max(TASK_PAGES, len(first.pages) // _TASKS_A_PART):
            tasks.append(replace(blank, volumes=[], parts={}))
            held = 0
        held += len(contents.slots)
        tasks[-1].volumes.append((contents, name))
        tasks[-1].parts.update((slot.part, parts[slot.part]) for slot in contents.slots)
    return tasks


def write_volumes(task: Task) -> Receipt:
    """One volume's trouble, such as a scan that has been moved, does not stop the others."""
    receipt = Receipt()
    opened = partial(Volume, reader=part_readers(task.root, task.parts), wanted=task.wanted)
    for contents, name in task.volumes:
        volume = opened(contents, file_name=name.rpartition("/")[2], observe=receipt.note_twins)
        before = receipt.files
        try:
            for item in task.style.writer.files(volume):
                if isinstance(item, str):
                    receipt.warnings.append(f"{contents.name}: {item}")
                    continue
                put_chunks(file := task.output / (name + item[0]), item[1])
                receipt.files, receipt.last_file = receipt.files + 1, file
            receipt.empty += receipt.files == before
        except DamagedFileError:
            raise
        except MojiflowError as error:
            receipt.problems.append(f"{contents.name}: {error}")
        except OSError as error:
            receipt.problems.append(f"{contents.name}: {error.strerror} in {task.output}")
    return receipt
