"""Tables 3.1 and 3.2 of Akiyama's thesis on their own terms, with the errors left by cause.

python -m benchmarks.language.thesis [--split valid] [--pages N]
"""

import argparse
import re
from collections import Counter
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks.language.lattices import Sample, effect_on, sample_of
from benchmarks.material import EVALUATION_FONTS, held_out_text, require, scorer
from benchmarks.pages.printing import printed_pages
from mojiflow.dictionaries.language.folding import Orthography
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.pipeline.correction.correct import transcribe
from mojiflow.pipeline.correction.tagging import analyse
from mojiflow.pipeline.correction.weights import WEIGHTS
from mojiflow.storage.records import Lattice

# For each classifier, a print of which it reads about 98.5% at first.
PRINTS = {
    "cnn": {"quality": "clean", "points": 4.2, "dpi": 300},
    "def": {"quality": "clean", "points": 5.7, "dpi": 400},
}
_PLAIN = re.compile(r"[ぁ-んァ-ヶー一-龥々、]{15,}。")
_MOST_KATAKANA = 0.1
_MISCUT = 100.0


def editorial_prose(split: str) -> str:
    """The sentences with no digit, letter or bracket, and few katakana."""
    sentences = re.findall(r"[^。\n]+。", held_out_text(split))
    return "".join(
        own
        for own in dict.fromkeys(sentences)
        if _PLAIN.fullmatch(own) and len(re.findall("[ァ-ヶ]", own)) < _MOST_KATAKANA * len(own)
    )


def with_fixed_cuts(lattice: Lattice, middles: np.ndarray) -> Lattice:
    """Keep of each line the chain of spans that lies best on the true glyphs."""
    low, high = lattice.box[:, None, :2], lattice.box[:, None, 2:]
    inside = ((low <= middles) & (middles <= high)).all(axis=2).sum(axis=1)
    away = np.abs((low + high) / 2 - middles).sum(axis=2).min(axis=1)
    costs, kept = away + _MISCUT * np.abs(inside - 1), []
    for line in np.unique(lattice.line):
        best: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
        for row in np.flatnonzero(lattice.line == line):
            cost, chain = best[lattice.start[row]]
            own = cost + costs[row], [*chain, row]
            best[lattice.end[row]] = min(own, best.get(lattice.end[row], own))
        kept += best[max(best)][1]
    columns = {f.name: getattr(lattice, f.name)[kept] for f in fields(lattice)[:-1]}
    start = np.int32(np.arange(len(kept)) - np.searchsorted(columns["line"], columns["line"]))
    return replace(lattice, **columns | {"start": start, "end": start + 1})


def pages(text: str, font: Path, classifier: str, count: int) -> list[Sample]:
    samples, size = [], 0
    for page in printed_pages(font, text, Plan(False, width=42, height=54), **PRINTS[classifier]):
        size += len(page.text)
        if size > len(text) or len(samples) == count:
            break
        sample = sample_of(page.image, page.text, classifier)
        middles = np.concatenate([line.glyphs for line in page.lines])
        samples.append(replace(sample, lattice=with_fixed_cuts(sample.lattice, middles)))
    return samples


def causes(sample: Sample, language: str) -> list[tuple[str, str]]:
    """Each error's cause, and the truth around it with what was read."""
    fold, lattice = scorer().fold, sample.lattice
    glyphs = transcribe(sample.lines, lattice, replace(sample.settings, language=language)).glyphs
    read = [
        (c, span) for text, span in zip(glyphs.text, glyphs.span, strict=True) for c in fold(text)
    ]
    truth, found = fold(sample.truth), []
    (analysis,) = analyse([truth], Orthography(), ())
    unknown = [word in analysis.unknown_words for word in analysis.words for _ in word]
    for tag, at, place in Levenshtein.editops(truth, "".join(c for c, _ in read)):
        character, span = read[min(place, len(read) - 1)]
        offered = {fold(lattice.labels[label]) for label in lattice.candidates[span] if label >= 0}
        if tag != "replace":
            cause = "a glyph lost or added"
        elif truth[at] not in offered:
            cause = "not among the candidates"
        else:
            cause = "an unknown word" if unknown[at] else "the costs"
        found.append((cause, f"{truth[max(0, at - 4) : at + 5]} {truth[at : at + 1]}>{character}"))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    parser.add_argument("--pages", type=int, default=40)
    args = parser.parse_args()
    text, font = editorial_prose(args.split), require(EVALUATION_FONTS["mincho"])
    for classifier in PRINTS:
        samples = pages(text, font, classifier, args.pages)
        for language in ("bunsetsu", "full"):
            left = Counter(cause for own in samples for cause, _ in causes(own, language))
            print(
                f"{classifier} {language:9}", effect_on(samples, language), dict(left), flush=True
            )
        weights = WEIGHTS[classifier, "bunsetsu"]
        known = replace(weights, words=replace(weights.words, unknown=np.inf, letter=np.inf))
        print(f"{classifier} no unknown words", effect_on(samples, "bunsetsu", known))


if __name__ == "__main__":
    main()
