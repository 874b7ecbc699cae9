"""The one way to declare a compiled kernel, and the cache of their machine code.

Numba's own cache fails for good once its index is cut short, stops the import where it finds no
writable folder, and lets two processes give one file to different signatures. This one has no
index. Each compilation is a file named after all that went into it, and begins with its checksum.

It rests on parts of Numba that are private. Where those have changed, kernels are compiled anew in
each process.
"""

import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np

from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.caches import cache_folder
from mojiflow.storage.fs.files import put

log = logging.getLogger(__name__)

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NUMBA_FOLDER = os.environ.get("NUMBA_CACHE_DIR")
_FOLDER = Path(_NUMBA_FOLDER, "mojiflow") if _NUMBA_FOLDER else cache_folder() / "kernels"


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile on first use and keep the result: `@kernel`, or with Numba's options."""
    if function is None:
        return partial(kernel, **options)
    compiled = numba.njit(**options)(function)
    if _fits_numba():
        compiled._cache = _KernelCache(function)
    return compiled


@cache
def _fits_numba() -> bool:
    """Whether Numba asks of a cache just what ours offers."""
    try:
        theirs = type(numba.njit(lambda: None)._cache)
        asked = {name: getattr(theirs, name) for name in dir(theirs) if not name.startswith("_")}
        fits = {"load_overload", "save_overload"} <= asked.keys() and all(
            _arity(own) == _arity(getattr(_KernelCache, name)) for name, own in asked.items()
        )
    except AttributeError:
        fits = False
    if not fits:
        _warn_of_numba()
    return fits


def _arity(member: Any) -> int | None:
    return len(inspect.signature(member).parameters) if callable(member) else None


@cache
def _warn_of_numba() -> None:
    log.warning(
        "compiled code cannot be kept with Numba %s, so starting is slow", numba.__version__
    )


class _KernelCache:
    """Whatever goes wrong here costs a compilation, and no more."""

    _writable = True
    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, since a checkout may change under a process that runs for hours.
        self._source = _source_digest(inspect.getfile(function))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult

            context.refresh()
            data = self._file(signature, context.codegen()).read_bytes()
            checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return CompileResult._rebuild(context, *pickle.loads(code))
        except Exception as error:  # Unpickling may raise anything.
            log.debug("compiling %s: %r", self._function.__name__, error)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            # Code that holds an address of this process is of no use to another.
            if self._writable and not result.library.has_dynamic_globals:
                file, code = self._file(signature, result.codegen), dumps(result._reduce())
                put(file, hashlib.sha256(code).digest() + code, durable=False)
        except (AttributeError, ImportError, TypeError):
            _warn_of_numba()
        except MojiflowError as error:
            _KernelCache._writable = False
            log.warning("%s; set MOJIFLOW_CACHE to a writable folder to keep compiled code", error)

    def flush(self) -> None:
        """Nothing here can be out of date, or is ever switched off."""

    enable = disable = flush

    def _file(self, signature: Any, codegen: Any) -> Path:
        tools = sys.implementation.cache_tag, numba.__version__, np.__version__
        made_of = [tools, codegen.magic_tuple(), _layout(signature), *self._ingredients(set())]
        key = hashlib.sha256(repr(made_of).encode()).hexdigest()[:24]
        return _FOLDER / f"{self._function.__name__}-{key}.bin"

    def _ingredients(self, seen: set["_KernelCache"]) -> Iterator[object]:
        """The kernels that this one calls, and the constants that it reads, are compiled in."""
        if self in seen:
            return
        seen.add(self)
        function = self._function
        yield function.__module__, function.__qualname__, self._source
        names = sorted(set(_names(function.__code__)))
        scopes = [function.__globals__]
        scopes += [vars(m) for name in names if isinstance(m := scopes[0].get(name), ModuleType)]
        for value in (scope[name] for scope in scopes for name in names if name in scope):
            if isinstance(other := getattr(value, "_cache", None), _KernelCache):
                yield from other._ingredients(seen)
            elif isinstance(value, np.ndarray):
                yield value.dtype.str, value.shape, value.tobytes()
            elif isinstance(value, int | float | str | tuple | np.generic):
                yield value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _layout(kind: Any) -> object:
    """A type's name leaves out the fields of a named tuple, whose order is compiled in."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", None), [_layout(member) for member in members]


@cache
def _source_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
