"""Solutions for the shots that the first pass has predicted without one."""

from hypersynth.qec.first_pass._readout import Readout
from hypersynth.qec.lanes._lane_decoder import LaneDecoder, solve_half
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.lanes._schedule import Schedule, propagate
from hypersynth.qec.lanes._scope import set_scope
from hypersynth.qec.passes._chunk import ShotChunk, load_lanes, replace_solutions
from hypersynth.qec.pipeline._members import complete_members
from hypersynth.runtime.jit._bits import flip_bit, has_bit
from hypersynth.runtime.jit._buffers import Words
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._simd import WIDTH

_COMPLETION_SWEEPS = 1


@entry_point
def solve_sure_shots(
    schedule: Schedule, readout: Readout, decoder: LaneDecoder, chunk: ShotChunk, start: int, stop: int
) -> None:
    """Gives the sure shots in a range a solution, in the class that was voted.

    Propagation nearly always finds that class by itself. Where it does not, a logical cycle is toggled.
    The queue is overwritten.
    """
    graph = decoder.graph
    set_scope(decoder.scope, 0, graph.num_layers)
    decoder.reweighter.is_noisy = False
    count = 0
    for shot in range(start, stop):
        chunk.queue[count] = shot
        count += chunk.is_sure[shot]  # keeps it, without a branch
    for first in range(0, count, WIDTH):
        shots = chunk.queue[first : min(first + WIDTH, count)]
        lanes = load_lanes(decoder, chunk, shots)
        propagate(decoder.beliefs, decoder.reweighter, decoder.syndrome, schedule)
        solve_half(decoder, None, 0, decoder.solution, lanes)
        complete_members(decoder, None, 0, _COMPLETION_SWEEPS, decoder.solution, lanes)
        replace_solutions(decoder, chunk, shots, lanes, graph.num_halves)
        for shot in shots:
            for logical in range(len(readout.cycles)):
                if _is_odd(decoder.logicals, logical, chunk.solution[shot]) != chunk.is_odd[shot, logical]:
                    for edge in readout.cycles[logical]:
                        flip_bit(chunk.solution[shot], edge)


@routine
def _is_odd(logicals: Logicals, logical: int, solution: Words) -> bool:
    """Whether a solution holds an odd number of an operator's exits."""
    is_odd = False
    for arc in logicals.exits[logical]:
        is_odd ^= has_bit(solution[arc.edge >> 6], arc.edge & 63)
    return is_odd
