"""Seeded awkward instances, and their answers by trying everything in exact arithmetic."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np

KINDS = ("unit", "signs", "integers", "floats", "decimals", "huge", "wide", "zeros")


def awkward_weights(rng, count, kind):
    draw = {
        "unit": lambda: 1,
        "signs": lambda: int(rng.choice([-1, 1])),
        "integers": lambda: int(rng.integers(-5, 10)),
        "floats": lambda: float(rng.normal()),
        "decimals": lambda: round(float(rng.uniform(-1, 3)), 1),
        "huge": lambda: int(rng.choice([1, -1, 2, 3, 10**13, 10**13 + 1, -(10**13)])),
        "wide": lambda: float(rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-6, 13)),
        "zeros": lambda: int(rng.choice([0, 0, 1, 2, -1])),
    }[kind]
    return [draw() for _ in range(count)]


def awkward_graph(seed, most_nodes=8, most_edges=20):
    """Has loops, parallel edges, isolated nodes, several components and labels of mixed types, at times."""
    rng = np.random.default_rng(seed)
    nodes = [(n, f"n{n}", (n, "x"))[rng.integers(3)] for n in range(rng.integers(most_nodes + 1))]
    graph = nx.MultiGraph() if seed % 3 else nx.Graph()
    graph.add_nodes_from(nodes)
    count = rng.integers(most_edges + 1) if nodes else 0
    for weight in awkward_weights(rng, count, KINDS[seed % len(KINDS)]):
        graph.add_edge(*(nodes[n] for n in rng.integers(len(nodes), size=2)), weight=weight)
    return graph


def edge_weights(graph):
    edges = graph.edges(keys=True, data="weight") if graph.is_multigraph() else graph.edges(data="weight")
    return {edge[:-1]: exact(edge[-1]) for edge in edges}


def exact(number):
    return number if isinstance(number, int) else Fraction(number)


def subsets(items):
    items = list(items)
    return (frozenset(c) for size in range(len(items) + 1) for c in itertools.combinations(items, size))


def close(a, b, scale=0):
    """Equal if both are integers; otherwise equal to the precision of floats."""
    if isinstance(a, int) and isinstance(b, int):
        return a == b
    return abs(a - b) <= 1e-12 * max(abs(a), abs(b)) + 1e-14 * scale + 1e-13


def check_ranking(result, values, value_of, key_of, scale=0):
    """`values` maps every solution to its cost. The result and its alternatives list them in order."""
    found = [result, *result.alternatives(len(values) + 3)]
    assert sorted(map(key_of, found), key=list(values).index) == list(values)
    for each, expected in zip(found, sorted(values.values()), strict=True):
        assert type(each) is type(result)
        assert close(value_of(each), values[key_of(each)])
        assert close(value_of(each), expected, scale)
