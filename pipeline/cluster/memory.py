"""How a worker's process uses memory."""

import ctypes
import os
import platform
import sys
from functools import cache

_DASK_TRIM_THRESHOLD = "65536"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# Larger arrays would fragment the heap by 60 MB, and NumPy asks for huge pages for them anyway.
_KEPT_BYTES, _LEAST_MAPPED_BYTES = 32 * 2**20, 4 * 2**20


@cache
def _has_glibc() -> bool:
    """Elsewhere, finding out means searching the interpreter's file."""
    return platform.libc_ver()[0] == "glibc"


def reuse_freed_memory() -> None:
    """Relax Dask's setting of malloc, unless the user has changed it.

    Dask has every freed array handed back to the system, so each page's arrays are faulted in
    afresh. That takes a fifth of a worker's time, and more in a virtual machine.
    """
    stock = os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASK_TRIM_THRESHOLD
    if not stock or "MALLOC_MMAP_THRESHOLD_" in os.environ or not _has_glibc():
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
    mallopt(_M_MMAP_THRESHOLD, _LEAST_MAPPED_BYTES)


def release_freed_memory() -> None:
    """Hand back the holes in the heap, which the next stage's arrays of other sizes cannot fill."""
    if _has_glibc():
        ctypes.CDLL(None).malloc_trim(0)


class _NoPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("pandas is not for mojiflow's own workers", name=name)


def dask_setup(_worker: object) -> None:
    """Dask calls this in the workers that mojiflow starts, which run no one else's tasks.

    Arrow imports pandas if it can, only to ask whether a list is a Series. That takes 35 MB.
    """
    sys.meta_path.insert(0, _NoPandas())
