"""Every word of a job as a row, for SQL and for Dask."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mojiflow.analytics.corpus.wordlists import words_in
from mojiflow.analytics.search.index import Mapper
from mojiflow.analytics.search.searcher import EVERY_BOOK, Searcher, Texts
from mojiflow.analytics.search.text import Text
from mojiflow.analytics.search.words import kinds_of
from mojiflow.storage.catalogue.choice import Choice
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.files import put
from mojiflow.storage.fs.locations import Location, names_in, remove

SCHEMA = pa.schema(
    {"source": pa.string(), "page": pa.int32(), "book": pa.string(), "word": pa.int32()}
    | {"line": pa.int32(), **dict.fromkeys(["role", "text", "lemma", "pos"], pa.string())}
)
_PREFIX = "words-"


def checked_columns(columns: Sequence[str] | None, unedited: bool) -> list[str]:
    if unedited:
        raise UsageError("the table words is of the proofread text; sentences has the machine's")
    for column in (own for own in columns or () if own not in SCHEMA.names):
        raise UsageError(f"words has no column {column!r}: {', '.join(SCHEMA.names)}")
    return SCHEMA.names if columns is None else list(columns)


def word_rows(text: Text, books: np.ndarray, body_only: bool = False) -> pa.Table:
    """In reading order. A word that runs on belongs to the line where it begins."""
    shard, starts = text.shard, text.shard["word_starts"]
    pages, lines, roles = shard["lines"][text.lines_at(starts[:-1])].T
    words = np.flatnonzero(words_in(text, books, body_only))
    words = words[np.lexsort((lines[words], pages[words]))]
    pages, kinds = pages[words], kinds_of(shard).take(shard["word_kinds"][words])
    data, offsets = text.spelt(shard["printed"].tolist(), ("",) * 4)
    texts = pa.StringArray.from_buffers(
        len(starts) - 1, pa.py_buffer(offsets[starts]), pa.py_buffer(data)
    )

    def named(name: str, numbers: np.ndarray) -> pa.Array:
        return pa.array(shard[name].tolist(), pa.string()).take(numbers)

    key = named("sources", shard["pages"][pages, 0]), shard["pages"][pages, 1]
    place = (
        named("books", shard["book_of"][pages]),
        np.arange(len(pages)) - np.searchsorted(pages, pages),
    )
    rest = lines[words], named("roles", roles[words]), texts.take(words), *kinds.columns
    return pa.table([*key, *place, *rest], schema=SCHEMA)


def whole_table(searcher: Searcher) -> pa.Table:
    def gathered(texts: Texts) -> pa.Table:
        return pa.concat_tables([SCHEMA.empty_table(), *(word_rows(*own) for own in texts)])

    return searcher.over_texts(gathered, words=True)


def partitions(searcher: Searcher, mapper: Mapper = map) -> list[Callable[[], pa.Table]]:
    """Functions that any worker can call, each for some books' rows."""
    loaders = searcher.loaders(mapper)
    return [partial(_partition, own) for own in loaders] or [SCHEMA.empty_table]


def _partition(load: Callable[[], Text]) -> pa.Table:
    text = load()
    return (
        word_rows(text, np.ones(len(text.shard["books"]), bool))
        if text.size
        else SCHEMA.empty_table()
    )


def write_words(
    searcher: Searcher,
    folder: Location,
    books: Choice = EVERY_BOOK,
    body_only: bool = False,
    mapper: Mapper = map,
) -> int:
    """They take the place of the files that an earlier call wrote there. Return the rows."""

    def write(texts: Texts) -> int:
        for name in names_in(folder):
            if name.startswith(_PREFIX) and name.endswith(".parquet"):
                remove(folder / name)
        count = 0
        tables = chain([SCHEMA.empty_table()], (word_rows(*own, body_only) for own in texts))
        for number, rows in enumerate(tables):
            pq.write_table(rows, sink := pa.BufferOutputStream(), compression="zstd")
            put(folder / f"{_PREFIX}{max(number - 1, 0):05d}.parquet", bytes(sink.getvalue()))
            count += len(rows)
        return count

    return searcher.over_texts(write, books, mapper, words=True)
