"""Where a machine keeps what it has compiled. All of it can be made again."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def cache_folder() -> Path:
    """MOJIFLOW_CACHE, or else the usual place."""
    usual = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (it never raises)
    return Path(os.environ.get("MOJIFLOW_CACHE") or Path(usual, "mojiflow"))


@contextmanager
def one_at_a_time(file: Path) -> Iterator[None]:
    """Spare processes that start together from all making the same file.

    The lock only saves work, so where none can be had, the block runs without.
    """
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(file.with_suffix(".lock")))
        yield
