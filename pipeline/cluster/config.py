"""Apply dask_config.yaml beneath the user's own Dask configuration."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import dask
import yaml

from mojiflow.storage.errors import UsageError

_OURS = Path(__file__).parents[2] / "dask_config.yaml"
_UNSET = object()


@cache
def _defaults() -> tuple[dict[str, Any], dict[str, Any]]:
    """Ours, and Dask's. This imports distributed, which registers the latter."""
    stock = resources.files("distributed") / "distributed.yaml"
    return yaml.safe_load(_OURS.read_bytes()), yaml.safe_load(stock.read_bytes())


def defaults_applied() -> dask.config.set:
    """A context in which our defaults hold for every key that the user has left alone."""
    ours, stock = _defaults()
    users = dask.config.collect()  # Files and environment; they win even with a stock value.
    # Dask reads the environment when it is imported, and a program may have changed that since.
    return dask.config.set(
        {
            key: dask.config.get(key, value, config=users)
            for key, value in _flatten(ours)
            if dask.config.get(key, _UNSET) == dask.config.get(key, _UNSET, config=stock)
        }
    )


def positive_setting(key: str) -> int:
    """A count from the Dask configuration."""
    value = dask.config.get(key)
    if not isinstance(value, int) or value < 1:
        raise UsageError(f"the Dask setting {key} must be a positive whole number, not {value!r}")
    return value


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
