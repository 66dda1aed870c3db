"""Turns an `Effort` into the structs that the kernels read, for one model."""

from math import inf
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core.compiled._synthesiser import ClassRanking
from hypersynth.qec.lanes._graph import BLOCKED, DecodingGraph
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.lanes._osd import MOST_CYCLES
from hypersynth.qec.lanes._schedule import Exchange, schedule_of
from hypersynth.qec.pipeline._ensemble import EnsembleSettings
from hypersynth.qec.pipeline._members import MemberSettings
from hypersynth.qec.pipeline._passes import Pass, run_pass
from hypersynth.qec.pipeline._predecoder import Predecoder
from hypersynth.qec.pipeline._settings import Effort, PassSettings
from hypersynth.qec.pipeline._workspace import Workspace
from hypersynth.runtime.jit._simd import WIDTH

_MEMBERS_PER_GAP = 8  # see `Effort.decisive_gaps`
_LEAST_OSD_CYCLES = 16


class Plan(NamedTuple):
    predecoder: Predecoder
    passes: list[Pass]
    ensemble: EnsembleSettings


def make_plan(
    effort: Effort,
    decision: ClassRanking,
    graph: DecodingGraph,
    logicals: Logicals,
    lightest: Array,
    observables: int,
) -> Plan:
    """`lightest` has the weight of each operator's lightest logical error."""
    is_graphlike = logicals.operators["num_nodes"].any()
    predecoder = Predecoder(
        graph=graph,
        logicals=logicals,
        solved_halves=solved_halves(graph),
        budget=float(lightest.min()) - effort.predecoder_gap if is_graphlike else -1.0,
        event_weight=0.5 * float(np.median(graph.total_weight).clip(0)) if is_graphlike else 0.0,
    )
    passes = [
        _make_pass(each, effort, graph, lightest, observables, is_last=number == len(effort.passes))
        for number, each in enumerate(effort.passes, 1)
    ]
    return Plan(predecoder, passes, _make_ensemble(effort, decision, graph))


def solved_halves(graph: DecodingGraph) -> int:
    """Predictions need just the active halves. A window must also commit the passive half's errors."""
    return graph.num_halves if graph.core_layers < graph.num_layers else graph.num_active


def longest_patch(graph: DecodingGraph) -> int:
    return int((graph.patch_stop - graph.patch_start).max())


def _osd_cycles(effort: Effort, graph: DecodingGraph) -> int:
    largest_half = (graph.detector_start[:, -1] - graph.detector_start[:, 0]).max()
    return int(effort.osd_cycles * largest_half) + _LEAST_OSD_CYCLES


def _make_pass(
    settings: PassSettings,
    effort: Effort,
    graph: DecodingGraph,
    lightest: Array,
    observables: int,
    is_last: bool,
) -> Pass:
    thresholds = settings.gap_thresholds(lightest)
    if is_last and not effort.members:
        thresholds[:] = -inf
    elif not graph.hyperedges.class_key.any():  # there are no gaps, so whatever needs a repair is hard
        thresholds[:] = inf
    # A hard region that is only some of a patch takes the passive half outside it as given.
    has_partial_regions = is_last and longest_patch(graph) > 1
    return Pass(
        schedule=schedule_of(settings.exchanges, graph),
        is_last=is_last,
        solved_halves=graph.num_halves if has_partial_regions else solved_halves(graph),
        gap_threshold=thresholds,
        searched_layers=min(graph.core_layers + effort.margin, graph.closed_layers),
        margin=effort.margin,
        path_sweeps=settings.path_sweeps,
        repair_penalty=settings.repair_penalty,
        least_firmness=settings.least_firmness(lightest, observables),
        osd_cycles=_osd_cycles(effort, graph),
        osd_tries=effort.osd_tries,
    )


def _make_ensemble(effort: Effort, decision: ClassRanking, graph: DecodingGraph) -> EnsembleSettings:
    decisive_gaps = []
    for members in range(WIDTH, effort.members + WIDTH, WIDTH):
        steps = min(members // _MEMBERS_PER_GAP, len(effort.decisive_gaps))
        may_stop = steps > 0 and decision != ClassRanking.BEST_MEMBER
        decisive_gaps.append(effort.decisive_gaps[steps - 1] if may_stop else inf)
    member = MemberSettings(
        schedule=schedule_of(effort.member_exchanges, graph),
        path_sweeps=effort.passes[-1].path_sweeps,
        completion_sweeps=effort.completion_sweeps,
        osd_cycles=_osd_cycles(effort, graph),
        osd_tries=effort.member_osd_tries,
    )
    return EnsembleSettings(
        member=member,
        members=effort.members,
        decisive_gaps=decisive_gaps,
        decision=decision,
        pass_trust=effort.pass_trust,
        confidence=effort.confidence,
    )


def lightest_by_osd(work: Workspace) -> Array:
    """For each active half, the weight of a light logical error: the gap of a shot with no events.

    `work` must be new, so that its first shot is such a one.
    """
    graph = work.decoder.graph
    thorough = Pass(
        schedule=schedule_of((Exchange(1, 1),), graph),
        is_last=True,
        solved_halves=graph.num_active,
        gap_threshold=np.full(graph.num_active, -inf),
        searched_layers=graph.closed_layers,
        margin=0,
        path_sweeps=0,
        repair_penalty=0.0,
        least_firmness=inf,
        osd_cycles=MOST_CYCLES,
        osd_tries=32,
    )
    run_pass(thorough, work.decoder, work.osd, work.chunk, work.regions, 0, 1)
    return np.minimum(work.chunk.estimates["gap"][0], np.float32(BLOCKED))
