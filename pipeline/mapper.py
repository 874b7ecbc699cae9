"""Run a job's readers on a cluster, since they may not import Dask themselves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mojiflow.pipeline.cluster import Where

# Starting a local cluster takes longer than this many tasks of a second or two.
_TOO_FEW_TASKS = 2


def _call(function: Callable[[Any], Any], item: Any) -> Any:
    return function(item)


def map_on(where: "Where", function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """The function's results, in any order. Dask is imported only if it is used."""
    if where == 0 or (where is None and len(items) <= _TOO_FEW_TASKS):
        yield from map(function, items)
        return
    from mojiflow.pipeline.cluster import connect
    from mojiflow.pipeline.config import defaults_applied
    from mojiflow.pipeline.pool import Pool

    with defaults_applied(), connect(where, len(items)) as client:
        pool = Pool(client)
        with closing(pool.results(pool.submit(_call, function, item) for item in items)) as results:
            yield from results
