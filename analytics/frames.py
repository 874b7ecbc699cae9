"""A job's tables and features as lazy Dask collections, with their rows in reading order."""

import json
import logging
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mojiflow.storage.catalogue.tables import BOOK_TABLES, book_table
from mojiflow.storage.edits.edit import EDITS
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import FEATURES, JobFolder
from mojiflow.storage.job.schemas import SCHEMAS, checked_columns
from mojiflow.storage.job.stored import PartReader, part_rows
from mojiflow.storage.job.versions import fetch

if TYPE_CHECKING:
    import pandas as pd
    from dask.array import Array
    from dask.dataframe import DataFrame

    from mojiflow.analytics.search.searcher import Searcher

log = logging.getLogger(__name__)

_PARTITION_PAGES = 256
"""About 50 MB of glyphs' features. A part a partition would drown the scheduler in tasks."""


class _Stretch(NamedTuple):
    """Successive pages that lie in one part: usually all of it."""

    part: Part
    keys: list[PageKey]

    @property
    def whole(self) -> bool:
        return self.keys == [(page.source, page.page) for page in self.part.pages]


class _Partition:
    """Not a list or a tuple, which Dask would search for tasks."""

    def __init__(self, root: Location) -> None:
        self.root = root
        self.stretches: list[_Stretch] = []

    def __dask_tokenize__(self) -> object:
        return str(self.root), [
            (repr(s.part.tables), s.part.last_step(), s.keys) for s in self.stretches
        ]

    def readers(self) -> Callable[[str], PartReader]:
        """By a part's name. Pages of different models may alternate, each kind in its own part."""
        parts = {stretch.part.name: stretch.part for stretch in self.stretches}
        return lru_cache(maxsize=4)(lambda name: PartReader(self.root, parts[name]))

    def rows(self, table: str, columns: Sequence[str]) -> pa.Table:
        pieces = [SCHEMAS[table].empty_table().select(columns)]
        readers = self.readers()
        for stretch in self.stretches:
            if stretch.whole:
                pieces.append(part_rows(self.root, stretch.part, table, columns))
            else:
                reader = readers(stretch.part.name)
                pieces += [reader.rows(table, key).select(columns) for key in stretch.keys]
        return pa.concat_tables(pieces)


def _partitions(job: JobFolder) -> list[_Partition]:
    part_of = job.log.part_of_page()
    documents = sorted(job.documents, key=lambda document: natural_key(document.source))
    keys = ((d.source, page) for d in documents for page in range(1, d.pages + 1))
    partitions, held = [_Partition(job.root)], 0
    for name, own in groupby(filter(part_of.__contains__, keys), lambda key: part_of[key].name):
        if held >= _PARTITION_PAGES:
            partitions.append(_Partition(job.root))
            held = 0
        stretch = _Stretch(job.log.parts[name], list(own))
        partitions[-1].stretches.append(stretch)
        held += len(stretch.keys)
    return partitions


def dataframe(job: JobFolder, name: str, columns: Sequence[str] | None = None) -> "DataFrame":
    import dask.dataframe as dd

    if name in (EDITS, *BOOK_TABLES):
        rows = job.table(name, columns) if name == EDITS else book_table(job, name, columns)
        return dd.from_pandas(_to_pandas(rows), npartitions=1)
    wanted = checked_columns(name, columns)
    meta = _frame(_Partition(job.root), name)
    # Dask passes `columns` itself, narrowed to those that a computation uses.
    frame = dd.from_map(_frame, _partitions(job), table=name, meta=meta, label=f"read-{name}")
    return frame[wanted]


def word_frame(searcher: "Searcher", columns: Sequence[str] | None, unedited: bool) -> "DataFrame":
    import dask.dataframe as dd

    from mojiflow.analytics.corpus import tokens

    wanted, meta = tokens.checked_columns(columns, unedited), _called(tokens.SCHEMA.empty_table)
    return dd.from_map(_called, tokens.partitions(searcher), meta=meta, label="read-words")[wanted]


def _called(rows: Callable[[], pa.Table]) -> "pd.DataFrame":
    return _to_pandas(rows())


def _frame(
    partition: _Partition, table: str, columns: Sequence[str] | None = None
) -> "pd.DataFrame":
    return _to_pandas(partition.rows(table, SCHEMAS[table].names if columns is None else columns))


def _to_pandas(rows: pa.Table) -> "pd.DataFrame":
    import pandas as pd

    # Arrow's types keep integers whole beside nulls, and keep Dask from making lists into text.
    def kind(of: pa.DataType) -> object:
        return pd.StringDtype("pyarrow") if pa.types.is_string(of) else pd.ArrowDtype(of)

    return rows.to_pandas(types_mapper=kind)


def features(job: JobFolder, table: str) -> "Array":
    import dask.array as da
    from dask.base import tokenize

    if table not in ("glyphs", "lattices"):
        raise UsageError(f"features belong to 'glyphs' or 'lattices', not {table!r}")
    if not job.manifest.recipe.settings.get("features", True):
        raise UsageError(f"{job.root} has no features: it was made with --no-features")
    for part in (part for part in job.parts() if FEATURES in part.lacks):
        raise UsageError(f"{part.pages[0].source} has no features; a run on its scans makes them")
    width = _width(job)
    partitions = _partitions(job)
    name = f"features-{tokenize(table, partitions)}"
    graph = {(name, n, 0): (_Features(table, width), own) for n, own in enumerate(partitions)}
    heights = tuple(_height(partition, table) for partition in partitions)
    return da.Array(graph, name, (heights, (width,)), meta=np.empty((0, 0), np.int8))


def _width(job: JobFolder) -> int:
    """That of the widest features, with a warning if several classifiers made them."""
    samples = {job.feature_space(part): part for part in job.parts() if part.features}
    widths = sorted({_shape(job.root, part)[1] for part in samples.values()})
    if len(samples) > 1:
        log.warning(
            "%d classifiers made these features, and rows of different ones cannot be compared%s; "
            "the table `provenance` tells the pages apart, and `run --reread` makes them alike",
            len(samples),
            f" (rows of width {widths[0]} are padded with zeros)" if len(widths) > 1 else "",
        )
    return max(widths, default=0)


class _Features:
    def __init__(self, table: str, width: int) -> None:
        self._table, self._width = table, width

    def __call__(self, partition: _Partition) -> NDArray[np.int8]:
        pieces = [np.empty((0, self._width), np.int8)]
        readers = partition.readers()
        for part, keys in partition.stretches:
            reader = readers(part.name)
            for key in keys if part.features or part.edits else []:
                own = reader.features(key)
                if self._table == "glyphs":
                    # A typed glyph that has no span gets the last row, of zeros.
                    spans = reader.rows("glyphs", key)["span"].fill_null(len(own))
                    own = np.pad(own, ((0, 1), (0, 0)))[spans.to_numpy()]
                pieces.append(np.pad(own, ((0, 0), (0, self._width - own.shape[1]))))
        return np.concatenate(pieces)


def _shape(root: Location, part: Part) -> list[int]:
    (header,) = (file for file in part.features if file.path.endswith("zarr.json"))
    return json.loads(fetch(root, header))["shape"]


def _height(partition: _Partition, table: str) -> int:
    """Counted from small files wherever that is possible."""
    if table == "glyphs":
        return sum(filter(None, partition.rows("pages", ["glyph_count"])[0].to_pylist()))
    if all(stretch.whole for stretch in partition.stretches):
        return sum(_shape(partition.root, p)[0] for p, _ in partition.stretches if p.features)
    return partition.rows("lattices", ["span"]).num_rows
