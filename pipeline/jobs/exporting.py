"""Export a job, on a cluster if it is large or the user names one."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.pipeline.jobs.access import ready_scans
from mojiflow.storage.export.exporter import Receipt, Task, export, format_called
from mojiflow.storage.export.transcriptions import write_transcriptions
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.folder import JobFolder, read_steadily
from mojiflow.storage.job.readings import Wanted

if TYPE_CHECKING:
    from mojiflow.pipeline.cluster.connection import Where


def export_job(
    root: Location,
    output: Location,
    format_name: str,
    where: "Where",
    *,
    body_only: bool = False,
    modernize: bool = False,
    unedited: bool = False,
) -> int:
    """Return the number of files written."""
    cluster_pages = format_called(format_name).cluster_pages

    def spread(write: Callable[[Task], Receipt], tasks: Sequence[Task]) -> Iterable[Receipt]:
        small = sum(len(parts) for task in tasks for _, parts in task.documents) < cluster_pages
        if where == 0 or (where is None and (small or len(tasks) == 1)):
            return map(write, tasks)
        from mojiflow.pipeline.cluster.fanout import fan_out

        return fan_out(write, tasks, where)

    if format_name == "pdf":
        ready_scans(JobFolder(root))
    forms = load_charset().old_forms if modernize else None
    return read_steadily(
        root,
        lambda job: export(
            job, output, format_name, body_only=body_only, forms=forms, spread=spread
        ),
        unedited=unedited,
    )


def export_checked(root: Location, output: Location, *, body_only: bool, modernize: bool) -> int:
    """Write the checked pages as transcriptions, and return their number."""
    forms = load_charset().old_forms if modernize else {}
    wanted = Wanted(body_only=body_only, forms={ord(old): new for old, new in forms.items()})
    return read_steadily(root, lambda job: write_transcriptions(job, output, wanted))
