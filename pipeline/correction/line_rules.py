"""What a line's reading says about the line: its direction, its role, and whether it is text."""

import re
from dataclasses import replace

import numpy as np

from mojiflow.pipeline.correction.decode import Decoder
from mojiflow.storage.records import Lattice, Line

_PAGE_NUMBER = re.compile(r"\W*(?:[0-9〇○一二三四五六七八九十百千廿卅ー― ]+|[ivxlⅰ-ⅹⅠ-Ⅹ]+)[頁\W]*")
# Bold figures between dashes look like a heading.
_BETWEEN_DASHES = re.compile(r"[-―一＝〓]\W*[0-9]{1,4}\W*[-―一〓]")
_CAPTION = re.compile(
    r"\W?(?:第[\d\W一二三四五六七八九十]+[図圖表]|(?:[図圖表]|写真|寫眞|Fig\.?) ?\d)"
)
_LONGEST_CAPTION_EM = 20
# A horizontal line of more spans than this is prose, which never ran from the right.
_LONGEST_TITLE = 25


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


def with_final_role(line: Line, text: str) -> Line:
    pattern = {"running_head": _PAGE_NUMBER, "heading": _BETWEEN_DASHES}.get(line.role)
    if pattern and pattern.fullmatch(text):
        return replace(line, role="page_number")
    short = length(line) < _LONGEST_CAPTION_EM * line.em
    if line.role == "body" and short and _CAPTION.match(text) and "。" not in text:
        return replace(line, role="caption")
    return line
