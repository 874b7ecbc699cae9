"""Tell whether a job's results have changed, without replaying its commit records."""

import hashlib
import os
from pathlib import Path

from mojiflow.storage.edits.edit import EDITS
from mojiflow.storage.fs.locations import Location, MissingFileError, names_in, read_bytes
from mojiflow.storage.fs.spares import names_in_either, read_either
from mojiflow.storage.job.commits import COMMITS
from mojiflow.storage.job.manifest import Manifest


def stamp_of(root: Location) -> str | None:
    """Equal stamps mean equal results, edits included. None if the job changed during the call."""
    last = max((n for n in names_in_either(root, EDITS) if n.endswith(".parquet")), default="")
    stamp = commit_stamp(root)
    if stamp is None or not last:
        return stamp
    return hashlib.sha256(
        stamp.encode() + read_either(root, f"{EDITS}/{last}", read_bytes)
    ).hexdigest()


def commit_stamp(root: Location) -> str | None:
    """Equal stamps mean equal parts. None if the job changed during the call.

    Records are only ever added to a revision, and each holds its time, so the last one stands for
    them all, even when a revision's number is used again after an undo.
    """
    revision = Manifest.read(root).revision
    folder = root / COMMITS / str(revision)
    # This is asked before every search, and making a Path of each name would take most of its time.
    local = isinstance(folder, Path) and folder.is_dir()
    names = os.listdir(str(folder)) if local else names_in(folder)  # noqa: PTH208
    records = [name for name in names if name.endswith(".json")]
    last = max(records, default="")
    try:
        record = read_bytes(folder / last) if last else b""
    except MissingFileError:
        return None
    return hashlib.sha256(f"{revision}/{len(records)}/{last}".encode() + record).hexdigest()
