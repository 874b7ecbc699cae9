"""The compiled kernels of segmentation and classification, against plain versions."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.dictionaries.vision.cells import CELL_PX, cut_cells, to_ink
from mojiflow.dictionaries.vision.cnn import best_classes
from mojiflow.pipeline.recognition.classify import merge_candidates
from mojiflow.pipeline.recognition.first import cheapest_paths
from mojiflow.pipeline.recognition.segment import find_spans

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def test_a_doubtful_cut_gives_both_the_halves_and_the_whole():
    # steps   2......9 10......17   20.......34
    # ink     [ left ] [ right  ]   [  next   ]
    # cuts    sure     0.25         sure
    starts, covered = np.zeros((2, 40), np.float32)
    starts[[2, 10, 20]] = 1, 0.25, 1
    covered[2:9] = covered[10:18] = covered[20:35] = 1
    spans = find_spans(starts, covered)
    assert spans[:, :4].tolist() == [[0, 1, 5, 18], [0, 2, 5, 36], [1, 2, 21, 36], [2, 3, 41, 70]]
    assert spans[:, 4] == pytest.approx([0, -np.log(0.75), -np.log(0.25), 0], abs=0.01)


@given(seeds, st.integers(1, 200))
def test_spans_always_chain_from_the_first_cut_to_the_last(rng, length):
    starts = (rng.random(length) ** rng.uniform(1, 80)).astype(np.float32)
    spans = find_spans(starts, (rng.random(length) ** rng.random()).astype(np.float32))
    pairs = [(int(first), int(last)) for first, last in spans[:, :2]]
    assert pairs == sorted(set(pairs))
    assert all(
        (cut, cut + 1) in pairs for cut in range(max((last for _, last in pairs), default=0))
    )
    assert np.isfinite(spans).all()
    assert (spans[:, 3] > spans[:, 2]).all()
    assert (spans[:, 4] >= 0).all()


@given(seeds, st.booleans())
def test_a_cell_is_its_span_centred_and_upright(rng, vertical):
    strip = rng.integers(1, 256, (CELL_PX, 120), np.uint8)
    start = int(rng.integers(30, 60))
    end = start + 2 * int(rng.integers(1, 16))
    cell, flag, *_ = cut_cells(strip, np.array([[start + 0.1, end - 0.1]], np.float32), vertical)[0]
    wiped = np.zeros_like(strip)
    wiped[:, start - 1 : end + 1] = strip[:, start - 1 : end + 1]
    expected = wiped[:, (start + end - CELL_PX) // 2 :][:, :CELL_PX]
    assert np.array_equal(cell, expected.T if vertical else expected)
    assert (flag == 255 * vertical).all()


def test_faint_ink_on_shaded_paper_is_evened_out():
    grey = np.tile(np.linspace(230, 130, 640), (CELL_PX, 1))
    grey[10:30, 16::32] *= 0.7
    ink = to_ink(grey.astype(np.uint8))
    assert ink[20, 16::32].min() > 230
    assert ink[:, 4::32].max() < 45


@given(seeds)
def test_best_classes_are_the_top_of_the_softmax(rng):
    scores = rng.normal(0, rng.uniform(0.5, 3), (3, 500)).astype(np.float32)
    classes, costs = np.full((3, 5), -1, np.int32), np.full((3, 5), np.inf, np.float32)
    best_classes(scores, scores.max(axis=1), classes, costs)
    expected = np.log(np.exp(scores).sum(axis=1, keepdims=True)) - scores
    assert np.array_equal(classes, np.argsort(expected)[:, :5])
    assert costs == pytest.approx(np.sort(expected)[:, :5], abs=1e-3)


def test_classes_of_one_label_add_up_and_no_span_is_left_without_a_reading():
    labels = np.array([[7, 5, -1, 5], [-1, -1, -1, -1]], np.int32)
    costs = -np.log(np.array([[0.35, 0.3, 0.2, 0.15]] * 2, np.float32))
    merged, merged_costs = merge_candidates(labels, costs, 0)
    assert merged[:, :3].tolist() == [[5, 7, -1], [0, -1, -1]]
    assert np.exp(-merged_costs[0, :3]) == pytest.approx([0.45, 0.35, 0])


@given(seeds, st.integers(1, 7))
def test_the_first_reading_is_the_cheapest_of_all_paths(rng, cuts):
    pairs = [
        (a, b) for a, b in combinations(range(cuts + 1), 2) if b == a + 1 or rng.random() < 0.5
    ]
    start, end = np.array(pairs * 2, np.int32).T.copy()
    line, costs = np.repeat(np.int32([0, 2]), len(pairs)), rng.random(len(start), np.float32)
    chosen = cheapest_paths(line, start, end, costs)
    for own in (line == 0, line == 2):
        cost = dict(zip(pairs, costs[own], strict=True))
        inner = (c for n in range(cuts) for c in combinations(range(1, cuts), n))
        least = min(sum(cost.get(p, np.inf) for p in pairwise([0, *c, cuts])) for c in inner)
        assert costs[own & chosen].sum() == pytest.approx(least)
