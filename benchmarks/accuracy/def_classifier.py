"""The template classifier against the thesis's first-choice rates, and against the network.

Usage: python -m benchmarks.accuracy.def_classifier [printed | scans] [--fonts DIR]...
With the training fonts, the plain method and the square roots alone are measured as well.
"""

import argparse
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.material import EVALUATION_FONTS, decode, held_out_text, scans, scorer
from benchmarks.pages.printing import printed_pages
from mojiflow.dictionaries.builders.template_samples import draw_samples
from mojiflow.dictionaries.builders.templates import fit_templates
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.dictionaries.synth.foundry import find_fonts
from mojiflow.dictionaries.vision.templates import Templates, read_templates
from mojiflow.pipeline import engine, stages
from mojiflow.pipeline.recognition import template_classify
from mojiflow.pipeline.recognition.recogniser import read_strips
from mojiflow.storage.records import Settings

THESIS_RATES = {7: 0.962, 8: 0.977, 9: 0.987, 10: 0.985}
_PAGES = 4


def _text(judged: stages.Judged, settings: Settings) -> str:
    arranged = stages.arrange(judged, settings)
    lines = stages.correct(arranged.lines, arranged.lattice, settings).lines
    return "\n".join(line.text for line in lines if line.line.role != "ruby")


def printed(methods: dict[str, Templates]) -> None:
    """Every size gets the same text, a different passage for each font and direction."""
    text, settings = held_out_text(), Settings(classifier="def", language="none")
    designs = [(font, vertical) for font in EVALUATION_FONTS for vertical in (False, True)]
    for points, wanted in THESIS_RATES.items():
        scores = defaultdict(list)
        for number, (font, vertical) in enumerate(designs * _PAGES):
            passage = text[number * len(text) // (len(designs) * _PAGES) :]
            plan = Plan(vertical, width=40, height=48, margin=2)
            page = next(
                printed_pages(
                    EVALUATION_FONTS[font], passage, plan, points=points, dpi=400, seed=number
                )
            )
            reading = engine.walk(page.image, Settings())["classify"]
            for name, templates in methods.items():
                with mock.patch.object(template_classify, "read_templates", return_value=templates):
                    judged = stages.judge(reading, settings)
                scores[name, font].append(scorer().score(page.text, _text(judged, settings)))
        for name in methods:
            fonts = {font: scorer().total(scores[name, font]) for font in EVALUATION_FONTS}
            both = scorer().total(list(fonts.values()))
            each = ", ".join(f"{font} {1 - score.cer:.2%}" for font, score in fonts.items())
            print(
                f"{points:2} pt {name:8} {1 - both.cer:.2%} of {both.truth} ({each}); "
                f"thesis {wanted:.1%}",
                flush=True,
            )


def scanned() -> None:
    shipped = read_templates(model_path("def"))
    never = np.full_like(shipped.farthest, np.inf)
    unpruned = replace(shipped, sure_ratio=never, farthest=never)
    ways = {"cnn": shipped, "def": shipped, "def, unpruned": unpruned}
    scores, seconds, candidates = defaultdict(list), defaultdict(list), defaultdict(list)
    for path, truth in scans("core"):
        reading = engine.walk(decode(path), Settings())["classify"]
        for name, templates in ways.items():
            settings = Settings(classifier="cnn" if name == "cnn" else "def")
            with mock.patch.object(template_classify, "read_templates", return_value=templates):
                judged = stages.judge(reading, settings)
                layout, spans = stages.segment(judged.reading.layout, settings)
                started = time.process_time()
                lattice, _ = read_strips(
                    settings.classifier, layout.strips, layout.tracks.vertical, spans
                )
            seconds[name].append(time.process_time() - started)
            candidates[name] += (lattice.candidates >= 0).sum(axis=1).tolist()
            for language in ("none", "ngram"):
                text = _text(judged, replace(settings, language=language))
                scores[name, language].append(scorer().score(truth, text))
    for name in ways:
        none, ngram = (scorer().total(scores[name, language]) for language in ("none", "ngram"))
        print(
            f"{name:13} CER {none.cer:.1%} with no language, {ngram.cer:.1%} with the n-gram; "
            f"{np.mean(seconds[name]):.3f} CPU s an image, "
            f"{1e6 * sum(seconds[name]) / len(candidates[name]):.0f} µs and "
            f"{np.mean(candidates[name]):.1f} candidates a span"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("printed", "scans"))
    parser.add_argument("--fonts", type=Path, action="append")
    args = parser.parse_args()
    if args.part != "scans":
        methods = {}
        if args.fonts:
            charset = load_charset()
            samples = draw_samples(charset, find_fonts(args.fonts), np.random.default_rng(0))
            methods["plain"] = fit_templates(charset, samples, "plain", prune=False)
            methods["roots"] = fit_templates(charset, samples, "root", prune=False)
        printed(methods | {"shipped": read_templates(model_path("def"))})
    if args.part != "printed":
        scanned()


if __name__ == "__main__":
    main()
