"""Turn typed text into glyphs with boxes, keeping the glyphs that it leaves as they were."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from rapidfuzz.distance import Levenshtein

from mojiflow.storage.edits.proof import Fix, Proof, ProofGlyph, ProofLine
from mojiflow.storage.errors import UsageError
from mojiflow.storage.records import Box, around

MOST_CHARACTERS = 1000
"""Ten times a long printed line."""
NO_SENTENCE = -1
_LEAST_ROOM_EM = 0.25
"""For a character that is typed between two glyphs that touch."""


def checked_text(text: object) -> str:
    """Refuse what is no printed line, or could not be written to every export."""
    if not isinstance(text, str):
        raise UsageError(f"the text must be a string, not {type(text).__name__}")
    if len(text) > MOST_CHARACTERS:
        raise UsageError(f"a line may have {MOST_CHARACTERS} characters, not {len(text)}")
    for character in text:
        unwritable = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        if unwritable or character in "\ufffe\uffff":
            raise UsageError(
                f"the text holds U+{ord(character):04X}, which cannot be part of a printed line"
            )
    return text


def units_of(text: str) -> tuple[list[tuple[str, str]], str]:
    """Each character with its combining marks, after the spaces before it; and the last spaces."""
    units: list[tuple[str, str]] = []
    lead = ""
    for character in text:
        if character.isspace():
            lead += character
        elif units and not lead and unicodedata.category(character) in ("Mn", "Mc", "Me"):
            units[-1] = units[-1][0], units[-1][1] + character
        else:
            units.append((lead, character))
            lead = ""
    return units, lead


def stretches(old: Sequence[str], new: Sequence[str]) -> Iterator[tuple[bool, slice, slice]]:
    """Pair the runs of old glyphs with runs of new units, and say whether each pair is the same.

    An old glyph may be two units, as two digits in one cell are.
    """
    pieces = [[text for _, text in units_of(glyph)[0]] for glyph in old]
    starts = [0, *accumulate(map(len, pieces))]
    moved: dict[int, int] = {}
    flat = [text for own in pieces for text in own]
    for block in Levenshtein.editops(flat, list(new)).as_matching_blocks():
        moved.update((block.a + n, block.b + n) for n in range(block.size))
    done = used = 0
    for number, own in enumerate(pieces):
        at = moved.get(starts[number], -1)
        if at >= 0 and all(moved.get(starts[number] + n) == at + n for n in range(len(own))):
            if (done, used) != (number, at):
                yield False, slice(done, number), slice(used, at)
            done, used = number + 1, at + len(own)
            yield True, slice(number, done), slice(at, used)
    if (done, used) != (len(old), len(new)):
        yield False, slice(done, len(old)), slice(used, len(new))


def retype(proof: Proof, line: ProofLine, run: slice, text: str, room: Box | None = None) -> None:
    """Put a text in the place of some of a line's glyphs or, if they are none, into `room`."""
    old, glyphs, rest = line.glyphs[run], line.glyphs[: run.start], line.glyphs[run.stop :]
    units, tail = units_of((old[0].lead if old else "") + text)
    for same, was, now in stretches([glyph.text for glyph in old], [u for _, u in units]):
        own = units[now]
        if not same and old[was]:
            proof.fixes.append(Fix(line, old[was], "".join(unit for _, unit in own)))
        if same and not any(lead for lead, _ in own[1:]):
            glyphs.append(replace(old[was.start], lead=own[0][0], confidence=1.0, vouched=True))
        elif own:
            sides = glyphs[-1:], [*old[was.stop :], *rest][:1]
            if len(old[was]) == 1 and _is_digit_pair(line, old[was.start], own):
                own = [(own[0][0], own[0][1] + own[1][1])]
            boxes = _boxes(proof, line, old[was], *sides, len(own), None if old else room)
            sentence = next((g.sentence for g in [*old[was], *sides[0], *sides[1]]), NO_SENTENCE)
            for (lead, unit), box in zip(own, boxes, strict=True):
                span, first = proof.span_at(line, box)
                glyphs.append(ProofGlyph(lead, unit, box, 1.0, first, span, sentence, True, True))
    glyphs += [replace(glyph, lead=glyph.lead or tail) for glyph in rest[:1]] + rest[1:]
    line.glyphs = [replace(glyph, lead="") for glyph in glyphs[:1]] + glyphs[1:]
    line.touched = True


def _is_digit_pair(line: ProofLine, old: ProofGlyph, units: list[tuple[str, str]]) -> bool:
    text = "".join(lead + unit for lead, unit in units).lstrip()
    upright = line.line.direction == "vertical" or len(old.text) == 2
    return upright and len(text) == 2 and text.isascii() and text.isdigit()


def _boxes(
    proof: Proof,
    line: ProofLine,
    old: list[ProofGlyph],
    before: list[ProofGlyph],
    after: list[ProofGlyph],
    count: int,
    room: Box | None,
) -> list[Box]:
    """The old glyphs' boxes if they are as many, otherwise equal shares of the room there is."""
    if len(old) == count:
        return [glyph.box for glyph in old]
    course, beside = proof.course(line), [glyph.box for glyph in old or before + after]
    whole = room or (around(beside) if beside else line.line.box)
    start: float
    end: float
    start, end = course.extent(whole)
    if beside and not old and not room:
        reach = count * line.line.em
        start = course.extent(before[0].box)[1] if before else start - reach
        end = course.extent(after[0].box)[0] if after else start + reach
        if (lacking := count * _LEAST_ROOM_EM * line.line.em - (end - start)) > 0:
            start, end = start - lacking / 2, end + lacking / 2
    first, last = course.extent((0, 0, *proof.size))
    start = min(max(start, first), last - 1)
    step = (min(max(end, start + 1), last) - start) / count
    starts = [start + n * step for n in range(count)]
    return [course.between(whole, min(at, last - 1), at + step) for at in starts]
