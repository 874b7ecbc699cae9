"""Whole-file writes and checked reads: all that a job asks of a file system."""

import errno
import json
import os
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mojiflow.storage.errors import DamageError, UsageError, cause_of, printable
from mojiflow.storage.fs.locations import Location, Url, locate, patiently, read_bytes

T = TypeVar("T")

TEMPORARY_PREFIX = ".tmp-"
"""Readers of Parquet folders pass over names that begin with a dot."""


@dataclass(frozen=True)
class StoredFile:
    """A file of a job, by its path within the job."""

    path: str
    size: int
    sha256: str


class DamagedRecordError(DamageError):
    """One of a job's records cannot be read."""


def local_path(path: str | os.PathLike[str]) -> Path:
    """An absolute path, for what cannot be a URL."""
    location = locate(path)
    if isinstance(location, Url):
        raise UsageError(f"{location}: a URL is not supported here; give a local path")
    return location


def put(file: Location, data: bytes, *, durable: bool = True) -> None:
    """Write a file so that it appears whole or not at all; if `durable`, even after a power cut."""
    if isinstance(file, Path):
        patiently("write", file, lambda: _put_local(file, [data], durable))
    else:
        patiently("write", file, lambda: _put_remote(file, data))


def put_chunks(file: Location, chunks: Iterable[bytes], *, durable: bool = False) -> None:
    """As `put`, for what may not fit in memory."""
    if isinstance(file, Path):
        _put_local(file, chunks, durable)
        return
    store, path = file.on_store()
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder, "whole")
        _put_local(whole, chunks, durable=False)
        if not store.async_impl:  # An object store has no folders.
            patiently("write", file, lambda: store.makedirs(path.rpartition("/")[0], exist_ok=True))
        patiently("write", file, lambda: store.put_file(str(whole), path))


def _put_local(path: Path, chunks: Iterable[bytes], durable: bool) -> None:
    temporary = path.with_name(TEMPORARY_PREFIX + uuid.uuid4().hex)
    _make_folder(path.parent, durable)
    try:
        with temporary.open("wb") as file:
            file.writelines(chunks)
            if durable:
                file.flush()
                _sync(file.fileno())
        patiently("write", path, lambda: temporary.replace(path))
    finally:
        temporary.unlink(missing_ok=True)
    if durable:
        _sync_folder(path.parent)


def _put_remote(file: Url, data: bytes) -> None:
    store, path = file.on_store()
    if store.async_impl:  # An object store, which publishes an object whole and has no folders.
        store.pipe_file(path, data)
        return
    folder = path.rpartition("/")[0]
    temporary = f"{folder}/{TEMPORARY_PREFIX}{uuid.uuid4().hex}"
    store.makedirs(folder, exist_ok=True)
    store.pipe_file(temporary, data)
    store.mv(temporary, path)


def to_json(value: object, indent: int | None = None) -> bytes:
    """Serialise with Japanese left legible, ending in a line feed."""
    return printable(json.dumps(value, ensure_ascii=False, indent=indent) + "\n").encode()


def to_json_lines(values: Iterable[object]) -> bytes:
    """Serialise one value a line."""
    return b"".join(map(to_json, values))


def read_json(path: Location, parse: Callable[[Any], T]) -> T:
    """Read a JSON file as a record."""
    return _parse(path, read_bytes(path), parse)


def read_json_lines(path: Location, parse: Callable[[Any], T]) -> list[T]:
    """Read a record a line. A file that is not yet written has none."""
    return parse_json_lines(path, read_bytes(path), parse) if path.exists() else []


def parse_json_lines(path: Location, data: bytes, parse: Callable[[Any], T]) -> list[T]:
    return [_parse(path, line, parse) for line in data.splitlines()]


def field(record: Any, name: str, kind: type[T]) -> T:
    """Take a value from parsed JSON, checking its type."""
    value = record[name]
    if not isinstance(value, kind):
        raise TypeError(f"{name} should be {kind.__name__}, not {type(value).__name__}")
    return value


def _parse(path: Location, data: bytes, parse: Callable[[Any], T]) -> T:
    try:
        return parse(json.loads(data))
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedRecordError(f"{path} is damaged: {cause_of(error)}") from error


def _make_folder(folder: Path, durable: bool) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent, durable)
        folder.mkdir(exist_ok=True)
        if durable:
            _sync_folder(folder.parent)


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # There, fsync leaves the data in the drive's cache.
        import fcntl

        with suppress(OSError):  # Network drives lack the call.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _sync_folder(folder: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # As Windows' shares answer.
            raise
    finally:
        os.close(descriptor)
