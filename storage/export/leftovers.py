"""Clear away the temporary files of an export that was killed."""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import TEMPORARY_PREFIX
from mojiflow.storage.fs.locations import Location, names_in, remove

_OURS = re.compile(re.escape(TEMPORARY_PREFIX) + r"(?:[0-9a-f]{32}|[0-9a-z_]{8})")
_QUIET_SECONDS = 5.0
"""Another export may be writing to the same folder. Its file changes more often than this."""


@contextmanager
def clearing(folders: Iterable[Location]) -> Iterator[None]:
    """Delete those that were there before the block, and have not changed since."""
    found: dict[Path, tuple[int, int]] = {}
    for folder in folders:
        with suppress(MojiflowError):
            if isinstance(folder, Path):  # An upload that is broken off leaves nothing.
                files = (folder / name for name in names_in(folder) if _OURS.fullmatch(name))
                found |= {file: stamp for file in files if (stamp := _stamp(file))}
    yield
    if found:
        newest = max(modified for _, modified in found.values()) / 1e9
        time.sleep(min(max(newest + _QUIET_SECONDS - time.time(), 0), _QUIET_SECONDS))
    for file, stamp in found.items():
        with suppress(MojiflowError):
            if _stamp(file) == stamp:
                remove(file)


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
