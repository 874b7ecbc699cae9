"""A book's headings, sifted and given their levels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Sequence
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from mojiflow.storage.books.inference import along, overlap, with_structure
from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.job.readings import ReadLine, ReadPage
from mojiflow.storage.numerals import KANJI_NUMERALS
from mojiflow.storage.records import UNKNOWN
from mojiflow.storage.text import FURNITURE, joined

_HEADING_SIZES = (1.3, 1.1)
"""Type so many times the body's makes a heading of level 1 or 2. The rest are level 3."""
_ORDINAL = f"第?\\s*[0-9{KANJI_NUMERALS}IVX]+\\s*"
_DIVISIONS = tuple(
    map(
        re.compile,
        (
            f"{_ORDINAL}[編篇部]|(?i:part)\\s+[0-9IVX]+",
            f"{_ORDINAL}章|(?i:chapter)\\s+[0-9IVX]+",
            f"{_ORDINAL}節|[0-9]+\\.[0-9]+(?![.0-9])",
            f"{_ORDINAL}[款項]|[0-9]+\\.[0-9]+\\.[0-9]",
        ),
    )
)
"""From the largest. Their numbering tells their level better than their size does."""
_LONGEST, _LABEL = 80, 12
_LEAST_CONFIDENCE = 0.6
_OTHER_SIZE = 1.15
_COUNTED = 50_000


class Heading(NamedTuple):
    sequence: int
    lines: tuple[int, ...]
    text: str
    level: int
    size: float
    """That of its type, in shares of the page's height."""


def body_em(page: ReadPage) -> float:
    return median([line.em for line in page.lines if line.role == "body" for _ in line.text] or [0])


def level_by_size(line: ReadLine, body: float) -> int:
    return 1 + sum(line.em < size * body for size in _HEADING_SIZES)


class Outliner:
    """Is shown each page in turn, and keeps only its headings."""

    def __init__(self) -> None:
        self._headings: list[Heading] = []
        self._as_body: Counter[str] = Counter()

    def add(self, leaf: Leaf, apart: Container[int]) -> None:
        """The lines that stand `apart` may be running heads, which repeat a real heading."""
        page, usual = with_structure(leaf), body_em(leaf)
        lines = [x for x in page.lines if x.text and x.role not in (*FURNITURE, "ruby")]
        body = (x.text for x in lines if x.role == "body" and x.line not in apart)
        self._as_body.update(_bare(text) for text in body if len(text) <= _LABEL)
        if len(self._as_body) > 2 * _COUNTED:
            self._as_body = Counter(dict(self._as_body.most_common(_COUNTED)))
        at = 0
        for (role, _), group in groupby(lines, lambda line: (line.role, line.paragraph)):
            own = list(group)
            text = joined(line.text.strip() for line in own)
            near = lines[max(at - 2, 0) : at + 1], lines[at + len(own) - 1 : at + len(own) + 2]
            at += len(own)
            if role == "heading" and _is_legible(text, own) and not _is_label(page, own[0], near):
                numbers = tuple(line.line for line in own)
                level = level_by_size(own[0], usual)
                size = own[0].em / max(leaf.upright((0, 0, leaf.width, leaf.height))[3], 1)
                self._keep(Heading(leaf.sequence, numbers, text, level, size), near[0][-2:-1])

    def _keep(self, heading: Heading, before: Sequence[ReadLine]) -> None:
        """第一章 on a line of its own belongs with the title that follows."""
        last = self._headings[-1] if self._headings else None
        if (
            last
            and before
            and (last.sequence, last.lines[-1]) == (heading.sequence, before[0].line)
        ):
            plain = unicodedata.normalize("NFKC", last.text)
            if _division(heading.text) is None and any(x.fullmatch(plain) for x in _DIVISIONS):
                text = f"{self._headings.pop().text} {heading.text}"
                heading = heading._replace(lines=last.lines + heading.lines, text=text)
        self._headings.append(heading)

    def outline(self, furniture: Container[tuple[int, int]]) -> list[Heading]:
        """A word that the book more often sets as text is no heading where it looks like one."""
        found = [own for own in self._headings if (own.sequence, own.lines[0]) not in furniture]
        times = Counter(_bare(own.text) for own in found)
        # Its entry in the contents counts once.
        found = [x for x in found if self._as_body[_bare(x.text)] <= times[_bare(x.text)] + 1]
        levels = _levels(found)
        return [own._replace(level=level) for own, level in zip(found, levels, strict=True)]


def _levels(headings: Sequence[Heading]) -> list[int]:
    """Numbering tells a level best. Where there is any, the rest go with those of their size."""
    kinds = [_division(own.text) for own in headings]
    sizes = {
        kind: median(own.size for own, its in zip(headings, kinds, strict=True) if its == kind)
        for kind in set(kinds)
        if kind is not None
    }

    def rank(own: Heading, kind: int | None) -> int:
        if kind is not None or not sizes:
            return own.level if kind is None else kind
        if own.size > _OTHER_SIZE * max(sizes.values()):
            return -1
        alike = [other for other in sorted(sizes) if own.size * _OTHER_SIZE > sizes[other]]
        return min(alike, key=lambda other: abs(sizes[other] - own.size), default=len(_DIVISIONS))

    ranks = list(map(rank, headings, kinds))
    order = sorted(set(ranks))
    return [1 + order.index(own) for own in ranks]


def _bare(text: str) -> str:
    return "".join(filter(str.isalnum, text))


def _division(text: str) -> int | None:
    text = unicodedata.normalize("NFKC", text)
    return next((rank for rank, kind in enumerate(_DIVISIONS) if kind.match(text)), None)


def _is_legible(text: str, lines: Sequence[ReadLine]) -> bool:
    letters = sum(map(str.isalpha, text))
    sure = min(line.confidence for line in lines) >= _LEAST_CONFIDENCE
    is_text = text[-1] == "。" or text[0] in "・•"
    return sure and letters > 2 * text.count(UNKNOWN) and len(text) <= _LONGEST and not is_text


def in_a_figure(page: ReadPage, line: ReadLine) -> bool:
    x, y = (line.box[0] + line.box[2]) / 2, (line.box[1] + line.box[3]) / 2
    return any(x0 < x < x1 and y0 < y < y1 for x0, y0, x1, y1 in (own.box for own in page.figures))


def _is_label(page: ReadPage, line: ReadLine, near: Sequence[Sequence[ReadLine]]) -> bool:
    """It lies in a figure, or among short lines that are strewn about as a diagram's are."""

    def is_strewn(lines: Sequence[ReadLine]) -> bool:
        extents = [along(page.upright(own.box), line.direction == "vertical") for own in lines]
        short = all(len(own.text) <= _LABEL and own.role != "table_cell" for own in lines)
        return len(lines) > 2 and short and all(overlap(*pair) < 0 for pair in pairwise(extents))

    before, after = near
    if in_a_figure(page, line):
        return True
    return _division(line.text) is None and any(
        map(is_strewn, (*near, [*before[-2:], *after[1:2]]))
    )
