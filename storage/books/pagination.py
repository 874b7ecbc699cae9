"""Settle a book's printed page numbers from its stored lines and lattices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, permutations
from typing import NamedTuple

from mojiflow.storage.books.chains import Anchor, best_chain
from mojiflow.storage.books.faults import Fault, faults_of
from mojiflow.storage.books.folios import DOUBTFUL, PLAIN, Folio
from mojiflow.storage.books.margins import Margins, Mark, Place
from mojiflow.storage.books.numbering import Numbering

SPREAD_DASH = "–"
_EDGE = 0.12
_LONE_CONFIDENCE, _LONE_LIMIT = 0.5, 1000
"""With no neighbour to bear it out, a number of four digits is more likely a year."""


class Pagination(NamedTuple):
    folios: list[str | None]
    """Of each scan, as one would cite it."""
    faults: list[Fault]
    vertical: bool


class _Attempt(NamedTuple):
    score: float
    anchors: list[Anchor]
    scans: list[int]
    """That of each page."""
    pages: list[Margins]


def settle(
    scans: Sequence[Margins], guess_again: Callable[[int], tuple[Mark, ...]] = lambda _: ()
) -> Pagination:
    """`guess_again` is asked only about the scans whose first readings fit no sequence."""
    vertical = 2 * sum(scan.vertical for scan in scans) > sum(scan.characters for scan in scans)
    found = _best(scans, vertical)
    if not _is_counted(found):
        return Pagination(list(map(_lone, scans)), [], vertical)
    found = _best(list(_with_guesses(scans, found, guess_again)), vertical)
    numbering = Numbering(found.pages, found.anchors)
    by_scan = groupby(range(len(found.scans)), found.scans.__getitem__)
    folios = [_cited([numbering.folio(at) for at in own]) for _, own in by_scan]
    faults = [
        own._replace(at=found.scans[own.at]) for own in faults_of(numbering, len(found.pages))
    ]
    return Pagination(folios, faults, vertical)


def _is_counted(found: _Attempt) -> bool:
    """Among loose sheets too, a few numbers happen to follow one another."""
    showing = sum(any(mark.weight > PLAIN for mark in page.marks) for page in found.pages)
    agreeing = {
        anchor
        for one, other in pairwise(found.anchors)
        if other.mark.folio in (one.mark.folio.after(one.step * n) for n in (1, other.at - one.at))
        for anchor in (one, other)
    }
    return 2 * sum(1 if own.mark.weight > DOUBTFUL + 1 else 0.25 for own in agreeing) > showing


def _with_guesses(
    scans: Sequence[Margins], found: _Attempt, guess_again: Callable[[int], tuple[Mark, ...]]
) -> Iterator[Margins]:
    """Only of lines that stand where numbers do. Some reading of a stain would fit anywhere."""
    fitting = {anchor.at for anchor in found.anchors}
    unsure = {scan for at, scan in enumerate(found.scans) if at not in fitting}
    places = {Place(*(round(x, 2) for x in anchor.mark.place)) for anchor in found.anchors}
    for number, scan in enumerate(scans):
        lines = scan.short_lines.values() if number in unsure else ()
        usual = {own for own in lines if any(map(own.is_like, places))}
        guesses = [own for own in guess_again(number) if own.place in usual] if usual else []
        yield replace(scan, marks=(*scan.marks, *guesses))


def _best(scans: Sequence[Margins], vertical: bool) -> _Attempt:
    """Wide scans are single pages, or spreads that are read from the left or from the right."""
    ways = [None, vertical, not vertical] if any(scan.wide for scan in scans) else [None]
    # Rounded, so that of equal scores the earlier way wins.
    return max((_attempt(scans, way) for way in ways), key=lambda own: round(own.score, 3))


def _attempt(scans: Sequence[Margins], right_first: bool | None) -> _Attempt:
    owners, pages, wide = [], [], False
    for number, scan in enumerate(scans):
        wide = wide if scan.wide is None else scan.wide
        own = [scan]
        if wide and right_first is not None:
            own = [_half(scan, right_first), _half(scan, not right_first)]
        pages += own
        owners += [number] * len(own)
    return _Attempt(*best_chain([page.marks for page in pages]), owners, pages)


def _half(scan: Margins, right: bool) -> Margins:
    def holds(place: Place) -> bool:
        return (place.x > 0.5) == right

    opening, characters = scan.halves[right]
    return replace(
        scan,
        marks=tuple(mark for mark in scan.marks if holds(mark.place)),
        short_lines={line: place for line, place in scan.short_lines.items() if holds(place)},
        opening=opening,
        characters=characters,
    )


def _cited(folios: Sequence[Folio | None]) -> str | None:
    known = [folio for folio in folios if folio]
    if len(known) == 2 and known[0] == known[1].after(1):
        known.reverse()
    return SPREAD_DASH.join(map(str, known)) or None


def _lone(scan: Margins) -> str | None:
    """What the engine took for a page number, or else the only number at the very edge."""
    plain = [
        mark
        for mark in sorted(scan.marks, key=lambda mark: -mark.weight)
        if mark.weight >= PLAIN and mark.confidence >= _LONE_CONFIDENCE
        if mark.folio.value < _LONE_LIMIT
    ]
    for one, other in permutations(plain if scan.wide else (), 2):
        facing = (one.place.x > 0.5) != (other.place.x > 0.5) and one.place.is_level_with(
            other.place
        )
        if facing and other.folio == one.folio.after(1):
            return _cited([one.folio, other.folio])
    at_the_edge = len(plain) == 1 and max(abs(x - 0.5) for x in plain[0].place) > 0.5 - _EDGE
    return str(plain[0].folio) if at_the_edge or (plain and plain[0].weight > PLAIN) else None
