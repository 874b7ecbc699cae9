"""Which way is up: for a whole page, and for parts of it that lie sideways."""

from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.order.scene import around
from mojiflow.pipeline.judge.reading import Reading, sample_of
from mojiflow.pipeline.layout.marks import Marks
from mojiflow.pipeline.layout.track import Tracks, turned_points
from mojiflow.pipeline.recognition.return_marks import segment_page
from mojiflow.storage.records import Grey

_SAMPLE_LINES = 5
# An upright page nearly always scores above this, and a turned one never does.
_PLAINLY_LEGIBLE = 0.6
# Few pages are turned, so another way up must be this much better.
_MARGIN = 0.12
# For one line: upright print reads better than this, and turned print must gain so much.
_LEGIBLE, _GAIN = 0.7, 0.3
_LEAST_EM, _LATIN_LINE_EM = 1.7, 6
# Worn pages have many poor lines. If none of so many reads when turned, the rest are not tried.
_FIRST_TRIES = 4


def _turn_strip(strip: Grey, vertical: bool, rotation: int) -> Grey:
    """The strip that the same line would give on a page turned clockwise by so many degrees."""
    image = np.rot90(strip.T if vertical else strip, -rotation // 90)
    return np.ascontiguousarray(image.T if vertical != (rotation % 180 == 90) else image)


def _turned(reading: Reading, numbers: np.ndarray, turns: np.ndarray) -> tuple[Tracks, list[Grey]]:
    """These lines as they would be read after each one's turn. Their places stay."""
    tracks, quarter = reading.tracks[numbers], turns % 180 == 90
    back = np.where(quarter, tracks.vertical == (turns == 90), turns == 180)
    own = zip(numbers.tolist(), tracks.vertical.tolist(), turns.tolist(), strict=True)
    return replace(
        tracks,
        points=np.where(back[:, None, None], tracks.points[:, ::-1], tracks.points),
        dotted=np.where(back[:, None], tracks.dotted[:, ::-1], tracks.dotted),
        vertical=tracks.vertical != quarter,
    ), [_turn_strip(reading.layout.strips[n], vertical, turn) for n, vertical, turn in own]


def _tried(reading: Reading, numbers: np.ndarray, turns: tuple[int, ...]) -> np.ndarray:
    """Shape (turns, lines): how legible a sample of each line is after each turn."""
    tracks, strips = _turned(reading, np.tile(numbers, len(turns)), np.repeat(turns, len(numbers)))
    scores = reading.trial(list(map(sample_of, strips)), tracks.vertical, latin=0.5)
    return scores.reshape(len(turns), -1)


def _is_typed_level(reading: Reading) -> bool:
    """Whether most of the page is a PDF's own Latin letters and digits, typed left to right.

    Those read as well in a vertical line of the turned page, so their shapes cannot tell.
    """
    typed = reading.layout.typed
    if typed is None or sum(map(str.isascii, typed.text)) < max(2, reading.tracks.glyphs.sum() / 2):
        return False
    right, down = np.diff(typed.box[:, :2] + typed.box[:, 2:], axis=0).T
    return bool((right > np.abs(down)).mean() > 0.5)


def right_way_up(reading: Reading, allowed: tuple[int, ...]) -> Reading:
    """The page after the best of these turns, if it is hardly legible as it stands."""
    tracks = reading.tracks
    if _is_typed_level(reading):
        return reading
    longest = np.argsort(np.where(tracks.ruby, 0, -tracks.glyphs), kind="stable")[:_SAMPLE_LINES]
    if not len(tracks) or (own := reading.uprightness[longest].mean()) > _PLAINLY_LEGIBLE:
        return reading
    scores = _tried(reading, longest, allowed).mean(axis=1)
    return _turned_page(reading, allowed[scores.argmax()] if scores.max() > own + _MARGIN else 0)


def _turned_page(reading: Reading, turn: int) -> Reading:
    if not turn:
        return reading
    tracks, layout = reading.tracks, reading.layout
    marks, shape = layout.marks, layout.shape
    tracks, strips = _turned(reading, np.arange(len(tracks)), np.full(len(tracks), turn))
    layout = replace(
        layout,
        tracks=replace(tracks, points=turned_points(tracks.points, shape, turn)),
        strips=strips,
        marks=Marks(
            *(turned_points(p, shape, turn) for p in (marks.rules, marks.figures, marks.fold))
        ),
        rotation=turn,
        shape=shape[:: -1 if turn % 180 else 1],
        inking=replace(layout.inking, squares=np.rot90(layout.inking.squares, -turn // 90, (1, 2))),
        small=layout.small and (np.rot90(layout.small[0], -turn // 90).copy(), layout.small[1]),
    )
    return Reading.of(*segment_page(layout), reading.reader)


def _inside(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    return np.asarray(((points > box[:2]) & (points < box[2:])).all(axis=1))


def with_sideways_turned(reading: Reading) -> Reading:
    """A wide table, a running head or an axis's name may lie on its side on an upright page."""
    tracks, scores = reading.tracks, reading.uprightness
    lengths = tracks.glyphs * ~tracks.ruby
    if tracks.mostly_vertical:  # Among vertical lines, one of Latin type lies as it should.
        scores = np.where(lengths > _LATIN_LINE_EM, reading.legibility, scores)
    poor = np.flatnonzero((scores < _LEGIBLE) & (lengths > _LEAST_EM))
    ranks = scores[poor] - 0.05 * lengths[poor].clip(max=6)
    turns = np.zeros(len(tracks), int)
    for tried in np.split(poor[np.argsort(ranks, kind="stable")], [_FIRST_TRIES]):
        if len(tried):
            least = np.maximum(scores[tried] + _GAIN, _LEGIBLE)
            best = np.argmax([least, *_tried(reading, tried, (90, 270))], axis=0)
            turns[tried] = np.array([0, 90, 270])[best]
        if not turns.any():
            return reading
    upright, found = (scores > 0.8) & (lengths > 6) & (turns == 0), np.zeros(len(tracks), int)
    # What lies among turned lines is turned too, since figures read as something either way up.
    for first in (number for number in np.flatnonzero(turns).tolist() if not found[number]):
        region, others = tracks.boxes[first], np.flatnonzero(turns == turns[first])
        for other in others[
            np.argsort(np.abs(tracks.middle[others] - tracks.middle[first]).sum(axis=1))
        ]:
            wider = around(np.array([region, tracks.boxes[other]]))
            if not _inside(tracks.middle[upright], wider).any():
                region = wider
        own = (
            _inside(tracks.middle, region + tracks.em[first] * np.array([-1, -1, 1, 1]) / 2)
            & ~upright
        )
        # One short word that happens to read when turned is an ornament, as often as not.
        if lengths[own & (turns == turns[first])].sum() > 2.5:
            found[own] = turns[first]
    if not len(numbers := np.flatnonzero(found)):
        return reading
    tracks, strips = _turned(reading, numbers, found[numbers])
    return reading.with_others(found > 0, replace(tracks, turn=found[numbers]), strips)
