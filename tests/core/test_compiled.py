"""Compiled synthesis, held equal to the synthesis on scipy.sparse and to enumeration."""

from itertools import combinations, product

import numpy as np
import pytest

from hypersynth import Hypergraph, synthesize
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.core.compiled._combination import absorb
from hypersynth.core.compiled._hyperedges import hyperedge_tables
from hypersynth.core.compiled._local_search import descend
from hypersynth.core.compiled._pool import add_member, edges_of
from hypersynth.core.compiled._synthesiser import Decision, new_synthesiser, rank_classes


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
    slot, _ = rank_classes(synthesiser, Decision.DEGENERACY, synthesiser.pool.first_member, 0, 0.0)
    total = sum(np.exp(-weights[a + b].sum()) for a, b in product([[0], [1, 2]], [[3, 4, 5], [6, 7, 8]]))
    assert synthesiser.pool.slots["log_probability"][slot] == pytest.approx(np.log(total), abs=1e-4)
