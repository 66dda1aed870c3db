"""A member for any hypergraph: belief propagation ranks the hyperedges, and elimination finds a solution."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, from_rows, offsets
from hypersynth.core._checks import as_count
from hypersynth.core._hypergraph import Hypergraph, class_keys, require_hypergraph
from hypersynth.runtime.jit._simd import LANES
from hypersynth.solvers._belief_propagation import CEILING, lane_array, min_sum
from hypersynth.solvers._belief_search import INFEASIBLE, TOO_NARROW, search
from hypersynth.solvers._elimination import FIRST_WIDTH, check_feasible, new_tableau

_LEAST_BREADTH = 300


@dataclass(frozen=True, kw_only=True)
class BeliefSettings:
    """The defaults suit hypergraphs with many short cycles. Those with few prefer `scaling` near 0.8.

    On five such hypergraphs of 1,000 to 16,000 hyperedges, three members with about these settings found
    the lightest solutions, of ten settings tried. Three times the noise, or twice the sweeps, did worse.
    """

    sweeps: int = 3
    scaling: float = 0.55  # of the messages; short cycles count the same evidence several times
    noise: float = 0.05  # the standard deviation of the logarithm of each weight's perturbation
    breadth: float = 3.0  # how many of the likeliest hyperedges are searched, per vertex
    tries: int = 16  # how many ways into another class are followed up

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is int:
                as_count(value, field.name, 1)
            elif not isinstance(value, Real):
                raise TypeError(f"{field.name} must be a number, not {value!r}")
            elif not 0 <= float(value) < math.inf:
                raise ValueError(f"{field.name} must be finite and at least 0, not {value}")
        if self.scaling > 1:
            raise ValueError(f"scaling must be at most 1, not {self.scaling}")


class _Problem:
    """A hypergraph as the kernels take it, shared by its members.

    Hyperedges of negative weight are taken as given, which leaves a problem with positive weights.
    """

    def __init__(self, graph: Hypergraph) -> None:
        require_hypergraph(graph)
        self.graph = graph
        by_edge, by_vertex = graph.incidence, graph.incidence.tocsr()
        self.by_edge = by_edge.indptr.astype(np.int64), by_edge.indices.astype(np.uint32)
        self.by_vertex = by_vertex.indptr.astype(np.int64), by_vertex.indices.astype(np.uint32)
        self.class_keys = np.array(class_keys(graph))
        self.given = np.flatnonzero(graph.weights < 0)
        self.given_syndrome = np.bincount(by_edge[:, self.given].indices, minlength=by_edge.shape[0]) % 2 == 1

        sizes = np.abs(graph.weights)
        positive = sizes[sizes > 0] if sizes.any() else np.ones(1)
        with np.errstate(over="ignore"):
            scaled = sizes / np.median(positive)
        self.weights = np.clip(scaled, 1e-200, 1e200)  # never zero: the search keeps its state in the signs
        # Beliefs spread only through weights above zero, and need them unequal for members to differ.
        self.priors = np.clip(
            np.where(sizes > 0, scaled, 0.01 * scaled[sizes > 0].min(initial=1)), 1e-15, 1e15
        )
        self.width = FIRST_WIDTH


class BeliefMember:
    """Solves syndromes of any hypergraph, well but not exactly. Other seeds give other solutions.

    An answer depends on the seed and the syndrome alone, not on the rest of the batch. `settings` are the
    fields of `BeliefSettings`. Sixteen syndromes go through belief propagation for the price of one.

    >>> g = Hypergraph.from_edges([(0, 1, 2), (0,), (1,), (2,)], weights=[2, 1, 1, 1])
    >>> BeliefMember(g)(np.array([[True, True, True], [True, False, False]])).toarray().astype(int)
    array([[1, 0, 0, 0],
           [0, 1, 0, 0]])
    """

    def __init__(self, graph: Hypergraph | _Problem, *, seed: int = 0, **settings: Any) -> None:
        self._problem = graph if isinstance(graph, _Problem) else _Problem(graph)
        self.settings = BeliefSettings(**settings)
        rng = np.random.default_rng(as_count(seed, "seed"))
        priors, count = self._problem.priors, self._problem.graph.num_vertices
        perturbed = priors * rng.lognormal(sigma=self.settings.noise, size=len(priors))
        self._priors = np.minimum(perturbed, CEILING).astype(np.float32)
        self._schedule = np.array([rng.permutation(count) for _ in range(self.settings.sweeps)], np.int32)

    def __repr__(self) -> str:
        return f"<BeliefMember of {self._problem.graph!r}>"

    def __call__(self, syndromes: Array) -> Batch:
        """One solution for each row of bool[k, vertices]."""
        return self.with_rivals(syndromes)[0]

    def with_rivals(self, syndromes: Array) -> tuple[Batch, Batch]:
        """The solutions, and for each the lightest one met in another class, or itself if none was."""
        problem, graph = self._problem, self._problem.graph
        syndromes = np.asarray(syndromes)
        if syndromes.dtype != bool:
            raise TypeError(f"syndromes must have dtype bool, not {syndromes.dtype}")
        if syndromes.ndim != 2 or syndromes.shape[1] != graph.num_vertices:
            raise ValueError(f"syndromes has shape {syndromes.shape}, but needs (k, {graph.num_vertices})")

        solutions, rivals = self._solve(syndromes)
        if len(problem.given):
            given = from_rows([problem.given] * len(syndromes), graph.num_edges)
            solutions, rivals = solutions != given, rivals != given
        return solutions, rivals

    def scores(self, syndrome: Array) -> Array:
        """For one syndrome, each hyperedge's log odds of being as the sign of its weight would have it."""
        problem, count = self._problem, self._problem.graph.num_edges
        fired, scores = (syndrome ^ problem.given_syndrome).astype(np.uint16), lane_array(count)
        scaling = float(self.settings.scaling)
        min_sum(*problem.by_vertex, self._priors, self._schedule, scaling, fired, lane_array(count), scores)
        return scores[:, 0].copy()

    def _solve(self, syndromes: Array) -> tuple[Batch, Batch]:
        problem, settings = self._problem, self.settings
        num_vertices, num_edges = problem.graph.num_vertices, problem.graph.num_edges
        breadth = min(num_edges, max(_LEAST_BREADTH, round(settings.breadth * num_vertices)))
        room = num_vertices + max(2**22, 32 * breadth)  # pages that stay untouched cost nothing
        cycles = np.zeros(num_edges + 1, np.int64), np.empty(room, np.uint32)
        beliefs, scores = lane_array(num_edges), lane_array(num_edges)
        found, sizes = np.empty((2, LANES * num_edges), np.int32), np.empty((len(syndromes), 2), np.int64)
        tableau = new_tableau(num_vertices, problem.width)
        parts: list[list[Array]] = [[found[0, :0]], [found[1, :0]]]

        for start in range(0, len(syndromes), LANES):
            block = np.ascontiguousarray(syndromes[start : start + LANES] ^ problem.given_syndrome)
            fired = (1 << np.arange(len(block))).astype(np.uint16) @ block
            scaling, lengths = float(settings.scaling), sizes[start : start + LANES]
            min_sum(*problem.by_vertex, self._priors, self._schedule, scaling, fired, beliefs, scores)
            task = (*problem.by_edge, problem.weights, problem.class_keys, block, scores, breadth)
            while (
                status := search(tableau, *task, int(settings.tries), cycles, found, lengths)
            ) == TOO_NARROW:
                tableau = new_tableau(num_vertices, 2 * problem.width)
                problem.width *= 2
            if status == INFEASIBLE:
                check_feasible(problem.graph, syndromes)  # raises, and names the row and its vertices
            for which, total in enumerate(lengths.sum(axis=0)):
                parts[which].append(found[which, :total].copy())

        first, second = (
            from_ragged(offsets(sizes[:, k]), np.concatenate(parts[k]), num_edges) for k in (0, 1)
        )
        return first, second


def belief_members(graph: Hypergraph, count: int, seed: int = 0, **settings: Any) -> list[BeliefMember]:
    """Members that share one copy of the hypergraph's arrays. The first k do not depend on `count`."""
    problem = _Problem(graph)
    seeds = np.random.SeedSequence(as_count(seed, "seed")).generate_state(as_count(count, "count"), np.uint64)
    return [BeliefMember(problem, seed=int(each), **settings) for each in seeds]
