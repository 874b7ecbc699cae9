"""Columns of short lines look like a table. They are prose if the text reads on down each."""

import re
from itertools import pairwise

import numpy as np

from mojiflow.dictionaries.order import graphs
from mojiflow.dictionaries.order.scene import CELL, Scene
from mojiflow.dictionaries.order.wording import running_costs
from mojiflow.pipeline.arrange.grid import Table
from mojiflow.pipeline.arrange.links import Links

# What the n-gram gains, in nats, at the median join from a cell to the one below. In a table it
# loses about 3.
_FLOWING, _LEAST_JOINS = 0.7, 6
# Figures and full stops go well before anything, and so say nothing.
_WORDED = re.compile("[ぁ-ヿ㐀-鿿]{2}")
_SURE = 6.0


def _columns(table: Table, scene: Scene) -> list[list[list[int]]]:
    """The pieces of each cell that has any, column by column."""
    columns: dict[int, list[list[int]]] = {}
    for cell in sorted((cell for cell in table.cells if cell.pieces), key=lambda cell: cell.row):
        rows = scene.in_rows(cell.pieces, table.vertical)
        columns.setdefault(cell.column, []).append([piece for row in rows for piece in row])
    return list(columns.values())


def flows(table: Table, scene: Scene) -> bool:
    gains = []
    for column in _columns(table, scene):
        texts = ["".join(scene.texts[piece] for piece in cell) for cell in column]
        joins = zip(pairwise(texts), running_costs(texts)[1].tolist(), strict=True)
        gains += [gain for (a, b), gain in joins if _WORDED.fullmatch(a[-1:] + b[:1])]
    enough = len(gains) >= max(_LEAST_JOINS, len(table.cells) / 3)
    return enough and bool(np.median(gains) > _FLOWING)


def set_as_prose(table: Table, scene: Scene, links: Links) -> None:
    """Overrule the links: no line runs across the columns, and each cell leads to the one below."""
    column, row = np.full((2, len(scene.texts)), -1)
    for number, cells in enumerate(_columns(table, scene)):
        lines = (line for cell in cells for line in scene.in_rows(cell, table.vertical))
        for place, line in enumerate(lines):
            column[line], row[line] = number, place
    first, second = links.first, links.second
    inner, same = (column[first] >= 0) & (column[second] >= 0), column[first] == column[second]
    links.roles[column >= 0, CELL] = -_SURE
    links.logits[inner & ~same, graphs.SAME_LINE] = -_SURE
    follows = same & (row[second] == row[first] + 1)
    links.logits[inner, graphs.NEXT_LINE] = np.where(follows, _SURE, -_SURE)[inner]
