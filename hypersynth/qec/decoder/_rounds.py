"""Effort that follows doubt: members are added in rounds, until one class is clearly the likeliest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array, Batch, from_pairs, run_leaders, run_starts, stack
from hypersynth.core._batch_synthesis import Pool, Synthesis, join_logicals, weigh_pieces
from hypersynth.core._decomposition import split_components
from hypersynth.core._degeneracy import NearCycles
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.core._moves import LocalMoves
from hypersynth.qec.members._ensemble import Ensemble
from hypersynth.qec.members._presets import Effort
from hypersynth.qec.members._verdict import Doubts, Trace

_ENTRIES_AT_ONCE = 1 << 21  # of members' solutions; synthesis then holds a few hundred megabytes
_HOPELESS = 20.0  # a class this much heavier than the lightest is dropped


class Ranking(NamedTuple):
    """Classes with their log probabilities, up to a constant per owner. Sorted by owner, best first."""

    pool: Pool
    score: Array

    @staticmethod
    def of(pool: Pool, score: Array) -> "Ranking":
        order = np.lexsort((-score, pool.owner))
        return Ranking(pool[order], score[order])

    @property
    def winners(self) -> Array:
        return np.flatnonzero(run_starts(self.pool.owner))

    def margins(self) -> Array:
        """For each owner, the log odds of its first class over its second: infinite if it has one."""
        first = self.winners
        second = np.r_[self.score, 0][first + 1]
        return np.where(np.diff(np.r_[first, len(self.score)]) > 1, self.score[first] - second, np.inf)

    def alternatives(self, confidence: float = 1.0) -> tuple[Batch, Array]:
        """For each class that lost: how it differs from the winner, and by what log odds."""
        winner = run_leaders(self.pool.owner)
        lost = np.flatnonzero(winner != np.arange(len(winner)))
        solutions = self.pool.solutions
        return solutions[lost] != solutions[winner[lost]], confidence * (
            self.score[winner[lost]] - self.score[lost]
        )

    def disputed(self) -> Batch:
        """For each owner with a rival class, how its first two differ."""
        first = self.winners[np.isfinite(self.margins())]
        return self.pool.solutions[first] != self.pool.solutions[first + 1]

    def doubts(self, confidence: float = 1.0) -> Doubts:
        """One for each owner with a rival class."""
        first, margins = self.winners, self.margins()
        odds = np.exp(confidence * (self.score - self.score[run_leaders(self.pool.owner)]))
        odds[first] = 0
        rivals, has = np.add.reduceat(odds, first), np.isfinite(margins)
        first, key = first[has], self.pool.key
        chance = rivals[has] / (1 + rivals[has])
        return Doubts(self.pool.owner[first], key[first] ^ key[first + 1], confidence * margins[has], chance)


@dataclass
class Rounds:
    graph: Hypergraph
    ensemble: Ensemble
    effort: Effort
    decision: str

    @cached_property
    def _moves(self) -> LocalMoves:
        return LocalMoves(self.graph)

    def resolve(self, start: Pool, base: Pool, trace: Trace | None = None) -> Ranking:
        """Ranks the classes of each problem.

        Args:
            start: The solutions known so far.
            base: The base solutions, in the row of their owner.
            trace: Is shown everything that the members find.
        """
        synthesis = Synthesis(self.graph, max_classes=self.effort.max_classes)
        pool, seen, used = synthesis.merge(start), start, 0
        settled = [Ranking(pool[np.zeros(0, int)], np.zeros(0))]
        for size, clear in self.effort.rounds:
            if not len(pool):
                break
            if found := self.ensemble.propose(range(used, size), pool):
                # Members may have been built for another window, with other weights.
                found = [self._with(member, member.solutions) for member in found]
                seen = Pool.join([seen, *found])
                pool = synthesis.merge(pool, synthesis.merge_all(found))
                if trace:
                    trace.tried(seen.solutions != base.solutions[seen.owner])
            used = size
            pool, swaps = self._polish(synthesis, pool)
            ranking = self._rank(pool, swaps, seen)
            owners = ranking.pool.owner[ranking.winners]
            done = ranking.margins() >= clear
            if size == 0:
                done &= ranking.pool.key[ranking.winners] == base.key[owners]
            if self.decision == "best_member":  # it gains nothing from synthesis, so it gets every member
                done &= size == self.effort.rounds[-1][0]
            leaving = np.isin(ranking.pool.owner, owners[done])
            settled.append(Ranking(ranking.pool[leaving], ranking.score[leaving]))
            pool, seen = pool[~np.isin(pool.owner, owners[done])], seen[~np.isin(seen.owner, owners[done])]
        return Ranking.of(
            Pool.join([part.pool for part in settled]), np.concatenate([part.score for part in settled])
        )

    def _polish(self, synthesis: Synthesis, pool: Pool) -> tuple[Pool, tuple[Array, Batch]]:
        """Applies local moves, and returns the swaps around the result with their rows.

        Merging lets the classes share each improvement, so that they differ only where they must.
        """
        if self.effort.local_moves:
            pool = self._with(pool, self._moves.improve(pool.solutions))
        pool = synthesis.merge(pool)
        pool = pool[pool.weight < pool.weight[run_leaders(pool.owner)] + _HOPELESS]
        contested = np.flatnonzero(np.bincount(pool.owner)[pool.owner] > 1)
        if not self.effort.local_moves or self.decision != "degeneracy":
            return pool, (contested[:0], from_pairs(contested[:0], contested[:0], (0, self.graph.num_edges)))
        row, swaps = self._moves.near_cycles(pool.solutions[contested], self.effort.cycle_limit)
        return pool, (contested[row], swaps)

    def _with(self, pool: Pool, solutions: Batch) -> Pool:
        return replace(pool, solutions=solutions, weight=solutions @ self.graph.weights)

    def _rank(self, pool: Pool, swaps: tuple[Array, Batch], seen: Pool) -> Ranking:
        if self.decision == "best_member":
            return Ranking.of(best := seen.lightest_per_class(), -best.weight)
        if self.decision == "synthesis":
            return Ranking.of(pool, -pool.weight)
        row, other = _all_pairs(pool, seen)
        pieces = weigh_pieces(self.graph, pool.solutions[row], seen.solutions[other], split_components)
        pieces = join_logicals(pieces)
        near = (pieces.key == 0) & (pieces.delta < self.effort.cycle_limit)
        owner, edges = np.r_[swaps[0], row[pieces.pair[near]]], stack([swaps[1], pieces.edges[near]])
        cycles = NearCycles.of(self.graph.weights, pool.solutions, owner, edges)
        return Ranking.of(pool, cycles.approximate_log_sums(len(pool)) - pool.weight)


def in_parts(problems: Array, base: Pool, members: int) -> list[Array]:
    """Splits problems so that the members' solutions for one part fit in memory."""
    step = max(1, _ENTRIES_AT_ONCE // (members * (8 + base.solutions.nnz // max(len(base), 1))))
    return [problems[start : start + step] for start in range(0, len(problems), step)]


def _all_pairs(pool: Pool, seen: Pool) -> tuple[Array, Array]:
    """Pairs each row of a problem with several classes with all that was seen of that problem.

    Both classes look at the same solutions, so that cycles far from where they differ cancel.
    """
    contested = np.flatnonzero(np.bincount(pool.owner)[pool.owner] > 1)
    by_owner = from_pairs(seen.owner, np.arange(len(seen)), (int(seen.owner.max()) + 1, len(seen)))
    row, other = by_owner[pool.owner[contested]].nonzero()
    return contested[row], other
