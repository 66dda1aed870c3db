"""Libra as its paper has it (Jones, arXiv 2408.12135, sections IV and V)."""

from collections.abc import Iterator, Sequence
from math import log
from typing import Any

import numpy as np

from hypersynth.core._batch import Array, Batch, from_pairs, product, scramble, stack
from hypersynth.core._batch_synthesis import Pieces, Pool, Synthesis
from hypersynth.core._degeneracy import NearCycles, log_sums
from hypersynth.qec.decoder._rounds import Ranking, in_parts
from hypersynth.qec.members._ensemble import Ensemble, UserEnsemble
from hypersynth.qec.members._matcher import Matcher, MatchingGraph
from hypersynth.qec.members._matching_ensemble import Complementary, MatchingEnsemble
from hypersynth.qec.members._presets import DECISIONS, Effort, Options
from hypersynth.qec.members._verdict import Doubts, Trace
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model

_GATE = log(100)  # 20 dB
_ENSEMBLE_SIZE = 100
_HEAP = 30
_EXACT_CYCLES = 9  # a component of more independent cycles is summed to second order
_MAX_CLASSES = 8


class Paper:
    def __init__(self, model: Model, options: Options) -> None:
        self.model, self._decision = model, options.decision
        split = EdgeSplit(model)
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
            else MatchingEnsemble(split, self.size, Effort(rounds=()), options.seed, forced=False)
        )
        self._synthesis = Synthesis(model.graph, max_classes=_MAX_CLASSES)
        self.description = self._ensemble.description

    def decode(self, syndromes: Array, trace: Trace | None = None) -> tuple[Batch, Doubts]:
        return self.variants(syndromes, [self._decision], [self.size], trace)[self._decision, self.size]

    def variants(
        self, syndromes: Array, decisions: Sequence[str], sizes: Sequence[int], trace: Trace | None = None
    ) -> dict[tuple[str, int], tuple[Batch, Doubts]]:
        """The answers under each decision and ensemble size, from one run of the members."""
        graph, shots = self.model.graph, len(syndromes)
        base = Pool.of(graph, self._base(syndromes))
        flippable = np.flatnonzero(self._complementary.sides.rank > 0)
        owner = np.repeat(np.arange(shots), len(flippable))
        others = Pool.of(graph, self._complementary(base.solutions[owner], np.tile(flippable, shots)), owner)
        gap = others.weight - base.weight[owner]
        hard = np.unique(owner[gap < _GATE])  # signed: a far lighter rival marks a hard shot too
        passed = ~np.isin(owner, hard)
        easy = Doubts.of(owner[passed], (others.key ^ base.key[owner])[passed], gap[passed])
        if trace:
            trace.base = base.solutions
            trace.tried(others.solutions != base.solutions[owner])
            trace.rivals(trace.changes[0][passed], gap[passed])

        found: dict[tuple[str, int], tuple[list[Batch], list[Doubts]]] = {
            (decision, size): ([base.solutions[hard[:0]]], [easy]) for decision in decisions for size in sizes
        }
        for some in in_parts(hard, base, max(sizes)):
            start = Pool.join([base[some], others[np.isin(owner, some)]]).lightest_per_class()
            members = self._ensemble.propose(range(max(sizes)), start)
            for variant, ranking in self._rank(start, members, decisions, sizes):
                found[variant][0].append(ranking.pool.solutions[ranking.winners] != base.solutions[some])
                found[variant][1].append(ranking.doubts())
                if trace:
                    trace.tried(stack([member.solutions != base.solutions for member in members]))
                    trace.rivals(*ranking.alternatives())
        of_shot = from_pairs(hard, np.arange(len(hard)), (shots, len(hard)))
        return {
            variant: (base.solutions != product(of_shot, stack(changes)), Doubts.join(doubts))
            for variant, (changes, doubts) in found.items()
        }

    def _rank(
        self, start: Pool, members: list[Pool], decisions: Sequence[str], sizes: Sequence[int]
    ) -> Iterator[tuple[tuple[str, int], Ranking]]:
        first_pass, done = start, 0
        for size in sorted(sizes):
            if "best_member" in decisions:
                best = Pool.join([start, *members[:size]]).lightest_per_class()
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

    def _absorb(self, pool: Pool, member: Pool) -> tuple[Pool, Pieces]:
        """Synthesises the best solution of each class with one member's."""
        partner = len(pool) + np.searchsorted(member.owner, pool.owner)
        return self._synthesis.combine(Pool.join([pool, member]), np.arange(len(pool)), partner)

    def _heaps(self, pool: Pool, history: list[tuple[Array, Array, Array, Pieces]]) -> NearCycles:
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
