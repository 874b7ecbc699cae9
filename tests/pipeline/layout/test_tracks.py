"""Lines as arrays: their kernels against plain versions, and what must hold of any page's."""

from itertools import combinations

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.dictionaries.vision import maps
from mojiflow.pipeline import engine
from mojiflow.pipeline.layout import bands
from mojiflow.pipeline.layout.blobs import Curves, find_blobs
from mojiflow.pipeline.layout.detect import Detection
from mojiflow.pipeline.layout.overlaps import without_overlaps
from mojiflow.pipeline.layout.trace import trace
from mojiflow.pipeline.layout.track import Track, Tracks, source_boxes, touching
from mojiflow.storage.errors import ImageError
from mojiflow.storage.records import Settings
from typeset_pages import EM, PROSE, Sheet

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@given(seeds)
def test_blobs_are_the_connected_components(rng):
    mask = (rng.random((12, 17)) < rng.random()).view(np.uint8)
    y, x, owner, count = find_blobs(mask, 2)
    labels = cv2.connectedComponents(mask, connectivity=4)[1]
    plain = (np.flatnonzero(labels == n).tolist() for n in range(1, labels.max() + 1))
    found = [sorted((y * 17 + x)[owner == n].tolist()) for n in range(count)]
    assert sorted(found) == sorted(own for own in plain if len(own) > 1)


@given(seeds)
def test_touching_boxes_are_those_that_overlap(rng):
    a, b = (np.sort(rng.random((rng.integers(6), 2, 2)), axis=1).reshape(-1, 4) for _ in range(2))
    plain = np.minimum(a[:, None, 2:], b[:, 2:]) > np.maximum(a[:, None, :2], b[:, :2])
    assert touching(a, b).T.tolist() == np.argwhere(plain.all(axis=2)).tolist()


@given(seeds, st.integers(1, 4), st.booleans())
def test_a_curve_is_the_weighted_least_squares_fit(rng, degree, vertical):
    along, across, weights = np.linspace(0, 300, 40), rng.normal(0, 9, 40), rng.uniform(0.1, 1, 40)
    points = (across, along) if vertical else (along, across)
    curves = Curves(np.zeros(40, int), points, weights, np.array([vertical]), 0)
    path = curves.paths(np.array([degree]))[0][:, :: -1 if vertical else 1]
    plain = np.polyfit(along, across, degree, w=np.sqrt(weights))
    assert path[:, 1] == pytest.approx(np.polyval(plain, path[:, 0]), abs=1e-4)


def test_a_track_runs_on_straight_beyond_its_ends():
    tracks = Tracks.of([Track(np.array([[10.0, 20], [90, 80]]), 20, False)])
    points = tracks.at(np.zeros(3, int), np.array([-1, 2.5, 6]))
    assert points == pytest.approx(np.array([[-6, 8], [50, 50], [106, 92]]))


@given(seeds, st.sampled_from([0, 90, 180, 270]))
def test_boxes_return_to_the_source_image(rng, rotation):
    source = np.zeros((30, 50), bool)
    x, y = int(rng.integers(45)), int(rng.integers(27))
    source[y : y + 3, x : x + 5] = True
    upright = np.rot90(source, -rotation // 90)
    ys, xs = np.nonzero(upright)
    outline = np.array([[(xs.min(), ys.min()), (xs.max() + 1, ys.max() + 1)]])
    assert source_boxes(outline, upright.shape, rotation).tolist() == [[x, y, x + 5, y + 3]]


def test_a_scrap_on_a_line_goes_and_one_that_runs_into_it_is_cut_short():
    def level(start, end, y, em=20, ruby=False):
        return Track(np.array([[start, y], [end, y]], float), em, False, ruby)

    line, ruby, scrap = level(0, 400, 50), level(40, 80, 35, 10, True), level(90, 120, 53, 14)
    kept = without_overlaps(Tracks.of([line, ruby, scrap, level(360, 480, 50)]))
    assert kept.points[:, [0, -1], 0] == pytest.approx(np.array([[0, 400], [40, 80], [400, 480]]))


@pytest.mark.parametrize("seed", range(4))
def test_no_ink_of_a_slip_belongs_to_two_lines(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        vertical, length = rng.random() < 0.4, int(rng.integers(4, 22))
        sheet = Sheet(*(9, length + 3)[:: 1 if vertical else -1])
        corner, count = (6.5 if vertical else 1.5, 1.5), int(rng.integers(1, 4))
        start, pitch = int(rng.integers(len(PROSE))), rng.uniform(1.3, 2.2)
        body = sheet.prose(count, length, *corner, vertical, pitch, start)
        scale = rng.uniform(18, 70) / EM
        image = cv2.resize(
            sheet.scan().image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA
        )
        boxes = np.array([line.box for line in engine.arranged(image, Settings()).lines])
        assert len(boxes) >= len(body)
        for a, b in combinations(boxes, 2):
            shared = (np.minimum(a[2:], b[2:]) - np.maximum(a[:2], b[:2])).clip(0).prod()
            assert shared < 0.3 * min((own[2:] - own[:2]).prod() for own in (a, b))


def ruled_with_bands(rows, columns):
    fine = np.full((maps.MAP_COUNT, 10 * rows, 30 * columns), -9, np.float32)
    fine[maps.LINE] = np.tile(
        np.pad(np.full((3, 14), 5), ((4, 3), (8, 8)), constant_values=-9), (rows, columns)
    )
    traits = np.full((maps.TRAIT_COUNT, 5 * rows, 15 * columns), -9, np.float32)
    fine[maps.LOG_EM] = 0
    return Detection(fine, traits, np.zeros((20 * rows, 60 * columns), np.uint8), 1.0)


def test_no_line_of_a_crowded_page_is_dropped_and_too_many_are_refused(monkeypatch):
    assert bands.MOST_LINES >= 20_000
    assert len(trace(ruled_with_bands(100, 50))) == 5000
    monkeypatch.setattr(bands, "MOST_LINES", 99)
    with pytest.raises(ImageError, match="has 100 pieces of lines; the limit is 99"):
        trace(ruled_with_bands(10, 10))
