"""Ordered-statistics decoding (OSD) of one lane at a time, for components of any size.

It repairs a hard decision, and finds a complementary solution. `solvers/osd` does the work.
"""

import math

import numpy as np

from hypersynth.core._batch import Array, Batch, as_columns, random_words, xor_rows
from hypersynth.qec.lanes._bp import Beliefs
from hypersynth.qec.lanes._graph import BLOCKED, DecodingGraph
from hypersynth.qec.lanes._hard_decision import HardDecision
from hypersynth.qec.lanes._scope import closed_detectors_in_scope, components_in_scope
from hypersynth.runtime.jit._bits import has_bit, set_bits
from hypersynth.runtime.jit._buffers import Bools, Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import NO_LANES, Mask
from hypersynth.runtime.jit._struct import Struct
from hypersynth.solvers.osd._cycles import EliminationStatus, candidate_hyperedges, eliminate_in_order
from hypersynth.solvers.osd._decoder import Osd, OsdSettings, new_osd, restart_osd
from hypersynth.solvers.osd._descent import DescentRule, find_complementary, find_repair
from hypersynth.solvers.osd._feasibility import parity_constraints
from hypersynth.solvers.osd._queue import BeliefScale, enqueue
from hypersynth.solvers.osd._tableau import flip_syndrome, new_tableau

MOST_CYCLES = 4096  # that one elimination keeps
CHEAP_ELIMINATION = 32  # an `elimination_cost` at which ordered statistics can be had on every shot
_SETTINGS = OsdSettings(
    scale=BeliefScale(lowest=-8, highest=45, buckets_per_unit=6),
    rule=DescentRule(min_saving=1e-3, trial_passes=3),
    max_cycles=MOST_CYCLES,
    max_members=32 * MOST_CYCLES,
)


class OsdSearch(Struct):
    """How far ordered statistics go on once they have a repair."""

    cycles: int  # to list, along which the repair is lightened
    max_belief: float  # no cycles are sought among components with greater log odds against them
    tries: int  # logical cycles from which to look for a complementary solution


class LaneOsd(Struct):
    beliefs: Beliefs  # are read: the posteriors order the components, and the priors weigh them
    decision: HardDecision  # is read for the residual syndrome
    to_complementary: Ints  # a mask by component: where the complementary solution differs
    solver: Osd
    repair_only: OsdSearch


def new_lane_osd(beliefs: Beliefs, decision: HardDecision) -> LaneOsd:
    graph = beliefs.scope.graph
    tableau = new_tableau(_incidence(graph), is_boundary=graph.layer >= graph.closed_layers)
    solver = new_osd(tableau, graph.hyperedges.class_key[: graph.num_components], _SETTINGS)
    return LaneOsd(
        beliefs=beliefs,
        decision=decision,
        to_complementary=graph.num_components,
        solver=solver,
        repair_only=OsdSearch(cycles=0, max_belief=0.0, tries=0),
    )


def elimination_cost(graph: DecodingGraph) -> float:
    """A measure of how many sweeps ordered statistics cost: detectors squared, over Tanner edges.

    It is under 32 for colour and bicycle circuits, and in the hundreds for sparse codes of thousands of bits.
    """
    detectors = int(graph.detector_start[0, -1])
    return detectors**2 / max(int(graph.tanner.starts[detectors]), 1)


def parity_hashes(graph: DecodingGraph) -> Array:
    """For `graph.parity_hash`: a random word for each set of detectors that must have even parity."""
    constraints: Batch = parity_constraints(_incidence(graph), graph.layer >= graph.closed_layers)
    return xor_rows(constraints.T.tocsr(), random_words(constraints.shape[0], 5)).view(np.int64)


def _incidence(graph: DecodingGraph) -> Batch:
    """Detectors x components."""
    detectors = graph.hyperedges.vertices
    starts = detectors.starts[: graph.num_components + 1]
    return as_columns(starts, detectors.items[: starts[-1]], graph.num_detectors)


@routine
def repair_by_osd(osd: LaneOsd, half: int, solution: Ints, lanes: Mask) -> Mask:
    """Repairs a half's hard decision in these lanes, with least work. Returns those where that worked."""
    solved = NO_LANES
    for lane in set_bits(lanes):
        is_solved, _ = decode_by_osd(osd, half, lane, solution, osd.repair_only)
        solved |= is_solved << lane
    return solved


@routine
def decode_by_osd(
    osd: LaneOsd, half: int, lane: int, solution: Ints, search: OsdSearch
) -> tuple[bool, float]:
    """Repairs one lane of a half's hard decision, and lightens it along cycles.

    Returns whether there is a repair, and the gap to the complementary solution that the best of some
    logical cycles leads to. If the gap is finite, their difference is XORed into the lane of
    `osd.to_complementary`, which a caller that reads it clears first.
    """
    solver = osd.solver
    _load_lane(osd, half, lane)
    status = eliminate_in_order(
        solver.queue,
        solver.tableau,
        solver.cycles,
        0,
        search.cycles,
        seek_logical=search.tries > 0,
        max_belief=search.max_belief,
    )
    if status != EliminationStatus.SOLVED:
        return False, math.inf

    candidates = candidate_hyperedges(solver.cycles)
    for candidate, component in enumerate(candidates):
        weight = osd.beliefs.prior[component, lane]
        solver.descent.costs[candidate] = -weight if has_bit(solution[component], lane) else weight
    find_repair(solver.descent, solver.tableau, solver.cycles)
    gap = find_complementary(solver.descent, solver.cycles, search.tries)

    if gap < math.inf:
        _toggle(osd.to_complementary, lane, candidates, solver.descent.in_repair)
        _toggle(osd.to_complementary, lane, candidates, solver.descent.in_complementary_repair)
    _toggle(solution, lane, candidates, solver.descent.in_repair)
    return True, gap


@inline
def _load_lane(osd: LaneOsd, half: int, lane: int) -> None:
    """Gives the solver a lane's residual syndrome, and its components in order of belief."""
    scope = osd.beliefs.scope
    restart_osd(osd.solver)
    for detector in closed_detectors_in_scope(scope, half):
        if has_bit(osd.decision.residual[detector], lane):
            flip_syndrome(osd.solver.tableau, detector)
    queue = osd.solver.queue
    posterior = osd.beliefs.posterior
    barrier = scope.barrier
    components = components_in_scope(scope, half)
    for component in range(components.stop - 1, components.start - 1, -1):  # so that equals are read in order
        if barrier[component] < BLOCKED:
            enqueue(queue, component, posterior[component, lane])


@inline
def _toggle(solution: Ints, lane: int, components: Ints, is_toggled: Bools) -> None:
    for k in range(len(components)):
        solution[components[k]] ^= is_toggled[k] << lane
