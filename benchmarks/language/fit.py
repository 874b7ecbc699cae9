"""Fit the weights of `correction/weights.py` on the validation text, printed in training fonts.

python -m benchmarks.language.fit CLASSIFIER LANGUAGE
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace

from benchmarks.language.lattices import Sample, printed_samples
from benchmarks.language.thesis import editorial_prose
from benchmarks.material import SHARED, held_out_text, scorer
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.pipeline.correction.weights import WEIGHTS, Weights

FONTS = [
    SHARED / "fonts/train" / name
    for name in (
        "zen-old-mincho-400.ttf",
        "zen-kaku-gothic-antique-500.ttf",
        "Hina-Mincho-Regular.otf",
    )
]
_SHAPES = {"ngram": 0.1, "prior": 0.1, "echo": 0.4, "character": 0.5, "cut": 0.2, "speck": 1.0}
_TEMPER = {"knee": 2.0, "twin": 1.0}
_THESIS = dict.fromkeys(
    ("phrase", "short", "unknown", "stray", "broken", "kana", "name", "mark"), 1.0
)
# The first step of each weight.
STEPS = {
    "ngram": (_TEMPER | _SHAPES, {}),
    "bunsetsu": (
        _TEMPER | {"cut": 0.2, "speck": 1.0},
        _THESIS | {"letter": 0.5, "ipadic": 0.2, "character": 0.5},
    ),
    "full": ({"ngram": 0.1}, dict.fromkeys([*_THESIS, "character"], 0.4) | {"ipadic": 0.06}),
}
# Fewer errors than this are chance.
_LEAST_GAIN = 3


def old_style(text: str, katakana: bool) -> str:
    """Old kanji and large kana, for no old text is held out. In katakana, also no punctuation."""
    table = {ord(new): old for old, new in load_charset().old_forms.items() if old < "\uf900"}
    text = text.replace("てい", "てゐ").replace("よう", "やう").replace("いう", "いふ")
    text = text.translate(table | str.maketrans("っゃゅょ", "つやゆよ"))
    return (
        text.translate(scripts.TO_KATAKANA | dict.fromkeys(map(ord, "、。"))) if katakana else text
    )


def development_pages(classifier: str) -> list[Sample]:
    text = held_out_text("valid")
    hard = classifier == "cnn"
    sets = [
        (6, "clean", 5 if hard else 10, 300 if hard else 400, None),
        (6, "copied twice", 6 if hard else 10, 400, None),
        (9 if hard else 3, "degraded", 10, 230 if hard else 400, None),
        (3, "degraded" if hard else "clean", 10, 250, False),
        (3, "degraded" if hard else "clean", 10, 250, True),
    ]
    samples = []
    for number, (count, quality, points, dpi, katakana) in enumerate(sets):
        own = text[number * len(text) // len(sets) :][: len(text) // len(sets)]
        samples += printed_samples(
            own if katakana is None else old_style(own, katakana),
            FONTS,
            count,
            classifier,
            (False, True) if katakana is None else (True,),
            quality=quality,
            points=points,
            dpi=dpi,
        )
    # Small type, in which voicing marks and stops are what is lost.
    small = {"points": 4 if hard else 5.5, "dpi": 300 if hard else 400}
    return samples + printed_samples(editorial_prose("valid"), FONTS, 6, classifier, **small)


def errors(samples: Sequence[Sample], language: str, weights: Weights) -> int:
    return sum(scorer().score(s.truth, s.text(language, weights)).edits for s in samples)


def descend(
    loss: Callable[[Weights], int], weights: Weights, language: str, scale: float
) -> Weights:
    """Move each weight in turn for as long as that helps."""
    best = loss(weights)
    for group, steps in zip(("shapes", "words"), STEPS[language], strict=True):
        for name, step in steps.items():
            for direction in (1, -1):
                start = best
                while True:
                    part = getattr(weights, group)
                    value = round(getattr(part, name) + direction * scale * step, 2)
                    trial = replace(weights, **{group: replace(part, **{name: value})})
                    if (value < 0 and name != "character") or (
                        own := loss(trial)
                    ) > best - _LEAST_GAIN:
                        break
                    weights, best = trial, own
                if best < start:
                    break
    print(best, "errors with", weights, flush=True)
    return weights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classifier", choices=("cnn", "def"))
    parser.add_argument("language", choices=STEPS)
    args = parser.parse_args()
    pages, fitted = development_pages(args.classifier), WEIGHTS[args.classifier, args.language]
    for size in (1.0, 0.5):
        fitted = descend(lambda w: errors(pages, args.language, w), fitted, args.language, size)
