"""Questions to a job's text."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

from mojiflow.analytics.search.hits import Hit
from mojiflow.api.common import JobBase, choose_where

if TYPE_CHECKING:
    from distributed import Client

    from mojiflow.analytics.search.searcher import Searcher


class Asking(JobBase):
    """The methods of `Job` that search and count."""

    def search(
        self,
        query: str,
        *,
        errors: float | None = None,
        limit: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> list[Hit]:
        """Find a text, best hits first. Pages that are not yet in the index are added first."""
        from mojiflow.pipeline.cluster.mapper import map_on

        mapper = partial(map_on, choose_where(workers, scheduler, client))
        return self._searcher.search(query, errors=errors, limit=limit, mapper=mapper)

    @cached_property
    def _searcher(self) -> "Searcher":
        from mojiflow.analytics.search.searcher import Searcher

        return Searcher(self._root)
