"""The one way to declare a compiled kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile on first use and keep the result: `@kernel`, or `@kernel(nogil=True)`."""
    if function is None:
        return partial(kernel, **options)
    return njit(cache=True, **options)(function)
