"""Keep a long PDF open from one batch to the next, since opening it costs as much as it is long."""

import atexit
import os
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from mojiflow.storage.images.pdf.pages import PdfPages

_LEAST_PAGES = 200
_MOST_BYTES = 32 * 2**20
"""pdfium keeps all that it has read of a file, so after about this much the file is closed."""

_lock = threading.Lock()
_shelved: dict[object, "_Lent"] = {}
"""At most one. Whoever uses it takes it off."""


class _Lent(PdfPages):
    """Has a handle of its own, which outlives its first user's."""

    def __init__(self, path: Path, name: str, key: object) -> None:
        with ExitStack() as stack:
            super().__init__(stack.enter_context(path.open("rb")), name)
            self._handle, self._key = stack.pop_all(), key
        self._page_bytes = os.fstat(self._stream.fileno()).st_size / max(len(self), 1)

    def close(self) -> None:
        is_light = len(self.visited) * self._page_bytes < _MOST_BYTES
        if len(self) >= _LEAST_PAGES and is_light and not self.password:
            _replace({self._key: self})
        else:
            self.release()

    def release(self) -> None:
        with self._handle:
            super().close()


def open_pdf(path: Path, stream: IO[bytes], name: str) -> PdfPages:
    """`stream` is the file at `path`, as its user has it open."""
    status = os.fstat(stream.fileno())
    key = os.getpid(), path, status.st_ino, status.st_size, status.st_ctime_ns
    with _lock:
        held = _shelved.pop(key, None)
    return held or _Lent(path, name, key)


def _replace(new: dict[object, _Lent]) -> None:
    with _lock:
        old = list(_shelved.values())
        _shelved.clear()
        _shelved.update(new)
    for pages in old:
        pages.release()


atexit.register(_replace, {})
