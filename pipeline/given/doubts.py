"""Another engine's page as arrays, and the signs that each of its characters is wrong."""

from collections.abc import Sequence

import numpy as np

from mojiflow.dictionaries.language.folding import orthography_of
from mojiflow.pipeline.given.language import Language
from mojiflow.pipeline.given.letters import (
    KINDS,
    MARK,
    letters_of,
    numbers_with,
)
from mojiflow.pipeline.given.trust import CODE_BITS, Habits, Signs, looked_up
from mojiflow.storage.other_ocr.setting import SetLine

LEVELS = ("glyph", "word", "line", "none")
"""The finest thing in which the engine states its confidence."""
_SUREST = 0.998
_NEAR = 3


class GivenText:
    """The characters of all lines in a row, and the engine's alternatives to them."""

    def __init__(self, lines: Sequence[SetLine]) -> None:
        self.lines, self.characters = lines, [own for x in lines for own in x.characters]
        listed = [
            (n, rank, 1 / (1 + rank) if share is None else share, text)
            for n, own in enumerate(self.characters)
            for rank, (text, share) in enumerate(own.others, 1)
        ]
        texts, others = [own.text for own in self.characters], [own[3] for own in listed]
        numbers = numbers_with(texts + others)
        self.labels = tuple(numbers)
        self.letters = letters = letters_of(self.labels)
        self.read = np.array([numbers[own] for own in texts])
        self.listed = np.array([numbers[own] for own in others], int)
        places, self.ranks, self.shares = np.array([x[:3] for x in listed], float).reshape(-1, 3).T
        self.places = places.astype(int)
        self.folded, self.kinds = letters.folded[self.read], letters.kind[self.read]
        self.style = orthography_of(letters.code[self.read])
        self.symbols = letters.prose_symbol if self.style.katakana_prose else letters.symbol
        self.language = Language(self.symbols[self.read])
        self.line = np.repeat(np.arange(len(lines)), [len(own.characters) for own in lines])
        self.stated = np.stack(
            [
                _sureness([own.confidence for own in self.characters]),
                _sureness([own for line in lines for own in line.in_words]),
                _sureness([line.confidence for line in lines])[self.line],
                np.zeros(len(texts)),
            ]
        )
        self.level = np.isnan(self.stated).argmin(axis=0)

    def echoes(self, places: np.ndarray, codes: np.ndarray) -> dict[str, np.ndarray]:
        """How often the page has each of these elsewhere, with the neighbours of its place."""
        own, gone = self.folded, codes == 0
        last, following = beside(own, -1), beside(own, 1)

        def seen(before: np.ndarray, after: np.ndarray) -> np.ndarray:
            keys = (before << CODE_BITS | own) << CODE_BITS | after
            wanted = (before[places] << CODE_BITS | codes) << CODE_BITS | after[places]
            counts = looked_up(*np.unique(keys, return_counts=True), wanted)
            return np.asarray(np.log1p(counts - (codes == own[places])) * ~gone)

        return {
            "echo": seen(0 * own, 0 * own),
            "echo with the last": seen(last, 0 * own),
            "echo with the next": seen(0 * own, following),
            "echo with both": seen(last, following),
        }


def beside(values: np.ndarray, by: int, otherwise: float = 0) -> np.ndarray:
    """For each place, the value so many places on."""
    ends = np.full(abs(by), otherwise, values.dtype)
    return np.concatenate([ends, values, ends])[abs(by) + by :][: len(values)]


def _sureness(confidences: Sequence[float | None]) -> np.ndarray:
    """From 0 to 1 as the doubt shrinks by factors. NaN where none is stated."""
    return np.log1p(-_SUREST * np.array(confidences, float)) / np.log1p(-_SUREST)


def _around(values: np.ndarray) -> np.ndarray:
    sums = np.convolve(np.pad(values, _NEAR, mode="edge"), np.ones(2 * _NEAR + 1), "valid")
    return np.asarray((sums - values) / (2 * _NEAR))


def _room(text: GivenText) -> dict[str, np.ndarray]:
    """A character that was read twice, or in a speck, crowds its neighbours."""
    boxes = np.concatenate([line.boxes for line in text.lines])
    steps = np.abs(np.diff(boxes[:, :2] + boxes[:, 2:], axis=0)).max(axis=1)
    steps = np.where(np.diff(text.line), 1, steps / max(np.median(steps) if len(steps) else 1, 1))
    sizes = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)
    room = {
        "room before": np.append(1, steps),
        "room after": np.append(steps, 1),
        "size": sizes / np.median(sizes),
    }
    # An engine that states no more than its lines' confidence seldom has finer boxes.
    return {name: np.where(text.level < 2, own.clip(max=2), 1) for name, own in room.items()}


def doubts_of(text: GivenText, habits: Habits) -> Signs:
    count, level, folded = len(text.read), text.level, text.folded
    sure, costs = text.stated[level, np.arange(count)], text.language.costs
    plain, lengths = text.letters.plain[text.read], np.bincount(text.line)
    total, best = habits.total(folded), np.zeros(count)
    np.maximum.at(best, text.places, text.shares)
    return {
        **{name: level == n for n, name in enumerate(LEVELS)},
        **{f"sure of the {LEVELS[n]}": np.nan_to_num(text.stated[n]) for n in range(3)},
        **{f"sure {by:+}": beside(sure, by, sure.mean()) for by in (-1, 1)},
        "sure around": _around(sure),
        "sure of the page": np.full(count, sure.mean()),
        "best alternative": best,
        **{f"kind {kind}": text.kinds == kind for kind in KINDS[:-1]},
        **{
            f"kind {k} {by:+}": beside(text.kinds, by, MARK) == k
            for k in KINDS[:5]
            for by in (-1, 1)
        },
        **{f"surprise {by:+}": beside(costs, by) for by in (-1, 0, 1, 2)},
        "surprise around": _around(costs),
        "surprise of the page": np.full(count, costs.mean()),
        "rarity": text.letters.rarity[text.read],
        "often read": np.log1p(total),
        "often right": np.log((habits.times(folded, folded) + 1.7) / (total + 2)),
        **{f"own {k}": own for k, own in text.echoes(np.arange(count), folded).items()},
        "twice": (plain == beside(plain, 1)) | (plain == beside(plain, -1)),
        "opens its line": text.line != beside(text.line, -1, -1),
        "ends its line": text.line != beside(text.line, 1, -1),
        "short line": 1 / lengths[text.line],
        **{name: np.full(count, own) for name, own in text.style._asdict().items()},
        **_room(text),
    }
