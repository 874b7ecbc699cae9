"""One writer a job: a lock of the operating system's, or on a remote store a lease."""

import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import put, to_json
from mojiflow.storage.fs.locations import Location, MissingFileError, Url, read_bytes, remove

log = logging.getLogger(__name__)

LOCK = "lock"
RENEW_SECONDS = 3.0
LEASE_SECONDS = 30.0
"""A lease that stays unchanged so long is dead. No two clocks are ever compared."""

Guard = Callable[[], None]
"""Raises unless the lock is still held."""


def locked(root: Location, name: str = LOCK, wait: float = 0) -> AbstractContextManager[Guard]:
    """`wait` is for a local lock, in seconds. A lease is always watched for a few."""
    return _file_lock(root, name, wait) if isinstance(root, Path) else _Lease(root, name).held()


@contextmanager
def _file_lock(root: Path, name: str, wait: float) -> Iterator[Guard]:
    # The operating system drops the lock with its process, so a killed run blocks nobody.
    try:
        root.mkdir(parents=True, exist_ok=True)
        held = filelock.FileLock(root / name).acquire(timeout=wait)
    except filelock.Timeout:
        raise _in_use(root) from None
    except OSError as error:
        raise MojiflowError(f"cannot write to {root}: {error.strerror}") from error
    except NotImplementedError as error:
        raise MojiflowError(f"{root} is on a file system without locks; use another") from error
    with held:
        yield lambda: None


class _Lease:
    """A file that its holder keeps changing. The holder looks at it before every commit."""

    def __init__(self, root: Url, name: str = LOCK) -> None:
        self._root, self._file = root, root / name
        self._mine = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid()}
        self._stop = threading.Event()

    @contextmanager
    def held(self) -> Iterator[Guard]:
        self._acquire()
        renewer = threading.Thread(target=self._renew, daemon=True)
        renewer.start()
        try:
            yield self._guard
        finally:
            self._stop.set()
            renewer.join(RENEW_SECONDS)
            with suppress(MojiflowError):  # It then expires.
                self._guard()
                remove(self._file)

    def _acquire(self) -> None:
        found = self._read()
        if found is not None:
            log.info("%s is locked; seeing whether its run still lives", self._root)
            deadline = time.monotonic() + LEASE_SECONDS
            while (now := self._read()) is not None and time.monotonic() < deadline:
                if now != found:
                    raise _in_use(self._root)
                time.sleep(RENEW_SECONDS / 3)
        self._write(0)
        self._guard()

    def _renew(self) -> None:
        beat = 0
        while not self._stop.wait(RENEW_SECONDS):
            with suppress(MojiflowError):  # The next commit meets the same fault, and reports it.
                self._guard()
                if not self._stop.is_set():
                    self._write(beat := beat + 1)

    def _guard(self) -> None:
        if (self._read() or {}).get("token") != self._mine["token"]:
            raise _in_use(self._root)

    def _write(self, beat: int) -> None:
        put(self._file, to_json({**self._mine, "beat": beat}))

    def _read(self) -> dict[str, Any] | None:
        try:
            return dict(json.loads(read_bytes(self._file)))
        except MissingFileError:
            return None
        except (ValueError, TypeError):
            return {}


class InUseError(MojiflowError):
    """Another process holds the lock."""


def _in_use(root: Location) -> MojiflowError:
    return InUseError(f"another run is working on {root}; wait for it or stop it")
