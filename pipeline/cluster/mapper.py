"""Map over a cluster only if that is worth importing Dask and starting one."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mojiflow.pipeline.cluster.connection import Where

# Starting a local cluster takes longer than this many tasks of a second or two.
_TOO_FEW_TASKS = 2


def map_on(where: "Where", function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """The function's results, in any order."""
    if where == 0 or (where is None and len(items) <= _TOO_FEW_TASKS):
        yield from map(function, items)
        return
    from mojiflow.pipeline.cluster.fanout import fan_out

    yield from fan_out(function, items, where)
