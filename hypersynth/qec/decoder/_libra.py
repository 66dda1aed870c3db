"""The tuned decoder on one model: a base solution, a search for doubt, and the ensemble where it lies."""

from collections.abc import Callable

import numpy as np

from hypersynth.core._batch import Array, Batch, from_pairs, product, stack
from hypersynth.core._batch_synthesis import Pool
from hypersynth.qec.decoder._rounds import Rounds, in_parts
from hypersynth.qec.members._belief_ensemble import BeliefBase, BeliefEnsemble
from hypersynth.qec.members._ensemble import Ensemble, MixedEnsemble, UserEnsemble
from hypersynth.qec.members._matcher import Matcher, MatchingGraph
from hypersynth.qec.members._matching_ensemble import MatchingEnsemble
from hypersynth.qec.members._presets import Effort, Options, Preset
from hypersynth.qec.members._verdict import Doubts, Trace
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.model._model import Model
from hypersynth.qec.screen._locator import Locator, Problems
from hypersynth.qec.screen._spans import Scope, Spans

# Beside matchers, belief members do best when they differ more from each other than they would alone.
_BESIDE_MATCHERS = {"noise": 0.12, "sweeps": 5, "scaling": 0.45}


class Libra:
    """Chooses its members from the model's structure.

    - Matching suits it and its boundaries tell the classes apart: the screen, then forced matchers
      and belief members.
    - Matching suits it, but a loop flips an observable: free matchers and belief members, the first
      few as the gate.
    - Otherwise: belief propagation with elimination.

    For a window in time, the base solution leaves the detectors from `open_from` on unconstrained.
    """

    def __init__(self, model: Model, preset: Preset, options: Options, open_from: int | None = None) -> None:
        self.model, self._open_from = model, open_from
        split = EdgeSplit(model)
        self._first_detector = np.where(split.sizes > 0, split.ends[:, 0], model.num_detectors)
        self._base: Callable[[Array], Batch]
        self._locator: Locator | None = None
        self.matchers: MatchingEnsemble | None = None
        if split.obstacle:
            self._base = first = BeliefBase(model, options.seed, open_from)
            effort = first.fitted(preset.belief)
        else:
            self._base, effort = Matcher(MatchingGraph(split, open_from=open_from)), preset.unscreened
            if split.sides and preset.screen:
                self._locator, effort = Locator(split, preset), preset.screened
        if size := options.ensemble_size or len(options.members or ()):
            effort = effort.resized(size)
        self._rounds = Rounds(model.graph, self._ensemble(split, effort, options), effort, options.decision)
        self.description = self._rounds.ensemble.description + (
            f", since {split.obstacle}" if split.obstacle else ""
        )

    def _ensemble(self, split: EdgeSplit, effort: Effort, options: Options) -> Ensemble:
        size = effort.rounds[-1][0]
        if options.members:
            return UserEnsemble(self.model, options.members)
        if split.obstacle:
            return BeliefEnsemble(self.model, size, options.seed)
        count = size if effort.matchers is None else MixedEnsemble.matchers_among(size, effort.matchers)
        self.matchers = MatchingEnsemble(split, count, effort, options.seed, forced=self._locator is not None)
        if count == size:
            return self.matchers
        believers = BeliefEnsemble(self.model, size - count, options.seed, **_BESIDE_MATCHERS)
        return MixedEnsemble(self.matchers, count, believers)

    def decode(self, syndromes: Array, trace: Trace | None = None) -> tuple[Batch, Doubts]:
        """Solutions for bool[k, detectors], and what is in doubt about them."""
        one_layer = np.zeros(self.model.num_detectors + 1, np.int64)
        everything = Scope(one_layer, 0, 1, np.full(len(syndromes), -1))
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
        layer, effort = scope.layer[self._first_detector], self._rounds.effort
        if trace:
            trace.base = base
        if self._locator:
            problems, small = self._locator(base, scope, layer)
        else:
            problems, small = self._whole_shots(base, scope, layer, rivals), Doubts.join([])
        if problems is None:
            return base, small
        hard, start, passed = self._gate(problems, trace)

        doubts, changes = [small, passed], [base[hard[:0]]]
        for some in in_parts(hard, problems.base, effort.rounds[-1][0]):
            ranking = self._rounds.resolve(start[np.isin(start.owner, some)], problems.base, trace)
            changes.append(ranking.pool.solutions[ranking.winners] != problems.base.solutions[some])
            found = ranking.doubts(effort.confidence)
            if not self._locator and scope.stop < layer.max(initial=0):
                # The next window will meet the later doubts again.
                disputed = ranking.disputed()
                begins = np.minimum.reduceat(layer[disputed.indices], disputed.indptr[:-1])
                found = Doubts(*(column[begins < scope.stop] for column in found))
            doubts.append(found._replace(shot=problems.shot[found.shot]))
            if trace:
                trace.rivals(*ranking.alternatives(effort.confidence))
        of_shot = from_pairs(problems.shot[hard], np.arange(len(hard)), (base.shape[0], len(hard)))
        return base != product(of_shot, stack(changes)), Doubts.join(doubts)

    def _whole_shots(self, base: Batch, scope: Scope, layer: Array, rivals: Batch | None) -> Problems:
        """Without a screen to say where doubt lies, each shot from the scope's start on is one problem."""
        graph, shot = self.model.graph, np.flatnonzero(np.diff(base.indptr))
        low, high = np.full(len(shot), scope.start), np.full(len(shot), layer.max(initial=0))
        mine = Spans(shot, np.zeros_like(shot), low, high).restrict(base, np.zeros_like(layer), layer)
        return Problems(shot, Pool.of(graph, mine), None if rivals is None else Pool.of(graph, rivals[shot]))

    def _gate(self, problems: Problems, trace: Trace | None) -> tuple[Array, Pool, Doubts]:
        """The hard problems, the solutions that they start from, and the doubts of the others.

        The gap is signed: a rival far lighter than the base solution marks a hard problem too.
        """
        (shot, base, rivals), effort = problems, self._rounds.effort
        if rivals is None:
            return np.arange(len(shot)), base, Doubts.join([])
        rivals = rivals[rivals.key != base.key[rivals.owner]]
        gap = rivals.weight - base.weight[rivals.owner]
        hard = np.unique(rivals.owner[gap < effort.gate])
        easy = ~np.isin(rivals.owner, hard)
        owner, odds = rivals.owner[easy], effort.gate_confidence * gap[easy]
        if trace:
            changes = rivals.solutions != base.solutions[rivals.owner]
            trace.tried(changes)
            trace.rivals(changes[easy], odds)
        passed = Doubts.of(shot[owner], rivals.key[easy] ^ base.key[owner], odds)
        return hard, Pool.join([base[hard], rivals[~easy]]), passed
