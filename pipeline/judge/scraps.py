"""What is no text: bits of pictures and of paper edges, stains, and print on the other side."""

from dataclasses import replace
from itertools import compress

import cv2
import numpy as np

from mojiflow.dictionaries.vision.cells import EM_PX, to_ink
from mojiflow.pipeline.judge.reading import Reading, sample_of
from mojiflow.pipeline.layout.find import FAINT, print_depth
from mojiflow.pipeline.layout.track import OVERRUN_EM
from mojiflow.storage.records import Grey

# The detector is surer than this of any real line of a few characters.
_SURE_LOGIT = 3.0
_ILLEGIBLE, _SCRAP, _PLAINLY_LEGIBLE, _FLAWLESS = 0.2, 0.4, 0.75, 0.95
# Ink fills more than this of a blot's box, and less of a character's.
_SOLID = 0.5
# Below these shares of the print's depth, a line and a ruby may be showing through.
_FAINT_LINE, _FAINT_RUBY = 0.55, 0.28
# Less faint ink at a line's end is a comma, or a thin glyph.
_FAINT_END_EM, _LEAST_INK = 1.0, 40


def _is_blot(strip: Grey) -> bool:
    ink = (strip > 110).view(np.uint8)
    width, height = cv2.boundingRect(ink)[2:]
    return min(width, height) > 0.4 * EM_PX and ink.sum() > _SOLID * width * height


def _scraps(reading: Reading) -> np.ndarray:
    """Of three faults, any two: the detector doubts it, it is illegible, the picture cuts it."""
    tracks, corner = reading.tracks, np.array(reading.layout.shape[::-1])
    cut = np.minimum(tracks.middle, corner - tracks.middle).min(axis=1) < 0.5 * tracks.em
    cut &= 3 * tracks.em < corner.min()
    faults = np.sum([tracks.sureness < _SURE_LOGIT, reading.legibility < _SCRAP, cut], axis=0)
    return np.asarray((faults > 1) & ~tracks.ruby)


def _stains(reading: Reading) -> np.ndarray:
    """A blank leaf has many chances to show one blot that looks like a character."""
    tracks = reading.tracks
    if (3 * tracks.em > min(reading.layout.shape)).any():
        return np.zeros(len(tracks), bool)
    if (tracks.glyphs[~tracks.ruby] > 2).any():
        return np.full(len(tracks), tracks.sureness[~tracks.ruby].max() < _SURE_LOGIT)
    blots = np.array(list(map(_is_blot, reading.layout.strips)), bool)
    return blots | (reading.legibility < _PLAINLY_LEGIBLE) | (tracks.sureness < _SURE_LOGIT)


def _reads_in_a_mirror(
    reading: Reading, strips: list[Grey], vertical: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    own = zip(strips, vertical.tolist(), strict=True)
    mirrored = [sample_of(np.flip(strip, 0 if upright else 1)) for strip, upright in own]
    return reading.trial(mirrored, vertical, latin=1) > scores


def _show_through(reading: Reading) -> np.ndarray:
    """Print on the other side of the leaf is faint, and reads better in a mirror."""
    tracks, scores, darkest = reading.tracks, reading.legibility, print_depth(reading.tracks)
    faint = ~tracks.light & ~tracks.ruby & (tracks.depth < max(_FAINT_LINE * darkest, FAINT))
    # A long line that reads no way at all may be a real one that has faded.
    found = faint & (scores < _ILLEGIBLE) & (tracks.glyphs < 6)
    if len(poor := np.flatnonzero(faint & ~found & (scores < _PLAINLY_LEGIBLE))):
        strips = [reading.layout.strips[number] for number in poor]
        found[poor] = _reads_in_a_mirror(reading, strips, tracks.vertical[poor], scores[poor])
    # Among such lines, a faint scrap is one too, even if a mirror leaves it as it is.
    found |= faint & (tracks.glyphs < 2.5) & found.any()
    # Ruby is too short to try in a mirror, and thinner than the body even where it is real.
    return np.asarray(
        found | (tracks.ruby & ~tracks.light & (tracks.depth < _FAINT_RUBY * darkest))
    )


def _without_faint_ends(reading: Reading) -> Reading:
    """A short line may run on into one that shows through."""
    tracks, strips, suspects = reading.tracks, reading.layout.strips, []
    for number in np.flatnonzero((reading.legibility < _FLAWLESS) & (tracks.glyphs > 2.5)).tolist():
        depths = strips[number].max(axis=0)
        dark = np.flatnonzero(depths > _FAINT_LINE * 255)
        for end, (start, stop) in enumerate(
            [(0, dark[0]), (dark[-1], len(depths))] if len(dark) else ()
        ):
            if (depths[start:stop] > _LEAST_INK).sum() > _FAINT_END_EM * EM_PX:
                suspects.append((number, end, start + 3 * end, stop - 3 * (1 - end)))
    if not suspects:
        return reading
    parts = [to_ink(~strips[number][:, start:stop]) for number, _, start, stop in suspects]
    vertical = tracks.vertical[[number for number, *_ in suspects]]
    mirrored = _reads_in_a_mirror(reading, parts, vertical, reading.trial(parts, vertical, latin=1))
    kept: dict[int, list[int]] = {}
    for number, end, start, stop in compress(suspects, mirrored):
        kept.setdefault(number, [0, strips[number].shape[1]])[end] = start if end else stop
    if not kept:
        return reading
    numbers, ends = np.array(list(kept)), np.array(list(kept.values())) / EM_PX - OVERRUN_EM
    margins = (0, 0), (round(OVERRUN_EM * EM_PX),) * 2
    return reading.with_others(
        np.isin(np.arange(len(tracks)), numbers),
        replace(tracks[numbers], points=tracks.between(numbers, ends)),
        [np.pad(strips[number][:, start:stop], margins) for number, (start, stop) in kept.items()],
    )


def without_scraps(reading: Reading) -> Reading:
    """They go before they can pass for a margin or a tier."""
    for find in (_scraps, _show_through, _stains):
        reading = reading.only(~find(reading))
    return _without_faint_ends(reading)
