"""Set another engine's characters against a transcription, line by line, so that order is free."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from rapidfuzz import fuzz
from rapidfuzz.distance import Levenshtein

from benchmarks.importing.outputs import sets
from benchmarks.material import scorer
from mojiflow.pipeline.correction.correct import transcribe
from mojiflow.pipeline.given.lattice import given_lattice
from mojiflow.pipeline.given.trust import Trust
from mojiflow.storage.other_ocr.formats import Output
from mojiflow.storage.other_ocr.setting import SetLine, SetPage, set_page
from mojiflow.storage.records import Settings
from mojiflow.storage.text import transcript_text

KINDS = {
    "Tesseract, hOCR": ("tesseract", ".hocr", False),
    "Tesseract, ALTO": ("tesseract", ".xml", False),
    "Tesseract, text": ("tesseract", ".xml", True),
    "RapidOCR": ("rapidocr", ".json", False),
    "RapidOCR, text": ("rapidocr", ".json", True),
}
"""The folder, the suffix, and whether confidences are taken away."""
_LEAST_LIKENESS = 50
"""In percent. A line that is less like any part of the truth is ruby, or noise."""


@dataclass(frozen=True)
class Judged:
    name: str
    page: SetPage
    truth: str
    printed: list[str | None]
    """For each character what is printed there, folded: "" for nothing, and None if not known."""

    @property
    def given(self) -> list[str]:
        return [own.text for line in self.page.texts for own in line.characters]


@cache
def folded(text: str) -> str:
    return scorer().fold(text)


def _printed(line: SetLine, truth: str) -> list[str | None]:
    letters = [folded(own.text) for own in line.characters]
    owners, text = [n for n, own in enumerate(letters) for _ in own], "".join(letters)
    found = fuzz.partial_ratio_alignment(text, truth, score_cutoff=_LEAST_LIKENESS)
    if found is None or len(text) > len(truth):
        return [None] * len(letters)
    near = range(-3, 4) if found.score < 100 else [0]
    parts = (truth[max(0, found.dest_start + a) : found.dest_end + b] for a in near for b in near)
    part = min(parts, key=lambda own: (Levenshtein.distance(text, own), abs(len(own) - len(text))))
    printed: list[str | None] = [own or None for own in letters]
    for edit in Levenshtein.editops(text, part):
        if edit.tag != "insert":
            own = part[edit.dest_pos] if edit.tag == "replace" else ""
            printed[owners[edit.src_pos]] = None if own == scorer().UNREADABLE else own
    return printed


def _bare(line: SetLine) -> SetLine:
    return line._replace(in_words=[None] * len(line.in_words), confidence=None)


def judged_pages(folder: Path, kind: str, name: str) -> Iterator[Judged]:
    engine, suffix, bare = KINDS[kind]
    for path in sorted((folder / engine / name).glob(f"*{suffix}")):
        page = set_page(Output(path.read_bytes(), path.name).sheets[0].read(), None)
        page = replace(page, texts=list(map(_bare, page.texts))) if bare else page
        truth = (sets(folder)[name] / f"{path.stem}.gt.txt").read_text("utf-8")
        whole = scorer().fold(truth)
        yield Judged(
            path.stem, page, truth, [own for line in page.texts for own in _printed(line, whole)]
        )


def outcome(
    judged: Judged, trust: Trust | None = None, changes: list[str] | None = None
) -> Counter[str]:
    """What correction does to a page. `changes` gets each with its verdict and its context."""
    lattice = given_lattice(judged.page, trust=trust)
    transcript = transcribe(judged.page.lines, lattice, Settings(language="ngram"))
    chosen, counts, given = np.full(len(lattice.line), "", object), Counter[str](), judged.given
    chosen[transcript.glyphs.span] = transcript.glyphs.text
    for n in range(1, len(given)):  # Of a character that was read twice, either may go.
        if given[n] == given[n - 1] and {chosen[n], chosen[n - 1]} == {given[n], ""}:
            gone = n - (judged.printed[n] != "")
            chosen[gone], chosen[2 * n - 1 - gone] = "", given[n]
    for n, (old, new, printed) in enumerate(zip(given, chosen, judged.printed, strict=True)):
        if printed is None:
            continue
        was, now = folded(old) == printed, folded(new) == printed
        counts["right" if was else "wrong"] += 1
        if was != now:
            counts[verdict := "spoilt" if was else "mended"] += 1
            if changes is not None:
                changes.append(f"{verdict} {old}→{new} {''.join(given[max(0, n - 4) : n + 5])}")
    for name, text in (("before", "".join(given)), ("after", transcript_text(transcript))):
        score = scorer().score(judged.truth, text)
        counts.update({f"{name} {field}": own for field, own in score._asdict().items()})
    return counts


def in_words(counts: Counter[str]) -> str:
    before, after = (
        scorer().Score(*(counts[f"{name} {field}"] for field in scorer().Score._fields))
        for name in ("before", "after")
    )
    return (
        f"CER {before.cer:6.2%} → {after.cer:6.2%}, bag {before.bag:6.2%} → {after.bag:6.2%}; "
        f"mended {counts['mended']} of {counts['wrong']} "
        f"({counts['mended'] / max(counts['wrong'], 1):.1%}), "
        f"spoilt {counts['spoilt']} of {counts['right']}"
    )
