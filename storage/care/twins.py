"""Compare each of a job's records with its spare, and make the worse one from the better."""

import json
import logging
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from mojiflow.storage.care.aside import copy_aside
from mojiflow.storage.catalogue.record import CATALOGUE
from mojiflow.storage.edits.edit import EDITS
from mojiflow.storage.edits.journal import edits_locked, file_names, read_rows
from mojiflow.storage.fs.files import TEMPORARY_PREFIX, DamagedRecordError, put
from mojiflow.storage.fs.locations import Location, Url, names_in, remove
from mojiflow.storage.fs.spares import SPARE, bytes_or_none, names_in_either
from mojiflow.storage.inputs.inventory import SOURCES, WITHDRAWN
from mojiflow.storage.job.commits import COMMITS, record_names
from mojiflow.storage.job.manifest import MANIFEST
from mojiflow.storage.user_files.words import WORDS

log = logging.getLogger(__name__)

_READING_THREADS = 16


class Mismatch(NamedTuple):
    """A record that differs from its spare. Paths are within the job."""

    better: str
    worse: str
    fault: str | None
    """None where a kill between the two writes explains it."""


def mismatches(root: Location) -> list[Mismatch]:
    return _compared(root, [*_records(root), *_edit_files(root)])


def mend_twins(root: Location) -> None:
    """Only the holder of the job's lock may."""
    _mend(root, _compared(root, _records(root)))
    if _compared(root, _edit_files(root)) or _litter(root):
        with edits_locked(root):  # It may be only a save that is half done.
            _mend(root, _compared(root, _edit_files(root)))
            for file in _litter(root):
                remove(file)


def _litter(root: Location) -> list[Location]:
    """What killed saves have left."""
    folders = root / EDITS, root / SPARE / EDITS
    return [own / n for own in folders for n in names_in(own) if n.startswith(TEMPORARY_PREFIX)]


def _records(root: Location) -> list[str]:
    names = [MANIFEST, SOURCES, WITHDRAWN, CATALOGUE]
    names += (f"{WORDS}/{name}" for name in names_in_either(root, WORDS) if name.endswith(".json"))
    for revision in filter(str.isdecimal, names_in_either(root, COMMITS)):
        names += (f"{COMMITS}/{revision}/{name}" for name in record_names(root, int(revision)))
    return names


def _edit_files(root: Location) -> list[str]:
    return [f"{EDITS}/{name}" for name in file_names(root)]


def _compared(root: Location, names: Iterable[str]) -> list[Mismatch]:
    with ThreadPoolExecutor(_READING_THREADS) as pool:
        each: Callable[..., Iterable[Mismatch | None]] = pool.map if isinstance(root, Url) else map
        return [own for own in each(partial(_compare, root), names) if own]


def _compare(root: Location, name: str) -> Mismatch | None:
    spare_name = f"{SPARE}/{name}"
    # The spare first, so that a writer at work can only make the file look the newer.
    spare, own = bytes_or_none(root / spare_name), bytes_or_none(root / name)
    if own == spare:
        return None
    rank, spare_rank = _rank(name, own), _rank(name, spare)
    cut_short = own is not None and spare is not None and spare.startswith(own)
    if spare_rank >= 0 and (spare_rank > rank or cut_short):
        return Mismatch(spare_name, name, "missing" if own is None else "damaged")
    if rank < 0:
        return None  # Whoever reads it says so.
    return Mismatch(name, spare_name, "damaged" if spare is not None and spare_rank < 0 else None)


def _rank(name: str, data: bytes | None) -> int:
    """Below 0 if it cannot be read. A file of edits only ever grows."""
    if data is None:
        return -1
    try:
        if name.startswith(f"{EDITS}/"):
            return read_rows(name, data).num_rows
        for text in data.splitlines() if name.endswith(".jsonl") else [data]:
            json.loads(text)
    except (DamagedRecordError, ValueError):
        return -1
    return 0


def _mend(root: Location, found: Iterable[Mismatch]) -> None:
    for better, worse, fault in found:
        if (data := bytes_or_none(root / better)) is not None:
            if fault:
                copy_aside(root, worse)
                log.warning("%s was %s, and is restored from %s", root / worse, fault, better)
            put(root / worse, data)
