from collections import Counter
from itertools import combinations
from math import exp, log, prod

import numpy as np
import pytest
from plain_hypergraphs import random_problem, span, xor

from hypersynth import Hypergraph
from hypersynth.core._batch import from_rows, rows
from hypersynth.core._bethe import bethe_log_sums
from hypersynth.core._degeneracy import NearCycles, log_sums
from hypersynth.core._moves import LocalMoves


def plain_swaps(g, sets, solution):
    """Swaps of one, or two that a hyperedge bridges, for one or two that are not made of smaller cycles."""
    outside = sorted(set(range(g.num_edges)) - set(solution))
    found = set()
    for leave in (s for n in (1, 2) for s in combinations(solution, n)):
        if not any(other & sets[leave[0]] and other & sets[leave[-1]] for other in sets):
            continue
        for enter in (s for n in (1, 2) for s in combinations(outside, n)):
            swap = leave + enter
            null = not xor(sets[e] for e in swap) and not g.class_of(swap)
            if null and all(xor(sets[e] for e in part) for part in combinations(swap, 2) if len(swap) > 2):
                found.add(frozenset(swap))
    return found


@pytest.mark.parametrize("seed", range(25))
def test_every_small_swap_is_found_and_none_is_left_to_gain(seed):
    g, sets, (solution, _) = random_problem(seed, vertices=7, observables=1)
    moves = LocalMoves(g)
    batch = from_rows([np.array(solution)], g.num_edges)
    listed = {frozenset(cycle.tolist()) for cycle in rows(moves.near_cycles(batch, np.inf)[1])}
    assert plain_swaps(g, sets, solution) <= listed
    assert all(not g.syndrome(swap) and not g.class_of(swap) for swap in listed)

    better = rows(moves.improve(batch))[0].tolist()
    assert (g.syndrome(better), g.class_of(better)) == (g.syndrome(solution), g.class_of(solution))
    assert g.weight(better) <= g.weight(solution)
    assert all(
        g.weight(swap ^ set(better)) >= g.weight(better) - 1e-9 for swap in plain_swaps(g, sets, better)
    )


def near(weights, solution, cycles):
    held = from_rows([np.array(solution)], len(weights))
    return NearCycles.of(
        weights, held, np.zeros(len(cycles), int), from_rows(list(map(np.array, cycles)), len(weights))
    )


@pytest.mark.parametrize("seed", range(10))
def test_overlapping_and_dependent_cycles_sum_exactly(seed):
    rng = np.random.default_rng(seed)
    weights, solution = rng.uniform(-1, 3, 20), {0, 1, 2, 3, 4}
    cycles = [rng.choice(20, 3, replace=False).tolist() for _ in range(7)]
    cycles.append(sorted(xor(cycles[:2])))
    exact = sum(exp(weights[:5].sum() - weights[list(s)].sum()) for s in span(solution, cycles))
    assert log_sums(near(weights, sorted(solution), cycles), 1)[0] == pytest.approx(log(exact))


def test_the_truncated_sum_takes_cycles_singly_and_in_pairs():
    weights = np.linspace(0.5, 2, 12)
    cycles = [[0, i] for i in range(1, 12)]
    combined = [set(), *map(set, cycles), *(set(a) ^ set(b) for a, b in combinations(cycles, 2))]
    expected = sum(exp(weights[0] - weights[list(c ^ {0})].sum()) for c in combined)
    assert log_sums(near(weights, [0], cycles), 1, exact_rank=9, low_order=True)[0] == pytest.approx(
        log(expected)
    )


def test_belief_propagation_sums_a_tree_of_exclusive_cycles_exactly():
    weights = np.random.default_rng(0).uniform(0.5, 2, 13)
    removed = [{0}, {0}, {0, 1}, {1, 2, 3}, {3}, {2}, {3, 4}, set()]
    cycles = [sorted(r | {5 + i}) for i, r in enumerate(removed)]
    z = [exp(weights[list(r)].sum() - weights[5 + i]) for i, r in enumerate(removed)]
    exact = sum(
        np.prod([z[i] for i in chosen])
        for n in range(9)
        for chosen in combinations(range(8), n)
        if all(not removed[i] & removed[j] for i, j in combinations(chosen, 2))
    )
    assert near(weights, range(5), cycles).approximate_log_sums(1)[0] == pytest.approx(log(exact))


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_the_scale_of_the_weights_changes_no_move(scale):
    g, _, solutions = random_problem(1, vertices=7, observables=1, count=6)
    scaled = Hypergraph.from_matrix(g.incidence, weights=g.weights * scale, observables=g.observable_matrix)
    batch = from_rows(list(map(np.array, solutions)), g.num_edges)
    expected = LocalMoves(g).improve(batch)
    assert (expected != batch).nnz > 0
    assert (LocalMoves(scaled).improve(batch) != expected).nnz == 0


def test_a_gain_that_float32_would_lose_is_taken():
    g = Hypergraph.from_edges([(0, 1), (1, 2), (2, 0)], weights=[2 + 1e-12, 1, 1])
    assert rows(LocalMoves(g).improve(from_rows([np.array([0])], 3)))[0].tolist() == [1, 2]


def test_the_lightest_of_many_parallel_hyperedges_enter():
    weights = np.r_[10, np.linspace(4, 1, 30), np.linspace(4, 1, 30)]
    g = Hypergraph.from_edges([(0, 1)] + [(1, 2)] * 30 + [(2, 0)] * 30, weights=weights)
    moves, batch = LocalMoves(g), from_rows([np.array([0])], g.num_edges)
    assert [0, 30, 60] in [cycle.tolist() for cycle in rows(moves.near_cycles(batch, 0.0)[1])]
    assert rows(moves.improve(batch))[0].tolist() == [30, 60]


def test_swaps_through_a_hub_are_found_from_their_other_vertices():
    spokes = 5000
    g = Hypergraph.from_edges([("hub", v) for v in range(spokes)] + [(0, 1)], weights=[1] * spokes + [3])
    assert rows(LocalMoves(g).improve(from_rows([np.array([spokes])], g.num_edges)))[0].tolist() == [0, 1]


def test_a_list_of_swaps_outgrows_its_first_buffer(monkeypatch):
    g, _, solutions = random_problem(2, vertices=7, observables=1, count=3)
    batch = from_rows(list(map(np.array, solutions)), g.num_edges)
    owner, cycles = LocalMoves(g).near_cycles(batch, np.inf)
    monkeypatch.setattr("hypersynth.core._moves._FIRST_CAPACITY", 1)
    owner_again, cycles_again = LocalMoves(g).near_cycles(batch, np.inf)
    assert len(owner) > 3 and np.array_equal(owner, owner_again)
    assert (cycles != cycles_again).nnz == 0


def plain_bethe(removed, odds):
    """The Bethe approximation of ln Z, for groups that exclude each other where their sets meet."""
    messages = {(group, edge): 0.0 for group, edges in enumerate(removed) for edge in edges}

    def total(edge, without=None):
        return 1 + sum(value for (group, at), value in messages.items() if at == edge and group != without)

    for _ in range(50):
        for group, edge in messages:
            messages[group, edge] = odds[group] / prod(total(e, group) for e in removed[group] - {edge})
    overcount = sum(
        (len(edges) - 1) * log(1 + odds[group] / prod(total(e, group) for e in edges))
        for group, edges in enumerate(removed)
    )
    return sum(log(total(edge)) for edge in frozenset().union(*removed)) - overcount


@pytest.mark.parametrize("seed", range(5))
def test_belief_propagation_reaches_the_bethe_sum_of_each_owner(seed):
    rng = np.random.default_rng(seed)
    removed = [rng.choice(6, rng.integers(1, 4), replace=False) for _ in range(30)]
    owner, delta = rng.choice([0, 2], 30), rng.uniform(1, 3, 30)
    expected = []
    for each in range(3):
        odds = Counter()
        for cycle in np.flatnonzero(owner == each):
            odds[frozenset(removed[cycle].tolist())] += exp(-delta[cycle])
        expected.append(plain_bethe(list(odds), list(odds.values())))
    assert bethe_log_sums(owner, from_rows(removed, 6), delta, 3) == pytest.approx(expected)
