"""Information-set decoding as a member, which races the others for time.

Time is reckoned from the work that is done, and never read from the clock, so that one seed gives one answer.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock
from hypersynth.search._loading import load_exhaustion, load_information_sets
from hypersynth.solvers._run import Run

if TYPE_CHECKING:
    from hypersynth.solvers.isd._decoder import InformationSetDecoder
    from hypersynth.solvers.isd._systematic import SystematicForm

_DENSE_DEGREE = 8  # of both hyperedges and vertices. From here on, belief propagation learns little.
_DENSE_FRACTION = 0.04  # of the vertices, in a hyperedge
# The least, the first and the greatest time for walks, as a multiple of the other members' time.
_DENSE_SHARES = (1.0, 24.0, 24.0)
_DENSE_SHARES_WITHOUT_LIMIT = (1.0, 6.0, 6.0)  # so that the search ends within seconds
_SPARSE_SHARES = (1 / 64, 1 / 8, 2.0)
_MOST_BITS = 50_000_000  # of the matrix, which is first held as bytes
_SHORTEST_WALK, _LONGEST_WALK = 0.002, 0.064  # seconds
_REPEATS = 4  # of the lightest solution, by walks in a row, after which a lighter one is unlikely


def is_dense(graph: Hypergraph) -> bool:
    """Whether a typical entry of the matrix has many others both in its row and in its column."""
    incidence = graph.incidence
    sizes = np.diff(incidence.indptr).astype(float)
    degrees = np.bincount(incidence.indices).astype(float)
    dense_size = max(_DENSE_DEGREE, _DENSE_FRACTION * graph.num_vertices)
    has_large_edges = sizes @ sizes > dense_size * incidence.nnz
    return bool(has_large_edges and degrees @ degrees > _DENSE_DEGREE * incidence.nnz)


class InformationSetRace:
    """Walks get a multiple of the other members' time, which doubles or halves as they win or lose a round.

    Costs count from the sum of the negative weights. With `marks`, see `systematic_form`.

    Attributes:
        fits: Whether the matrix is small enough to be held dense.
    """

    def __init__(
        self, graph: Hypergraph, syndrome: Array, marks: Array | None, run: Run, stream: tuple[int, ...]
    ) -> None:
        bits = graph.num_vertices * graph.num_edges
        self.fits = bits <= _MOST_BITS
        self.is_dense = self.fits and is_dense(graph)
        self._graph = graph
        self._syndrome = syndrome
        self._marks = marks
        self._run = run
        self._stream = stream
        dense_shares = _DENSE_SHARES if run.clock.limited else _DENSE_SHARES_WITHOUT_LIMIT
        shares = dense_shares if self.is_dense else _SPARSE_SHARES
        self._least_share, self._share, self._most_share = shares
        elimination_seconds = bits * (1e-8 + 4e-12 * min(graph.num_vertices, graph.num_edges))
        self._setup_seconds = elimination_seconds  # that are still to be spent, and cannot all be cut short
        self._credit = -elimination_seconds
        # A walk must be long enough to get away from its first basis.
        self._walk_seconds = max(_SHORTEST_WALK, elimination_seconds)
        self._walks = 0
        self._round_cost = math.inf
        self._lightest = (math.inf, 0)  # the cost and the fingerprint
        self._repeats = 0

    @property
    def is_settled(self) -> bool:
        """Whether the walks keep coming back to one solution."""
        return self._repeats >= _REPEATS

    def first_solution(self) -> Batch:
        """That within the lightest basis. InfeasibleError if there is none."""
        from hypersynth.solvers.isd._systematic import edges_of

        self._run.clock.load(load_information_sets)
        solution = self._graph.weights < 0
        solution[edges_of(self._form, np.zeros(0, int))] ^= True
        self._credit += self._setup_seconds
        self._setup_seconds = 0.0
        return sparse.csr_array(solution[None])

    def judge_round(self, others_cost: float) -> None:
        """Compares the lightest solutions that each side found by itself since the last call."""
        if math.isfinite(self._round_cost + others_cost) and not math.isclose(self._round_cost, others_cost):
            factor = 2.0 if self._round_cost < others_cost else 0.5
            self._share = min(max(self._share * factor, self._least_share), self._most_share)
        self._round_cost = math.inf

    def walk(self, others_seconds: float) -> Iterator[tuple[float, Batch]]:
        """Spends what is due for the others' work. Yields each walk's least cost, and its solutions."""
        if not self.fits:
            return
        was_settled = self.is_settled
        self._credit += others_seconds * (self._least_share if was_settled else self._share)
        lengths = self._affordable_walks()
        clock = self._run.clock
        if not lengths or not clock.allows(self._setup_seconds):
            return
        self._setup_seconds = 0.0
        clock.load(load_information_sets)
        jobs = (
            partial(self._decoder.walk, seconds, self._run.rng(*self._stream, number), clock)
            for number, seconds in enumerate(lengths, self._walks)
        )
        self._walks += len(lengths)
        for seconds, lightest in zip(lengths, self._run.results(jobs), strict=True):
            self._walk_seconds = seconds
            if len(lightest.weights):
                self._note(float(lightest.weights[0]), int(lightest.fingerprints[0]))
                yield lightest.weights[0], sparse.csr_array(lightest.masks ^ (self._graph.weights < 0))
            if (self.is_settled and not was_settled) or clock.expired():
                return

    def exhaust(self, best: Callable[[], float]) -> Iterator[tuple[float, Array | None]]:
        """Turns of `solvers.isd._exhaustive.exhaust`. Its hyperedges are those that go against their sign."""
        from hypersynth.solvers.isd._exhaustive import exhaust

        self._run.clock.load(load_exhaustion)
        yield from exhaust(self._form, best)

    def _affordable_walks(self) -> list[float]:
        """They start short, so that an easy problem soon settles."""
        lengths = []
        seconds = self._walk_seconds
        while self._credit >= seconds:
            self._credit -= seconds
            lengths.append(seconds)
            if seconds < _LONGEST_WALK:
                seconds *= 1.25
        return lengths

    def _note(self, cost: float, fingerprint: int) -> None:
        self._round_cost = min(self._round_cost, cost)
        if math.isfinite(self._lightest[0]) and fingerprint == self._lightest[1]:
            self._repeats += 1
        else:
            self._repeats = 0
            self._lightest = min(self._lightest, (cost, fingerprint))

    @cached_property
    def _form(self) -> "SystematicForm":
        from hypersynth.solvers.isd._systematic import systematic_form

        graph = self._graph
        syndrome = self._syndrome ^ (graph.incidence @ (graph.weights < 0) % 2 == 1)
        clock = self._run.clock if self._run.history else Clock()
        return systematic_form(graph.incidence, np.abs(graph.weights), syndrome, self._marks, clock)

    @cached_property
    def _decoder(self) -> "InformationSetDecoder":
        from hypersynth.solvers.isd._decoder import InformationSetDecoder

        return InformationSetDecoder(self._form, self._graph.num_edges)
