"""Runs the kernels once on a tiny problem, so that loading and compiling are not taken for searching."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._annealing import Annealer

if TYPE_CHECKING:
    from hypersynth.solvers.isd._systematic import SystematicForm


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


@cache
def load_information_sets() -> None:
    from hypersynth.solvers.isd._decoder import InformationSetDecoder

    InformationSetDecoder(_tiny_form(), 2).walk(1e-9, np.random.default_rng(0), Clock())


@cache
def load_exhaustion() -> None:
    from hypersynth.solvers.isd._exhaustive import exhaust

    list(exhaust(_tiny_form(), lambda: 2.0))


def _tiny_form() -> "SystematicForm":
    from hypersynth.solvers.isd._systematic import systematic_form

    return systematic_form(sparse.csc_array([[1, 1]]), np.ones(2), np.ones(1, bool), None, Clock())


def load_linear_programs() -> None:
    import_module("scipy.optimize")
