"""Ruled tables: grids of small closed cells, read row by row."""

from collections import defaultdict

import cv2
import numpy as np

from mojiflow.dictionaries import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.order import Deskew, group_by_gaps, oriented
from mojiflow.pipeline.layout.track import Track

Table = list[list[Track]]
"""Rows, each with its lines in order."""

# A closed area with more lines is a framed page or tier; so is a grid of longer lines.
_MOST_CELL_LINES = 5
_LONGEST_TYPICAL_EM = 12


def _closed_areas(detection: Detection) -> tuple[np.ndarray, np.ndarray]:
    """Number the areas that rules enclose, and the figures of rules that they lie in."""
    rules = cv2.dilate((detection.maps[maps.RULE] > -1).view(np.uint8), np.ones((3, 3), np.uint8))
    grids = np.zeros(rules.shape, np.int32)
    for number, contour in enumerate(
        cv2.findContours(rules, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0][::-1], 1
    ):
        # Outer outlines run anticlockwise. Their hulls close the tables that have open sides.
        if cv2.contourArea(contour, oriented=True) < 0 and min(cv2.minAreaRect(contour)[1]) > 12:
            hull = cv2.convexHull(contour)
            cv2.polylines(rules, [hull], True, 1, 2)
            cv2.fillConvexPoly(grids, hull, number)
    return cv2.connectedComponents(1 - rules, connectivity=4)[1], grids


def _in_order(cell: list[Track], vertical: bool, deskew: Deskew) -> list[Track]:
    """A cell's lines. Widely spaced characters come as several pieces of one line."""
    middles = deskew(np.array([track.middle for track in cell]))
    along, across = oriented(np.tile(middles, 2), vertical).T[:2]
    rows = group_by_gaps(across, across + 0.5 * cell[0].em)
    return [cell[i] for i in np.lexsort((along, rows))]


def find_tables(
    tracks: list[Track],
    detection: Detection,
    vertical: bool,
    deskew: Deskew,
) -> list[Table]:
    if len(tracks) < 4 or not (detection.maps[maps.RULE] > 0).any():
        return []
    areas, grids = _closed_areas(detection)
    cells: defaultdict[int, defaultdict[int, list[Track]]] = defaultdict(lambda: defaultdict(list))
    for track in tracks:
        x, y = np.clip(track.middle / detection.unit, 0, np.array(areas.shape[::-1]) - 1).astype(
            int
        )
        if grids[y, x] and areas[y, x]:
            cells[grids[y, x]][areas[y, x]].append(track)
    tables = []
    for grid in cells.values():
        small = {area: lines for area, lines in grid.items() if len(lines) <= _MOST_CELL_LINES}
        lines = [track for cell in small.values() for track in cell]
        if len(small) < 4 or np.median([t.length / t.em for t in lines]) > _LONGEST_TYPICAL_EM:
            continue
        y, x = np.nonzero(np.isin(areas, list(small)))
        points, owner = deskew(np.stack([x, y], 1) * detection.unit), areas[y, x]
        boxes = np.array(
            [[*points[owner == a].min(axis=0), *points[owner == a].max(axis=0)] for a in small]
        )
        balance = sum((t.length - t.em) * (1 if t.vertical else -1) for t in lines)
        upright = balance > 0 if abs(balance) > lines[0].em else vertical
        boxes, em = oriented(boxes, upright), lines[0].em
        # A cell belongs to the row that it begins in.
        rows, columns = (group_by_gaps(boxes[:, k], boxes[:, k] + 0.6 * em) for k in (1, 0))
        if not rows.max() or not columns.max():
            continue
        table: Table = [[] for _ in range(rows.max() + 1)]
        contents = list(small.values())
        for i in np.lexsort((columns, rows)):
            table[rows[i]] += _in_order(contents[i], upright, deskew)
        tables.append(table)
    return tables
