"""Keep figures figures: where a piece is one by its shapes, other readings are made dear.

The language would otherwise make a word of it, and it cannot tell a worn comma from a point.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mojiflow.pipeline.layout.arrange.leaf import Passage
from mojiflow.pipeline.layout.arrange.page import Outline, lines_of
from mojiflow.pipeline.layout.arrange.pieces import Piece
from mojiflow.storage.records import Lattice

# Each system's digits, its signs and separators, and what those are taken for.
_SYSTEMS = (
    ("0123456789", ",.-―+△▲%()", "lI|Oo〇○、。"),
    ("〇一二三四五六七八九十", "、・,.百千()", "ニーハ○Oo0―-"),
)
_OTHER_COST, _SEPARATOR_COST = 6.0, 4.0
_THOUSANDS = re.compile(r"(?<=\d)[,.](?=\d{3}(?!\d))")


def _alphabet(text: str) -> str:
    for digits, marks, twins in _SYSTEMS:
        sound = sum(character in digits for character in text)
        if sound > len(text) / 3 and not text.strip(digits + marks + twins):
            return digits + marks
    return ""


def _columns(outline: Outline) -> Iterable[list[Piece]]:
    """The pieces of each column of a table. Any other piece is a column of its own."""
    for part in (part for side in outline.sides for part in side):
        if isinstance(part, Passage):
            # Within prose, the language is the better judge.
            yield from ([line.pieces[-1]] for line in lines_of(part) if len(line.pieces) > 1)
            continue
        columns: dict[int, list[Piece]] = defaultdict(list)
        for cell in part:
            columns[cell.place[1]] += [piece for line in cell.lines for piece in line.pieces]
        yield from columns.values()


def favour_figures(lattice: Lattice, outline: Outline) -> Lattice:
    costs, labels = lattice.costs.copy(), lattice.labels
    for column in _columns(outline):
        marks = [mark for piece in column for mark in _THOUSANDS.findall(piece.text)]
        rarer = "." if marks.count(",") >= marks.count(".") else ","
        for piece in column:
            if not (alphabet := _alphabet(piece.text)):
                continue
            for row in piece.rows(lattice).tolist():
                others = [bool(labels[n].strip(alphabet)) for n in lattice.candidates[row].tolist()]
                costs[row] += _OTHER_COST * np.array(others)
            if len(marks) > 1 and len(piece.spans) == len(piece.text):
                for row in piece.spans[[m.start() for m in _THOUSANDS.finditer(piece.text)]]:
                    costs[row] += _SEPARATOR_COST * np.array(
                        [labels[n] == rarer for n in lattice.candidates[row]]
                    )
    changed = np.flatnonzero((costs != lattice.costs).any(axis=1))
    if not len(changed):
        return lattice
    # A span that may well be a figure keeps its likelihood, so that its cuts weigh as before.
    before, after = (np.logaddexp.reduce(-c[changed], axis=1) for c in (lattice.costs, costs))
    costs[changed] = np.maximum(costs[changed] + np.maximum(after - before, -1.5)[:, None], 0)
    candidates, order = lattice.candidates.copy(), np.argsort(costs[changed], axis=1, kind="stable")
    for table in (costs, candidates):
        table[changed] = np.take_along_axis(table[changed], order, axis=1)
    return replace(lattice, candidates=candidates, costs=costs)
