"""A page's expected error rate, and its main cause in words."""

import math

from mojiflow.dictionaries import estimator
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline.quality.signals import dropped_characters, page_signals
from mojiflow.storage.estimates import BLANK, looks_bad
from mojiflow.storage.records import Clues, Estimate, Lattice, Transcript

# Reading suffers from here on: type of under 15 pixels, and print that is this pale or this soft.
_SMALL_TYPE, _FAINT_CONTRAST, _BLURRED_SHARPNESS = math.log(24 / 15), 0.2, 0.16
# A blank leaf's stains and edges make less than this: square ems of figure, and characters' worth
# of lines and of ink.
_PICTURE_AREA, _SOME_LINES, _MUCH_INK = 100, 50, 300
_CAUSES = {
    estimator.MISREAD: "unclear characters",
    estimator.MISSED: "unread ink",
    estimator.MISPLACED: "doubtful order",
    estimator.FOREIGN: "not print",
}


def _is_faint(clues: Clues) -> bool:
    return 0 < clues.contrast < _FAINT_CONTRAST


def _flaw(signals: estimator.Signals, clues: Clues) -> str | None:
    """What is plainly wrong with the scan, which scanning again would mend."""
    if signals.values["small type"] > _SMALL_TYPE:
        return "small print"
    if _is_faint(clues):
        return "faint print"
    return "blurred print" if clues.sharpness < _BLURRED_SHARPNESS else None


def _without_text(transcript: Transcript, clues: Clues) -> Estimate:
    """A blank leaf is read rightly. Of anything else, all that it may say is lost."""
    if clues.figure_area > _PICTURE_AREA:
        return Estimate(1.0, _CAUSES[estimator.FOREIGN])
    lines = clues.loose_lines + dropped_characters(transcript.lines)
    if lines > _SOME_LINES or clues.loose_ink > _MUCH_INK:
        return Estimate(1.0, "faint print" if _is_faint(clues) else _CAUSES[estimator.MISSED])
    return Estimate(0.0, BLANK)


def estimate_error(lattice: Lattice, transcript: Transcript, clues: Clues) -> Estimate:
    if not (signals := page_signals(lattice, transcript, clues)):
        return _without_text(transcript, clues)
    shares = estimator.read_estimator(model_path("estimator")).shares(signals)
    error, term = estimator.combined(shares), max(shares, key=shares.__getitem__)
    # Most of a good page's estimate is the small chance of a large mistake, which is no cause.
    if not looks_bad(error):
        return Estimate(error, None)
    # A poor scan shows in all the other terms, so order is to blame only if it outweighs them.
    of_the_scan = signals.recognised > 0 and 2 * shares[estimator.MISPLACED] < sum(shares.values())
    return Estimate(error, (_flaw(signals, clues) if of_the_scan else None) or _CAUSES[term])
