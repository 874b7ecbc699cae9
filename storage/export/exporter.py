"""Export a job in tasks of a few documents, each of which holds one page in memory at a time."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.export import flat
from mojiflow.storage.export.alto import alto
from mojiflow.storage.export.annotations import annotation_page
from mojiflow.storage.export.hocr import hocr
from mojiflow.storage.export.markdown import markdown
from mojiflow.storage.export.page_xml import page_xml
from mojiflow.storage.export.pdf.document import searchable_pdf
from mojiflow.storage.export.workbook import workbook
from mojiflow.storage.fs.files import put_chunks
from mojiflow.storage.fs.locations import Location, text_of
from mojiflow.storage.fs.names import substitutes
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import ReadPage, Wanted, page_loader
from mojiflow.storage.job.versions import DamagedFileError

log = logging.getLogger(__name__)

TASK_PAGES = 64
"""A few seconds of work. Neighbouring tasks both read the part that lies between them."""
_TASKS_A_PART = 4
"""Each task fetches the whole of a merged part, so that is shared among only so many."""

Files = Iterator[tuple[str, Iterable[bytes]] | str]
"""A document's files: what follows its name, and the contents. A text is a warning."""


@dataclass(frozen=True)
class Format:
    files: Callable[[Document, Iterable[ReadPage]], Files]
    wanted: Wanted
    cluster_pages: int
    """From here on, the work takes longer than starting a local cluster."""
    file_a_page: bool = False


def _one_file(
    suffix: str, write: Callable[[Iterable[ReadPage]], Iterable[bytes]]
) -> Callable[[Document, Iterable[ReadPage]], Files]:
    return lambda _, pages: iter([(suffix, write(pages))])


def _file_a_page(
    suffix: str, write: Callable[[ReadPage], bytes]
) -> Callable[[Document, Iterable[ReadPage]], Files]:
    return lambda document, pages: (
        (suffix if document.pages == 1 else f"/{page.page:04}{suffix}", [write(page)])
        for page in pages
        if page.error is None
    )


def _pdf(document: Document, pages: Iterable[ReadPage]) -> Files:
    with ImageDocument.of(document) as images:
        if (source := images.as_pdf()) is None:
            yield ".pdf", searchable_pdf(pages, images)
            return
        from mojiflow.storage.export.pdf.overlay import caveats, with_text

        with source.structure() as own:
            yield from caveats(own)
            yield ".pdf", with_text(own, source, pages)


def _iiif(document: Document, pages: Iterable[ReadPage]) -> Files:
    return _file_a_page(".iiif.json", partial(annotation_page, document))(document, pages)


def _xlsx(_: Document, pages: Iterable[ReadPage]) -> Files:
    if book := workbook(pages):
        yield ".xlsx", [book]


_EVERYTHING = Wanted(glyphs=True, candidates=True)
FORMATS = {
    "txt": Format(_one_file(".txt", flat.txt), Wanted(), 10_000),
    "md": Format(_one_file(".md", markdown), Wanted(), 10_000),
    "jsonl": Format(_one_file(".jsonl", flat.jsonl), Wanted(), 10_000),
    "csv": Format(_one_file(".csv", flat.spreadsheet), Wanted(), 10_000),
    "xlsx": Format(_xlsx, _EVERYTHING, 1000),
    "alto": Format(_file_a_page(".alto.xml", alto), _EVERYTHING, 300, True),
    "page": Format(_file_a_page(".page.xml", page_xml), _EVERYTHING, 300, True),
    "hocr": Format(_one_file(".hocr", hocr), _EVERYTHING, 300),
    "iiif": Format(_iiif, Wanted(), 10_000, True),
    "pdf": Format(_pdf, Wanted(glyphs=True), 300),
}


@dataclass(frozen=True)
class Task:
    """All that a worker needs, so that none reads the job's whole log."""

    root: Location
    output: Location
    format: str
    wanted: Wanted
    documents: list[tuple[Document, list[str]]] = field(default_factory=list)
    """Each with the part of each of its pages."""
    parts: dict[str, Part] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    """For those of the documents whose own names the output folder cannot hold."""


@dataclass
class Receipt:
    files: int = 0
    last_file: Location | None = None
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


Spread = Callable[[Callable[[Task], Receipt], Sequence[Task]], Iterable[Receipt]]


def export(
    job: JobFolder,
    output: Location,
    format_name: str,
    *,
    body_only: bool = False,
    forms: Mapping[str, str] | None = None,
    spread: Spread = map,
) -> int:
    """Write every document that has no pending page, and return the number of files."""
    wanted = replace(
        format_called(format_name).wanted,
        body_only=body_only,
        forms={ord(old): new for old, new in (forms or {}).items()},
    )
    check_output(job, output, format_name)
    written = missing = 0
    for receipt in spread(
        write_documents, _tasks(job, Task(job.root, output, format_name, wanted))
    ):
        if receipt.files and not written:
            _check_shared(receipt.last_file)
        written += receipt.files
        missing += len(receipt.problems)
        for warning in receipt.warnings:
            log.warning("%s", warning)
        for problem in receipt.problems:
            log.error("%s", problem)
    status = job.status()
    if format_name == "xlsx" and status.done and not written + missing:
        log.warning("no document has a table, so there is no workbook")
    if status.failed:
        log.warning("%d of the pages failed, and have no text", status.failed)
    if status.pending:
        log.warning("the job is unfinished: documents with pending pages are left out")
    if missing:
        raise MojiflowError(f"{missing} of the documents could not be exported; the others were")
    return written


def format_called(name: str) -> Format:
    if name not in FORMATS:
        raise UsageError(f"there is no format {name!r}; choose from {', '.join(FORMATS)}")
    return FORMATS[name]


def check_output(job: JobFolder, output: Location, format_name: str) -> None:
    if isinstance(output, Path) and output.exists() and not output.is_dir():
        raise UsageError(f"{output} is not a folder")
    if output.resolve() == job.root.resolve():
        raise UsageError(f"{output} is the job itself; export to another folder")
    if format_name == "pdf":
        inputs = {d.path for d in job.documents if d.path.endswith(".pdf")}
        folders = {text_of(output), text_of(output.resolve())}
        for target in (f"{folder}/{d.source}.pdf" for d in job.documents for folder in folders):
            if target in inputs:
                raise UsageError(f"{target} is one of the job's inputs; export to another folder")


def _check_shared(file: Location | None) -> None:
    if file is not None and not file.exists():
        raise MojiflowError(
            f"a worker wrote {file}, but it is not here; export to a folder or a URL that the "
            "workers share with this machine"
        )


def _tasks(job: JobFolder, blank: Task) -> list[Task]:
    part_of = job.log.part_of_page()
    failed = {(p.source, p.page) for part in job.parts() for p in part.pages if p.failed}
    names = substitutes([document.source for document in job.documents], blank.output)
    tasks: list[Task] = []
    held = 0
    for document in job.documents:
        keys = [(document.source, page) for page in range(1, document.pages + 1)]
        # A file without text would pass for a blank page; only jsonl says that it failed.
        if failed.issuperset(keys) and blank.format != "jsonl":
            continue
        if all(key in part_of for key in keys):
            if not tasks or held >= max(TASK_PAGES, len(part_of[keys[0]].pages) // _TASKS_A_PART):
                tasks.append(replace(blank, documents=[], parts={}, names={}))
                held = 0
            held += len(keys)
            tasks[-1].documents.append((document, [part_of[key].name for key in keys]))
            tasks[-1].parts.update((part_of[key].name, part_of[key]) for key in keys)
            if document.source in names:
                tasks[-1].names[document.source] = names[document.source]
    return tasks


def write_documents(task: Task) -> Receipt:
    """One document's trouble, such as a scan that has been moved, does not stop the others."""
    load, receipt = page_loader(task.root, task.parts, task.wanted), Receipt()
    for document, parts in task.documents:
        pages = (load(part, (document.source, n)) for n, part in enumerate(parts, 1))
        try:
            for item in FORMATS[task.format].files(document, pages):
                if isinstance(item, str):
                    receipt.warnings.append(f"{document.source}: {item}")
                    continue
                suffix, chunks = item
                file = task.output / (task.names.get(document.source, document.source) + suffix)
                put_chunks(file, chunks)
                receipt.files, receipt.last_file = receipt.files + 1, file
        except DamagedFileError:
            raise
        except MojiflowError as error:
            receipt.problems.append(f"{document.source}: {error}")
        except OSError as error:
            receipt.problems.append(f"{document.source}: {error.strerror} in {task.output}")
    return receipt
