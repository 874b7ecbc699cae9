"""What a line's labels leave open: the spaces between Latin words, and the width of marks."""

from collections.abc import Sequence

import numpy as np

from mojiflow.dictionaries import scripts

# Letters of a word are under 0.15 em apart, and a word space adds at least a quarter of an em.
_WORD_GAP_EM = 0.17
# Digits have equal bodies, so a 1 leaves wide gaps within a number.
_DIGIT_GAP_EM = 0.4
_WIDE_IN_JAPANESE = frozenset("!?(),.:;[]{}<>=+*/&#%@")
_PAIRS = {")": "(", "]": "[", "}": "{"}


def _is_western(label: str) -> bool:
    return label < "\u0500" or label in "‘’“”"


def _widths(labels: Sequence[str]) -> list[str]:
    """Marks are narrow among Latin letters and digits, and wide among Japanese."""

    def western_towards(i: int, step: int) -> bool | None:
        while 0 <= (i := i + step) < len(labels):
            if labels[i] not in _WIDE_IN_JAPANESE:
                return _is_western(labels[i])
        return None

    texts, opened = list(labels), {}
    for i, label in enumerate(labels):
        if label not in _WIDE_IN_JAPANESE:
            continue
        before, after = western_towards(i, -1), western_towards(i, 1)
        narrow = False not in (before, after) or bool(before and label in ".%")
        if label in _PAIRS and (partner := opened.pop(_PAIRS[label], None)) is not None:
            narrow = narrow and texts[partner] == labels[partner]
            texts[partner] = (
                labels[partner] if narrow else labels[partner].translate(scripts.TO_WIDE)
            )
        opened[label] = i
        texts[i] = label if narrow else label.translate(scripts.TO_WIDE)
    return texts


def spell(labels: Sequence[str], extents: np.ndarray) -> tuple[str, list[str], list[int]]:
    """A line's text, and each glyph's text and offset in it. Extents are in ems."""
    texts = _widths(labels)
    gaps = np.maximum(extents[1:, 0] - extents[:-1, 1], extents[:-1, 0] - extents[1:, 1]).tolist()
    inner = sorted(
        gap
        for gap, a, b in zip(gaps, texts, texts[1:], strict=False)
        if scripts.is_latin(a) and scripts.is_latin(b)
    )
    # Letters that are spaced out, or set on square bodies, need a larger gap to part words.
    usual = max(inner[len(inner) // 3], 0) if inner else 0.05
    line, offsets = "", []
    for i, text in enumerate(texts):
        if i and _is_western(text) and _is_western(previous := texts[i - 1]):
            in_number = text[0] in "0123456789.,:" and previous[-1] in "0123456789.,:"
            least = _DIGIT_GAP_EM if in_number else _WORD_GAP_EM
            if gaps[i - 1] > least + usual * 1.3 and text not in ".,;:!?)":
                line += " "
        offsets.append(len(line))
        line += text
    return line, texts, offsets
