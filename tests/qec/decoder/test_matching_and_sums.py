"""The decoder's compiled kernels, against plain slow versions."""

from itertools import product
from math import exp

import numpy as np
import pytest
from plain_hypergraphs import random_problem, xor

from hypersynth.core._batch import rows
from hypersynth.qec import si1000_memory
from hypersynth.qec.members._matcher import MatchingGraph
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model
from hypersynth.solvers._trellis import Trellis


def split_of(circuit):
    return EdgeSplit(Model(Mechanisms.of(circuit.detector_error_model())))


def test_an_undecomposed_surface_code_splits_into_its_two_graphs():
    split = split_of(si1000_memory(5, 5, 0.002))
    graph = split.model.graph
    assert sorted(np.bincount(split.subgraph)) == [48, 72]  # 12 checks of each type, in 4 and 6 layers
    assert sorted(split.sides.rank) == [0, 0, 1]
    for hyperedge, parts in enumerate(rows(split.components)):
        assert 1 <= len(parts) <= 2
        assert (graph.syndrome(parts), graph.class_of(parts)) == (
            graph.syndrome([hyperedge]),
            graph.class_of([hyperedge]),
        )


def test_edges_join_greedily_by_the_weight_saved():
    split = split_of(si1000_memory(5, 2, 0.002))
    rng, parts = np.random.default_rng(0), [set(part.tolist()) for part in rows(split.components)]
    weights = split.model.graph.weights
    saving = [weights[list(part)].sum() - weight for part, weight in zip(parts, weights, strict=True)]
    for _ in range(20):
        edges = rng.choice(split.edges, 30, replace=False)
        free, weight = set(edges.tolist()), weights[edges].sum()
        for hyperedge in np.argsort(saving)[::-1]:
            if saving[hyperedge] > 0 and parts[hyperedge] <= free:
                free, weight = free - parts[hyperedge], weight - saving[hyperedge]
        pairs = np.where(split.ends[edges] == split.boundary, -1, split.ends[edges])
        (joined,) = rows(MatchingGraph(split).join([pairs]))
        assert xor(parts[hyperedge] for hyperedge in joined) == set(edges.tolist())
        assert weights[joined].sum() == pytest.approx(weight)


@pytest.mark.parametrize("seed", range(5))
def test_the_trellis_sums_every_solution(seed):
    g, sets, _ = random_problem(seed, vertices=5, edges=7, observables=2)
    trellis, sums = Trellis.within(g, 1 << 20), {}
    for chosen in map(np.flatnonzero, product((0, 1), repeat=g.num_edges)):
        by_class = sums.setdefault(xor(sets[e] for e in chosen), {})
        by_class[g.class_of(chosen)] = by_class.get(g.class_of(chosen), 0) + exp(-g.weight(chosen))
    found = trellis(np.array([[v in syndrome for v in range(5)] for syndrome in sums]))
    classes = [g.class_of(example) for example in rows(trellis.examples(np.arange(found.shape[1])))]
    for shares, by_class in zip(found, sums.values(), strict=True):
        assert shares == pytest.approx([by_class.get(c, 0) / sum(by_class.values()) for c in classes])
