"""Cheap stages for testing the runner. A page's first pixel scripts it, and its second seeds it."""

import os
import re
import signal
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image

import fake_faults
from mojiflow.storage.records import (
    MAX_CANDIDATES,
    Arrangement,
    Cell,
    Glyphs,
    Lattice,
    Line,
    LineText,
    Sentence,
    Transcript,
)

FINE, BLANK, KILLS_WORKER, WAITS = 255, 0, 1, 2
HANGS, EATS_MEMORY = 7, 8
RAISES_IN = {
    "extract_lines": 3,
    "segment": 4,
    "classify": 5,
    "judge": 10,
    "arrange": 9,
    "correct": 6,
}

SEQUENCE = ("extract_lines", "segment", "classify", "judge", "arrange")
WIDTH = 12
# U+FA19 is an old form that NFC would destroy, and 𠮟 lies beyond 16 bits.
LABELS = ("", "12", "\ufa19", "𠮟", *"あいうえおかきくけこ")
RETRAINED, NEW_LABELS = "retrained", ("", *"サシスセソタチツテトナニヌネノ")
ROLES = ("running_head", "body", "ruby", "table_cell", "table_cell", "page_number")
BLOCKS = (0, 1, 1, 2, 2, 3)
PARAGRAPHS = (0, 1, 1, 2, 3, 4)
SPANS_A_LINE = 3

fake_faults.install()


def page_image(seed, script=FINE):
    pixels = np.full((20, 30), 255, np.uint8)
    pixels[0, :2] = script, seed
    return Image.fromarray(pixels)


def save_page(path, seed, script=FINE):
    path.parent.mkdir(parents=True, exist_ok=True)
    page_image(seed, script).save(path, "PNG")
    return path


def save_book(path, pages):
    first, *rest = pages
    first.save(path, "TIFF", save_all=True, append_images=rest)
    return path


@dataclass(frozen=True)
class Layout:
    lines: list[Line]
    rotation: int
    script: int
    seed: int


def model_digests(settings):
    return {"cnn": os.environ.get("FAKE_DIGEST", "aaaa"), **language_digests(settings)}


def language_digests(settings):
    return {} if settings.language == "none" else {"ngram": os.environ.get("FAKE_NGRAM", "bbbb")}


def extract_lines(page, settings):
    script, seed = int(page[0, 0]), int(page[0, 1])
    if calls := os.environ.get("FAKE_CALLS"):
        with Path(calls).open("a") as file:
            file.write(f"{seed} {os.getpid()}\n")
    _obey(script, "extract_lines")
    # The gate holds a run at a known page for as long as a test needs it there.
    while script == WAITS and Path(os.environ.get("FAKE_GATE", "no gate")).exists():
        time.sleep(0.02)
    direction = "horizontal" if settings.direction == "auto" else settings.direction
    lines = [
        # The size of the type carries the script on to `correct`, which sees no layout.
        Line((0, n, 30, n + 1), direction, role, script + 0.1, block, base=1 if n == 2 else None)
        for n, (role, block) in enumerate(zip(ROLES, BLOCKS, strict=True))
    ]
    return Layout([] if script == BLANK else lines, 90 * (seed % 4), script, seed)


def with_text(layout, typed):
    return layout


def segment(layout, settings):
    _obey(layout.script, "segment")
    return layout, len(layout.lines) * SPANS_A_LINE


def classify(cut, settings):
    layout, spans = cut
    _obey(layout.script, "classify")
    if layout.script == KILLS_WORKER and not os.environ.get("FAKE_CURED"):
        os.kill(os.getpid(), signal.SIGKILL)
    if layout.script == HANGS and not os.environ.get("FAKE_CURED"):
        re.match("(a+)+b", "a" * 100)  # It holds the interpreter's lock, as compiled code may.
    if layout.script == EATS_MEMORY and not os.environ.get("FAKE_CURED"):
        held = np.ones(2**30, np.uint8)
        time.sleep(120 * int(held[0]))
    # Retrained models read otherwise, have other classes, and make wider features.
    retrained = os.environ.get("FAKE_DIGEST") == RETRAINED
    labels, width = (NEW_LABELS, WIDTH + 4) if retrained else (LABELS, WIDTH)
    random = np.random.default_rng(layout.seed)
    line, start = np.divmod(np.arange(spans, dtype=np.int32), SPANS_A_LINE)
    candidates = random.integers(1, len(labels), (spans, MAX_CANDIDATES), dtype=np.int32)
    costs = np.sort(random.random((spans, MAX_CANDIDATES), np.float32))
    padding = np.arange(MAX_CANDIDATES) >= random.integers(2, MAX_CANDIDATES + 1, (spans, 1))
    candidates[padding], costs[padding] = -1, np.inf
    lattice = Lattice(
        line=line,
        start=start,
        end=start + 1,
        box=np.column_stack([start * 10, line, start * 10 + 10, line + 1]),
        extent=random.random((spans, 2), np.float32),
        cut_cost=random.random(spans, np.float32),
        candidates=candidates,
        costs=costs,
        labels=labels,
    )
    return layout, lattice, random.integers(-128, 128, (spans, width), dtype=np.int8)


def judge(read, settings):
    _obey(read[0].script, "judge")
    return read


def arrange(read, settings):
    layout, lattice, features = read
    _obey(layout.script, "arrange")
    lines = [replace(line, paragraph=n) for line, n in zip(layout.lines, PARAGRAPHS, strict=False)]
    cells = [Cell(0, 0, n, 1, 1, (0, 3 + n, 30, 4 + n), (3 + n,)) for n in range(2) if lines]
    return Arrangement(lines, cells, lattice, features, rotation=layout.rotation)


def correct(lines, lattice, settings):
    for line in lines:
        _obey(int(line.em), "correct")
    first = [lattice.labels[c] for c in lattice.candidates[:, 0]]
    second = [lattice.labels[c] for c in lattice.candidates[:, 1]]
    chosen = first if settings.language == "none" else second
    texts, offsets = [], []
    for n, line in enumerate(lines):
        mine = slice(n * SPANS_A_LINE, (n + 1) * SPANS_A_LINE)
        offsets += np.cumsum([0, *map(len, chosen[mine])])[:-1].tolist()
        # As real text may, this changes a role: `layout` must keep the original.
        line = replace(line, role="heading") if line.role == "body" else line
        base_range = (0, 1) if line.role == "ruby" else None
        texts.append(LineText(line, "".join(chosen[mine]), "".join(first[mine]), 0.5, base_range))
    glyphs = Glyphs(
        line=lattice.line,
        offset=np.array(offsets, np.int32),
        sentence=lattice.line,
        span=np.arange(len(chosen), dtype=np.int32),
        text=chosen,
        first_choice=first,
        confidence=np.exp(-lattice.costs[:, 0]),
    )
    words = tuple(word for word, _ in settings.words)
    sentences = [
        Sentence(n, n, t.text, t.first_choice, 0.5, (t.text,), ("名詞",), (0,), words)
        for n, t in enumerate(texts)
    ]
    return Transcript(texts, sentences, glyphs)


def _obey(script, stage):
    if script == RAISES_IN[stage]:
        raise RuntimeError(f"scripted for {stage}")
