import numpy as np
import pytest
from lane_cases import propagated

from hypersynth.qec.model._joining import join_components, new_joiner


def test_components_join_greedily_by_the_weight_saved():
    graph = propagated("surface")[0].graph
    rng = np.random.default_rng(0)
    held = list(graph.components)
    weights = graph.weight + rng.uniform(0, 0.1, len(held)).astype(np.float32)  # so that there are no ties
    joiner = new_joiner(graph.joins)
    for _ in range(20):
        free = {int(component) for hyperedge in rng.choice(len(held), 12) for component in held[hyperedge]}
        found = join_components(joiner, weights, np.array(list(free), np.int32))
        assert sorted(component for hyperedge in found for component in held[hyperedge]) == sorted(free)
        plain = weights[list(free)].sum()
        for change, hyperedge in sorted((weights[h] - weights[some].sum(), h) for h, some in enumerate(held)):
            if change < 0 and free >= set(held[hyperedge]):
                free -= set(held[hyperedge])
                plain += change
        assert weights[found].sum() == pytest.approx(plain, abs=1e-3)
