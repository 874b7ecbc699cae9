"""Where a file goes that can no longer be used, since a person may still get something from it."""

from mojiflow.storage.fs.files import put
from mojiflow.storage.fs.locations import Location, names_in, remove
from mojiflow.storage.fs.spares import bytes_or_none
from mojiflow.storage.job.folder import FEATURES
from mojiflow.storage.job.versions import aside_name, describe

SET_ASIDE = "set-aside"


def copy_aside(root: Location, path: str) -> None:
    """Keep a copy of a job's file, if it exists, under a name that only its like can have."""
    if data := bytes_or_none(root / path):
        put(root / SET_ASIDE / aside_name(describe(path, data)), data)


def move_aside(root: Location, path: str) -> None:
    """A file, or the folder of a part's features."""
    is_array = path.rpartition("/")[0] == FEATURES
    for file in [f"{path}/{name}" for name in names_in(root / path)] if is_array else [path]:
        copy_aside(root, file)
    remove(root / path)
