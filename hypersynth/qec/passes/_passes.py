"""A pass of BP: the shot in each lane gets a solution, and a gap estimate for each logical operator.

A shot with a small gap is *hard*. It goes on to the next pass, and the last pass lists its hard regions.
"""

from hypersynth.qec.lanes._lane_decoder import LaneDecoder
from hypersynth.qec.lanes._osd import LaneOsd
from hypersynth.qec.lanes._schedule import propagate
from hypersynth.qec.lanes._scope import set_scope
from hypersynth.qec.passes._by_osd import finish_by_osd
from hypersynth.qec.passes._by_paths import finish_by_paths
from hypersynth.qec.passes._chunk import ShotChunk, load_lanes
from hypersynth.qec.passes._hard_regions import HardRegionList
from hypersynth.qec.passes._pass import Pass
from hypersynth.runtime.jit._bits import set_bits
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._simd import (
    WIDTH,
)


@entry_point
def run_pass(
    settings: Pass,
    decoder: LaneDecoder,
    osd: LaneOsd | None,
    chunk: ShotChunk,
    regions: HardRegionList,
    start: int,
    stop: int,
) -> int:
    """Writes the solutions and gap estimates of the shots in `chunk.queue[start:stop]`.

    Moves the hard shots to the front of that range, and returns how many they are. The last pass also
    replaces `regions` by theirs. `osd` is None in a graph-like model.
    """
    set_scope(decoder.scope, 0, decoder.graph.num_layers)
    decoder.reweighter.is_noisy = False
    regions.count = 0
    num_hard = 0
    for first in range(start, stop, WIDTH):
        shots = chunk.queue[first : min(first + WIDTH, stop)]
        lanes = load_lanes(decoder, chunk, shots)
        propagate(decoder.beliefs, decoder.reweighter, decoder.syndrome, settings.schedule)
        if osd is not None:
            hard = finish_by_osd(settings, decoder, osd, chunk, regions, shots, lanes)
        else:
            hard = finish_by_paths(settings, decoder, chunk, regions, shots, lanes)
        for lane in set_bits(hard):
            chunk.queue[start + num_hard] = shots[lane]
            num_hard += 1
    return num_hard
