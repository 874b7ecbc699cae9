"""Arrange a whole picture: its one or two pages, their sideways parts, and their ruby."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mojiflow.dictionaries.order.scene import around, oriented
from mojiflow.pipeline.arrange.doubt import Doubts
from mojiflow.pipeline.arrange.leaf import Part, Passage, PrintedCell, PrintedLine, arrange_leaf
from mojiflow.pipeline.arrange.pieces import Pieces
from mojiflow.pipeline.arrange.ruby import find_bases
from mojiflow.pipeline.layout.marks import Marks
from mojiflow.pipeline.layout.track import Tracks, boxes_of

_FURNITURE = ("running_head", "page_number")
# A page's own rules and figures lie no further than this beside its text.
_MARGIN_EM = 4
# Ruby with no base is a stray mark, unless it is this long. Then it is a small line.
_SMALL_LINE_EM = 3
_LEAST_CHARACTER_EM = 0.5


@dataclass(frozen=True)
class Outline:
    sides: list[list[Part]]
    rubies: dict[int, list[int]]
    """The ruby beside each piece that has any."""
    doubts: Doubts


def lines_of(part: Part) -> list[PrintedLine]:
    if isinstance(part, Passage):
        return part.lines
    return [line for cell in part for line in cell.lines]


def _near(marks: Marks, tracks: Tracks, axes: slice) -> Marks:
    box, reach = around(tracks.boxes), _MARGIN_EM * tracks.em[0]

    def own(paths: np.ndarray) -> np.ndarray:
        middles = paths.mean(axis=1)
        outside = np.maximum(box[:2] - middles, middles - box[2:])
        return np.asarray(paths[outside[:, axes].max(axis=1) < reach])

    return replace(marks, rules=own(marks.rules), figures=own(marks.figures))


def _with_inset(parts: list[Part], inset: list[Part], tracks: Tracks) -> list[Part]:
    """A sideways part comes before the first of the body that begins beyond it."""
    body = [n for n, p in enumerate(parts) if not (isinstance(p, Passage) and p.role in _FURNITURE)]
    if not body or not inset:
        return parts + inset
    lines = [line for number in body for line in lines_of(parts[number])]
    vertical = 2 * sum(line.vertical for line in lines) > len(lines)
    pieces = [[p for line in lines_of(parts[number]) for p in line.pieces] for number in body]
    own = [piece for part in inset for line in lines_of(part) for piece in line.pieces]
    upright = np.array([around(boxes_of(tracks.points[group])) for group in (*pieces, own)])
    *boxes, box = oriented(upright, vertical)
    left, right = upright[-1, 2] < upright[:-1, 0].min(), upright[-1, 0] > upright[:-1, 2].max()
    if (left or right) and upright[-1, 2] - upright[-1, 0] < 2 * tracks.em[own[0]]:
        # The running head of a page that is turned for its body's sake, or its foot.
        heads = [replace(p, role="running_head") if isinstance(p, Passage) else p for p in inset]
        return [*heads, *parts] if left == (tracks.turn[own[0]] == 90) else [*parts, *heads]
    beyond = (n for n, other in zip(body, boxes, strict=True) if other[1] > box[3])
    at = next(beyond, body[-1] + 1)
    return parts[:at] + inset + parts[at:]


def _fills_a_cell(piece: int, tracks: Tracks, empty: list[PrintedCell]) -> bool:
    """Put a doubtful character into the empty cell that it stands in, if there is one."""
    if not empty or tracks.glyphs[piece] < _LEAST_CHARACTER_EM:
        return False
    boxes, ends = (
        boxes_of(np.array([cell.corners for cell in empty])),
        tracks.points[piece, [0, -1]],
    )
    inside = ((ends > boxes[:, None, :2]) & (ends < boxes[:, None, 2:])).all(axis=(1, 2))
    if inside.any():
        empty.pop(inside.argmax()).lines.append(PrintedLine([piece], bool(tracks.vertical[piece])))
    return bool(inside.any())


def _arrange_side(pieces: Pieces, own: np.ndarray, marks: Marks) -> tuple[list[Part], Doubts]:
    parts: list[Part] = []
    doubts, tracks = Doubts(), pieces.tracks
    for turn in (0, 90, 270):
        if len(members := np.flatnonzero(own & (tracks.turn == turn) & ~pieces.junk)):
            near = _near(marks, tracks[members], slice(2)) if turn else marks
            found, unsure = arrange_leaf(pieces, members, near)
            parts, doubts = _with_inset(parts, found, tracks), doubts.plus(unsure)
    empty = [c for part in parts if not isinstance(part, Passage) for c in part if not c.lines]
    # The language may yet make sense of these, but they must not come between real lines.
    for piece in np.flatnonzero(own & pieces.junk).tolist():
        if not _fills_a_cell(piece, tracks, empty):
            line = PrintedLine([piece], bool(tracks.vertical[piece]))
            parts.append(Passage([line], "body", is_scrap=True))
    return parts, doubts


def _run_across(first: list[Part], second: list[Part], pieces: Pieces) -> None:
    """A paragraph goes on to the facing page if it fills its last line and has not ended."""
    before, after = (
        [p for p in side if isinstance(p, Passage) and p.role == "body" and not p.is_scrap]
        for side in (first, second)
    )
    if not before or not after:
        return
    lines = [line.pieces for passage in before[-3:] for line in passage.lines]
    lengths = [pieces.tracks.glyphs[line].sum() for line in lines]
    if lengths[-1] > max(max(lengths) - 3, 6) and pieces.texts[lines[-1][-1]][-1] not in "。」』.":
        second[second.index(after[0])] = replace(after[0], runs_on=True)


def arrange_page(pieces: Pieces, sides: np.ndarray, marks: Marks) -> Outline:
    """`sides` holds the side of each piece."""
    tracks, rubies = pieces.tracks, defaultdict(list)
    bases = find_bases(tracks)
    for ruby in np.flatnonzero(bases >= 0).tolist():
        rubies[int(bases[ruby])].append(ruby)
    lines = (bases < 0) & (~tracks.ruby | (tracks.glyphs > _SMALL_LINE_EM))
    members = [lines & (sides == side) for side in range(sides.max(initial=0) + 1)]
    spread = len(members) > 1 and all(own.any() for own in members)
    found = [
        _arrange_side(pieces, own, _near(marks, tracks[own], slice(1)) if spread else marks)
        for own in members
    ]
    if spread:
        _run_across(found[0][0], found[1][0], pieces)
    doubts = reduce(Doubts.plus, (own for _, own in found))
    return Outline([parts for parts, _ in found], rubies, doubts)
