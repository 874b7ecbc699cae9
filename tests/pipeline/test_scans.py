"""Real scans, where the evaluation material is at hand."""

import pytest

from benchmarks.material import SHARED, decode, scans, scorer
from benchmarks.reading import read

pytestmark = pytest.mark.skipif(
    not (SHARED / "scans").is_dir(),
    reason="the scans are not in the repository; set MOJIFLOW_SHARED",
)


@pytest.mark.parametrize(
    ("name", "cer", "bag"),
    [("core", 0.026, 0.009), ("hard", 0.16, 0.062), ("reference", 0.072, 0.026)],
)
def test_accuracy(name, cer, bag):
    scores = [scorer().score(truth, read(decode(path)).text) for path, truth in scans(name)]
    total = scorer().total(scores)
    assert total.cer < cer
    assert total.bag < bag
