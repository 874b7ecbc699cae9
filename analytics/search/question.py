"""A query with the terms that must, may and must not come with it."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from mojiflow.analytics.search.match import disjoint
from mojiflow.analytics.search.terms import Term, term_of
from mojiflow.analytics.search.text import Text, in_context
from mojiflow.dictionaries.characters.scripts import TO_HIRAGANA, is_hiragana, is_katakana
from mojiflow.storage.errors import UsageError

MOST_NEAR = 1000
_HINTS = {
    r"\s(?:AND|OR|NOT|NEAR)\b|^-\w|\s[-+]\w|\w\s*[|｜&]\s*\w": (
        "this is looked for as one text; for operators, use --and, --or, --not and --near"
    ),
    r"[*＊]|\.[+?{]|\[.+\]|\\[dwp]|^\^|\$$": (
        "this is looked for as plain text; for a pattern, use --regex"
    ),
    r"""^["'“].+["'”]$""": "the quotes are looked for too; for an exact text, use --literal",
    r"[^\x00-\u2000\s]\s+\S|\S\s+[^\x00-\u2000\s]": (
        "spaces are left out, so this is one word; for several, use --and or --or"
    ),
}


class Question:
    def __init__(
        self,
        query: str,
        *,
        mode: str = "folded",
        errors: float | None = None,
        and_: Sequence[str] = (),
        or_: Sequence[str] = (),
        not_: Sequence[str] = (),
        near: int | None = None,
    ) -> None:
        def terms(given: Iterable[str]) -> list[Term]:
            return [term_of(own, mode, errors) for own in given]

        self.texts, self.mode, self._near = [query, *or_], mode, near
        self._any = terms(self.texts)
        self._conditions = [(own, True) for own in terms(and_)]
        self._conditions += ((own, False) for own in terms(not_))
        if near is not None and not (isinstance(near, int) and 0 <= near <= MOST_NEAR):
            raise UsageError(f"near is a number of characters from 0 to {MOST_NEAR}, not {near!r}")
        if near is not None and not self._conditions:
            raise UsageError("near says how close the terms of --and and --not are; give one")

    def find(self, text: Text) -> np.ndarray:
        """Rows of (start, end, cost, the number of the text that was found). None overlap."""
        each = (term.find(text) for term in self._any)
        found = np.concatenate([np.insert(own, 3, n, axis=1) for n, own in enumerate(each)])
        if len(self._any) > 1:
            found = disjoint(found[np.lexsort((-found[:, 1], found[:, 0], found[:, 2]))])
        for term, wanted in self._conditions:
            if len(found):
                found = found[self._beside(text, found, term.find(text)) == wanted]
        return found

    def _beside(self, text: Text, found: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Whether each match has another on one of its pages, or else near it in its passage."""
        if self._near is None:
            pages = text.pages_at(np.concatenate([others[:, 0], others[:, 1] - 1]))
            first, last = text.pages_at(found[:, 0]), text.pages_at(found[:, 1] - 1)
            return np.isin(first, pages) | np.isin(last, pages)
        firsts, starts, ends, lasts = in_context(text.shard, found, self._near + 1).T
        lows, highs = np.sort(others[:, 0]), np.sort(others[:, 1])
        within = np.searchsorted(lows, lasts) - np.searchsorted(highs, firsts, "right")
        overlapping = np.searchsorted(lows, ends) - np.searchsorted(highs, starts, "right")
        return np.greater(within, overlapping)


def hints(query: str, found: Iterable[tuple[str, int]]) -> list[str]:
    """For a person who may have meant something else. `found` has texts, and how often."""
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, query)][:1]
    if all(is_katakana(own) or is_hiragana(own) or own == "ー" for own in query):
        kana = query.translate(TO_HIRAGANA)
        if others := sum(
            n for own, n in found if own != query and own.translate(TO_HIRAGANA) == kana
        ):
            hints.append(f"{others} of the exact hits are in other kana; --literal leaves them out")
    return hints
