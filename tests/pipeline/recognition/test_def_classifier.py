from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path

import cv2
import matplotlib_fontja
import numpy as np
import pytest

from mojiflow.dictionaries.builders.templates import build_templates, learn_pruning, split
from mojiflow.dictionaries.characters.charset import Charset
from mojiflow.dictionaries.shipped import model_path
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.foundry import Font
from mojiflow.dictionaries.synth.typeset import Style, set_line
from mojiflow.dictionaries.vision import line_elements as feature
from mojiflow.dictionaries.vision.templates import FULL, box_groups, read_templates
from mojiflow.pipeline.correction.correct import transcribe
from mojiflow.pipeline.recognition import template_classify
from mojiflow.pipeline.recognition.segment import Spans
from mojiflow.storage.records import Lattice, Line, Settings

FONT = next(Path(matplotlib_fontja.__file__).parent.rglob("*.ttf"))
AROUND = [(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)]


def blank():
    return np.zeros((66, 66), np.uint8)


def strip_of(text, vertical=False):
    """A clean strip, and where each character's ink starts and ends in it."""
    length = 32 * len(text) + 32
    canvas = np.zeros((length, 40) if vertical else (40, length), np.float32)
    style, rng = Style.plain(Face(FONT, 48)), np.random.default_rng(0)
    placed = set_line(
        canvas, text, style, rng, em=32, along=(8, length), across=20, vertical=vertical
    )
    strip = np.ascontiguousarray((canvas.T if vertical else canvas).clip(0, 1) * 255, np.uint8)
    return strip, np.array([(p.box[vertical], p.box[2 + vertical]) for p in placed], np.float32)


def first_choices(templates, text, vertical=False):
    elements, boxes = feature.measure_spans(*strip_of(text, vertical), vertical)
    groups = box_groups(boxes, np.full(len(boxes), vertical))
    found, _ = templates.nearest(templates.features(elements, boxes), groups)
    return "".join(templates.labels[templates.label_of[found[:, 0]]])


def test_the_worked_example_of_figure_2_3():
    # The fourth region of 千. From the middle out, the thesis counts 4, 2, 2 and 2 upright
    # elements, and 2, 5, 4 and 4 flat ones.
    region = [
        *["................"] * 4,
        "................",
        ".........-------",
        "......--|.......",
        "------..|.......",
        *["........|......."] * 8,
    ]
    directions = np.full((64, 64), feature.NO_ELEMENT, np.uint8)
    directions[:16, 24:40] = [["|-/\\.".index(c) for c in row] for row in region]
    assert feature.count_elements(directions)[12:16].tolist() == [28, 35, 0, 0]


def test_counts_equal_a_plain_weighted_sum():
    directions = np.random.default_rng(0).integers(0, 5, (64, 64), np.uint8)
    weights = np.zeros((16, 16))
    for ring in (0, 2, 4, 6):
        weights[ring : 16 - ring, ring : 16 - ring] += 1
    expected = [
        (weights * (directions[y : y + 16, x : x + 16] == direction)).sum()
        for y in range(0, 49, 8)
        for x in range(0, 49, 8)
        for direction in range(4)
    ]
    assert feature.count_elements(directions).tolist() == expected


def slow_hilditch(image, passes):
    def connectivity(around):
        bare = [1 - x for x in around * 2]
        return sum(bare[k] - bare[k] * bare[k + 1] * bare[k + 2] for k in (0, 2, 4, 6))

    image = image.astype(int)
    for _ in range(passes):
        for y, x in np.argwhere(image):
            marked = [image[y + down, x + right] for down, right in AROUND]
            around = [abs(value) for value in marked]
            without = [[*around[:k], 0, *around[k + 1 :]] for k in range(8) if marked[k] < 0]
            if (
                0 in around[::2]
                and sum(around) >= 2
                and 1 in marked
                and all(connectivity(a) == 1 for a in [around, *without])
            ):
                image[y, x] = -1
        image = (image == 1).astype(int)
    return image


@pytest.mark.parametrize("seed", range(4))
def test_thinning_is_hilditchs_and_keeps_pieces_and_holes(seed):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(64, 64)), (0, 0), 1 + seed)
    image = np.pad(noise > 0, 1).astype(np.uint8)
    thinned = image.copy()
    feature.thin(thinned, 5)
    assert np.array_equal(thinned, slow_hilditch(image, 5))
    assert cv2.connectedComponents(thinned)[0] == cv2.connectedComponents(image)[0]
    holes = [cv2.connectedComponents(1 - x, connectivity=4)[0] for x in (thinned, image)]
    assert holes[0] == holes[1]


def test_a_blot_loses_five_layers_and_is_then_outlined():
    image = blank()
    image[11:51, 11:51] = 1
    feature.thin(image, feature.THINNING_PASSES)
    inked = feature.line_elements(image) != feature.NO_ELEMENT
    assert np.flatnonzero(inked[30]).tolist() == [15, 44]


@pytest.mark.parametrize(
    ("start", "end", "direction"),
    [
        ((30, 5), (30, 60), feature.UPRIGHT),
        ((5, 30), (60, 30), feature.FLAT),
        ((5, 60), (60, 5), feature.RISING),
        ((5, 5), (60, 60), feature.FALLING),
    ],
)
def test_a_stroke_of_any_weight_has_its_direction(start, end, direction):
    for width in (1, 5):
        image = cv2.line(blank(), start, end, 1, width)
        feature.thin(image, 5)
        counts = np.bincount(feature.line_elements(image).ravel(), minlength=5)[:4]
        assert counts[direction] >= 0.9 * counts.sum() > 40


def test_cleaning_drops_dots_shaves_bumps_and_fills_dents():
    bar = np.zeros((30, 30), np.uint8)
    bar[10:16, 3:27] = 1
    dirty = bar.copy()
    dirty[20:22, 5:7] = dirty[9, 8] = 1
    dirty[15, 15] = dirty[12, 20] = 0
    assert np.array_equal(feature.clean(dirty), bar)


def test_normalising_stretches_each_axis_by_itself():
    glyph = np.random.default_rng(0).integers(0, 2, (32, 64), np.uint8)
    assert np.array_equal(feature.normalise(glyph)[1:-1, 1:-1], glyph.repeat(2, axis=0))


def test_nearest_equals_a_plain_search():
    templates = read_templates(model_path("def"))
    rng = np.random.default_rng(0)
    features = templates.vectors[rng.integers(len(templates.vectors), size=5)] // 2
    found, distances = templates.nearest(features, np.full(5, FULL))
    members = np.flatnonzero(templates.groups >> FULL & 1)
    for row, own in enumerate(features.astype(int)):
        plain = ((templates.vectors[members] - own) ** 2).sum(axis=1) * templates.handicap[members]
        labels = list(dict.fromkeys(templates.label_of[members[np.argsort(plain)]]))[:10]
        assert templates.label_of[found[row]].tolist() == labels
        assert distances[row, 0] == pytest.approx(plain.min())


@pytest.mark.parametrize("vertical", [False, True])
def test_the_shipped_templates_read_type_and_tell_marks_by_size_and_place(vertical):
    text = "軍事化に反対する、議論・あった。○つ"
    read = first_choices(read_templates(model_path("def")), text, vertical)
    assert read.translate(str.maketrans("〇◯", "○○")) == text


def test_clusters_part_two_shapes():
    shapes = np.repeat([0, 1], [20, 8])
    vectors = np.random.default_rng(0).normal(size=(28, 6)) + 9 * shapes[:, None]
    owner = split(vectors.astype(np.float32), 2)
    assert np.array_equal(owner == owner[-1], shapes == 1)


def test_pruning_thresholds_come_from_each_labels_own_samples():
    # Label 0 is rightly first with ratios 2 to 11, and once wrongly, with the truth at 900.
    labels = np.array([[0, 1]] * 11 + [[1, 0]] * 40)
    distances = np.array(
        [[10, 10 * r] for r in range(2, 12)] + [[800, 900]] + [[50, 55]] * 40, "f4"
    )
    truth = np.array([0] * 10 + [1] + [0] * 40)
    sure_ratio, farthest = learn_pruning(labels, distances, truth, 2)
    assert (sure_ratio[0], farthest.tolist()) == (5, [900, 55])

    templates = replace(read_templates(model_path("def")), sure_ratio=sure_ratio, farthest=farthest)
    rows = np.array([[10, 50, 60], [10, 49, 901], [950, 960, 970]], np.float32)
    assert templates.plausible(np.zeros(3, int), rows).sum(axis=1).tolist() == [1, 2, 1]


def test_with_no_language_the_path_of_least_vwk_joins_split_characters():
    text = "軍事化に反対"
    strip, _ = strip_of(text)
    pieces = np.flatnonzero(np.diff(strip.max(axis=0) > 100)).reshape(-1, 2) + 1
    assert len(pieces) > len(text)
    pairs = [
        (i, j)
        for i, j in combinations(range(len(pieces) + 1), 2)
        if pieces[j - 1, 1] - pieces[i, 0] < 42
    ]
    start, end = np.array(pairs, np.int32).T.copy()
    extent = np.stack([pieces[start, 0], pieces[end - 1, 1]], axis=1).astype(np.float32)
    spans = Spans(np.zeros_like(start), start, end, extent, np.zeros(len(start), np.float32))
    settings = Settings(classifier="def", language="none")
    spans, candidates, costs, labels, features = template_classify.classify_with_templates(
        [strip], [False], spans
    )
    boxes = np.zeros((len(start), 4), np.int32)
    lattice = Lattice(
        spans.line, start, end, boxes, extent / 32, spans.cut_cost, candidates, costs, labels
    )
    glyphs = transcribe(
        [Line((0, 0, 900, 32), "horizontal", "body", 32, 0)], lattice, settings
    ).glyphs
    assert "".join(glyphs.text) == text
    assert features.shape == (len(pairs), 196)

    templates = read_templates(model_path("def"))
    found, distances = templates.nearest(
        features, template_classify.measure_page([strip], [False], spans)[2]
    )
    values = distances[:, 0] / templates.handicap[found[:, 0]]
    terms = values * np.diff(extent)[:, 0] * template_classify.K ** (end - start)
    term = dict(zip(pairs, terms, strict=True))
    paths = [
        list(pairwise([0, *cuts, len(pieces)]))
        for count in range(len(pieces))
        for cuts in combinations(range(1, len(pieces)), count)
    ]
    best = min(paths, key=lambda path: sum(term.get(pair, np.inf) for pair in path))
    assert [pairs[span] for span in glyphs.span] == best


def test_a_page_with_no_lines_and_a_span_with_no_ink():
    for count in (0, 1):
        zeros = np.zeros(count, np.int32)
        extent = np.tile(np.float32([5, 20]), (count, 1))
        spans = Spans(zeros, zeros, zeros + 1, extent, zeros.astype(np.float32))
        _, candidates, _, labels, _ = template_classify.classify_with_templates(
            [np.zeros((40, 30), np.uint8)] * count, [True] * count, spans
        )
        assert [labels[c] for c in candidates[candidates >= 0]] == [""] * count


def small_charset(text):
    size = len(text) + 3
    return Charset(
        ("", "", "", *text), ("", "", "〓", *text), (1 / size,) * size, (999,) * size, {}
    )


def test_templates_are_built_from_one_font_and_the_same_each_time(tmp_path):
    text = "軍事化に反対する。"
    for name in ("a.npz", "b.npz"):
        build_templates(small_charset(text + "ก"), [Font(FONT)], tmp_path / name, seed=1)
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    assert first_choices(read_templates(tmp_path / "a.npz"), text) == text


def test_useless_fonts_and_damaged_files_are_named(tmp_path):
    with pytest.raises(ValueError, match=f"{FONT.name}: no character"):
        build_templates(small_charset("กข"), [Font(FONT)], tmp_path / "def.npz", seed=0)
    (tmp_path / "cut.npz").write_bytes(model_path("def").read_bytes()[:1000])
    with pytest.raises(ValueError, match=r"cut\.npz: not a file of templates"):
        read_templates(tmp_path / "cut.npz")
