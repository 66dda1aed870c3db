import itertools
import pickle

import numpy as np
import pytest
from brute_force import KINDS, awkward_weights, close, exact

from hypersynth import Hypergraph, InfeasibleError, solve
from hypersynth.search import _budget, _exact, _loading


def awkward_problem(seed, most_edges=10):
    rng = np.random.default_rng(seed)
    size, count, largest = rng.integers(7), rng.integers(most_edges + 1), (2, 4, 4)[seed % 3]
    edges = [[f"v{v}" for v in rng.permutation(size)[: rng.integers(largest + 1)]] for _ in range(count)]
    graph = Hypergraph.from_edges(
        edges,
        weights=awkward_weights(rng, count, KINDS[seed % 8]),
        vertices=[f"v{v}" for v in range(size)],
        observables=[np.flatnonzero(rng.random(2) < 0.3) for _ in edges] if seed % 5 == 0 else None,
    )
    syndrome = graph.syndrome(rng.random(count) < 0.5) ^ {v for v in graph.vertices if rng.random() < 0.05}
    masks = np.array(list(itertools.product((False, True), repeat=count)), bool).reshape(2**count, count)
    wanted = [vertex in syndrome for vertex in graph.vertices]
    valid = masks[(masks @ graph.incidence.toarray().T % 2 == wanted).all(axis=1)]
    return graph, syndrome, sorted(sum(map(exact, graph.weights[mask].tolist())) for mask in valid)


def planted(seed, vertices=60, count=200, size=8):
    rng = np.random.default_rng(seed)
    edges = [rng.choice(vertices, 4, replace=False).tolist() for _ in range(count)]
    graph = Hypergraph.from_edges(edges, weights=rng.uniform(1, 2, count))
    solution = np.sort(rng.choice(count, size, replace=False))
    return graph, graph.syndrome(solution), solution


def test_matches_brute_force():
    for seed in range(300):
        graph, syndrome, weights = awkward_problem(seed)
        if not weights:
            with pytest.raises(InfeasibleError, match=r"'v\d'"):
                solve(graph, syndrome)
            continue
        result = solve(graph, syndrome)
        assert graph.syndrome(result.edges) == syndrome and result.weight == graph.weight(result.edges), seed
        assert result.optimal and close(result.weight, weights[0]) and result.lower_bound == result.weight, (
            seed
        )
        if seed % 7 == 0 and not graph.num_observables:
            found = [result.weight, *(other.weight for other in result.alternatives(2000))]
            scale = np.abs(graph.weights).sum()
            assert all(close(a, b, scale) for a, b in zip(found, weights, strict=True)), seed


def test_members_and_branching_match_brute_force_without_elimination(monkeypatch, capfd):
    monkeypatch.setattr(_exact, "solve_if_small", lambda *_: False)
    proven = 0
    for seed in (seed for seed in range(96) if seed % 3):
        graph, syndrome, weights = awkward_problem(seed, 12)
        if weights:
            result = solve(graph, syndrome)
            assert graph.syndrome(result.edges) == syndrome and close(result.weight, weights[0]), seed
            assert result.lower_bound <= weights[0] or close(result.lower_bound, weights[0]), seed
            proven += result.optimal
    assert proven > 40
    assert capfd.readouterr() == ("", "")


def test_finds_a_planted_solution_whatever_workers_is():
    graph, syndrome, solution = planted(0)
    result = solve(graph, syndrome, seed=4)
    assert graph.syndrome(result.edges) == syndrome
    assert result.lower_bound <= result.weight <= graph.weight(solution)
    graph, syndrome, _ = planted(1, size=40)
    alone, together = solve(graph, syndrome, seed=4), solve(graph, syndrome, seed=4, workers=3)
    assert np.array_equal(alone.edges, together.edges) and not alone.optimal
    others = pickle.loads(pickle.dumps(alone)).alternatives(5)
    assert len(others) == 5 and all(graph.syndrome(other.edges) == syndrome for other in others)


def test_no_time_gives_a_solution_no_heavier_than_the_initial_one():
    graph, syndrome, solution = planted(2, size=16)
    assert graph.syndrome(solve(graph, syndrome, time_limit=0).edges) == syndrome
    assert solve(graph, syndrome, time_limit=0, initial_solutions=[solution]).weight <= graph.weight(solution)
    with pytest.raises(ValueError, match="initial solution 1 has the wrong syndrome"):
        solve(graph, syndrome, initial_solutions=[solution, solution[1:]])


def two_detours():
    """Each of two pairs is joined by a short way and a long one, too long for local moves to swap."""
    edges = [(0, 1), (10, 11)] + [(base + i, base + (i + 1) % 6) for base in (0, 10) for i in range(1, 6)]
    return Hypergraph.from_edges(edges), [0, 1, 10, 11]


def test_own_members_are_synthesised_and_checked():
    graph, syndrome = two_detours()
    members = [lambda _: [[0, 7, 8, 9, 10, 11]], lambda _: [[1, 2, 3, 4, 5, 6]]]
    assert solve(graph, syndrome, members=members[:1]).weight == 6
    assert solve(graph, syndrome, members=members).edges.tolist() == [0, 1]
    with pytest.raises(ValueError, match="member 1 has the wrong syndrome"):
        solve(graph, syndrome, members=[members[0], lambda _: [[0]]])
    with pytest.raises(InfeasibleError):
        solve(graph, [0], members=members)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_returns_the_best_so_far_if_there_is_one(workers, capsys):
    def interrupt(_):
        raise KeyboardInterrupt

    graph, syndrome = two_detours()
    members = [lambda _: [[0, 7, 8, 9, 10, 11]], interrupt]
    result = solve(graph, syndrome, members=members, workers=workers, progress=True)
    assert (result.weight, result.optimal) == (6, False)
    assert "best weight 6" in capsys.readouterr().err
    with pytest.raises(KeyboardInterrupt):
        solve(graph, syndrome, members=[interrupt], workers=workers)


def test_an_exact_solution_comes_with_the_other_class():
    line = Hypergraph.from_edges([(0,), (0, 1), (1, 2), (2,)], observables=[[0], [], [], []])
    result = solve(line, [0])
    assert {flips: s.weight for flips, s in result.by_class.items()} == {frozenset({0}): 1, frozenset(): 3}


def test_a_limit_too_short_for_elimination_still_recovers_a_light_error(monkeypatch):
    from hypersynth.solvers import _belief

    rng = np.random.default_rng(0)
    edges = [rng.choice(20_000, 3, replace=False).tolist() for _ in range(40_000)]
    g, planted = Hypergraph.from_edges(edges, vertices=range(20_000)), rng.choice(40_000, 1000, replace=False)
    _loading.load_belief_and_moves()
    monkeypatch.delattr(_belief, "_solve_lanes")  # the elimination that would take seconds
    result = solve(g, g.syndrome(planted), time_limit=0.1)
    assert g.syndrome(result.edges) == g.syndrome(planted) and result.weight <= 1000


def test_a_long_hypergraph_in_order_is_not_taken_for_a_slow_one():
    g = Hypergraph.from_edges([(v, v + 1, v + 50) for v in range(50_000)], vertices=range(50_050))
    assert _budget.elimination_seconds(g) < 0.01


def test_a_dense_problem_with_no_solution_names_its_vertices():
    checks = np.random.default_rng(0).integers(2, size=(40, 700))
    graph = Hypergraph.from_matrix(np.vstack([checks, checks[3] ^ checks[5]]))
    with pytest.raises(InfeasibleError, match=r"\(40\) of a group of 3"):
        solve(graph, [40])


def test_finds_a_planted_solution_of_a_dense_problem_whatever_workers_is():
    rng = np.random.default_rng(0)
    signs = rng.choice([1, 1, 1, -1], 150)
    graph = Hypergraph.from_matrix(rng.integers(2, size=(75, 150)), weights=signs * rng.uniform(1, 2, 150))
    solution = np.flatnonzero((signs < 0) ^ (rng.permutation(150) < 11))
    alone, together = (solve(graph, graph.syndrome(solution), workers=workers) for workers in (1, 3))
    assert alone.edges.tolist() == together.edges.tolist() == solution.tolist()
    assert alone.lower_bound == together.lower_bound
