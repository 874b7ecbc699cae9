"""What sets a bucket apart from a disk: a key is any text, and a folder is only a prefix."""

from typing import Any

from mojiflow.storage.fs.locations import MissingFileError, Url, patiently


def hides_folder(file: Url, info: Any) -> bool:
    """Some tools mark the folder `m/` with an empty object `m`, which is what the store reports."""
    return info.get("size") == 0 and holds_files(file)


def holds_files(folder: Url) -> bool:
    store, path = folder.on_store()
    try:
        names = patiently("list", folder, lambda: store.ls(path, detail=False))
    except MissingFileError:
        return False
    return any(name.startswith(f"{path}/") for name in names)
