"""The peer for cuts and QUBOs: dwave-samplers' simulated annealer, given a number of seconds."""

import time
from collections.abc import Hashable

import dimod
import networkx as nx
from dwave.samplers import SimulatedAnnealingSampler


def spin_model(graph: nx.Graph, *, sign: int = 1) -> dimod.BinaryQuadraticModel:
    """Its ground state is a largest cut, or with `sign=-1` the least frustrated two camps."""
    model = dimod.BinaryQuadraticModel("SPIN")
    model.add_linear_from((node, 0.0) for node in graph)
    model.add_quadratic_from((u, v, sign * w) for u, v, w in graph.edges(data="weight", default=1) if u != v)
    return model


class TimedAnnealer:
    """The annealer has no time limit, so its sweeps are timed first. That time is not charged to it."""

    def __init__(self, model: dimod.BinaryQuadraticModel) -> None:
        self._model = model
        self._sample(1, 1, 0)
        self._overhead = self._sample(1, 1, 0)[1]
        sweeps = 50
        while (seconds := self._sample(sweeps, 1, 0)[1] - self._overhead) < 0.2:
            sweeps *= 2
        self._sweeps_per_second = sweeps / seconds

    def _sample(self, sweeps: int, runs: int, seed: int) -> tuple[set[Hashable], float]:
        start = time.perf_counter()
        samples = SimulatedAnnealingSampler().sample(
            self._model, num_sweeps=sweeps, num_reads=runs, seed=seed
        )
        seconds = time.perf_counter() - start
        return {node for node, spin in samples.first.sample.items() if spin > 0}, seconds

    def run(self, seconds: float, *, runs: int, seed: int) -> tuple[set[Hashable], float]:
        """One side of the best of `runs` anneals, and the time they took: never under 97% of `seconds`."""
        while True:
            sweeps = int(1.02 * seconds * self._sweeps_per_second / runs)
            side, taken = self._sample(sweeps, runs, seed)
            self._sweeps_per_second = sweeps * runs / (taken - self._overhead)
            if taken >= 0.97 * seconds:
                return side, taken
