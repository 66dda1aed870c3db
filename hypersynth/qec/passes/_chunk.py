"""The shots that one thread is working on, with what is known of each so far."""

from enum import IntEnum
from typing import Annotated

from hypersynth.core._batch import Array
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._hard_decision import held_components
from hypersynth.qec.lanes._lane_decoder import LaneDecoder
from hypersynth.runtime.jit._bits import flip_bit, set_bits
from hypersynth.runtime.jit._buffers import Bools, ByteTable, DoubleTable, Ints, Words, WordTable
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import ALL_LANES, NO_LANES, WIDTH, Mask
from hypersynth.runtime.jit._struct import Float32, Record, Struct, table_of


class GapKind(IntEnum):
    """Estimates of different kinds are on different scales, so each has a calibration of its own."""

    COMPLEMENTARY = 0  # the extra cost of a complementary solution that was found
    INDIRECT = 1  # none was looked for: the predecoder's bound, or the firmness of converged beliefs
    FIRST_PASS = 2  # its score


class GapEstimate(Record):
    """How much likelier a shot's solution is than one across a logical operator, before calibration.

    It is infinite where no other class is known, or where the ensemble decides and states the risk itself.
    """

    gap: Float32
    kind: GapKind


class ShotChunk(Struct):
    """Each table has a row for each shot."""

    events: WordTable  # a bit for each detector, in the model's order
    solution: WordTable  # the solution bits of `DecodingGraph`
    estimates: Annotated[Array, table_of(GapEstimate)]  # by logical operator
    flips: ByteTable  # by observable
    risk: DoubleTable  # with the columns that `members/_verdict.py` describes
    is_sure: Bools  # whether the first pass has predicted the flips. Such a shot has no solution yet.
    is_odd: ByteTable  # by logical operator: the first pass's vote on the parity of the errors on its exits
    queue: Ints  # the shots that go on to the next step


@inline
def set_estimate(chunk: ShotChunk, shot: int, logical: int, gap: float, kind: GapKind) -> None:
    chunk.estimates[shot, logical].gap = gap
    chunk.estimates[shot, logical].kind = kind


@routine
def toggle_events(syndrome: Ints, graph: DecodingGraph, events: Words, lanes: Mask) -> None:
    """XORs one shot's events into these lanes of a syndrome."""
    for detector in set_bits(events):
        syndrome[graph.from_model[detector]] ^= lanes


@inline
def toggle_detectors(syndrome: Ints, graph: DecodingGraph, hyperedge: int, lanes: Mask) -> None:
    for detector in graph.hyperedges.vertices[hyperedge]:
        syndrome[detector] ^= lanes


@inline
def toggle_hyperedge(solution: Words, graph: DecodingGraph, hyperedge: int) -> None:
    """XORs a hyperedge's components into one shot's solution."""
    for component in graph.components[hyperedge]:
        flip_bit(solution, component)


@routine
def load_lanes(decoder: LaneDecoder, chunk: ShotChunk, shots: Ints) -> Mask:
    """Puts one shot in each lane, from the start of `shots`. Returns the lanes in use."""
    count = min(len(shots), WIDTH)
    decoder.syndrome[:] = NO_LANES
    for lane in range(WIDTH):
        decoder.own_priors.lane_shot[lane] = shots[min(lane, count - 1)]
    for lane in range(count):
        toggle_events(decoder.syndrome, decoder.graph, chunk.events[shots[lane]], 1 << lane)
    return ALL_LANES >> (WIDTH - count)


@routine
def store_solutions(chunk: ShotChunk, shots: Ints, solution: Ints, held: Ints) -> None:
    """XORs the lanes' `solution` into those of their shots. `held` lists the components in any lane."""
    for component in held:
        for lane in set_bits(solution[component]):
            flip_bit(chunk.solution[shots[lane]], component)


@routine
def replace_solutions(decoder: LaneDecoder, chunk: ShotChunk, shots: Ints, lanes: Mask, halves: int) -> Ints:
    """Gives the shots in `lanes` their solutions in the first halves, which must be empty in all other lanes.

    Returns the components that any lane holds.
    """
    held = held_components(decoder.decision, decoder.solution, range(halves))
    for lane in set_bits(lanes):
        chunk.solution[shots[lane]] = 0
    store_solutions(chunk, shots, decoder.solution, held)
    return held
