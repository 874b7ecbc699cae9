"""What a table's column says of a glyph: it is part of a figure.

The language would make a word of a figure, and cannot tell a worn comma from a point.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mojiflow.pipeline.arrange.leaf import Passage
from mojiflow.pipeline.arrange.page import Outline
from mojiflow.pipeline.arrange.pieces import Pieces
from mojiflow.pipeline.recognition.first import label_columns
from mojiflow.pipeline.recognition.priors import reweighed
from mojiflow.storage.records import Lattice

# Each system's digits, its signs and separators, and what those are taken for.
_SYSTEMS = (
    ("0123456789", ",.-―+△▲%()", "lI|Oo〇○、。"),
    ("〇一二三四五六七八九十", "、・,.百千()", "ニーハ○Oo0―-lI|"),
)
_OTHER_COST = 6.0
_DOTS, _FIGURE = ".,・、。", re.compile(r"[-△▲]?\d[\d,.]*")
_THOUSANDS = re.compile(r"(?<=\d)[,.](?=\d{3}(?!\d))")


def _alphabet(text: str) -> str:
    for digits, marks, twins in _SYSTEMS:
        # No word is spelt with ニ and strokes alone.
        sound = sum(c in digits or (c == "ニ" and c in twins and len(text) > 1) for c in text)
        if sound > len(text) / 3 and not text.strip(digits + marks + twins):
            return digits + marks
    return ""


def _columns(outline: Outline) -> Iterable[list[int]]:
    """The pieces of each column of a table. Any other piece is a column of its own."""
    for part in (part for side in outline.sides for part in side):
        if isinstance(part, Passage):
            # Within prose, the language is the better judge.
            yield from ([line.pieces[-1]] for line in part.lines if len(line.pieces) > 1)
            continue
        columns: dict[int, list[int]] = defaultdict(list)
        for cell in part:
            columns[cell.place[1]] += [piece for line in cell.lines for piece in line.pieces]
        yield from columns.values()


def _has_thousands(texts: list[str]) -> bool:
    """Whether a mark before three digits is a comma in this column."""
    marks = [mark for text in texts for mark in _THOUSANDS.findall(text)]
    if len(marks) < 2 or any(text.startswith("0.") for text in texts):
        return False
    # In a column of decimals, every figure has a point.
    return "," in marks or any(text.isdecimal() for text in texts)


def _specks(column: list[tuple[str, np.ndarray]]) -> list[int]:
    """The spans of the dots at the ends of figures, where the column's other figures have none."""
    figures = [(text, spans) for text, spans in column if _FIGURE.fullmatch(text.strip(_DOTS))]
    dotted = [(*figure, end) for figure in figures for end in (0, -1) if figure[0][end] in _DOTS]
    if 3 * len(dotted) >= len(figures):
        return []
    # .5 is a figure.
    return [int(own[end]) for text, own, end in dotted if end or text[0] != "." or "." in text[1:]]


def favour_figures(lattice: Lattice, pieces: Pieces, outline: Outline) -> Lattice:
    costs, candidates = lattice.costs.copy(), lattice.candidates.copy()
    labels, codes = label_columns(lattice.labels)
    alphabets = np.full(len(pieces.texts) + 1, "", object)
    for column in _columns(outline):
        alphabets[column] = [_alphabet(pieces.texts[piece]) for piece in column]
        read = [(pieces.texts[piece], pieces.spans[piece]) for piece in column if alphabets[piece]]
        read = [(text, spans) for text, spans in read if len(text) == len(spans)]
        for text, spans in read if _has_thousands([pieces.texts[p] for p in column]) else ():
            rows = spans[[match.start() for match in _THOUSANDS.finditer(text)]]
            costs[rows] += _OTHER_COST * (codes[candidates[rows]] == ord("."))
        for row in (row for row in _specks(read) if not lattice.typed[row] and codes.min() == 0):
            costs[row] += _OTHER_COST
            slot = np.argmax(np.append(candidates[row, :-1] == codes.argmin(), True))
            candidates[row, slot], costs[row, slot] = codes.argmin(), 0
    for alphabet in sorted(set(alphabets) - {""}):
        rows = np.flatnonzero((alphabets == alphabet)[pieces.owner])
        used, which = np.unique(candidates[rows], return_inverse=True)
        others = np.array([bool(label.strip(alphabet)) for label in labels[used]])
        costs[rows] += _OTHER_COST * others[which].reshape(len(rows), -1)
    return reweighed(lattice, candidates, costs)
