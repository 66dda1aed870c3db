"""The strategy of `solve`. Each step adds what it finds to the incumbent, `found`."""

from hypersynth.core._members import Member
from hypersynth.search import _exact
from hypersynth.search._bounds import CosetEnumeration, covering_bound, relax
from hypersynth.search._budget import Budget
from hypersynth.search._contraction import contract
from hypersynth.search._ensemble import BuiltInEnsemble, Improver, run_own_members
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._schedule import NODES, RoundSchedule
from hypersynth.solvers._run import Run


def search(found: Incumbent, budget: Budget, run: Run) -> None:
    """Solves a graph or a small hypergraph exactly, and gives any other to the built-in ensemble."""
    if _exact.is_graph(found.graph):
        _exact.solve_graph(found, run)
    elif not _exact.solve_if_small(found, budget):
        _search_in_rounds(found, budget, run)


def _search_in_rounds(found: Incumbent, budget: Budget, run: Run) -> None:
    """A round runs fresh members, solves the part on which the best solutions disagree, and may branch.

    The bound is offered again after each step, since whether it is a proof depends on the best cost.
    Branching is slow on a dense problem, so there it waits until information-set decoding has settled.
    """
    ensemble = BuiltInEnsemble(found, budget, run)
    ensemble.add_trivial_solutions()
    budget.plan_members(ensemble.is_xorsat)
    bound = covering_bound(found.graph, found.syndrome) if budget.allows_linear_step() else 0.0
    schedule = RoundSchedule(run.clock, found.cost)
    ensemble.start()
    found.raise_bound(bound)
    race = ensemble.race
    enumeration = CosetEnumeration(found, race, run.clock)
    if race.is_dense and not found.proven:  # or the walks would keep a quick proof waiting
        _exact.solve_if_narrow(found, run.clock)

    while not found.proven:
        enumeration.keep_up(ensemble.round_seconds)
        ensemble.walk_information_sets()
        found.raise_bound(bound)
        if found.proven:
            return
        propagated = ensemble.propagate_beliefs(schedule.number)
        annealed = ensemble.anneal()
        found.raise_bound(bound)
        if schedule.number == 0 and not race.is_dense:
            _try_sparse_proofs(found, budget)
        schedule.note_gain(found.cost)
        enumeration.finish(schedule.enumeration_seconds())

        may_branch = race.is_settled or not race.is_dense
        nodes = schedule.contraction_nodes() if may_branch else 0
        contract(found, budget, run.rng(0, schedule.number), nodes)
        found.raise_bound(bound)

        is_last = schedule.is_last_round(found.cost, annealed)
        if is_last:
            enumeration.finish(schedule.final_enumeration_seconds(found.graph))
        nodes = schedule.branching_nodes(found.graph.num_edges, is_last)
        if nodes and (may_branch or is_last) and not found.proven:
            _exact.branch(found, nodes, run.clock)
        if is_last or schedule.is_out_of_time(propagated or annealed):
            return
        found.raise_bound(bound)
        schedule.next_round(found.cost)


def _try_sparse_proofs(found: Incumbent, budget: Budget) -> None:
    """Each runs once, and early, since a proof saves the later rounds."""
    if not found.proven:
        _exact.solve_if_narrow(found, budget.clock)
    if not found.proven:
        relax(found, budget.clock)


def search_with_members(found: Incumbent, budget: Budget, run: Run, members: list[Member]) -> None:
    """Runs each of the user's members once, and improves on their solutions if there is time."""
    if not budget.has_solution:
        _exact.require_feasible(found.graph, found.syndrome, budget)
    run_own_members(found, budget, run, members)
    bound = covering_bound(found.graph, found.syndrome)
    found.raise_bound(bound)
    if not run.clock.expired():
        Improver(found, budget).add_improved(found.runners_up)
        contract(found, budget, run.rng(0), NODES)
        found.raise_bound(bound)
