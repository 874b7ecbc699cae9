"""Running heads and page numbers, which are read before the body or after it."""

import numpy as np

from mojiflow.dictionaries.order.scene import PAGE_NUMBER, RUNNING_HEAD, Scene, around
from mojiflow.pipeline.arrange.links import Links, Row, runs_down

_LEFT, _TOP, _RIGHT, _FOOT = range(4)
# Furniture reaches no further than this into the rectangle of the body.
_INTRUSION_EM = 0.5


def find_furniture(
    scene: Scene, links: Links, rows: list[Row], others: list[int]
) -> tuple[list[Row], list[Row]]:
    """Those of the rows that come before the body, and after it.

    `others` are the pieces of tables.
    """
    likely = [links.role_of(row, scene)[[RUNNING_HEAD, PAGE_NUMBER]].sum() > 0.5 for row in rows]
    body = others + [p for row, own in zip(rows, likely, strict=True) if not own for p in row]
    if not body:
        return [], []
    frame, vertical = around(scene.boxes[body]), scene.direction_of(body)
    sides: list[list[Row]] = [[], [], [], []]
    for row in (row for row, own in zip(rows, likely, strict=True) if own):
        box = around(scene.boxes[row])
        clear = np.concatenate([frame[:2] - box[2:], box[:2] - frame[2:]]) / scene.em
        # A corner belongs to the row at the top or the foot, unless the text runs down the side.
        ends = [_TOP, _FOOT] if clear[1::2].max() > 0 and not runs_down(scene, row) else range(4)
        side = max(ends, key=clear.__getitem__)
        if clear[side] > -_INTRUSION_EM:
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
