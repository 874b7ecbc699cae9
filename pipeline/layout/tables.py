"""Ruled tables: grids of small closed cells, read row by row."""

from collections import defaultdict

import cv2
import numpy as np

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.order import Deskew, group_by_gaps, oriented
from mojiflow.pipeline.layout.track import Track

Table = list[list[Track]]
"""Rows, each with its lines in order."""

# A closed area with more lines is a framed page or tier; so is a grid of longer lines.
_MOST_CELL_LINES = 5
_LONGEST_TYPICAL_EM = 12
# A cell fills this much of its rectangle, even where a broken rule joins it to the next.
_LEAST_FILL = 0.6
# The breadth of a rule in the maps, once its gaps are closed.
_RULE_PX = 11


def _closed_areas(detection: Detection) -> tuple[np.ndarray, np.ndarray]:
    """Number the areas that rules enclose, and mark what lies within a figure of rules."""
    rules = cv2.dilate((detection.maps[maps.RULE] > -1).view(np.uint8), np.ones((3, 3), np.uint8))
    ruled = np.zeros(rules.shape, np.uint8)
    for contour in cv2.findContours(rules, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        # Outer outlines run anticlockwise. Their hulls close the tables that have open sides.
        if cv2.contourArea(contour, oriented=True) < 0 and min(cv2.minAreaRect(contour)[1]) > 12:
            hull = cv2.convexHull(contour)
            cv2.polylines(rules, [hull], True, 1, 2)
            cv2.fillConvexPoly(ruled, hull, 1)
    return cv2.connectedComponents(1 - rules, connectivity=4)[1], ruled > 0


def _in_order(cell: list[Track], vertical: bool, deskew: Deskew) -> list[Track]:
    """A cell's lines. Widely spaced characters come as several pieces of one line."""
    middles = deskew(np.array([track.middle for track in cell]))
    along, across = oriented(np.tile(middles, 2), vertical).T[:2]
    rows = group_by_gaps(across, across + 0.5 * cell[0].em)
    return [cell[i] for i in np.lexsort((along, rows))]


def _cell_groups(areas: np.ndarray, possible: np.ndarray) -> np.ndarray:
    """For each area, the number of the cells that touch it and each other; 0 if it is no cell.

    A frame or a tier's rule may join two tables into one figure, but leaves no cell between them.
    """
    cells = np.zeros(areas.shape, np.uint8)
    for outline in cv2.findContours(
        possible[areas].view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE
    )[0]:
        sides = cv2.minAreaRect(outline)[1]
        # The space around a table is closed too, but is no rectangle.
        if -cv2.contourArea(outline, oriented=True) > _LEAST_FILL * sides[0] * sides[1]:
            cv2.fillPoly(cells, [outline], 1)
    cells &= possible[areas]
    touching = cv2.connectedComponents(cv2.dilate(cells, np.ones((_RULE_PX, _RULE_PX), np.uint8)))
    groups = np.zeros(len(possible), np.int32)
    groups[areas[cells > 0]] = touching[1][cells > 0]
    return groups


def _table(
    cells: dict[int, list[Track]], areas: np.ndarray, unit: float, vertical: bool, deskew: Deskew
) -> Table | None:
    lines = [track for cell in cells.values() for track in cell]
    if len(cells) < 4 or np.median([t.length / t.em for t in lines]) > _LONGEST_TYPICAL_EM:
        return None
    y, x = np.nonzero(np.isin(areas, list(cells)))
    points, owner = deskew(np.stack([x, y], 1) * unit), areas[y, x]
    boxes = np.array(
        [[*points[owner == a].min(axis=0), *points[owner == a].max(axis=0)] for a in cells]
    )
    balance = sum((t.length - t.em) * (1 if t.vertical else -1) for t in lines)
    upright = balance > 0 if abs(balance) > lines[0].em else vertical
    boxes, em = oriented(boxes, upright), lines[0].em
    # A cell belongs to the row that it begins in.
    rows, columns = (group_by_gaps(boxes[:, k], boxes[:, k] + 0.6 * em) for k in (1, 0))
    if not rows.max() or not columns.max():
        return None
    table: Table = [[] for _ in range(rows.max() + 1)]
    contents = list(cells.values())
    for i in np.lexsort((columns, rows)):
        table[rows[i]] += _in_order(contents[i], upright, deskew)
    return table


def find_tables(
    tracks: list[Track], detection: Detection, vertical: bool, deskew: Deskew
) -> list[Table]:
    if len(tracks) < 4 or not (detection.maps[maps.RULE] > 0).any():
        return []
    areas, ruled = _closed_areas(detection)
    middles = np.array([track.middle for track in tracks]) / detection.unit
    x, y = np.clip(middles, 0, np.array(areas.shape[::-1]) - 1).astype(int).T
    possible = np.bincount(areas[y, x], minlength=areas.max() + 1) <= _MOST_CELL_LINES
    possible[areas[~ruled]] = possible[0] = False
    groups = _cell_groups(areas, possible)
    grids: defaultdict[int, dict[int, list[Track]]] = defaultdict(dict)
    for track, area in zip(tracks, areas[y, x].tolist(), strict=True):
        if groups[area]:
            grids[groups[area]].setdefault(area, []).append(track)
    tables = (_table(cells, areas, detection.unit, vertical, deskew) for cells in grids.values())
    return [table for table in tables if table]
