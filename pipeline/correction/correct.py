"""From a page's lattice to its text: lines, sentences and glyphs. No image is needed."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mojiflow.dictionaries.language.folding import among
from mojiflow.dictionaries.language.lexicon import load_lexicon
from mojiflow.dictionaries.shipped import digest, model_path
from mojiflow.pipeline.correction import line_rules
from mojiflow.pipeline.correction.decode import Decoder, Reading
from mojiflow.pipeline.correction.labels import Labels
from mojiflow.pipeline.correction.leaders import even_leaders
from mojiflow.pipeline.correction.mend import mend_user_words
from mojiflow.pipeline.correction.spelling import Spelt, spell
from mojiflow.pipeline.correction.tagging import analyse
from mojiflow.pipeline.correction.weights import IMPORTED, NONE, TAGGING, WEIGHTS, Weights
from mojiflow.pipeline.recognition.first import LEAST_CONFIDENCE, hold_text
from mojiflow.storage.records import (
    UNKNOWN,
    Glyphs,
    Ints,
    Lattice,
    Line,
    LineText,
    Sentence,
    Settings,
    Transcript,
)

# Raised by a release whose code corrects differently under the same models and weights.
_METHOD = 2
_SENTENCE_ENDS = "。！？．"
_CLOSERS = "」』）〕】》〉〟”’" + _SENTENCE_ENDS
# A line that stops this many ems short of its block's longest ends a paragraph.
_PARAGRAPH_END_EM = 3
# A block this narrow is a list or a title, not prose.
_LEAST_PROSE_EM = 6


@dataclass(frozen=True)
class _Written:
    """A reading with its text. Glyphs are in the order of the runs."""

    reading: Reading
    line: Ints
    spelt: Spelt
    first: np.ndarray
    """Each line's glyphs are `first:stop`."""
    stop: np.ndarray


def _runs(lines: list[Line]) -> Iterator[list[int]]:
    """The lines that are read on from one to the next: paragraphs, across tiers and pages."""
    if any(line.paragraph is None for line in lines):
        yield from _guessed_runs(lines)
        return
    paragraphs: dict[tuple[int | None, int], list[int]] = {}
    for number, line in enumerate(lines):
        alone = line.role == "ruby" or line.direction == "right-to-left"
        paragraphs.setdefault((line.paragraph, number if alone else -1), []).append(number)
    yield from paragraphs.values()


def _guessed_runs(lines: list[Line]) -> Iterator[list[int]]:
    """The first release stored no paragraphs."""
    longest: dict[int, int] = {}
    for line in lines:
        longest[line.block] = max(longest.get(line.block, 0), line_rules.length(line))
    run: list[int] = []
    for number, line in enumerate(lines):
        if line.role in ("ruby", "running_head", "page_number", "table_cell"):
            yield [number]
            continue
        if run:
            last = lines[run[-1]]
            full = last.direction != "right-to-left" and line_rules.length(last) > max(
                longest[last.block] - _PARAGRAPH_END_EM * last.em, _LEAST_PROSE_EM * last.em
            )
            if not full or (last.role, last.direction) != (line.role, line.direction):
                yield run
                run = []
        run.append(number)
    if run:
        yield run


def _write(
    reading: Reading, lattice: Lattice, labels: Labels, lines: int, least_confidence: float
) -> _Written:
    line, hopeless = lattice.line[reading.spans], reading.confidence < least_confidence
    texts, codes = labels.objects[reading.labels], labels.codes[reading.labels]
    texts[hopeless], codes[hopeless] = UNKNOWN, ord(UNKNOWN)
    stop = np.zeros(lines, int)
    np.maximum.at(stop, line, np.arange(len(line)) + 1)
    spelt = spell(
        texts, codes, line, lattice.extent[reading.spans], lattice.cut_cost[reading.spans]
    )
    return _Written(reading, line, spelt, stop - np.bincount(line, minlength=lines), stop)


def _base_range(ruby: Line, page: _Written, lattice: Lattice) -> tuple[int, int] | None:
    """The base characters that lie mostly beside the ruby, or else the nearest."""
    if ruby.base is None or (first := page.first[ruby.base]) == page.stop[ruby.base]:
        return None
    boxes = lattice.box[page.reading.spans[first : page.stop[ruby.base]]]
    axis = int(np.argmax(np.abs(boxes[-1, :2] - boxes[0, :2])))
    low, high = boxes[:, axis], boxes[:, 2 + axis]
    overlap = np.minimum(high, ruby.box[2 + axis]) - np.maximum(low, ruby.box[axis])
    beside = first + np.flatnonzero(overlap >= np.minimum(0.45 * (high - low), overlap.max()))
    origin = page.spelt.starts[first]
    return int(page.spelt.starts[beside[0]] - origin), int(page.spelt.stops[beside[-1]] - origin)


def _means(values: np.ndarray, first: np.ndarray, stop: np.ndarray) -> list[float]:
    sums = np.append(0, np.cumsum(values, dtype=float))
    return ((sums[stop] - sums[first]) / np.maximum(stop - first, 1)).tolist()


def _sentences(page: _Written, plain: _Written, run_of: Ints) -> tuple[list[Sentence], np.ndarray]:
    """The sentences, and the number of each glyph's."""
    codes = np.frombuffer(page.spelt.text.encode("utf-32-le"), np.int32)[page.spelt.starts]
    run, numbers = run_of[page.line], np.arange(len(codes))
    opens_run = np.diff(run, prepend=-1) != 0
    plain_glyph = ~among(codes, _CLOSERS) | opens_run
    # A sentence goes on past its full stop for as long as closing marks follow.
    last_stop = np.maximum.accumulate(np.where(among(codes, _SENTENCE_ENDS), numbers, -1))
    ended = last_stop >= np.maximum.accumulate(np.where(plain_glyph, numbers, 0))
    opens = opens_run | (plain_glyph & np.roll(ended, 1))
    bounds = np.append(np.flatnonzero(opens), len(codes))
    first, stop = bounds[:-1], bounds[1:]
    plain_bounds = np.where(
        opens_run[first],
        np.searchsorted(run_of[plain.line], run[first]),
        np.searchsorted(plain.reading.cuts, page.reading.cuts[first]),
    )
    plain_bounds = np.append(plain_bounds, len(plain.line))
    sentences = map(
        Sentence,
        page.line[first].tolist(),
        page.line[stop - 1].tolist(),
        page.spelt.between(first, stop),
        plain.spelt.between(plain_bounds[:-1], plain_bounds[1:]),
        _means(page.reading.confidence, first, stop),
    )
    return list(sentences), np.cumsum(opens, dtype=np.int32) - 1


def _glyphs(page: _Written, sentence: np.ndarray, decoder: Decoder) -> Glyphs:
    order = np.argsort(page.line, kind="stable")
    line, spans, texts = page.line[order], page.reading.spans[order], page.spelt.texts[order]
    best = decoder.first_labels[spans]
    agrees = (best == page.reading.labels[order]) & (texts != UNKNOWN)
    return Glyphs(
        line=line,
        offset=(page.spelt.starts[order] - page.spelt.starts[page.first[line]]).astype(np.int32),
        sentence=sentence[order],
        span=spans,
        text=texts.tolist(),
        first_choice=np.where(agrees, texts, decoder.labels.objects[best]).tolist(),
        confidence=page.reading.confidence[order].astype(np.float32),
    )


def _no_surer_than_given(reading: Reading, lattice: Lattice, decoder: Decoder) -> Reading:
    """What is printed may be none of a span's rivals, and only the engine's doubt tells of that."""
    stays = reading.labels == decoder.first_labels[reading.spans]
    most = np.where(stays, np.exp(-lattice.costs[reading.spans, 0]), 1)
    return replace(reading, confidence=np.minimum(reading.confidence, most))


def weights_for(settings: Settings) -> Weights:
    """Another package's classifier gives probabilities, and is weighed as `cnn` is."""
    kind = "def" if settings.classifier == "def" else "cnn"
    return NONE if settings.language == "none" else WEIGHTS[kind, settings.language]


def transcribe(
    lines: list[Line], lattice: Lattice, settings: Settings, weights: Weights | None = None
) -> Transcript:
    """`weights` take the place of the settings' own, for fitting and measuring."""
    weights, given = weights or weights_for(settings), lattice.given
    decoder = Decoder(lattice, IMPORTED if given and weights != NONE else weights, settings.words)
    lines = lines if given else line_rules.find_right_to_left(lines, lattice, decoder)
    runs, run_of = sorted(_runs(lines)), np.zeros(len(lines), np.int32)
    for number, run in enumerate(runs):
        run_of[run] = number
    backwards = np.array([line.direction == "right-to-left" for line in lines], bool)
    readings = [even_leaders(own, lattice, decoder.labels) for own in decoder.read(runs, backwards)]
    codes = decoder.labels.codes[readings[0].labels]
    roles = [line.role for line in lines]
    text = hold_text(roles, readings[0].confidence, lattice.line[readings[0].spans], codes)
    text |= given  # Nothing that another engine has read is dropped, or made 〓.
    chosen, first = (reading.only(text[lattice.line[reading.spans]]) for reading in readings)
    if settings.words and weights != NONE:
        chosen = mend_user_words(chosen, decoder.labels, settings.words)
    chosen = _no_surer_than_given(chosen, lattice, decoder) if given else chosen
    page = plain = _write(
        chosen, lattice, decoder.labels, len(lines), 0 if given else LEAST_CONFIDENCE
    )
    if weights != NONE:
        plain = _write(first, lattice, decoder.labels, len(lines), 0)

    sentences, sentence_of = _sentences(page, plain, run_of)
    if weights.words:
        analyses = analyse([s.text for s in sentences], decoder.orthography, settings.words)
        sentences = [replace(s, **a._asdict()) for s, a in zip(sentences, analyses, strict=True)]
    line_texts = [
        LineText(
            line if given else line_rules.with_final_role(line, own),
            own,
            unaided,
            mean,
            _base_range(line, page, lattice),
        )
        for line, own, unaided, mean in zip(
            lines,
            page.spelt.between(page.first, page.stop),
            plain.spelt.between(plain.first, plain.stop),
            _means(chosen.confidence, page.first, page.stop),
            strict=True,
        )
    ]
    # A caption ends a paragraph. Read with that known, as a job's stored lines will be.
    final = [own.line for own in line_texts]
    if final != lines and sorted(_runs(final)) != runs:
        return transcribe(final, lattice, settings, weights)
    return Transcript(line_texts, sentences, _glyphs(page, sentence_of, decoder))


def language_digests(settings: Settings) -> dict[str, str]:
    """The digest of all that decides the correction under these settings, beside the settings."""
    weights = weights_for(settings)
    taught = bool(settings.words) and weights != NONE
    uses = {
        "charset": True,
        "ngram": weights.shapes.ngram,
        "bunsetsu": weights.words,
        "lookalikes": taught,
    }
    digests = {name: digest(model_path(name)) for name, used in uses.items() if used}
    if weights.words or taught:
        digests["lexicon"] = load_lexicon().digest
    digests["weights"] = hashlib.sha256(
        repr((weights, NONE, TAGGING, _METHOD)).encode()
    ).hexdigest()
    return digests
