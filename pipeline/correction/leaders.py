"""A leader is a run of one character, however its dots happen to be cut."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mojiflow.dictionaries.characters.spacing import LEADER_DOTS
from mojiflow.dictionaries.language.folding import among
from mojiflow.pipeline.correction.decode import Reading
from mojiflow.pipeline.correction.labels import Labels
from mojiflow.storage.records import Lattice

# What worn or crowded dots are taken for.
_SPECKS = "-,、，'`^_*。•"
_LOOK_ALIKES = _SPECKS + '―ー一:;"~⋯︙〓'
_DOT_EM = 0.36
_DOUBTFUL, _SURE = 0.5, 0.95
# Of the kinds of glyph: a dot, what may be a dot, and the rest. A worn dot stands among sound ones.
_LEADER = re.compile(rb"d(?:m{0,3}d){4,}")


def even_leaders(reading: Reading, lattice: Lattice, labels: Labels) -> Reading:
    codes = labels.codes[reading.labels]
    dots, (starts, ends) = among(codes, LEADER_DOTS), lattice.extent[reading.spans].T
    # Between dots nothing shows where the line's middle is, and a stray dot reads as anything.
    tiny = among(codes, _SPECKS) & (ends - starts < _DOT_EM)
    named, dots = (
        dots,
        dots | (tiny & (np.abs(np.roll(starts, -1) - starts) > 1.35 * (ends - starts))),
    )
    if dots.sum() < 5:
        return reading
    maybe = among(codes, _LOOK_ALIKES) | (reading.confidence < _DOUBTFUL)
    kinds = np.select([dots, maybe], [ord("d"), ord("m")], ord("x")).astype(np.uint8)
    kinds[lattice.typed[reading.spans]] = ord("x")
    chosen, confidence = reading.labels.copy(), reading.confidence.copy()
    bounds = np.flatnonzero(np.diff(lattice.line[reading.spans], prepend=-1, append=-1)).tolist()
    for first, stop in pairwise(bounds):
        for match in _LEADER.finditer(kinds[first:stop].tobytes()):
            own = slice(first + match.start(), first + match.end())
            if dots[own].mean() > 0.6:
                votes = np.append(chosen[own][named[own]], labels.texts.index("."))
                chosen[own] = np.bincount(votes).argmax()
                confidence[own] = np.maximum(confidence[own], _SURE)
    return replace(reading, labels=chosen, confidence=confidence)
