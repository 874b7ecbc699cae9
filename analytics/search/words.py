"""The words of a shard, with their lemmas. They are made only once somebody asks for them."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mojiflow.analytics.search.index import Companion
from mojiflow.analytics.search.text import Text
from mojiflow.dictionaries.language import lemmas
from mojiflow.storage.fs.arrayfile import Arrays, starts_of

_PIECE, _LONGEST_PIECE = 1000, 4000
"""In characters: about a page, which is enough to tell its spelling. Each ends at a full stop."""


def pieces_of(passage: str) -> Iterator[str]:
    start = 0
    while start < len(passage):
        stop = passage.find("。", start + _PIECE, start + _LONGEST_PIECE) + 1
        yield passage[start : (start := stop or start + _LONGEST_PIECE)]


def word_arrays(shard: Arrays) -> Arrays:
    if not len(shard["symbols"]):
        return {}
    printed = zip(shard["printed"].tolist(), shard["letters"].tolist(), strict=True)
    # A glyph such as ㍿ has several letters, and the first of them has all of its text.
    letters = [
        lemmas.plain_letter(text if len(lemmas.narrow(text)) == 1 else chr(letter))
        for text, letter in printed
    ]
    passages = Text(shard).spelt(letters, ("", " ", " ", "\n")).data.decode().split("\n")
    cut = "".join(lemmas.cut(own) for text in passages for own in pieces_of(text) if own.strip())
    lines = pc.split_pattern(pa.array([cut[:-1]]), "\n").values.dictionary_encode()
    words, numbers = (
        list(map(lemmas.word_in, lines.dictionary.to_pylist())),
        lines.indices.to_numpy(),
    )
    kinds: dict[str, int] = {}
    kind_of = [kinds.setdefault(f"{own.lemma}\t{own.pos}", len(kinds)) for own in words]
    starts = starts_of(np.array([own.length for own in words])[numbers])
    assert starts[-1] == len(shard["symbols"]), "the words do not cover the text"
    return {
        "word_starts": starts,
        "word_kinds": np.array(kind_of, np.uint32)[numbers],
        "kinds": np.frombuffer("\n".join(kinds).encode(), np.uint8),
    }


@cache
def words_companion() -> Companion:
    return Companion(".words", f"mojiflow words 1 {lemmas.method_digest()}", word_arrays)


def kinds_of(shard: Arrays) -> pa.Table:
    """The `lemma` and `pos` that each number in `word_kinds` stands for."""
    lines = pc.split_pattern(pa.array([shard["kinds"].tobytes().decode()]), "\n").values
    both = pc.split_pattern(lines, "\t")
    return pa.table({"lemma": pc.list_element(both, 0), "pos": pc.list_element(both, 1)})
