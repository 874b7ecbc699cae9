"""The pieces that a page is arranged from: tracks, read once and parted at their wide gaps."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.layout.track import OVERRUN_EM, Tracks, boxes_of, dot, touching
from mojiflow.pipeline.recognition.first import hold_text, read_first
from mojiflow.storage.records import UNKNOWN, Lattice

# A comma leaves up to 0.75 em blank, and a gutter is an em or more.
_GAP_EM = 0.85
# A smaller gap parts a line where a rule runs through it, even one that is broken for this far.
_PADDING_EM, _RULE_GAP_EM = 0.2, 1.0


@dataclass(frozen=True)
class Pieces:
    """A row a piece, each a stretch of one track."""

    tracks: Tracks
    """Its own path, from where its ink starts to where it ends."""
    number: np.ndarray
    """That of its whole track, in the lattice."""
    cuts: np.ndarray
    extent: np.ndarray
    """The ends of its ink, as the lattice's extents are."""
    texts: list[str]
    junk: np.ndarray
    """Whether the whole track reads as dirt, or as part of a picture."""
    spans: list[np.ndarray]
    """The lattice's row for each glyph of the text."""
    owner: np.ndarray
    """For each row of the lattice: its piece, or -1 if it lies in none or in two."""


def _ruled(
    tracks: Tracks, line: np.ndarray, places: np.ndarray, gaps: np.ndarray, rules: np.ndarray
) -> np.ndarray:
    """Whether a rule runs through each of these gaps, whose middles are so many ems along."""
    middles, em = tracks.at(line, places), tracks.em[line]
    ends = np.stack([rules[:, :-1:2], rules[:, 2::2]], 2).reshape(-1, 2, 2)
    gap, stretch = touching(boxes_of(middles[:, None], _RULE_GAP_EM * em), boxes_of(ends))
    steps = (ends[stretch] - middles[gap, None]) / em[gap, None, None]
    along, across = (dot(steps, axis[line[gap], None]) for axis in (tracks.heading, tracks.normal))
    crosses = np.abs(along[:, 1] - along[:, 0]) < 0.3 * np.abs(across[:, 1] - across[:, 0])
    crosses &= np.abs(along.mean(axis=1)) < gaps[gap] / 2 + 0.1
    return np.bincount(gap, crosses, len(line)) > 0


def read_pieces(tracks: Tracks, lattice: Lattice, rules: np.ndarray) -> Pieces:
    first = read_first(lattice)
    line, extent = first.line, lattice.extent[first.spans].astype(float)
    # A lone ○ is doubtful by its shape, among 〇, O and 0, but is no dirt.
    hopeful = np.where(first.codes == ord(UNKNOWN), 0.2, np.sqrt(first.confidence))
    roles = np.where(tracks.ruby, "ruby", "body").tolist()
    junk = ~hold_text(roles, hopeful, line, first.codes)
    opens_track = np.diff(line, prepend=-1) != 0
    gaps = extent[:, 0] - np.roll(extent[:, 1], 1)
    opens = opens_track | ((gaps > _GAP_EM) & ~tracks.ruby[line])
    if len(rules) and len(own := np.flatnonzero(~opens & (gaps > _PADDING_EM))):
        places = extent[own, 0] - gaps[own] / 2 - OVERRUN_EM
        opens[own] = _ruled(tracks, line[own], places, gaps[own], rules)
    bounds = np.append(np.flatnonzero(opens), len(line))
    heads, number = bounds[:-1], line[bounds[:-1]].astype(int)
    starts = np.where(opens_track[heads], 0, lattice.start[first.spans[heads]])
    last_cuts = np.zeros(len(tracks), np.int32)
    np.maximum.at(last_cuts, lattice.line, lattice.end)
    stops = np.where(np.roll(opens_track[heads], -1), last_cuts[number], np.roll(starts, -1))
    ends = np.maximum(extent[bounds[1:] - 1, 1], extent[heads, 0] + 2 / EM_PX)
    extent = np.stack([extent[heads, 0], ends], 1)
    keys = lattice.line.astype(int) << 20 | lattice.start
    owner = np.searchsorted(number << 20 | starts, keys, side="right") - 1
    within = np.append(number, -1)[owner] == lattice.line
    owner[~within | (lattice.end > np.append(stops, 0)[owner])] = -1
    texts, stretches = first.texts.tolist(), list(pairwise(bounds.tolist()))
    return Pieces(
        replace(tracks[number], points=tracks.between(number, extent - OVERRUN_EM)),
        number,
        np.stack([starts, stops], 1),
        extent,
        ["".join(texts[start:stop]) for start, stop in stretches],
        junk[number],
        [first.spans[start:stop] for start, stop in stretches],
        owner,
    )
