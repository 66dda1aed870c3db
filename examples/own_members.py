"""Bring your own solvers: any callable from syndromes to solutions can be a member of the ensemble."""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pymatching
import stim

from hypersynth import Hypergraph, solve, synthesize
from hypersynth.qec import LibraDecoder, hypergraph_from_dem

circuit = stim.Circuit.generated(
    "repetition_code:memory",
    distance=15,
    rounds=60,
    before_round_data_depolarization=0.1,
    before_measure_flip_probability=0.07,
)
g = hypergraph_from_dem(circuit)
shots, truth = circuit.compile_detector_sampler(seed=1).sample(100, separate_observables=True)


def careless_member(g: Hypergraph, seed: int) -> Callable[[np.ndarray], np.ndarray]:
    """Matching on badly wrong weights. It takes bool[k, vertices], and returns k masks of hyperedges."""
    weights = g.weights * np.random.default_rng(seed).lognormal(0, 0.5, g.num_edges)
    matching = pymatching.Matching.from_check_matrix(g.incidence, weights=weights)
    return lambda syndromes: matching.decode_batch(syndromes).astype(bool)


members = [careless_member(g, seed) for seed in range(16)]

# The same members serve the decoder, `solve`, and plain synthesis.
print((LibraDecoder(circuit, members=members).decode_batch(shots) != truth).sum(), "errors in 100 shots")
print(solve(g, shots[0], members=members))
solutions = [member(shots[:1])[0] for member in members]

sizes = range(1, len(members) + 1)
figure, axes = plt.subplots(layout="constrained")
axes.plot(sizes, np.minimum.accumulate([g.weight(s) for s in solutions]), "o-", label="best member")
axes.plot(sizes, [synthesize(g, solutions[:size]).weight for size in sizes], "o-", label="synthesis")
axes.axhline(solve(g, shots[0]).weight, color="black", linestyle="--", label="optimum")
axes.set(xlabel="members", ylabel="weight of the solution")
axes.legend()
figure.savefig("own_members.png")
