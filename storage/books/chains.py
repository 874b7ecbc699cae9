"""Choose, among all readings of a book's margins, those that count on from one another."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mojiflow.storage.books.folios import Folio
from mojiflow.storage.books.margins import Mark

# Costs are in the units of a mark's weight, of which the clearest number has 5.
_BEGINNING = {1: 5.5, -1: 9.0}
"""No page starts a count alone. One that runs backwards, as an index does, takes three."""
_UNCONFIRMED = 0.2
_INSERTED = 2.0
"""Of pages that take no number, such as plates."""
_SKIPPED = 3.6
"""Of numbers that no page takes. Only a plain reading outweighs it."""
_MOVED = 1.0
"""Of a number that stands elsewhere than the last, and again if that is at another height."""
_REACH = 6
"""How many numbers back an irregular step looks. A wider gap begins a new count."""


class Anchor(NamedTuple):
    """A page whose own mark fits its neighbours'."""

    at: int
    mark: Mark
    step: int
    """1, or -1 where the numbers fall from scan to scan."""


class _Path(NamedTuple):
    score: float
    anchor: Anchor
    before: "_Path | None"


def best_chain(pages: Sequence[Sequence[Mark]]) -> tuple[float, list[Anchor]]:
    """The anchors of the best score, by dynamic programming over the marks."""
    best: _Path | None = None
    by_count: dict[tuple[int, Folio], _Path] = {}
    by_folio: dict[tuple[int, Folio], list[_Path]] = defaultdict(list)

    def ways(anchor: Anchor) -> Iterator[tuple[float, _Path | None]]:
        at, (folio, _, place, _), step = anchor
        yield (best.score if best else 0) - _BEGINNING[step], best
        earlier = [by_count.get((step, folio.after(-step * at)))]
        for back in range(1, _REACH + 1):
            earlier += by_folio.get((step, folio.after(-step * back)), ())[-2:]
        for path in filter(None, earlier):
            pages, numbers = at - path.anchor.at, abs(folio.value - path.anchor.mark.folio.value)
            cost = 0 if pages == numbers else _INSERTED if pages > numbers else _SKIPPED
            last = path.anchor.mark.place
            cost += _MOVED * (2 - place.is_like(last) - place.is_level_with(last))
            yield path.score - cost - _UNCONFIRMED * (pages - 1), path

    for at, marks in enumerate(pages):
        paths = []
        for mark in sorted(marks, key=lambda mark: mark.weight):
            for step in _BEGINNING:
                anchor = Anchor(at, mark, step)
                score, before = max(ways(anchor), key=lambda way: way[0])
                paths.append(_Path(score + mark.weight, anchor, before))
        for path in sorted(paths, key=lambda path: path.score):
            _, (folio, *_), step = path.anchor
            by_count[step, folio.after(-step * at)] = path
            same = by_folio[step, folio]
            same[:] = [*(own for own in same[-2:] if own.anchor.at < at), path]
            if path.score > (best.score if best else 0):
                best = path
    score, anchors = best.score if best else 0.0, []
    while best:
        anchors.append(best.anchor)
        best = best.before
    return score, anchors[::-1]
