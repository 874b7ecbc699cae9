"""The four ways to look for a term. Each finds rows of (start, end, cost) that do not overlap."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Protocol

import numpy as np

from mojiflow.analytics.search.context import Judge
from mojiflow.analytics.search.costs import LONGEST_QUERY, Query
from mojiflow.analytics.search.match import disjoint, matches
from mojiflow.analytics.search.shard import spelling
from mojiflow.analytics.search.text import BREAK, LEADS, Text, last_from
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.scripts import is_kanji
from mojiflow.storage.errors import UsageError

MODES = ("folded", "literal", "regex", "lemma")
_MOST_INSTRUCTIONS = 5000
"""Of a compiled pattern, in which a `.` has about ten. Matching takes time in proportion."""
_PATTERN_SECONDS, _SECONDS_A_LETTER = 2, 5e-6
"""What a pattern may spend on a shard: enough for one that matches every single letter."""
_PATTERN_PIECE = re.compile(
    r"\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\(\?P?<\w*>|(.)", re.DOTALL
)


class Term(Protocol):
    def find(self, text: Text) -> np.ndarray: ...


def term_of(given: str, mode: str, errors: float | None) -> Term:
    if mode not in MODES:
        raise UsageError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
    if mode == "folded":
        return Folded(given, errors)
    if errors:
        raise UsageError(f"a {mode} search allows no errors")
    if not isinstance(given, str) or not 0 < len(given.strip()) <= LONGEST_QUERY:
        raise UsageError(f"a query is a text of 1 to {LONGEST_QUERY} characters, not {given!r}")
    kinds: dict[str, Callable[[str], Term]] = {"literal": Literal, "regex": Pattern, "lemma": Lemma}
    return kinds[mode](given.encode(errors="replace").decode())


def _exact(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.column_stack([starts, ends, np.zeros_like(starts)]).astype(np.int64)


def _within_passages(text: Text, found: np.ndarray) -> np.ndarray:
    bounds = text.shard["passage_starts"]
    return disjoint(found[last_from(bounds, found[:, 0]) == last_from(bounds, found[:, 1] - 1)])


class Folded:
    """Whatever the form, width, script or case, and allowing for misreadings."""

    def __init__(self, given: str, errors: float | None) -> None:
        self.query = Query(given, errors)
        self._judge = Judge(self.query) if errors is None else None

    def find(self, text: Text) -> np.ndarray:
        found = matches(text.shard, self.query)
        return self._judge.plausible(text.shard, found) if self._judge else found


class Literal:
    """Just these characters, and these spaces."""

    def __init__(self, given: str) -> None:
        fold, lead = Folder(), 0
        self._letters: list[tuple[int, str, int]] = []
        for character in given.strip():
            for letter, printed in spelling(character, fold):
                self._letters.append((letter, printed, lead))
                lead = 0
            lead = LEADS.index(character) if character in LEADS[1:BREAK] else lead
        if not self._letters:
            raise UsageError(f"{given!r} has no character that a page can show")

    def find(self, text: Text) -> np.ndarray:
        shard, length = text.shard, len(self._letters)
        letters = [letter for letter, _, _ in self._letters]
        low, high = (
            shard["posting_starts"][np.searchsorted(shard["alphabet"], letters, side)]
            for side in ("left", "right")
        )
        rarest = int(np.argmin(high - low))
        starts = shard["positions"][low[rarest] : high[rarest]].astype(np.int64) - rarest
        starts = starts[(starts >= 0) & (starts + length <= text.size)]
        for nth, (letter, printed, lead) in enumerate(self._letters):
            own = (shard["letters"] == letter) & (shard["printed"] == printed)
            starts = starts[own[shard["symbols"][starts + nth]]]
            if nth and len(starts):
                starts = starts[text.leads[starts + nth] == lead]
        return _within_passages(text, _exact(starts, starts + length))


@cache
def _forms() -> dict[str, str]:
    """For each kanji that has several forms, all of them."""
    families: dict[int, set[str]] = defaultdict(set)
    for old, new in load_charset().folding.items():
        if is_kanji(chr(old)):
            families[new] |= {chr(old), chr(new)}
    return {kanji: "".join(sorted(own)) for own in families.values() for kanji in own}


class Pattern:
    """A regular expression of RE2, which finds each match in time linear in the text."""

    def __init__(self, given: str) -> None:
        import re2

        def widened(piece: re.Match[str]) -> str:
            return f"[{_forms()[piece[1]]}]" if piece[1] in _forms() else piece[0]

        options = re2.Options()
        options.never_nl = options.never_capture = True
        options.log_errors = False
        self._given = given
        try:
            re2.compile(given, options)  # So that a message shows what the user typed.
            self._pattern = re2.compile(
                f"(?m){_PATTERN_PIECE.sub(widened, given)}".encode(), options
            )
        except re2.error as error:
            cause = error.args[0].decode(errors="replace")
            raise UsageError(
                f"{given} is no regular expression of RE2, which has no look-around or "
                f"back-references: {cause}"
            ) from error
        if self._pattern.programsize > _MOST_INSTRUCTIONS:
            raise UsageError(f"{given} repeats too much; use smaller counts")
        if self._pattern.search(b""):
            raise UsageError(f"{given} matches the empty text, and so everywhere")

    def find(self, text: Text) -> np.ndarray:
        data, offsets = text.printed
        deadline = time.thread_time() + _PATTERN_SECONDS + _SECONDS_A_LETTER * text.size
        spans: list[int] = []
        for match in self._pattern.finditer(data):
            spans += match.span()
            # Each search may run to the passage's end before it settles for a short match.
            if len(spans) % 64 == 0 and time.thread_time() > deadline:
                break
        if time.thread_time() > deadline:
            raise UsageError(f"{self._given} takes too long; bound its repeats, as in .{{0,20}}")
        firsts, lasts = np.array(spans, np.int32).reshape(-1, 2).T
        starts, ends = last_from(offsets, firsts), np.searchsorted(offsets, lasts)
        lead_bytes = np.array([len(lead.encode()) for lead in LEADS])
        ends -= lasts <= offsets[ends - 1] + lead_bytes[text.leads[ends - 1]]
        return _exact(starts, ends)[(starts < ends) & (firsts < lasts)]


class Lemma:
    """A word in any inflection and spelling, or several in a row. It needs the shard's words."""

    def __init__(self, given: str) -> None:
        from mojiflow.dictionaries.language.lemmas import lemmas_of, plain_letter

        # Out of any context a word may be cut otherwise, so it also stands for itself.
        whole = "".join(map(plain_letter, given.strip()))
        self._readings = list(dict.fromkeys([(whole,), tuple(lemmas_of(given))]))

    def find(self, text: Text) -> np.ndarray:
        found = np.concatenate([self._in_a_row(text, own) for own in self._readings])
        return _within_passages(text, found[np.argsort(found[:, 0], kind="stable")])

    def _in_a_row(self, text: Text, lemmas: Sequence[str]) -> np.ndarray:
        words, kinds = text.shard["word_kinds"], b"\n" + text.shard["kinds"].tobytes()
        firsts = np.empty(0, np.int64)
        for nth, lemma in enumerate(lemmas):
            places = re.finditer(re.escape(f"\n{lemma}\t".encode()), kinds)
            own = [kinds.count(b"\n", 0, place.start()) for place in places]
            if nth:
                firsts = firsts[np.isin(words[firsts + nth], own)]
            elif own and len(words) >= len(lemmas):
                room = words[: len(words) - len(lemmas) + 1]
                firsts = np.flatnonzero(np.logical_or.reduce([room == kind for kind in own]))
        starts = text.shard["word_starts"]
        return _exact(starts[firsts], starts[firsts + len(lemmas)])
