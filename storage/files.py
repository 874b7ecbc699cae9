"""Whole-file writes and checked reads: all that a job asks of a file system."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mojiflow.storage.errors import MojiflowError, UsageError, cause_of, printable

T = TypeVar("T")

TEMPORARY_PREFIX = ".tmp-"
"""Readers of Parquet folders pass over names that begin with a dot."""


@dataclass(frozen=True)
class StoredFile:
    """A file of a job, by its path within the job."""

    path: str
    size: int
    sha256: str


def local_path(path: str | os.PathLike[str]) -> Path:
    """Make a path absolute, so that it means the same to every worker."""
    text = os.fspath(path)
    if not text:
        raise UsageError("a path is empty")
    if "://" in text:
        raise UsageError(f"{text}: URLs are not supported; give a path on a mounted file system")
    return Path(text).absolute()


def put(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Write a file so that it appears whole or not at all; if `durable`, even after a power cut."""
    temporary = path.with_name(TEMPORARY_PREFIX + uuid.uuid4().hex)
    try:
        _make_folder(path.parent, durable)
        try:
            with temporary.open("wb") as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
        if durable:
            _sync_folder(path.parent)
    except OSError as error:
        raise MojiflowError(f"cannot write {path}: {error.strerror}") from error


def store(root: Path, path: str, data: bytes) -> StoredFile:
    """Write a file of the job at `root`, and describe it for a commit record."""
    put(root / path, data)
    return StoredFile(path, len(data), hashlib.sha256(data).hexdigest())


def fetch(root: Path, file: StoredFile) -> bytes:
    """Read a committed file, refusing one that is not what was written."""
    data = _read(root / file.path)
    if hashlib.sha256(data).hexdigest() != file.sha256:
        raise MojiflowError(f"{root / file.path} is damaged: it differs from its commit record")
    return data


def sha256_of(path: str) -> str:
    """The digest of a file of any size."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def to_json(value: object, indent: int | None = None) -> bytes:
    """Serialise with Japanese left legible, ending in a line feed."""
    return printable(json.dumps(value, ensure_ascii=False, indent=indent) + "\n").encode()


def to_json_lines(values: Iterable[object]) -> bytes:
    """Serialise one value a line."""
    return b"".join(map(to_json, values))


def read_json(path: Path, parse: Callable[[Any], T]) -> T:
    """Read a JSON file as a record."""
    return _parse(path, _read(path), parse)


def read_json_lines(path: Path, parse: Callable[[Any], T]) -> list[T]:
    """Read a record a line. A file that is not yet written has none."""
    if not path.exists():
        return []
    return [_parse(path, line, parse) for line in _read(path).splitlines()]


def field(record: Any, name: str, kind: type[T]) -> T:
    """Take a value from parsed JSON, checking its type."""
    value = record[name]
    if not isinstance(value, kind):
        raise TypeError(f"{name} should be {kind.__name__}, not {type(value).__name__}")
    return value


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise MojiflowError(f"cannot read {path}: {error.strerror}") from error


def _parse(path: Path, data: bytes, parse: Callable[[Any], T]) -> T:
    try:
        return parse(json.loads(data))
    except (ValueError, KeyError, TypeError) as error:
        raise MojiflowError(f"{path} is damaged: {cause_of(error)}") from error


def _make_folder(folder: Path, durable: bool) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent, durable)
        folder.mkdir(exist_ok=True)
        if durable:
            _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
