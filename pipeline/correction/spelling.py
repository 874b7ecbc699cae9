"""What labels leave open: the spaces between Latin words, and the width of marks."""

from dataclasses import dataclass

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.language import folding
from mojiflow.storage.records import Floats, Ints

# Letters of a word are under 0.15 em apart, and a word space adds at least a quarter of an em.
_WORD_GAP_EM = 0.17
_LETTER_GAP_EM = 0.05
# Digits have equal bodies, so a 1 leaves wide gaps within a number.
_DIGIT_GAP_EM = 0.4
_WIDE_IN_JAPANESE = "!?(),.:;[]{}<>=+*/&#%@"
_PAIRS = {")": "(", "]": "[", "}": "{"}
_WESTERN_END = 0x500
_ALPHANUMERIC = np.array([scripts.is_latin(chr(code)) for code in range(_WESTERN_END + 1)])
_ALPHANUMERIC[ord(folding.DIGIT_PAIR)] = True


@dataclass(frozen=True)
class Spelt:
    """Glyphs written out one after another."""

    text: str
    texts: np.ndarray
    starts: np.ndarray
    """Where each glyph is in `text`."""
    stops: np.ndarray

    def between(self, first: np.ndarray, stop: np.ndarray) -> list[str]:
        """The text of each range of glyphs."""
        starts, stops = (
            np.append(self.starts, len(self.text))[first],
            np.append(0, self.stops)[stop],
        )
        return [self.text[a:b] for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]


def _is_western(codes: Ints) -> np.ndarray:
    return (codes < _WESTERN_END) | folding.among(codes, "‘’“”")


def _widened(codes: Ints, line: Ints) -> np.ndarray:
    """Marks are narrow among Latin letters and digits, and wide among Japanese."""
    is_mark = folding.among(codes, _WIDE_IN_JAPANESE)
    marks, others = np.flatnonzero(is_mark), np.flatnonzero(~is_mark)
    wide = np.zeros(len(codes), bool)
    if not len(marks):
        return wide
    western, lines = np.append(_is_western(codes[others]), False), np.append(line[others], -1)
    after = np.searchsorted(others, marks)
    has_before, has_after = (lines[side] == line[marks] for side in (after - 1, after))
    wide[marks] = (has_before & ~western[after - 1]) | (has_after & ~western[after])
    wide[marks] &= ~(has_before & western[after - 1] & folding.among(codes[marks], ".%"))
    opened: dict[tuple[int, str], int] = {}
    for i in marks[folding.among(codes[marks], "()[]{}")].tolist():
        bracket = chr(codes[i])
        if bracket not in _PAIRS:
            opened[line[i], bracket] = i
        elif (partner := opened.pop((line[i], _PAIRS[bracket]), None)) is not None:
            wide[[i, partner]] = wide[i] | wide[partner]
    return wide


def _spaced(codes: Ints, western: np.ndarray, line: Ints, extents: Floats) -> np.ndarray:
    """Whether a space comes before each glyph but the first."""
    pairs = western[1:] & western[:-1]
    if not pairs.any():
        return pairs
    gaps = np.maximum(extents[1:, 0] - extents[:-1, 1], extents[:-1, 0] - extents[1:, 1])
    latin, same_line = _ALPHANUMERIC[np.minimum(codes, _WESTERN_END)], line[1:] == line[:-1]
    # Letters that are spaced out, or set on square bodies, need a larger gap to part words.
    inner = np.flatnonzero(latin[1:] & latin[:-1] & same_line)
    inner = inner[np.lexsort((gaps[inner], line[inner]))]
    lines, first, count = np.unique(line[inner], return_index=True, return_counts=True)
    usual = np.full(line.max() + 1, _LETTER_GAP_EM)
    usual[lines] = np.maximum(gaps[inner[first + count // 3]], 0)
    numeric = folding.among(codes, "0123456789.,:" + folding.DIGIT_PAIR)
    least = np.where(numeric[1:] & numeric[:-1], _DIGIT_GAP_EM, _WORD_GAP_EM)
    wide_gap = (gaps > least + 1.3 * usual[line[1:]]) & ~folding.among(codes[1:], ".,;:!?)")
    # A Latin word that ends a line does not run into the next.
    letter = latin & ~numeric
    return pairs & np.where(same_line, wide_gap, letter[1:] & letter[:-1])


def spell(texts: np.ndarray, codes: Ints, line: Ints, extents: Floats) -> Spelt:
    """`texts` are labels as objects, `codes` their `label_codes`, and extents are in ems."""
    wide, texts = _widened(codes, line), texts.copy()
    texts[wide] = list("".join(texts[wide]).translate(scripts.TO_WIDE))
    spaced = np.zeros(len(codes), bool)
    spaced[1:] = _spaced(codes, _is_western(codes) & ~wide, line, extents)
    lengths = np.fromiter(map(len, texts), np.int32, len(texts))
    stops, pieces = np.cumsum(lengths + spaced), texts.copy()
    pieces[spaced] = " " + pieces[spaced]
    return Spelt("".join(pieces.tolist()), texts, stops - lengths, stops)
