"""Training batches for the models of order: the browser's pages, as imperfectly as we see them."""

import gzip
import json
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.characters.spacing import CLOSERS, OPENERS, STOPS, side_bearings
from mojiflow.dictionaries.order import graphs
from mojiflow.dictionaries.order.graphs import Graph
from mojiflow.dictionaries.order.scene import (
    BODY,
    CELL,
    PAGE_NUMBER,
    ROLES,
    RUNNING_HEAD,
    Scene,
    join_rules,
    oriented,
)
from mojiflow.dictionaries.synth.leaf import TrueLine
from mojiflow.dictionaries.synth.web.browser import EM_PX
from mojiflow.dictionaries.synth.web.truth import true_lines

Sample = tuple[Graph, np.ndarray, np.ndarray]
"""A graph, with the right answers for its nodes and edges. Those below 0 do not count."""
GraphBatch = tuple[Graph, tuple[np.ndarray, np.ndarray]]

_POOL, _USES = 400, 3
_MOST_BLOCKS = 64
_STRAYS = "一ー・、。〓1lへ二口のにし第人0"


@dataclass(frozen=True)
class Seen:
    """A page's pieces in reading order, and for each the numbers of what it belongs to."""

    scene: Scene
    role: np.ndarray
    line: np.ndarray
    paragraph: np.ndarray
    cell: np.ndarray
    """Table, row and column; -1 outside tables."""


@cache
def _truth(path: Path) -> tuple[list[TrueLine], np.ndarray, np.ndarray]:
    record = json.loads(gzip.decompress(path.read_bytes()))
    lines = [line for line in true_lines(record["runs"]) if line.role != "ruby"]
    rules, figures = (np.reshape(record[name], (-1, 4)) for name in ("rules", "figures"))
    return lines, join_rules(rules, EM_PX), figures


def _broken(
    line: TrueLine, rng: np.random.Generator, rough: float, listed: bool
) -> list[tuple[str, float, float]]:
    """The line's fragments, each with its ends along the line."""
    axis, text = int(line.direction == "vertical"), line.text
    places, luck = line.glyphs[:, axis].tolist(), rng.random(len(text)).tolist()
    spaced = 0.9 * (len(text) < 12 and luck[0] < (0.7 if line.role == "running_head" else 0.4))
    cuts = [
        i
        for i in range(1, len(text))
        if luck[i] < 0.004 * rough
        or (text[i - 1] in STOPS + CLOSERS and luck[i] < (0.6 if text[i] in OPENERS else 0.05))
        or (places[i] - places[i - 1] > 1.6 * line.em and luck[i] < spaced)
    ]
    # A legend, or a list of names, is words with a space between them.
    spaces = [i for i in range(2, len(text) - 1) if listed and luck[i] > 0.82]
    parts = []
    for first, stop in pairwise([0, *sorted({*cuts, *spaces}), len(text)]):
        first += first in spaces and stop - first > 1
        start = places[first] - (0.5 - side_bearings(text[first])[0]) * line.em
        end = places[stop - 1] + (0.5 - side_bearings(text[stop - 1])[1]) * line.em
        start = start if first else line.centre[0, axis]
        end = end if stop < len(text) else line.centre[-1, axis]
        parts.append((text[first:stop], start, end))
    return parts


def _misread(text: str, rng: np.random.Generator, rate: float, strays: str) -> str:
    for at in rng.integers(len(text), size=rng.binomial(len(text), rate)):
        text = text[:at] + strays[rng.integers(len(strays))] + text[at + 1 :]
    return text


def _worn(
    rules: np.ndarray, boxes: np.ndarray, rng: np.random.Generator, rough: float
) -> np.ndarray:
    """Rules of which some are missed or broken, and underlines that are taken for rules."""
    rules = rules[rng.random(len(rules)) > (0.03 * rough if rng.random() < 0.95 else 0.7)]
    broken = rng.random(len(rules)) < 0.04 * rough
    cut = np.sort(rng.random((int(broken.sum()), 2)))
    start, run = rules[broken, :2], rules[broken, 2:] - rules[broken, :2]
    halves = [
        np.hstack([start, start + run * cut[:, :1]]),
        np.hstack([start + run * cut[:, 1:], start + run]),
    ]
    under = boxes[rng.random(len(boxes)) < 0.004 * rough][:, [0, 3, 2, 3]]
    return np.concatenate([rules[~broken], *halves, under])


def see(path: Path, rng: np.random.Generator) -> Seen | None:
    lines, rules, figures = _truth(path)
    rough, rows, texts = 2.5 * rng.random() ** 2, [], []
    # The language model has seen this text, and must not be trusted as if it knew every page.
    rate = rng.choice([0.02, 0.05, 0.12, 0.3])
    strays = _STRAYS + "".join(line.text for line in lines[::7])
    chances = rng.random(64)
    for line in lines:
        vertical = line.direction == "vertical"
        middle, role = line.centre[0, 1 - vertical], ROLES.index(line.role)
        listed = chances[line.paragraph % len(chances)] < (0.4 if line.role == "caption" else 0.03)
        for text, start, end in _broken(line, rng, rough, listed):
            if rng.random() > rough * (0.05 if len(text) == 1 else 0.004):
                cell = line.cell[:3] if line.cell else (-1, -1, -1)
                place = start, max(end, start + 0.3 * line.em), middle, line.em, vertical
                rows.append((*place, line.light, role, line.printed, line.paragraph, *cell))
                texts.append(_misread(text, rng, rate, strays))
    if len(rows) < 2:
        return None
    table = np.array(rows)
    start, end, middle, em, vertical, light = table[:, :6].T
    role, line_number, paragraph = table[:, 6:9].T.astype(int)
    count, short = len(table), end - start < 1.4 * em
    start, end = (x + em * rng.normal(0, 0.05 + 0.05 * rough, count) for x in (start, end))
    end = np.maximum(end, start + 0.3 * em)
    em = em * np.exp(rng.normal(0, 0.025 + 0.015 * rough, count) * (1 + 1.5 * short))
    middle = middle + em * rng.normal(0, 0.03 + 0.02 * rough, count)
    boxes = np.column_stack([start, middle - em / 2, end, middle + em / 2])
    boxes = np.where(vertical[:, None], boxes[:, [1, 0, 3, 2]], boxes)
    # What flattening leaves of a page's bends.
    waves = np.sin((boxes[:, [1, 0]] + boxes[:, [3, 2]]) / EM_PX / 30 + rng.uniform(0, 7, 2))
    boxes += np.tile(waves * rng.normal(0, 0.12 * rough * EM_PX, 2), 2)
    # A lone character leans to the page's direction, and may be taken to run either way.
    leans = (vertical > 0) != (vertical @ (end - start) > (end - start).sum() / 2)
    turned = short & (rng.random(count) < np.where(leans, rng.random(), 0.15))
    looks = np.where(role == ROLES.index("heading"), rng.normal(1, 2.5), -4.5)
    looks = looks + rng.normal(0, 1.6, paragraph.max() + 1)[paragraph] + rng.normal(0, 0.7, count)
    heading = (rng.random() < 0.9) / (1 + np.exp(-looks))
    # Small type in a block of its own is sometimes sized wrongly as a whole.
    em = em * np.exp(rng.normal(0, 0.015 * rough, paragraph.max() + 1))[paragraph]
    figures = figures[rng.random(len(figures)) < 0.75]
    scene = Scene(
        texts,
        boxes,
        em,
        (vertical > 0) != turned,
        np.column_stack([heading, light]),
        _worn(rules, boxes, rng, rough),
        figures,
    )
    ranks = np.unique(line_number, return_inverse=True)[1]
    return Seen(scene, role, ranks, paragraph, table[:, 9:].astype(int))


def link_sample(seen: Seen, rng: np.random.Generator) -> Sample:
    scene, graph = seen.scene, graphs.piece_graph(seen.scene)
    i, j = np.arange(len(seen.role))[:, None], graph.neighbours
    cell, tabled = seen.cell, seen.role == CELL
    same_table = tabled[i] & (cell[i, 0] == cell[j, 0])
    middles = (scene.boxes[:, :2] + scene.boxes[:, 2:]) / 2
    offset = np.abs(middles[i] - middles[j])
    level = np.where(scene.vertical[i], offset[..., 0], offset[..., 1]) < 0.4 * scene.ems[i]
    answers = np.stack(
        [
            (seen.line[i] == seen.line[j]) | (same_table & level & (cell[i, 1] == cell[j, 1])),
            seen.line[i] + 1 == seen.line[j],
            seen.paragraph[i] == seen.paragraph[j],
            same_table,
            same_table & (cell[i] == cell[j]).all(axis=2),
        ],
        axis=2,
    ).astype(np.int8)
    answers[j < 0] = -1
    answers[~same_table, graphs.SAME_CELL] = -1
    return graph, seen.role, answers


def _true_blocks(seen: Seen, rng: np.random.Generator) -> list[list[list[int]]]:
    """Runs of lines that stand one below the other, broken where `links` might be in doubt."""
    scene, lines = seen.scene, defaultdict(list)
    strict, loose = rng.random() < 0.9, rng.random() < 0.1
    for piece, line in enumerate(seen.line.tolist()):
        if not strict or seen.role[piece] not in (RUNNING_HEAD, PAGE_NUMBER):
            lines[line].append(piece)
    doubt = rng.choice([0.02, 0.1, 0.3, 0.6])
    blocks: list[list[list[int]]] = []
    for line in lines.values():
        last = blocks[-1][-1] if blocks else line
        a, b = last[0], line[0]
        if seen.role[b] == CELL or seen.role[a] == CELL:
            key = slice(3 if loose else 1)
            joins = bool((seen.cell[a, key] == seen.cell[b, key]).all())
        else:
            one, two = (
                oriented(scene.boxes[own], scene.vertical[last[-1]]) for own in (last, line)
            )
            gap = (two[0, 1] - one[0, 3]) / scene.ems[a]
            facing = min(one[:, 2].max(), two[:, 2].max()) > max(one[:, 0].min(), two[:, 0].min())
            chance = doubt * (0.1 if seen.paragraph[a] == seen.paragraph[b] else 1)
            chance += 0.25 * (seen.role[a] != seen.role[b]) + 0.1 * max(0, gap - 1.5)
            joins = facing and gap > -0.5 and rng.random() > chance
        if blocks and joins:
            blocks[-1].append(line)
        else:
            blocks.append([line])
    return blocks


def order_sample(seen: Seen, rng: np.random.Generator) -> Sample | None:
    blocks = _true_blocks(seen, rng)
    if not 2 < len(blocks) + (rng.random() < 0.2) <= _MOST_BLOCKS:
        return None
    mistaken = (rng.random(seen.paragraph.max() + 1) < 0.1)[seen.paragraph] & (seen.role != CELL)
    roles = np.where(mistaken | np.isin(seen.role, (RUNNING_HEAD, PAGE_NUMBER)), BODY, seen.role)
    # Shuffled, lest a tie between boxes give the answer away.
    ranks = rng.permutation(len(blocks))
    blocks = [blocks[rank] for rank in ranks]
    graph = graphs.block_graph(seen.scene.of_blocks(blocks, roles))
    i, j = np.arange(len(blocks))[:, None], graph.neighbours
    opens, closes = (seen.paragraph[[lines[at][0] for lines in blocks]] for at in (0, -1))
    follows = ranks[i] + 1 == ranks[j]
    answers = np.stack([follows, ranks[i] < ranks[j], closes[i] == opens[j]], 2).astype(np.int8)
    answers[~follows, graphs.RUNS_ON] = -1
    answers[j < 0] = answers[:, : graphs.SIDES] = -1
    return graph, np.full(len(blocks), -1), answers


def _joined(samples: Sequence[Sample]) -> GraphBatch:
    width = max(graph.neighbours.shape[1] for graph, _, _ in samples)

    def widened(array: np.ndarray, fill: int) -> np.ndarray:
        wide = np.full((len(array), width, *array.shape[2:]), fill, array.dtype)
        wide[:, : array.shape[1]] = array
        return wide

    rows, first = [], 0
    for graph, nodes, edges in samples:
        near = np.where(graph.neighbours < 0, -1, graph.neighbours + first)
        rows.append(
            (graph.nodes, widened(graph.edges, 0), widened(near, -1), nodes, widened(edges, -1))
        )
        first += len(nodes)
    *inputs, nodes, edges = map(np.concatenate, zip(*rows, strict=True))
    return Graph(*inputs), (nodes, edges)


def graph_batches(
    make: Callable[[Seen, np.random.Generator], Sample | None],
    sheets: Sequence[Path],
    rng: np.random.Generator,
    edges: int,
) -> Iterator[GraphBatch]:
    """Batches of about so many edges. Making a sample takes as long as learning it, so each is
    used a few times."""
    pool: deque[Sample] = deque(maxlen=_POOL)
    owed = float(min(_POOL // 4, len(sheets)))
    while True:
        while owed > 0 or not pool:
            seen = see(sheets[int(rng.integers(len(sheets)))], rng)
            if sample := seen and make(seen, rng):
                pool.append(sample)
                owed -= 1
        # Pages of about one width waste little on padding.
        widths = np.array([graph.neighbours.shape[1] for graph, _, _ in pool])
        nearness = np.abs(np.log(widths / rng.choice(widths))) + 0.3 * rng.random(len(pool))
        order = np.argsort(nearness)
        sizes = np.cumsum([pool[i][0].neighbours.size for i in order])
        chosen = order[: min(24, 1 + int(np.searchsorted(sizes, edges)))]
        owed += len(chosen) / _USES
        yield _joined([pool[i] for i in chosen])
