"""Stand in for a manifest or a list of which both copies are lost."""

from collections.abc import Callable
from contextlib import suppress
from statistics import mode
from typing import Any

from mojiflow.storage.care.aside import copy_aside, move_aside
from mojiflow.storage.care.verify import damaged_canvases
from mojiflow.storage.care.withdrawal import read_withdrawn
from mojiflow.storage.catalogue.record import CATALOGUE, Catalogue
from mojiflow.storage.fs.files import DamagedRecordError
from mojiflow.storage.fs.locations import Location, remove
from mojiflow.storage.fs.lock import locked
from mojiflow.storage.fs.spares import SPARE, names_in_either
from mojiflow.storage.inputs.inventory import SKIPPED, WITHDRAWN, full_path
from mojiflow.storage.job.commits import COMMITS, CommitLog, Part
from mojiflow.storage.job.folder import JobFolder, read_documents
from mojiflow.storage.job.manifest import MANIFEST, Input, Manifest, Recipe


def remake_manifest(root: Location, settings_of: Callable[[Part], dict[str, Any]]) -> list[str]:
    """If it cannot be read. Say what is lost."""
    try:
        Manifest.read(root)
        return []
    except DamagedRecordError as error:
        damage = error
    with locked(root):
        revisions = [int(name) for name in names_in_either(root, COMMITS) if name.isdecimal()]
        logs = {revision: CommitLog(root, revision) for revision in revisions}
        # A later revision that has fewer pages was never finished.
        revision = max(logs, key=lambda own: (len(logs[own].part_of_page()), own), default=None)
        if revision is None or not (parts := list(logs[revision].parts.values())):
            raise damage
        sample = max(reversed(parts), key=lambda part: bool(part.features))
        recipe = Recipe(settings_of(sample), sample.models)
        adaptation = "unknown" if any(part.unadapted_lattices for part in parts) else None
        copy_aside(root, MANIFEST)
        Manifest(recipe, _inputs(root), revision, adaptation).write(root)
    chosen = ", ".join(f"{name} {value}" for name, value in recipe.settings.items() if value)
    return [f"the job's settings are lost, and taken to be: {chosen}"]


def _inputs(root: Location) -> list[Input]:
    """The folder that most documents are named from. Runs add the other inputs again."""
    with suppress(DamagedRecordError):
        paths = ((full_path(own.key), f"/{own.source}") for own in read_documents(root))
        if tops := [path.removesuffix(name) for path, name in paths if path.endswith(name)]:
            return [Input(mode(tops), "", True)]
    return []


def set_aside_damaged_lists(job: JobFolder) -> list[str]:
    """Say what is lost. Only the holder of the job's lock may."""
    root, lost = job.root, []
    lists: list[tuple[str, Callable[[], object], str]] = [
        (SKIPPED, job.skipped, "the list of skipped files is lost; a run makes it again"),
        (CATALOGUE, lambda: Catalogue.read(root), "the catalogue is lost; give it again"),
        (
            WITHDRAWN,
            lambda: read_withdrawn(root),
            "the list of withdrawn documents is lost; a run will read their files again",
        ),
    ]
    for name, read, loss in lists:
        try:
            read()
        except DamagedRecordError:
            move_aside(root, f"{SPARE}/{name}")
            move_aside(root, name)
            lost.append(loss)
    for file in damaged_canvases(job):
        remove(file)
        lost.append(f"{file} is lost; a run on its IIIF manifest makes it again")
    return lost
