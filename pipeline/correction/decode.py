"""Read a page's lattice under a language: shapes alone, then the n-gram, then words as well.

Each pass leaves the next only the candidates that it could not rule out. This is the thesis's
choice of candidates, made by posterior probability.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.language.folding import is_kanji, orthography_of
from mojiflow.dictionaries.language.grammar import OPENING
from mojiflow.dictionaries.language.lexicon import load_lexicon
from mojiflow.pipeline.correction.beam import (
    NO_GRAMMAR,
    Beam,
    Characters,
    Grammar,
    no_characters,
    search,
)
from mojiflow.pipeline.correction.codes import barred_steps
from mojiflow.pipeline.correction.graph import (
    RUN_END,
    STEP,
    Graph,
    Records,
    lone_steps,
    spread,
    union,
)
from mojiflow.pipeline.correction.labels import renumber
from mojiflow.pipeline.correction.ranges import mark_ranges
from mojiflow.pipeline.correction.weights import NONE, Shapes, Weights, Words
from mojiflow.pipeline.correction.words import UserWords, Vocabulary
from mojiflow.pipeline.recognition.confidence import calibrate
from mojiflow.pipeline.recognition.first import SHARPNESS
from mojiflow.storage.records import UNKNOWN, Floats, Ints, Lattice

_SHAPE_BEAM = Beam(1, 13.0, SHARPNESS)
_NGRAM_BEAM = Beam(6, 8.0, SHARPNESS)
_WORD_BEAM = Beam(8, 8.0, SHARPNESS)
# The least posterior that goes on from shapes to the n-gram, from there to the words, and from
# shapes straight to the words. Lower values took longer and mended no more.
_LEAST_FOR_NGRAM, _LEAST_FOR_WORDS, _LEAST_FOR_THESIS = 1e-3, 2e-2, 2e-3
# A character outside the list is less likely than the last one in it, and one of very many.
SUPPLY_COST = 2.0
# 〓 stands for every unknown character at once, so the n-gram would prefer it to any one rare
# character. It costs this much more where it is not the classifier's first choice.
_RIVAL_UNKNOWN_COST = 3.0
# And more than any language can make up for, where that choice is likelier than not.
_BARRED_COST = 40.0
# A span whose best candidate costs less was read clearly, and is not open to a supplied letter.
_CLEAR_COST = 0.7
# One clear reading of a rare kanji is only so much evidence that it will come again.
_LEAST_EXPECTED = 0.5
# Words are looked up this many cuts around a doubt, which holds its word and both neighbours.
_REACH = 7
# Spans that overlap are never further apart in the lattice than this.
_NEIGHBOURS = 12


@dataclass(frozen=True)
class Reading:
    """A path through runs of lines, with its specks left out."""

    cuts: Ints
    """Where each glyph begins, counted through all runs."""
    spans: Ints
    labels: Ints
    """Numbered as in `Decoder.labels`."""
    confidence: np.ndarray
    costs: np.ndarray
    """One a run."""

    def only(self, kept: np.ndarray) -> "Reading":
        columns = (self.cuts, self.spans, self.labels, self.confidence)
        cuts, spans, labels, confidence = (column[kept] for column in columns)
        return Reading(cuts, spans, labels, confidence, self.costs)


@dataclass(frozen=True)
class _Pass:
    steps: Records
    posteriors: np.ndarray
    chosen: np.ndarray
    """The rows of `steps` on the best path."""
    run_costs: np.ndarray
    unseen: np.ndarray | None = None
    """For each cut, the probability of what an earlier pass left out."""

    def survivors(self, least: float) -> Records:
        """Each likely reading of a span once, in order of start."""
        likely = self.posteriors >= least
        likely[self.chosen] = True
        steps = self.steps.compress(likely)
        keys = (steps["start"].astype(np.int64) << 20 | steps["span"]) << 20 | steps["label"]
        order = np.argsort(keys, kind="stable")
        return _one_spare(steps.take(order[np.diff(keys[order], prepend=-1) != 0]))

    def lost(self, least: float, cuts: int) -> np.ndarray:
        """The probability, after each cut, of the steps that do not survive."""
        share = self.posteriors * (self.posteriors < least)
        start, end = (np.bincount(self.steps[side], share, cuts) for side in ("start", "end"))
        return np.cumsum(start - end)


def _one_spare(choices: Records) -> Records:
    choices["spare"][1:][np.diff(choices["span"]) == 0] = np.inf
    return choices


def _near_doubt(choices: Records, users: Graph) -> np.ndarray:
    """Whether each choice is within reach of a place that can be read in more than one way."""
    starts = choices["start"]
    rivals, open_to_supply = starts[1:][np.diff(starts) == 0], starts[choices["spare"] < np.inf]
    doubts = np.sort(np.concatenate([rivals, open_to_supply, users.steps["start"]]))
    return np.searchsorted(doubts, starts - _REACH) < np.searchsorted(doubts, starts + _REACH + 1)


def _run(
    graph: Graph, borders: NDArray[np.int8], characters: Characters, grammar: Grammar, beam: Beam
) -> _Pass:
    edges, path = graph.edges, search(graph, borders, characters, grammar, beam)
    live = np.flatnonzero(path.posteriors > 1e-7)
    rows, owner = spread(edges["first"][live], edges["stop"][live])
    run = np.searchsorted(np.flatnonzero(borders == RUN_END), edges["end"][path.edges])
    return _Pass(
        graph.steps,
        np.bincount(rows, path.posteriors[live][owner], len(graph.steps)),
        spread(edges["first"][path.edges], edges["stop"][path.edges])[0],
        np.bincount(run, path.costs),
    )


class Decoder:
    def __init__(self, lattice: Lattice, weights: Weights, user_words: UserWords = ()) -> None:
        self._lattice, self._weights = lattice, weights
        self._user_words = () if weights == NONE else user_words
        self.labels, self._numbers = renumber(lattice.labels, self._user_words)
        self.first_labels = self._numbers[lattice.candidates[:, 0]]
        self.orthography = orthography_of(self.labels.codes[self.first_labels])

    def _tempered(self, candidates: Ints, costs: Floats) -> Floats:
        """The best candidate keeps its cost and its place, and so does the reading by shapes."""
        shapes, best, family = self._weights.shapes, costs[:, :1], self.labels.family[candidates]
        extra = (
            shapes.knee * np.log1p((costs - best) / shapes.knee) if shapes.knee else costs - best
        )
        rival = np.where(best < _CLEAR_COST, _BARRED_COST, _RIVAL_UNKNOWN_COST)
        extra[:, 1:] += rival * (self.labels.codes[candidates[:, 1:]] == ord(UNKNOWN))
        return best + np.where(family == family[:, :1], np.minimum(extra, shapes.twin), extra)

    def _choices(
        self, runs: Sequence[Sequence[int]], backwards: np.ndarray
    ) -> tuple[Records, NDArray[np.int8], np.ndarray]:
        """Every candidate, with the cuts numbered through all runs; the borders; each run's end."""
        lattice, lines = self._lattice, np.array([line for run in runs for line in run], int)
        rows, owner = spread(*np.searchsorted(lattice.line, [lines, lines + 1]))
        cuts = np.zeros(len(lines), np.int32)
        np.maximum.at(cuts, owner, lattice.end[rows])
        after, start, end = np.cumsum(cuts), lattice.start[rows], lattice.end[rows]
        turned, before = backwards[lines][owner], (after - cuts)[owner]
        spans = np.zeros(len(rows), STEP)
        spans["start"] = np.where(turned, after[owner] - end, before + start)
        spans["end"] = np.where(turned, after[owner] - start, before + end)
        spans["span"], spans["cut"] = rows, lattice.cut_cost[rows]
        spans = spans.take(np.argsort(spans["start"], kind="stable"))
        candidates, costs = lattice.candidates[spans["span"]], lattice.costs[spans["span"]]
        listed, candidates = candidates >= 0, self._numbers[candidates]
        costs = self._tempered(candidates, costs)
        counts = listed.sum(axis=1)
        worst = np.where(listed, costs, 0).max(axis=1)
        spans["spare"] = np.where(costs[:, 0] < _CLEAR_COST, np.inf, worst + SUPPLY_COST)
        choices = np.repeat(spans, counts)
        choices["label"], choices["cost"] = candidates[listed], costs[listed]
        run_ends = after[np.cumsum([len(run) for run in runs], dtype=int) - 1]
        borders = np.zeros(cuts.sum() + 1, np.int8)
        borders[run_ends[run_ends > 0]] = RUN_END
        return choices, borders, run_ends

    @cached_property
    def _echoes(self) -> Floats:
        """For each kanji, the logarithm of how much commoner it is on this page than usual."""
        clear = self.first_labels[self._lattice.costs[:, 0] + self._lattice.cut_cost < _CLEAR_COST]
        # Twins, such as 二 and ニ, look clear even where they are misread.
        family = self.labels.family
        counted = is_kanji(self.labels.codes) & (np.bincount(family)[family] == 1)
        seen = np.bincount(clear, minlength=len(family)) * counted
        return np.log1p(seen / (_LEAST_EXPECTED + len(clear) * self.labels.frequency), dtype="f4")

    def _characters(self, shapes: Shapes, more: float = 0.0) -> Characters:
        labels = self.labels
        bias = np.where(labels.codes, shapes.character + more, shapes.speck).astype(np.float32)
        if not shapes.ngram:
            return no_characters(bias, float(shapes.cut))
        return Characters(
            labels.ngram.slots,
            float(shapes.ngram),
            labels.symbols,
            labels.prose_symbol,
            bias + np.float32(shapes.prior) * labels.log_share - shapes.echo * self._echoes,
            float(shapes.cut),
            self._weights.user_word + float(np.log(max(len(self._user_words), 1))),
            self.orthography.katakana_prose,
        )

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        alphabet = self.labels.alphabet(self.orthography)
        return Vocabulary(
            load_lexicon(), self._user_words, alphabet, self._weights.words or Words()
        )

    def _by_ngram(self, last: _Pass, users: Graph, borders: NDArray[np.int8]) -> _Pass:
        graph = union(lone_steps(last.survivors(_LEAST_FOR_NGRAM)), users)
        graph.edges["left"] = graph.edges["right"] = 0
        return _run(graph, borders, self._characters(self._weights.shapes), NO_GRAMMAR, _NGRAM_BEAM)

    def _by_words(self, last: _Pass, users: Graph, borders: NDArray[np.int8]) -> _Pass:
        shapes, vocabulary, path = (
            self._weights.shapes,
            self._vocabulary,
            last.steps.take(last.chosen),
        )
        letters, prose = (
            vocabulary.alphabet.letters[path["label"], 0],
            self.orthography.katakana_prose,
        )
        ranges = mark_ranges(borders, path["end"], letters, last.posteriors[last.chosen], prose)
        least = _LEAST_FOR_WORDS if shapes.ngram else _LEAST_FOR_THESIS
        choices = last.survivors(least)
        # Without the n-gram the words' costs are all there is to tell a line's direction by.
        doubtful = _near_doubt(choices, users) | (not shapes.ngram)
        settled = lone_steps(choices.compress(~doubtful), OPENING)
        graph = union(users, vocabulary.known(choices.compress(doubtful)), settled)
        characters = self._characters(shapes, vocabulary.weights.character)
        result = _run(graph, ranges, characters, vocabulary.grammar, _WORD_BEAM)
        return replace(result, unseen=last.lost(least, len(borders)))

    def _support(self, result: _Pass, path: Records) -> np.ndarray:
        """A glyph is supported by every span that covers its middle and is read as its label."""
        lattice = self._lattice
        live = np.flatnonzero(result.posteriors > 1e-4)
        keys, wanted = (
            s["label"].astype(np.int64) << 32 | s["span"] for s in (result.steps.take(live), path)
        )
        order = np.argsort(keys)
        near, glyph = spread(
            *np.searchsorted(keys[order], [wanted - _NEIGHBOURS, wanted + _NEIGHBOURS + 1])
        )
        rows, spans = live[order[near]], path["span"]
        others, middle = result.steps["span"][rows], lattice.extent[spans].mean(axis=1)[glyph]
        covers = lattice.line[others] == lattice.line[spans][glyph]
        covers &= (lattice.extent[others, 0] <= middle) & (middle <= lattice.extent[others, 1])
        support = np.bincount(glyph, result.posteriors[rows] * covers, len(path))
        if result.unseen is not None:
            support *= 1 - result.unseen[path["start"]]
        return support

    def _reading(self, passes: Sequence[_Pass], run_ends: np.ndarray) -> Reading:
        """The last pass's path. It is sure only of what the other passes were sure of too."""
        result = passes[-1]
        path = result.steps.take(result.chosen)
        path = path.compress(self.labels.codes[path["label"]] > 0)
        support = np.mean([self._support(own, path) for own in passes], axis=0)
        costs = np.zeros(len(run_ends))
        costs[np.diff(run_ends, prepend=0) > 0] = result.run_costs
        confidence = calibrate(support, path["cost"])
        return Reading(path["start"], path["span"], path["label"], confidence, costs)

    def read(
        self, runs: Sequence[Sequence[int]], backwards: np.ndarray, briefly: bool = False
    ) -> tuple[Reading, Reading]:
        """The reading under the language, and by shapes alone.

        A run's lines are read on from one to the next; those flagged `backwards` from the far end.
        If `briefly`, an n-gram is not followed by words. Only then do costs compare between calls.
        """
        choices, borders, run_ends = self._choices(runs, backwards)
        shapes = self._characters(NONE.shapes)
        result = _run(lone_steps(choices), borders, shapes, NO_GRAMMAR, _SHAPE_BEAM)
        first = self._reading([result], run_ends)
        if self._weights == NONE or not len(choices):
            return first, first
        users = lone_steps(choices[:0])
        if self._user_words:
            # The user's words are sought among all candidates: no pass would expect them.
            users = self._vocabulary.users(_one_spare(choices.copy()))
        barred = barred_steps(choices, result.posteriors, result.chosen, self.labels)
        result = replace(result, posteriors=result.posteriors * ~barred)
        passes = []
        if self._weights.shapes.ngram:
            passes.append(result := self._by_ngram(result, users, borders))
        if self._weights.words and not (briefly and self._weights.shapes.ngram):
            passes.append(self._by_words(result, users, borders))
        return self._reading(passes or [result], run_ends), first
