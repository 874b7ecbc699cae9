"""What the layout and the page's customs say of a glyph: it is a leader's dot, ruby or a stop."""

import re
from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.characters.spacing import LEADER_DOTS
from mojiflow.dictionaries.language.folding import among
from mojiflow.pipeline.layout.track import DOTTED_STEPS, OVERRUN_EM, Tracks
from mojiflow.pipeline.recognition.first import label_columns
from mojiflow.storage.records import Floats, Ints, Lattice

_LIKELY_COST, _LEAD, _MOST_LEAD = 1.0, 4.0, 5.0
# 、 and 。 are the commoner custom.
_FIRST_VOTES = 3, 1
# Emphasis marks stand in the same place, and so do specks.
_RUBY, _NOT_KANA_COST = re.compile("[ぁ-ヾ〳-〵㆑-㆜○〇●、△▲◎]?"), 2.5
_SURE_COST = 0.3


def favour_dots(lattice: Lattice, tracks: Tracks) -> Lattice:
    """Within a line's leaders every span is the kind of dot that most of them resemble."""
    if not tracks.dotted.any():
        return lattice
    codes, line = label_columns(lattice.labels)[1], lattice.line
    dots, first = np.flatnonzero(among(codes, LEADER_DOTS)), codes[lattice.candidates[:, 0]]
    places = (lattice.extent.mean(axis=1) - OVERRUN_EM) / tracks.glyphs[line] * DOTTED_STEPS
    led = tracks.dotted[line, places.astype(int).clip(0, DOTTED_STEPS - 1)]
    # The ends of a leader are known only roughly, and may take in a glyph.
    led &= among(first, LEADER_DOTS + ":-―、。,〓\0") | (lattice.costs[:, 0] > _SURE_COST)
    candidates, costs = lattice.candidates.copy(), lattice.costs.copy()
    say = np.exp(-lattice.cut_cost[:, None] - costs) * np.diff(lattice.extent)
    for number in np.unique(line[led]).tolist() if len(dots) else ():
        own = np.flatnonzero(led & (line == number))
        votes = [say[own][candidates[own] == dot].sum() for dot in dots]
        candidates[own], costs[own] = -1, np.inf
        candidates[own, 0], costs[own, 0] = dots[int(np.argmax(votes))], _SURE_COST
    return replace(lattice, candidates=candidates, costs=costs)


def favour_kana(lattice: Lattice, tracks: Tracks) -> Lattice:
    """Ruby is kana, unless it is plainly something else."""
    rows = np.flatnonzero(tracks.ruby[lattice.line])
    used, which = np.unique(lattice.candidates[rows], return_inverse=True)
    others = np.array([not _RUBY.fullmatch(lattice.labels[n]) for n in used.tolist()], bool)
    costs = lattice.costs.copy()
    costs[rows] += _NOT_KANA_COST * others[which].reshape(costs[rows].shape)
    return reweighed(lattice, lattice.candidates.copy(), costs)


def favour_stops(lattice: Lattice) -> Lattice:
    """After Japanese, a page has one kind of comma and one kind of full stop."""
    costs, first = lattice.costs.copy(), lattice.candidates[:, 0]
    codes = label_columns(lattice.labels)[1]
    japanese = codes[first] >= ord("ぁ")
    ends, starts = (lattice.line.astype(np.int64) << 20 | c for c in (lattice.end, lattice.start))
    after = np.isin(starts, ends[japanese & (costs[:, 0] < _LIKELY_COST)])
    for pair in ("、,", "。."):
        kinds = np.concatenate([np.flatnonzero(codes == ord(mark))[:1] for mark in pair])
        if len(kinds) == 2:
            votes = (first[after] == kinds[:, None]).sum(axis=1) + _FIRST_VOTES
            lead = min(_MOST_LEAD, _LEAD * np.log(votes.max() / votes.min()))
            costs[after] += lead * (lattice.candidates[after] == kinds[votes.argmin()])
    return reweighed(lattice, lattice.candidates.copy(), costs)


def reweighed(lattice: Lattice, candidates: Ints, costs: Floats) -> Lattice:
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
