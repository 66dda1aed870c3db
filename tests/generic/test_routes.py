"""T-joins and postman tours."""

from collections import Counter
from itertools import chain, pairwise

import networkx as nx
import numpy as np
import pytest
from brute_force import awkward_graph, check_ranking, close, edge_weights, subsets
from matplotlib.figure import Figure

from hypersynth import InfeasibleError
from hypersynth.generic import frustration, max_cut, postman, read_graph, t_join


def odd_nodes(edges):
    return {node for node, times in Counter(chain(*(edge[:2] for edge in edges))).items() if times % 2}


def all_joins(weights, terminals):
    return {s: sum(weights[edge] for edge in s) for s in subsets(weights) if odd_nodes(s) == terminals}


def check_walk(graph, result, weight="weight"):
    assert [edge[:2] for edge in result.edges] == list(pairwise(result.route))
    assert result.route[:1] == result.route[-1:]
    assert len({id(graph.edges[edge]) for edge in result.edges}) == graph.number_of_edges()
    assert close(sum(graph.edges[edge].get(weight, 1) for edge in result.edges), result.length)


def test_t_join_matches_brute_force():
    infeasible = 0
    for seed in range(300):
        rng, graph = np.random.default_rng(seed), awkward_graph(seed, 6, 9)
        weights = edge_weights(graph)
        terminals = odd_nodes(edge for edge in weights if rng.random() < 0.5)
        terminals ^= {node for node in graph if rng.random() < 0.05}
        joins = all_joins(weights, terminals)
        if not joins:
            infeasible += 1
            with pytest.raises(InfeasibleError, match="odd number of the terminals"):
                t_join(graph, terminals)
            continue
        result, best, scale = t_join(graph, terminals), min(joins.values()), sum(map(abs, weights.values()))
        assert joins[frozenset(result.edges)] == best or close(joins[frozenset(result.edges)], best), seed
        assert result.optimal and close(result.weight, best) and result.lower_bound == result.weight, seed
        if seed % 5 == 0:
            check_ranking(result, joins, lambda r: r.weight, lambda r: frozenset(r.edges), scale)
            for edge, change in result.replacements().items():
                without = [value for join, value in joins.items() if edge not in join]
                assert close(change.cost, min(without) - best, scale) if without else change is None
    assert infeasible > 10


def test_postman_matches_brute_force():
    for seed in range(200):
        graph = awkward_graph(seed, 5, 9)
        for *_, attributes in graph.edges(data=True):
            attributes["weight"] = abs(attributes["weight"])
        weights = edge_weights(graph)
        if sum(graph.subgraph(nodes).number_of_edges() > 0 for nodes in nx.connected_components(graph)) > 1:
            with pytest.raises(InfeasibleError, match="not connected"):
                postman(graph)
            continue
        result = postman(graph)
        assert result.optimal
        assert close(
            result.length, sum(weights.values()) + min(all_joins(weights, odd_nodes(weights)).values())
        )
        for each in (result, *result.alternatives(2 * (seed % 5 == 0))):
            check_walk(graph, each)


@pytest.mark.parametrize("spread", [1, 15])
def test_replacements_on_a_larger_map_equal_solving_without_the_edge(spread):
    rng, graph = np.random.default_rng(spread), nx.grid_2d_graph(7, 7)
    nx.set_edge_attributes(graph, {edge: 10 ** rng.uniform(0, spread) for edge in graph.edges}, "weight")
    terminals = [list(graph)[at] for at in rng.choice(49, 8, replace=False)]
    result = t_join(graph, terminals)
    assert result.optimal
    for edge, change in result.replacements().items():
        without = t_join(nx.restricted_view(graph, [], [edge]), terminals)
        assert close(result.weight + change.cost, without.weight) and edge in change.removed


def test_many_terminals_with_float_weights_are_proven():
    rng, graph = np.random.default_rng(0), nx.grid_2d_graph(30, 30)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "weight")
    terminals = set(list(graph)[::3])
    result = t_join(graph, terminals)
    assert result.optimal and odd_nodes(result.edges) == terminals


def test_errors_say_why():
    with pytest.raises(ValueError, match=r"edge \(0, 1\) has the negative weight -2"):
        postman(nx.Graph([(0, 1, {"weight": -2})]))
    with pytest.raises(ValueError, match="start is 'x'"):
        postman(nx.path_graph(3), start="x")
    with pytest.raises(ValueError, match="7, which is not a node"):
        t_join(nx.path_graph(3), [0, 7])
    with pytest.raises(ValueError, match="repeats 0"):
        t_join(nx.path_graph(3), [0, 0])
    assert postman(nx.path_graph(3), start=1).route[0] == 1


def test_results_draw_their_edges_and_alternatives():
    graph = nx.MultiGraph([("$x_", "b"), ("b", "c"), ("b", "c"), ("c", "$x_"), ("c", "c"), ("c", "d")])
    for result in (max_cut(graph), frustration(graph), t_join(graph, ["b", "d"]), postman(graph)):
        axes = result.plot(alternatives=2, ax=Figure().add_subplot())
        axes.figure.draw_without_rendering()
        assert len(axes.collections[1].get_segments()) == len(getattr(result, "repeated", result.edges))
        assert len(axes.get_legend().get_texts()) == 5
    with pytest.raises(ValueError, match="does not for 'b'"):
        result.plot(pos={"$x_": (0, 0)})


def test_seven_bridges(data):
    graph = read_graph(data / "postman" / "seven_bridges.csv")
    result = postman(graph)
    assert result.length == 39
    check_walk(graph, result)


@pytest.mark.parametrize("width", [1, 2, 16])
def test_far_terminals_on_a_long_strip_are_joined_by_the_shortest_path(width):
    """Such a distance overflows PyMatching's time, unless weights are scaled for it."""
    rng, graph = np.random.default_rng(width), nx.grid_2d_graph(600, width)
    nx.set_edge_attributes(graph, {edge: rng.uniform(1, 2) for edge in graph.edges}, "weight")
    result = t_join(graph, [(0, 0), (599, 0)])
    assert close(result.weight, nx.dijkstra_path_length(graph, (0, 0), (599, 0)))


def test_an_open_route_goes_from_start_to_end_over_every_edge():
    graph = nx.MultiGraph([*nx.petersen_graph().edges, (0, 1), (2, 2)])
    result = postman(graph, start=3, end=7)
    assert (result.route[0], result.route[-1]) == (3, 7) and result.length == len(result.edges)
    assert [edge[:2] for edge in result.edges] == list(pairwise(result.route))
    assert len({id(graph.edges[edge]) for edge in result.edges}) == 17
    with pytest.raises(ValueError, match="end is 10, which is not a node"):
        postman(graph, start=3, end=10)
