"""What each language mends and spoils, and how fast.

python -m benchmarks.language.correction [poor] [sizes] [cnn] [names] [speed]
"""

import argparse
import re
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import ipadic
import numpy as np

from benchmarks.language.lattices import Sample, effect_on, printed_samples, sample_of, wrong_places
from benchmarks.material import EVALUATION_FONTS, decode, held_out_text, scans, scorer
from mojiflow.dictionaries.builders.mecab import read_morphemes
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.synth.face import Face

LANGUAGES = ("bunsetsu", "ngram", "full")
_MINCHO, _GOTHIC = ([font] for font in EVALUATION_FONTS.values())
_BOTH = _MINCHO + _GOTHIC
_NAMES = 200


def _compare(title: str, samples: list[Sample], languages: tuple[str, ...] = LANGUAGES) -> None:
    print(title)
    for language in languages:
        print(f"  {language:9}", effect_on(samples, language), flush=True)


def _thesis_pages(count: int, fonts: list[Path] = _MINCHO, **printing) -> list[Sample]:
    """Horizontal lines at 400 dpi, as in the thesis."""
    return printed_samples(held_out_text(), fonts, count, "def", (False,), dpi=400, **printing)


def poor(count: int = 4) -> None:
    sets = {
        "Mincho, 10 pt": {},
        "copied twice": {"quality": "copied twice"},
        "Gothic": {"fonts": _GOTHIC},
        "5 pt": {"points": 5},
    }
    for name, printing in sets.items():
        _compare(f"Table 3.3: def, {name}", _thesis_pages(count, **printing), ("bunsetsu", "full"))


def sizes(count: int = 4) -> None:
    for points in (5, 7, 8, 9):
        samples = _thesis_pages(count, points=points)
        _compare(f"Table 4.2: def, {points} pt", samples, ("bunsetsu", "full"))


@cache
def _cnn_pages(quality: str, dpi: int, count: int = 32) -> list[Sample]:
    return printed_samples(held_out_text(), _BOTH, count, "cnn", quality=quality, dpi=dpi)


def cnn() -> None:
    _compare("cnn, clean, 300 dpi", _cnn_pages("clean", 300))
    _compare("cnn, degraded, 200 dpi", _cnn_pages("degraded", 200))
    for name in ("core", "hard"):
        _compare(f"cnn, scans/{name}", [sample_of(decode(p), t, "cnn") for p, t in scans(name)])


def rare_names(fonts: list[Path], rng: np.random.Generator) -> list[str]:
    """IPADIC's surnames and given names, paired, each with a kanji outside the commonest 1,500."""
    charset = load_charset()
    printable = set.intersection(*({*map(chr, Face(font, 32).codes)} for font in fonts))
    by_count = sorted(zip(charset.counts, charset.shapes, strict=True), reverse=True)
    kanji = [c for _, c in by_count if scripts.is_kanji(c) and c in printable]
    known, rare = set(kanji), set(kanji[1500:])
    parts: dict[str, set[str]] = {"名詞-固有名詞-人名-姓": set(), "名詞-固有名詞-人名-名": set()}
    for word in read_morphemes(Path(ipadic.DICDIR)):
        if word.tag in parts and set(word.surface) <= known and set(word.surface) & rare:
            parts[word.tag].add(word.surface)
    halves = (rng.choice(sorted(own), _NAMES, replace=False) for own in parts.values())
    return [str(surname + given) for surname, given in zip(*halves, strict=True)]


def name_pages(split: str, fonts: list[Path], count: int) -> tuple[list[str], list[Sample]]:
    """One of the names is put after every comma."""
    rng = np.random.default_rng(len(split))
    people = rare_names(fonts, rng)
    text = re.sub("、", lambda _: f"、{rng.choice(people)}氏によれば", held_out_text(split))
    return people, printed_samples(text, fonts, count, "cnn", quality="degraded", dpi=200)


def name_errors(people: list[str], samples: list[Sample], texts: list[str]) -> str:
    pattern, size, inside, outside = re.compile("|".join(map(scorer().fold, people))), 0, 0, 0
    for sample, text in zip(samples, texts, strict=True):
        places = {
            i for m in pattern.finditer(scorer().fold(sample.truth)) for i in range(*m.span())
        }
        wrong = [place in places for place, _ in wrong_places(sample.truth, text)]
        size, inside, outside = (
            size + len(places),
            inside + sum(wrong),
            outside + wrong.count(False),
        )
    return f"{inside} errors in {size} characters of names, {outside} elsewhere"


def names(count: int = 8) -> None:
    people, samples = name_pages("test", _BOTH, count)
    listed = tuple((name, "") for name in people)
    for language in ("ngram", "full"):
        for words in ((), listed):
            texts = [sample.text(language, words=words) for sample in samples]
            print(f"{language:6} {len(words):4} words:", name_errors(people, samples, texts))


def _one_line(samples: list[Sample]) -> Sample:
    """All the pages' spans as a single line, in which no candidate is punctuation."""
    lattices, labels = [sample.lattice for sample in samples], samples[0].lattice.labels
    columns = {
        name: np.concatenate([getattr(lattice, name) for lattice in lattices])
        for name in ("line", "start", "end", "box", "extent", "cut_cost", "candidates", "costs")
    }
    opens = np.flatnonzero(np.diff(columns["line"], prepend=-1))
    cuts = np.maximum.reduceat(columns["end"], opens)
    shift = np.repeat(np.cumsum(cuts) - cuts, np.diff(opens, append=len(columns["line"])))
    columns |= {"line": columns["line"] * 0} | {k: columns[k] + shift for k in ("start", "end")}
    labels = tuple("の" if label and label in "、。,.!?" else label for label in labels)
    lattice = replace(lattices[0], labels=labels, **columns)
    return Sample(
        samples[0].lines[:1], lattice, "".join(s.truth for s in samples), samples[0].settings
    )


def _rate(samples: list[Sample], language: str) -> str:
    seconds = []
    for _ in range(3):
        start = time.process_time()
        size = sum(len(sample.text(language)) for sample in samples)
        seconds.append(time.process_time() - start)
    return f"{size:6} characters, {size / min(seconds):7.0f} a second"


def speed() -> None:
    """CPU time of the whole correction stage, the best of three."""
    for quality, dpi in (("clean", 300), ("degraded", 200)):
        for language in ("none", *LANGUAGES):
            print(f"{quality:9} {language:9}", _rate(_cnn_pages(quality, dpi)[:4], language))
    for pages in (1, 2, 8):
        print(
            "one sentence, full:", _rate([_one_line(_cnn_pages("degraded", 200)[:pages])], "full")
        )


PARTS = {part.__name__: part for part in (poor, sizes, cnn, names, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    for name in parser.parse_args().parts or PARTS:
        PARTS[name]()
