"""Give a page's tracks their order, roles and blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.margins import find_margins
from mojiflow.pipeline.layout.order import Deskew, Item, reading_order
from mojiflow.pipeline.layout.spread import split_spread, typical_em, typical_slope
from mojiflow.pipeline.layout.tables import find_tables
from mojiflow.pipeline.layout.trace import gap_between, mostly_vertical
from mojiflow.pipeline.layout.track import Track
from mojiflow.storage.records import Role

_HEADING_SIZE = 1.18
# Pieces that follow each other in the order are one line over a gap of up to this many ems.
_SPACE_EM: dict[Role, float] = {"body": 4, "running_head": 2.5, "table_cell": 10}
_MOST_SHEAR = 0.04
_LEAST_FIGURE_EM = 3
_CAPTION_REACH_EM = 2


@dataclass(frozen=True)
class Arranged:
    track: Track
    role: Role
    block: int = 0
    side: int = 0
    base: Track | None = None


def _find_bases(tracks: list[Track]) -> dict[Track, Track]:
    """Each ruby's line: the one that it hugs, on the right if vertical and above if not."""
    lines = [track for track in tracks if not track.ruby]
    if not lines:
        return {}
    starts, headings = np.array([t.points[0] for t in lines]), np.array([t.heading for t in lines])
    outwards = np.array([t.normal * (1 if t.vertical else -1) for t in lines])
    lengths, ems = np.array([(t.length, t.em) for t in lines]).T
    bases = {}
    for track in tracks:
        along = ((track.middle - starts) * headings).sum(axis=1)
        near = np.abs(((track.middle - starts) * outwards).sum(axis=1) / ems - 0.75) < 1
        beside = (along > -0.5 * ems) & (along < lengths + 0.5 * ems)
        # The detector's word is taken for ruby. Other lines must be plainly too small and close.
        size, slack = (0.85, 0.5) if track.ruby else (0.68, 0.25)
        if not track.ruby and track.length < 1.5 * track.em:
            size = 0.95  # A lone mark's size is hard to judge.
        for i in np.flatnonzero(
            near & beside & (track.em < size * ems) & (track.ruby | (lengths > 3 * ems))
        ):
            miss = abs((track.middle - lines[i].at(along[i])) @ outwards[i] / ems[i] - 0.75)
            if miss < slack and (
                track.vertical == lines[i].vertical or track.length < 1.5 * track.em
            ):
                bases[track], slack = lines[i], miss
    return {ruby: base for ruby, base in bases.items() if base not in bases}


def _box(points: np.ndarray) -> np.ndarray:
    return np.concatenate([points.min(axis=0), points.max(axis=0)])


def _slope_of_ends(tracks: list[Track], slope: float) -> float:
    """The tilt at which the lines' ends align best. A bound page is sheared, not just turned."""
    if len(tracks) < 8:
        return slope
    ends = np.array([track.points[[0, -1]] for track in tracks[:200]]) / tracks[0].em
    along, across = (
        (ends[..., 1], -ends[..., 0]) if tracks[0].vertical else (ends[..., 0], ends[..., 1])
    )
    # Nearer tilts come first, and so win ties.
    tilts = slope + np.array(sorted(np.linspace(-_MOST_SHEAR, _MOST_SHEAR, 17), key=abs))
    level = along + tilts[:, None, None] * across
    apart = level[:, :, None] - level[:, None]
    return float(tilts[np.argmax(np.exp(-((apart / 0.3) ** 2)).sum(axis=(1, 2, 3)))])


def _line_item(track: Track, deskew: Deskew) -> Item:
    inset = min(0.6 * track.em, 0.3 * track.length)
    ends = track.at(np.array([inset, track.length - inset]))
    # A curved line is placed by its mean, since its neighbours curve with it.
    box, across = _box(deskew(ends)), int(not track.vertical)
    middle = deskew(track.points)[:, across].mean()
    box[across], box[across + 2] = middle - 0.28 * track.em, middle + 0.28 * track.em
    return Item(box, [track])


def _figures(detection: Detection, em: float) -> list[np.ndarray]:
    """The corners of each figure."""
    mask = ((detection.maps[maps.FIGURE] > 0) & (detection.maps[maps.RULE] < 0)).view(np.uint8)
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    large = [
        o for o in outlines if cv2.contourArea(o) * detection.unit**2 > (_LEAST_FIGURE_EM * em) ** 2
    ]
    return [outline.reshape(-1, 2) * detection.unit for outline in large]


def _distances(box: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The gaps between a box and others, along x and y. Overlaps are negative."""
    return np.asarray(np.maximum(others[:, :2] - box[2:], box[:2] - others[:, 2:]))


def _role(item: Item, em: float, vertical: bool, figures: np.ndarray) -> Role:
    track = item.tracks[0]
    near = (_distances(item.box, figures).max(axis=1) < _CAPTION_REACH_EM * em).any()
    if near and (track.em < 0.92 * em or track.vertical != vertical):
        return "caption"
    return "heading" if track.em > _HEADING_SIZE * em else "body"


def _follows(last: Item, item: Item) -> bool:
    """Whether a line is the next of the same block."""
    a, b = last.tracks[0], item.tracks[0]
    gaps = _distances(last.box, item.box[None])[0] / max(a.em, b.em)
    along, across = gaps[::-1] if a.vertical else gaps
    return bool(
        a.vertical == b.vertical
        and max(a.em, b.em) < 1.25 * min(a.em, b.em)
        and along < 1
        and across < 2.3
    )


def _arrange_page(
    tracks: list[Track], detection: Detection, figures: list[np.ndarray]
) -> Iterator[tuple[Track, Role, bool]]:
    """One page's lines in order, each with its role and whether it begins a block."""
    em, vertical, slope = typical_em(tracks), mostly_vertical(tracks), typical_slope(tracks)

    end_slope = _slope_of_ends([t for t in tracks if t.vertical == vertical], slope)
    rise, lean = (end_slope, slope) if vertical else (slope, end_slope)

    def deskew(points: np.ndarray) -> np.ndarray:
        return np.asarray(points @ np.array([(1, -rise), (lean, 1)]))

    tables = {table[0][0]: table for table in find_tables(tracks, detection, vertical, deskew)}
    cells = [[track for row in table for track in row] for table in tables.values()]
    items = [
        Item(_box(deskew(np.concatenate([t.points for t in own]))), own, False) for own in cells
    ]
    tabled = {track for own in cells for track in own}
    items += [_line_item(track, deskew) for track in tracks if track not in tabled]
    extent = _box(np.array([item.box for item in items]).reshape(-1, 2))
    figure_boxes = np.array([_box(deskew(outline)) for outline in figures]).reshape(-1, 4)
    figure_boxes = figure_boxes[_distances(extent, figure_boxes)[:, 0] < 0]
    # A speckled surround, or two pictures taken as one, would wall in the text between.
    prose = np.array(
        [item.box for item in items if item.is_line and item.tracks[0].length > 4 * em]
    ).reshape(-1, 4)
    covered = [
        np.prod(
            np.maximum(-_distances(box, prose), 0).clip(max=prose[:, 2:] - prose[:, :2]), axis=1
        ).sum()
        for box in figure_boxes
    ]
    figure_boxes = figure_boxes[
        covered < 0.04 * np.prod(figure_boxes[:, 2:] - figure_boxes[:, :2], axis=1)
    ]
    items += [Item(box + np.array([1, 1, -1, -1]) * em / 2, [], False) for box in figure_boxes]
    rules = deskew(np.argwhere(detection.maps[maps.RULE] > 0)[:, ::-1] * detection.unit)
    rules = rules[(rules[:, 0] > extent[0]) & (rules[:, 0] < extent[2])]

    before, after = find_margins(items, em, vertical, rules)
    margins = {*before, *after}
    last, last_role = None, None
    for item in [
        *before,
        *reading_order([i for i in items if i not in margins], vertical, rules),
        *after,
    ]:
        if item.is_line:
            role = "running_head" if item in margins else _role(item, em, vertical, figure_boxes)
            yield (
                item.tracks[0],
                role,
                last is None or role != last_role or not _follows(last, item),
            )
            last, last_role = item, role
        elif item.tracks:
            for row in tables[item.tracks[0]]:
                yield from ((track, "table_cell", track is row[0]) for track in row)
            last = None


def _joined(first: Track, second: Track, role: Role, detection: Detection) -> Track | None:
    """The one line that two neighbours in the order make, if they do."""
    if (second.middle - first.middle) @ first.heading < 0:
        first, second = second, first
    gap = gap_between(first, second, detection)
    if gap is None or gap > _SPACE_EM.get(role, _SPACE_EM["body"]):
        return None
    ahead = (second.points - first.points[-1]) @ first.heading > 0
    em = (first.em * first.length + second.em * second.length) / (first.length + second.length)
    return replace(first, points=np.concatenate([first.points, second.points[ahead]]), em=em)


def arrange(tracks: list[Track], detection: Detection, shape: tuple[int, ...]) -> list[Arranged]:
    """All lines in reading order. Ruby follows its base line, and belongs to that line's block."""
    bases = _find_bases(tracks)
    # Ruby with no base is a stray mark, unless it is long enough to be a small line.
    lines = [
        replace(t, ruby=False) if t.ruby else t
        for t in tracks
        if t not in bases and (not t.ruby or t.length > 3 * t.em)
    ]
    if not lines:
        return []
    figures = _figures(detection, typical_em(lines))
    groups: list[tuple[Arranged, list[Track]]] = []
    block = -1
    for side, page in enumerate(split_spread(lines, detection, shape)):
        for track, role, begins in _arrange_page(page, detection, figures):
            last = groups[-1][0] if groups else None
            same = last and (last.side, last.role) == (side, role)
            if last and same and (whole := _joined(last.track, track, role, detection)):
                groups[-1] = replace(last, track=whole), [*groups[-1][1], track]
                continue
            block += begins
            groups.append((Arranged(track, role, block, side), [track]))
    arranged = []
    for line, pieces in groups:
        rubies = sorted(
            (r for r, base in bases.items() if base in pieces),
            key=lambda r: r.middle @ line.track.heading,
        )
        arranged += [
            line,
            *(replace(line, track=ruby, role="ruby", base=line.track) for ruby in rubies),
        ]
    return arranged
