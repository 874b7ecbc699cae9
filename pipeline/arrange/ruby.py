"""Which small pieces are ruby, and of which piece."""

import numpy as np

from mojiflow.pipeline.layout.track import RETURN_MARK_EM, Tracks, dot, touching

# From the middle of a line to that of its ruby.
_BESIDE_EM = 0.75
# A lone mark has no direction, and its size is hard to judge.
_LONE_EM = 1.5


def find_bases(tracks: Tracks) -> np.ndarray:
    """For each ruby the line that it hugs, on the right if vertical and above if not. Else -1."""
    reach = tracks.boxes + np.outer(tracks.em, (-1, -1, 1, 1))
    base, own = touching(reach, np.tile(tracks.middle, 2))
    em, marked, lone = tracks.em[base], tracks.ruby[own], tracks.glyphs[own] < _LONE_EM
    along = dot(tracks.middle[own] - tracks.points[base, 0], tracks.heading[base]) / em
    across = dot(tracks.middle[own] - tracks.at(base, along), tracks.normal[base]) / em
    beside = np.where(tracks.returning[own], RETURN_MARK_EM / 2 - 0.5, _BESIDE_EM)
    miss = np.abs(np.where(tracks.vertical[base], across, -across) - beside)
    beyond = np.maximum(-along, along - tracks.glyphs[base]).clip(0)
    # The detector's word is taken for ruby. Other lines must be plainly too small and close.
    fits = tracks.em[own] < em * np.where(marked, 0.85, np.where(lone, 0.95, 0.68))
    fits &= np.where(marked, miss < 0.5, (miss < 0.25) & (tracks.glyphs[base] > 3))
    fits &= ~tracks.ruby[base] & (beyond < 0.5 + tracks.returning[own])
    fits &= lone | (tracks.vertical[own] == tracks.vertical[base])
    # The best fits come last, and so prevail.
    order = np.flatnonzero(fits)[np.argsort(-(miss + beyond)[fits], kind="stable")]
    bases = np.full(len(tracks), -1)
    bases[own[order]] = base[order]
    return np.where(bases[bases] < 0, bases, -1)
