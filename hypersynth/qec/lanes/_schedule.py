"""The order in which BP visits the halves."""

from typing import Annotated, NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.qec.lanes._bp import Beliefs, sweep
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._reweighting import Reweighter, reset_priors, reweight, take_evidence
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._struct import Float32, Int32, Record, Struct, as_records, records_of


class Exchange(NamedTuple):
    """BP sweeps the passive half, reweights the active ones by it, and sweeps those."""

    passive_sweeps: int
    active_sweeps: int
    damping: float = 0.0  # the share of each old message that is kept


class Visit(Record):
    half: Int32
    first_sweep: Int32  # how many sweeps this half has had before
    sweeps: Int32
    damping: Float32
    reweight_before: bool
    take_evidence_after: bool


class Schedule(Struct):
    first_plain_half: int  # the halves from this one on start from the model's priors
    visits: Annotated[Array, records_of(Visit)]


def schedule_of(exchanges: tuple[Exchange, ...], graph: DecodingGraph) -> Schedule:
    """The visits of each exchange in turn.

    Active halves inform each other too. So that half 0 has evidence from all others before its first sweep,
    the first exchange treats all others as passive.
    """
    steps = []
    for number, exchange in enumerate(exchanges):
        first_passive = graph.num_active if number else 1
        passive_halves = range(first_passive, graph.num_halves)
        if graph.num_halves == 1 and graph.reweights_early and number == 0:  # it has to inform itself
            passive_halves = range(1)
        steps += [(half, exchange.passive_sweeps, exchange.damping) for half in passive_halves]
        steps += [(half, exchange.active_sweeps, exchange.damping) for half in range(graph.num_active)]
    half, sweeps, damping = map(np.array, zip(*steps, strict=True))

    is_coupled = len(graph.pair_couplings.items) + len(graph.multi_couplings.items) > 0
    place = np.arange(len(steps))
    visits = as_records(
        Visit,
        half=half,
        first_sweep=[sweeps[(half == half[at]) & (place < at)].sum() for at in place],
        sweeps=sweeps,
        damping=damping,
        reweight_before=is_coupled & (place > 0),
        take_evidence_after=is_coupled & (place < place[-1]),
    )
    return Schedule(first_plain_half=int(is_coupled and graph.num_halves > 1), visits=visits)


def continuation_of(exchange: Exchange, graph: DecodingGraph) -> Schedule:
    """One more exchange, for `continue_propagation` after any schedule."""
    visits = schedule_of((exchange,) * 3, graph).visits
    middle = visits[-2 * graph.num_halves : -graph.num_halves]
    last_active = middle[-1:].copy()
    last_active[["sweeps", "reweight_before"]] = (0, False)  # a schedule ends without taking this evidence
    return Schedule(first_plain_half=0, visits=np.concatenate([last_active, middle]))


@routine
def propagate(beliefs: Beliefs, reweighter: Reweighter, syndrome: Ints, schedule: Schedule) -> None:
    """Runs BP from the priors on, and leaves the posteriors in `beliefs`."""
    reset_priors(reweighter, beliefs, schedule.first_plain_half)
    continue_propagation(beliefs, reweighter, syndrome, schedule)


@routine
def continue_propagation(
    beliefs: Beliefs, reweighter: Reweighter, syndrome: Ints, schedule: Schedule
) -> None:
    """Makes a schedule's visits, starting from whatever `beliefs` hold."""
    for visit in schedule.visits:
        if visit.reweight_before:
            reweight(reweighter, beliefs, visit.half, has_messages=visit.first_sweep > 0)
        for number in range(visit.first_sweep, visit.first_sweep + visit.sweeps):
            sweep(beliefs, syndrome, visit.half, number, visit.damping)
        if visit.take_evidence_after:
            take_evidence(reweighter, beliefs, visit.half)
