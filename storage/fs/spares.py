"""The second copy of each small file that nothing could make again.

A file is written before its spare, and deleted after it. So a spare whose file is missing always
means a loss, whereas a file without a spare may only mean a kill.
"""

from collections.abc import Callable
from typing import TypeVar

from mojiflow.storage.fs.files import DamagedRecordError, put
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, read_bytes, remove

T = TypeVar("T")

SPARE = "spare"


def put_twice(root: Location, name: str, data: bytes) -> None:
    put(root / name, data)
    put(root / SPARE / name, data)


def remove_both(root: Location, name: str) -> None:
    remove(root / SPARE / name)
    remove(root / name)


def either_exists(root: Location, name: str) -> bool:
    return (root / name).exists() or (root / SPARE / name).exists()


def names_in_either(root: Location, folder: str) -> list[str]:
    return sorted({*names_in(root / SPARE / folder), *names_in(root / folder)})


def read_either(root: Location, name: str, read: Callable[[Location], T]) -> T:
    """Read a file or, if it is missing or damaged, its spare. An error is the file's own."""
    try:
        return read(root / name)
    except (MissingFileError, DamagedRecordError) as error:
        try:
            return read(root / SPARE / name)
        except (MissingFileError, DamagedRecordError):
            raise error from error.__cause__


def bytes_or_none(file: Location) -> bytes | None:
    try:
        return read_bytes(file)
    except MissingFileError:
        return None
