from itertools import combinations
from math import exp, log

import numpy as np
import pytest
from plain_hypergraphs import random_problem, span, xor

from hypersynth.core._batch import from_rows, rows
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
