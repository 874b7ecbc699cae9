"""Questions to a job's text."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from mojiflow.analytics.search.hits import Hit
from mojiflow.api.common import JobBase, StrPath, choose_where
from mojiflow.storage.catalogue.choice import Choice, Conditions, Only
from mojiflow.storage.fs.files import put
from mojiflow.storage.fs.locations import locate

if TYPE_CHECKING:
    import pyarrow as pa
    from distributed import Client

    from mojiflow.analytics.search.index import Mapper
    from mojiflow.analytics.search.searcher import Searcher

Texts = str | Iterable[str]


def _listed(texts: Texts) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _mapper(workers: int | None, scheduler: str | None, client: "Client | None") -> "Mapper":
    from mojiflow.pipeline.cluster.mapper import map_on

    return partial(map_on, choose_where(workers, scheduler, client))


class Asking(JobBase):
    """The methods of `Job` that search and count. Each first indexes the pages that are new."""

    def search(
        self,
        query: str,
        *,
        errors: float | None = None,
        limit: int | None = None,
        mode: str = "folded",
        and_: Texts = (),
        or_: Texts = (),
        not_: Texts = (),
        near: int | None = None,
        only: Only = None,
        where: Conditions = None,
        context: int = 20,
        sort: str = "best",
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> list[Hit]:
        """Find a text, best hits first unless they are sorted by their `left` or `right`."""
        return self._searcher.search(
            query,
            errors=errors,
            limit=limit,
            mode=mode,
            and_=_listed(and_),
            or_=_listed(or_),
            not_=_listed(not_),
            near=near,
            books=Choice.parse(only, where),
            context=context,
            sort=sort,
            mapper=_mapper(workers, scheduler, client),
        )

    def concordance(self, query: str, **options: Any) -> "pa.Table":
        """The hits of `search`, which takes the options, with each one's title and year."""
        from mojiflow.analytics.corpus.concordance import concordance

        return concordance(self.search(query, **options), self._searcher.shelf())

    def count(
        self,
        terms: Texts,
        *,
        by: str | None = None,
        mode: str = "folded",
        only: Only = None,
        where: Conditions = None,
        body_only: bool = False,
        plot: StrPath | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> "pa.Table":
        """Count terms by a field of the books, exactly and allowing for misreadings."""
        from mojiflow.analytics.corpus.chart import chart, chart_format
        from mojiflow.analytics.corpus.counting import count

        kind = None if plot is None else chart_format(locate(plot).name)
        books, mapper = Choice.parse(only, where), _mapper(workers, scheduler, client)
        rows = count(
            self._searcher,
            _listed(terms),
            by=by,
            mode=mode,
            books=books,
            body_only=body_only,
            mapper=mapper,
        )
        if plot is not None and kind:
            put(locate(plot), chart(rows, by, kind))
        return rows

    def words(
        self,
        *,
        near: str | None = None,
        mode: str = "lemma",
        window: int = 5,
        keywords: bool = False,
        pos: Texts = (),
        limit: int | None = None,
        only: Only = None,
        where: Conditions = None,
        body_only: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> "pa.Table":
        """List the commonest lemmas, those `near` a term, or the chosen books' `keywords`."""
        from mojiflow.analytics.corpus.wordlists import word_list

        return word_list(
            self._searcher,
            near=near,
            mode=mode,
            window=window,
            keywords=keywords,
            pos=_listed(pos),
            limit=limit,
            books=Choice.parse(only, where),
            body_only=body_only,
            mapper=_mapper(workers, scheduler, client),
        )

    def write_words(
        self,
        output: StrPath,
        *,
        only: Only = None,
        where: Conditions = None,
        body_only: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        client: "Client | None" = None,
    ) -> int:
        """Write the table `words` into a folder as Parquet, and return how many rows it has."""
        from mojiflow.analytics.corpus.tokens import write_words

        books, mapper = Choice.parse(only, where), _mapper(workers, scheduler, client)
        return write_words(self._searcher, locate(output), books, body_only, mapper)

    @cached_property
    def _searcher(self) -> "Searcher":
        from mojiflow.analytics.search.searcher import Searcher

        return Searcher(self._root)
