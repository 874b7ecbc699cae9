"""Clear a strip of what is no part of its line."""

import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX, to_ink
from mojiflow.storage.records import Grey

# A rule is sought this far from a strip's ends: its overrun, and a little more.
_END_PX = EM_PX * 5 // 8
_INK = 100


def _wipe_ends(ink: Grey) -> None:
    """Wipe a rule that crosses the strip at an end, and all beyond it. No glyph is so tall."""
    for view in (ink, ink[:, ::-1]):
        end = view[:, : min(_END_PX, view.shape[1] // 3)]
        # Two columns at a time, for a rule that leans.
        crossed = np.flatnonzero(np.maximum(end[:, 1:], end[:, :-1]).min(axis=0) > _INK)
        if len(crossed):
            view[:, : crossed[-1] + 3] = 0


def clean_ink(grey: Grey) -> Grey:
    ink = to_ink(grey)
    _wipe_ends(ink)
    return ink
