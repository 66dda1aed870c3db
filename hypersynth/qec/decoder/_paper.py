"""Libra as its paper has it (Jones, arXiv 2408.12135, sections IV and V)."""

from collections.abc import Iterator, Sequence
from math import log
from typing import Any, NamedTuple

import numpy as np

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    from_ragged,
    product,
    run_leaders,
    run_starts,
    scramble,
    stack,
)
from hypersynth.core._batch_synthesis import BatchPool, Pieces, Synthesis
from hypersynth.core._degeneracy import NearCycles, log_sums
from hypersynth.qec.decoder._presets import DECISIONS, Options
from hypersynth.qec.members._ensemble import Ensemble, UserEnsemble
from hypersynth.qec.members._matcher import Matcher, MatchingGraph
from hypersynth.qec.members._matching_ensemble import Complementary, MatchingEnsemble
from hypersynth.qec.members._verdict import Trace, Verdict, both_risks, no_risk, risk_of_classes
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._edges import split_into_edges
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model

_GATE = log(100)  # 20 dB
_ENSEMBLE_SIZE = 100
_HEAP = 30
_EXACT_CYCLES = 9  # a component of more independent cycles is summed to second order
_MAX_CLASSES = 8
_ENTRIES_AT_ONCE = 1 << 21  # of members' solutions; synthesis then holds a few hundred megabytes


class Ranking(NamedTuple):
    """Classes with their log probabilities, up to a constant per owner. Sorted by owner, best first."""

    pool: BatchPool
    score: Array

    @staticmethod
    def of(pool: BatchPool, score: Array) -> "Ranking":
        order = np.lexsort((-score, pool.owner))
        return Ranking(pool[order], score[order])

    def losers(self) -> tuple[Array, Batch, Array]:
        """For each class that lost: its owner, how it differs from the winner, and by what log odds."""
        winner, solutions = run_leaders(self.pool.owner), self.pool.solutions
        lost = np.flatnonzero(winner != np.arange(len(winner)))
        return (
            self.pool.owner[lost],
            solutions[lost] != solutions[winner[lost]],
            self.score[winner[lost]] - self.score[lost],
        )


class Paper:
    def __init__(self, model: Model, options: Options) -> None:
        split = split_into_edges(model)
        self.model, self._decision = split.model, options.decision
        if reason := split.incomplete or (split.sides is None and "a loop of its edges flips an observable"):
            raise ValueError(
                f"preset 'paper' needs complementary matching, which cannot take this model: {reason}. "
                "The presets 'default' and 'accurate' take any model."
            )
        self._base, self._complementary = Matcher(MatchingGraph(split)), Complementary(split)
        self.size = options.ensemble_size or len(options.members or ()) or _ENSEMBLE_SIZE
        self._ensemble: Ensemble = (
            UserEnsemble(model, options.members)
            if options.members
            else MatchingEnsemble(split, self.size, options.seed)
        )
        self._synthesis = Synthesis(self.model.graph, max_classes=_MAX_CLASSES)
        self.description = self._ensemble.description

    def verdict(self, syndromes: Array, soft: bool, solve: bool) -> Verdict:
        solutions, risk = self.variants(syndromes, [self._decision], [self.size])[self._decision, self.size]
        return Verdict(
            self.model.observables(solutions).view(np.uint8),
            risk if soft else None,
            solutions if solve else None,
        )

    def trace(self, syndromes: Array, trace: Trace) -> Batch:
        return self.variants(syndromes, [self._decision], [self.size], trace)[self._decision, self.size][0]

    def variants(
        self, syndromes: Array, decisions: Sequence[str], sizes: Sequence[int], trace: Trace | None = None
    ) -> dict[tuple[str, int], tuple[Batch, Array]]:
        """The solutions and risks under each decision and ensemble size, from one run of the members."""
        graph, shots = self.model.graph, len(syndromes)
        base = BatchPool.of(graph, self._base(syndromes))
        flippable = np.flatnonzero(self._complementary.sides.rank > 0)
        owner = np.repeat(np.arange(shots), len(flippable))
        others = BatchPool.of(
            graph, self._complementary(base.solutions[owner], np.tile(flippable, shots)), owner
        )
        gap = others.weight - base.weight[owner]
        hard = np.unique(owner[gap < _GATE])  # signed: a far lighter rival marks a hard shot too
        passed = ~np.isin(owner, hard)
        changes = others.solutions != base.solutions[owner]
        easy = no_risk(shots, self.model.num_observables)
        for side in range(len(flippable)):
            mine = np.flatnonzero(passed & (np.arange(len(owner)) % len(flippable) == side))
            easy = both_risks(easy, self._risk(shots, owner[mine], changes[mine], gap[mine]))
        if trace:
            trace.base = base.solutions
            trace.tried(changes)
            trace.other_classes(changes[passed], gap[passed])

        variants = [(decision, size) for decision in decisions for size in sizes]
        found, risks = {v: [base.solutions[hard[:0]]] for v in variants}, dict.fromkeys(variants, easy)
        step = max(1, _ENTRIES_AT_ONCE // (max(sizes) * (8 + base.solutions.nnz // max(shots, 1))))
        for some in (hard[at : at + step] for at in range(0, len(hard), step)):
            start = BatchPool.join([base[some], others[np.isin(owner, some)]]).lightest_per_class()
            solved = (self._ensemble.solve(number, syndromes[some]) for number in range(max(sizes)))
            members = [
                BatchPool.of(graph, from_ragged(s.indptr, s.indices, graph.num_edges), some) for s in solved
            ]
            for variant, ranking in self._rank(start, members, decisions, sizes):
                winners = np.flatnonzero(run_starts(ranking.pool.owner))
                found[variant].append(ranking.pool.solutions[winners] != base.solutions[some])
                risks[variant] = both_risks(risks[variant], self._risk(shots, *ranking.losers()))
                if trace:
                    trace.tried(stack([member.solutions != base.solutions for member in members]))
                    trace.other_classes(*ranking.losers()[1:])
        of_shot = from_pairs(hard, np.arange(len(hard)), (shots, len(hard)))
        return {v: (base.solutions != product(of_shot, stack(found[v])), risks[v]) for v in variants}

    def _risk(self, shots: int, shot: Array, changes: Batch, gaps: Array) -> Array:
        return risk_of_classes(shots, shot, self.model.observables(changes), gaps)

    def _rank(
        self, start: BatchPool, members: list[BatchPool], decisions: Sequence[str], sizes: Sequence[int]
    ) -> Iterator[tuple[tuple[str, int], Ranking]]:
        first_pass, done = start, 0
        for size in sorted(sizes):
            if "best_member" in decisions:
                best = BatchPool.join([start, *members[:size]]).lightest_per_class()
                yield ("best_member", size), Ranking.of(best, -best.weight)
            if set(decisions) == {"best_member"}:
                continue
            for member in members[done:size]:
                first_pass = self._absorb(first_pass, member)[0]
            # The first pass only improves: the second meets again every cycle that it left in the heap.
            pool, done, history = first_pass, size, []
            for member in members[:size]:
                after, pieces = self._absorb(pool, member)
                history.append((pool.owner, pool.key, pool.weight, pieces))
                pool = after
            if "synthesis" in decisions:
                yield ("synthesis", size), Ranking.of(pool, -pool.weight)
            if "degeneracy" in decisions:
                sums = log_sums(
                    self._heaps(pool, history), len(pool), exact_rank=_EXACT_CYCLES, low_order=True
                )
                yield ("degeneracy", size), Ranking.of(pool, sums - pool.weight)

    def _absorb(self, pool: BatchPool, member: BatchPool) -> tuple[BatchPool, Pieces]:
        """Synthesises the best solution of each class with one member's."""
        partner = len(pool) + np.searchsorted(member.owner, pool.owner)
        return self._synthesis.combine(BatchPool.join([pool, member]), np.arange(len(pool)), partner)

    def _heaps(self, pool: BatchPool, history: list[tuple[Array, Array, Array, Pieces]]) -> NearCycles:
        """Each class's heap of near cycles, which is cleared whenever the class improves.

        So it ends with the lightest of the cycles that were met while the class had its final weight.
        """
        names = _names(pool.owner, pool.key)
        order = np.argsort(names)
        owners, cycles = [], []
        for owner, key, weight, pieces in history:
            row = order[np.searchsorted(names, _names(owner, key), sorter=order) % len(order)]
            final = (pool.owner[row] == owner) & (pool.key[row] == key) & (weight < pool.weight[row] + 1e-9)
            kept = final[pieces.pair] & (pieces.key == 0)
            owners.append(row[pieces.pair[kept]])
            cycles.append(pieces.edges[kept])
        return NearCycles.of(
            self.model.graph.weights, pool.solutions, np.concatenate(owners), stack(cycles), _HEAP
        )


def _names(owner: Array, key: Array) -> Array:
    return scramble(~owner.astype(np.uint64)) ^ key


class PaperDecoder:
    """The paper's experiment: its three decisions at several ensemble sizes, on the same shots."""

    def __init__(self, dem: Any, *, seed: int = 0) -> None:
        self._paper = Paper(Model(Mechanisms.of(load_dem(dem))), Options(preset=None, seed=seed))

    def decode_variants(
        self, bit_packed_shots: Array, sizes: Sequence[int] = (20, 40, 60, 80, 100)
    ) -> dict[tuple[str, int], Array]:
        """uint8[shots, observables] for each (decision, size)."""
        model = self._paper.model
        syndromes = model.shots(bit_packed_shots)
        return {
            variant: (model.observables(solutions) ^ model.expected_observables).astype(np.uint8)
            for variant, (solutions, _) in self._paper.variants(syndromes, DECISIONS, sizes).items()
        }
