"""End a worker's process when a page hangs, since Dask has no time-out and no thread can be killed.

The timer is faulthandler's, which fires even while compiled code holds the interpreter's lock,
and leaves a traceback in the worker's log.
"""

import faulthandler
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_deadlines: dict[int, float] = {}
"""By thread: a process has only one timer, which is kept on the earliest."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    if seconds is None:
        yield
        return
    _set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _set(None)


def _set(deadline: float | None) -> None:
    with _lock:
        _deadlines.pop(threading.get_ident(), None)
        if deadline is not None:
            _deadlines[threading.get_ident()] = deadline
        if _deadlines:
            left = max(0.001, min(_deadlines.values()) - time.monotonic())
            faulthandler.dump_traceback_later(left, exit=True, file=sys.__stderr__ or 2)
        else:
            faulthandler.cancel_dump_traceback_later()
