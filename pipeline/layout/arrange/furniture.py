"""Running heads and page numbers, which are read before the body or after it."""

import numpy as np

from mojiflow.dictionaries.order.scene import (
    PAGE_NUMBER,
    RUNNING_HEAD,
    Scene,
    around,
    group_by_gaps,
)
from mojiflow.pipeline.layout.arrange.links import Links, Row

_LEFT, _TOP, _RIGHT, _FOOT = range(4)
# Furniture reaches no further than this into the rectangle of the body.
_INTRUSION_EM = 0.5
# A larger vertical line beside horizontal text is its title.
_TAB_SIZE, _TAB_EM, _TAB_GAP_EM = 1.2, 2.5, 0.8
_ROW_EM, _PROSE_EM, _APART_EM = 1.7, 8, 4


def _side_tabs(scene: Scene, links: Links) -> list[Row]:
    """Small vertical lines in a narrow strip of their own, beside horizontal text."""
    boxes, em, found = scene.boxes, scene.em, []
    # The head and the foot of the page may reach into the strip.
    heads = np.exp(links.roles[:, [RUNNING_HEAD, PAGE_NUMBER]]).sum(axis=1) > 0.5
    if not len(rest := np.flatnonzero(~heads | scene.vertical)):
        return []
    strips = group_by_gaps(boxes[rest, 0], boxes[rest, 2] + _TAB_GAP_EM * em)
    for strip in (0, strips.max()) if strips.max() else ():
        own = rest[strips == strip]
        long = own[scene.lengths[own] > 2 * scene.ems[own]]
        small = len(long) and scene.ems[long[np.argmax(scene.lengths[long])]] < _TAB_SIZE * em
        if small and scene.vertical[long].all() and np.ptp(boxes[own, ::2]) < _TAB_EM * em:
            for row in scene.in_rows(own.tolist(), True):
                apart = boxes[row[1:], 1] - boxes[row[:-1], 3] > _APART_EM * em
                found += [part.tolist() for part in np.split(row, np.flatnonzero(apart) + 1)]
    return found


def plain_furniture(scene: Scene, links: Links) -> list[Row]:
    """What its place alone shows to be furniture."""
    return _beyond_the_frame(scene) if scene.mostly_vertical else _side_tabs(scene, links)


def _beyond_the_frame(scene: Scene) -> list[Row]:
    """The running heads that a frame or rule keeps off the ends of a page's vertical lines.

    They are often spaced out, and each character would pass for the head of the line below it.
    """
    boxes, em, whole = scene.boxes, scene.em, around(scene.boxes)
    level = scene.rules[scene.rules[:, 2] - scene.rules[:, 0] > 0.7 * (whole[2] - whole[0])]
    middles, found = (boxes[:, 1] + boxes[:, 3]) / 2, []
    for sign in (1, -1):
        for place in np.sort(sign * level[:, 1]):
            own = np.flatnonzero(sign * middles < place)
            if not len(own):
                continue
            long = scene.lengths[sign * middles > place] > _PROSE_EM * em
            if np.ptp(boxes[own, 1::2]) < _ROW_EM * em and len(long) and long.mean() > 0.5:
                own = own[np.argsort(boxes[own, 0])]
                parts = np.flatnonzero(boxes[own[1:], 0] - boxes[own[:-1], 2] > _APART_EM * em) + 1
                found += [row.tolist() for row in np.split(own, parts)]
            break
    return found


def find_furniture(
    scene: Scene, links: Links, rows: list[Row], others: list[int], known: list[Row]
) -> tuple[list[Row], list[Row]]:
    """Those of the rows that come before the body, and after it.

    `others` are the pieces of tables, and `known` is furniture beyond doubt.
    """
    likely = [links.role_of(row, scene)[[RUNNING_HEAD, PAGE_NUMBER]].sum() > 0.5 for row in rows]
    rows, likely = rows + known, likely + [True] * len(known)
    body = others + [p for row, own in zip(rows, likely, strict=True) if not own for p in row]
    if not body:
        return known, []
    frame, vertical = around(scene.boxes[body]), scene.direction_of(body)
    sides: list[list[Row]] = [[], [], [], []]
    for row in (row for row, own in zip(rows, likely, strict=True) if own):
        box = around(scene.boxes[row])
        clear = np.concatenate([frame[:2] - box[2:], box[:2] - frame[2:]]) / scene.em
        # A corner belongs to the row at the top or the foot, unless the text runs down the side.
        ends = [_TOP, _FOOT] if clear[1::2].max() > 0 and not scene.direction_of(row) else range(4)
        side = max(ends, key=clear.__getitem__)
        if row in known and scene.mostly_vertical:
            sides[_TOP if clear[_TOP] > clear[_FOOT] else _FOOT].append(row)
        elif row in known or clear[side] > -_INTRUSION_EM:
            sides[side].append(row)
    for side, own in enumerate(sides):
        upright, by_head = side in (_LEFT, _RIGHT), {row[0]: row for row in own}
        levels = scene.in_rows(list(by_head), upright) if own else []
        if upright and not vertical:
            levels = [sorted(by_head, key=scene.boxes[:, 1].__getitem__)]
        step = -1 if vertical and not upright else 1
        own[:] = [by_head[head] for level in levels for head in level[::step]]
    if vertical:
        return sides[_TOP] + sides[_RIGHT], sides[_LEFT] + sides[_FOOT]
    return sides[_TOP], sides[_FOOT] + sides[_LEFT] + sides[_RIGHT]
