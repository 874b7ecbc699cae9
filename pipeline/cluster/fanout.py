"""Map a function over a cluster, for work that only reads a job."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

from mojiflow.pipeline.cluster.config import defaults_applied
from mojiflow.pipeline.cluster.connection import Where, connect
from mojiflow.pipeline.cluster.pool import Pool

T = TypeVar("T")
R = TypeVar("R")


def fan_out(function: Callable[[T], R], items: Sequence[T], where: Where) -> Iterator[R]:
    """Yield the results as they finish. `function` has a `__name__`, and may run twice."""
    if not items:
        return
    with defaults_applied(), connect(where, len(items)) as client:
        pool = Pool(client)
        with closing(pool.results(pool.submit(function, item) for item in items)) as results:
            yield from results
