"""One thread's lanes: the state of each module here, and the step from posteriors to a solution."""

from hypersynth.core._batch import Array
from hypersynth.qec.lanes._bp import Beliefs, new_beliefs
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._hard_decision import HardDecision, decide, new_hard_decision
from hypersynth.qec.lanes._lane_priors import LanePriors, new_lane_priors
from hypersynth.qec.lanes._logical_paths import PathSearch, new_path_search
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.lanes._osd import LaneOsd, repair_by_osd
from hypersynth.qec.lanes._repair import PathRepair, new_path_repair, repair_by_paths
from hypersynth.qec.lanes._reweighting import Reweighter, new_reweighter
from hypersynth.qec.lanes._scope import Scope, new_scope
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._simd import Mask
from hypersynth.runtime.jit._struct import Struct


class LaneDecoder(Struct):
    graph: DecodingGraph
    logicals: Logicals
    scope: Scope

    syndrome: Ints  # a mask by detector
    solution: Ints  # a mask by component
    complementary: Ints  # the same, for a solution in another class

    own_priors: LanePriors
    beliefs: Beliefs
    reweighter: Reweighter
    decision: HardDecision
    repair: PathRepair
    paths: PathSearch


def new_lane_decoder(graph: DecodingGraph, logicals: Logicals, noise: Array, shots: int) -> LaneDecoder:
    """`noise` is that of the ensemble's members, and `shots` the most that are loaded at once."""
    scope = new_scope(graph)
    own_priors = new_lane_priors(scope, shots)
    return LaneDecoder(
        graph=graph,
        logicals=logicals,
        scope=scope,
        syndrome=graph.num_detectors,
        solution=graph.num_components,
        complementary=graph.num_components,
        own_priors=own_priors,
        beliefs=new_beliefs(scope),
        reweighter=new_reweighter(own_priors, noise),
        decision=new_hard_decision(scope),
        repair=new_path_repair(scope),
        paths=new_path_search(scope, logicals),
    )


@routine
def solve_half(decoder: LaneDecoder, osd: LaneOsd | None, half: int, solution: Ints, lanes: Mask) -> Mask:
    """Writes a half's hard decision into `solution`, and repairs it. Returns the lanes where that worked.

    `osd` is None in a graph-like model, which is repaired along shortest paths.
    """
    unexplained = decide(decoder.decision, decoder.beliefs.posterior, decoder.syndrome, half, solution, lanes)
    if not unexplained:
        return lanes
    if osd is not None:
        return lanes & ~unexplained | repair_by_osd(osd, half, solution, unexplained)
    return repair_by_paths(decoder.repair, decoder.decision, half, solution, lanes)
