"""Runs the kernels once on a tiny problem, so that loading and compiling are not taken for searching."""

from functools import cache

import numpy as np
from scipy import sparse

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._annealing import Annealer


@cache
def load_annealing() -> None:
    annealer = Annealer(np.ones(1), sparse.csr_array([[True]]))
    annealer.anneal(np.zeros(1, bool), 1, np.random.default_rng(0), Clock())


@cache
def load_belief_and_moves() -> None:
    from hypersynth.core._moves import LocalMoves
    from hypersynth.solvers._belief import BeliefMember

    graph = Hypergraph.from_edges([(0, 1, 2)])
    LocalMoves(graph).improve(BeliefMember(graph)(np.ones((1, 3), bool)))


@cache
def load_peeling() -> None:
    from hypersynth.solvers._peeling import solve_system

    solve_system(sparse.csc_array([[1]]), np.ones(1, bool), Clock())
