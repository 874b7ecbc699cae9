"""Stages that find nothing on any page, so that only the cost of running a job is left."""

import numpy as np

from mojiflow.storage.records import MAX_CANDIDATES, Arrangement, Glyphs, Lattice, Transcript

_INTS, _FLOATS = np.empty(0, np.int32), np.empty(0, np.float32)
_LATTICE = Lattice(
    line=_INTS,
    start=_INTS,
    end=_INTS,
    box=_INTS.reshape(0, 4),
    extent=_FLOATS.reshape(0, 2),
    cut_cost=_FLOATS,
    candidates=_INTS.reshape(0, MAX_CANDIDATES),
    costs=_FLOATS.reshape(0, MAX_CANDIDATES),
    labels=(),
)


def model_digests(*_: object) -> dict[str, str]:
    return {}


language_digests = model_digests


SEQUENCE = ("extract_lines", "segment", "classify", "judge", "arrange")


def arrange(*_: object) -> Arrangement:
    return Arrangement([], [], _LATTICE, np.empty((0, 0), np.int8))


extract_lines = segment = classify = judge = arrange


def correct(*_: object) -> Transcript:
    return Transcript([], [], Glyphs(_INTS, _INTS, _INTS, _INTS, [], [], _FLOATS))
