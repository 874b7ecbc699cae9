"""The rows of a page that has been edited."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields, replace
from itertools import accumulate, groupby, pairwise
from statistics import fmean
from typing import Any

import numpy as np
import pyarrow as pa
from rapidfuzz.distance import Levenshtein

from mojiflow.storage.edits.lettering import NO_SENTENCE
from mojiflow.storage.edits.proof import Proof, ProofGlyph, ProofLine
from mojiflow.storage.job.schemas import EDITED_TABLES
from mojiflow.storage.job.tables import Rows, figures_from, text_rows
from mojiflow.storage.records import Glyphs, Line, LineText, Sentence, Transcript, around
from mojiflow.storage.text import joined


def rows_of(proof: Proof) -> Rows:
    """Lines are numbered in their new order, also in `layout` and `lattices`."""
    moved = proof.rearranged or proof.lines != proof.originals
    if not moved and not any(line.touched for line in proof.lines):
        return {table: proof.machine(table) for table in EDITED_TABLES}
    number = {line: n for n, line in enumerate(proof.lines)}
    new_numbers = [number[line] for line in proof.originals]
    renumber = _renumbering(proof, new_numbers) if moved else lambda line, own: own
    layout = [renumber(line, line.layout) for line in proof.lines]
    texts = [_line_text(proof, line, renumber(line, line.line)) for line in proof.lines]
    sentences, sentence_of = _sentences(proof, number)
    glyphs = [glyph for _, glyph in proof.glyphs()]
    columns = Glyphs(
        line=np.array([number[line] for line, _ in proof.glyphs()], np.int32),
        offset=np.array([at for line in proof.lines for at in _offsets(line)], np.int32),
        sentence=np.array(sentence_of, np.int32),
        span=np.array([glyph.span for glyph in glyphs], np.int32),
        text=[glyph.text for glyph in glyphs],
        first_choice=[glyph.first_choice for glyph in glyphs],
        confidence=np.array([glyph.confidence for glyph in glyphs], np.float32),
    )
    boxes = np.array([glyph.box for glyph in glyphs], np.int32).reshape(-1, 4)
    transcript, cells = Transcript(texts, sentences, columns), proof.numbered_cells()
    captions = {n for n, line in enumerate(proof.originals) if line.line.role == "caption"}
    figures = [
        replace(own, caption=tuple(sorted(new_numbers[n] for n in own.caption if n in captions)))
        for own in figures_from(proof.machine("figures"))
    ]
    page = proof.key, proof.size, proof.rotation
    rows = text_rows(*page, layout, boxes, transcript, cells, figures)
    spans = proof.machine("lattices")
    if moved:
        lines = pa.array(np.array(new_numbers, np.int32)[spans["line"].to_numpy()])
        spans = spans.set_column(spans.schema.get_field_index("line"), "line", lines)
    return rows | {"lattices": spans}


def _renumbering(proof: Proof, new_numbers: list[int]) -> Callable[[ProofLine, Line], Line]:
    """Blocks and paragraphs count up in reading order."""
    plain = [line for line in proof.lines if not line.is_ruby]
    runs = groupby(plain, lambda line: line.line.block)
    blocks = {line: number for number, (_, own) in enumerate(runs) for line in own}
    known = dict.fromkeys(x.line.paragraph for x in proof.lines if x.line.paragraph is not None)
    paragraphs = {old: new for new, old in enumerate(known)}

    def renumber(line: ProofLine, own: Line) -> Line:
        owner = line if own.base is None else proof.originals[own.base]
        return replace(
            own,
            block=blocks.get(owner, own.block),
            base=None if own.base is None else new_numbers[own.base],
            paragraph=None if own.paragraph is None else paragraphs[own.paragraph],
        )

    return renumber


def _offsets(line: ProofLine) -> list[int]:
    ends = accumulate(len(glyph.lead) + len(glyph.text) for glyph in line.glyphs)
    return [end - len(glyph.text) for end, glyph in zip(ends, line.glyphs, strict=True)]


def _mapping(old: str, new: str) -> list[int]:
    """Where each place between the characters of a text has gone."""
    places = [0] * len(old) + [len(new)]
    for _, start, stop, to, end in Levenshtein.opcodes(old, new).as_list():
        places[start:stop] = [min(to + n, end) for n in range(stop - start)]
    return places


def _line_text(proof: Proof, line: ProofLine, own: Line) -> LineText:
    row: dict[str, Any] = line.row or {"first_choice": "", "base_start": None}
    base_range = None
    if row["base_start"] is not None and line.line.base is not None:
        base = proof.originals[line.line.base]
        assert base.row
        places = _mapping(base.row["text"], base.text)
        start, end = (places[min(row[n], len(places) - 1)] for n in ("base_start", "base_end"))
        base_range = (start, end) if start < end else None
    if not line.touched:
        return LineText(own, line.text, row["first_choice"], row["confidence"], base_range)
    own = replace(own, box=around([own.box, *(g.box for g in line.glyphs if g.typed)]))
    confidence = fmean([glyph.confidence for glyph in line.glyphs] or [0])
    return LineText(own, line.text, row["first_choice"], confidence, base_range)


def _sentences(proof: Proof, number: dict[ProofLine, int]) -> tuple[list[Sentence], list[int]]:
    """The sentences in their new order, and the number of each glyph's. An added line is one."""
    names = [field.name for field in fields(Sentence)]
    old = [Sentence(**row) for row in proof.machine("sentences").select(names).to_pylist()]
    members: dict[object, list[tuple[ProofLine, ProofGlyph]]] = defaultdict(list)
    keys = [
        (g.sentence, number[line] if g.sentence == NO_SENTENCE else line.line.paragraph)
        for line, g in proof.glyphs()
    ]
    for key, member in zip(keys, proof.glyphs(), strict=True):
        members[key].append(member)
    counts = np.bincount(proof.machine("glyphs")["sentence"].to_numpy(), minlength=len(old))
    sentences = []
    for own in members.values():
        was = own[0][1].sentence
        sentence = old[was] if 0 <= was < len(old) else Sentence(0, 0, "", "", 0)
        if any(line.touched for line, _ in own) or len(own) != counts[was]:
            by_line = groupby(own, lambda member: member[0])
            text = joined("".join(g.lead + g.text for _, g in some) for _, some in by_line)
            confidence = fmean(glyph.confidence for _, glyph in own)
            sentence = replace(_reworded(sentence, text.lstrip()), confidence=confidence)
        first, last = number[own[0][0]], number[own[-1][0]]
        sentences.append(replace(sentence, first_line=first, last_line=last))
    new_number = {key: n for n, key in enumerate(members)}
    return sentences, [new_number[key] for key in keys]


def _reworded(sentence: Sentence, text: str) -> Sentence:
    """The words keep their bounds, since no lexicon is at hand to cut the text again."""
    if not sentence.words or "".join(sentence.words) != sentence.text:
        return replace(sentence, text=text)
    places = _mapping(sentence.text, text)
    bounds = [0, *(places[end] for end in accumulate(map(len, sentence.words)))]
    words = [text[start:stop] for start, stop in pairwise(bounds)]
    kept = [n for n, word in enumerate(words) if word]
    starts = {bisect_right(kept, first - 1) for first in sentence.bunsetsu} - {len(kept)}
    return replace(
        sentence,
        text=text,
        words=tuple(words[n] for n in kept),
        parts_of_speech=tuple(p for n, p in enumerate(sentence.parts_of_speech) if words[n]),
        bunsetsu=tuple(sorted(starts)),
        unknown_words=tuple(word for word in sentence.unknown_words if word in words),
    )
