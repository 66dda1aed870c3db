"""Shots with so few events that pairing each with a neighbour is enough.

If a solution weighs W and the lightest logical error L, every solution of another class is heavier by at
least L - 2 W. Events in the passive half make active edges cheaper, so each takes `event_weight` off that as
well, which is an estimate and no bound. A shot is predecoded if no more than `budget` is taken off.
"""

import math

from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._lane_priors import LanePriors, has_own_priors
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.passes._chunk import GapKind, ShotChunk, set_estimate
from hypersynth.runtime.jit._bits import flip_bit, set_bits
from hypersynth.runtime.jit._buffers import Bools, Ints, Words
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Struct

NO_SHOT = -1
_NO_STEP = -1


class Predecoder(Struct):
    graph: DecodingGraph
    logicals: Logicals
    solved_halves: int  # those whose events must be explained
    budget: float  # negative to predecode nothing
    event_weight: float  # half that of a typical edge


class Pairing(Struct):
    """One thread's workspace."""

    fired: Ints  # room for a list of detectors
    unpaired: Bools  # by detector, and the boundary; all false between shots


@entry_point
def predecode(
    predecoder: Predecoder, pairing: Pairing, chunk: ShotChunk, priors: LanePriors, count: int
) -> tuple[int, int]:
    """Writes a solution and gap estimates for each of the first `count` shots, or else queues it.

    A queued shot's row may hold part of a solution, which a later pass replaces.
    Returns how many it has queued, and the first shot that no set of errors explains, or NO_SHOT.
    """
    operators = predecoder.logicals.operators
    queued = 0
    for shot in range(count):
        fired, is_possible = _list_events(predecoder.graph, chunk.events[shot], pairing.fired)
        if not is_possible:
            return queued, shot
        loss = math.inf
        if len(fired) * predecoder.event_weight <= predecoder.budget and not has_own_priors(priors, shot):
            loss = _pair_events(predecoder, pairing.unpaired, fired, chunk.solution[shot])
        if loss <= predecoder.budget:
            for logical in range(len(operators)):
                set_estimate(
                    chunk, shot, logical, operators[logical].lightest_weight - loss, GapKind.INDIRECT
                )
        else:
            chunk.queue[queued] = shot
            queued += 1
    return queued, NO_SHOT


@inline
def _list_events(graph: DecodingGraph, events: Words, room: Ints) -> tuple[Ints, bool]:
    """The closed detectors that a shot fires, and whether any set of errors fires just its events."""
    count = 0
    parity_hash = 0
    for event in set_bits(events):
        detector = graph.from_model[event]
        parity_hash ^= graph.parity_hash[detector]
        room[count] = detector
        count += graph.layer[detector] < graph.closed_layers  # keeps it, without a branch
    return room[:count], parity_hash == 0


@routine
def _pair_events(predecoder: Predecoder, unpaired: Bools, fired: Ints, solution: Words) -> float:
    """Writes a solution that explains each event by one edge. Returns what it takes off L.

    That is infinite if some event has no such edge. Once it passes the budget, the solution is left
    unfinished.
    """
    graph = predecoder.graph
    first_passive = graph.detector_start[graph.num_active - 1, graph.num_layers]
    first_unsolved = graph.detector_start[predecoder.solved_halves - 1, graph.num_layers]
    passive_events = 0
    for detector in fired:
        unpaired[detector] = True
        passive_events += detector >= first_passive
    passive_loss = passive_events * predecoder.event_weight

    solution[:] = 0
    weight = 0.0
    most_weight = (predecoder.budget - passive_loss) / 2
    for detector in fired:
        if unpaired[detector] and detector < first_unsolved and weight <= most_weight:
            step = _cheapest_step(graph, unpaired, detector)
            if step == _NO_STEP:
                weight = math.inf
            else:
                edge = graph.tanner.items[step]
                flip_bit(solution, edge)
                unpaired[graph.far_end[step]] = False
                if detector < first_passive:
                    weight += max(graph.total_weight[edge], 0.0)
        unpaired[detector] = False
    return passive_loss + 2 * weight


@inline
def _cheapest_step(graph: DecodingGraph, unpaired: Bools, detector: int) -> int:
    """The Tanner edge to an unpaired event, an open detector or the boundary that costs least per event."""
    cheapest = _NO_STEP
    least = math.inf
    for step in range(graph.tanner.starts[detector], graph.tanner.starts[detector + 1]):
        far = graph.far_end[step]
        if unpaired[far] or far == graph.num_detectors or graph.layer[far] >= graph.closed_layers:
            share = 0.5 if unpaired[far] else 1.0
            cost = share * graph.total_weight[graph.tanner.items[step]]
            if cost < least:
                cheapest = step
                least = cost
    return cheapest
