"""The one writer of a job: it holds the lock, and begins by clearing away unfinished work."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from mojiflow.storage.care.recovery import mark_ended, mark_working, recover
from mojiflow.storage.care.relisting import relist
from mojiflow.storage.care.twins import mend_twins
from mojiflow.storage.care.withdrawal import resume_removal
from mojiflow.storage.catalogue.settling import Mapper
from mojiflow.storage.catalogue.tables import update_books
from mojiflow.storage.edits.edit import EDITS
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import TEMPORARY_PREFIX, put, to_json
from mojiflow.storage.fs.locations import Location, names_in, remove
from mojiflow.storage.fs.lock import LOCK, locked
from mojiflow.storage.fs.spares import SPARE, bytes_or_none, either_exists
from mojiflow.storage.job.applying import apply_edits
from mojiflow.storage.job.folder import FEATURES, JobFolder
from mojiflow.storage.job.following import land_moved_edits
from mojiflow.storage.job.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    Recipe,
    looks_like_a_job,
)
from mojiflow.storage.job.replacing import release_held_parts
from mojiflow.storage.job.sweep import sweep
from mojiflow.storage.job.upgrade import upgrade

_TURN_SECONDS = 120
_GROUP = to_json({"zarr_format": 3, "node_type": "group", "attributes": {}})


@contextmanager
def open_for_writing(
    root: Location,
    recipe: Recipe | None = None,
    *,
    briefly: bool = False,
    mend: Callable[[JobFolder], None] | None = None,
    mapper: Mapper = map,
) -> Iterator[JobFolder]:
    """Open the job at `root` as its only writer. Given a recipe, create it or check it.

    Whatever is written, the job's edits are applied to it at the end, and its books brought up to
    date by `mapper`. A writer that finds another at work is refused, but waits for one that has
    opened the job `briefly`. `mend` is called before the edits are read.
    """
    _check_usable(root, recipe)  # Before the lock, which would leave a file in a stranger's folder.
    with ExitStack() as held:
        with ExitStack() as waiting:
            (held if briefly else waiting).enter_context(_turn(root))
            guard = held.enter_context(locked(root))
        _check_usable(root, recipe)  # Another run may have made the job meanwhile.
        if recipe and not either_exists(root, MANIFEST):
            Manifest(recipe, inputs=[]).write(root)
        if bytes_or_none(root / FEATURES / "zarr.json") != _GROUP:
            put(root / FEATURES / "zarr.json", _GROUP)
        job = _opened(root, guard)
        if mend:
            mend(job)
        job.load_edits()
        resume_removal(job)
        land_moved_edits(job)
        try:
            yield job
        except UsageError:
            sweep(job)
            mark_ended(job)
            raise
        apply_edits(job)
        update_books(job, mapper)
        mark_ended(job)


def _opened(root: Location, guard: Callable[[], None]) -> JobFolder:
    """With whole records, in the present format, and with no file that the records do not name."""
    outdated = Manifest.read(root).format_version < FORMAT_VERSION
    if outdated:  # Its release may have worked on it since an upgrade was begun.
        remove(root / SPARE)
    else:
        mend_twins(root)
    job = JobFolder(root, lenient=True)
    job.log.guard = guard
    recover(job)
    mark_working(job)
    relist(job)
    release_held_parts(job)
    sweep(job)
    upgrade(job)
    if outdated:
        mend_twins(root)
    return job


def _turn(root: Location) -> AbstractContextManager[object]:
    edited = isinstance(root, Path) and (root / EDITS).exists()
    return locked(root, f"{EDITS}/.turn", _TURN_SECONDS) if edited else nullcontext()


def _check_usable(root: Location, recipe: Recipe | None) -> None:
    if recipe is None:
        Manifest.read(root)
    elif either_exists(root, MANIFEST) or looks_like_a_job(root):
        differences = Manifest.read(root).recipe.differences(recipe)
        if differences:
            raise UsageError(
                f"{root} was made with other settings: {'; '.join(differences)}. "
                "Use the same ones, or another job folder"
            )
    elif (isinstance(root, Path) and root.is_file()) or any(
        name != LOCK and not name.startswith(TEMPORARY_PREFIX) for name in names_in(root)
    ):
        raise UsageError(f"{root} exists and is not a job; give a new or empty folder")
