"""No bound is wrong and no `optimal` false: each problem against exact sums, with weights that round."""

import math
import os

import networkx as nx
import numpy as np
import pytest
from brute_force import exact
from scipy import sparse

from hypersynth import Hypergraph, generic, solve
from hypersynth.generic.cuts import _sides
from hypersynth.search import _exact

ROUNDS = int(os.environ.get("HYPERSYNTH_ROUNDS", 1))  # more seeds, for a long hunt
WEIGHTS = {
    "billions": lambda rng: 10**9 + int(rng.integers(10)),
    "last digits": lambda rng: 2**53 - int(rng.integers(10)),
    "scales": lambda rng: int(rng.integers(1, 9)) * 10 ** int(rng.integers(15)),
    "near ties": lambda rng: 1 + int(rng.integers(10)) * 2.0**-36,
    "tiny": lambda rng: int(rng.integers(1, 1000)) * 2.0**-1000,
    "huge": lambda rng: int(rng.integers(1, 1000)) * 2.0**900,
    "wide": lambda rng: 10 ** float(rng.uniform(-30, 30)),
}


def least(size, terms):
    """The least sum of the terms (variables, cost of their bits), by trying every value of those in play."""
    due, last_use = [[] for _ in range(size)], list(range(size))
    for variables, cost in terms:
        due[max(variables)].append((variables, cost))
        for variable in variables:
            last_use[variable] = max(last_use[variable], *variables)
    states = {frozenset(): 0}
    for variable in range(size):
        before, states = states, {}
        for ones, total in ((o | bit, t) for o, t in before.items() for bit in (frozenset(), {variable})):
            costs = [cost(*(each in ones for each in variables)) for variables, cost in due[variable]]
            kept = frozenset(each for each in ones if last_use[each] > variable)
            states[kept] = min(states.get(kept, math.inf), total + sum(costs))
    return states[frozenset()]


def parity(odd, even):
    return lambda *bits: odd if sum(bits) % 2 else even


def lightest(sets, weights, odd):
    """Of the choices of `sets` that touch just the vertices `odd` an odd number of times."""
    last = {vertex: number for number, members in enumerate(sets) for vertex in members}
    states = {frozenset(): 0}
    for number, (members, weight) in enumerate(zip(sets, map(exact, weights), strict=True)):
        before, states, done = states, {}, {vertex for vertex in members if last[vertex] == number}
        for touched, total in before.items():
            for state, cost in ((touched, total), (touched ^ set(members), total + weight)):
                if state & done == odd & done:
                    states[state - done] = min(states.get(state - done, math.inf), cost)
    return states[frozenset()]


def graph_of(pairs, weights):
    return nx.MultiGraph((*pair, {"weight": weight}) for pair, weight in zip(pairs, weights, strict=True))


def matrix_of(sets):
    places = [(row, column) for row, members in enumerate(sets) for column in members]
    return sparse.csr_array((np.ones(len(places), int), np.array(places).T))


def odd_ones(sets):
    return set(np.flatnonzero(np.bincount([0, 0, *(v for members in sets for v in members)]) % 2).tolist())


# Each takes sets of variables and weights, and returns the result, its value, its bound and the optimum.


def max_cut(sets, weights, rng, **options):
    result = generic.max_cut(graph_of(sets, weights), **options)
    terms = [(pair, parity(-exact(w), 0)) for pair, w in zip(sets, weights, strict=True)]
    return result, -result.cut, -result.upper_bound, least(np.max(sets) + 1, terms)


def frustration(sets, weights, rng, **options):
    result = generic.frustration(graph_of(sets, weights), **options)
    terms = [(s, parity(max(exact(w), 0), max(-exact(w), 0))) for s, w in zip(sets, weights, strict=True)]
    return result, result.index, result.lower_bound, least(np.max(sets) + 1, terms)


def ising(sets, weights, rng, **options):
    h, J = dict(enumerate(weights[: np.max(sets) + 1][::-1])), dict(zip(sets, weights, strict=True))
    terms = [(pair, parity(-exact(w), exact(w))) for pair, w in J.items()]
    terms += [([spin], parity(exact(w), -exact(w))) for spin, w in h.items()]
    result = generic.ising(h, J, **options)
    return result, result.energy, result.lower_bound, least(np.max(sets) + 1, terms)


def qubo(sets, weights, rng, **options):
    Q = dict(zip(sets, weights, strict=True)) | {
        (i, i): -w for i, w in zip(range(np.max(sets)), weights, strict=False)
    }
    terms = [(pair, lambda x, y, w=w: exact(w) * x * y) for pair, w in Q.items()]
    result = generic.qubo(Q, **options)
    return result, result.energy, result.lower_bound, least(np.max(sets) + 1, terms)


def xorsat(sets, weights, rng, **options):
    A, b = matrix_of(sets), rng.integers(2, size=len(sets)).tolist()
    terms = [
        (s, parity(exact(w) * (1 - bit), exact(w) * bit)) for s, w, bit in zip(sets, weights, b, strict=True)
    ]
    result = generic.xorsat(A, b, weights=weights, **options)
    return result, result.violated_weight, result.lower_bound, least(A.shape[1], terms)


def nearest_codeword(sets, weights, rng, **options):
    result = generic.nearest_codeword(matrix_of(sets).T, weights, **options)
    best = lightest(sets, weights, set()) - sum(exact(w) for w in weights if w < 0)
    return result, result.distance, result.lower_bound, best


def t_join(sets, weights, rng, **options):
    odd = odd_ones(s for s in sets if rng.random() < 0.3)
    result = generic.t_join(graph_of(sets, weights), odd, **options)
    return result, result.weight, result.lower_bound, lightest(sets, weights, odd)


def postman(sets, weights, rng, **options):
    weights, (start, end) = list(map(abs, weights)), rng.integers(np.max(sets), size=2).tolist()
    result = generic.postman(graph_of(sets, weights), start=start, end=end, **options)
    best = sum(map(exact, weights)) + lightest(sets, weights, odd_ones([*sets, (start, end)]))
    return result, result.length, result.lower_bound, best


def hypergraph(sets, weights, rng, **options):
    odd, graph = odd_ones(s for s in sets if rng.random() < 0.3), Hypergraph.from_edges(sets, weights=weights)
    result = solve(graph, odd, **options)
    assert graph.syndrome(result.edges) == odd
    value = sum(exact(weights[edge]) for edge in result.edges)
    bound = value if result.optimal else exact(result.lower_bound)
    return result, value, bound, lightest(sets, weights, odd)


def check(problem, sets, kind, rng, **options):
    """Returns whether the answer was proven."""
    weights = [WEIGHTS[kind](rng) * (-1 if rng.random() < 0.35 else 1) for _ in sets]
    result, value, bound, best = problem(sets, weights, rng, **options)
    slack = 4e-15 * sum(map(abs, weights)) if kind == "wide" else 0  # other kinds add up exactly
    assert exact(bound) <= best + exact(slack) and best <= exact(value) + exact(slack), kind
    assert not result.optimal or abs(exact(value) - best) <= slack, kind
    return result.optimal


def strip(rng, length, width, largest):
    """A path, with sets of up to `largest` among `width` neighbours along it."""
    sets = []
    for first in range(length):
        sets.append((first, first + 1))
        if rng.random() < 0.7 and first + width <= length:
            others = rng.choice(width, rng.integers(1, largest), replace=False)
            sets.append((first, *(first + 1 + np.sort(others)).tolist()))
    return sets


PROBLEMS = [(each, 2) for each in (max_cut, frustration, ising, qubo, t_join, postman, xorsat, hypergraph)]
PROBLEMS += [(each, 4) for each in (xorsat, nearest_codeword, hypergraph)]


@pytest.mark.parametrize(("problem", "largest"), PROBLEMS)
def test_small_problems_with_and_without_elimination(problem, largest, monkeypatch):
    rng, proofs, original = np.random.default_rng(largest), [], _sides.lightest_combination
    for searching in (False, True):
        for kind in [*WEIGHTS] * ROUNDS * (1 if searching else 2):
            sets = strip(rng, 7, 4, largest) + [
                tuple(rng.choice(8, largest, replace=False).tolist()) for _ in range(7)
            ]
            proofs.append(check(problem, sets, kind, rng))
        monkeypatch.setattr(
            _sides, "lightest_combination", lambda w, *rest: None if len(w) else original(w, *rest)
        )
        monkeypatch.setattr(_exact, "solve_if_small", lambda *_: False)
        monkeypatch.setattr(_exact, "solve_if_narrow", lambda *_: None)
    assert np.mean(proofs) > 0.5


@pytest.mark.parametrize(("problem", "largest"), PROBLEMS)
def test_long_thin_problems_with_and_without_time(problem, largest):
    rng = np.random.default_rng(largest)
    for kind in [*WEIGHTS] * ROUNDS:
        check(problem, strip(rng, 100, 3, largest), kind, rng)
        check(problem, strip(rng, 25, 3, largest), kind, rng, time_limit=0)
