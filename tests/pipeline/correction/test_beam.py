"""The two kernels, against sums on paper and against plain exhaustive versions."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.dictionaries.language.grammar import Link
from mojiflow.dictionaries.language.ngram import read_ngram, step
from mojiflow.dictionaries.language.trie import ENTRY, Kind, build_trie, frozen
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline.correction.beam import (
    NO_GRAMMAR,
    Beam,
    Characters,
    Grammar,
    no_characters,
    search,
)
from mojiflow.pipeline.correction.graph import FORCED_END, RUN_END, STEP, TRANSPARENT, lone_steps
from mojiflow.pipeline.correction.lookup import Alphabet, Prices, look_up

WIDE = Beam(200, 1e6, 1.0)
FREE = no_characters(np.zeros(4, np.float32))


def steps_of(rows):
    """From (start, end, label, cost, spare)."""
    return np.array([(a, b, i, label, c, s, 0) for i, (a, b, label, c, s) in enumerate(rows)], STEP)


def graph_of(rows):
    """From (start, end, label, cost, context)."""
    return lone_steps(
        steps_of([(*row[:4], np.inf) for row in rows]), np.array([r[4] for r in rows])
    )


def borders_of(last, forced=None):
    borders = np.zeros(last + 1, np.int8)
    borders[last] = RUN_END
    if forced:
        borders[forced] = FORCED_END
    return borders


def grammar_of(costs, link=Link.BUNSETSU):
    table = frozen(np.array(costs, np.int16) * np.int16(16) | np.int16(link))
    return Grammar(table, np.zeros(9, np.float32), 1 / 16)


def test_a_toy_lattice_summed_on_paper():
    # 0 --イ 1.0-- 1 --ヒ 0.5-- 2 --学 0.25-- 3
    #  \--------化 2.0--------/
    graph = graph_of([(0, 1, 0, 1.0, 1), (1, 2, 1, 0.5, 1), (0, 2, 2, 2.0, 2), (2, 3, 3, 0.25, 2)])
    plain = search(graph, borders_of(3), FREE, grammar_of(np.zeros((3, 3))), WIDE)
    assert plain.edges.tolist() == [0, 1, 3]
    assert plain.posteriors[2] == pytest.approx(1 / (1 + np.exp(0.5)))
    # With 3 for a kanji after a katakana, イヒ学 costs 4.75 and 化学 2.25.
    path = search(graph, borders_of(3), FREE, grammar_of([[0, 0, 0], [0, 0, 3], [0, 0, 0]]), WIDE)
    assert (path.edges.tolist(), path.costs.sum()) == ([2, 3], 2.25)


def test_a_forced_end_settles_all_but_the_last_two_bunsetsu():
    # Two chains of five phrases. Chain 2 is dearer by 0.25 a phrase until its last, which saves 9.
    # Crossing from one to the other costs 5.
    rows = [(i, i + 1, 0, cost, chain) for i in range(4) for chain, cost in ((1, 0), (2, 0.25))]
    graph = graph_of([*rows, (4, 5, 0, 9, 1), (4, 5, 0, 0, 2)])
    grammar = grammar_of([[0, 0, 0], [0, 0, 5], [0, 5, 0]])
    assert search(graph, borders_of(5), FREE, grammar, WIDE).costs.sum() == 1
    forced = search(graph, borders_of(5, forced=4), FREE, grammar, WIDE)
    assert graph.edges["left"][forced.edges].tolist() == [1, 1, 1, 1, 2]
    assert forced.posteriors[3] == 0
    assert forced.posteriors[5] > 0.1


def test_a_broken_chain_is_an_error():
    with pytest.raises(ValueError, match="no chain"):
        search(graph_of([(0, 1, 0, 0, 0), (2, 3, 0, 0, 0)]), borders_of(3), FREE, NO_GRAMMAR, WIDE)


def chains(rows, cut):
    yield []
    for number, row in enumerate(rows):
        if row[0] == cut:
            yield from ([number, *rest] for rest in chains(rows, row[1]))


@st.composite
def lattices(draw, last_field):
    cuts = draw(st.integers(1, 5))
    pairs = [(i, i + 1) for i in range(cuts)]
    pairs += draw(
        st.lists(st.sampled_from([*pairs, *((i, i + 2) for i in range(cuts - 1))]), max_size=7)
    )
    fields = st.tuples(st.integers(0, 3), st.integers(0, 40).map(lambda n: n / 8), last_field)
    return [(*pair, *draw(fields)) for pair in sorted(pairs)], cuts


@given(lattices(st.integers(TRANSPARENT, 2)), st.lists(st.integers(-3, 3), min_size=9, max_size=9))
def test_the_search_agrees_with_trying_every_path(lattice, connections):
    (rows, cuts), connections = lattice, np.reshape(connections, (3, 3))
    ngram = read_ngram(model_path("ngram"))
    symbols = np.array([[ngram.symbols.get(c, 0), 0] for c in ("日", "本", "の", "")], np.int32)
    bias = np.array([0, -1, 0.5, 1], np.float32)
    characters = Characters(ngram.slots, 0.5, symbols, np.zeros(4, np.int32), bias)

    def cost_of(chain):
        total, history, context = 0.0, 0, 0
        for _, _, label, cost, own in (rows[number] for number in chain):
            total += cost + float(bias[label])
            if symbols[label, 0]:
                surprise, history = step(ngram.slots, history, int(symbols[label, 0]))
                total += 0.5 * surprise
            if own != TRANSPARENT:
                total, context = total + connections[context, own], own
        return total

    whole = [(c, cost_of(c)) for c in chains(rows, 0) if c and rows[c[-1]][1] == cuts]
    expected = np.zeros(len(rows))
    for chain, cost in whole:
        expected[chain] += np.exp(-cost) / sum(np.exp(-other) for _, other in whole)
    path = search(graph_of(rows), borders_of(cuts), characters, grammar_of(connections), WIDE)
    least = pytest.approx(min(cost for _, cost in whole))
    assert path.costs.sum() == least
    assert cost_of(path.edges) == least
    assert path.posteriors == pytest.approx(expected, abs=1e-5)


@given(
    lattices(st.sampled_from([np.inf, 7.0])),
    st.lists(st.text("abc", min_size=1, max_size=4), min_size=1, max_size=25, unique=True),
)
def test_the_look_up_agrees_with_comparing_every_word(lattice, words):
    # Label 0 is a speck, and c may also stand for a, at a cost of 100.
    rows, stands_for = lattice[0], ["", "a", "b", "ca"]
    expected = []
    for origin, (number, word) in product(range(lattice[1]), enumerate(words)):
        for chain in filter(None, chains(rows, origin)):
            # Each step is read as itself, or as a supplied letter.
            options = [
                [(rows[n][2], rows[n][3], False)]
                + [(x, 7.0, True) for x in (1, 2, 3) if x != rows[n][2] and rows[n][4] == 7]
                for n in chain
            ]
            for reading in product(*options):
                shape = "".join("x" if label else "." for label, *_ in reading)
                letters = [step for step in reading if step[0]]
                supplied = [k for k, step in enumerate(letters) if step[2]]
                if ".." in f".{shape}." or len(letters) != len(word):
                    continue
                if len(supplied) > 1 or min(supplied, default=2) < 2:
                    continue
                found = [
                    stands_for[label][: 1 if is_supplied else 2].find(wanted)
                    for (label, _, is_supplied), wanted in zip(letters, word, strict=True)
                ]
                if -1 not in found:
                    cost = sum(cost for _, cost, _ in reading) + 100 * sum(found)
                    expected.append((number, chain, [step[0] for step in reading], cost))

    entries = np.array([(n, 0, 0, Kind.PLAIN, 0) for n in range(len(words))], ENTRY)
    letters = np.array([[0, 0], [97, 0], [98, 0], [99, 97]], np.int32)
    alphabet = Alphabet(letters, np.array([-1] * 97 + [1, 2, 3], np.int32))
    prices = Prices(np.zeros(len(Kind), np.float32), 0.0, 100.0)
    edges, steps = look_up(build_trie(words, entries), steps_of(rows), alphabet, prices)
    actual = [
        (int(e["left"]), own["span"].tolist(), own["label"].tolist(), own["cost"].sum() + e["cost"])
        for e in edges
        for own in [steps[e["first"] : e["stop"]]]
    ]
    assert sorted(actual) == sorted(expected)
