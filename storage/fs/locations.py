"""Paths and fsspec URLs behind one small interface, and patience with a store that falters."""

import errno
import logging
import os
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, TypeVar

from mojiflow.storage.errors import MojiflowError, UsageError, cause_of
from mojiflow.storage.fs import addresses

T = TypeVar("T")
log = logging.getLogger(__name__)

WINDOWS = os.name == "nt"

RETRY_SECONDS = (0.5, 1, 2, 4, 8, 15, 30, 30, 30)
"""Two minutes in all: enough for a file server to fail over, or a throttled bucket to recover."""
HELD_SECONDS = (0.01, 0.05, 0.2, 0.5, 1, 2)
"""Windows denies access to a file while a reader or a virus scanner has it open."""
_PASSING = {errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY}
_LASTING = (FileNotFoundError, FileExistsError, PermissionError, ValueError, NotImplementedError)
_URL = re.compile(r"[A-Za-z][\w+.:-]+://")
_CHAIN = re.compile(r"(?:(?:zip|tar|libarchive)://.*?::|\w+::)*")
"""The file systems that wrap a URL's own. After them, `::` is part of a name."""
_COLONS = "\ufdd0"
"""A noncharacter, which stands for `::` while fsspec looks at a URL."""


@dataclass(frozen=True)
class Url:
    """A file or folder on an fsspec file system, which takes its options from fsspec's config."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __truediv__(self, name: str) -> "Url":
        return Url(f"{self.text}/{name}")

    @property
    def name(self) -> str:
        return self.text.rpartition("/")[2]

    @property
    def is_usable(self) -> bool:
        """Whether the store would be asked for this very name. s3fs cuts off a `?versionId=`."""
        cut = self.text.startswith("s3") and "?versionId=" in self.text
        return not cut and _COLONS not in self.text

    def resolve(self) -> "Url":
        return self

    def on_store(self) -> tuple[Any, str]:
        """The file system, and the path on it."""
        from fsspec.core import url_to_fs

        own = _CHAIN.sub("", self.text, count=1)
        try:
            store, path = url_to_fs(self.text.removesuffix(own) + own.replace("::", _COLONS))
        except ImportError as error:
            hint = "install mojiflow with its extra s3" if self.text.startswith("s3") else error
            raise UsageError(f"{self}: {hint}") from error
        except ValueError as error:
            raise UsageError(f"{self}: {error}") from error
        store.invalidate_cache()  # Other processes write here too.
        return store, path.replace(_COLONS, "::")

    def exists(self) -> bool:
        store, path = self.on_store()
        try:
            # The store's own `exists` may answer no when it merely failed to find out.
            patiently("read", self, lambda: store.info(path))
        except MissingFileError:
            return False
        return True


Location = Path | Url


class MissingFileError(MojiflowError):
    """The store works, and has no such file."""


def locate(given: "str | os.PathLike[str] | Url") -> Location:
    """Make a path absolute, so that it means the same to every worker, or recognise a URL."""
    if isinstance(given, Url):
        return given
    text = os.fspath(given)
    # On Windows, the slash in file:///C:/scans is no part of the path.
    text = re.sub(r"^file://(?:/(?=\w:))?" if WINDOWS else "^file://", "", text)
    if not text:
        raise UsageError("a path is empty")
    if addresses.is_web(text):
        return Url(addresses.public(text))
    return Url(text.rstrip("/")) if _URL.match(text) else Path(text).absolute()


def text_of(location: PurePath | Url) -> str:
    """A path as a job records it: with forward slashes on every system, and none at its end."""
    return location.text if isinstance(location, Url) else location.as_posix().rstrip("/") or "/"


def patiently(verb: str, where: object, action: Callable[[], T]) -> T:
    """Act on a store, trying again while its failure may pass. Errors name the file."""
    waits, brief_waits = list(RETRY_SECONDS), list(HELD_SECONDS)
    while True:
        try:
            return action()
        except MojiflowError:
            raise
        except Exception as error:  # The clients of remote stores have their own classes.
            cause = getattr(error, "strerror", None) or cause_of(error)
            if isinstance(error, FileNotFoundError | NotADirectoryError):
                raise MissingFileError(f"cannot {verb} {where}: {cause}") from error
            if WINDOWS and isinstance(where, Path) and isinstance(error, PermissionError):
                if brief_waits:
                    time.sleep(brief_waits.pop(0))
                    continue
                cause += "; another program may have it open"
            if not waits or not _may_pass(error, where):
                raise MojiflowError(f"cannot {verb} {where}: {cause}") from error
            if len(waits) == len(RETRY_SECONDS):
                log.warning("cannot %s %s: %s; trying again", verb, where, cause)
            time.sleep(waits.pop(0))


def read_bytes(file: Location) -> bytes:
    """A whole file."""
    if isinstance(file, Path):
        return patiently("read", file, file.read_bytes)
    store, path = file.on_store()
    return patiently("read", file, lambda: store.cat_file(path))


def names_in(folder: Location) -> list[str]:
    """The names of a folder's files and folders; none if it does not exist."""
    try:
        if isinstance(folder, Path):
            return patiently("list", folder, lambda: [entry.name for entry in folder.iterdir()])
        store, path = folder.on_store()
        found = patiently("list", folder, lambda: store.ls(path, detail=False))
    except MissingFileError:
        return []
    paths = (entry.rstrip("/") for entry in found)
    return [entry.rpartition("/")[2] for entry in paths if entry != path]


def remove(target: Location) -> None:
    """Delete a file, or a folder with all that it holds, if it exists."""
    import shutil

    try:
        if isinstance(target, Url):
            store, path = target.on_store()
            # Not `rm`, which would take brackets in the job's name for a pattern.
            for file in patiently("delete", target, lambda: store.find(path)):
                patiently("delete", target, lambda file=file: store.rm_file(file))  # type: ignore[misc]
        elif target.is_dir() and not target.is_symlink():
            patiently("delete", target, lambda: shutil.rmtree(target))
        else:
            patiently("delete", target, target.unlink)
    except MissingFileError:
        return


def _may_pass(error: Exception, where: object) -> bool:
    if isinstance(where, Path):
        return isinstance(error, OSError) and error.errno in _PASSING
    return not isinstance(error, _LASTING) and "Credential" not in type(error).__name__
