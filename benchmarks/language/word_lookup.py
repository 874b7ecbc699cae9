"""Hisamitsu's three look-ups, with and without expanded affixes, on his four measures.

python -m benchmarks.language.word_lookup
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import ipadic
import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks.language.lattices import Sample, printed_samples
from benchmarks.material import EVALUATION_FONTS, held_out_text
from mojiflow.dictionaries.builders.lexicon import compile_lexicon
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.language import folding
from mojiflow.dictionaries.language.lexicon import Lexicon, load_lexicon
from mojiflow.dictionaries.language.trie import Kind, code_points
from mojiflow.pipeline.correction.beam import Beam, no_characters, search
from mojiflow.pipeline.correction.decode import SUPPLY_COST, Decoder
from mojiflow.pipeline.correction.graph import EDGE, RUN_END, STEP, Graph, Records, spread, union
from mojiflow.pipeline.correction.lookup import Alphabet
from mojiflow.pipeline.correction.tagging import parse
from mojiflow.pipeline.correction.weights import NONE, TAGGING, WEIGHTS
from mojiflow.pipeline.correction.words import Vocabulary

METHODS = ("Ext1(c1 or c2)", "Ext1(c1)", "Ext(c1 and c2)")
_WEIGHTS = WEIGHTS["def", "bunsetsu"].words
# Here a label is its own code point.
_CODES = np.arange(0x30000, dtype=np.int32)
_ALPHABET = Alphabet(_CODES[:, None].copy(), _CODES)
_LONGEST = 16


@dataclass(frozen=True)
class Cells:
    """A page as the paper has it: one list of candidates a character, and no doubt about cuts."""

    choices: Records
    first: np.ndarray
    truth: np.ndarray


def cells_of(sample: Sample) -> Cells:
    """Glyphs that pair off with no character of the truth are left out, and the reverse."""
    lattice, decoder = sample.lattice, Decoder(sample.lattice, NONE)
    lines = range(len(sample.lines))
    spans = decoder.read([lines], np.zeros(len(lines), bool))[0].spans
    codes = folding.fold(folding.label_codes(lattice.labels))[lattice.candidates[spans]]
    codes[lattice.candidates[spans] < 0] = 0
    truth = folding.fold(code_points("".join(sample.truth.split())))
    blocks = Levenshtein.opcodes(truth.tolist(), codes[:, 0].tolist())
    pairs = [
        (b.src_start + k, b.dest_start + k)
        for b in blocks
        if b.tag in ("equal", "replace")
        for k in range(b.src_end - b.src_start)
    ]
    true, read = np.array(pairs).T
    codes, costs = codes[read], lattice.costs[spans[read]]
    place, rank = np.nonzero(codes)
    choices = np.zeros(len(place), STEP)
    choices["start"], choices["end"], choices["span"] = place, place + 1, place
    choices["label"], choices["cost"] = codes[place, rank], costs[place, rank]
    worst = np.where(codes > 0, costs, 0).max(axis=1)[place]
    choices["spare"] = np.where((rank == 0) & (codes[place, 1] > 0), worst + SUPPLY_COST, np.inf)
    return Cells(choices, codes[:, 0], truth[true])


class WordList:
    """The lexicon's words of two letters or more as a table, for comparing one by one."""

    def __init__(self, lexicon: Lexicon) -> None:
        self.trie = trie = lexicon.trie
        owner = np.repeat(np.arange(len(trie.letter)), np.diff(trie.first_entry))
        parent = np.append(0, np.repeat(np.arange(len(trie.letter)), np.diff(trie.first_child)))
        nodes = np.unique(owner[_WEIGHTS.kinds()[trie.entries["kind"]] < np.inf])
        at, backwards = nodes, []
        for _ in range(_LONGEST):
            backwards.append(trie.letter[at])
            at = parent[at]
        table = np.stack(backwards, axis=1)
        kept = (table[:, 1] > 0) & (at == 0)
        self.nodes, self.lengths = nodes[kept], (table[kept] > 0).sum(axis=1)
        self.letters = np.take_along_axis(
            table[kept], self.lengths[:, None] - 1 - np.arange(_LONGEST), 1
        )
        self.pairs = Counter(map(tuple, self.letters[:, :2].tolist()))
        self._orders = [np.argsort(self.letters[:, k], kind="stable") for k in (0, 1)]
        self._keys = [self.letters[order, k] for k, order in enumerate(self._orders)]

    def having(self, place: int, letter: np.int32) -> np.ndarray:
        return self._orders[place][slice(*self._keys[place].searchsorted([letter, letter + 1]))]

    def by_first_choices(self, cells: Cells, key_places: range) -> tuple[Graph, int]:
        """Ext¹: the words with at most one letter that is no candidate, and how many were tried."""
        choices, size = cells.choices, len(cells.first)
        known = np.unique(choices["label"])
        column = np.zeros(len(_CODES), int)
        column[known] = 1 + np.arange(len(known))
        costs = np.full((size + _LONGEST, len(known) + 1), np.inf, np.float32)
        np.minimum.at(costs, (choices["start"], column[choices["label"]]), choices["cost"])
        spare = np.full(len(costs), np.inf, np.float32)
        np.minimum.at(spare, choices["start"], choices["spare"])
        found, tried = [], 0
        for start in range(size - 1):
            words = np.concatenate([self.having(k, cells.first[start + k]) for k in key_places])
            words = np.unique(words)
            tried += len(words)
            supplied = np.zeros(len(words))
            for k in range(_LONGEST):
                missing = np.isinf(costs[start + k, column[self.letters[words, k]]])
                supplied += (missing & (k < self.lengths[words])) * (1 + np.isinf(spare[start + k]))
                words, supplied = words[supplied <= 1], supplied[supplied <= 1]
                if not len(words) or k + 1 >= self.lengths[words].max():
                    break
            found.append(words)
        start, words = (
            np.repeat(np.arange(size - 1), [len(f) for f in found]),
            np.concatenate(found),
        )
        lengths = self.lengths[words]
        place, word = spread(start, start + lengths)
        steps = np.zeros(len(place), STEP)
        steps["label"] = self.letters[words[word], place - start[word]]
        steps["cost"] = np.minimum(costs[place, column[steps["label"]]], spare[place])
        rows, word = spread(*(self.trie.first_entry[self.nodes[words] + k] for k in (0, 1)))
        edges, entries = np.zeros(len(rows), EDGE), self.trie.entries[rows]
        edges["start"], edges["end"] = start[word], (start + lengths)[word]
        edges["first"], edges["stop"] = (
            (np.cumsum(lengths) - lengths)[word],
            np.cumsum(lengths)[word],
        )
        edges["left"], edges["right"], edges["kind"] = (
            entries["left"],
            entries["right"],
            entries["kind"],
        )
        edges["cost"] = _WEIGHTS.kinds()[entries["kind"]]
        return Graph(edges[edges["cost"] < np.inf], steps), tried

    def under_pairs(self, cells: Cells) -> int:
        """How many words Ext(c1∧c2) has under its keys."""
        lists = defaultdict(set)
        for place, letter in zip(
            cells.choices["start"].tolist(), cells.choices["label"].tolist(), strict=True
        ):
            lists[place].add(letter)
        keys = (key for i in range(len(cells.first) - 1) for key in product(lists[i], lists[i + 1]))
        return sum(self.pairs[key] for key in keys)


def _true_words(cells: Cells, lexicon: Lexicon) -> set[tuple[int, int]]:
    choices = np.zeros(len(cells.truth), STEP)
    choices["start"], choices["label"], choices["spare"] = (
        np.arange(len(choices)),
        cells.truth,
        np.inf,
    )
    choices["end"] = choices["start"] + 1
    edges = parse(choices, choices["end"][-1:], Vocabulary(lexicon, (), _ALPHABET, TAGGING)).edges
    return set(edges[edges["kind"] < Kind.MARK][["start", "end"]].tolist())


def measure(cells: Cells, lexicon: Lexicon, words: WordList, method: str) -> Counter:
    vocabulary = Vocabulary(lexicon, (), _ALPHABET, _WEIGHTS)
    graph = vocabulary.known(cells.choices)
    if method == METHODS[2]:
        tried = words.under_pairs(cells)
    else:
        longer, tried = words.by_first_choices(cells, range(2 if method == METHODS[0] else 1))
        graph = union(
            Graph(graph.edges[graph.edges["end"] == graph.edges["start"] + 1], graph.steps), longer
        )
    edges, size = graph.edges[graph.edges["kind"] < Kind.MARK], len(cells.truth)
    rows, edge = spread(edges["first"], edges["stop"])
    wrong = (
        graph.steps["label"][rows]
        != cells.truth[edges["start"][edge] + rows - edges["first"][edge]]
    )
    right = set(edges[np.bincount(edge, wrong) == 0][["start", "end"]].tolist())
    true_words = _true_words(cells, lexicon)
    starting, ending = (np.bincount(edges[side], minlength=size + 1) for side in ("start", "end"))

    borders = np.zeros(size + 1, np.int8)
    borders[-1] = RUN_END
    characters = no_characters(np.zeros(len(_CODES), np.float32))
    path = graph.edges[
        search(graph, borders, characters, vocabulary.grammar, Beam(8, 8.0, 0.0)).edges
    ]
    output = graph.steps["label"][spread(path["first"], path["stop"])[0]]
    return Counter(
        size=size,
        tried=tried,
        words=len(true_words),
        captured=len(true_words & right),
        checks=int(starting @ ending),
        before=int((cells.first != cells.truth).sum()),
        after=int((output != cells.truth).sum()),
    )


def main(dpi: int, count: int = 6) -> None:
    fonts = EVALUATION_FONTS.values()
    samples = printed_samples(held_out_text(), fonts, count, "def", points=5, dpi=dpi)
    pages = [cells_of(sample) for sample in samples]
    usual = compile_lexicon(Path(ipadic.DICDIR), load_charset().folding, expand=False)
    for name, lexicon in (("usual", usual), ("expanded", load_lexicon())):
        words = WordList(lexicon)
        for method in METHODS:
            n = sum((measure(page, lexicon, words, method) for page in pages), Counter())
            print(
                f"{name:9} {method:15} comparisons {n['tried'] / n['size']:6.0f}  "
                f"captured {n['captured'] / n['words']:.2%}  "
                f"checks {n['checks'] / n['size']:7.1f}  "
                f"net mended {1 - n['after'] / n['before']:.1%}",
                flush=True,
            )
    print(f"{n['size']} characters, first choice right for {1 - n['before'] / n['size']:.1%}")


if __name__ == "__main__":
    main(300)
    main(230)
