"""The pieces that a page is arranged from: tracks, read once and parted at their wide gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.correction import line_rules
from mojiflow.pipeline.correction.decode import Decoder
from mojiflow.pipeline.correction.leaders import even_leaders
from mojiflow.pipeline.correction.weights import NONE
from mojiflow.pipeline.layout.track import OVERRUN_EM, Track
from mojiflow.storage.records import UNKNOWN, Lattice

# A comma leaves up to 0.75 em blank, and a gutter is an em or more.
_GAP_EM = 0.85
# A smaller gap parts a line where a rule runs through it, even one that is broken for this far.
_PADDING_EM, _RULE_GAP_EM = 0.2, 1.0


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of one track."""

    track: Track
    number: int
    """The track's, in the lattice."""
    cuts: tuple[int, int]
    extent: tuple[float, float]
    """The ends of its ink, as the lattice's extents are."""
    text: str
    confidence: float
    """The mean over its glyphs, of which an unknown one counts for nothing."""
    junk: bool
    """Whether the whole track reads as dirt, or as part of a picture."""
    spans: np.ndarray
    """The lattice's row for each glyph of the text."""

    def rows(self, lattice: Lattice) -> np.ndarray:
        """All of its rows in the lattice."""
        rows = np.arange(*np.searchsorted(lattice.line, [self.number, self.number + 1]))
        return rows[(lattice.start[rows] >= self.cuts[0]) & (lattice.end[rows] <= self.cuts[1])]

    def path(self, count: int = 2) -> np.ndarray:
        """Points along its middle."""
        start, end = self.extent[0] - OVERRUN_EM, self.extent[1] - OVERRUN_EM
        return self.track.at(
            (start + np.arange(count) * ((end - start) / (count - 1))) * self.track.em
        )

    def outline(self) -> np.ndarray:
        """Corners along both its sides."""
        path = self.path(2 + int((self.extent[1] - self.extent[0]) / 4))
        half = self.track.normal * self.track.em / 2
        return np.concatenate([path - half, path + half])


def _crossings(tracks: list[Track], rules: list[np.ndarray]) -> Iterator[tuple[int, float]]:
    """Each track that a rule crosses, and where, as the lattice's extents are."""
    stretches = np.concatenate(
        [np.empty((0, 2, 2)), *(np.stack([r[:-1], r[1:]], 1) for r in rules)]
    )
    for number, track in enumerate(tracks if len(stretches) else ()):
        steps = (stretches - track.points[0]) / track.em
        along, across = steps @ track.heading, steps @ track.normal
        own = (across.min(axis=1) < _RULE_GAP_EM) & (across.max(axis=1) > -_RULE_GAP_EM)
        own &= np.abs(np.diff(along)[:, 0]) < 0.3 * np.abs(np.diff(across)[:, 0])
        for place in along[own].mean(axis=1).tolist():
            if 0 < place < track.length / track.em:
                yield number, place + OVERRUN_EM


def read_pieces(tracks: list[Track], lattice: Lattice, rules: list[np.ndarray]) -> list[Piece]:
    """By shapes alone, so that the order never depends on the user's choice of language."""
    if not len(lattice.line):
        return []
    decoder, count = Decoder(lattice, NONE), len(tracks)
    reading = decoder.read([[number] for number in range(count)], np.zeros(count, bool))[0]
    reading = even_leaders(reading, lattice, decoder.labels)
    line, extent = lattice.line[reading.spans], lattice.extent[reading.spans]
    texts, codes = decoder.labels.objects[reading.labels], decoder.labels.codes[reading.labels]
    # A lone ○ is doubtful by its shape, among 〇, O and 0, but is no dirt.
    hopeful = replace(
        reading, confidence=np.where(texts == UNKNOWN, 0.2, np.sqrt(reading.confidence))
    )
    holds_text = line_rules.hold_text(
        ["ruby" if t.ruby else "body" for t in tracks], hopeful, line, codes
    )
    known = reading.confidence * (texts != UNKNOWN)
    last_cuts = np.zeros(count, int)
    np.maximum.at(last_cuts, lattice.line, lattice.end)
    opens_track = np.diff(line, prepend=-1) != 0
    gaps = extent[:, 0] - np.roll(extent[:, 1], 1)
    opens = opens_track | ((gaps > _GAP_EM) & ~np.array([t.ruby for t in tracks])[line])
    for number, place in _crossings(tracks, rules):
        opens |= (
            (line == number)
            & (gaps > _PADDING_EM)
            & (np.abs(extent[:, 0] - gaps / 2 - place) < gaps / 2 + 0.1)
        )
    cuts = np.where(opens_track, 0, lattice.start[reading.spans])
    pieces = []
    for first, stop in pairwise([*np.flatnonzero(opens).tolist(), len(line)]):
        number = int(line[first])
        last = cuts[stop] if stop < len(line) and line[stop] == number else last_cuts[number]
        start, end = float(extent[first, 0]), float(extent[stop - 1, 1])
        pieces.append(
            Piece(
                tracks[number],
                number,
                (int(cuts[first]), int(last)),
                (start, max(end, start + 2 / EM_PX)),
                "".join(texts[first:stop]),
                float(known[first:stop].mean()),
                not holds_text[number],
                reading.spans[first:stop],
            )
        )
    return pieces
