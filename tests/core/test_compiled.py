"""Compiled synthesis, held equal to the synthesis on scipy.sparse and to enumeration."""

from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
from plain_hypergraphs import components, random_problem, xor

from hypersynth import Hypergraph, synthesize
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.core.compiled._combination import absorb
from hypersynth.core.compiled._hyperedges import NO_EDGE, hyperedge_tables
from hypersynth.core.compiled._local_search import descend
from hypersynth.core.compiled._pool import add_member, clear_pool, edges_of
from hypersynth.core.compiled._swaps import SwapFinder, find_swaps
from hypersynth.core.compiled._synthesiser import (
    ClassRanking,
    logical_difference,
    new_synthesiser,
    rank_classes,
)
from hypersynth.runtime.jit._routine import routine


def synthesiser_of(graph, solutions):
    touched = edge_vertices(graph)
    synthesiser = new_synthesiser(hyperedge_tables(touched, class_keys(graph), touched), graph.weights, 2, 8)
    for solution in solutions:
        add_member(synthesiser.pool, np.array(solution, np.int32))
    return synthesiser


def absorb_members(synthesiser):
    """Returns the slot of the lightest class."""
    pool = synthesiser.pool
    for member in range(pool.first_member, pool.used):
        absorb(pool, synthesiser.difference, member)
    return pool.slots["weight"][: pool.classes].argmin()


def edges_in(pool, slot):
    return sorted(edges_of(pool, slot).tolist())


def random_graph(rng, vertices, edges):
    """Its hyperedges differ in their vertices or their observable."""
    ends = {
        (frozenset(rng.choice(vertices, rng.integers(1, 4), replace=False).tolist()), rng.random() < 0.2)
        for _ in range(edges)
    }
    matrix = np.array([[v in each for each, _ in ends] for v in range(vertices)])
    weights = rng.uniform(1, 5, len(ends))
    return Hypergraph.from_matrix(matrix, weights=weights, observables=[[flips for _, flips in ends]])


def symptom(graph, edges):
    columns = np.vstack([graph.incidence.toarray(), graph.observable_matrix.toarray()])
    return tuple(columns[:, list(edges)].sum(axis=1) % 2)


@pytest.mark.parametrize("seed", range(20))
def test_two_solutions_give_the_lightest_that_sparse_synthesis_finds(seed):
    rng, size = np.random.default_rng(seed), 60
    ends = [(v, (v + 1) % 4 + v // 4 * 4) for v in range(size)]  # 15 squares, each a cycle of its own
    matrix = np.array([[v in pair for pair in ends] for v in range(size)])
    graph = Hypergraph.from_matrix(
        matrix, weights=rng.uniform(1, 5, size), observables=[rng.random(size) < 0.1]
    )
    first = rng.random(size) < 0.5
    both = [np.flatnonzero(first), np.flatnonzero(first ^ np.repeat(rng.random(size // 4) < 0.7, 4))]
    synthesiser, expected = synthesiser_of(graph, both), synthesize(graph, both)
    pool, slot = synthesiser.pool, absorb_members(synthesiser)
    assert edges_in(pool, slot) == expected.edges.tolist()
    assert pool.slots["weight"][slot] == pytest.approx(expected.weight, abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_a_polished_solution_has_no_lighter_swap(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 8, 30)
    start = rng.choice(graph.num_edges, 4, replace=False)
    synthesiser = synthesiser_of(graph, [start])
    pool, slot = synthesiser.pool, absorb_members(synthesiser)
    descend(synthesiser.moves, pool, slot, synthesiser.groups)
    found = edges_in(pool, slot)
    assert symptom(graph, found) == symptom(graph, start)
    assert graph.weights[found].sum() <= graph.weights[start].sum() + 1e-9
    others = [e for e in range(graph.num_edges) if e not in found]
    entering = {}
    for edges in [*combinations(others, 1), *combinations(others, 2)]:
        entering.setdefault(symptom(graph, edges), []).append(graph.weights[list(edges)].sum())
    for edge in found:
        assert min(entering.get(symptom(graph, [edge]), [np.inf])) > graph.weights[edge] - 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_the_sum_over_near_cycles_is_exact_where_they_do_not_meet(seed):
    """A triangle's cycle is a swap. A hexagon's is known only from a member."""
    rng = np.random.default_rng(seed)
    ends = [(0, 1), (1, 2), (2, 0), *((3 + v, 3 + (v + 1) % 6) for v in range(6))]
    weights = rng.uniform(1, 1.5, 9)
    graph = Hypergraph.from_edges(ends, weights=weights)
    synthesiser = synthesiser_of(graph, [[0, 3, 4, 5], [0, 6, 7, 8]])
    slot, _ = rank_classes(synthesiser, ClassRanking.DEGENERACY, synthesiser.pool.first_member, 0, 0.0)
    total = sum(np.exp(-weights[a + b].sum()) for a, b in product([[0], [1, 2]], [[3, 4, 5], [6, 7, 8]]))
    assert synthesiser.pool.slots["log_probability"][slot] == pytest.approx(np.log(total), abs=1e-4)


def ring(first, size):
    return [(first + v, first + (v + 1) % size) for v in range(size)]


def rank(synthesiser, decision, favoured_key=0, favour=0.0):
    return rank_classes(synthesiser, decision, synthesiser.pool.first_member, favoured_key, favour)


def test_the_pool_keeps_distinct_members_while_it_has_slots():
    graph = Hypergraph.from_edges(ring(0, 12), weights=np.arange(12.0))
    pool = synthesiser_of(graph, [[0, 1], [1, 0], [], *([edge] for edge in range(12))]).pool
    members = range(pool.first_member, pool.used)
    assert [edges_in(pool, slot) for slot in members] == [[0, 1], [], [0], [1], [2], [3], [4], [5]]
    assert pool.slots["weight"][members].tolist() == [1, 0, 0, 1, 2, 3, 4, 5]
    clear_pool(pool)
    assert pool.used == pool.first_member


@pytest.mark.parametrize("seed", range(20))
def test_a_difference_splits_into_its_connected_components(seed):
    graph, sets, (first, second) = random_problem(seed, vertices=30, edges=25)
    synthesiser = synthesiser_of(graph, [first, sorted({*second} ^ {0, 1, 2})])
    pool, difference = synthesiser.pool, synthesiser.difference
    second = edges_in(pool, pool.first_member + 1)
    logical = logical_difference(synthesiser, pool.first_member, pool.first_member + 1)

    expected = components(sets, set(first) ^ set(second))
    edges, roots = difference.edges[: difference.size], difference.root[: difference.size]
    found = {frozenset(edges[roots == root].tolist()): difference.pieces[root] for root in set(roots)}
    assert found.keys() == set(expected)
    for piece, totals in found.items():
        change = graph.weight(piece ^ set(first)) - graph.weight(first)
        assert totals["weight_change"] == pytest.approx(change, abs=1e-5)
    assert sorted(logical) == sorted(edge for piece in expected if graph.class_of(piece) for edge in piece)


@pytest.mark.parametrize("seed", range(10))
def test_the_swaps_of_a_pair_are_those_that_enumeration_finds(seed):
    graph, sets, _ = random_problem(seed, vertices=6, observables=1)
    finder = synthesiser_of(graph, []).moves.finder
    effects = [symptom(graph, [edge]) for edge in range(graph.num_edges)]

    def effect(edges):
        return tuple(sum(np.array(effects[edge]) for edge in edges) % 2)

    for first, second in combinations_with_replacement(range(0, graph.num_edges, 3), 2):
        leaving = {first, second}
        others = set(range(graph.num_edges)) - leaving
        options = (
            [*combinations(others, 1), *combinations(others, 2)] if xor(sets[e] for e in leaving) else []
        )
        expected = [sorted(option) for option in options if effect(option) == effect(leaving)]
        expected += [] if any(effect(leaving)) else [[]]
        count = count_swaps(finder, first, second)
        found = [sorted(set(entering) - {NO_EDGE}) for entering in finder.entering[:count].tolist()]
        assert sorted(found) == sorted(expected)


@routine
def count_swaps(finder: SwapFinder, first: int, second: int) -> int:
    return len(find_swaps(finder, first, second))


@pytest.mark.parametrize(("decision", "weight"), [(ClassRanking.BEST_MEMBER, 9), (ClassRanking.SYNTHESIS, 6)])
def test_synthesis_takes_the_better_half_of_each_member(decision, weight):
    """Halves of hexagons are too long for local moves."""
    graph = Hypergraph.from_edges(ring(0, 6) + ring(6, 6), weights=np.repeat([1, 2, 2, 1], 3))
    synthesiser = synthesiser_of(graph, [[0, 1, 2, 6, 7, 8], [3, 4, 5, 9, 10, 11]])
    slot, gap = rank(synthesiser, decision)
    assert (synthesiser.pool.slots["weight"][slot], gap) == (weight, np.inf)


@pytest.mark.parametrize(
    ("decision", "edges"), [(ClassRanking.BEST_MEMBER, [0, 1]), (ClassRanking.SYNTHESIS, [2, 3])]
)
def test_local_moves_find_what_no_member_has(decision, edges):
    synthesiser = synthesiser_of(Hypergraph.from_edges(ring(0, 4), weights=[2, 2, 1, 1]), [[0, 1]])
    assert edges_in(synthesiser.pool, rank(synthesiser, decision)[0]) == edges


def test_the_memo_is_neither_read_nor_written_while_it_is_off():
    synthesiser = synthesiser_of(Hypergraph.from_edges(ring(0, 4), weights=[1, 1, 2, 2]), [])
    pool = synthesiser.pool
    for use_memo, weight, edges in [(True, 2, [0, 1]), (False, 0.5, [2, 3]), (True, 2, [0, 1])]:
        synthesiser.moves.use_memo = use_memo
        pool.weights[2:] = weight
        clear_pool(pool)
        add_member(pool, np.array([0, 1], np.int32))
        assert edges_in(pool, rank(synthesiser, ClassRanking.SYNTHESIS)[0]) == edges


@pytest.mark.parametrize(
    ("decision", "favour", "class_key", "gap"),
    [
        (ClassRanking.SYNTHESIS, 0.0, 1, 0.5),
        (ClassRanking.DEGENERACY, 0.0, 0, np.log(3) - 0.5),
        (ClassRanking.DEGENERACY, 2.0, 1, 2.5 - np.log(3)),
    ],
)
def test_three_heavier_solutions_outweigh_one_lighter(decision, favour, class_key, gap):
    """One edge from s to t flips the observable. Three paths of two edges do not."""
    ends = [("s", "t"), *((end, middle) for middle in "abc" for end in "st")]
    graph = Hypergraph.from_edges(ends, weights=[1.5] + [1] * 6, observables=[[0]] + [[]] * 6)
    synthesiser = synthesiser_of(graph, [[0], [1, 2]])
    slot, found_gap = rank(synthesiser, decision, favoured_key=1, favour=favour)
    assert synthesiser.pool.slots["class_key"][slot] == class_key
    assert found_gap == pytest.approx(gap)
