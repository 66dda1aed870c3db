"""The ensemble's own members: BP from perturbed priors, one in each lane, with a solution in two classes."""

import math

from hypersynth.qec.lanes._bp import sweep
from hypersynth.qec.lanes._hard_decision import decide, restore_costs
from hypersynth.qec.lanes._lane_decoder import LaneDecoder, solve_half
from hypersynth.qec.lanes._logical_paths import close_into_loops, shortest_logical_path, trace_logical_path
from hypersynth.qec.lanes._osd import LaneOsd, OsdSearch, decode_by_osd
from hypersynth.qec.lanes._reweighting import reweight, take_solution
from hypersynth.qec.lanes._schedule import Schedule, propagate
from hypersynth.qec.lanes._scope import components_in_scope
from hypersynth.runtime.jit._bits import set_bits
from hypersynth.runtime.jit._buffers import Ints, Vectors
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._simd import NO_LANES, Mask
from hypersynth.runtime.jit._struct import Struct

_NOISE_STRIDE = 389  # rows between two draws of the noise; a prime, so that draws do not repeat
_LATER_SWEEP = 2  # the number of a sweep that keeps the messages, and runs forward


class MemberSettings(Struct):
    schedule: Schedule
    deviations: Vectors  # of the noise on the priors, for each vector of members
    path_sweeps: int  # of the search for a logical path
    completion_sweeps: int  # of each other half, once the hard one is solved
    osd_search: OsdSearch


@routine
def run_members(
    settings: MemberSettings,
    decoder: LaneDecoder,
    osd: LaneOsd | None,
    half: int,
    vector: int,
    draw: int,
    lanes: Mask,
) -> tuple[Mask, Mask]:
    """Solves a half for `decoder.syndrome`, as this vector of members, with this draw of the noise.

    Returns the lanes that have a solution in `decoder.solution`, and those that have a complementary one.
    Ordered statistics leave that in `decoder.complementary`. Otherwise `complement_members` writes it there.
    """
    decoder.reweighter.is_noisy = True
    decoder.reweighter.noise_deviation[0] = settings.deviations[vector]
    decoder.reweighter.noise_offset = _NOISE_STRIDE * draw
    propagate(decoder.beliefs, decoder.reweighter, decoder.syndrome, settings.schedule)
    if osd is not None:
        return _solve_by_osd(settings, decoder, osd, half, lanes)
    solved = solve_half(decoder, None, half, decoder.solution, lanes)
    return solved, solved


@routine
def complement_members(decoder: LaneDecoder, logical: int, path_sweeps: int, lanes: Mask) -> None:
    """Writes `decoder.complementary`: each lane's solution, with its cheapest logical path toggled.

    Where no path is found, that leaves a copy of the solution.
    """
    operator = decoder.logicals.operators[logical]
    decision = decoder.decision
    complementary = decoder.complementary
    components = components_in_scope(decoder.scope, operator.half)
    for component in components:
        complementary[component] = decoder.solution[component]
    restore_costs(decision, decoder.beliefs.posterior, decoder.solution, components)

    shortest_logical_path(decoder.paths, decision.cost, logical, path_sweeps, decoder.scope.high)
    if len(decoder.logicals.cut_edges[logical]):
        close_into_loops(decoder.paths, decision.cost, path_sweeps)
    for lane in set_bits(lanes):
        for edge in trace_logical_path(decoder.paths, decision.cost, lane):
            complementary[edge] ^= 1 << lane


@routine
def _solve_by_osd(
    settings: MemberSettings, decoder: LaneDecoder, osd: LaneOsd, half: int, lanes: Mask
) -> tuple[Mask, Mask]:
    decide(decoder.decision, decoder.beliefs.posterior, decoder.syndrome, half, decoder.solution, lanes)
    components = components_in_scope(decoder.scope, half)
    osd.to_complementary[components.start : components.stop] = NO_LANES
    solved = NO_LANES
    complemented = NO_LANES
    for lane in set_bits(lanes):
        is_solved, gap = decode_by_osd(osd, half, lane, decoder.solution, settings.osd_search)
        solved |= is_solved << lane
        complemented |= (gap < math.inf) << lane
    for component in components:
        decoder.complementary[component] = decoder.solution[component] ^ osd.to_complementary[component]
    return solved, complemented


@routine
def complete_members(
    decoder: LaneDecoder, osd: LaneOsd | None, solved_half: int, sweeps: int, solution: Ints, lanes: Mask
) -> Mask:
    """Extends one half's `solution` to the other halves, each reweighted by those before it.

    Returns the lanes where all were solved.
    """
    graph = decoder.graph
    take_solution(decoder.reweighter, solution, solved_half)
    for half in range(graph.num_halves):
        if half == solved_half:
            continue
        reweight(decoder.reweighter, decoder.beliefs, half, has_messages=True)
        for number in range(_LATER_SWEEP, _LATER_SWEEP + sweeps):
            sweep(decoder.beliefs, decoder.syndrome, half, number, damping=0.0)
        lanes = solve_half(decoder, osd, half, solution, lanes)
        if half < graph.num_active:
            take_solution(decoder.reweighter, solution, half)
    return lanes
