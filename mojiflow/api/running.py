"""Fill a job."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from mojiflow.api.common import StrPath, choose_where, reading_settings
from mojiflow.api.job import Job
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import local_path
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder

if TYPE_CHECKING:
    from distributed import Client


def run(
    inputs: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    classifier: str | None = None,
    language: str | None = None,
    direction: str | None = None,
    words: StrPath | None = None,
    encoding: str | None = None,
    features: bool = True,
    retry_failed: bool = False,
    reread: bool = False,
    force_ocr: bool = False,
    catalogue: StrPath | None = None,
    progress: bool = False,
) -> Job:
    """Read files, folders, archives and patterns into the job `output`, or resume that job.

    The work goes to `client`, to the cluster at the address `scheduler`, or to `workers` local
    processes: by default one a core, and with 0 the calling process. A page that cannot be read
    raises nothing; it is counted in `Job.status().failed`. With `reread`, the pages that older
    models read are read again.
    """
    settings = reading_settings(classifier, language, direction, words, encoding, force_ocr)
    where = choose_where(workers, scheduler, client)
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    root = locate(output)

    from mojiflow.pipeline.jobs.runner import run_job

    given = [listed(path, encoding) for path in paths]
    run_job(
        given,
        root,
        settings,
        where,
        features=features,
        retry_failed=retry_failed,
        reread=reread,
        progress=progress,
        catalogue=None if catalogue is None else giving(local_path(catalogue), encoding),
    )
    return Job(output)


def giving(file: Path, encoding: str | None) -> Callable[[JobFolder], object]:
    from mojiflow.storage.catalogue.giving import give_catalogue
    from mojiflow.storage.catalogue.sheets import read_sheets

    read_sheets(file, None, encoding)  # A bad file is refused before there is a job.
    return lambda job: give_catalogue(job, file, None, encoding)


def listed(given: StrPath, encoding: str | None) -> StrPath | list[str]:
    """The paths in the list that `@FILE` names. Any other input is returned as it is."""
    if not isinstance(given, str) or not given.startswith("@") or Path(given).exists():
        return given
    from mojiflow.storage.user_files.decoding import read_text

    file = local_path(given[1:])
    # Explorer's "Copy as path" and Excel put quotes round a path.
    lines = (line.strip().strip('"') for line in read_text(file, encoding).split("\n"))
    entries = [line for line in lines if line]
    if not entries:
        raise UsageError(f"{file} lists no input")
    if "://" in entries[0] or Path(entries[0]).exists() or not (file.parent / entries[0]).exists():
        return entries
    return [entry if "://" in entry else str(file.parent / entry) for entry in entries]
