"""Characters in a square grid make lines either way. The language says which way they run."""

import numpy as np

from mojiflow.dictionaries.language.folding import among
from mojiflow.dictionaries.order.scene import clusters
from mojiflow.dictionaries.order.wording import running_costs
from mojiflow.pipeline.judge.reading import Reading
from mojiflow.pipeline.layout.detect import Pyramid
from mojiflow.pipeline.layout.redraw import redraw
from mojiflow.pipeline.layout.strips import cut_strips
from mojiflow.pipeline.layout.track import Tracks, dot, touching
from mojiflow.pipeline.recognition.first import FirstReading, read_first
from mojiflow.pipeline.recognition.recogniser import read_strips
from mojiflow.storage.records import Grey

_SAMPLE_LINES = 6
# Where lines are this many times as far apart as their characters, the eye has no doubt either.
_PLAIN_RATIO = 1.35
_LONE_EM = 1.5
_MOST_BLOCKS = 3
# A poem or a notice of fewer lines may be set as an open grid, with up to this pitch.
_SMALL_PAGE, _LOOSEST_EM = 25, 2.4
# Costs of a character, in nats. Prose costs 3 to 5, and the same characters shuffled 7 or more.
_FLUENT, _PLAUSIBLE, _GAIN = 5.0, 7.0, 1.0
_STROKES = "-―─|│_"


def _longest(tracks: Tracks, lines: np.ndarray) -> np.ndarray:
    return np.sort(lines[np.argsort(-tracks.length[lines], kind="stable")[:_SAMPLE_LINES]])


def _cost(first: FirstReading, lines: np.ndarray) -> float:
    """What a character of these lines costs on average. A doubtful one costs more."""
    texts = ["".join(first.texts[first.line == line]) for line in lines]
    own = np.isin(first.line, lines)
    # A rule reads as a row of dashes, which the language finds all too likely.
    doubts = 1 - first.confidence[own] + _PLAUSIBLE * among(first.codes[own], _STROKES)
    return running_costs(texts)[0] + doubts.mean() if len(doubts) else np.inf


def _is_grid(reading: Reading, first: FirstReading, lines: np.ndarray) -> bool:
    long = lines[reading.tracks.glyphs[lines] > _LONE_EM]
    tracks = reading.tracks[long]
    if 2 * len(long) < len(lines) or (len(long) < 12 and len(set(tracks.vertical)) > 1):
        return True
    a, b = touching(tracks.boxes + np.outer(tracks.em, (-2, -2, 2, 2)), tracks.boxes)
    across = np.abs(dot(tracks.middle[b] - tracks.middle[a], tracks.normal[a])) / tracks.em[a]
    pitches = np.full(len(long), np.inf)
    np.minimum.at(pitches, a[across > 0.6], across[across > 0.6])
    if (pitch := np.median(pitches)) > (_LOOSEST_EM if len(lines) < _SMALL_PAGE else _PLAIN_RATIO):
        return False
    own = np.isin(first.line, long)
    middles = reading.lattice.extent[first.spans[own]].mean(axis=1)
    advances = np.diff(middles)[np.diff(first.line[own]) == 0]
    return len(advances) > 2 and bool(pitch < _PLAIN_RATIO * np.median(advances))


def _crosswise_blocks(tracks: Tracks, lines: np.ndarray) -> list[np.ndarray]:
    """The largest groups of lines that nearly touch each other."""
    boxes, vertical = tracks.boxes[lines], tracks.vertical[lines]
    a, b = touching(boxes + (_PLAIN_RATIO - 1) * np.outer(tracks.em[lines], (-1, -1, 1, 1)), boxes)
    pairs = np.stack([a, b], 1)[(a != b) & (vertical[a] == vertical[b])]
    groups = (group for group in clusters(range(len(lines)), pairs.tolist()) if len(group) > 2)
    return [lines[group] for group in sorted(groups, key=len)[-_MOST_BLOCKS:]]


def _redrawn(
    reading: Reading, first: FirstReading, block: np.ndarray, named: bool | None
) -> tuple[Tracks, list[Grey]] | None:
    """A block's lines in the other direction, if they read better so."""
    tracks, least = reading.tracks[block], _cost(first, _longest(reading.tracks, block))
    assert reading.layout.small
    page, scale = reading.layout.small
    astray = named is not None and len(set(tracks.vertical)) > 1
    whole = (tracks.glyphs > _LONE_EM).all() and not astray
    if least < _FLUENT and (whole or len(block) > _SMALL_PAGE):
        return None
    found, rest = None, np.setdiff1d(np.flatnonzero(~reading.tracks.ruby), block)
    # Where neither way is plausible, a block that lies across the other text needs little gain.
    across = len(rest) and reading.tracks[rest].mostly_vertical != tracks.mostly_vertical
    lost = across and least > _PLAUSIBLE
    least = least - _GAIN / 4 if lost else min(least - _GAIN, _PLAUSIBLE)
    least = _PLAUSIBLE if astray else least
    ways = (not tracks.mostly_vertical,) if whole or lost else (True, False)
    for vertical in ways if named is None else (named,):
        own = redraw(Pyramid(page), tracks.scaled(scale), vertical)
        sample = own[_longest(own, np.arange(len(own)))]
        lattice = read_strips(reading.reader, cut_strips(page, sample), sample.vertical)[0]
        if (cost := _cost(read_first(lattice), np.arange(len(sample)))) < least:
            found, least = own, cost
    return None if found is None else (found.scaled(1 / scale), cut_strips(page, found))


def in_better_direction(reading: Reading, named: bool | None = None) -> Reading:
    """The page is tried as a whole, or else each tight block that runs across the other text.

    If the user has `named` whether the lines are vertical, they are drawn anew only that way.
    """
    tracks, small = reading.tracks, reading.layout.small
    if len(lines := np.flatnonzero(~tracks.ruby)) < 2 or small is None:
        return reading
    first, blocks = read_first(reading.lattice), [lines]
    mixed = len(set(tracks.vertical[~tracks.ruby & (tracks.glyphs > 4)])) > 1
    if (mixed and len(lines) >= _SMALL_PAGE) or not _is_grid(reading, first, lines):
        blocks = _crosswise_blocks(tracks, lines) if mixed else []
        blocks = [block for block in blocks if _is_grid(reading, first, block)]
    gone, added, strips = np.zeros(len(tracks), bool), Tracks.of([]), list[Grey]()
    for block in blocks:
        if own := _redrawn(reading, first, block, named):
            gone[block], added, strips = True, added + own[0], strips + own[1]
    return reading.with_others(gone, added, strips) if strips else reading
