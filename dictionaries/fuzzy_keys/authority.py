"""A user's authority list: read it, index it, and match names against it."""

import hashlib
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.lookalikes import load_lookalikes
from mojiflow.dictionaries.fuzzy_keys.keys import KeyIndex, Nearest
from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.fs.caches import cache_folder
from mojiflow.storage.fs.files import put
from mojiflow.storage.fs.locations import read_bytes
from mojiflow.storage.user_files.decoding import read_rows

log = logging.getLogger(__name__)

LONGEST_KEY = 200
KEPT_FROM_BYTES = 500_000
"""A shorter list is indexed in a fraction of a second, and leaves nothing on the disk."""


def read_keys(path: Path, column: str | None = None, encoding: str | None = None) -> list[str]:
    """The first cell of each row, or the cells below the one that reads `column`."""
    rows, at = read_rows(path, encoding), 0
    if column is not None:
        fold = Folder()
        for number, row in enumerate(rows):
            if fold(column) in (names := list(map(fold, row))):
                rows, at = rows[number + 1 :], names.index(fold(column))
                break
        else:
            raise UsageError(f"{path}: no column is headed {column!r}")
    keys = [
        " ".join(row[at].splitlines()).replace("\t", " ") for row in rows if any(row[at : at + 1])
    ]
    if not keys:
        raise UsageError(f"{path}: holds no keys in {column or 'its first column'}")
    if len(longest := max(keys, key=len)) > LONGEST_KEY:
        raise UsageError(f"{path}: {longest[:20]!r}... has more than {LONGEST_KEY} characters")
    return keys


def _build(path: Path, column: str | None, encoding: str | None) -> KeyIndex:
    keys = read_keys(path, column, encoding)
    return KeyIndex.build(zip(map(Folder(), keys), keys, strict=True), load_lookalikes())


def open_authority(path: Path, column: str | None = None, encoding: str | None = None) -> KeyIndex:
    """A long list's index is kept in the cache folder until the list changes."""
    if not path.is_file() or path.stat().st_size < KEPT_FROM_BYTES:
        return _build(path, column, encoding)
    name = hashlib.sha256(ascii([str(path.resolve()), column]).encode()).hexdigest()[:16]
    kept = cache_folder() / f"keys-{name}.bin"
    content = hashlib.sha256(read_bytes(path)).hexdigest()
    origin = f"{content} {encoding} {Folder().digest()} {digest(model_path('lookalikes'))}"
    if index := KeyIndex.open(kept, origin):
        return index
    log.info("indexing %s, which is done once", path)
    index = _build(path, column, encoding)
    try:
        put(kept, index.to_bytes(origin))
    except MojiflowError as error:
        log.warning("%s; set MOJIFLOW_CACHE to a writable folder to keep the index", error)
    return index


def look_up(index: KeyIndex, names: Iterable[str], method: int = 2) -> Iterator[Nearest]:
    """A name that is listed just as it is written has no rival among its other spellings."""
    fold = Folder()
    for name in names:
        if not 0 < len(letters := fold(name)) <= LONGEST_KEY:
            raise UsageError(f"a key has 1 to {LONGEST_KEY} characters, unlike {name[:20]!r}")
        nearest = index.nearest(letters, method=method)
        yield Nearest((name,), 0.0) if name in nearest.keys else nearest
