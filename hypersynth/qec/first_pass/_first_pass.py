"""Settles the shots that min-sum on bytes is sure of, a vector of them at a time, and queues the others.

After propagation, each shot gets a *score* for each logical operator, and is settled if none is under its
limit. In a graph-like model the score comes from a vote of cuts, and in any other from convergence.
"""

from hypersynth.qec.first_pass._by_convergence import finish_by_convergence
from hypersynth.qec.first_pass._by_cuts import CutVoting, finish_by_cuts
from hypersynth.qec.first_pass._propagation import FirstPass, FirstPassLanes, find_posteriors, load_events
from hypersynth.qec.passes._chunk import ShotChunk
from hypersynth.runtime.jit._bits import has_bit
from hypersynth.runtime.jit._byte_simd import BYTE_WIDTH
from hypersynth.runtime.jit._kernel import entry_point


@entry_point
def run_first_pass(
    settings: FirstPass,
    voting: CutVoting | None,
    lanes: FirstPassLanes,
    chunk: ShotChunk,
    start: int,
    stop: int,
) -> int:
    """Writes the scores of the shots in `chunk.queue[start:stop]`, and the answers of those that it settles.

    Moves the others to the front of that range, and returns how many they are. `voting` is None unless the
    model is graph-like.
    """
    num_unsettled = 0
    for first in range(start, stop, BYTE_WIDTH):
        shots = chunk.queue[first : min(first + BYTE_WIDTH, stop)]
        load_events(lanes, chunk, shots)
        find_posteriors(settings, lanes)
        if voting is not None:
            unsettled = finish_by_cuts(settings, voting, lanes, chunk, shots)
        else:
            unsettled = finish_by_convergence(settings, lanes, chunk, shots)
        for lane in range(len(shots)):
            chunk.queue[start + num_unsettled] = shots[lane]
            num_unsettled += has_bit(unsettled, lane)  # keeps it, without a branch
    return num_unsettled
