"""What labels leave open: the spaces between words, and the width of marks."""

import re
from dataclasses import dataclass

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.spacing import CLOSERS, LEADER_DOTS, OPENERS, STOPS
from mojiflow.dictionaries.language import folding
from mojiflow.storage.records import GIVEN, TYPED_AFTER_SPACE, Floats, Ints

# Letters of a word are under 0.15 em apart, and a word space adds at least a quarter of an em.
_WORD_GAP_EM = 0.17
_LETTER_GAP_EM = 0.05
# Digits have equal bodies, so a 1 leaves wide gaps within a number.
_DIGIT_GAP_EM = 0.4
# A full-width space, less what justifying a line and measuring it may take away.
_SPACE_EM = 0.65
# Lone characters up to this far apart are one spaced-out word.
_SPACED_OUT_EM = 4.5
_WIDE_IN_JAPANESE = "!?(),.:;[]{}<>=+*/&#%@"
_ADDRESS = re.compile(r"(?:https?:|www\.)[!-~〜]+|@[a-z][-.0-9a-z]+\.[a-z]+")
# In a path the wave dash is a tilde.
_TILDE = re.compile("(?<=/)〜(?=[!-~])|(?<![0-9])〜(?=/)")
# In many faces the hook of j lies under the dot before it, so that the two are cut as one.
_HOOKED_J = re.compile(r"(?<=\.(?:ac|ad|co|ed|go|gr|lg|ne|or))j(?=p)")
# Many faces draw the two alike, and no language model is asked inside a run of ASCII.
_NUMBER_WITH_O = re.compile(r"(?<![A-Za-z0-9])[1-9][0-9Oo,.]+[0-9Oo](?![A-Za-z0-9])")
_KATAKANA_RUN = re.compile("[ァ-ヺー]{2,}")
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


def _spans(pattern: re.Pattern[str], codes: Ints) -> list[tuple[int, int]]:
    return [
        own.span() for own in pattern.finditer(codes.astype("<u4").tobytes().decode("utf-32-le"))
    ]


def _found(pattern: re.Pattern[str], codes: Ints) -> np.ndarray:
    found = np.zeros(len(codes), bool)
    for start, stop in _spans(pattern, codes):
        found[start:stop] = True
    return found


def _zeros(codes: Ints) -> np.ndarray:
    """The letters O that are zeros, as in 2OOO."""
    return _found(_NUMBER_WITH_O, codes) & folding.among(codes, "Oo")


def _full_width_kana(texts: np.ndarray, codes: Ints) -> np.ndarray:
    """The half-width kana that are not. ｶﾞ fills an em just as ガ does, so only a word's unvoiced
    kana tell its width."""
    wrong = np.zeros(len(codes), bool)
    half = np.fromiter((text in scripts.HALF_WIDTH_KANA for text in texts), bool, len(texts))
    for start, stop in _spans(_KATAKANA_RUN, codes) if half.any() else ():
        unvoiced = [len(text) == 1 for text in texts[start:stop]]
        wrong[start:stop] = half[start:stop] & (
            2 * half[start:stop][unvoiced].sum() < sum(unvoiced)
        )
    return wrong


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
    stops = codes == ord(".")
    wide &= ~(stops & (np.roll(stops, 1) | np.roll(stops, -1)) & (len(codes) > 1))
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
    joint = _found(_ADDRESS, codes) & folding.among(codes, ":/.@_-~〜")
    loose = (numeric[1:] & numeric[:-1]) | joint[1:] | joint[:-1]
    least = np.where(loose, _DIGIT_GAP_EM, _WORD_GAP_EM)
    wide_gap = (gaps > least + 1.3 * usual[line[1:]]) & ~folding.among(codes[1:], ".,;:!?)")
    # A Latin word that ends a line does not run into the next.
    letter = latin & ~numeric
    return pairs & np.where(same_line, wide_gap, letter[1:] & letter[:-1])


def _body_gaps(codes: Ints, narrow: np.ndarray, extents: Floats) -> np.ndarray:
    """The blank between each two glyphs' bodies, of which the ink fills only a part."""
    starts, ends = extents.T
    middles = (starts + ends) / 2
    middles = np.where(folding.among(codes, STOPS + CLOSERS), starts + 0.42, middles)
    middles = np.where(folding.among(codes, OPENERS), ends - 0.42, middles)
    starts = np.where(narrow, starts - 0.15, middles - 0.5)
    ends = np.where(narrow, ends + 0.15, middles + 0.5)
    return np.maximum(starts[1:] - ends[:-1], starts[:-1] - ends[1:])


def _wide_spaced(codes: Ints, western: np.ndarray, line: Ints, extents: Floats) -> np.ndarray:
    """Whether a full-width space comes before each glyph but the first."""
    gaps, same_line = _body_gaps(codes, western, extents), line[1:] == line[:-1]
    wide = same_line & (gaps > _SPACE_EM)
    if not wide.any():
        return wide
    dots = folding.among(codes, LEADER_DOTS)
    leader = dots & (np.roll(dots, 1) | np.roll(dots, -1))
    spaced = wide & ~(western[1:] & western[:-1]) & ~leader[1:] & ~leader[:-1]
    for number in np.unique(line[1:][spaced]):
        own = np.flatnonzero(same_line & (line[1:] == number))
        # A line that is tracked evenly needs that much more to part its words.
        tracking = max(0, np.sort(gaps[own])[len(own) // 4])
        apart = np.concatenate([[True], gaps[own] > 0.6 * _SPACE_EM, [True]])
        lone = apart[:-2] & apart[2:] & (western[own] == western[own + 1])
        lone &= gaps[own] < _SPACED_OUT_EM
        even = gaps[own] < (1.3 * np.median(gaps[own][lone]) + 0.3 if lone.any() else 0)
        spaced[own] &= ~(lone & even) & (
            gaps[own] > _SPACE_EM + min(tracking, 0.5) * (len(own) > 3)
        )
    return spaced


def spell(
    texts: np.ndarray, codes: Ints, line: Ints, extents: Floats, cuts: Floats | None = None
) -> Spelt:
    """`texts` are labels as objects, `codes` their `label_codes`, and extents are in ems.

    The costs of the `cuts` tell a PDF's own characters, which keep their widths and spaces.
    """
    cuts = np.zeros(len(codes), np.float32) if cuts is None else cuts
    tilde = _found(_TILDE, codes) & (cuts >= 0)
    zeros, kana = (own & (cuts >= 0) for own in (_zeros(codes), _full_width_kana(texts, codes)))
    codes = np.where(tilde, ord("~"), np.where(zeros, ord("0"), codes))
    wide, texts = _widened(codes, line) & (cuts >= 0), texts.copy()
    texts[tilde], texts[_found(_HOOKED_J, codes) & (cuts >= 0)] = "~", ".j"
    texts[zeros], texts[kana] = "0", [scripts.HALF_WIDTH_KANA[text] for text in texts[kana]]
    texts[wide] = list("".join(texts[wide]).translate(scripts.TO_WIDE))
    western = _is_western(codes) & ~wide
    narrow, full = np.zeros((2, len(codes)), bool)
    narrow[1:], full[1:] = (find(codes, western, line, extents) for find in (_spaced, _wide_spaced))
    typed = np.flatnonzero((cuts[1:] < 0) & (cuts[:-1] < 0) & (line[1:] == line[:-1])) + 1
    apart = narrow[typed] & (extents[typed, 0] - extents[typed - 1, 1] > _SPACE_EM)
    narrow[typed] = ((cuts[typed] == TYPED_AFTER_SPACE) | apart) & ~full[typed]
    given = typed[cuts[typed] <= GIVEN[""]]
    narrow[given], full[given] = cuts[given] == GIVEN[" "], cuts[given] == GIVEN["\u3000"]
    lengths = np.fromiter(map(len, texts), np.int32, len(texts))
    stops, pieces = np.cumsum(lengths + (narrow | full)), texts.copy()
    pieces[narrow], pieces[full] = " " + pieces[narrow], "\u3000" + pieces[full]
    return Spelt("".join(pieces.tolist()), texts, stops - lengths, stops)
