"""Max-cut, frustration, Ising and QUBO, through the public functions."""

import itertools
import pickle
import warnings

import igraph
import networkx as nx
import numpy as np
import pytest
from brute_force import (
    KINDS,
    awkward_graph,
    awkward_weights,
    check_ranking,
    close,
    edge_weights,
    exact,
    subsets,
)
from scipy import sparse

from hypersynth.generic import frustration, ising, max_cut, qubo, read_graph
from hypersynth.generic.cuts import _sides


def crossing(weights, side):
    return frozenset(edge for edge in weights if (edge[0] in side) != (edge[1] in side))


def lattice(rows, columns, seed, *, periodic, kind="signs"):
    """With shuffled node numbers and edge order."""
    rng = np.random.default_rng(seed)
    grid = nx.grid_2d_graph(rows, columns, periodic=periodic)
    number = dict(zip(grid, rng.permutation(len(grid)).tolist(), strict=True))
    edges = [(number[u], number[v]) for u, v in grid.edges]
    graph = nx.empty_graph(len(grid))
    for at, weight in zip(rng.permutation(len(edges)), awkward_weights(rng, len(edges), kind), strict=True):
        graph.add_edge(*edges[at], weight=weight)
    return graph


def random_weights(graph, seed, kind):
    weights = awkward_weights(np.random.default_rng(seed), graph.number_of_edges(), kind)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


@pytest.fixture
def no_elimination(monkeypatch):
    """Returns a function that sends even small problems to matching and annealing."""
    original = _sides.lightest_combination

    def only_if_empty(weights, *rest):
        return None if len(weights) else original(weights, *rest)

    return lambda on=True: monkeypatch.setattr(
        _sides, "lightest_combination", only_if_empty if on else original
    )


def test_max_cut_and_frustration_match_brute_force():
    for seed in range(200):
        graph = awkward_graph(seed, 7)
        weights = edge_weights(graph)
        cuts = {cut: sum(weights[e] for e in cut) for cut in (crossing(weights, s) for s in subsets(graph))}
        best, scale = max(cuts.values()), sum(map(abs, weights.values()))
        result = max_cut(graph)
        assert crossing(weights, result.partition) == frozenset(result.edges), seed
        assert close(result.cut, best) and (result.upper_bound >= best or close(result.upper_bound, best)), (
            seed
        )
        assert result.optimal or KINDS[seed % 8] == "wide", seed
        if seed % 5 == 0:
            costs = {cut: -value for cut, value in cuts.items()}
            check_ranking(
                result, costs, lambda r: -r.cut, lambda r, w=weights: crossing(w, r.partition), scale
            )
        if isinstance(scale, int) and scale < 1000:
            assert result.count_within(2) == sum(value >= best - 2 for value in cuts.values())
            for edge, change in result.replacements().items():
                assert change.cost == best - max(value for cut, value in cuts.items() if edge not in cut)
                assert (
                    cuts[frozenset(result.edges) - set(change.removed) | set(change.added)]
                    == best - change.cost
                )

        foes = sum(-w for w in weights.values() if w < 0)
        camps = frustration(graph)
        assert close(camps.index, foes + min(cuts.values())), seed
        assert close(camps.index, foes + cuts[crossing(weights, camps.partition)]), seed
        assert close(camps.index, sum(abs(weights[edge]) for edge in camps.edges)), seed
        assert camps.lower_bound <= camps.index


def test_ising_and_qubo_match_brute_force():
    for seed in range(200):
        rng, graph = np.random.default_rng(seed), awkward_graph(seed, 6, 12)
        J = {edge[:2][:: rng.choice([1, -1])]: w for edge, w in edge_weights(graph).items()}
        J = {pair: w if isinstance(w, int) else float(w) for pair, w in J.items()}
        h = dict(zip(graph, awkward_weights(rng, len(graph), KINDS[seed % 8]), strict=True))
        h = h if seed % 7 < 4 else dict.fromkeys(h, 0)
        scale = sum(map(abs, [*h.values(), *J.values()]))
        for result, levels, fields in ((ising(h, J), (-1, 1), h), (qubo(J), (0, 1), {})):
            names, energies = list(result.state), {}
            assert set(names) == {*fields, *itertools.chain(*J)}
            for values in itertools.product(levels, repeat=len(names)):
                s = dict(zip(names, values, strict=True))
                if levels[0] == 0 or any(h.values()) or values[:1] != (1,):  # not a mirror image
                    energies[values] = sum(exact(w) * s[i] for i, w in fields.items())
                    energies[values] += sum(exact(w) * s[i] * s[j] for (i, j), w in J.items())
            best = min(energies.values())
            assert close(result.energy, energies[tuple(result.state.values())]), seed
            assert close(result.energy, best, 0 if result.optimal else scale), seed
            assert result.lower_bound <= best or close(result.lower_bound, best), seed
            assert result.optimal or KINDS[seed % 8] == "wide", seed
            if seed % 5 == 0:
                check_ranking(result, energies, lambda r: r.energy, lambda r: tuple(r.state.values()), scale)
                for at, (name, change) in enumerate(result.replacements().items()):
                    others = [e for values, e in energies.items() if values[at] != result.state[name]]
                    assert close(change.cost, min(others) - best, scale) if others else change is None


def test_a_huge_penalty_does_not_hide_small_terms():
    result = qubo({(0, 0): -0.1, (1, 1): -0.3, (2, 2): -0.1, (0, 1): 1e20, (1, 2): 1e30})
    assert (result.state, result.optimal) == ({0: 0, 1: 1, 2: 0}, True)


def test_qubo_takes_dense_and_sparse_matrices():
    matrix = np.random.default_rng(0).integers(-4, 5, (7, 7))
    best = min(x @ matrix @ x for x in map(np.array, itertools.product((0, 1), repeat=7)))
    assert (
        qubo(matrix).energy == qubo(sparse.csr_matrix(matrix)).energy == qubo(matrix.tolist()).energy == best
    )
    assert qubo([]).state == qubo({}).state == ising({}, {}).state == {}
    assert ising([1, -2], {}).state == {0: -1, 1: 1}


@pytest.mark.parametrize("shape", ["torus", "grid", "triangles", "dense", "sparse"])
def test_searches_reach_the_exact_optimum_and_bound_it(shape, no_elimination):
    for seed, kind in enumerate(KINDS):
        graph = {
            "torus": lambda seed: nx.grid_2d_graph(5, 5 + seed % 2, periodic=True),
            "grid": lambda seed: nx.grid_2d_graph(7, 8),
            "triangles": lambda seed: nx.triangular_lattice_graph(6, 12),
            "dense": lambda seed: nx.gnp_random_graph(14, 0.7, seed),
            "sparse": lambda seed: nx.random_regular_graph(4, 30, seed),
        }[shape](seed)
        random_weights(graph, seed, kind)
        no_elimination(False)
        best = max_cut(graph)
        assert best.optimal
        no_elimination()
        result = max_cut(graph, seed=seed)
        assert close(result.cut, best.cut), kind
        assert result.upper_bound >= best.cut or close(result.upper_bound, best.cut)
        assert result.optimal or shape not in ("grid", "triangles") or kind in ("wide", "huge"), kind


def test_a_planar_graph_is_proven_optimal_whatever_its_numbering():
    from scipy.spatial import Delaunay

    triangles = Delaunay(np.random.default_rng(0).random((400, 2))).simplices.tolist()
    mesh = nx.Graph(pair for triangle in triangles for pair in itertools.combinations(triangle, 2))
    for graph in (
        lattice(40, 40, 1, periodic=False),
        lattice(30, 30, 2, periodic=False, kind="floats"),
        mesh,
    ):
        result = max_cut(graph)
        assert result.optimal and close(nx.cut_size(graph, result.partition, weight="weight"), result.cut)


def test_a_planar_spin_glass_is_proven_optimal_in_each_of_its_guises():
    graph = lattice(30, 30, 3, periodic=False)
    J, cut = nx.get_edge_attributes(graph, "weight"), max_cut(graph).cut
    Q = {pair: 2 * w for pair, w in J.items()} | {(v, v): -d for v, d in graph.degree(weight="weight")}
    spins, bits = ising({}, J), qubo(Q)
    assert (spins.energy, spins.optimal) == (sum(J.values()) - 2 * cut, True)
    assert (bits.energy, bits.optimal) == (-cut, True)


def test_a_shuffled_torus_comes_close_to_its_bound():
    result = max_cut(lattice(24, 24, 5, periodic=True))
    assert result.upper_bound - result.cut <= 2


def test_matching_reaches_the_class_that_annealing_finds_best(monkeypatch):
    tori = [lattice(14, 14, seed, periodic=True, kind=("signs", "floats")[seed % 2]) for seed in range(4)]
    matched = [max_cut(torus) for torus in tori]
    monkeypatch.setattr(_sides, "find_surface", lambda *_: None)
    assert not all(result.optimal for result in matched)
    assert all(close(result.cut, max_cut(torus).cut) for result, torus in zip(matched, tori, strict=True))


def test_a_large_bipartite_graph_is_cut_whole():
    graph = nx.bipartite.gnmk_random_graph(300, 300, 3000, seed=0)
    result = max_cut(graph)
    assert (result.cut, result.optimal) == (3000, True)


def test_the_answer_depends_on_the_seed_but_not_on_workers():
    graph = nx.disjoint_union(nx.gnm_random_graph(120, 500, seed=1), nx.gnm_random_graph(90, 400, seed=2))
    alone = max_cut(graph, seed=3)
    assert max_cut(graph, seed=3, workers=3).partition == alone.partition
    cuts = [cut for _, cut in alone.history]
    assert cuts == sorted(cuts) and cuts[-1] == alone.cut < alone.upper_bound and not alone.optimal
    others = alone.alternatives(20)
    assert len({frozenset(r.edges) for r in (alone, *others)}) == 21
    assert [nx.cut_size(graph, r.partition) for r in others] == sorted((r.cut for r in others), reverse=True)
    assert pickle.loads(pickle.dumps(alone)).alternatives(1)[0].cut == others[0].cut


def test_no_time_still_gives_a_cut_and_a_true_bound():
    graph = lattice(30, 30, 0, periodic=True)
    result = max_cut(graph, time_limit=0)
    assert nx.cut_size(graph, result.partition, weight="weight") == result.cut
    assert result.cut < max_cut(graph).cut <= result.upper_bound
    # Such a cut has better ones nearby, on plateaus far too large to list.
    assert all(other.cut <= result.cut for other in result.alternatives(200))


def test_ctrl_c_returns_the_best_so_far(monkeypatch, capsys):
    original = _sides.breed

    def interrupted(*arguments):
        yield next(original(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(_sides, "breed", interrupted)
    graph = nx.gnm_random_graph(200, 1000, seed=0)
    result = max_cut(graph, time_limit=1000, workers=2, progress=True)
    assert nx.cut_size(graph, result.partition) == result.cut > 650
    assert f"best cut {result.cut}" in capsys.readouterr().err


def test_integers_beyond_floats_are_summed_exactly_and_not_called_optimal():
    graph = nx.Graph()
    graph.add_weighted_edges_from([(0, 1, 10**20), (1, 2, 10**20 + 1), (2, 0, 10**20 + 2)])
    result = max_cut(graph)
    assert result.cut == nx.cut_size(graph, result.partition, weight="weight")
    assert not result.optimal and result.upper_bound >= 2 * 10**20 + 3


def test_igraph_keeps_names_and_parallel_edges():
    graph = igraph.Graph([(0, 1), (0, 1), (1, 2), (2, 0)], edge_attrs={"w": [2, 3, None, 4]})
    assert max_cut(graph, weight="w").partition == {0}
    graph.vs["name"] = ["a", "b", "c"]
    assert max_cut(graph, weight="w").edges == (("a", "b", 0), ("a", "b", 1), ("a", "c", 0))
    assert max_cut(graph, weight=None).cut == 3
    with pytest.warns(UserWarning, match="no edge has the attribute 'typo'"):
        max_cut(graph, weight="typo")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: max_cut([(0, 1)]), TypeError, "networkx or igraph"),
        (lambda: max_cut(nx.DiGraph([(0, 1)])), ValueError, "directed"),
        (lambda: max_cut(nx.Graph([(0, 1, {"weight": "2"})])), TypeError, r"edge \(0, 1\) is '2'"),
        (lambda: max_cut(nx.Graph([(0, 1, {"weight": np.nan})])), ValueError, r"edge \(0, 1\) is nan"),
        (lambda: max_cut(nx.Graph([(0, 1, {"weight": 10**400})])), ValueError, "too large"),
        (lambda: max_cut(nx.Graph(), time_limit=-1), ValueError, "time_limit"),
        (lambda: max_cut(nx.Graph(), seed=0.5), TypeError, "seed"),
        (lambda: max_cut(nx.Graph(), workers=0), ValueError, "workers"),
        (lambda: qubo({(0, 1, 2): 1}), ValueError, "pairs"),
        (lambda: ising({"a": None}, {}), TypeError, r"h\['a'\]"),
        (lambda: qubo(np.ones((2, 3))), ValueError, "square"),
        (lambda: qubo([[0, np.inf], [0, 0]]), ValueError, r"Q\[0, 1\]"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_published_values(data):
    tribes = frustration(read_graph(data / "signed" / "highlandtribes.txt"))
    assert (tribes.index, tribes.optimal) == (7, True)
    torus = max_cut(read_graph(data / "maxcut" / "G11.txt"))
    assert (torus.cut, torus.optimal) == (564, True)


@pytest.mark.parametrize("convert", [nx.Graph, nx.MultiGraph, igraph.Graph.from_networkx])
def test_weights_under_another_name_are_not_ignored_in_silence(convert):
    signed = convert(nx.Graph([(0, 1, {"sign": 1}), (1, 2, {"sign": 1}), (0, 2, {"sign": -1})]))
    with pytest.warns(UserWarning, match="every edge weighs 1: pass weight='sign'") as caught:
        assert frustration(signed).index == 0
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert frustration(signed, weight="sign").index == 1
        assert frustration(signed, weight=None).index == 0
        assert frustration(convert(nx.Graph([(0, 1, {"colour": 3})]))).index == 0


def test_components_that_get_no_turn_are_still_solved_well(monkeypatch):
    pieces = [nx.gnm_random_graph(12, 45, seed) for seed in range(15)]
    plan, planned = _sides._Part.plan, itertools.count(1)

    def plan_until_time_is_up(part, run, stream):
        searches = plan(part, run, stream)
        if next(planned) == _sides._FIRST_PARTS:
            run.clock.stop()
        return searches

    monkeypatch.setattr(_sides._Part, "plan", plan_until_time_is_up)
    result = max_cut(nx.disjoint_union_all(pieces))
    sides = np.array(list(itertools.product([0, 1], repeat=12)))
    best = sum(sum(sides[:, u] ^ sides[:, v] for u, v in piece.edges).max() for piece in pieces)
    assert result.cut == best < result.upper_bound
