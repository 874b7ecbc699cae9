"""Build a job's next revision beside the present one, switch to it, and switch back."""

import hashlib
from dataclasses import asdict, replace

from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import put, to_json
from mojiflow.storage.fs.locations import MissingFileError, read_bytes, remove
from mojiflow.storage.job.commits import COMMITS, CommitLog, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.manifest import Previous, Recipe
from mojiflow.storage.job.sweep import PURPOSE, clear_revision, sweep
from mojiflow.storage.job.upgrade import upgrade
from mojiflow.storage.job.versions import DamagedFileError, fetch


class Draft:
    """The next revision. One that was begun for the same purpose, on the same parts, is resumed."""

    def __init__(
        self, job: JobFolder, command: str, recipe: Recipe, adaptation: str | None
    ) -> None:
        self._job, self._command, self._recipe, self._adaptation = job, command, recipe, adaptation
        self._revision = job.manifest.revision + 1
        folder = job.root / COMMITS / str(self._revision)
        parts = hashlib.sha256(to_json(sorted(job.log.parts))).hexdigest()
        purpose = to_json([command, asdict(recipe), adaptation, parts])
        try:
            resumed = read_bytes(folder / PURPOSE) == purpose
        except MissingFileError:
            resumed = False
        if not resumed:
            clear_revision(job, self._revision)
            put(folder / PURPOSE, purpose)
        self.log = CommitLog(job.root, self._revision, job.log.guard)
        self.log.blank_damaged_records()

    def pending(self) -> list[Part]:
        """The job's parts that are not yet revised, in the order of their pages."""
        return [
            part for name, part in sorted(self._job.log.parts.items()) if name not in self.log.parts
        ]

    def publish(self) -> None:
        """Make it the job's result, keeping the present one for `undo`."""
        old = self._job.manifest
        self._job.switch(
            replace(
                old,
                revision=self._revision,
                recipe=self._recipe,
                adaptation=self._adaptation,
                previous=Previous(self._command, old.revision, old.recipe, old.adaptation),
            )
        )
        sweep(self._job)


def undo(job: JobFolder) -> None:
    """Return to the previous revision. The present one is deleted."""
    previous = job.manifest.previous
    assert previous is not None
    earlier = CommitLog(job.root, previous.revision)
    earlier.require_whole()
    if earlier.parts.keys() != job.log.parts.keys():
        raise MojiflowError(f"cannot undo: {job.root / COMMITS}/{previous.revision} lacks a record")
    for name, part in earlier.parts.items():
        for file in set(part.table_files()) - set(job.log.parts[name].table_files()):
            try:
                fetch(job.root, file)
            except DamagedFileError as error:
                raise MojiflowError(f"cannot undo: the earlier {error.fault}") from error
    remove(job.root / COMMITS / str(job.manifest.revision) / PURPOSE)
    job.switch(
        replace(
            job.manifest,
            revision=previous.revision,
            recipe=previous.recipe,
            adaptation=previous.adaptation,
            previous=None,
        )
    )
    sweep(job)
    upgrade(job)
