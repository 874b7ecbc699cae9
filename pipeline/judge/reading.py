"""A page's lines with their lattice, and how legible each is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.characters.spacing import LEADER_DOTS
from mojiflow.dictionaries.language.folding import among
from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.layout.find import Layout
from mojiflow.pipeline.layout.track import Tracks
from mojiflow.pipeline.recognition.first import label_columns
from mojiflow.pipeline.recognition.recogniser import read_strips
from mojiflow.pipeline.recognition.segment import Spans
from mojiflow.storage.records import UNKNOWN, Grey, Lattice

_SAMPLE_EM = 8
_COLUMNS = ("line", "start", "end", "box", "extent", "cut_cost", "candidates", "costs")


def _legibility(lattice: Lattice, vertical: np.ndarray, latin: float) -> np.ndarray:
    """For each line, the mean probability of its best characters, over the likely spans.

    `latin` is what a Latin letter or a digit in a vertical line is worth.
    """
    best, line = label_columns(lattice.labels)[1][lattice.candidates[:, 0]], lattice.line
    worth = np.where((best > 0x3040) | among(best, "〇○"), 1, np.where(vertical[line], latin, 0.9))
    legible = np.exp(-lattice.costs[:, 0]) * worth * ~among(best, "\0" + UNKNOWN)
    weights = np.exp(-lattice.cut_cost) * (lattice.extent[:, 1] - lattice.extent[:, 0])
    # Dots and dashes look the same whichever way up.
    weights = weights * np.where(among(best, LEADER_DOTS + ":-―|"), 0.05, 1)
    sums = (np.bincount(line, values, len(vertical)) for values in (legible * weights, weights))
    return np.asarray(next(sums) / np.maximum(next(sums), 1e-6))


def sample_of(strip: Grey) -> Grey:
    """The stretch of a strip that has the most ink. The rest may be a leader."""
    width = (_SAMPLE_EM + 1) * EM_PX
    sums = np.cumsum(strip.sum(axis=0, dtype=np.int64))
    start = int(np.argmax(sums[width:] - sums[:-width])) if len(sums) > width else 0
    return np.ascontiguousarray(strip[:, start : start + width])


@dataclass(frozen=True)
class Reading:
    layout: Layout
    lattice: Lattice
    features: NDArray[np.int8]
    reader: str
    """The name of the recogniser."""

    @classmethod
    def of(cls, layout: Layout, spans: Spans, reader: str) -> "Reading":
        read = read_strips(reader, layout.strips, layout.tracks.vertical, spans)
        return cls(layout, *read, reader)

    @property
    def tracks(self) -> Tracks:
        return self.layout.tracks

    @cached_property
    def legibility(self) -> np.ndarray:
        return _legibility(self.lattice, self.tracks.vertical, 1)

    @cached_property
    def uprightness(self) -> np.ndarray:
        """The same, but Latin letters lie on their side in vertical lines, and so say little."""
        return _legibility(self.lattice, self.tracks.vertical, 0.5)

    def trial(self, strips: Sequence[Grey], vertical: np.ndarray, latin: float) -> np.ndarray:
        """How legible some other strips would be."""
        return _legibility(read_strips(self.reader, strips, vertical)[0], vertical, latin)

    def only(self, kept: np.ndarray) -> "Reading":
        """`kept` is a mask of the lines."""
        if kept.all():
            return self
        rows, numbers = kept[self.lattice.line], np.cumsum(kept, dtype=np.int32) - 1
        columns = {name: getattr(self.lattice, name)[rows] for name in _COLUMNS}
        lattice = replace(self.lattice, **columns | {"line": numbers[columns["line"]]})
        return Reading(self.layout.only(kept), lattice, self.features[rows], self.reader)

    def with_others(self, gone: np.ndarray, tracks: Tracks, strips: list[Grey]) -> "Reading":
        """Without the lines of this mask, and with these in their place. Only they are read."""
        old = self.only(~gone)
        new, features = read_strips(self.reader, strips, tracks.vertical)
        numbers = {
            label: n for n, label in enumerate(dict.fromkeys(old.lattice.labels + new.labels))
        }
        renamed = np.array([*(numbers[label] for label in new.labels), -1], np.int32)
        new = replace(new, line=new.line + len(old.tracks), candidates=renamed[new.candidates])
        columns = {n: np.concatenate([getattr(old.lattice, n), getattr(new, n)]) for n in _COLUMNS}
        layout = replace(old.layout, tracks=old.tracks + tracks, strips=old.layout.strips + strips)
        lattice = Lattice(**columns, labels=tuple(numbers))
        return Reading(layout, lattice, np.concatenate([old.features, features]), self.reader)
