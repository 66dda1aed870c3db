"""The tuned decoder on one model: a base solution, a search for doubt, and the ensemble where it lies."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from hypersynth._batch import Array, Batch, from_pairs, product, run_leaders, run_starts, stack
from hypersynth._decomposition import overlapping
from hypersynth._hypergraph import edge_vertices
from hypersynth._synthesis import Pool
from hypersynth.qec._belief_ensemble import BeliefBase, BeliefEnsemble
from hypersynth.qec._edges import EdgeSplit
from hypersynth.qec._ensemble import Ensemble, MixedEnsemble, UserEnsemble
from hypersynth.qec._matcher import Matcher, MatchingGraph
from hypersynth.qec._matching_ensemble import Complementary, MatchingEnsemble
from hypersynth.qec._model import Model
from hypersynth.qec._presets import Options, Preset
from hypersynth.qec._rounds import Rounds
from hypersynth.qec._screen import Paths, Screen
from hypersynth.qec._spans import Scope, Spans, gather
from hypersynth.qec._verdict import Doubts, Trace

# Beside matchers, belief members do best when they differ more from each other than they would alone.
_BESIDE_MATCHERS = {"noise": 0.12, "sweeps": 5, "scaling": 0.45}
_RIVALS = 3  # pairs of sides tried for one problem
_ENTRIES_AT_ONCE = 1 << 20  # of members' solutions; bounds the memory of synthesis, to about 300 MB


class Libra:
    """Chooses its members from the model's structure.

    - Matching suits it and its boundaries tell the classes apart: the screen, then forced matchers
      and belief members.
    - Matching suits it, but a loop flips an observable: free matchers, the first few as the gate.
    - Otherwise: belief propagation with elimination.

    For a window in time, the base solution leaves the detectors from `open_from` on unconstrained.
    """

    def __init__(self, model: Model, preset: Preset, options: Options, open_from: int | None = None) -> None:
        self.model, self._preset, self._open_from = model, preset, open_from
        self.split = split = EdgeSplit(model)
        self._base: Callable[[Array], Batch]
        self._screen = None
        self.matchers: MatchingEnsemble | None = None
        if split.obstacle:
            self._base = BeliefBase(model, options.seed, open_from)
            effort = replace(preset.belief, gate=preset.belief.gate + self._base.gate_allowance())
        else:
            self._base, effort = Matcher(MatchingGraph(split, open_from=open_from)), preset.unscreened
            if split.sides and preset.screen:
                self._screen, effort = Screen(split, split.sides), preset.screened
                self._complementary = Complementary(split)
        if size := options.ensemble_size or len(options.members or ()):
            effort = effort.resized(size)
        size = effort.rounds[-1][0]
        ensemble: Ensemble
        if options.members:
            ensemble = UserEnsemble(model, options.members)
        elif split.obstacle:
            ensemble = BeliefEnsemble(model, size, options.seed)
        else:
            count = size if effort.matchers is None else MixedEnsemble.matchers_among(size, effort.matchers)
            ensemble = self.matchers = MatchingEnsemble(
                split, count, effort, options.seed, forced=bool(self._screen)
            )
            if count < size:
                believers = BeliefEnsemble(model, size - count, options.seed, **_BESIDE_MATCHERS)
                ensemble = MixedEnsemble(ensemble, count, believers)
        self.rounds = Rounds(model.graph, ensemble, effort, options.decision)
        self.description = ensemble.description + (f", since {split.obstacle}" if split.obstacle else "")

    def decode(self, syndromes: Array, trace: Trace | None = None) -> tuple[Batch, Doubts]:
        """Solutions for bool[k, detectors], and what is in doubt about them."""
        everything = Scope(
            np.zeros(self.model.num_detectors + 1, np.int64), 0, 1, np.full(len(syndromes), -1)
        )
        if isinstance(self._base, BeliefBase):
            base, rivals = self._base.with_rivals(syndromes)
            return self.refine(base, everything, rivals, trace)
        return self.refine(self._base(syndromes), everything, None, trace)

    def base(self, syndromes: Array) -> Batch:
        return self._base(syndromes[:, : self._open_from])

    def refine(
        self, base: Batch, scope: Scope, rivals: Batch | None = None, trace: Trace | None = None
    ) -> tuple[Batch, Doubts]:
        """Decides the doubts of each solution that lie in the scope."""
        graph, effort = self.model.graph, self.rounds.effort
        layer = scope.layer[self._first_detector]
        if self._screen:
            shot, mine, others, far = self._screened(self._screen, base, scope, layer)
        else:
            shot, far = np.flatnonzero(np.diff(base.indptr)), Doubts.join([])
            spans = Spans(shot, 0 * shot, 0 * shot + scope.start, 0 * shot + layer.max(initial=0))
            mine = Pool.of(graph, spans.restrict(base, 0 * layer, layer))
            others = mine[shot[:0]] if rivals is None else Pool.of(graph, rivals[shot])
        if trace:
            trace.base = base
            trace.offered(others.solutions != mine.solutions[others.owner])

        # The gate is on the signed gap: a rival far lighter than the base solution marks a hard shot too.
        others = others[others.key != mine.key[others.owner]]
        gap = others.weight - mine.weight[others.owner]
        easy = np.full(len(shot), self._screen is not None or rivals is not None)
        easy[others.owner[gap < effort.gate]] = False
        passed = easy[others.owner]
        key = others.key ^ mine.key[others.owner]
        doubts = [
            far,
            Doubts.of(shot[others.owner[passed]], key[passed], effort.gate_confidence * gap[passed]),
        ]
        if trace:
            trace.rivals(others.solutions[passed] != mine.solutions[others.owner[passed]], gap[passed])

        hard = np.flatnonzero(~easy)
        step = max(
            1, _ENTRIES_AT_ONCE // (effort.rounds[-1][0] * (8 + mine.solutions.nnz // max(len(mine), 1)))
        )
        changes = [base[shot[:0]]]
        for some in np.split(hard, range(step, len(hard), step)) if len(hard) else ():
            ranking = self.rounds.resolve(
                Pool.join([mine[some], others[np.isin(others.owner, some)]]), mine, trace
            )
            changes.append(ranking.pool.solutions[ranking.winners] != mine.solutions[some])
            found = ranking.doubts(effort.confidence)
            if not self._screen and scope.stop < layer.max(
                initial=0
            ):  # the next window meets later doubts again
                begins = _earliest(ranking.disputed(), layer)
                found = Doubts(*(column[begins < scope.stop] for column in found))
            doubts.append(found._replace(shot=shot[found.shot]))
            if trace:
                trace.rivals(*ranking.alternatives())
        of_shot = from_pairs(shot[hard], np.arange(len(hard)), (base.shape[0], len(hard)))
        return base != product(of_shot, stack(changes)), Doubts.join(doubts)

    def _screened(
        self, screen: Screen, base: Batch, scope: Scope, layer: Array
    ) -> tuple[Array, Pool, Pool, Doubts]:
        """Each problem's shot, its part of the base solution and its rivals; and the lesser doubts."""
        preset, sides = self._preset, self._complementary.sides
        paths = screen(base, preset.screen_threshold, preset.screen_slack)
        near = paths.cost < preset.screen_threshold
        begins = scope.layer[paths.first]
        far = Paths(*(column[~near & (scope.start <= begins) & (begins < scope.stop)] for column in paths))
        small = Doubts.of(
            far.shot, sides.key[far.source] ^ sides.key[far.target], preset.screen_confidence * far.cost
        )

        # Where the screen met no path, the odds are an empty shot's, or those of a path just out of reach.
        unmet = (
            np.flatnonzero(np.bincount(paths.shot, minlength=base.shape[0]) == 0)
            if screen.key
            else far.shot[:0]
        )
        reach = preset.screen_threshold + preset.screen_slack * screen.typical_weight
        odds = np.full(len(unmet), min(screen.distance, preset.screen_confidence * reach))
        small = Doubts.join([small, Doubts.of(unmet, np.full(len(unmet), screen.key, np.uint64), odds)])

        paths = Paths(*(column[near] for column in paths))
        spans, span = gather(paths, self._block_of_side[paths.source], scope)
        mine = Pool.of(self.model.graph, spans.restrict(base, self._block_of_edge, layer))
        order = np.flatnonzero(span >= 0)
        order = order[np.lexsort((paths.cost[order], paths.target[order], paths.source[order], span[order]))]
        order = order[run_starts(span[order], paths.source[order], paths.target[order])]
        order = order[np.lexsort((paths.cost[order], span[order]))]
        order = order[np.arange(len(order)) - run_leaders(span[order]) < _RIVALS]
        others = self._complementary(mine.solutions[span[order]], paths.source[order], paths.target[order])
        return spans.shot, mine, Pool.of(self.model.graph, others, span[order]), small

    @cached_property
    def _first_detector(self) -> Array:
        return np.where(self.split.sizes > 0, self.split.ends[:, 0], self.model.num_detectors)

    @cached_property
    def _block_of_edge(self) -> Array:
        """Blocks share no detector, like separate patches, so their doubts are separate problems."""
        return overlapping(edge_vertices(self.model.graph), np.zeros(self.model.graph.num_edges, np.int8))

    @cached_property
    def _block_of_side(self) -> Array:
        sides = self._complementary.sides
        block, outer = np.zeros(len(sides.rank), np.int64), sides.of_edge >= 0
        block[sides.of_edge[outer]] = self._block_of_edge[outer]
        return block


def _earliest(sets: Batch, layer: Array) -> Array:
    """The lowest layer of each row, none of which is empty."""
    return np.minimum.reduceat(layer[sets.indices], sets.indptr[:-1])
