"""What the layout says of a glyph: it is a leader's dot, ruby, a stop, or part of a figure.

The language would make a word of a figure, and cannot tell a worn comma from a point.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.characters.spacing import LEADER_DOTS
from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.layout.arrange.leaf import Passage
from mojiflow.pipeline.layout.arrange.page import Outline, lines_of
from mojiflow.pipeline.layout.arrange.pieces import Piece
from mojiflow.pipeline.layout.track import Track
from mojiflow.storage.records import Floats, Ints, Lattice

# Each system's digits, its signs and separators, and what those are taken for.
_SYSTEMS = (
    ("0123456789", ",.-―+△▲%()", "lI|Oo〇○、。"),
    ("〇一二三四五六七八九十", "、・,.百千()", "ニーハ○Oo0―-lI|"),
)
_OTHER_COST = 6.0
_LIKELY_COST, _LEAD, _MOST_LEAD = 1.0, 4.0, 5.0
# 、 and 。 are the commoner custom.
_FIRST_VOTES = 3, 1
# Emphasis marks stand in the same place, and so do specks.
_RUBY, _NOT_KANA_COST = re.compile("[ぁ-ヾ〳-〵○〇●、△▲◎]?"), 2.5
_DOTS, _FIGURE = ".,・、。", re.compile(r"[-△▲]?\d[\d,.]*")
_DOT_SLACK_EM, _SURE_COST = 0.15, 0.3
_THOUSANDS = re.compile(r"(?<=\d)[,.](?=\d{3}(?!\d))")


def favour_dots(lattice: Lattice, tracks: list[Track]) -> Lattice:
    """Within a leader every span is the kind of dot that most of them resemble."""
    dots = (
        [lattice.labels.index(dot) for dot in LEADER_DOTS if dot in lattice.labels]
        if any(t.leaders for t in tracks)
        else []
    )
    if not dots:
        return lattice
    candidates, costs = lattice.candidates.copy(), lattice.costs.copy()
    for number, track in enumerate(tracks):
        for ends in track.leaders:
            low, high = sorted(track.column(dot) / EM_PX for dot in ends)
            own = (lattice.line == number) & (lattice.extent[:, 0] > low - _DOT_SLACK_EM)
            own &= lattice.extent[:, 1] < high + _DOT_SLACK_EM
            # Thin strokes of the title may have been taken for dots.
            worded = [
                lattice.labels[n] > "\u3040" and lattice.labels[n] not in "・ー一〓"
                for n in candidates[own, 0].tolist()
            ]
            own[own] = ~np.array(worded, bool) | (costs[own, 0] > _SURE_COST)
            say = np.exp(-lattice.cut_cost[own, None] - costs[own]) * np.diff(lattice.extent[own])
            votes = [say[candidates[own] == dot].sum() for dot in dots]
            candidates[own], costs[own] = -1, np.inf
            candidates[own, 0], costs[own, 0] = dots[int(np.argmax(votes))], _SURE_COST
    return replace(lattice, candidates=candidates, costs=costs)


def _alphabet(text: str) -> str:
    for digits, marks, twins in _SYSTEMS:
        # No word is spelt with ニ and strokes alone.
        sound = sum(c in digits or (c == "ニ" and c in twins and len(text) > 1) for c in text)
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


def _has_thousands(column: list[Piece]) -> bool:
    """Whether a mark before three digits is a comma in this column."""
    marks = [mark for piece in column for mark in _THOUSANDS.findall(piece.text)]
    texts = [piece.text for piece in column]
    if len(marks) < 2 or any(text.startswith("0.") for text in texts):
        return False
    # In a column of decimals, every figure has a point.
    return "," in marks or any(text.isdecimal() for text in texts)


def _specks(column: list[Piece]) -> list[int]:
    """The spans of the dots at the ends of figures, where the column's other figures have none."""
    figures = [
        p for p in column if _FIGURE.fullmatch(p.text.strip(_DOTS)) and len(p.spans) == len(p.text)
    ]
    dotted = [(p, end) for p in figures for end in (0, -1) if p.text[end] in _DOTS]
    if 3 * len(dotted) >= len(figures):
        return []
    # .5 is a figure.
    return [int(p.spans[end]) for p, end in dotted if end or p.text[0] != "." or "." in p.text[1:]]


def favour_figures(lattice: Lattice, outline: Outline) -> Lattice:
    costs, candidates, labels = lattice.costs.copy(), lattice.candidates.copy(), lattice.labels
    for column in _columns(outline):
        thousands = _has_thousands(column)
        for piece in column:
            if not (alphabet := _alphabet(piece.text)):
                continue
            for row in piece.rows(lattice).tolist():
                others = [bool(labels[n].strip(alphabet)) for n in candidates[row].tolist()]
                costs[row] += _OTHER_COST * np.array(others)
            if thousands and len(piece.spans) == len(piece.text):
                for row in piece.spans[[m.start() for m in _THOUSANDS.finditer(piece.text)]]:
                    costs[row] += _OTHER_COST * np.array(
                        [labels[n] == "." for n in candidates[row]]
                    )
        for row in (row for row in _specks(column) if not lattice.typed[row] and "" in labels):
            costs[row] += _OTHER_COST
            slot = np.argmax(np.append(candidates[row, :-1] == labels.index(""), True))
            candidates[row, slot], costs[row, slot] = labels.index(""), 0
    return _reweighed(lattice, candidates, costs)


def favour_kana(lattice: Lattice, tracks: list[Track]) -> Lattice:
    """Ruby is kana, unless it is plainly something else."""
    rows = np.flatnonzero(np.array([track.ruby for track in tracks], bool)[lattice.line])
    used, which = np.unique(lattice.candidates[rows], return_inverse=True)
    others = np.array([not _RUBY.fullmatch(lattice.labels[n]) for n in used.tolist()], bool)
    costs = lattice.costs.copy()
    costs[rows] += _NOT_KANA_COST * others[which].reshape(costs[rows].shape)
    return _reweighed(lattice, lattice.candidates.copy(), costs)


def favour_stops(lattice: Lattice) -> Lattice:
    """After Japanese, a page has one kind of comma and one kind of full stop."""
    costs, first = lattice.costs.copy(), lattice.candidates[:, 0]
    used, which = np.unique(first, return_inverse=True)
    japanese = np.array([lattice.labels[n] >= "ぁ" for n in used.tolist()], bool)[which]
    ends, starts = (lattice.line.astype(np.int64) << 20 | c for c in (lattice.end, lattice.start))
    after = np.isin(starts, ends[japanese & (costs[:, 0] < _LIKELY_COST)])
    for pair in ("、,", "。."):
        if all(mark in lattice.labels for mark in pair):
            kinds = np.array([lattice.labels.index(mark) for mark in pair])
            votes = (first[after] == kinds[:, None]).sum(axis=1) + _FIRST_VOTES
            lead = min(_MOST_LEAD, _LEAD * np.log(votes.max() / votes.min()))
            costs[after] += lead * (lattice.candidates[after] == kinds[votes.argmin()])
    return _reweighed(lattice, lattice.candidates.copy(), costs)


def _reweighed(lattice: Lattice, candidates: Ints, costs: Floats) -> Lattice:
    changed = np.flatnonzero((costs != lattice.costs).any(axis=1) & ~lattice.typed)
    costs[lattice.typed] = lattice.costs[lattice.typed]
    if not len(changed):
        return lattice
    # A span that may well be what is expected keeps its likelihood, so its cuts weigh as before.
    before, after = (np.logaddexp.reduce(-c[changed], axis=1) for c in (lattice.costs, costs))
    costs[changed] = np.maximum(costs[changed] + np.maximum(after - before, -1.5)[:, None], 0)
    order = np.argsort(costs[changed], axis=1, kind="stable")
    for table in (costs, candidates):
        table[changed] = np.take_along_axis(table[changed], order, axis=1)
    return replace(lattice, candidates=candidates, costs=costs)
