"""What lies at the positions of a shard."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mojiflow.storage.fs.arrayfile import Arrays
from mojiflow.storage.text import FURNITURE

NARROW, WIDE, BREAK = 1, 2, 3
LEADS = ("", " ", "\u3000", "\n")
"""What may come before a letter. A break parts two passages."""


def uncounted_roles(body_only: bool) -> frozenset[str]:
    """Counts are of the text that the `txt` export has."""
    return frozenset({"ruby", *(FURNITURE if body_only else ())})


def last_from(starts: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The run that each position is in."""
    # With equal types NumPy need not copy the whole of `starts`.
    return np.searchsorted(starts, positions.astype(starts.dtype), "right") - 1


def in_context(shard: Arrays, found: np.ndarray, reach: int) -> np.ndarray:
    """Rows of (first, start, end, last), with as much on each side as the passage has."""
    starts, ends, bounds = found[:, 0], found[:, 1], shard["passage_starts"]
    passage = last_from(bounds, starts)
    firsts, lasts = (
        np.maximum(starts - reach, bounds[passage]),
        np.minimum(ends + reach, bounds[passage + 1]),
    )
    return np.column_stack([firsts, starts, ends, lasts])


class Spelt(NamedTuple):
    """A shard's text as UTF-8."""

    data: bytes
    offsets: np.ndarray
    """Where each position begins, with its lead, and where the last ends."""


class Text:
    """A shard. A page is a row of its `pages`, and these are in reading order."""

    def __init__(self, shard: Arrays) -> None:
        self.shard = shard
        self.size = len(shard["symbols"])

    def lines_at(self, positions: np.ndarray) -> np.ndarray:
        return last_from(self.shard["line_starts"], positions)

    def pages_at(self, positions: np.ndarray) -> np.ndarray:
        return self.shard["lines"][self.lines_at(positions), 0]

    def books_at(self, positions: np.ndarray) -> np.ndarray:
        return self.shard["book_of"][self.pages_at(positions)]

    def lines_in(self, books: np.ndarray, without: frozenset[str] = frozenset()) -> np.ndarray:
        """A mask of the lines that the shard answers for, in these books and not of these roles."""
        pages, _, roles = self.shard["lines"].T
        wanted = ~np.isin(self.shard["roles"], list(without))
        return (self.shard["own"] & books[self.shard["book_of"]])[pages] & wanted[roles]

    def books_of_lines(self) -> np.ndarray:
        return self.shard["book_of"][self.shard["lines"][:, 0]]

    @cached_property
    def leads(self) -> np.ndarray:
        leads = np.zeros(self.size, np.uint8)
        leads[self.shard["spaces"]] = self.shard["space_kinds"]
        leads[self.shard["passage_starts"][:-1]] = BREAK
        return leads

    @cached_property
    def printed(self) -> Spelt:
        return self.spelt(self.shard["printed"].tolist(), LEADS)

    def spelt(self, symbols: list[str], leads: tuple[str, ...]) -> Spelt:
        """With these texts for its symbols and leads."""
        import pyarrow as pa

        table = pa.array([lead + text for lead in leads for text in symbols], pa.string())
        taken = table.take(self.leads * np.int32(len(symbols)) + self.shard["symbols"])
        _, offsets, data = taken.buffers()
        ends = np.frombuffer(offsets, np.int32, self.size + 1)
        return Spelt(data[: ends[-1]].to_pybytes(), ends)

    def pieces(self, cuts: list[int]) -> list[str]:
        """The text between successive positions. A space before the first or last is left out."""
        shard, first, last = self.shard, cuts[0], cuts[-1]
        texts = shard["printed"].take(shard["symbols"][first:last]).tolist()
        low, high = shard["spaces"].searchsorted(np.array([first + 1, last], np.uint32)).tolist()
        for at, kind in zip(
            shard["spaces"][low:high].tolist(), shard["space_kinds"][low:high].tolist(), strict=True
        ):
            # A space at either end of a hit belongs to its context.
            if len(cuts) > 2 and at == cuts[-2]:
                texts[at - first] = LEADS[kind] + texts[at - first]
            else:
                texts[at - first - 1] += LEADS[kind]
        return ["".join(texts[a - first : b - first]) for a, b in pairwise(cuts)]
