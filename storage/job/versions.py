"""Table files that are not on show: those of an unfinished revision, and those that were replaced.

A part's file in a table keeps its path for good. Another version of it waits under `versions/`,
and is moved over the one on show in one step. So direct readers never meet a row twice.
"""

import hashlib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from mojiflow.storage.errors import DamageError
from mojiflow.storage.fs.files import StoredFile, put
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, read_bytes, remove

VERSIONS = "versions"
_COPYING_THREADS = 8


def describe(path: str, data: bytes) -> StoredFile:
    return StoredFile(path, len(data), hashlib.sha256(data).hexdigest())


def store(root: Location, path: str, data: bytes) -> StoredFile:
    """Write a file of the job at `root`, and describe it for a commit record."""
    put(root / path, data)
    return describe(path, data)


def store_aside(root: Location, path: str, data: bytes) -> StoredFile:
    """Write another version of a file, leaving the one on show alone."""
    file = describe(path, data)
    put(root / VERSIONS / aside_name(file), data)
    return file


def aside_name(file: StoredFile) -> str:
    return f"{file.path.replace('/', '-')}.{file.sha256[:16]}"


def fetch(root: Location, file: StoredFile) -> bytes:
    """Read a committed file from wherever it is, refusing one that is not what was written."""
    shown, fault = root / file.path, "missing"
    # The first place again, since a writer may have moved the file there meanwhile.
    for place in (shown, root / VERSIONS / aside_name(file), shown):
        try:
            data = read_bytes(place)
        except MissingFileError:
            continue
        if describe(file.path, data) == file:
            return data
        fault = "damaged: it differs from its commit record"
    raise DamagedFileError(f"{shown} is {fault}")


class DamagedFileError(DamageError):
    """A committed file is missing, or is not what was written."""


def settle(root: Location, shown: Iterable[StoredFile], kept: Iterable[StoredFile]) -> None:
    """Put `shown` on show, keep `kept` within reach, and delete every other version."""
    waiting = set(names_in(root / VERSIONS))
    if not waiting:
        return
    wanted = {aside_name(file): file for file in shown}
    keep = {aside_name(file) for file in kept} - set(wanted)

    def show(file: StoredFile) -> None:
        try:
            old = read_bytes(root / file.path)
            if aside_name(describe(file.path, old)) in keep:
                store_aside(root, file.path, old)
        except MissingFileError:
            pass
        try:
            put(root / file.path, fetch(root, file))
        except DamagedFileError:  # `verify` reports it, and a run must be able to start.
            keep.add(aside_name(file))

    with ThreadPoolExecutor(_COPYING_THREADS) as pool:
        list(pool.map(show, [wanted[name] for name in sorted(waiting & set(wanted))]))
        list(pool.map(remove, [root / VERSIONS / name for name in sorted(waiting - keep)]))
