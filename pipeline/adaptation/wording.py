"""The wording that a book repeats, as evidence for the glyphs in it.

A glyph's settings are the few characters before it, after it, or on both sides. Where the book has
one character in a setting again and again, that character is likely there once more.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mojiflow.dictionaries.characters.scripts import KANJI_DIGITS
from mojiflow.dictionaries.language.folding import among, fold, label_codes
from mojiflow.pipeline.recognition.first import label_columns
from mojiflow.pipeline.recognition.priors import reweighed
from mojiflow.storage.job.stored import StoredPage
from mojiflow.storage.records import UNKNOWN, Ints, Lattice

# How many characters before and after, and what a setting of that size is worth.
_SETTINGS = (
    *((1, 1, 0.5), (2, 0, 0.4), (0, 2, 0.4)),
    *((2, 1, 0.8), (1, 2, 0.8), (3, 0, 0.7), (0, 3, 0.7), (2, 2, 1.0), (4, 0, 0.9), (0, 4, 0.9)),
)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_LEAST_COUNT = 1.5
_WEIGHT, _MOST = 1.5, 5.0
# One number says nothing of the next.
_NO_WORDING = "\0\x01" + UNKNOWN + "0123456789" + KANJI_DIGITS


@dataclass(frozen=True)
class _Counts:
    keys: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray, weights: np.ndarray) -> "_Counts":
        unique, owner = np.unique(keys, return_inverse=True)
        counts = np.bincount(owner, weights, len(unique))
        kept = (counts >= _LEAST_COUNT) & (unique != 0)
        return cls(np.append(np.uint64(0), unique[kept]), np.append(0, counts[kept]))

    def __getitem__(self, keys: np.ndarray) -> np.ndarray:
        at = np.searchsorted(self.keys, keys, side="right") - 1
        return np.asarray(self.counts[at] * (self.keys[at] == keys))


@dataclass(frozen=True)
class Wording:
    settings: _Counts
    filled: _Counts
    """Settings with the character that stood in them. Each glyph counts by its confidence."""


def _mixed(keys: np.ndarray, codes: np.ndarray) -> np.ndarray:
    mixed = (keys ^ codes.astype(np.uint64)) * _MIXER
    return np.asarray((mixed ^ (mixed >> np.uint64(29))) * (keys != 0))


def _settings(page: StoredPage) -> tuple[Ints, np.ndarray]:
    """Each glyph's code, and a key for each of its settings: 0 where it leaves the line."""
    codes, line = fold(label_codes(tuple(page.glyphs.text))), page.glyphs.line
    ruby = np.array([own.role == "ruby" for own in page.lines], bool)[line]
    keys = np.arange(1, len(_SETTINGS) + 1, dtype=np.uint64)[:, None] * _MIXER * ~ruby
    places = np.arange(len(codes))
    for row, (before, after, _) in enumerate(_SETTINGS):
        for step in (*range(-before, 0), *range(1, after + 1)):
            other = (places + step).clip(0, len(codes) - 1)
            within = (other == places + step) & (line[other] == line)
            keys[row] = _mixed(keys[row], codes[other]) * within
    return codes, keys


def gather_wording(pages: Iterable[StoredPage]) -> Wording:
    found = [(np.zeros(0, np.uint64), np.zeros(0, np.uint64), np.zeros(0, np.float32))]
    for page in pages:
        codes, keys = _settings(page)
        weights = np.broadcast_to(page.glyphs.confidence, keys.shape)
        found.append((keys[keys != 0], _mixed(keys, codes)[keys != 0], weights[keys != 0]))
    settings, filled, weights = map(np.concatenate, zip(*found, strict=True))
    return Wording(_Counts.of(settings, weights), _Counts.of(filled, weights))


def favour_wording(wording: Wording, page: StoredPage, lattice: Lattice) -> Lattice:
    """The lattice of this page, in which each glyph's span leans to what its settings have held."""
    (codes, keys), spans = _settings(page), page.glyphs.span
    candidates = lattice.candidates[spans]
    rivals = fold(label_columns(lattice.labels)[1])[candidates]
    # A glyph is no witness for itself.
    own = page.glyphs.confidence[:, None]
    counts = wording.filled[_mixed(keys[..., None], rivals)] - own * (rivals == codes[:, None])
    counts = counts.clip(0)
    shares = counts / np.maximum(wording.settings[keys][..., None] - own, counts + 1e-6)
    worth = np.array([worth for *_, worth in _SETTINGS])[:, None, None]
    gains = (worth * shares * np.log1p(counts)).max(axis=0, initial=0)
    gains *= ~among(rivals.ravel(), _NO_WORDING).reshape(rivals.shape)
    gains *= (candidates >= 0) & ~among(codes, "0123456789" + KANJI_DIGITS)[:, None]
    costs = lattice.costs.copy()
    gains = np.minimum(_WEIGHT * gains, _MOST)
    costs[spans] += gains.max(axis=1, keepdims=True) - gains
    return reweighed(lattice, lattice.candidates.copy(), costs)
