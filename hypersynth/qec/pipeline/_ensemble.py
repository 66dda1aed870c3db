"""Decides hard regions: members offer solutions, and synthesis finds the likeliest class among them."""

import math

from hypersynth.core.compiled._pool import Pool, add_member, clear_pool, edges_of
from hypersynth.core.compiled._synthesiser import ClassRanking, Synthesiser, logical_difference, rank_classes
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._hard_decision import held_components
from hypersynth.qec.lanes._lane_decoder import LaneDecoder
from hypersynth.qec.lanes._lane_priors import restore_weights, use_own_weights
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.lanes._osd import LaneOsd
from hypersynth.qec.lanes._scope import Scope, detectors_in_scope, is_in_scope, set_scope
from hypersynth.qec.model._joining import Joiner, join_components
from hypersynth.qec.passes._chunk import ShotChunk, toggle_detectors, toggle_events, toggle_hyperedge
from hypersynth.qec.passes._hard_regions import HardRegionList, HardRegions
from hypersynth.qec.pipeline._members import MemberSettings, complement_members, complete_members, run_members
from hypersynth.qec.pipeline._soft_output import add_flip_risk, add_risk
from hypersynth.runtime.jit._bits import flip_bit, has_bit, set_bits
from hypersynth.runtime.jit._buffers import Bools, Doubles, Ints, RaggedInts, Words
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import ALL_LANES, NO_LANES, WIDTH, Mask
from hypersynth.runtime.jit._struct import Struct


class EnsembleSettings(Struct):
    member: MemberSettings
    members: int  # the most that a region gets
    decisive_gaps: Doubles  # for each vector of members: the gap that then ends a region
    settled_change: float  # a gap that further members move by less ends a region too
    decision: ClassRanking
    pass_trust: float  # the share of a region's favour that is added to the pass's class


class RegionDecoder(Struct):
    """One thread's workspace for hard regions."""

    synthesiser: Synthesiser
    joiner: Joiner
    # Solutions by members that ran in Python: `outside_per_shot` rows for each shot in turn.
    outside_solutions: RaggedInts
    outside_per_shot: int

    candidate: Ints  # room for the components or hyperedges of one solution
    candidate_syndrome: Ints  # a mask by detector
    differs: Bools  # by observable: whether one class differs from the likeliest
    odds_of_flip: Doubles  # by observable: summed over the classes that do


@entry_point
def decode_hard_regions(
    settings: EnsembleSettings,
    ensemble: RegionDecoder,
    decoder: LaneDecoder,
    osd: LaneOsd | None,
    chunk: ShotChunk,
    regions: HardRegionList,
    start: int,
    stop: int,
    confidence: float,
) -> None:
    """Decides the sorted `regions.rows[start:stop]`: changes their shots' solutions, and adds to their risks.

    Rows that differ only in their logical operator are decided together. In the risks, the classes' log odds
    are scaled by `confidence`.
    """
    while start < stop:
        same_place = _first_place(regions.rows[start:stop])
        shot = same_place[0].shot
        set_scope(decoder.scope, same_place[0].low, same_place[0].high)
        use_own_weights(decoder.own_priors, shot, ensemble.synthesiser)

        pass_key = _begin_region(ensemble, decoder, chunk, shot)
        best = _find_likeliest_class(settings, ensemble, decoder, osd, same_place, pass_key)
        for hyperedge in edges_of(ensemble.synthesiser.pool, best):
            toggle_hyperedge(chunk.solution[shot], decoder.graph, hyperedge)
        _add_risks(ensemble, decoder.graph, best, confidence, chunk.risk[shot])

        restore_weights(decoder.own_priors, shot, ensemble.synthesiser)
        start += len(same_place)


@inline
def _first_place(regions: HardRegions) -> HardRegions:
    """The leading rows that have one shot and the same layers."""
    first = regions[0]
    count = 0
    for region in regions:
        if region.shot != first.shot or region.low != first.low or region.high != first.high:
            break
        count += 1
    return regions[:count]


@routine
def _begin_region(ensemble: RegionDecoder, decoder: LaneDecoder, chunk: ShotChunk, shot: int) -> int:
    """Takes what lies in scope out of a shot's solution, and gives every lane the events that are then left.

    The pool starts afresh with what was taken, and with the outside members. Returns the class key of the
    former.
    """
    graph = decoder.graph
    pool = ensemble.synthesiser.pool
    taken = _take_out(chunk.solution[shot], decoder.scope, ensemble.candidate)
    key = 0
    for component in taken:
        key ^= graph.hyperedges.class_key[component]

    decoder.own_priors.lane_shot[:] = shot
    decoder.syndrome[:] = NO_LANES
    toggle_events(decoder.syndrome, graph, chunk.events[shot], ALL_LANES)
    for component in set_bits(chunk.solution[shot]):
        toggle_detectors(decoder.syndrome, graph, component, ALL_LANES)

    clear_pool(pool)
    _offer(ensemble, decoder, join_components(ensemble.joiner, pool.weights, taken))
    for row in range(shot * ensemble.outside_per_shot, (shot + 1) * ensemble.outside_per_shot):
        count = 0
        for hyperedge in ensemble.outside_solutions[row]:
            ensemble.candidate[count] = hyperedge
            count += is_in_scope(decoder.scope, hyperedge)
        _offer(ensemble, decoder, ensemble.candidate[:count])
    return key


@inline
def _take_out(solution: Words, scope: Scope, room: Ints) -> Ints:
    """Clears a solution's bits that are in scope, and lists them in `room`."""
    count = 0
    for component in set_bits(solution):
        if is_in_scope(scope, component):
            flip_bit(solution, component)
            room[count] = component
            count += 1
    return room[:count]


@routine
def _offer(ensemble: RegionDecoder, decoder: LaneDecoder, hyperedges: Ints) -> None:
    """Adds hyperedges in scope to the pool as a member, if they explain just the events in scope."""
    graph = decoder.graph
    syndrome = ensemble.candidate_syndrome
    syndrome[:] = NO_LANES
    for hyperedge in hyperedges:
        toggle_detectors(syndrome, graph, hyperedge, ALL_LANES)
    mismatch = NO_LANES
    for half in range(graph.num_halves):
        for detector in detectors_in_scope(decoder.scope, half):
            mismatch |= syndrome[detector] ^ decoder.syndrome[detector]
    if not mismatch:
        add_member(ensemble.synthesiser.pool, hyperedges)


@routine
def _find_likeliest_class(
    settings: EnsembleSettings,
    ensemble: RegionDecoder,
    decoder: LaneDecoder,
    osd: LaneOsd | None,
    regions: HardRegions,
    pass_key: int,
) -> int:
    """Adds members, a vector for each hard half at a time, until the gap is decisive or has settled.

    Returns its slot in the pool. The class of the pass's solution, `pass_key`, gets a head start.
    """
    pool = ensemble.synthesiser.pool
    least_favour = math.inf
    for region in regions:
        least_favour = min(least_favour, region.favour)
    head_start = settings.pass_trust * max(least_favour, 0.0)

    best = 0
    first_new = pool.first_member
    earlier_key = pass_key
    earlier_gap = math.inf
    for vector in range(len(settings.decisive_gaps)):
        lanes = ALL_LANES >> max((vector + 1) * WIDTH - settings.members, 0)
        rest = regions
        while len(rest):
            same_half = _first_half(decoder.logicals, rest)
            draw = vector * len(regions) + len(regions) - len(rest)
            _add_vector(settings.member, ensemble, decoder, osd, same_half, vector, draw, lanes)
            rest = rest[len(same_half) :]
        best, gap = rank_classes(ensemble.synthesiser, settings.decision, first_new, pass_key, head_start)
        first_new = pool.used
        if settings.decisive_gaps[vector] == math.inf:
            continue
        key = pool.slots[best].class_key
        change = abs(gap - earlier_gap) if key == earlier_key else gap + earlier_gap
        if gap >= settings.decisive_gaps[vector] or change < settings.settled_change:
            break
        earlier_key = key
        earlier_gap = gap
    return best


@routine
def _add_vector(
    settings: MemberSettings,
    ensemble: RegionDecoder,
    decoder: LaneDecoder,
    osd: LaneOsd | None,
    regions: HardRegions,
    vector: int,
    draw: int,
    lanes: Mask,
) -> None:
    """Runs a member in each of `lanes`, and adds its solutions to the pool.

    It has one, and a complementary one across the operator of each of `regions`, which lie in one half.
    """
    half = decoder.logicals.operators[regions[0].logical].half
    sweeps = settings.completion_sweeps
    solved, complemented = run_members(settings, decoder, osd, half, vector, draw, lanes)
    _add_lanes(
        ensemble,
        decoder,
        decoder.solution,
        complete_members(decoder, osd, half, sweeps, decoder.solution, solved),
    )
    for region in regions:
        if osd is None:
            complement_members(decoder, region.logical, settings.path_sweeps, solved)
        if complemented:
            completed = complete_members(decoder, osd, half, sweeps, decoder.complementary, complemented)
            _add_lanes(ensemble, decoder, decoder.complementary, completed)


@inline
def _first_half(logicals: Logicals, regions: HardRegions) -> HardRegions:
    """The leading rows whose operators lie in one half."""
    half = logicals.operators[regions[0].logical].half
    count = 0
    for region in regions:
        if logicals.operators[region.logical].half != half:
            break
        count += 1
    return regions[:count]


@routine
def _add_lanes(ensemble: RegionDecoder, decoder: LaneDecoder, solution: Ints, lanes: Mask) -> None:
    """Joins each lane's components into hyperedges, and adds those to the pool as a member."""
    pool = ensemble.synthesiser.pool
    held = held_components(decoder.decision, solution, range(decoder.graph.num_halves))
    for lane in set_bits(lanes):
        count = 0
        for component in held:
            ensemble.candidate[count] = component
            count += has_bit(solution[component], lane)  # keeps it, without a branch
        add_member(pool, join_components(ensemble.joiner, pool.weights, ensemble.candidate[:count]))


@routine
def _add_risks(
    ensemble: RegionDecoder, graph: DecodingGraph, best: int, confidence: float, risk: Doubles
) -> None:
    """Adds to one shot's risk the chance that another class than `best` is right.

    A class that parts from it only beyond a window's core is left to the next window.
    """
    pool = ensemble.synthesiser.pool
    odds_of_error = 0.0
    least_gap = math.inf
    ensemble.odds_of_flip[:] = 0.0
    for slot in range(pool.classes):
        if slot == best or pool.slots[slot].weight == math.inf:
            continue
        difference = logical_difference(ensemble.synthesiser, best, slot)
        first_layer = _mark_flips(graph, difference, ensemble.differs)
        if first_layer < graph.core_layers:
            gap = confidence * _log_odds(pool, best, slot)
            odds = math.exp(-gap)
            least_gap = min(least_gap, gap)
            odds_of_error += odds
            for observable in range(len(ensemble.differs)):
                ensemble.odds_of_flip[observable] += odds * ensemble.differs[observable]

    add_risk(risk, least_gap, odds_of_error / (1 + odds_of_error))
    for observable in range(len(ensemble.differs)):
        add_flip_risk(risk, observable, ensemble.odds_of_flip[observable] / (1 + odds_of_error))


@inline
def _log_odds(pool: Pool, slot: int, other: int) -> float:
    return pool.slots[slot].log_probability - pool.slots[other].log_probability


@inline
def _mark_flips(graph: DecodingGraph, hyperedges: Ints, flipped: Bools) -> int:
    """Writes which observables some hyperedges flip together. Returns the first layer that they touch."""
    flipped[:] = False
    first_layer = graph.num_layers
    for hyperedge in hyperedges:
        first_layer = min(first_layer, graph.first_layer[hyperedge])
        for observable in graph.observables[hyperedge]:
            flipped[observable] = not flipped[observable]
    return first_layer
