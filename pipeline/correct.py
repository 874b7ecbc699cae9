"""From a page's lattice to its text: lines, sentences and glyphs. No image is needed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mojiflow.dictionaries.charset import load_charset
from mojiflow.dictionaries.scripts import TO_NARROW
from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.pipeline.decode import Decoder, Reading
from mojiflow.pipeline.spelling import spell
from mojiflow.storage.records import (
    UNKNOWN,
    Glyphs,
    Lattice,
    Line,
    LineText,
    Sentence,
    Settings,
    Transcript,
)

_SENTENCE_ENDS = frozenset("。！？．")
_CLOSERS = frozenset("」』）〕】》〉〟”’") | _SENTENCE_ENDS
_PAGE_NUMBER = re.compile(r"\W*(?:[0-9〇○一二三四五六七八九十百千廿卅ー― ]+|[ivxlⅰ-ⅹⅠ-Ⅹ]+)[頁\W]*")
_CAPTION = re.compile(
    r"\W?(?:第[\d\W一二三四五六七八九十]+[図圖表]|(?:[図圖表]|写真|寫眞|Fig\.?) ?\d)"
)
# A line that stops this many ems short of its block's longest ends a paragraph.
_PARAGRAPH_END_EM = 3
# Below this confidence a guess is more misleading than useful.
_LEAST_CONFIDENCE = 0.08
# A line whose glyphs are on average this doubtful is a picture, an ornament or dirt.
_LEAST_LINE_CONFIDENCE = 0.35


@dataclass(frozen=True)
class _Spelt:
    """One line's glyphs."""

    text: str
    spans: np.ndarray
    texts: list[str]
    offsets: list[int]
    confidence: np.ndarray


def _length(line: Line) -> int:
    return max(line.box[2] - line.box[0], line.box[3] - line.box[1])


def _runs(lines: list[Line]) -> Iterator[list[int]]:
    """The lines that are read on from one to the next: paragraphs, across tiers and pages."""
    longest: dict[int, int] = {}
    for line in lines:
        longest[line.block] = max(longest.get(line.block, 0), _length(line))
    run: list[int] = []
    for number, line in enumerate(lines):
        if line.role in ("ruby", "running_head", "page_number", "table_cell"):
            yield [number]
            continue
        if run:
            last = lines[run[-1]]
            full = _length(last) > max(
                longest[last.block] - _PARAGRAPH_END_EM * last.em, 6 * last.em
            )
            if not full or (last.role, last.direction) != (line.role, line.direction):
                yield run
                run = []
        run.append(number)
    if run:
        yield run


def _find_right_to_left(lines: list[Line], lattice: Lattice, decoder: Decoder) -> list[Line]:
    """Before the war, horizontal titles ran from the right. A page keeps to one custom."""
    spans = np.bincount(lattice.line, minlength=len(lines))
    flat = [
        i for i, line in enumerate(lines) if line.direction != "vertical" and line.role != "ruby"
    ]
    upright = sum(spans[i] for i, line in enumerate(lines) if line.direction == "vertical")
    if not flat or (spans[flat].sum() > upright and spans[flat].max() > 25):
        return lines
    charset = load_charset()
    best = [lattice.labels[label] for label in lattice.candidates[:, 0]]
    modern = set(charset.old_forms.values())
    old = sum(label in charset.old_forms for label in best) > sum(label in modern for label in best)
    # The evidence needed, as a cost: none on an old vertical page, much on a modern one.
    gain = (2.0 if upright > spans[flat].sum() else -3.0) if old else -10.0
    turnable = []
    for number in flat:
        forwards = decoder.read([number])
        labels = [lattice.labels[label] for label in forwards.labels]
        if sum(label > "\u3000" for label in labels) > len(labels) / 2:
            turnable.append(number)
            gain += forwards.cost - decoder.read([number], backwards=True).cost
    if gain <= 0:
        return lines
    return [
        replace(line, direction="right-to-left") if i in turnable else line
        for i, line in enumerate(lines)
    ]


def _spell_line(reading: Reading, number: int, lattice: Lattice, judge: bool) -> _Spelt:
    """One line of a reading. If `judge`, hopeless glyphs become 〓 and hopeless lines nothing."""
    own = np.flatnonzero(lattice.line[reading.spans] == number)
    own = own[[bool(lattice.labels[label]) for label in reading.labels[own]]] if len(own) else own
    if judge and len(own) and reading.confidence[own].mean() < _LEAST_LINE_CONFIDENCE:
        own = own[:0]
    labels = [
        UNKNOWN
        if judge and reading.confidence[i] < _LEAST_CONFIDENCE
        else lattice.labels[reading.labels[i]]
        for i in own
    ]
    text, texts, offsets = spell(labels, lattice.extent[reading.spans[own]])
    return _Spelt(text, reading.spans[own], texts, offsets, reading.confidence[own])


def _final_role(line: Line, text: str) -> Line:
    if line.role == "running_head" and _PAGE_NUMBER.fullmatch(text):
        return replace(line, role="page_number")
    if (
        line.role == "body"
        and _length(line) < 20 * line.em
        and _CAPTION.match(text)
        and "。" not in text
    ):
        return replace(line, role="caption")
    return line


def _base_range(ruby: Line, base: _Spelt, lattice: Lattice) -> tuple[int, int] | None:
    """The base characters that lie mostly beside the ruby, or else the nearest."""
    if not base.texts:
        return None
    boxes = lattice.box[base.spans]
    axis = int(np.argmax(np.abs(boxes[-1, :2] - boxes[0, :2])))
    overlap = np.minimum(boxes[:, 2 + axis], ruby.box[2 + axis]) - np.maximum(
        boxes[:, axis], ruby.box[axis]
    )
    beside = np.flatnonzero(
        overlap >= np.minimum(0.45 * (boxes[:, 2 + axis] - boxes[:, axis]), overlap.max())
    )
    return base.offsets[beside[0]], base.offsets[beside[-1]] + len(base.texts[beside[-1]])


def _sentence_starts(texts: list[str]) -> list[int]:
    starts, ended = [], True
    for i, text in enumerate(texts):
        if ended and (i == 0 or text not in _CLOSERS):
            starts.append(i)
            ended = False
        ended |= text in _SENTENCE_ENDS
    return starts


def _sentences(
    run: list[int], chosen: list[_Spelt], first: list[_Spelt], lattice: Lattice, backwards: bool
) -> Iterator[tuple[Sentence, np.ndarray]]:
    """A run's sentences, each with its spans."""

    def joined(spelt: list[_Spelt]) -> tuple[str, np.ndarray, np.ndarray]:
        """The run's text, and each glyph's span and offset."""
        text, offsets = "", []
        for number in run:
            own = spelt[number]
            # A Latin word that ends a line does not run into the next.
            text += " " * (
                text[-1:].isascii()
                and own.text[:1].isascii()
                and (text[-1:] + own.text[:1]).isalpha()
                and bool(text and own.text)
            )
            offsets += [len(text) + offset for offset in own.offsets]
            text += own.text
        return text, np.concatenate([spelt[n].spans for n in run]), np.array([*offsets, len(text)])

    (text, spans, offsets), (first_text, first_spans, first_offsets) = joined(chosen), joined(first)
    confidence = np.concatenate([chosen[n].confidence for n in run])
    starts = _sentence_starts([t for n in run for t in chosen[n].texts])
    # Spans are numbered along the line, so the two readings can be cut at the same places.
    order = -1 if backwards else 1
    first_starts = [
        0,
        *np.searchsorted(order * first_spans, order * spans[starts[1:]]),
        len(first_spans),
    ]
    for k, (start, end) in enumerate(zip(starts, [*starts[1:], len(spans)], strict=False)):
        yield (
            Sentence(
                first_line=int(lattice.line[spans[start]]),
                last_line=int(lattice.line[spans[end - 1]]),
                text=text[offsets[start] : offsets[end]].strip(),
                first_choice=first_text[
                    first_offsets[first_starts[k]] : first_offsets[first_starts[k + 1]]
                ].strip(),
                confidence=float(confidence[start:end].mean()),
            ),
            spans[start:end],
        )


def transcribe(lines: list[Line], lattice: Lattice, settings: Settings) -> Transcript:
    use_language = settings.language != "none"
    plain = Decoder(lattice, use_language=False)
    decoder = Decoder(lattice, use_language=True) if use_language else plain
    lines = _find_right_to_left(lines, lattice, decoder)
    runs = sorted(
        part
        for run in _runs(lines)
        for part in ([[n] for n in run] if lines[run[0]].direction == "right-to-left" else [run])
    )
    readings: dict[int, tuple[_Spelt, _Spelt]] = {}
    for run in runs:
        backwards = lines[run[0]].direction == "right-to-left"
        reading, first_reading = decoder.read(run, backwards), plain.read(run, backwards)
        for number in run:
            own = _spell_line(reading, number, lattice, judge=True)
            readings[number] = (
                own,
                _spell_line(first_reading, number, lattice, judge=False)
                if use_language and own.text
                else own,
            )
    chosen, first = ([readings[n][k] for n in range(len(lines))] for k in (0, 1))

    sentences, sentence_of = [], np.zeros(len(lattice.line), np.int32)
    for run in runs:
        for sentence, spans in _sentences(
            run, chosen, first, lattice, lines[run[0]].direction == "right-to-left"
        ):
            sentence_of[spans] = len(sentences)
            sentences.append(sentence)
    line_texts = [
        LineText(
            _final_role(line, own.text),
            own.text,
            other.text,
            float(own.confidence.mean()) if own.text else 0.0,
            None if line.base is None else _base_range(line, chosen[line.base], lattice),
        )
        for line, own, other in zip(lines, chosen, first, strict=True)
    ]
    spans = np.array([span for own in chosen for span in own.spans], np.int32)
    texts = [text for own in chosen for text in own.texts]
    best = [lattice.labels[label] for label in lattice.candidates[spans, 0]]
    glyphs = Glyphs(
        line=lattice.line[spans],
        offset=np.array([offset for own in chosen for offset in own.offsets], np.int32),
        sentence=sentence_of[spans],
        span=spans,
        text=texts,
        first_choice=[
            t if t.translate(TO_NARROW) == b else b for t, b in zip(texts, best, strict=True)
        ],
        confidence=np.array([c for own in chosen for c in own.confidence], np.float32),
    )
    return Transcript(line_texts, sentences, glyphs)


def language_digests(settings: Settings) -> dict[str, str]:
    """The digest of each model that correction uses under these settings."""
    return {} if settings.language == "none" else {"ngram": digest(model_path("ngram"))}
