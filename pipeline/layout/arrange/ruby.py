"""Which small lines are ruby, and of which line."""

import numpy as np

from mojiflow.pipeline.layout.track import Track


def find_bases(tracks: list[Track]) -> dict[Track, Track]:
    """Each ruby's line: the one that it hugs, on the right if vertical and above if not."""
    lines = [track for track in tracks if not track.ruby]
    if not lines:
        return {}
    starts, headings = np.array([t.points[0] for t in lines]), np.array([t.heading for t in lines])
    outwards = np.array([t.normal * (1 if t.vertical else -1) for t in lines])
    lengths, ems = np.array([(t.length, t.em) for t in lines]).T
    bases = {}
    for track in tracks:
        along = ((track.middle - starts) * headings).sum(axis=1)
        near = np.abs(((track.middle - starts) * outwards).sum(axis=1) / ems - 0.75) < 1
        beside = (along > -0.5 * ems) & (along < lengths + 0.5 * ems)
        # The detector's word is taken for ruby. Other lines must be plainly too small and close.
        size, slack = (0.85, 0.5) if track.ruby else (0.68, 0.25)
        if not track.ruby and track.length < 1.5 * track.em:
            size = 0.95  # A lone mark's size is hard to judge.
        for i in np.flatnonzero(
            near & beside & (track.em < size * ems) & (track.ruby | (lengths > 3 * ems))
        ):
            miss = abs((track.middle - lines[i].at(along[i])) @ outwards[i] / ems[i] - 0.75)
            if miss < slack and (
                track.vertical == lines[i].vertical or track.length < 1.5 * track.em
            ):
                bases[track], slack = lines[i], miss
    return {ruby: base for ruby, base in bases.items() if base not in bases}
