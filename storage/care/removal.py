"""Which documents `remove` takes out for the names that a person gave, or lets in again."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from mojiflow.storage.care.withdrawal import read_withdrawn, store_withdrawn, withdraw
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.locations import Location, locate, text_of
from mojiflow.storage.inputs.contents import gone
from mojiflow.storage.inputs.inventory import FileKey, full_path, natural_key
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.writer import open_for_writing


@dataclass(frozen=True)
class Removal:
    named: dict[str, str | None]
    """Each document, with the path of the folder that it goes with, if any."""
    missing: list[str]

    @property
    def sources(self) -> list[str]:
        return sorted({*self.named, *self.missing}, key=natural_key)


def plan_removal(job: JobFolder, names: Sequence[str], *, missing: bool) -> Removal:
    """Names must be exact, since nothing brings a wrong guess back."""
    if not names and not missing:
        raise UsageError("name what is to be removed, or give --missing")
    files: dict[str, FileKey] = {edit.source: ("", None) for edit in job.standing_edits()}
    files |= {document.source: document.key for document in job.documents}
    earlier = {own.source: (own.path, own.member) for own in read_withdrawn(job.root)}
    named: dict[str, str | None] = {}
    shelf = Shelf(job)
    for name in names:
        found = _within(files, name)
        if book := shelf.books.get(name.rstrip("/")):
            found = dict.fromkeys(own.source for own in book.documents) | _by_name(files, name)
        if not found and not _within(earlier, name):
            raise UsageError(
                f"{job.root} has no document, folder or book {name!r}; `mojiflow books` lists them"
            )
        named |= found
    return Removal(named, [own.source for own in gone(job.documents)] if missing else [])


def remove_from(root: Location, removal: Removal) -> None:
    with open_for_writing(root) as job:
        withdraw(job, removal.named, removal.missing)


def readmit(job: JobFolder, names: Iterable[str]) -> list[str]:
    """Let withdrawn documents be read again. Only the holder of the job's lock may."""
    lines = read_withdrawn(job.root)
    files = {own.source: (own.path, own.member) for own in lines if own.done}
    sources: set[str] = set()
    for name in names:
        if not (found := _within(files, name)):
            raise UsageError(f"no document or folder {name!r} has been withdrawn from {job.root}")
        sources.update(found)
    folders = {own.folder for own in lines if own.source in sources}
    kept = (own for own in lines if own.source not in sources)
    store_withdrawn(job, (replace(x, folder=None) if x.folder in folders else x for x in kept))
    return sorted(sources, key=natural_key)


def _within(files: dict[str, FileKey], name: str) -> dict[str, str | None]:
    """By its name in the job or, as a shell completes it, by its path."""
    if not name.strip("/"):
        raise UsageError("a name is empty")
    if found := _by_name(files, name):
        return found
    place = text_of(locate(name).resolve())
    paths = ((source, full_path(key)) for source, key in files.items())
    return {s: None if p == place else place for s, p in paths if f"{p}/".startswith(f"{place}/")}


def _by_name(files: dict[str, FileKey], name: str) -> dict[str, str | None]:
    # A Mac gives names decomposed, and a keyboard composed.
    name, found = unicodedata.normalize("NFC", name.rstrip("/")), {}
    for source, key in files.items():
        if f"{unicodedata.normalize('NFC', source)}/".startswith(f"{name}/"):
            depth = source.count("/") - name.count("/")
            found[source] = full_path(key).rsplit("/", depth)[0] if depth and key[0] else None
    return found
