"""The four stages of reading a page, as plain functions."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.dictionaries.vision.cells import EM_PX
from mojiflow.pipeline.correction.correct import language_digests, transcribe
from mojiflow.pipeline.layout.bands import force_direction
from mojiflow.pipeline.layout.detect import detect
from mojiflow.pipeline.layout.legibility import drop_scraps, find_rotation
from mojiflow.pipeline.layout.structure import arrange as arrange_tracks
from mojiflow.pipeline.layout.trace import mostly_vertical, trace
from mojiflow.pipeline.layout.track import Track, cut_strip, source_boxes
from mojiflow.pipeline.recognition.classify import classify_spans
from mojiflow.pipeline.recognition.segment import Spans, segment_strips
from mojiflow.storage.records import Arrangement, Grey, Lattice, Line, Settings, Transcript


@dataclass(frozen=True)
class Layout:
    """A page's lines in reading order, with all that later stages need of its image."""

    lines: list[Line]
    tracks: list[Track]
    strips: list[Grey]
    rotation: int
    """The clockwise turn, in degrees, that made the page upright."""
    upright_shape: tuple[int, ...]


def extract_lines(page: Grey, settings: Settings) -> Layout:
    cv2.setNumThreads(1)
    detection = detect(page)
    tracks = trace(detection)
    forced = None if settings.direction == "auto" else settings.direction == "vertical"
    # A quarter turn would change the direction, so it is not tried where that is as the user says.
    rotation = find_rotation(
        page, tracks, (180,) if forced == mostly_vertical(tracks) else (90, 180, 270)
    )
    if rotation:
        page = np.ascontiguousarray(np.rot90(page, -rotation // 90))
        detection = detect(page, detection.body_em())
        tracks = trace(detection)
    if tracks and forced not in (None, mostly_vertical(tracks)):
        detection = force_direction(detection, bool(forced))
        tracks = trace(detection)
    arranged = arrange_tracks(drop_scraps(page, tracks, detection), detection, page.shape)
    numbers = {line.track: number for number, line in enumerate(arranged)}
    lines = [
        Line(
            box=tuple(source_boxes(line.track.outline()[None], page.shape, rotation)[0].tolist()),
            direction="vertical" if line.track.vertical else "horizontal",
            role=line.role,
            em=line.track.em,
            block=line.block,
            side=line.side,
            base=numbers[line.base] if line.base else None,
        )
        for line in arranged
    ]
    return Layout(lines, list(numbers), [cut_strip(page, t) for t in numbers], rotation, page.shape)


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
    outlines = [t.outlines(spans.extent_px[spans.line == i]) for i, t in enumerate(layout.tracks)]
    boxes = source_boxes(
        np.concatenate([np.empty((0, 4, 2)), *outlines]), layout.upright_shape, layout.rotation
    )
    extent = spans.extent_px / np.float32(EM_PX)
    lattice = Lattice(
        spans.line, spans.start, spans.end, boxes, extent, spans.cut_cost, candidates, costs, labels
    )
    return lattice, features


def arrange(
    layout: Layout, lattice: Lattice, features: NDArray[np.int8], settings: Settings
) -> Arrangement:
    return Arrangement(layout.lines, [], lattice, features)


def correct(lines: list[Line], lattice: Lattice, settings: Settings) -> Transcript:
    return transcribe(lines, lattice, settings)


def model_digests(settings: Settings) -> dict[str, str]:
    """The SHA-256 of each model that these settings use."""
    names = ["detector", "cutter", "charset", settings.classifier]
    return {name: digest(model_path(name)) for name in names} | language_digests(settings)
