"""The ensemble's own members: BP from perturbed priors, one in each lane, with a solution in two classes."""

import math

from hypersynth.qec.lanes._bp import sweep
from hypersynth.qec.lanes._hard_decision import decide, discount_solution, held_components
from hypersynth.qec.lanes._lane_decoder import LaneDecoder, solve_half
from hypersynth.qec.lanes._logical_paths import shortest_logical_path, trace_logical_path
from hypersynth.qec.lanes._osd import LaneOsd, decode_by_osd
from hypersynth.qec.lanes._repair import toggle_logical_loop
from hypersynth.qec.lanes._reweighting import reweight, take_solution
from hypersynth.qec.lanes._schedule import Schedule, propagate
from hypersynth.qec.lanes._scope import components_in_scope
from hypersynth.runtime.jit._bits import set_bits
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._simd import NO_LANES, Mask
from hypersynth.runtime.jit._struct import Struct

_NOISE_STRIDE = 389  # rows between two draws of the noise; a prime, so that draws do not repeat
_LATER_SWEEP = 2  # the number of a sweep that keeps the messages, and runs forward


class MemberSettings(Struct):
    schedule: Schedule
    path_sweeps: int  # of the search for a logical path
    completion_sweeps: int  # of each other half, once the hard one is solved
    osd_cycles: int  # how many ordered statistics list
    osd_tries: int  # logical cycles from which they look for a complementary solution


@routine
def run_members(
    settings: MemberSettings, decoder: LaneDecoder, osd: LaneOsd | None, logical: int, draw: int, lanes: Mask
) -> tuple[Mask, Mask]:
    """Solves the half of a logical operator for `decoder.syndrome`, with this draw of the noise.

    Returns the lanes that have a solution in `decoder.solution`, and those with one in
    `decoder.complementary`. Where no logical path is found, the latter is a copy of the former.
    """
    decoder.reweighter.is_noisy = True
    decoder.reweighter.noise_offset = _NOISE_STRIDE * draw
    propagate(decoder.beliefs, decoder.reweighter, decoder.syndrome, settings.schedule)
    half = decoder.logicals.operators[logical].half
    if osd is not None:
        return _solve_by_osd(settings, decoder, osd, half, lanes)
    solved = solve_half(decoder, None, half, decoder.solution, lanes)
    _complement_by_paths(decoder, logical, settings.path_sweeps, solved)
    return solved, solved


@routine
def _complement_by_paths(decoder: LaneDecoder, logical: int, path_sweeps: int, lanes: Mask) -> None:
    """Writes `decoder.complementary`: each lane's solution, with its cheapest logical path toggled."""
    operator = decoder.logicals.operators[logical]
    decision = decoder.decision
    complementary = decoder.complementary
    for component in components_in_scope(decoder.scope, operator.half):
        complementary[component] = decoder.solution[component]
    held = held_components(decision, decoder.solution, range(operator.half, operator.half + 1))
    discount_solution(decision, decoder.solution, held)

    shortest_logical_path(decoder.paths, decision.cost, logical, path_sweeps, decoder.scope.high)
    for lane in set_bits(lanes):
        path = trace_logical_path(decoder.paths, decision.cost, lane)
        if not operator.is_cut_loop:
            for edge in path:
                complementary[edge] ^= 1 << lane
        elif len(path):  # its ends need not meet, so a true loop is sought through its middle
            middle = decoder.graph.hyperedges.vertices[path[len(path) // 2]][0]
            toggle_logical_loop(
                decoder.repair, decision, middle, operator.observable_bit, complementary, lane
            )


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
        is_solved, gap = decode_by_osd(
            osd, half, lane, decoder.solution, settings.osd_cycles, settings.osd_tries
        )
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
