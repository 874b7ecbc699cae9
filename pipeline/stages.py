"""How a page is read: the stages, in their order. A page flows through them one way."""

import hashlib
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.dictionaries.vision.cells import CELL_PX
from mojiflow.pipeline.arrange.columns import favour_figures
from mojiflow.pipeline.arrange.numbering import Numbering
from mojiflow.pipeline.arrange.page import arrange_page
from mojiflow.pipeline.arrange.pieces import read_pieces
from mojiflow.pipeline.correction import correct as correction
from mojiflow.pipeline.judge.direction import in_better_direction
from mojiflow.pipeline.judge.reading import Reading
from mojiflow.pipeline.judge.scraps import without_scraps
from mojiflow.pipeline.judge.spread import find_sides
from mojiflow.pipeline.judge.turns import right_way_up, with_sideways_turned
from mojiflow.pipeline.layout.find import Layout, find_lines
from mojiflow.pipeline.layout.track import Tracks, source_boxes
from mojiflow.pipeline.quality.estimate import estimate_error
from mojiflow.pipeline.recognition.priors import favour_dots, favour_kana, favour_stops
from mojiflow.pipeline.recognition.recogniser import load_recogniser
from mojiflow.pipeline.recognition.return_marks import segment_page
from mojiflow.pipeline.recognition.segment import Spans
from mojiflow.pipeline.recognition.typed_spans import with_typed_text
from mojiflow.storage.records import (
    Arrangement,
    Clues,
    Estimate,
    Grey,
    Lattice,
    Line,
    Settings,
    Transcript,
    TypedText,
)

SEQUENCE = ("extract_lines", "segment", "classify", "judge", "arrange")
"""The stages that lead from an image to an `Arrangement`. Each takes the settings, and what the one
before it gave. `correct` and `estimate` follow, and need only what a job stores."""

# Raised by a release whose code finds or arranges lines differently under the same models.
_LAYOUT_VERSION = 3


@dataclass(frozen=True)
class Judged:
    reading: Reading
    sides: np.ndarray
    """For each line, 1 on the page of a spread that is read second."""


def extract_lines(page: Grey, settings: Settings) -> Layout:
    cv2.setNumThreads(1)
    return find_lines(page, {"vertical": True, "horizontal": False}.get(settings.direction))


def with_text(layout: Layout, typed: TypedText) -> Layout:
    return replace(layout, typed=typed)


def segment(layout: Layout, settings: Settings) -> tuple[Layout, Spans]:
    return segment_page(layout)


def _first_reader(settings: Settings) -> str:
    """The recogniser whose reading is judged."""
    return settings.classifier if load_recogniser(settings.classifier).calibrated else "cnn"


def classify(cut: tuple[Layout, Spans], settings: Settings) -> Reading:
    return Reading.of(*cut, _first_reader(settings))


def judge(reading: Reading, settings: Settings) -> Judged:
    """Drop what is no text, and turn what needs it. Only lines that change are read again."""
    if settings.direction == "auto":
        reading = in_better_direction(right_way_up(reading, (90, 180, 270)))
        reading = without_scraps(with_sideways_turned(reading))
    else:  # A quarter turn would change the direction.
        reading = right_way_up(reading, (180,))
        reading = without_scraps(in_better_direction(reading, settings.direction == "vertical"))
    if reading.reader != settings.classifier:
        reading = Reading.of(*segment_page(reading.layout), settings.classifier)
    sides = find_sides(reading.layout)
    reading = reading.only(sides >= 0)
    layout, lattice = reading.layout, favour_dots(reading.lattice, reading.tracks)
    outlines = layout.tracks.outlines(lattice.line, lattice.extent)
    lattice = replace(lattice, box=source_boxes(outlines, layout.shape, layout.rotation))
    return _with_typed_text(Judged(replace(reading, lattice=lattice), sides[sides >= 0]))


def _with_typed_text(judged: Judged) -> Judged:
    """A line that the PDF's text adds has no strip, and the side of its neighbour."""
    reading, layout, tracks = judged.reading, judged.reading.layout, judged.reading.tracks
    if layout.typed is None:
        return judged
    every, lattice, features = with_typed_text(
        layout.typed,
        tracks.each(),
        reading.lattice,
        reading.features,
        layout.shape,
        layout.rotation,
    )
    added = Tracks.of(every[len(tracks) :])
    sides = [judged.sides[np.abs(tracks.middle - at).sum(axis=1).argmin()] for at in added.middle]
    strips = layout.strips + [np.zeros((CELL_PX, 1), np.uint8)] * len(added)
    # A line that has lost its spans to those comes back as ruby, and is no base for any.
    tracks = replace(tracks + added, ruby=np.array([track.ruby for track in every], bool))
    layout = replace(layout, tracks=tracks, strips=strips)
    return Judged(
        Reading(layout, lattice, features, reading.reader),
        np.append(judged.sides, sides).astype(int),
    )


def number_lines(judged: Judged) -> tuple[Numbering, Arrangement]:
    """`arrange`, with what `debug` draws."""
    reading, layout = judged.reading, judged.reading.layout
    pieces = read_pieces(layout.tracks, reading.lattice, layout.marks.rules)
    outline = arrange_page(pieces, judged.sides[pieces.number], layout.marks)
    lattice = favour_figures(favour_stops(reading.lattice), pieces, outline)
    numbering, ink = Numbering(outline, pieces), layout.inking
    to_source = partial(source_boxes, upright_shape=layout.shape, rotation=layout.rotation)
    found = numbering.arrangement(
        favour_kana(lattice, layout.tracks), reading.features, layout.marks.figures, to_source
    )
    clues = Clues(ink.contrast, ink.sharpness, *ink.loose(layout.tracks), *outline.doubts)
    return numbering, replace(found, clues=clues, rotation=layout.rotation)


def arrange(judged: Judged, settings: Settings) -> Arrangement:
    return number_lines(judged)[1]


def correct(lines: list[Line], lattice: Lattice, settings: Settings) -> Transcript:
    return correction.transcribe(lines, lattice, settings)


def estimate(lattice: Lattice, transcript: Transcript, clues: Clues) -> Estimate:
    return estimate_error(lattice, transcript, clues)


def language_digests(settings: Settings) -> dict[str, str]:
    """The estimate is made anew with the text, so its model counts among these."""
    return correction.language_digests(settings) | {"estimator": digest(model_path("estimator"))}


def model_digests(settings: Settings) -> dict[str, str]:
    """The SHA-256 of each model that these settings use."""
    names = ["detector", "cutter", "runs", "charset", "links", "order"]
    names += ["cnn", "glance"] * (_first_reader(settings) == "cnn")
    digests = {name: digest(model_path(name)) for name in names}
    digests[settings.classifier] = load_recogniser(settings.classifier).digest()
    # The order draws on the n-gram, whichever language corrects the text.
    method = f"{_LAYOUT_VERSION} {digest(model_path('ngram'))}"
    digests["layout"] = hashlib.sha256(method.encode()).hexdigest()
    return digests | language_digests(settings)
