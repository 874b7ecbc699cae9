"""Count the errors of a reading against its transcription."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from rapidfuzz.distance import Levenshtein

from mojiflow.dictionaries.characters.comparing import folded, strict
from mojiflow.storage.job.readings import ReadPage

UNREADABLE = "▣"
"""In a transcription, it stands for any one character."""


def mistakes(truth: str, text: str) -> list[tuple[int, str, str]]:
    """Each edit: its place, what is printed, and what was read. Either may be empty."""
    found = []
    for edit in Levenshtein.editops(truth, text, score_hint=len(truth) // 20):
        printed = "" if edit.tag == "insert" else truth[edit.src_pos]
        read = "" if edit.tag == "delete" else text[edit.dest_pos]
        if not (printed == UNREADABLE and read):
            found.append((edit.src_pos, printed, read))
    return found


@dataclass(frozen=True)
class Score:
    strict_length: int = 0
    strict_before: int = 0
    strict_after: int = 0
    folded_length: int = 0
    folded_before: int = 0
    folded_after: int = 0
    mended: int = 0
    made: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def record(self) -> dict[str, Any]:
        return {
            "strict": _rates(self.strict_length, self.strict_before, self.strict_after),
            "folded": _rates(self.folded_length, self.folded_before, self.folded_after),
            "mended": self.mended,
            "made": self.made,
        }


def _rates(length: int, before: int, after: int) -> dict[str, Any]:
    return {
        "characters": length,
        "errors_before": before,
        "errors_after": after,
        "cer_before": before / length if length else None,
        "cer_after": after / length if length else None,
    }


def score(truth: str, first_choice: str, text: str) -> tuple[Score, Counter[tuple[str, str]]]:
    """The score, and the confusions that are left in the folded text."""
    exact = [len(mistakes(strict(truth), strict(own))) for own in (first_choice, text)]
    before, after = (mistakes(folded(truth), folded(own)) for own in (first_choice, text))
    # One wrong reading in place of another is neither mended nor made.
    was, now = (Counter(at for at, _, _ in own) for own in (before, after))
    counts = Score(
        *(len(strict(truth)), exact[0], exact[1]),
        *(len(folded(truth)), len(before), len(after)),
        *((was - now).total(), (now - was).total()),
    )
    return counts, Counter((printed, read) for _, printed, read in after)


def score_pages(truth: str, pages: Sequence[ReadPage]) -> tuple[Score, Counter[tuple[str, str]]]:
    lines = [line for page in pages for line in page.lines if line.role != "ruby"]
    return score(truth, "".join(x.first_choice for x in lines), "".join(x.text for x in lines))
