"""The signs of a bad reading, from what a job stores of a page. Each grows as things get worse."""

import math
import re

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.estimator import Signals
from mojiflow.dictionaries.order.wording import running_costs
from mojiflow.pipeline.correction.line_rules import length
from mojiflow.storage.records import Clues, Lattice, LineText, Transcript

# Shares are seen as logarithms, and one below this is as good as none.
_NEGLIGIBLE = 0.002
# A page is taken to have so many more characters, so that one blot does not condemn a title page.
_SPARE_CHARACTERS = 10
# Type above this size is no easier to read.
_AMPLE_EM_PX = 24
# A shorter line is a label or a figure, and need not read on into the next.
_PROSE_CHARACTERS = 8
_RAGGED_EM, _JOINS = 1.2, 5
_LISTED = re.compile("\u3000|[.・…‥]{3}|……|[（(].[）)]")
_ENDS = "。．.！？」』）)"


def _log(share: float) -> float:
    return math.log(share + _NEGLIGIBLE)


_CERTAIN = {
    **dict.fromkeys(("doubt", "unlikeness", "unsure cuts"), _log(0)),
    **dict.fromkeys(("mostly doubt", "small type"), 0.0),
}


def _of_glyphs(lattice: Lattice, transcript: Transcript, own: np.ndarray) -> dict[str, float]:
    glyphs = transcript.glyphs
    spans, doubt = glyphs.span[own], 1 - glyphs.confidence[own].astype(float)
    ems = np.array([read.line.em for read in transcript.lines])[glyphs.line[own]]
    return {
        "doubt": _log(doubt.mean()),
        "mostly doubt": float(doubt.mean()),
        "unlikeness": _log(np.minimum(lattice.costs[spans, 0], 3).mean(dtype=float)),
        "unsure cuts": _log(np.minimum(lattice.cut_cost[spans], 3).mean(dtype=float)),
        "small type": float(np.log(_AMPLE_EM_PX / np.minimum(ems, _AMPLE_EM_PX)).mean()),
    }


def _nonsense(lines: list[LineText], at_stake: np.ndarray, gains: np.ndarray) -> float:
    """The characters of full lines that, several in a row, do not read on into each other.

    The entries of a list do not either, but they are ragged, or have gaps or leaders.
    """
    ems = np.array([length(read.line) / read.line.em for read in lines])
    prose = np.array([not _LISTED.search(read.text) for read in lines])
    counted = (at_stake > 0) & (np.abs(np.diff(ems)) < _RAGGED_EM) & prose[1:] & prose[:-1]
    if len(counted) < _JOINS:
        return 0.0
    window = np.ones(_JOINS)
    senseless = np.convolve(np.where(counted, gains.clip(-4, 4), 2), window, "valid") < -_JOINS
    return float(at_stake @ (counted & (np.convolve(senseless, window) > 0)))


def wording_signals(lines: list[LineText]) -> dict[str, float]:
    """A line that follows the right one costs no more at its start than it would alone."""
    lengths = np.array([len(read.text) for read in lines])
    cost, gains = running_costs([read.text for read in lines])
    text, total = "".join(read.text for read in lines), lengths.sum() + _SPARE_CHARACTERS
    unfinished = np.array([read.text[-1] not in _ENDS for read in lines[:-1]], bool)
    at_stake = np.minimum(lengths[:-1], lengths[1:])
    at_stake *= unfinished & (at_stake >= _PROSE_CHARACTERS)
    codes = np.frombuffer(text.encode("utf-32-le"), np.int32)
    kana = (codes >= ord("ぁ")) & (codes < ord("ぁ") + 2 * scripts.KANA_SHIFT)
    return {
        "odd wording": cost,
        "no kana": -_log(kana.mean()),
        "bad joins": _log(at_stake @ (gains < 0) / total),
        "nonsense": math.sqrt(_nonsense(lines, at_stake, gains) / total),
    }


def dropped_characters(lines: list[LineText]) -> float:
    """How many would fit in the lines that gave no text."""
    return sum(length(read.line) / read.line.em for read in lines if not read.text)


def page_signals(lattice: Lattice, transcript: Transcript, clues: Clues) -> Signals | None:
    """None if the page gave no text. Ruby is left out, as it is of a page's text."""
    plain = np.array([read.line.role != "ruby" for read in transcript.lines], bool)
    lines = [read for read, own in zip(transcript.lines, plain, strict=True) if own]
    counted = plain[transcript.glyphs.line]
    recognised = counted & ~lattice.typed[transcript.glyphs.span]
    if not (count := int(counted.sum())):
        return None
    dropped = dropped_characters(lines)
    total = count + _SPARE_CHARACTERS
    beside = {
        "loose ink": clues.loose_ink,
        "figure ink": clues.figure_ink,
        "loose lines": clues.loose_lines,
        "dropped lines": dropped,
    }
    values = {name: _log(own / (own + total)) for name, own in beside.items()}
    lost = clues.loose_lines + dropped
    values |= {
        "mostly lost": -math.log(total / (lost + total)),
        "little text": -math.log(total),
        "unsure order": _log(clues.unsure_order / total),
        "unsure lines": _log(clues.unsure_lines / total),
        "unsure cells": _log(clues.unsure_cells / total),
    }
    values |= wording_signals([read for read in lines if read.text])
    # Where all is a PDF's own text, no glyph is in doubt.
    values |= _of_glyphs(lattice, transcript, recognised) if recognised.any() else _CERTAIN
    return Signals(values, float(recognised.sum() / count))
