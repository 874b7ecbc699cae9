"""Building models from fonts and text, and opening them again."""

import json
import lzma
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.cli import main
from mojiflow.dictionaries.builders import ngram as builder
from mojiflow.dictionaries.builders.charset import read_old_forms
from mojiflow.dictionaries.builders.corpus import training_files
from mojiflow.dictionaries.builders.neural.page_samples import page_batches
from mojiflow.dictionaries.builders.neural.samples import LineSource, cell_batches
from mojiflow.dictionaries.builders.neural.strip_samples import cutter_batches
from mojiflow.dictionaries.characters.charset import WRONG_CUT, load_charset, read_charset
from mojiflow.dictionaries.language.ngram import BOUNDARY, UNSEEN, read_ngram, step
from mojiflow.dictionaries.shipped import model_path, open_network
from mojiflow.dictionaries.synth.foundry import Font, Foundry, find_fonts
from mojiflow.dictionaries.vision.cnn import classify_cells
from mojiflow.dictionaries.vision.running import run_network
from typeset_pages import FONT, PROSE


def write_corpus(path, *documents):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(
        lzma.compress("".join(json.dumps({"text": d}) + "\n" for d in documents).encode())
    )


@pytest.fixture
def text(tmp_path):
    write_corpus(tmp_path / "text/a/train.jsonl.xz", PROSE, "國語の學校")
    write_corpus(tmp_path / "text/a/test.jsonl.xz", "猫" * 50)
    return tmp_path / "text"


def source(seed=0, em=48):
    return LineSource(load_charset(), Foundry([Font(FONT)], em), PROSE, np.random.default_rng(seed))


def cost_of(model, text):
    total, context = 0, BOUNDARY
    for character in text:
        cost, context = step(model.slots, context, model.symbols[character])
        total += cost
    return total


def test_text_models_are_built_again_to_the_byte_without_the_test_split(text, tmp_path):
    for folder in ("one", "two"):
        assert (
            main(["build", "ngram", "charset", "--text", str(text), "-o", str(tmp_path / folder)])
            == 0
        )
    for name in ("charset.json", "ngram.bin"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
    charset = read_charset(tmp_path / "one/charset.json")
    assert [charset.counts[charset.index[c]] for c in "猫海"] == [0, 2]
    model = read_ngram(tmp_path / "one/ngram.bin")
    assert cost_of(model, "国語の学校") < cost_of(model, "校学の語国") - 5


@pytest.mark.parametrize("budget", [30, 1000], ids=["pruned", "whole"])
def test_the_ngram_is_a_distribution_after_any_context(budget, tmp_path, monkeypatch):
    monkeypatch.setattr(builder, "_BUDGETS", {4: budget, 3: budget, 2: budget, 1: 1 << 16})
    builder.build_ngram([PROSE, PROSE[:40], PROSE[:20]], load_charset(), tmp_path / "ngram.bin")
    model = read_ngram(tmp_path / "ngram.bin")
    context = BOUNDARY
    for character in "山の向こうに猫は言った":
        costs = [
            step(model.slots, context, s)[0] for s in range(1, len(model.symbols) + UNSEEN + 1)
        ]
        # A hash of 16 bits lets about one look-up in 5,000 find another n-gram and add to the sum.
        plausible = np.exp(-np.array(costs))
        assert 0.9 < plausible.sum() < 1.55
        context = step(model.slots, context, model.symbols[character])[1]


@given(st.binary(max_size=64), st.integers(0, 40))
def test_a_damaged_ngram_is_refused_by_name(tmp_path_factory, tail, kept):
    path = tmp_path_factory.mktemp("model") / "ngram.bin"
    with model_path("ngram").open("rb") as shipped:
        path.write_bytes(shipped.read(kept) + tail)
    with pytest.raises(ValueError, match=r"ngram\.bin"):
        read_ngram(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize("table", ["old\tnew\r\n國\t国\r\n\r\n學\t学\r\n", '"國","国"\n學,学'])
def test_old_forms_as_people_save_them(tmp_path, encoding, table):
    (tmp_path / "forms.tsv").write_bytes(table.encode(encoding))
    assert read_old_forms(tmp_path / "forms.tsv") == {"國": "国", "學": "学"}


def test_old_forms_in_the_wrong_order_are_refused(tmp_path):
    (tmp_path / "forms.tsv").write_text("国\t國\n学\t學\n", "utf-8")
    with pytest.raises(ValueError, match=r"forms\.tsv: the modern forms come first"):
        read_old_forms(tmp_path / "forms.tsv")


def test_bad_material_is_named(text, tmp_path, capsys):
    (text / "a/broken.jsonl.xz").write_bytes(b"no archive")
    assert main(["build", "ngram", "--text", str(text), "-o", str(tmp_path / "out")]) == 2
    assert "broken.jsonl.xz" in capsys.readouterr().err
    assert main(["build", "cnn", "--text", str(text), "-o", str(tmp_path / "out")]) == 2
    assert "--fonts" in capsys.readouterr().err
    assert not list((tmp_path / "out").iterdir())
    with pytest.raises(FileNotFoundError, match="out"):
        training_files(tmp_path / "out")


def test_the_evaluation_families_are_never_trained_on(tmp_path):
    for name in ("shippori-mincho-700.ttf", "IBMPlexSansJP-Bold.otf", "mine.ttf"):
        shutil.copy(FONT, tmp_path / name)
    assert [font.path.name for font in find_fonts([tmp_path])] == ["mine.ttf"]


def test_training_cells_carry_the_labels_that_the_shipped_network_gives_them():
    cells, classes = next(cell_batches(source(), 64))
    assert np.array_equal(cells, next(cell_batches(source(), 64))[0])
    assert WRONG_CUT in classes
    assert (classify_cells(cells)[0][:, 0] == classes).mean() > 0.8


@pytest.mark.parametrize(
    ("name", "batches", "em", "plane"),
    [
        ("cutter", cutter_batches, 48, 1),
        ("detector", lambda own, size: page_batches(own, [], size), 24, 0),
    ],
)
def test_training_targets_lie_where_the_shipped_networks_find_them(name, batches, em, plane):
    inputs, targets = next(batches(source(em=em), 4))
    found = run_network(model_path(name), inputs)[0][:, plane] > 0
    wanted = targets[:, plane] > targets.max() / 2
    found = found[:, ::2, ::2] if name == "detector" else found
    assert (found & wanted).sum() / (found | wanted).sum() > 0.7


def test_networks_are_trained_and_exported(text, tmp_path):
    pytest.importorskip("torch", reason="training needs the extra `train`")
    flags = ["--fonts", str(FONT.parent), "--text", str(text), "--effort", "0.0001"]
    if not shutil.which("chromium"):
        pytest.skip("the training pages need Chromium")
    flags += ["--start", str(model_path("detector")), "-o", str(tmp_path / "out")]
    assert (
        main(["build", "cnn", "glance", "cutter", "runs", "detector", "links", "order", *flags])
        == 0
    )
    for name in ("links", "order"):
        inputs = open_network(tmp_path / f"out/{name}.onnx").get_inputs()
        assert [own.name for own in inputs] == ["nodes", "edges", "neighbours"]
    cells = np.zeros((3, 3, 40, 40), np.uint8)
    scores, features = run_network(tmp_path / "out/cnn.onnx", cells)
    assert (scores.shape, features.shape) == ((3, len(load_charset().shapes)), (3, 192))
    assert run_network(tmp_path / "out/glance.onnx", cells)[1].shape == (3, 192)
    page = np.zeros((1, 2, 64, 96), np.uint8)
    answers = run_network(tmp_path / "out/detector.onnx", page)
    assert [answer.shape for answer in answers] == [(1, 4, 32, 48), (1, 7, 16, 24)]
