"""Read a page's lattice under a language: shapes alone, then the n-gram, then words as well.

Each pass leaves the next only the candidates that it could not rule out. This is the thesis's
choice of candidates, made by posterior probability.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.folding import orthography_of
from mojiflow.dictionaries.lexicon import load_lexicon
from mojiflow.pipeline.beam import NO_GRAMMAR, Beam, Characters, Grammar, no_characters, search
from mojiflow.pipeline.confidence import calibrate
from mojiflow.pipeline.graph import RUN_END, STEP, Graph, Records, lone_steps, spread, union
from mojiflow.pipeline.labels import renumber
from mojiflow.pipeline.ranges import mark_ranges
from mojiflow.pipeline.weights import NONE, Shapes, Weights, Words
from mojiflow.pipeline.words import UserWords, Vocabulary
from mojiflow.storage.records import Ints, Lattice

_SHARPNESS = 0.8
_SHAPE_BEAM, _NGRAM_BEAM, _WORD_BEAM = (
    Beam(*b, _SHARPNESS) for b in ((1, 16.0), (8, 9.0), (10, 9.0))
)
# The least posterior that goes on to the n-gram, and from there to the words.
_LEAST_FOR_NGRAM, _LEAST_FOR_WORDS = 2e-4, 2e-3
# A character outside the list is less likely than the last one in it, and one of very many.
_SUPPLY_COST = 2.0
# A span whose best candidate costs less was read clearly, and is not open to a supplied letter.
_CLEAR_COST = 0.1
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

    def survivors(self, least: float) -> Records:
        """Each likely reading of a span once, in order of start."""
        likely = self.posteriors >= least
        likely[self.chosen] = True
        steps = self.steps[likely]
        steps = steps[np.lexsort((steps["cost"], steps["label"], steps["span"], steps["start"]))]
        new_span = np.diff(steps["span"], prepend=-1) != 0
        steps["spare"][~new_span] = np.inf
        return steps[new_span | (np.diff(steps["label"], prepend=-1) != 0)]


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
        spans["span"] = rows
        spans = spans[np.argsort(spans["start"], kind="stable")]
        candidates, costs = lattice.candidates[spans["span"]], lattice.costs[spans["span"]]
        listed = candidates >= 0
        counts = listed.sum(axis=1)
        worst = costs[np.arange(len(costs)), counts - 1]
        spans["spare"] = np.where(costs[:, 0] < _CLEAR_COST, np.inf, worst + _SUPPLY_COST)
        choices = np.repeat(spans, counts)
        choices["label"], choices["cost"] = self._numbers[candidates[listed]], costs[listed]
        run_ends = after[np.cumsum([len(run) for run in runs], dtype=int) - 1]
        borders = np.zeros(cuts.sum() + 1, np.int8)
        borders[run_ends[run_ends > 0]] = RUN_END
        return choices, borders, run_ends

    def _priced(self, graph: Graph, shapes: Shapes) -> Graph:
        """With the cost of the cuts under each edge."""
        edges, summed = graph.edges.copy(), np.zeros(len(graph.steps) + 1)
        np.cumsum(self._lattice.cut_cost[graph.steps["span"]], dtype=float, out=summed[1:])
        edges["cost"] += shapes.cut * (summed[edges["stop"]] - summed[edges["first"]])
        return Graph(edges, graph.steps)

    def _characters(self, shapes: Shapes, more: float = 0.0) -> Characters:
        labels = self.labels
        bias = np.where(labels.codes, shapes.character + more, shapes.speck).astype(np.float32)
        if not shapes.ngram:
            return no_characters(bias)
        return Characters(
            labels.ngram.slots,
            float(shapes.ngram),
            labels.symbols,
            labels.prose_symbol,
            bias + np.float32(shapes.prior) * labels.log_share,
            self._weights.user_word + float(np.log(max(len(self._user_words), 1))),
            self.orthography.katakana_prose,
        )

    def _correct(self, choices: Records, borders: NDArray[np.int8], last: _Pass) -> _Pass:
        shapes, words = self._weights.shapes, self._weights.words
        users = lone_steps(choices[:0])
        if words or self._user_words:
            alphabet = self.labels.alphabet(self.orthography)
            vocabulary = Vocabulary(load_lexicon(), self._user_words, alphabet, words or Words())
        if self._user_words:
            # The user's words are sought among all candidates: no pass would expect them.
            every = choices.copy()
            every["spare"][1:][np.diff(every["span"]) == 0] = np.inf
            users = vocabulary.users(every)
        if shapes.ngram:
            graph = union(lone_steps(last.survivors(_LEAST_FOR_NGRAM)), users)
            graph = self._priced(graph, shapes)
            graph.edges["left"] = graph.edges["right"] = 0
            last = _run(graph, borders, self._characters(shapes), NO_GRAMMAR, _NGRAM_BEAM)
        if not words:
            return last
        path = last.steps[last.chosen]
        letters = alphabet.letters[path["label"], 0]
        certainty = last.posteriors[last.chosen]
        ranges = mark_ranges(
            borders, path["end"], letters, certainty, self.orthography.katakana_prose
        )
        known = vocabulary.known(
            last.survivors(_LEAST_FOR_WORDS if shapes.ngram else _LEAST_FOR_NGRAM)
        )
        graph = self._priced(union(users, known), shapes)
        characters = self._characters(shapes, words.character)
        return _run(graph, ranges, characters, vocabulary.grammar, _WORD_BEAM)

    def _reading(self, result: _Pass, borders: NDArray[np.int8], run_ends: np.ndarray) -> Reading:
        """A glyph is supported by every span that covers its middle and is read as its label."""
        lattice, path = self._lattice, result.steps[result.chosen]
        path = path[self.labels.codes[path["label"]] > 0]
        live = np.flatnonzero(result.posteriors > 1e-5)
        keys, wanted = (
            s["label"].astype(np.int64) << 32 | s["span"] for s in (result.steps[live], path)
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
        costs = np.zeros(len(run_ends))
        costs[np.diff(run_ends, prepend=0) > 0] = result.run_costs
        confidence = calibrate(support, path["cost"])
        return Reading(path["start"], spans, path["label"], confidence, costs)

    def read(self, runs: Sequence[Sequence[int]], backwards: np.ndarray) -> tuple[Reading, Reading]:
        """The reading under the language, and by shapes alone.

        A run's lines are read on from one to the next; those flagged `backwards` from the far end.
        """
        choices, borders, run_ends = self._choices(runs, backwards)
        graph = self._priced(lone_steps(choices), NONE.shapes)
        plain = _run(graph, borders, self._characters(NONE.shapes), NO_GRAMMAR, _SHAPE_BEAM)
        first = self._reading(plain, borders, run_ends)
        if self._weights == NONE or not len(choices):
            return first, first
        return self._reading(self._correct(choices, borders, plain), borders, run_ends), first
