"""The one writer of a job: it holds the lock, and begins by clearing away unfinished work."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from mojiflow.storage.edits.edit import EDITS
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import TEMPORARY_PREFIX, put, to_json
from mojiflow.storage.fs.locations import Location, names_in, remove
from mojiflow.storage.fs.lock import LOCK, locked
from mojiflow.storage.job.applying import apply_edits
from mojiflow.storage.job.commits import COMMITS, PageEntry
from mojiflow.storage.job.folder import FEATURES, JobFolder
from mojiflow.storage.job.manifest import MANIFEST, Manifest, Recipe
from mojiflow.storage.job.parts import without_pages
from mojiflow.storage.job.replacing import release_held_parts
from mojiflow.storage.job.sweep import PURPOSE, sweep
from mojiflow.storage.job.upgrade import upgrade

DAMAGED = "damaged.json"
"""The note that `verify` leaves for the next run."""
_TURN_SECONDS = 120


@contextmanager
def open_for_writing(
    root: Location, recipe: Recipe | None = None, *, briefly: bool = False
) -> Iterator[JobFolder]:
    """Open the job at `root` as its only writer. Given a recipe, create it or check it.

    Whatever is written, the job's edits are applied to it at the end. A writer that finds another
    at work is refused, but waits for one that has opened the job `briefly`.
    """
    _check_usable(root, recipe)  # Before the lock, which would leave a file in a stranger's folder.
    with ExitStack() as held:
        with ExitStack() as waiting:
            (held if briefly else waiting).enter_context(_turn(root))
            guard = held.enter_context(locked(root))
        _check_usable(root, recipe)  # Another run may have made the job meanwhile.
        if recipe and not (root / MANIFEST).exists():
            Manifest(recipe, inputs=[]).write(root)
        group = root / FEATURES / "zarr.json"
        if not group.exists():
            put(group, to_json({"zarr_format": 3, "node_type": "group", "attributes": {}}))
        job = JobFolder(root, lenient=recipe is not None and (root / DAMAGED).exists())
        job.log.guard = guard
        if job.log.damaged:
            forget_other_revisions(job)
            job.log.blank_damaged_records()
        release_held_parts(job)
        sweep(job)
        upgrade(job)
        job.load_edits()
        yield job
        apply_edits(job)


def _turn(root: Location) -> AbstractContextManager[object]:
    edited = isinstance(root, Path) and (root / EDITS).exists()
    return locked(root, f"{EDITS}/.turn", _TURN_SECONDS) if edited else nullcontext()


def forget_other_revisions(job: JobFolder) -> None:
    """Before the job's pages change: no earlier result or draft would have the same ones."""
    if job.manifest.previous:
        job.switch(replace(job.manifest, previous=None))
    remove(job.root / COMMITS / str(job.manifest.revision + 1) / PURPOSE)


def drop_pages(job: JobFolder, unwanted: Callable[[PageEntry], bool]) -> None:
    """Make pages pending again. The other pages of their parts are copied, and not read again."""
    parts = [part for part in job.parts() if any(map(unwanted, part.pages))]
    if parts:
        forget_other_revisions(job)
        rests = without_pages(job.root, parts, unwanted)
        # In one step, or a document could be left with pages of two different files.
        job.log.commit(rests, remove=[part.name for part in parts])
        sweep(job)


def _check_usable(root: Location, recipe: Recipe | None) -> None:
    if recipe is None:
        Manifest.read(root)
    elif (root / MANIFEST).exists():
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
