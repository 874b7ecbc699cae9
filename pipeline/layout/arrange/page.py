"""Arrange a whole picture: its one or two pages, their sideways parts, and their ruby."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mojiflow.dictionaries.order.scene import around, oriented
from mojiflow.pipeline.layout.arrange.doubt import Doubts
from mojiflow.pipeline.layout.arrange.leaf import Part, Passage, PrintedLine, arrange_leaf
from mojiflow.pipeline.layout.arrange.pieces import Piece
from mojiflow.pipeline.layout.arrange.ruby import find_bases
from mojiflow.pipeline.layout.marks import Marks
from mojiflow.pipeline.layout.track import Track

_FURNITURE = ("running_head", "page_number")
# A page's own rules and figures lie no further than this beside its text.
_MARGIN_EM = 4
# Ruby with no base is a stray mark, unless it is this long. Then it is a small line.
_SMALL_LINE_EM = 3
_LEAST_CHARACTER_EM = 0.5


@dataclass(frozen=True)
class Outline:
    sides: list[list[Part]]
    rubies: dict[Piece, list[Piece]]
    """The ruby beside each piece that has any."""
    doubts: Doubts


def lines_of(part: Part) -> list[PrintedLine]:
    if isinstance(part, Passage):
        return part.lines
    return [line for cell in part for line in cell.lines]


def _box(pieces: list[Piece]) -> np.ndarray:
    return around(np.tile(np.concatenate([piece.path() for piece in pieces]), 2))


def _near(marks: Marks, pieces: list[Piece], axes: slice) -> Marks:
    box, reach = _box(pieces), _MARGIN_EM * pieces[0].track.em

    def own(paths: list[np.ndarray]) -> list[np.ndarray]:
        outside = (np.maximum(box[:2] - p.mean(axis=0), p.mean(axis=0) - box[2:]) for p in paths)
        return [path for path, by in zip(paths, outside, strict=True) if by[axes].max() < reach]

    return Marks(own(marks.rules), own(marks.figures))


def _with_inset(parts: list[Part], inset: list[Part]) -> list[Part]:
    """A sideways part comes before the first of the body that begins beyond it."""
    body = [n for n, p in enumerate(parts) if not (isinstance(p, Passage) and p.role in _FURNITURE)]
    if not body:
        return parts + inset
    lines = [line for number in body for line in lines_of(parts[number])]
    vertical = 2 * sum(line.vertical for line in lines) > len(lines)
    pieces = [[p for line in lines_of(parts[number]) for p in line.pieces] for number in body]
    own = [piece for part in inset for line in lines_of(part) for piece in line.pieces]
    upright = np.array([_box(group) for group in (*pieces, own)])
    *boxes, box = oriented(upright, vertical)
    left, right = upright[-1, 2] < upright[:-1, 0].min(), upright[-1, 0] > upright[:-1, 2].max()
    if (left or right) and upright[-1, 2] - upright[-1, 0] < 2 * own[0].track.em:
        # The running head of a page that is turned for its body's sake, or its foot.
        heads = [replace(p, role="running_head") if isinstance(p, Passage) else p for p in inset]
        return [*heads, *parts] if left == (own[0].track.turn == 90) else [*parts, *heads]
    beyond = (n for n, other in zip(body, boxes, strict=True) if other[1] > box[3])
    at = next(beyond, body[-1] + 1)
    return parts[:at] + inset + parts[at:]


def _fills_a_cell(piece: Piece, parts: list[Part]) -> bool:
    """Put a doubtful character into the empty cell that it stands in, if there is one."""
    if piece.extent[1] - piece.extent[0] < _LEAST_CHARACTER_EM:
        return False
    for cell in (cell for part in parts if not isinstance(part, Passage) for cell in part):
        points = piece.path()
        inside = (points > cell.corners.min(axis=0)) & (points < cell.corners.max(axis=0))
        if not cell.lines and inside.all():
            cell.lines.append(PrintedLine([piece], piece.track.vertical))
            return True
    return False


def _arrange_side(pieces: list[Piece], marks: Marks) -> tuple[list[Part], Doubts]:
    parts: list[Part] = []
    doubts = Doubts()
    for turn in (0, 90, 270):
        if own := [piece for piece in pieces if piece.track.turn == turn and not piece.junk]:
            found, unsure = arrange_leaf(own, _near(marks, own, slice(2)) if turn else marks)
            parts, doubts = _with_inset(parts, found), doubts.plus(unsure)
    # The language may yet make sense of these, but they must not come between real lines.
    scraps = [piece for piece in pieces if piece.junk and not _fills_a_cell(piece, parts)]
    parts += [Passage([PrintedLine([piece], piece.track.vertical)], "body") for piece in scraps]
    return parts, doubts


def _run_across(first: list[Part], second: list[Part]) -> None:
    """A paragraph goes on to the facing page if it fills its last line and has not ended."""
    before, after = (
        [p for p in side if isinstance(p, Passage) and p.role == "body" and not p.is_scrap]
        for side in (first, second)
    )
    if not before or not after:
        return
    lengths = [
        sum(piece.extent[1] - piece.extent[0] for piece in line.pieces)
        for passage in before[-3:]
        for line in passage.lines
    ]
    ended = before[-1].lines[-1].pieces[-1].text[-1] in "。」』."
    if lengths[-1] > max(max(lengths) - 3, 6) and not ended:
        second[second.index(after[0])] = replace(after[0], runs_on=True)


def arrange_page(
    tracks: list[Track], sides: list[int], pieces: list[Piece], marks: Marks
) -> Outline:
    """`sides` holds the side of each track."""
    bases, pieces_of = find_bases(tracks), defaultdict(list)
    for piece in pieces:
        pieces_of[piece.track].append(piece)
    rubies: dict[Piece, list[Piece]] = defaultdict(list)
    lines: list[list[Piece]] = [[] for _ in range(max(sides, default=0) + 1)]
    for piece in pieces:
        track = piece.track
        if track in bases and (hosts := pieces_of.get(bases[track])):
            along = (piece.path().mean(axis=0) - hosts[0].path()[0]) @ bases[track].heading
            place = along / bases[track].em + hosts[0].extent[0]
            rubies[min(hosts, key=lambda h: max(h.extent[0] - place, place - h.extent[1]))].append(
                piece
            )
        elif not track.ruby or track.length > _SMALL_LINE_EM * track.em:
            lines[sides[piece.number]].append(piece)
    spread = len(lines) > 1 and all(lines)
    found = [_arrange_side(own, _near(marks, own, slice(1)) if spread else marks) for own in lines]
    if spread:
        _run_across(found[0][0], found[1][0])
    doubts = reduce(Doubts.plus, (own for _, own in found))
    return Outline([parts for parts, _ in found], rubies, doubts)
