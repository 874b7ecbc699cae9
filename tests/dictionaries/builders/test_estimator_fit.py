"""Fitting the estimate of a page's error."""

import shutil
from collections import defaultdict

import numpy as np
import pytest

from mojiflow.dictionaries.builders.quality import fit
from mojiflow.dictionaries.builders.quality.pages import make_samples
from mojiflow.dictionaries.estimator import MISREAD, TERMS, Signals, read_estimator
from mojiflow.dictionaries.synth.foundry import Font
from mojiflow.pipeline.survey import survey
from typeset_pages import FONT, PROSE


@pytest.mark.parametrize(
    ("text", "shares"),
    [
        ("あいうえお かきくけこ", (0, 0, 0)),
        ("あいうえお", (0.5, 0, 0)),
        ("あいうえおかきくけ猫", (0, 0.1, 0)),
        ("こあいうえおかきくけ", (0, 0, 0.2)),
        ("猫" * 30, (0, 1, 0)),
    ],
)
def test_errors_are_split_into_missed_misread_and_misplaced(text, shares):
    assert tuple(fit.split_error("あいうえおかきくけこ", text).values()) == shares


def test_the_fit_finds_the_signal_that_matters_and_survives_saving(tmp_path):
    rng, observations = np.random.default_rng(0), []
    for doubt in rng.uniform(-5, 0, 200):
        values = defaultdict(rng.normal, doubt=doubt)
        targets = dict.fromkeys(TERMS, 0.01) | {MISREAD: 1 / (1 + np.exp(1 - 0.8 * doubt))}
        observations.append(fit.Observation(Signals(values, 1), targets, 1))
    fit.fit_estimator(observations).save(tmp_path / "estimator.json")
    term = read_estimator(tmp_path / "estimator.json").terms[MISREAD]
    assert (term.bias, term.weights["doubt"]) == pytest.approx((-1, 0.8), abs=0.05)
    assert sum(term.weights.values()) < 0.85


def test_pages_are_made_once_and_read_with_their_truth(tmp_path):
    if not shutil.which("chromium"):
        pytest.skip("the pages need Chromium")
    samples = make_samples(tmp_path / "pages", [Font(FONT)], PROSE, 4, 0)
    assert [sample.printed for sample in samples] == [True, True, True, False]
    assert make_samples(tmp_path / "pages", [], "", 4, 0) == samples
    observations = fit.read_samples(samples[:1], survey, tmp_path)
    assert observations[0].signals.recognised == 1
    assert sum(observations[0].targets.values()) < 0.5
    with pytest.raises(ValueError, match="too few pages"):
        fit.fit_estimator([])
