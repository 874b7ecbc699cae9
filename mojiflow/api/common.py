"""What the API's calls share: the job they act on, and the checking of arguments."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mojiflow.options import make_settings
from mojiflow.storage.errors import DamageError, UsageError
from mojiflow.storage.fs.files import local_path
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.manifest import Manifest

if TYPE_CHECKING:
    from distributed import Client

    from mojiflow.pipeline.cluster.connection import Where
    from mojiflow.storage.records import Settings
    from mojiflow.storage.user_files.words import Words

StrPath = str | os.PathLike[str]


class JobBase:
    """What every group of a job's methods needs."""

    def __init__(self, path: StrPath) -> None:
        self._root = locate(path)
        self.path: Path | str = self._root if isinstance(self._root, Path) else str(self._root)
        with suppress(DamageError):  # It must be possible to repair it.
            Manifest.read(self._root)  # Refuses what is no job now, not at first use.

    def __repr__(self) -> str:
        return f"Job({str(self.path)!r})"


def choose_where(workers: int | None, scheduler: str | None, client: "Client | None") -> "Where":
    """Check the three ways to say where the work is done."""
    places = [place for place in (workers, scheduler, client) if place is not None]
    if len(places) > 1:
        raise UsageError("give only one of workers, scheduler and client")
    if workers is not None and (not isinstance(workers, int) or workers < 0):
        raise UsageError(f"workers must be a whole number, 0 or more, not {workers!r}")
    if scheduler == "":
        raise UsageError("the scheduler's address is empty")
    return places[0] if places else None


def reading_settings(
    classifier: str | None,
    language: str | None,
    direction: str | None,
    words: StrPath | None,
    encoding: str | None,
    force_ocr: bool,
) -> "Settings":
    settings = make_settings(classifier=classifier, language=language, direction=direction)
    settings = replace(settings, force_ocr=bool(force_ocr))
    return settings if words is None else replace(settings, words=listed_words(words, encoding))


def listed_words(file: StrPath, encoding: str | None) -> "Words":
    from mojiflow.dictionaries.language.user_words import read_words

    return read_words(local_path(file), encoding)
