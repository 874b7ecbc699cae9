"""Open an input file, wherever it is, as a stream that a decoder can seek in.

A fault of the file is an ImageError, and fails its pages. A fault of the store is any other
MojiflowError, and stops the run, since the pages are not to blame.
"""

import io
import os
import shutil
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from mojiflow.storage.errors import ImageError, MojiflowError, cause_of
from mojiflow.storage.fs.locations import Location, Url, patiently
from mojiflow.storage.inputs.archives import Member, members

MAX_MEMBER_BYTES = 4 * 2**30
"""The most that an archive's member may unpack to. It is also all that a classic TIFF can hold."""
_IN_MEMORY_BYTES = 32 * 2**20
_BLOCK_BYTES = 2**16
_COPY_BYTES = 16 * 2**20

_recent = threading.local()


class RemoteFile(io.RawIOBase):
    """Reads ranges, patiently. `failure` keeps an error that a decoder may have swallowed."""

    def __init__(self, url: Url, size: int | None = None) -> None:
        self._url, self._position = url, 0
        self._store, self._path = url.on_store()
        if size is None:
            size = patiently("read", url, lambda: self._store.size(self._path))
        self.size: int = size
        self.failure: MojiflowError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max(0, offset + (0, self._position, self.size)[whence])
        return self._position

    def readall(self) -> bytes:
        return self.read(max(0, self.size - self._position)) or b""

    def readinto(self, buffer: Any) -> int:
        start, end = self._position, min(self.size, self._position + len(buffer))
        if start >= end:
            return 0
        try:
            data = patiently(
                "read", self._url, lambda: self._store.cat_file(self._path, start=start, end=end)
            )
        except MojiflowError as error:
            self.failure = error
            raise
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def open_lazily(file: Location, member: str | None = None) -> IO[bytes]:
    """A stream that fetches only what is read. The caller closes it."""
    if member is not None:
        return _open_member(file, member)[0]
    if isinstance(file, Url):
        return io.BufferedReader(RemoteFile(file), _BLOCK_BYTES)

    def open_local() -> IO[bytes]:
        try:
            return file.open("rb")
        except PermissionError as error:
            raise ImageError(f"cannot read the file: {error.strerror}") from error

    return patiently("read", file, open_local)


def open_whole(file: Location, member: str | None = None) -> IO[bytes]:
    """A stream in which seeking is cheap: the file, or a local copy. The caller closes it."""
    if isinstance(file, Path) and member is None:
        return open_lazily(file)
    if member is None:
        stream = open_lazily(file)
        size = stream.seek(0, io.SEEK_END)
        stream.seek(0)
    else:
        stream, size = _open_member(file, member)
    with stream:
        try:
            if size <= _IN_MEMORY_BYTES:
                return io.BytesIO(stream.read())
            key = (file, member, _stamp(file))
            copy = _remembered("copy", key, lambda: _spool(stream))
        except MojiflowError:
            raise
        except Exception as error:  # zipfile passes on the errors of each decompressor.
            raise ImageError(f"the archive is damaged ({cause_of(error)})") from error
    # A long document's batches share one copy, which outlives this stream.
    return os.fdopen(os.dup(copy.fileno()), "rb")


def open_archive(file: Location) -> dict[str, Member]:
    """The archive's members. It stays open for the thread's next call."""

    def read_directory() -> _Held:
        held = _Held(open_lazily(file))
        try:
            held.members = members(held.stream)
        except MojiflowError:
            raise
        except Exception as error:
            raise ImageError(f"the archive is truncated or damaged ({cause_of(error)})") from error
        return held

    return _remembered("archive", (file, _stamp(file)), read_directory).members


class _Held:
    """An archive that closes when its thread lets go of it."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.members: dict[str, Member] = {}
        weakref.finalize(self, stream.close)


def _open_member(file: Location, name: str) -> tuple[IO[bytes], int]:
    member = open_archive(file).get(name)
    if member is None:
        raise MojiflowError(f"{file} no longer holds {name}")
    if member.stamp.size > MAX_MEMBER_BYTES:
        raise ImageError(
            f"the file is too large: it unpacks to {member.stamp.size:,} bytes, where the limit is "
            f"{MAX_MEMBER_BYTES // 2**30} GiB"
        )
    try:
        return member.open(), member.stamp.size
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise ImageError(f"the archive is damaged ({cause_of(error)})") from error


def _spool(stream: IO[bytes]) -> IO[bytes]:
    """Copy to a file with no name, which the system deletes even if we are killed."""
    try:
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        shutil.copyfileobj(stream, copy, _COPY_BYTES)
        copy.flush()
    except OSError as error:
        raise MojiflowError(f"cannot write to {tempfile.gettempdir()}: {error}") from error
    return copy


def _stamp(file: Location) -> object:
    if isinstance(file, Path):
        status = patiently("read", file, file.stat)
        return status.st_size, status.st_mtime_ns
    store, path = file.on_store()
    return patiently("read", file, lambda: store.ukey(path))


def _remembered(slot: str, key: object, make: Callable[[], Any]) -> Any:
    held = getattr(_recent, slot, None)
    if held is None or held[0] != key:
        held = key, make()
        setattr(_recent, slot, held)
    return held[1]
