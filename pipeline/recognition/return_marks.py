"""The return marks of kanbun. Each becomes a small line beside the body, as ruby is."""

from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.vision.cells import CELL_PX, EM_PX
from mojiflow.pipeline.layout.find import Layout
from mojiflow.pipeline.layout.track import OVERRUN_EM, RETURN_MARK_EM
from mojiflow.pipeline.recognition.runs import Guesses
from mojiflow.pipeline.recognition.segment import Spans, segment_strips

# A page of kanbun has many. Fewer than this are specks.
_LEAST_MARKS = 3


def segment_page(layout: Layout) -> tuple[Layout, Spans]:
    """The layout with a line for each return mark, and the spans of all its lines."""
    layout = layout.only(~layout.tracks.returning)
    tracks = layout.tracks
    spans = segment_strips(layout.strips, tracks.vertical.tolist())
    marks = [mark for mark in spans.marks if not tracks.ruby[mark.line]]
    if len(marks) < _LEAST_MARKS or spans.guesses is None:
        return layout, spans
    bases, ends = np.array([m.line for m in marks]), np.array([m[1:3] for m in marks]) / EM_PX
    own, count = tracks[bases], len(marks)
    aside = own.normal * own.em[:, None] * (0.5 - RETURN_MARK_EM / 2)
    own = replace(
        own,
        points=tracks.between(bases, ends - OVERRUN_EM) - aside[:, None],
        em=own.em * RETURN_MARK_EM,
        ruby=np.ones(count, bool),
        returning=np.ones(count, bool),
        dotted=np.zeros_like(own.dotted),
    )
    extent_px = (OVERRUN_EM + np.stack([np.zeros(count), own.glyphs], axis=1)) * EM_PX
    strips = [np.zeros((CELL_PX, int(end) + 1), np.uint8) for end in extent_px[:, 1]]
    letters, chances, left, names = spans.guesses
    named = len(names) + np.arange(count, dtype=np.int32)[:, None].repeat(letters.shape[1], 1)
    sure = np.zeros(named.shape, np.float32)
    sure[:, 0] = [mark.chance for mark in marks]
    return replace(layout, tracks=tracks + own, strips=layout.strips + strips), Spans(
        np.append(spans.line, len(tracks) + np.arange(count, dtype=np.int32)),
        np.append(spans.start, np.zeros(count, np.int32)),
        np.append(spans.end, np.ones(count, np.int32)),
        np.concatenate([spans.extent_px, extent_px], dtype=np.float32),
        np.append(spans.cut_cost, np.zeros(count, np.float32)),
        Guesses(
            np.concatenate([letters, named]),
            np.concatenate([chances, sure]),
            np.append(left, np.zeros(count, np.float32)),
            (*names, *(mark.text for mark in marks)),
        ),
    )
