"""Pages read as far as their lattices, and what a correction mends and spoils in them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice, product
from pathlib import Path
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from benchmarks.material import require, scorer
from benchmarks.pages.printing import printed_pages
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.pipeline import engine
from mojiflow.pipeline.correction.correct import transcribe
from mojiflow.pipeline.correction.weights import Weights
from mojiflow.storage.records import Grey, Lattice, Line, Settings
from mojiflow.storage.text import transcript_text


@dataclass(frozen=True)
class Sample:
    lines: list[Line]
    lattice: Lattice
    truth: str
    settings: Settings

    def text(self, language: str, weights: Weights | None = None, words: tuple = ()) -> str:
        settings = replace(self.settings, language=language, words=words)
        return transcript_text(transcribe(self.lines, self.lattice, settings, weights))


def sample_of(image: Grey, truth: str, classifier: str) -> Sample:
    settings = Settings(classifier=classifier)
    arranged = engine.arranged(image, settings)
    return Sample(arranged.lines, arranged.lattice, truth, settings)


def printed_samples(
    text: str,
    fonts: Iterable[Path],
    count: int,
    classifier: str,
    directions: Sequence[bool] = (False, True),
    **printing,
) -> list[Sample]:
    """Pages from evenly spaced places in the text, in each font and direction in turn."""
    samples, stride = [], max(len(text) // count, 1)
    designs = islice(cycle(product(directions, fonts)), count)
    for number, (vertical, font) in enumerate(designs):
        plan, own = Plan(vertical, width=42, height=54), text[number * stride :] + text
        page = next(printed_pages(require(font), own, plan, seed=number, **printing))
        samples.append(sample_of(page.image, page.text, classifier))
    return samples


def wrong_places(truth: str, output: str) -> set[tuple[int, bool]]:
    """The places in the folded truth that are misread, or before which something is inserted."""
    truth, output = scorer().fold(truth), scorer().fold(output)
    return {
        (edit.src_pos, edit.tag == "insert")
        for edit in Levenshtein.editops(truth, output)
        if edit.tag != "replace" or truth[edit.src_pos] != scorer().UNREADABLE
    }


class Effect(NamedTuple):
    """`before` and `after` are edit distances; the rest count places in the truth."""

    characters: int
    before: int
    after: int
    mended: int
    left: int
    spoilt: int

    def __str__(self) -> str:
        size, wrong = self.characters, max(self.mended + self.left, 1)
        return (
            f"{size:6} chars  {1 - self.before / size:7.2%} -> {1 - self.after / size:7.2%}  "
            f"errors {self.before} -> {self.after} "
            f"({1 - self.after / max(self.before, 1):.1%} gone)  "
            f"mended {self.mended} ({self.mended / wrong:.1%})  left {self.left}  "
            f"spoilt {self.spoilt} ({self.spoilt / (size - self.before):.3%})"
        )


def effect(truths: Iterable[str], befores: Iterable[str], afters: Iterable[str]) -> Effect:
    rows = []
    for truth, *texts in zip(truths, befores, afters, strict=True):
        old, new = (wrong_places(truth, text) for text in texts)
        before, after = (scorer().score(truth, text) for text in texts)
        counts = len(old - new), len(old & new), len(new - old)
        rows.append((before.truth, before.edits, after.edits, *counts))
    return Effect(*map(sum, zip(*rows, strict=True)))


def effect_on(samples: Sequence[Sample], language: str, weights: Weights | None = None) -> Effect:
    return effect(
        (sample.truth for sample in samples),
        (sample.text("none") for sample in samples),
        (sample.text(language, weights) for sample in samples),
    )
