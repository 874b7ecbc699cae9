"""Give every page of a book its number, from those whose own marks fit the sequence."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from rapidfuzz.fuzz import ratio

from mojiflow.storage.books.chains import Anchor
from mojiflow.storage.books.folios import SOILED, Folio, Style
from mojiflow.storage.books.margins import Margins, Mark, Place

_WIDEST_HOLE = 50
"""A wider jump is a volume that carries on another's count, not a loss."""
_FIRST_NUMBERS = 2
"""A count that begins so low starts again: its first page often shows no number."""
_NEARBY = 3
_PARTS_BACK = 4
_SURE = 0.9
_SAME_TEXT, _SAME_UNNUMBERED_TEXT = 70, 85
"""In per cent. Two readings of one bad scan agree in about 80, two pages of a list in about 50."""
_LEAST_TEXT = 20
_FULL_PAGE = 0.25
"""Of the usual page's characters. A title page has fewer."""


@dataclass(eq=False)
class Count:
    """A part of a book that is numbered through."""

    style: Style
    step: int
    values: dict[int, int] = field(default_factory=dict)
    """The number of each of its pages, by the page's place in the book."""

    def holders(self) -> dict[int, int]:
        return {value: at for at, value in sorted(self.values.items(), reverse=True)}


class Numbering:
    """Pages are single ones here: a spread has been divided."""

    def __init__(self, pages: Sequence[Margins], anchors: Sequence[Anchor]) -> None:
        self._pages, self._anchors = pages, anchors
        self._places = [anchor.at for anchor in anchors]
        self.counts = self._joined(self._joined(list(_unbroken(anchors))))
        self.count_of = {at: count for count in self.counts for at in count.values}
        if anchors:
            self._interpolate()
            self._place_strays()
            self._find_repeats()
            self._fill_holes()
            self._extend()

    def folio(self, at: int) -> Folio | None:
        count = self.count_of.get(at)
        return Folio(count.style, count.values[at]) if count else None

    def is_blank(self, at: int) -> bool:
        """Not if it has yet to be read."""
        page = self._pages[at] if 0 <= at < len(self._pages) else Margins()
        return page.wide is not None and not page.characters

    def _give(self, at: int, count: Count, value: int) -> None:
        if at in self.count_of:
            del self.count_of[at].values[at]
        self.count_of[at], count.values[at] = count, value

    def _alike(self, one: int, other: int, least: int = _SAME_TEXT) -> bool:
        texts = self._pages[one].opening, self._pages[other].opening
        return min(map(len, texts)) >= _LEAST_TEXT and ratio(*texts) >= least

    def _joined(self, stretches: Sequence[Count]) -> list[Count]:
        counts: list[Count] = []
        for stretch in stretches:
            earlier = (
                own for own in counts[: -_PARTS_BACK - 1 : -1] if self._belongs(stretch, own)
            )
            if count := next(earlier, None):
                count.values |= stretch.values
            else:
                counts.append(stretch)
        return counts

    def _belongs(self, stretch: Count, count: Count) -> bool:
        if (stretch.style, stretch.step) != (count.style, count.step):
            return False
        held, own = count.holders(), stretch.holders()
        if shared := held.keys() & own.keys():
            # A part of a book is not scanned again from its first page and then left off.
            alike = all(self._alike(held[value], own[value]) for value in shared)
            return alike and (min(own) > _FIRST_NUMBERS or len(shared) <= _NEARBY)
        starts_again = count.step > 0 and min(own) <= _FIRST_NUMBERS and len(held) > _NEARBY
        near = min(held) - _WIDEST_HOLE <= max(own) and min(own) <= max(held) + _WIDEST_HOLE
        return near and not starts_again

    def _interpolate(self) -> None:
        for one, other in pairwise(self._places):
            count = self.count_of[one]
            first = count.values[one]
            if count.values.get(other) == first + count.step * (other - one):
                for at in range(one + 1, other):
                    self._give(at, count, first + count.step * (at - one))

    def _near(self, at: int) -> Sequence[Anchor]:
        """The anchors around a page, the nearest first."""
        middle = bisect_left(self._places, at)
        around = self._anchors[max(middle - _NEARBY, 0) : middle + _NEARBY]
        return sorted(around, key=lambda anchor: abs(anchor.at - at))

    def _is_usual(self, at: int, place: Place) -> bool:
        """Whether the pages nearby have their numbers there, or in its mirror image."""
        return any(place.is_like(anchor.mark.place) for anchor in self._near(at))

    def _claims(self, at: int) -> Iterator[tuple[Count, Mark]]:
        for mark in sorted(self._pages[at].marks, key=lambda mark: -mark.weight):
            if mark.weight >= SOILED - 0.25 and self._is_usual(at, mark.place):
                for count in dict.fromkeys(self.count_of[own.at] for own in self._near(at)):
                    if count.style == mark.folio.style:
                        yield count, mark

    def _place_strays(self) -> None:
        """A page that plainly shows another number than its place has is misplaced or misread."""
        settled = set(self._places)
        holders = {count: count.holders() for count in self.counts}
        for at in range(len(self._pages)):
            for count, mark in () if at in settled else self._claims(at):
                held, value, expected = holders[count], mark.folio.value, self.folio(at)
                other = held.get(value)
                if other is None:
                    fits = not expected and min(held) - _NEARBY <= value <= max(held) + _NEARBY
                elif other in settled or other == at:
                    fits = not expected and self._alike(at, other)
                elif fits := self._may_trade(at, other, mark):
                    del self.count_of.pop(other).values[other]
                    if expected:
                        self._give(other, self.count_of[at], expected.value)
                        holders[self.count_of[at]][expected.value] = other
                if fits:
                    self._give(at, count, value)
                    held[value] = at
                    settled.add(at)
                    break

    def _may_trade(self, at: int, other: int, mark: Mark) -> bool:
        """`other` has the number by its place alone. A misreading seldom hits such a one."""
        expected = self.folio(at)
        if any(own.folio == expected for _, own in self._claims(other)):
            return True
        as_long = expected is None or len(str(expected)) == len(str(mark.folio))
        return abs(at - other) == 1 or (as_long and mark.confidence >= _SURE)

    def _find_repeats(self) -> None:
        """A second scan whose number was not made out still has the first one's text."""
        numbered = set(self.count_of)
        for at in range(len(self._pages)):
            for other in () if at in numbered else range(at - _NEARBY, at + _NEARBY + 1):
                if other in numbered and self._alike(at, other, _SAME_UNNUMBERED_TEXT):
                    self._give(at, self.count_of[other], self.count_of[other].values[other])
                    break

    def _is_smudged(self, at: int) -> bool:
        """Something short stands where the number should, and is no other number."""
        places = self._pages[at].short_lines.values()
        return any(self._is_usual(at, own) for own in places) and not any(self._claims(at))

    def _fill_holes(self) -> None:
        """Among plates and blanks, the pages that look numbered take the numbers left over."""
        holders = {count: count.holders() for count in self.counts}
        for one, other in pairwise(sorted(self.count_of)):
            count, between = self.count_of[one], range(one + 1, other)
            if between and count is self.count_of[other]:
                ends = count.values[one] + count.step, count.values[other]
                free = [value for value in range(*ends, count.step) if value not in holders[count]]
                printed = [at for at in between if self._pages[at].characters]
                choices = (between, list(filter(self._is_smudged, between)), printed)
                chosen = next((own for own in choices if len(own) == len(free)), ())
                for at, value in zip(chosen, free, strict=False):
                    self._give(at, count, value)

    def _extend(self) -> None:
        """Beyond a count's ends, a number needs a trace of itself, or to be an opening's 1."""
        for downward in (True, False):
            for count in self.counts:
                value, at = (min if downward else max)((v, at) for at, v in count.values.items())
                change = -1 if downward else 1
                usual = median(self._pages[own].characters for own in count.values)
                traced = len(count.values) >= _NEARBY
                opens = downward and value == _FIRST_NUMBERS
                while (value := value + change) and self._is_free(at := at + change * count.step):
                    full = self._pages[at].characters >= _FULL_PAGE * usual
                    if not ((traced and self._is_smudged(at)) or (opens and full)):
                        break
                    self._give(at, count, value)

    def _is_free(self, at: int) -> bool:
        return 0 <= at < len(self._pages) and at not in self.count_of


def _unbroken(anchors: Sequence[Anchor]) -> Iterator[Count]:
    """The stretches in which each page has the next number, or none."""
    count: Count | None = None
    last: Anchor | None = None
    for anchor in anchors:
        folio, step = anchor.mark.folio, anchor.step
        carries_on = (
            last is not None
            and (last.mark.folio.style, last.step) == (folio.style, step)
            and 0 < step * (folio.value - last.mark.folio.value) <= anchor.at - last.at + _NEARBY
        )
        if count is None or not carries_on:
            yield from filter(None, [count])
            count = Count(folio.style, step)
        count.values[anchor.at], last = folio.value, anchor
    yield from filter(None, [count])
