"""What `adapt` gains on a degraded book and on the scans, and what three examples teach.

Usage: python -m benchmarks.accuracy.adapting [book | scans | real | teaching | fit]...
       [--font mincho | gothic]
"""

import argparse
import csv
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from unittest import mock

import matplotlib_fontja
import numpy as np
from PIL import Image
from rapidfuzz.distance import Levenshtein

import mojiflow
from benchmarks.material import (
    EVALUATION_FONTS,
    SHARED,
    fitting_fonts,
    held_out_text,
    require,
    scans,
    scorer,
)
from benchmarks.pages.printing import printed_pages
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.characters.scripts import TO_NARROW, is_kanji
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.page import Page
from mojiflow.dictionaries.synth.typeset import Style
from mojiflow.pipeline import engine, stages
from mojiflow.pipeline.adaptation import prototypes
from mojiflow.storage.job.stored import StoredPage
from mojiflow.storage.records import Settings

_UNKNOWN_CHARACTERS, _EXAMPLES = 5, 3
_FIT_STEPS, _FIT_RATE = 3000, 0.02


def _pages(
    font: str, text: str, count: int, fonts: dict[str, Path] = EVALUATION_FONTS
) -> Iterator[Page]:
    plan = Plan(vertical=font == "mincho")
    pages = printed_pages(fonts[font], text, plan, quality="degraded", points=9, dpi=200)
    return islice(pages, count)


def _run(pages: list[Page], folder: Path) -> mojiflow.Job:
    (folder / "book").mkdir()
    for number, page in enumerate(pages):
        Image.fromarray(page.image).save(folder / f"book/{number:03}.png", compress_level=0)
    return mojiflow.run(folder / "book", folder / "job", workers=0)


def _texts(job: mojiflow.Job) -> list[str]:
    return job.table("pages").sort_by("source")["text"].to_pylist()


def _compare(name: str, job: mojiflow.Job, truths: list[str]) -> None:
    before = scorer().total(list(map(scorer().score, truths, _texts(job))))
    started = time.process_time()
    job.adapt(workers=0)
    seconds = (time.process_time() - started) / len(truths)
    after = scorer().total(list(map(scorer().score, truths, _texts(job))))
    print(
        f"{name}: {before.edits} errors in {before.truth} characters, then {after.edits} "
        f"({after.edits / before.edits - 1:+.1%}); {seconds:.3f} CPU s a page",
        flush=True,
    )


def book(font: str, folder: Path) -> None:
    pages = list(_pages(font, held_out_text(), 50))
    _compare(f"{font} book", _run(pages, folder), [page.text for page in pages])


def core_scans(font: str, folder: Path) -> None:
    paths, truths = zip(*scans("core"), strict=True)
    _compare("scans/core", mojiflow.run(list(paths), folder / "job", workers=0), list(truths))


def real_books(font: str, folder: Path) -> None:
    """Both are adapted whole, and their transcribed pages compared."""
    job = mojiflow.run(require(SHARED / "books"), folder / "job", workers=0)
    truths = {
        (path.stem.split("-")[0], path.stem.split("-")[1]): truth
        for path, truth in scans("reference")
    }

    def errors() -> dict[str, int]:
        pages = job.table("pages", columns=["source", "text"]).to_pylist()
        keys = ((page["source"].split("-")[0], Path(page["source"]).stem) for page in pages)
        return {
            page["source"]: scorer().score(truths[key], page["text"]).edits
            for page, key in zip(pages, keys, strict=True)
            if key in truths
        }

    before = errors()
    job.adapt(workers=0)
    after = errors()
    print(*(f"{source}: {before[source]}, then {after[source]}" for source in before), sep="\n")
    print(f"books: {sum(before.values())} errors, then {sum(after.values())}")


def _true_glyphs(page: Page) -> tuple[list[str], np.ndarray]:
    characters = [c for line in page.lines for c in line.text if not c.isspace()]
    return characters, np.concatenate([line.glyphs for line in page.lines])


def _rightly_read(truths: list[str], job: mojiflow.Job) -> np.ndarray:
    """For each character of the folded truths, whether the job has it in its place."""
    right = []
    for truth, text in zip(truths, _texts(job), strict=True):
        own = np.zeros(len(truth), bool)
        for block in Levenshtein.editops(truth, scorer().fold(text)).as_matching_blocks():
            own[block.a : block.a + block.size] = True
        right.append(own)
    return np.concatenate(right)


def teaching(font: str, folder: Path) -> None:
    """Kanji outside the character set, drawn by lot, take the place of some kanji of the text."""
    # The evaluation fonts have none, so they come from a second fount, as a printer's would.
    font, spare = "gothic", Face(next(Path(matplotlib_fontja.__file__).parent.rglob("*.ttf")), 35)
    rng, known = np.random.default_rng(0), set(load_charset().shapes)
    drawn = sorted(map(chr, spare.codes))
    outside = [c for c in drawn if is_kanji(c) and c not in known and scorer().fold(c) == c]
    unknown = rng.choice(outside, _UNKNOWN_CHARACTERS, replace=False).tolist()
    text = "".join(
        unknown[rng.integers(len(unknown))] if is_kanji(c) and rng.random() < 0.02 else c
        for c in held_out_text()[:60_000]
    )
    with mock.patch.object(Style, "plain", lambda f: Style(f, f, f, f, spares=(spare,))):
        pages = list(_pages(font, text, 50))
    job, truths = _run(pages, folder), [scorer().fold(page.text) for page in pages]
    glyphs, rows = job.table("glyphs").to_pandas(), {c: [] for c in unknown}
    for source, page in zip(sorted(set(glyphs.source)), pages, strict=True):
        own = glyphs[glyphs.source == source]
        middles = (own[["x0", "y0"]].to_numpy() + own[["x1", "y1"]].to_numpy()) / 2
        for character, place in zip(*_true_glyphs(page), strict=True):
            offsets = np.hypot(*(middles - place).T)
            # A user would name a glyph whose box holds the whole character: the first three such.
            if character in rows and offsets.min() < 0.15 * page.lines[0].em:
                rows[character].append((source, 1, own.glyph.iloc[offsets.argmin()], character))
    with (folder / "teach.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(row for own in rows.values() for row in own[:_EXAMPLES])
    job.adapt(teach=folder / "teach.csv", workers=0)
    taught, output = _rightly_read(truths, job), "".join(_texts(job))
    job.adapt(workers=0)
    untaught, truth = _rightly_read(truths, job), np.array(list("".join(truths)))
    for character in unknown:
        own = truth == character
        wrongly = output.count(character) - taught[own].sum()
        print(f"{character}: {taught[own].sum()} of {own.sum()} recovered; {wrongly} wrongly")
    others = ~np.isin(truth, unknown)
    harmed, mended = (others & untaught & ~taught).sum(), (others & ~untaught & taught).sum()
    print(
        f"{font}: {taught[~others].mean():.1%} recovered; of {others.sum()} others, {harmed} "
        f"harmed ({harmed / others.sum():.4%}) and {mended} mended",
        flush=True,
    )


def _true_labels(page: Page, boxes: np.ndarray) -> dict[int, str]:
    """The span that is best centred on each printed character, if it holds no other."""
    characters, places = _true_glyphs(page)
    inside = ((places >= boxes[:, None, :2]) & (places <= boxes[:, None, 2:])).all(axis=2)
    axis = int(page.lines[0].direction == "vertical")
    offsets = np.abs((boxes[:, axis] + boxes[:, axis + 2])[:, None] / 2 - places[:, axis])
    offsets[~inside | (inside.sum(axis=1) != 1)[:, None]] = np.inf
    return {
        int(span): characters[i].translate(TO_NARROW)
        for i, span in enumerate(offsets.argmin(axis=0))
        if offsets[span, i] < 0.15 * page.lines[0].em
    }


def _fitting_rows(font: str) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each page: the evidence, which choices exist, and which are right."""
    pages, stored, settings = (
        list(_pages(font, held_out_text("valid"), 24, fitting_fonts())),
        [],
        Settings(),
    )
    for page in pages:
        own = engine.arranged(page.image, settings)
        glyphs = stages.correct(own.lines, own.lattice, settings).glyphs
        stored.append(StoredPage("", 1, own.lines, own.lattice, own.features, glyphs))
    found = prototypes.form_prototypes(prototypes.gather(stored))
    assert found
    for page, own in zip(pages, stored, strict=True):
        rows, truth = prototypes.doubtful_spans(own), _true_labels(page, own.lattice.box)
        labels, choices, table = prototypes.evidence(found, own, rows)
        wanted = np.array([truth.get(row, "") for row in rows.tolist()], str)
        right = (np.array(labels)[choices] == wanted[:, None]) & (choices >= 0)
        yield table, np.c_[choices >= 0, np.ones(len(rows), bool)], np.c_[right, wanted == ""]


def fit(font: str, folder: Path) -> None:
    """A logistic regression for `prototypes.WEIGHTS`, on validation text in the fitting fonts."""
    pieces = [rows for name in fitting_fonts() for rows in _fitting_rows(name)]
    table, offered, right = (np.concatenate(column) for column in zip(*pieces, strict=True))
    table, offered, right = (column[right.any(axis=1)] for column in (table, offered, right))
    weights, velocity = np.zeros((2, len(prototypes.WEIGHTS)), np.float32)
    for _ in range(_FIT_STEPS):
        likely = np.exp(-(table @ weights).astype(float)) * offered + 1e-300
        pull = likely * right / (likely * right).sum(axis=1)[:, None]
        pull -= likely / likely.sum(axis=1)[:, None]
        velocity = 0.95 * velocity + np.tensordot(pull, table, 2) / len(table)
        weights -= _FIT_RATE * velocity
    print("WEIGHTS =", [round(float(weight), 2) for weight in weights])


def main() -> None:
    parts = {
        "book": book,
        "scans": core_scans,
        "real": real_books,
        "teaching": teaching,
        "fit": fit,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["book", "scans", "real", "teaching"])
    parser.add_argument("--font", choices=EVALUATION_FONTS, default="mincho", help="for `book`")
    args = parser.parse_args()
    for part in args.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[part](args.font, Path(folder))


if __name__ == "__main__":
    main()
