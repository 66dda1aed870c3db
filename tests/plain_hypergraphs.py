"""Slow and plain references, which share no code with the package."""

from itertools import combinations

import numpy as np

from hypersynth import Hypergraph


def random_problem(seed, *, vertices=12, edges=22, observables=3, count=2, sizes=(1, 2, 2, 2, 3)):
    """A hypergraph with zero and negative weights, as plain lists too, and solutions of one syndrome."""
    rng = np.random.default_rng(seed)
    sets = [frozenset(rng.choice(vertices, rng.choice(sizes), replace=False).tolist()) for _ in range(edges)]
    sets += [sets[i] for i in rng.choice(edges, 4)]
    weights = rng.choice([0.0, -1.0, 1.0, 1.0, 1.0], len(sets)) * rng.uniform(0.1, 3, len(sets))
    flips = [np.flatnonzero(rng.random(observables) < 0.2).tolist() for _ in sets]
    g = Hypergraph.from_edges(sets, weights=weights, observables=flips, vertices=range(vertices))
    cycles = [
        frozenset(subset)
        for size in (2, 3, 4)
        for subset in combinations(range(len(sets)), size)
        if not xor(sets[e] for e in subset)
    ]
    base = frozenset(np.flatnonzero(rng.random(len(sets)) < 0.4).tolist())
    solutions = [sorted(base ^ xor(cycles[i] for i in rng.choice(len(cycles), 4))) for _ in range(count)]
    return g, sets, solutions


def xor(sets):
    total = frozenset()
    for one in sets:
        total ^= frozenset(one)
    return total


def components(sets, edges):
    groups = []
    for edge in edges:
        touching = [group for group in groups if any(sets[edge] & sets[other] for other in group)]
        groups = [group for group in groups if group not in touching] + [frozenset({edge}).union(*touching)]
    return groups


def span(base, pieces):
    """Every solution that the pieces generate from the base."""
    found = {frozenset(base)}
    for piece in pieces:
        found |= {solution ^ frozenset(int(e) for e in piece) for solution in found}
    return found


def lightest_by_class(g, solutions):
    best = {}
    for solution in solutions:
        best[g.class_of(solution)] = min(g.weight(solution), best.get(g.class_of(solution), np.inf))
    return best


def every_solution(g, syndrome=()):
    """Masks of all the sets of hyperedges with this syndrome, by trying each."""
    masks = (np.arange(2**g.num_edges)[:, None] >> np.arange(g.num_edges) & 1).astype(bool)
    wanted = [vertex in syndrome for vertex in g.vertices]
    return masks[(masks @ g.incidence.toarray().T % 2 == wanted).all(axis=1)]
