"""What a recogniser is, the two that ship, and how another package supplies one."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.recognition.classify import classify_spans
from mojiflow.pipeline.recognition.segment import Spans, segment_strips
from mojiflow.pipeline.recognition.upright import read_upright_runs
from mojiflow.storage.errors import UsageError
from mojiflow.storage.records import MAX_CANDIDATES, Floats, Grey, Ints, Lattice

ENTRY_POINTS = "mojiflow.recognisers"


class Answers(NamedTuple):
    """The arrays have a row a span."""

    spans: Spans
    """Those that were proposed, or the recogniser's own."""
    candidates: Ints
    """Shape (spans, MAX_CANDIDATES): indices into `labels`, best first, padded with -1."""
    costs: Floats
    """Their negative natural logarithms of probability, padded with infinity."""
    labels: tuple[str, ...]
    """Characters; "" is a speck and 〓 an unknown character."""
    features: NDArray[np.int8]
    """Of one width, which may be 0. Glyphs that look alike should have rows alike."""


class Recogniser(Protocol):
    calibrated: bool
    """Whether even its best cost is high for what is no upright character. If not, `cnn` judges
    which way is up and what is no text."""

    def digest(self) -> str:
        """It changes whenever the answers may. A job records it under the recogniser's name."""

    def read(self, strips: Sequence[Grey], verticals: Sequence[bool], spans: Spans) -> Answers:
        """Strips are as `dictionaries.vision.cells` describes them. There may be none."""


class Networks:
    calibrated = True

    def digest(self) -> str:
        return digest(model_path("cnn"))

    def read(self, strips: Sequence[Grey], verticals: Sequence[bool], spans: Spans) -> Answers:
        candidates, costs, labels, features = classify_spans(strips, verticals, spans)
        labels = read_upright_runs(strips, verticals, spans, candidates, costs, labels)
        return Answers(spans, candidates, costs, labels, features)


class Templates:
    calibrated = False

    def digest(self) -> str:
        return digest(model_path("def"))

    def read(self, strips: Sequence[Grey], verticals: Sequence[bool], spans: Spans) -> Answers:
        from mojiflow.pipeline.recognition.template_classify import classify_with_templates

        return Answers(*classify_with_templates(strips, verticals, spans))


@cache
def load_recogniser(name: str) -> Recogniser:
    if name in ("cnn", "def"):
        return Networks() if name == "cnn" else Templates()
    from importlib.metadata import entry_points

    for point in entry_points(group=ENTRY_POINTS, name=name):
        recogniser: Recogniser = point.load()()
        return recogniser
    raise UsageError(f"no installed package supplies the classifier {name!r}")


def _check(name: str, answers: Answers, lines: int) -> None:
    spans, candidates, costs, labels, features = answers
    order = spans.line.astype(np.int64) << 40 | spans.start.astype(np.int64) << 20 | spans.end
    if not candidates.shape == costs.shape == (len(order), MAX_CANDIDATES):
        fault = f"not {MAX_CANDIDATES} candidates and costs for each span"
    elif features.ndim != 2 or len(features) != len(order) or features.dtype != np.int8:
        fault = "not one row of int8 features for each span"
    elif (candidates[:, 0] < 0).any() or (candidates >= len(labels)).any():
        fault = "a span without a candidate, or a candidate without a label"
    elif (np.diff(order) <= 0).any() or ((spans.line < 0) | (spans.line >= lines)).any():
        fault = "spans that are out of order"
    else:
        return
    raise ValueError(f"the classifier {name!r} gave {fault}")


def read_strips(
    name: str, strips: Sequence[Grey], vertical: np.ndarray, spans: Spans | None = None
) -> tuple[Lattice, NDArray[np.int8]]:
    """The lattice, whose boxes are not yet known, and a row of features for each of its spans."""
    verticals = vertical.tolist()
    spans = spans or segment_strips(strips, verticals)
    answers = load_recogniser(name).read(strips, verticals, spans)
    _check(name, answers, len(strips))
    spans, candidates, costs, labels, features = answers
    lattice = Lattice(
        spans.line,
        spans.start,
        spans.end,
        np.zeros((len(costs), 4), np.int32),
        spans.extent_px / np.float32(EM_PX),
        spans.cut_cost,
        np.asarray(candidates, np.int32),
        np.asarray(costs, np.float32),
        labels,
    )
    return lattice, features
