"""What must hold of any arrangement, and the kernels behind it."""

from itertools import pairwise, permutations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mojiflow.dictionaries.order import geometry
from mojiflow.dictionaries.order.scene import join_rules
from mojiflow.pipeline.arrange.flatten import fit_flattening, flat_boxes
from mojiflow.pipeline.arrange.leaf import Passage
from mojiflow.pipeline.arrange.page import arrange_page, lines_of
from mojiflow.pipeline.arrange.pieces import Pieces
from mojiflow.pipeline.arrange.sequence import best_order
from mojiflow.pipeline.layout.marks import Marks
from mojiflow.pipeline.layout.track import OVERRUN_EM, POINTS, Track, Tracks

seeds = st.integers(0, 2**32).map(np.random.default_rng)
EM = 20.0


def pieces_of(tracks, texts):
    tracks, numbers = Tracks.of(tracks), np.arange(len(texts))
    cuts, extents = np.outer(numbers * 0 + 1, (0, 1)), np.outer(tracks.glyphs, (0, 1)) + OVERRUN_EM
    return Pieces(
        tracks, numbers, cuts, extents, texts, numbers < 0, list(numbers[:, None]), numbers
    )


@settings(max_examples=40)
@given(seeds, st.integers(1, 60), st.booleans())
def test_every_piece_is_placed_once_and_cells_fill_their_grid(rng, count, tidy):
    tracks, texts = [], []
    for _ in range(count):
        corner = rng.integers(0, 7, 2) * (110, 40) if tidy else rng.uniform(0, 700, 2)
        vertical, length = not tidy and rng.random() < 0.3, rng.uniform(5, 80 if tidy else 300)
        end = corner + ((0, length) if vertical else (length, 0))
        texts.append(str(rng.choice(["1,234", "合計", "一", "川の水は音を立てて"])))
        tracks.append(Track(np.array([corner, end], float), EM, vertical))
    rules = [np.linspace((-10, y), (760, y), POINTS) for y in range(-20, 270, 40)]
    rules += [np.linspace((x, -20), (x, 260), POINTS) for x in range(-10, 770, 110)]
    marks = Marks(
        np.array(rules)[rng.random(len(rules)) < 0.8], np.empty((0, 4, 2)), np.empty((0, 2))
    )
    outline = arrange_page(pieces_of(tracks, texts), np.zeros(count, int), marks)
    (parts,) = outline.sides
    placed = [p for part in parts for line in lines_of(part) for p in line.pieces]
    placed += [ruby for rubies in outline.rubies.values() for ruby in rubies]
    assert sorted(placed) == list(range(count))
    for cells in (part for part in parts if not isinstance(part, Passage)):
        places = [cell.place for cell in cells]
        covered = np.zeros(
            np.max([(r + down, c + across) for r, c, down, across in places], axis=0)
        )
        for row, column, down, across in places:
            covered[row : row + down, column : column + across] += 1
        assert (covered == 1).all()
        assert places == sorted(places)


@given(seeds, st.integers(1, 5))
def test_no_swap_of_two_stretches_improves_the_best_order(rng, count):
    follows, later = rng.normal(size=(2, count, count))

    def score(order):
        steps = sum(follows[a, b] for a, b in pairwise(order))
        return steps + sum(later[a, b] for at, a in enumerate(order) for b in order[at + 1 :])

    best = best_order(follows, later, rng.permutation(count)).tolist()
    assert sorted(best) == list(range(count))
    for i, j, k in (
        cuts for cuts in permutations(range(count + 1), 3) if cuts == tuple(sorted(cuts))
    ):
        assert score(best[:i] + best[j:k] + best[i:j] + best[k:]) < score(best) + 1e-5


def test_a_page_in_perspective_is_flattened_and_the_map_can_be_undone():
    def seen(x, y):
        return (
            np.stack([x + 0.1 * y, y + 0.04 * x + 12 * np.sin(x / 300)], -1)
            / (1 + y / 6000)[:, None]
        )

    lines = [
        Track(seen(np.linspace(left, left + 300, 9), np.full(9, y)), EM, False)
        for left in (0, 330)
        for y in np.arange(0, 700, 32.0)
    ]
    tracks = Tracks.of(lines)
    flatten = fit_flattening(tracks, np.empty((0, POINTS, 2)), EM)
    left, right = np.split(flat_boxes(tracks.points, tracks.vertical, tracks.em, flatten), 2)
    assert left[:, 2].max() < right[:, 0].min()
    assert np.abs(left[:, 1] - right[:, 1]).max() < 0.25 * EM
    points = tracks.points[7]
    assert np.abs(flatten.undo(flatten(points)) - points).max() < 1


def test_broken_rules_are_joined_but_not_across_a_gap_or_a_step():
    rules = np.array([(0, 9, 50, 9), (55, 11, 105, 11), (150, 10, 200, 10), (0, 40, 90, 40)], float)
    assert join_rules(rules, EM).tolist() == [[0, 10, 105, 10], [150, 10, 200, 10], [0, 40, 90, 40]]


def test_the_first_neighbours_are_the_nearest_on_each_side():
    #      1
    #   2  0  3  5
    #      4
    corners = np.array([(2, 2), (2, 0), (0, 2), (4, 2), (2, 4), (6, 2)], float)
    frames = np.hstack([corners, corners + 1])[None]
    near = geometry.neighbours(frames, np.zeros(6, np.int64), np.ones(6), 6)
    assert near[0].tolist() == [3, 2, 4, 1, 5, -1]
