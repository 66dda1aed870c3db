from dataclasses import FrozenInstanceError
from itertools import combinations
from math import exp

import numpy as np
import pytest
from plain_hypergraphs import components, lightest_by_class, random_problem, span, xor

from hypersynth import Hypergraph, decompose, synthesize
from hypersynth.core._batch import from_rows, rows
from hypersynth.core._batch_synthesis import BatchPool, Synthesis

SEEDS = range(60)


def weights_of(result):
    return {key: solution.weight for key, solution in result.by_class.items()}


def parallel_pairs(costs, flips):
    """One vertex per choice, with hyperedge 2i free and 2i + 1 dearer by costs[i]."""
    return Hypergraph.from_edges(
        [(i,) for i in range(len(costs)) for _ in "ab"],
        weights=[w for cost in costs for w in (0, cost)],
        observables=[f for flip in flips for f in ([], flip)],
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_each_strategy_keeps_its_promise(seed):
    g, sets, (a, b) = random_problem(seed)
    difference = sorted(set(a) ^ set(b))
    parts = components(sets, difference)
    assert {frozenset(piece.tolist()) for piece in decompose(g, difference)} == set(parts)

    plain = synthesize(g, [a, b], strategy="components")
    for solution in (a, b):
        assert plain.by_class[g.class_of(solution)].weight <= g.weight(solution) + 1e-12
    assert weights_of(synthesize(g, [a, b])) == pytest.approx(lightest_by_class(g, span(a, parts)))

    fine = decompose(g, difference, strategy="cycles")
    assert sorted(e for piece in fine for e in piece) == difference
    for piece in fine:
        assert not xor(sets[e] for e in piece)
        assert all(
            xor(sets[e] for e in part) for n in range(1, len(piece)) for part in combinations(piece, n)
        )
    result = synthesize(g, [a, b], strategy="cycles")
    assert weights_of(result) == pytest.approx(lightest_by_class(g, span(a, fine)))
    for key, solution in result.by_class.items():
        assert (g.syndrome(solution.edges), g.class_of(solution.edges)) == (g.syndrome(a), key)


@pytest.mark.parametrize("seed", SEEDS)
def test_near_cycles_agree_with_enumeration(seed):
    g, sets, (a, b) = random_problem(seed, observables=2)
    every = span(a, components(sets, set(a) ^ set(b)))
    result = synthesize(g, [a, b])
    total = sum(exp(-g.weight(s)) for s in every)
    for key, share in result.class_probabilities.items():
        assert share == pytest.approx(sum(exp(-g.weight(s)) for s in every if g.class_of(s) == key) / total)
    others = result.alternatives(1000)
    assert {frozenset(s.edges.tolist()) for s in [result, *others]} == every
    assert [s.weight for s in [result, *others]] == pytest.approx(sorted(map(g.weight, every)))
    assert [s.weight for s in result.alternatives(3)] == pytest.approx([s.weight for s in others[:3]])
    assert result.count_within(2.0) == sum(g.weight(s) <= result.weight + 2 for s in every)
    for edge, change in result.replacements().items():
        without = [g.weight(s) - result.weight for s in every if edge not in s]
        assert (change.cost if change else None) == (pytest.approx(min(without)) if without else None)


@pytest.mark.parametrize("order", ["tree", "sequential"])
@pytest.mark.parametrize("seed", range(15))
def test_many_solutions_are_no_worse_than_any(seed, order):
    g, _, solutions = random_problem(seed, count=7)
    result = synthesize(g, solutions, order=order)
    for key, weight in lightest_by_class(g, solutions).items():
        assert result.by_class[key].weight <= weight + 1e-12
    listed = [result, *result.alternatives(20)]
    assert len({tuple(s.edges) for s in listed}) == len(listed)
    assert all(g.syndrome(s.edges) == g.syndrome(solutions[0]) for s in listed)
    assert [s.weight for s in listed] == sorted(s.weight for s in listed)


def test_logicals_are_paired_only_when_asked():
    g = parallel_pairs([1, -2, 3], [[0], [0], [0]])
    first, second = [0, 2, 4], [1, 3, 5]
    assert synthesize(g, [first, second], strategy="components").weight == 0
    assert weights_of(synthesize(g, [first, second])) == {frozenset({0}): -2, frozenset(): -1}
    assert [p.tolist() for p in decompose(g, range(6), strategy="logical_pairs")] == [[0, 1, 2, 3], [4, 5]]


def test_a_hundred_observables_keep_the_lightest_and_the_inputs_classes():
    costs = np.random.default_rng(0).normal(size=100)
    g = parallel_pairs(costs, [[i] for i in range(100)])
    result = synthesize(g, [range(0, 200, 2), range(1, 200, 2)], max_classes=8)
    assert result.truncated
    assert len(result.by_class) == 8
    assert result.observables == frozenset(np.flatnonzero(costs < 0).tolist())
    assert {frozenset(), frozenset(range(100))} < set(result.by_class)


def test_counts_are_exact_far_beyond_enumeration():
    result = synthesize(parallel_pairs([0] * 80 + [1] * 3, [[]] * 83), [range(0, 166, 2), range(1, 166, 2)])
    assert result.count_within(1) == 2**80 * 4


def test_many_problems_in_one_call_equal_each_alone():
    g, _, solutions = random_problem(3, count=12)
    problems = [[sorted(set(s) ^ {i}) for s in solutions[2 * i : 2 * i + 2]] for i in range(6)]
    sides = [
        BatchPool.of(g, from_rows([np.array(p[side]) for p in problems], g.num_edges)) for side in (0, 1)
    ]
    pool = Synthesis(g).merge(*sides)
    for owner, problem in enumerate(problems):
        mine = {g.class_of(s): g.weight(s) for s in rows(pool.solutions[pool.owner == owner])}
        assert mine == pytest.approx(weights_of(synthesize(g, problem)))


def test_a_users_strategy_is_used_and_checked():
    g = parallel_pairs([1, -1], [[], []])
    pair = [[0, 2], [1, 3]]
    assert synthesize(g, pair, strategy=lambda g, edges: [edges]).weight == 0
    assert synthesize(g, pair, strategy=lambda g, edges: [edges[:2], edges[2:]]).weight == -1
    with pytest.raises(ValueError, match="leave out hyperedge 2"):
        synthesize(g, pair, strategy=lambda g, edges: [edges[:2]])
    with pytest.raises(ValueError, match=r"piece 0 .* empty syndrome"):
        synthesize(g, pair, strategy=lambda g, edges: [edges[:1], edges[1:]])


def test_empty_things():
    result = synthesize(Hypergraph.from_edges([]), [[], []])
    assert (result.weight, result.alternatives(3), result.class_probabilities) == (0, [], {frozenset(): 1.0})
    loop = Hypergraph.from_edges([(), ()], weights=[-1, 1])
    for strategy in ("components", "logical_pairs", "cycles"):
        assert synthesize(loop, [[], [0, 1]], strategy=strategy).edges.tolist() == [0]
        assert decompose(loop, [], strategy=strategy) == []


def test_hypergraphs_and_results_are_read_only():
    g = Hypergraph.from_matrix(np.eye(2, dtype=int))
    with pytest.raises(ValueError, match="read-only"):
        g.weights[0] = 0
    g.incidence.data[:] = 0
    assert g.incidence.toarray().tolist() == [[1, 0], [0, 1]]
    with pytest.raises(FrozenInstanceError):
        synthesize(g, [[0]]).weight = 0


PATH = Hypergraph.from_edges([("a", "b"), ("b", "c"), ("c",)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: synthesize(PATH, [[0], [1]]), "solutions 0 and 1 have different syndromes.*'a', 'c'"),
        (lambda: synthesize(PATH, [[0], [3]]), "solution 1 has index 3"),
        (lambda: synthesize(PATH, [np.array([-1])]), "solution 0 has index -1"),
        (lambda: synthesize(PATH, [[1, 0, 1]]), "repeats hyperedge 1.*mask"),
        (lambda: synthesize(PATH, [[True, False, True]]), "mask of dtype bool"),
        (lambda: synthesize(PATH, [np.ones(2, bool)]), r"shape \(2,\), but needs \(3,\)"),
        (lambda: synthesize(PATH, [[0.5]]), "0.5"),
        (lambda: synthesize(PATH, []), "at least one"),
        (lambda: synthesize(PATH, [[0]], strategy="best"), "'best'"),
        (lambda: decompose(PATH, [0]), "empty syndrome.*'a', 'b'"),
        (lambda: Hypergraph.from_edges([(0,), (1,)], weights=[1, np.nan]), r"weights\[1\] is nan"),
        (lambda: Hypergraph.from_edges([(0,)], weights=[np.inf]), r"weights\[0\] is inf"),
        (lambda: Hypergraph.from_edges([(0,)], weights=[1, 2]), "there are 1 hyperedges"),
        (lambda: Hypergraph.from_edges([(0, 0)]), "hyperedge 0 repeats 0"),
        (lambda: Hypergraph.from_edges([(0,)], observables=[[-1]]), r"observables\[0\]"),
        (lambda: Hypergraph.from_edges([(0, 1)], vertices=[0]), "1, which is not in vertices"),
        (lambda: Hypergraph.from_matrix([[1, 2]]), r"incidence\[0, 1\] is 2"),
        (lambda: Hypergraph.from_matrix([[1, 1]], observables=[[1]]), "needs 2 columns"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
