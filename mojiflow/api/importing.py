"""Fill a job with what other engines have read."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from mojiflow.api.common import StrPath, choose_where, listed_words
from mojiflow.api.job import Job
from mojiflow.api.running import giving, listed
from mojiflow.options import make_settings
from mojiflow.storage.fs.files import local_path
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.fs.spares import either_exists
from mojiflow.storage.job.manifest import MANIFEST, Manifest

if TYPE_CHECKING:
    from distributed import Client


def import_ocr(
    inputs: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    images: StrPath | Iterable[StrPath] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    language: str | None = None,
    words: StrPath | None = None,
    encoding: str | None = None,
    retry_failed: bool = False,
    catalogue: StrPath | None = None,
    progress: bool = False,
) -> Job:
    """Take ALTO, hOCR, PAGE, NDLOCR's files or plain text into the job `output`, and correct it.

    `images` are the folders or archives that hold the scans. A job that exists keeps its
    settings. The rest is as for `run`.
    """
    settings, features, root = make_settings(language=language), True, locate(output)
    where = choose_where(workers, scheduler, client)

    from mojiflow.pipeline.jobs.importing import import_job
    from mojiflow.pipeline.jobs.plan import choices_of
    from mojiflow.storage.user_files.words import load_words

    if either_exists(root, MANIFEST):
        recipe = Manifest.read(root).recipe
        own, features = choices_of(recipe), recipe.settings.get("features", True)
        settings = replace(
            own,
            language=settings.language if language else own.language,
            words=load_words(root, recipe.settings.get("words")),
        )
    if words is not None:
        settings = replace(settings, words=listed_words(words, encoding))

    def paths(given: StrPath | Iterable[StrPath] | None) -> list[StrPath | list[str]]:
        every = [given] if isinstance(given, str | os.PathLike) else given or ()
        return [listed(path, encoding) for path in every]

    import_job(
        paths(inputs),
        paths(images),
        root,
        settings,
        where,
        features=features,
        encoding=encoding,
        retry_failed=retry_failed,
        progress=progress,
        catalogue=None if catalogue is None else giving(local_path(catalogue), encoding),
    )
    return Job(output)
