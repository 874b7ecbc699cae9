"""The five stages of reading a page, as plain functions."""

import hashlib
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX
from mojiflow.pipeline.correction import correct as correction
from mojiflow.pipeline.layout.arrange.figures import find_figures
from mojiflow.pipeline.layout.arrange.numbering import Numbering
from mojiflow.pipeline.layout.arrange.page import arrange_page
from mojiflow.pipeline.layout.arrange.pieces import read_pieces
from mojiflow.pipeline.layout.arrange.priors import (
    favour_dots,
    favour_figures,
    favour_kana,
    favour_stops,
)
from mojiflow.pipeline.layout.arrange.sideways import find_sideways, turned
from mojiflow.pipeline.layout.find import find_lines
from mojiflow.pipeline.layout.marks import Marks, find_marks
from mojiflow.pipeline.layout.spread import split_spread
from mojiflow.pipeline.layout.strips import cut_strips
from mojiflow.pipeline.layout.track import Track, source_boxes
from mojiflow.pipeline.quality.estimate import estimate_error
from mojiflow.pipeline.quality.ink import Inking, survey_ink
from mojiflow.pipeline.recognition.classify import classify_spans
from mojiflow.pipeline.recognition.segment import Spans, segment_strips
from mojiflow.pipeline.recognition.typed_spans import with_typed_text
from mojiflow.pipeline.recognition.upright import read_upright_runs
from mojiflow.storage.records import (
    Arrangement,
    Box,
    Clues,
    Estimate,
    Grey,
    Lattice,
    Line,
    Settings,
    Transcript,
    TypedText,
)

# Raised by a release whose code finds or arranges lines differently under the same models.
_LAYOUT_VERSION = 2


@dataclass(frozen=True)
class Layout:
    """A page's pieces of lines, in no order, with all that later stages need of its image."""

    tracks: list[Track]
    strips: list[Grey]
    sides: list[int]
    """For each track, 1 on the page of a spread that is read second."""
    marks: Marks
    rotation: int
    """The clockwise turn, in degrees, that made the page upright."""
    upright_shape: tuple[int, ...]
    inking: Inking
    typed: TypedText | None = None

    def source_box(self, points: np.ndarray) -> Box:
        x0, y0, x1, y1 = source_boxes(points[None], self.upright_shape, self.rotation)[0].tolist()
        return x0, y0, x1, y1


def extract_lines(page: Grey, settings: Settings) -> Layout:
    cv2.setNumThreads(1)
    found = find_lines(
        page, None if settings.direction == "auto" else settings.direction == "vertical"
    )
    pages = split_spread(found.tracks, found.detection, found.page.shape)
    tracks, strips = cut_strips(found.page, [track for own in pages for track in own])
    sides = [side for side, own in enumerate(pages) for _ in own]
    marks, inking = find_marks(found.detection), survey_ink(found.detection, strips)
    return Layout(tracks, strips, sides, marks, found.rotation, found.page.shape, inking)


def with_text(layout: Layout, typed: TypedText) -> Layout:
    return replace(layout, typed=typed)


def segment(layout: Layout) -> Spans:
    return segment_strips(layout.strips, [track.vertical for track in layout.tracks])


def classify(layout: Layout, spans: Spans, settings: Settings) -> tuple[Lattice, NDArray[np.int8]]:
    """The page's lattice, and a row of features for each of its spans."""
    if settings.classifier == "def":
        from mojiflow.pipeline.recognition.template_classify import classify_with_templates

        spans, candidates, costs, labels, features = classify_with_templates(
            layout, spans, settings
        )
    else:
        verticals = [track.vertical for track in layout.tracks]
        candidates, costs, labels, features = classify_spans(layout.strips, verticals, spans)
        labels = read_upright_runs(layout.strips, verticals, spans, candidates, costs, labels)
    outlines = [t.outlines(spans.extent_px[spans.line == i]) for i, t in enumerate(layout.tracks)]
    boxes = source_boxes(
        np.concatenate([np.empty((0, 4, 2)), *outlines]), layout.upright_shape, layout.rotation
    )
    extent = spans.extent_px / np.float32(EM_PX)
    lattice = Lattice(
        spans.line, spans.start, spans.end, boxes, extent, spans.cut_cost, candidates, costs, labels
    )
    return lattice, features


def number_lines(
    layout: Layout, lattice: Lattice, features: NDArray[np.int8], settings: Settings
) -> tuple[Layout, Numbering, Arrangement]:
    """`arrange`, with what `debug` draws. Lines that turn out to lie sideways are read again."""
    lattice = favour_dots(lattice, layout.tracks)
    pieces = read_pieces(layout.tracks, lattice, layout.marks.rules)
    if settings.direction == "auto" and (
        turns := find_sideways(layout.tracks, layout.strips, pieces)
    ):
        tracks, strips = list(layout.tracks), list(layout.strips)
        for number, turn in turns.items():
            tracks[number], strips[number] = turned(tracks[number], strips[number], turn)
        layout = replace(layout, tracks=tracks, strips=strips)
        lattice, features = classify(layout, segment(layout), settings)
        lattice = favour_dots(lattice, tracks)
        pieces = read_pieces(tracks, lattice, layout.marks.rules)
    if layout.typed is not None:
        tracks, lattice, features = with_typed_text(
            layout.typed, layout.tracks, lattice, features, layout.upright_shape, layout.rotation
        )
        layout, pieces = _extended(layout, tracks), read_pieces(tracks, lattice, layout.marks.rules)
    outline = arrange_page(layout.tracks, layout.sides, pieces, layout.marks)
    numbering = Numbering(outline, layout.source_box)
    lattice = favour_kana(favour_figures(favour_stops(lattice), outline), layout.tracks)
    return layout, numbering, numbering.arrangement(lattice, features)


def _extended(layout: Layout, tracks: list[Track]) -> Layout:
    """A track that the PDF's text has added has no strip, and the side of its neighbour."""
    added, middles = tracks[len(layout.tracks) :], np.array([t.middle for t in layout.tracks])
    sides = [layout.sides[np.abs(middles - t.middle).sum(axis=1).argmin()] for t in added]
    strips = [np.zeros((CELL_PX, 1), np.uint8)] * len(added)
    return replace(layout, tracks=tracks, strips=layout.strips + strips, sides=layout.sides + sides)


def arrange(
    layout: Layout, lattice: Lattice, features: NDArray[np.int8], settings: Settings
) -> Arrangement:
    layout, numbering, arranged = number_lines(layout, lattice, features, settings)
    ink = layout.inking
    clues = Clues(ink.contrast, ink.sharpness, *ink.loose(layout.tracks), *numbering.doubts)
    boxes = np.reshape([layout.source_box(corners) for corners in layout.marks.figures], (-1, 4))
    texts = ["".join(piece.text for piece in line.pieces) for line in numbering.printed]
    return replace(arranged, clues=clues, figures=tuple(find_figures(boxes, arranged.lines, texts)))


def correct(lines: list[Line], lattice: Lattice, settings: Settings) -> Transcript:
    return correction.transcribe(lines, lattice, settings)


def estimate(lattice: Lattice, transcript: Transcript, clues: Clues) -> Estimate:
    return estimate_error(lattice, transcript, clues)


def language_digests(settings: Settings) -> dict[str, str]:
    """The estimate is made anew with the text, so its model counts among these."""
    return correction.language_digests(settings) | {"estimator": digest(model_path("estimator"))}


def model_digests(settings: Settings) -> dict[str, str]:
    """The SHA-256 of each model that these settings use."""
    names = ["detector", "cutter", "charset", "links", "order", settings.classifier]
    # Whichever classifier reads the text, these two say which way is up and what is no text.
    names += ["cnn", "glance"]
    digests = {name: digest(model_path(name)) for name in names}
    # The order draws on the n-gram, whichever language corrects the text.
    method = f"{_LAYOUT_VERSION} {digest(model_path('ngram'))}"
    digests["layout"] = hashlib.sha256(method.encode()).hexdigest()
    return digests | language_digests(settings)
