"""What a line's reading says about the line: its direction, its role, and whether it is text."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mojiflow.dictionaries.language.folding import among, is_hiragana
from mojiflow.pipeline.correction.decode import Decoder, Reading
from mojiflow.storage.records import Ints, Lattice, Line

_PAGE_NUMBER = re.compile(r"\W*(?:[0-9〇○一二三四五六七八九十百千廿卅ー― ]+|[ivxlⅰ-ⅹⅠ-Ⅹ]+)[頁\W]*")
_CAPTION = re.compile(
    r"\W?(?:第[\d\W一二三四五六七八九十]+[図圖表]|(?:[図圖表]|写真|寫眞|Fig\.?) ?\d)"
)
_LONGEST_CAPTION_EM = 20
# A horizontal line of more spans than this is prose, which never ran from the right.
_LONGEST_TITLE = 25
# Below this confidence a guess is more misleading than useful.
LEAST_CONFIDENCE = 0.08
# A line whose glyphs are on average this doubtful is a picture, an ornament or dirt.
_LEAST_LINE_CONFIDENCE = 0.35
# Any blot resembles some one character.
_LEAST_LONE_CONFIDENCE = 0.6
_LEAST_CELL_CONFIDENCE = 0.2
_EMPHASIS_MARKS = "○〇●・ヽ丶、,△▲◎。°oO0"
_DIRT_MARKS = "*.,'\"`´^_:;"


def length(line: Line) -> int:
    return max(line.box[2] - line.box[0], line.box[3] - line.box[1])


def find_right_to_left(lines: list[Line], lattice: Lattice, decoder: Decoder) -> list[Line]:
    """Before the war, horizontal titles ran from the right. A page keeps to one custom."""
    spans = np.bincount(lattice.line, minlength=len(lines))
    flat = [
        i for i, line in enumerate(lines) if line.direction != "vertical" and line.role != "ruby"
    ]
    upright = sum(spans[i] for i, line in enumerate(lines) if line.direction == "vertical")
    if not flat or (spans[flat].sum() > upright and spans[flat].max() > _LONGEST_TITLE):
        return lines
    forwards, backwards = (
        decoder.read([[number] for number in flat], np.full(len(lines), turned), briefly=True)[0]
        for turned in (False, True)
    )
    line, japanese = lattice.line[forwards.spans], decoder.labels.codes[forwards.labels] > 0x3000
    turnable = np.bincount(line, japanese - 0.5, len(lines))[flat] > 0
    # The evidence needed, as a cost: none on an old vertical page, much on a modern one.
    gain = -10.0
    if decoder.orthography.old_kanji:
        gain = 2.0 if upright > spans[flat].sum() else -3.0
    turn = gain + (forwards.costs - backwards.costs)[turnable].sum() > 0
    # A job's stored lines carry an earlier verdict, which must not outlive its language.
    turned = dict(zip(flat, (turnable & turn).tolist(), strict=True))
    return [
        replace(line, direction="right-to-left" if turned[i] else "horizontal")
        if i in turned
        else line
        for i, line in enumerate(lines)
    ]


def hold_text(roles: Sequence[str], reading: Reading, line: Ints, codes: Ints) -> np.ndarray:
    """Whether each line is text, not hatching, dirt or a row of emphasis marks.

    There is a role for each line. `line` and `codes` are those of the reading's glyphs.
    """
    count = np.bincount(line, minlength=len(roles))

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(line, values, len(count)) / np.maximum(count, 1)

    least = np.where(count == 1, _LEAST_LONE_CONFIDENCE, _LEAST_LINE_CONFIDENCE)
    ruby, in_cell = (
        np.array([role == own for role in roles], bool) for own in ("ruby", "table_cell")
    )
    # Better a doubtful cell than one that seems empty. Nor does dirt read as nothing but kana.
    least[in_cell | (ruby & (mean(is_hiragana(codes)) == 1))] = _LEAST_CELL_CONFIDENCE
    return (
        (mean(reading.confidence) >= least)
        & (mean(reading.confidence < LEAST_CONFIDENCE) <= 0.5)
        & (mean(among(codes, _DIRT_MARKS)) < 1)
        & ~(ruby & (mean(among(codes, _EMPHASIS_MARKS)) == 1))
    )


def with_final_role(line: Line, text: str) -> Line:
    if line.role == "running_head" and _PAGE_NUMBER.fullmatch(text):
        return replace(line, role="page_number")
    short = length(line) < _LONGEST_CAPTION_EM * line.em
    if line.role == "body" and short and _CAPTION.match(text) and "。" not in text:
        return replace(line, role="caption")
    return line
