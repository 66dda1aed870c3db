"""From a shot's solution to what is asked of it: its observables, its errors, or a window's commit."""

from hypersynth.core._batch import Array
from hypersynth.core.compiled._synthesiser import Synthesiser
from hypersynth.qec.lanes._bp import sweep
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._hard_decision import held_components
from hypersynth.qec.lanes._lane_decoder import LaneDecoder, solve_half
from hypersynth.qec.lanes._lane_priors import LanePriors, restore_weights, use_own_weights
from hypersynth.qec.lanes._osd import LaneOsd
from hypersynth.qec.lanes._reweighting import reset_priors, reweight, take_solution
from hypersynth.qec.lanes._scope import set_scope
from hypersynth.qec.model._joining import Joiner, join_components
from hypersynth.qec.passes._chunk import (
    ShotChunk,
    load_lanes,
    store_solutions,
    toggle_detectors,
    toggle_hyperedge,
)
from hypersynth.runtime.jit._bits import flip_bit, set_bits
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._simd import NO_LANES, WIDTH, Mask
from hypersynth.runtime.jit._struct import Struct

_PASSIVE_SWEEPS = 6


class Corrector(Struct):
    """One thread's workspace for joining a shot's solution into errors, by that shot's own weights."""

    own_priors: LanePriors
    synthesiser: Synthesiser  # which holds the weights
    joiner: Joiner
    components: Ints  # room for one solution's


@entry_point
def find_flips(graph: DecodingGraph, chunk: ShotChunk, count: int) -> None:
    """Writes the observables that the first `count` shots' solutions flip. Sure shots have theirs already."""
    for shot in range(count):
        if chunk.is_sure[shot]:
            continue
        flips = chunk.flips[shot]
        flips[:] = 0
        for component in set_bits(chunk.solution[shot]):
            for observable in graph.observables[component]:
                flips[observable] ^= 1


@entry_point
def solve_passive_half(
    decoder: LaneDecoder, osd: LaneOsd | None, chunk: ShotChunk, start: int, stop: int
) -> None:
    """Adds what is missing of the passive half to the solutions of these shots. It overwrites the queue.

    Predictions do not need that half, so the passes leave it out where they can. Sure shots are skipped:
    `solve_sure_shots` solves all halves.
    """
    graph = decoder.graph
    passive = graph.num_active
    set_scope(decoder.scope, 0, graph.num_layers)
    decoder.reweighter.is_noisy = False
    count = 0
    for shot in range(start, stop):
        chunk.queue[count] = shot
        count += not chunk.is_sure[shot]  # keeps it, without a branch
    for first in range(0, count, WIDTH):
        shots = chunk.queue[first : min(first + WIDTH, count)]
        load_lanes(decoder, chunk, shots)
        unexplained = _load_solutions(decoder, chunk, shots)
        if not unexplained:
            continue
        reset_priors(decoder.reweighter, decoder.beliefs, first_half=graph.num_halves)
        for half in range(graph.num_active):
            take_solution(decoder.reweighter, decoder.solution, half)
        reweight(decoder.reweighter, decoder.beliefs, passive, has_messages=False)
        for number in range(_PASSIVE_SWEEPS):
            sweep(decoder.beliefs, decoder.syndrome, passive, number, damping=0.0)
        solve_half(decoder, osd, passive, decoder.solution, unexplained)
        held = held_components(decoder.decision, decoder.solution, range(passive, passive + 1))
        store_solutions(chunk, shots, decoder.solution, held)


@routine
def _load_solutions(decoder: LaneDecoder, chunk: ShotChunk, shots: Ints) -> Mask:
    """Copies the shots' solutions into their lanes, and takes what they explain out of the syndrome.

    Returns the lanes with events left.
    """
    graph = decoder.graph
    decoder.solution[:] = NO_LANES
    for lane in range(len(shots)):
        for bit in set_bits(chunk.solution[shots[lane]]):
            toggle_detectors(decoder.syndrome, graph, bit, 1 << lane)
            if bit < graph.num_components:
                decoder.solution[bit] |= 1 << lane
    unexplained = NO_LANES
    for fired in decoder.syndrome:
        unexplained |= fired
    return unexplained


@routine
def _errors_of(corrector: Corrector, chunk: ShotChunk, shot: int) -> Ints:
    """A shot's solution as hyperedges. The list is valid until the next call."""
    count = 0
    for component in set_bits(chunk.solution[shot]):
        corrector.components[count] = component
        count += 1
    use_own_weights(corrector.own_priors, shot, corrector.synthesiser)
    errors = join_components(
        corrector.joiner, corrector.synthesiser.pool.weights, corrector.components[:count]
    )
    restore_weights(corrector.own_priors, shot, corrector.synthesiser)
    return errors


@entry_point
def count_solution_bits(chunk: ShotChunk, count: int) -> int:
    """How many are set in the first `count` shots."""
    total = 0
    for shot in range(count):
        for _ in set_bits(chunk.solution[shot]):
            total += 1
    return total


@entry_point
def list_errors(corrector: Corrector, chunk: ShotChunk, starts: Array, hyperedges: Array) -> None:
    """Writes the errors of each shot i into `hyperedges[starts[i]:starts[i + 1]]`, and so fills `starts`.

    Both are int32, and `hyperedges` needs room for `count_solution_bits`.
    """
    size = 0
    for shot in range(len(starts) - 1):
        for hyperedge in _errors_of(corrector, chunk, shot):
            hyperedges[size] = hyperedge
            size += 1
        starts[shot + 1] = size


@entry_point
def commit_core(corrector: Corrector, graph: DecodingGraph, chunk: ShotChunk, count: int) -> None:
    """Keeps in each solution just the errors that begin in a window's core.

    Takes what those explain in later layers out of `chunk.events`, which the next window then starts from.
    """
    for shot in range(count):
        for hyperedge in _errors_of(corrector, chunk, shot):
            if graph.origin_layer[hyperedge] >= graph.core_layers:
                toggle_hyperedge(chunk.solution[shot], graph, hyperedge)
            elif graph.last_layer[hyperedge] >= graph.core_layers:
                for detector in graph.hyperedges.vertices[hyperedge]:
                    if graph.layer[detector] >= graph.core_layers:
                        flip_bit(chunk.events[shot], graph.model_detector[detector])
