"""From the browser's boxes of characters to the pieces of lines that the detector should find."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from mojiflow.dictionaries.characters.spacing import side_bearings
from mojiflow.dictionaries.synth.leaf import TrueLine

# A line comes in pieces where its characters' bodies are this far apart.
_PIECE_GAP_EM = 0.7
# Lone characters this close are one spaced-out word.
_SPACED_OUT_EM = 2.6
# Type is measured by its ink, which is a little larger in most faces than the synthesiser's.
_INK_SIZE = 1.03

Run = dict[str, Any]


@dataclass
class _Line:
    """A printed line. Places are along it, and `middle` across it."""

    run: Run
    middle: float
    text: list[str] = field(default_factory=list)
    bodies: list[tuple[float, float]] = field(default_factory=list)
    owners: list[Run] = field(default_factory=list)


def _lines(runs: list[Run]) -> list[_Line]:
    lines: list[_Line] = []
    open_lines: dict[bool, _Line] = {}
    for run in runs:
        ruby, axis, em = run["role"] == "ruby", int(run["vertical"]), run["em"]
        for character, box in zip(run["text"], run["boxes"], strict=True):
            start, end = box[axis], box[axis + 2] - run["tracking"]
            middle, line = (box[1 - axis] + box[3 - axis]) / 2, open_lines.get(ruby)
            if not (
                line
                and line.run["paragraph"] == run["paragraph"]
                and (line.run["kind"] == "note") == (run["kind"] == "note")
                and abs(middle - line.middle) < (1.2 if run["kind"] == "sup" else 0.55) * em
                and start > line.bodies[-1][0] - 0.6 * em
            ):
                lines.append(line := _Line(run, middle))
                open_lines[ruby] = line
            line.text.append(character)
            line.bodies.append((start, end))
            line.owners.append(run)
    return lines


def _pieces(line: _Line) -> Iterator[slice]:
    em, count = line.run["em"], len(line.text)
    gaps = [(b[0] - a[1]) / em for a, b in pairwise(line.bodies)]
    parted = [
        a["light"] != b["light"] or "box" in (a["kind"], b["kind"])
        for a, b in pairwise(line.owners)
    ]
    wide = [True, *(gap > _PIECE_GAP_EM for gap in gaps), True]
    start = 0
    for i, gap in enumerate(gaps):
        spaced_out = wide[i] and wide[i + 2] and gap < _SPACED_OUT_EM and line.run["role"] != "ruby"
        if parted[i] or (wide[i + 1] and not spaced_out):
            yield slice(start, start := i + 1)
    yield slice(start, count)


def true_lines(runs: list[Run]) -> list[TrueLine]:
    """The pieces, in reading order."""
    pieces = []
    for number, line in enumerate(_lines(runs)):
        run, em = line.run, line.run["em"]
        turn = slice(None, None, -1 if run["vertical"] else 1)
        for own in _pieces(line):
            text, bodies = line.text[own], np.array(line.bodies[own])
            wide = np.diff(bodies[[0, -1]])[:, 0] > 0.8 * em
            start = bodies[0, 0] + em * (side_bearings(text[0])[0] if wide[0] else 0.04)
            end = bodies[-1, 1] - em * (side_bearings(text[-1])[1] if wide[1] else 0.04)
            centre = np.linspace((start, line.middle), (max(end, start + 1), line.middle), 9)
            glyphs = np.stack([bodies.mean(axis=1), np.full(len(text), line.middle)], 1)
            pieces.append(
                TrueLine(
                    "".join(text),
                    run["role"],
                    "vertical" if run["vertical"] else "horizontal",
                    em * _INK_SIZE,
                    centre[:, turn],
                    glyphs[:, turn],
                    light=line.owners[own][0]["light"],
                    printed=number,
                    paragraph=run["paragraph"],
                    cell=run["cell"] and tuple(run["cell"]),
                )
            )
    return pieces
