"""Lattices written out by hand."""

import numpy as np

from mojiflow.pipeline.correction.correct import transcribe
from mojiflow.storage.records import MAX_CANDIDATES, Lattice, Line, Settings

EM = 20


def cells(*parts):
    """Spans of one cut each. A string is read clearly; a dict is one span's labels and costs."""
    lists = [c for p in parts for c in ([p] if isinstance(p, dict) else [{x: 0} for x in p])]
    return [(i, i + 1, candidates) for i, candidates in enumerate(lists)]


def lattice_of(*lines):
    """Each line is a list of (start, end, {label: cost}). A cut is an em after the last."""
    spans = [
        (n, *span) for n, line in enumerate(lines) for span in sorted(line, key=lambda s: s[:2])
    ]
    labels = tuple(dict.fromkeys(label for *_, own in spans for label in own))
    candidates = np.full((len(spans), MAX_CANDIDATES), -1, np.int32)
    costs = np.full(candidates.shape, np.inf, np.float32)
    for row, (*_, own) in enumerate(spans):
        for rank, label in enumerate(sorted(own, key=own.get)):
            candidates[row, rank], costs[row, rank] = labels.index(label), own[label]
    line, start, end = (np.array([span[k] for span in spans], np.int32) for k in range(3))
    box = np.stack([start, line, end, line + 1], axis=1) * EM
    extent = np.stack([start, end], axis=1).astype(np.float32)
    return Lattice(
        line, start, end, box, extent, np.zeros(len(spans), np.float32), candidates, costs, labels
    )


def line_of(spans, direction="vertical", role="body", block=0, base=None, start=0):
    length = max((end for _, end, _ in spans), default=0)
    return Line((start * EM, 0, (start + length) * EM, EM), direction, role, EM, block, base=base)


def read(*lines, language="full", words=(), weights=None):
    settings = Settings(language=language, words=words)
    return transcribe([line_of(own) for own in lines], lattice_of(*lines), settings, weights)


def text(*parts, **options):
    return read(cells(*parts), **options).lines[0].text
