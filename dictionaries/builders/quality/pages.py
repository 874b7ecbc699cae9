"""The pages that the estimate is fitted on, kept in a folder with their true text."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from mojiflow.dictionaries.builders.quality.harm import harmed
from mojiflow.dictionaries.builders.quality.strangers import EM_PX, stranger
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.synth.compose import Plan, compose
from mojiflow.dictionaries.synth.foundry import Font, Foundry
from mojiflow.dictionaries.synth.leaf import Copy
from mojiflow.dictionaries.synth.page import Capture, Page, photograph
from mojiflow.dictionaries.synth.web import browser
from mojiflow.dictionaries.synth.web.copy import Corpus
from mojiflow.dictionaries.synth.web.families import FAMILIES
from mojiflow.dictionaries.synth.web.spoil import spoil
from mojiflow.storage.fs.files import put
from mojiflow.storage.records import Grey

logger = logging.getLogger(__name__)

_KINDS = ("browser", "book", "browser", "stranger", "browser", "book", "browser")
"""Dealt in turn, so that few pages still have some of each."""
_EM_PX = 16, 28
_HARMED_SHARE = {"browser": 0.45, "book": 0.25}
"""A book's page is already worn."""
_BROWSER_SCALE = 1.4


class Sample(NamedTuple):
    image: Path
    text: str
    printed: bool
    """False for handwriting, other scripts and pictures."""


def _book_page(foundry: Foundry, text: str, em: float, rng: np.random.Generator) -> Page:
    plan, start = Plan.random(rng), int(rng.integers(max(1, len(text) - 3000)))
    own = text[start : start + 3000]
    copy = Copy(own.translate(scripts.TO_KATAKANA) if rng.random() < 0.2 else own)
    leaves = 1 + (rng.random() < 0.25)
    plan = replace(plan, width=plan.width * 0.8**leaves, height=plan.height * 0.8**leaves)
    styles = partial(foundry.style, rng)
    composed = [compose(plan, em, styles, copy, rng, plan.vertical != n) for n in range(leaves)]
    return photograph(composed, em, Capture.random(rng), rng, plan.vertical)


def _browser_page(
    press: browser.Press, corpus: Corpus, em: float, rng: np.random.Generator
) -> Page:
    weights = np.array([kind.weight for kind in FAMILIES.values()])
    family = str(rng.choice(list(FAMILIES), p=weights / weights.sum()))
    sheet = press.print(family, corpus, int(rng.integers(1 << 62)), scale=_BROWSER_SCALE)
    return spoil(sheet, em, rng)


def _store(path: Path, image: Grey, text: str, printed: bool) -> None:
    put(path.with_suffix(".png"), cv2.imencode(".png", image)[1].tobytes(), durable=False)
    put(path, json.dumps([text, printed]).encode(), durable=False)


def make_samples(
    folder: Path, fonts: Sequence[Font], text: str, count: int, seed: int
) -> list[Sample]:
    """Those that the folder holds are not made again."""
    paths = [folder / f"{seed}-{number:05}.json" for number in range(count)]
    if missing := [(number, path) for number, path in enumerate(paths) if not path.exists()]:
        foundry, corpus = Foundry(fonts, 2 * EM_PX), Corpus(text)
        with browser.open_press(fonts) as press:
            for number, path in missing:
                if number % 100 == 0:
                    logger.info("making page %d of %d", number, count)
                rng, kind = np.random.default_rng([seed, number]), _KINDS[number % len(_KINDS)]
                if kind == "stranger":
                    _store(path, *stranger(foundry, text, rng), False)
                    continue
                em = rng.uniform(*_EM_PX)
                if kind == "book":
                    page = _book_page(foundry, text, em, rng)
                else:
                    page = _browser_page(press, corpus, em, rng)
                harm = rng.random() < _HARMED_SHARE[kind]
                _store(path, harmed(page.image, em, rng) if harm else page.image, page.text, True)
    return [Sample(path.with_suffix(".png"), *json.loads(path.read_bytes())) for path in paths]
