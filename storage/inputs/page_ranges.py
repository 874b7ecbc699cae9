"""A choice of pages, as a print dialogue takes it: 1-3,7,10-."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from mojiflow.storage.errors import UsageError

_RANGE = re.compile(r"([0-9]{1,9})(?:([-~〜‐–−ー])([0-9]{1,9})?)?")


@dataclass(frozen=True)
class PageRanges:
    ranges: tuple[tuple[int, int | None], ...] = ((1, None),)
    """Each is a first and a last page. None is the document's last."""

    @classmethod
    def parse(cls, given: str | Iterable[int] | None) -> "PageRanges":
        if given is None:
            return cls()
        text = given if isinstance(given, str) else ",".join(map(str, given))
        ranges = []
        # As a Japanese keyboard types them too.
        for piece in re.split("[,、]", unicodedata.normalize("NFKC", text)):
            found = _RANGE.fullmatch(re.sub(r"\s*([^\s0-9])\s*", r"\1", piece.strip()))
            first = int(found[1]) if found else 0
            last = first if not found or not found[2] else int(found[3]) if found[3] else None
            if first < 1 or (last is not None and last < first):
                raise UsageError(f"pages are given as in 1-3,7,10-, from 1, and not as {piece!r}")
            ranges.append((first, last))
        return cls(tuple(ranges))

    def within(self, count: int, name: str) -> list[int]:
        """The pages of a document of so many, each once and in the document's order."""
        if (most := max(last or first for first, last in self.ranges)) > count:
            raise UsageError(f"{name}: there is no page {most}; pages run from 1 to {count}")
        return sorted({n for first, last in self.ranges for n in range(first, (last or count) + 1)})
