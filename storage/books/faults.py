"""What a book's numbers show of its scanning: pages left out, taken twice, or out of order."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from mojiflow.storage.books.folios import Folio
from mojiflow.storage.books.numbering import Count, Numbering

_LATEST_START = 4
"""A count that starts later may be that of an excerpt, or carry on another volume's."""


class Fault(NamedTuple):
    kind: Literal["missing", "repeated", "misplaced"]
    folios: list[str]
    at: int
    """The place in the book, from 0, of the page at fault, or of the one next to the hole."""
    pages: int = 1
    """Fewer than the `folios` of a hole, if scans with no number have some of them."""


def faults_of(numbering: Numbering, length: int) -> list[Fault]:
    found: list[Fault] = []
    for count in numbering.counts:
        found += _holes(numbering, count, length)
        found += _disorder(numbering, count)
    return sorted(found, key=lambda fault: fault.at)


def _holes(numbering: Numbering, count: Count, length: int) -> Iterator[Fault]:
    def unnumbered(at: int, step: int) -> int:
        end = at + step
        while 0 <= end < length and end not in numbering.count_of:
            end += step
        return abs(end - at) - 1

    held = count.holders()
    for low, high in pairwise([0] * (min(held) <= _LATEST_START) + sorted(held)):
        if high - low > 1:
            after_low = unnumbered(held[low], count.step) if low else 0
            room = max(after_low, unnumbered(held[high], -count.step))
            if (low, high) == (0, 2) and numbering.is_blank(held[high] - count.step):
                room = 0  # A part does not open with a blank page.
            folios = [str(Folio(count.style, value)) for value in range(low + 1, high)]
            if room < len(folios):
                yield Fault("missing", folios, held[high], len(folios) - room)


def _disorder(numbering: Numbering, count: Count) -> Iterator[Fault]:
    scans = defaultdict(list)
    for at, value in sorted(count.values.items()):
        scans[value].append(at)
    places = sorted(count.values)
    rising = {places[n] for n in _longest_rise([count.step * count.values[at] for at in places])}
    for value, own in scans.items():
        folios = [str(Folio(count.style, value))]
        rightful = next((at for at in own if at in rising), own[0])
        yield from (Fault("repeated", folios, at) for at in own if at != rightful)
        beside = (numbering.count_of.get(rightful + step, count) for step in (-1, 1))
        if rightful not in rising or all(other is not count for other in beside):
            yield Fault("misplaced", folios, rightful)


def _longest_rise(values: Sequence[int]) -> Iterator[int]:
    """The places of a longest rising subsequence. The rest are the fewest to move."""
    ends: list[int] = []
    before: list[int | None] = []
    for at, value in enumerate(values):
        length = bisect_left(ends, value, key=values.__getitem__)
        before.append(ends[length - 1] if length else None)
        if length == len(ends) or value < values[ends[length]]:
            ends[length : length + 1] = [at]
    last = ends[-1] if ends else None
    while last is not None:
        yield last
        last = before[last]
