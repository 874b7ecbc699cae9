"""Learn look-alikes from what the classifier makes of damaged lines in the training fonts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters.charset import FIRST_CHARACTER, Charset
from mojiflow.dictionaries.characters.letters import Folder
from mojiflow.dictionaries.characters.lookalikes import (
    CHEAPEST_EDIT,
    EDIT,
    ENGLISH,
    Classes,
    Lookalikes,
)
from mojiflow.dictionaries.synth.foundry import Font, Foundry
from mojiflow.dictionaries.synth.lines import SETTING_EM_PX, make_strip
from mojiflow.dictionaries.vision.cells import cut_cells
from mojiflow.dictionaries.vision.cnn import classify_cells

Confusions = Mapping[tuple[str, str], float]
"""How often the first letter is read as the second, as a share of its printings."""

_LINE_LENGTH = 24
# A few dozen printings seldom show a mistake outright. Flattened odds show the runners-up.
_TEMPERATURE = 2.5
# A share this large makes the cheapest edit, and one this small is no likeness.
_ALIKE, _UNLIKE = 0.05, 0.001
# The size of the paper's largest class. Without a limit, chains of likeness join all the kanji.
_LARGEST_CLASS = 8


def _printings(charset: Charset, rounds: int, rng: np.random.Generator) -> Iterator[list[str]]:
    """Lines that hold every shape `rounds` times, and the commonest ones more often."""
    shares = np.array(charset.shares[FIRST_CHARACTER:])
    times = np.rint(rounds * np.clip(shares / shares.mean(), 1, 8)).astype(int)
    order = rng.permutation(np.repeat(np.arange(len(shares)), times)) + FIRST_CHARACTER
    for start in range(0, len(order), _LINE_LENGTH):
        yield [charset.shapes[number] for number in order[start : start + _LINE_LENGTH]]


def measure_confusions(
    charset: Charset, fonts: Sequence[Font], rounds: int, rng: np.random.Generator
) -> Confusions:
    foundry, letters = Foundry(fonts, SETTING_EM_PX), list(map(Folder(), charset.labels))
    printed = Counter[str]()
    read: dict[tuple[str, str], float] = {}
    for shapes in _printings(charset, rounds, rng):
        strip = make_strip(shapes, foundry.style(rng), bool(rng.integers(2)), rng)
        if not strip:
            continue
        classes, costs, _ = classify_cells(cut_cells(strip.ink, strip.spans_px, strip.vertical))
        odds = np.exp(-costs / _TEMPERATURE)
        odds /= odds.sum(axis=1, keepdims=True)
        for shape, row, shares in zip(strip.shapes, classes.tolist(), odds.tolist(), strict=True):
            letter = letters[charset.index.get(shape, 0)]
            printed[letter] += 1
            for number, share in zip(row, shares, strict=True):
                if number >= FIRST_CHARACTER:
                    read[letter, letters[number]] = read.get((letter, letters[number]), 0) + share
    return {
        (a, b): total / printed[a]
        for (a, b), total in read.items()
        if a != b and len(a) == len(b) == 1 and total / printed[a] > _UNLIKE
    }


def join_classes(confusions: Confusions, counts: Mapping[str, int]) -> list[str]:
    """Join the most confused letters first. The classes come out commonest first."""
    fixed = set("".join(ENGLISH))
    group = {letter: letter for letter in sorted({*counts, *"".join(map("".join, confusions))})}
    # A mistake matters more the more often its letter is printed, but rare names matter too.
    for a, b in sorted(confusions, key=lambda p: (-confusions[p] * counts.get(p[0], 0) ** 0.25, p)):
        joined = group[a] + group[b]
        if a not in group[b] and len(joined) <= _LARGEST_CLASS and fixed.isdisjoint(joined):
            group.update(dict.fromkeys(joined, joined))
    groups = [*ENGLISH, *sorted(set(group.values()) - fixed)]
    return sorted(groups, key=lambda letters: -sum(counts.get(letter, 0) for letter in letters))


def lookalikes_from(confusions: Confusions, counts: Mapping[str, int]) -> Lookalikes:
    pairs = np.array([ord(a) << 32 | ord(b) for a, b in confusions], np.int64)
    shares = np.log(list(confusions.values()))
    costs = np.rint(np.interp(shares, np.log([_UNLIKE, _ALIKE]), [EDIT, CHEAPEST_EDIT]))
    order = np.argsort(pairs)
    classes = Classes.of(join_classes(confusions, counts))
    return Lookalikes(classes, pairs[order], costs[order].astype(np.uint8))


def build_lookalikes(
    charset: Charset, fonts: Sequence[Font], path: Path, *, seed: int, rounds: int = 24
) -> None:
    """Uses the `cnn` that is installed, or the one in MOJIFLOW_MODELS."""
    counts = Counter[str]()
    for letter, count in zip(map(Folder(), charset.labels), charset.counts, strict=True):
        if len(letter) == 1:
            counts[letter] += count + 1
    confusions = measure_confusions(charset, fonts, rounds, np.random.default_rng(seed))
    lookalikes_from(confusions, counts).save(path)
