"""Find the image files among a run's inputs, in natural order."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mojiflow.storage.errors import UsageError
from mojiflow.storage.files import local_path
from mojiflow.storage.images import SUFFIXES, is_image
from mojiflow.storage.inventory import Skipped, natural_key
from mojiflow.storage.locations import Location

_NOT_AN_IMAGE = "not a PNG, JPEG or TIFF file"
_HIDDEN = re.compile(r"\.|__MACOSX$")


@dataclass(frozen=True)
class Listing:
    """What was found. Every path is absolute, and no file is listed twice."""

    roots: list[Path]
    files: list[Path]
    skipped: list[Skipped]


def find_images(inputs: Sequence[str | os.PathLike[str]], job: Location) -> Listing:
    """Walk the inputs. The job's own folder is passed over where it lies inside one."""
    roots = list(dict.fromkeys(map(_root, inputs)))
    seen = {job.resolve()}
    if not seen.isdisjoint(roots):
        raise UsageError(f"{job} is an input; the job needs a folder of its own")
    files: dict[Path, None] = {}
    skipped: dict[str, Skipped] = {}
    for root in roots:
        for found in _walk(root, seen) if root.is_dir() else [_named_file(root)]:
            if isinstance(found, Skipped):
                skipped[found.path] = found
            else:
                files[found] = None
    if not files:
        where = ", ".join(map(str, roots[:3])) + (", ..." if roots[3:] else "")
        raise UsageError(f"no PNG, JPEG or TIFF file in {where}" if roots else "no input was given")
    return Listing(roots, list(files), [s for s in skipped.values() if Path(s.path) not in files])


def _root(given: str | os.PathLike[str]) -> Path:
    path = local_path(given)
    if not path.exists():
        raise UsageError(f"{os.fspath(given)}: no such file or folder")
    # A link to a file keeps its own name, which is the one the user knows.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _named_file(path: Path) -> Path | Skipped:
    if not path.is_file():
        return Skipped(str(path), "not a regular file")
    if path.suffix.lower() in SUFFIXES or is_image(path):
        return path
    return Skipped(str(path), _NOT_AN_IMAGE)


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path | Skipped]:
    real = folder.resolve()
    if real in seen:
        if folder.is_symlink():
            yield Skipped(str(folder), "a link to a folder that is already listed")
        return
    seen.add(real)
    try:
        with os.scandir(folder) as scan:
            entries = sorted(scan, key=lambda entry: natural_key(entry.name))
    except OSError as error:
        yield Skipped(str(folder), f"cannot list the folder: {error.strerror}")
        return
    # Links come last, so that a folder goes by its own name and not by a link's.
    for entry in sorted(entries, key=lambda entry: entry.is_symlink()):
        path = folder / entry.name
        try:
            is_folder, is_file = entry.is_dir(), entry.is_file()
        except OSError as error:
            yield Skipped(entry.path, str(error.strerror))
            continue
        if _HIDDEN.match(entry.name):
            yield Skipped(entry.path, "hidden")
        elif is_folder:
            yield from _walk(path, seen)
        elif not is_file:
            yield Skipped(entry.path, "a broken link, or not a regular file")
        elif path.suffix.lower() in SUFFIXES:
            yield path
        else:
            yield Skipped(entry.path, _NOT_AN_IMAGE)
