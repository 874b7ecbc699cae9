"""Export a job, on a cluster if it is large or the user names one."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.pipeline.cluster.mapper import map_on
from mojiflow.pipeline.jobs.access import unlock
from mojiflow.storage.books.volume import Contents
from mojiflow.storage.catalogue.choice import Choice
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.export.exporter import Receipt, Task, contents_of, export, spelling
from mojiflow.storage.export.formats import Style
from mojiflow.storage.export.transcriptions import write_transcriptions
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.folder import JobFolder, read_steadily
from mojiflow.storage.job.readings import Wanted
from mojiflow.storage.web.copies import Copies

if TYPE_CHECKING:
    from mojiflow.pipeline.cluster.connection import Where


def export_job(
    root: Location,
    output: Location,
    style: Style,
    choice: Choice,
    where: "Where",
    *,
    unedited: bool = False,
) -> int:
    """Return the number of files written."""

    def spread(write: Callable[[Task], Receipt], tasks: Sequence[Task]) -> Iterable[Receipt]:
        pages = sum(len(own.slots) for task in tasks for own, _ in task.volumes)
        small = pages < style.writer.cluster_pages or len(tasks) == 1
        if where == 0 or (where is None and small):
            return map(write, tasks)
        from mojiflow.pipeline.cluster.fanout import fan_out

        return fan_out(write, tasks, where)

    def write(job: JobFolder) -> int:
        volumes = _volumes(job, style, choice, where)
        if style.writer.shows_scans:
            _ready_scans(job, volumes)
        modern = load_charset().old_forms if style.modernize else {}
        return export(job, volumes, output, style, modern, spread)

    return read_steadily(root, write, unedited=unedited)


def _volumes(job: JobFolder, style: Style, choice: Choice, where: "Where") -> list[Contents]:
    if not (choice or style.in_books):
        part_of = job.log.part_of_page()
        return [contents_of(document, part_of, None) for document in job.documents]
    shelf = Shelf(job)
    books, part_of = choice.some_books(shelf), shelf.settler.part_of
    if not style.in_books:
        return [contents_of(own, part_of, None) for book in books for own in book.documents]
    shelf.settler.prepare(books, partial(map_on, where))
    return [contents_of(book, part_of, shelf) for book in books]


def _ready_scans(job: JobFolder, volumes: Sequence[Contents]) -> None:
    """Only the user's own process can ask for passwords, and fetch copies that were deleted."""
    documents = {own.source: own for volume in volumes for own in volume.documents}
    parts = (job.log.parts[name] for name in {slot.part for own in volumes for slot in own.slots})
    pages = (page for part in parts for page in part.pages if page.source in documents)
    with Copies(job.root) as copies:
        copies.prepare((documents[page.source], page.page) for page in pages if not page.failed)
    unlock(documents.values())


def export_checked(root: Location, output: Location, style: Style, choice: Choice) -> int:
    """Write the checked pages as transcriptions, and return their number."""
    modern = load_charset().old_forms if style.modernize else {}
    wanted = Wanted(body_only=style.body_only, forms=spelling(style.unifies, modern))

    def write(job: JobFolder) -> int:
        books = choice.some_books(Shelf(job)) if choice else None
        chosen = [own for book in books for own in book.documents] if books else job.documents
        return write_transcriptions(job, chosen, output, wanted)

    return read_steadily(root, write)
